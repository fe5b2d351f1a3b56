"""One run of a plan in this process: initialising it, stepping it, and explaining its failures."""

from __future__ import annotations

import ctypes
import logging
import math
import re
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, NoReturn

import numpy as np

from cosim.errors import InputError, SimulationError, naming
from cosim.master import banks, kernel
from cosim.master.interrupts import deferred_interrupt
from cosim.master.layout import Layout
from cosim.master.libraries import library_handle
from cosim.master.objects import ObjectDriver
from cosim.master.plan import Part, Plan
from cosim.master.ports import FLOATS, TEXTS
from cosim.master.recording import INITIALISING, RUNNING, TERMINATING, Recording, moment
from cosim.master.values import Texts
from cosim.traces.trace import Trace

_SLICE = 0.05  # s in the kernel, between looks at Ctrl-C
_CHUNK_TIME = 0.25  # s, after which rows are handed on even if there is room for more
_MOST_WARNINGS = 10

_log = logging.getLogger("cosim")


def chunks(plan: Plan, recording: Recording, unload: bool = False) -> Generator[Trace]:
    def take() -> Trace:
        stepper.library.kernel_turn(stepper.layout.kernel)
        return recording.take(stepper.texts.by_number)

    with closing(Stepper(plan, recording, kernel.load_kernel(), unload)) as stepper:
        try:
            for _ in stepper.run():
                yield take()
        except (SimulationError, KeyboardInterrupt):
            if recording.status.rows:
                yield take()
            raise


class Stepper:
    """With ``unload``, in a child process, the next run finds the FMUs' global variables fresh."""

    def __init__(
        self, plan: Plan, recording: Recording, library: ctypes.CDLL, unload: bool = False
    ) -> None:
        self._unload, self._blame, self._crashed = unload, recording.blame, False
        self.plan, self.library, self.status = plan, library, recording.status
        self.status.time, self.status.slot, self.status.state = plan.clock.start, -1, -1
        # A new text pauses the kernel, so that rows leave with the texts that they refer to.
        self._pause = partial(setattr, self.status, "pause", True)
        self.texts = Texts(on_new=self._pause)
        self.layout = Layout(plan, recording, self.texts)
        self._kernel = self.layout.kernel
        self._capacity = recording.capacity
        self._planned_texts = set(self.texts.by_number)
        self._text_slots = [i for i, slot in enumerate(plan.slots) if slot.port.type in TEXTS]
        self._messages: deque[tuple[int, str]] = deque(maxlen=3)
        self._warnings = 0
        self._exception: BaseException | None = None
        self._drivers: list[ObjectDriver] = []
        self._libraries = ExitStack()

    def run(self) -> Iterator[None]:
        """The whole run. It pauses whenever there are rows, which must then be taken."""
        self.initialise()
        ticks = 8
        while not self.status.finished:
            with deferred_interrupt(self._pause):
                ticks = self._fill_table(ticks)
            if self.status.rows and not self.status.finished:
                yield
        if self.status.rows:
            yield
        self.terminate()

    def initialise(self) -> None:
        self._kernel.log = kernel.Log(self._log)
        self._kernel.keep_text = kernel.KeepText(self._keep_text)
        self._kernel.find_text = kernel.FindText(self._find_text)
        for index, part in enumerate(self.plan.parts):
            self.status.component = index  # loading a library runs its code
            self._attach(self.layout.components[index], part)
        with deferred_interrupt():
            self.call(self.library.kernel_open, self._kernel)
            self._make_consistent()
            self.call(self.library.kernel_start, self._kernel)
        for members, library in self.plan.banks:
            banks.attach(self.plan, self.layout, members, library)
        self.status.stage = RUNNING

    def step(self, ticks: int) -> None:
        """Take up to so many steps: fewer if the table fills, or the run ends or pauses."""
        if self.status.pause and not self.status.rows:
            live = self.layout.values[self._text_slots].tolist()
            self.texts.forget_all_but({*self._planned_texts, *live})
            self.status.pause = False
        self._messages.clear()
        self.call(self.library.kernel_run, self._kernel, ticks)

    def terminate(self) -> None:
        for part, component in zip(self.plan.parts, self.layout.components, strict=True):
            if component.ended:
                _log.warning("%s ended the run at t = %.12g s.", part.name, self.status.time)
        self.status.stage = TERMINATING
        self.call(self.library.kernel_close, self._kernel, True)

    def close(self) -> None:
        if not self._crashed:
            with suppress(OSError):
                self.library.kernel_close(self._kernel, False)
        self._libraries.close()
        # The callbacks refer to this object; without them it is freed at once, with its tables.
        self._drivers.clear()
        self._kernel.log, self._kernel.keep_text = kernel.Log(), kernel.KeepText()
        self._kernel.find_text = kernel.FindText()

    def call(self, function: Callable[..., bool], *arguments: object) -> None:
        """Call the kernel, and explain its failure."""
        try:
            succeeded = function(*arguments)
        except OSError as error:  # which is how ctypes reports a crash on Windows
            self._crashed = True
            cause = str(error).removeprefix("exception: ")
            raise SimulationError(self._blame(f"crashed ({cause})")) from None
        if not succeeded:
            self._raise()

    def _fill_table(self, ticks: int) -> int:
        """Step in slices that grow to last about _SLICE. Returns their length in ticks."""
        status, began = self.status, time.perf_counter()
        while True:
            tick, before = status.tick, time.perf_counter()
            self.step(ticks)
            now = time.perf_counter()
            rate = (status.tick - tick) / max(now - before, 1e-7)
            ticks = max(1, min(8 * ticks, int(rate * _SLICE)))
            full = status.rows == self._capacity
            late = now - began > _CHUNK_TIME and not self.plan.whole
            if full or late or status.finished or status.pause:
                return ticks

    def _attach(self, component: kernel.Component, part: Part) -> None:
        interface = part.interface
        if interface.library is None:
            step = part.every * self.plan.clock.step
            self._drivers.append(ObjectDriver(part, step, self.texts, self._object_failed))
            component.driver = ctypes.addressof(self._drivers[-1].callbacks)
            return
        with naming(part.name):
            handle = library_handle(interface.library, interface.single_instance, self._unload)
            component.library = self._libraries.enter_context(handle)
        kind = "exchange" if interface.kind == "model-exchange" else "cosimulation"
        driver = kernel.Driver.in_dll(self.library, f"fmi{part.model.fmi}_{kind}")
        component.driver = ctypes.addressof(driver)

    def _make_consistent(self) -> None:
        """Pass outputs on to inputs until nothing changes."""
        sources = sorted({link.source for part in self.plan.parts for link in part.links})
        if not sources:
            return
        real = np.array([self.plan.slots[slot].port.type in FLOATS for slot in sources])
        self.call(self.library.kernel_sweep, self._kernel, True)
        for _ in range(200 + len(sources)):
            before = self.layout.values[sources]
            self.call(self.library.kernel_sweep, self._kernel, False)
            change = _relative_change(before, self.layout.values[sources], real)
            if change.max() <= 1e-13:
                return
        # What is left may be noise: single precision, or an FMU's own iterations.
        if unsettled := [self.plan.slots[sources[i]].name for i in np.flatnonzero(change > 1e-6)]:
            raise SimulationError(
                "the initial values do not converge: there is an algebraic loop through "
                + ", ".join(unsettled[:20])
            )

    def _raise(self) -> NoReturn:
        status, error = self.status, self._exception
        if error and not isinstance(error, Exception):
            raise error
        part = self.plan.parts[status.component]
        if isinstance(error, InputError) and status.stage == INITIALISING:
            raise InputError(f"{part.name}: {error}") from None
        message = self._bad_value() if status.slot >= 0 else self._failure(part)
        if self.plan.possible_loop and status.slot >= 0:
            message += f"\nThis may be an algebraic loop: {self.plan.possible_loop}"
        raise SimulationError(message) from error

    def _bad_value(self) -> str:
        slot = self.status.slot
        value = float(self.layout.values.view(float)[slot])
        columns = [name for name, column in self.plan.columns.items() if column == slot]
        when = moment(self.status)
        for name in columns:
            low, high = self.plan.limits.get(name, (-math.inf, math.inf))
            if math.isfinite(value) and not low <= value <= high:
                return f"{name} left its limits, {low:g} to {high:g}, {when}: it is {value:g}"
        name = columns[0] if columns else self.plan.slots[slot].name
        return f"the run diverged {when}: {name} is {value}"

    def _failure(self, part: Part) -> str:
        status = self.status
        reason = status.reason.decode(errors="replace")
        if self._exception:
            reason = f"{type(self._exception).__name__}: {self._exception}"
        if 0 <= status.state < len(part.states):
            reason += f", worst in {part.name}.{part.states[status.state]}"
        said = dict.fromkeys(text for index, text in self._messages if index == status.component)
        return f"{part.name} failed {moment(status)}: {reason}" + "".join(f"\n  {t}" for t in said)

    # The kernel's callbacks

    def _log(self, component: int, status: int, message: bytes) -> None:
        text = _with_names(message.decode(errors="replace").strip(), self.plan.parts[component])
        self._messages.append((component, text))
        if status == 1 and self._warnings < _MOST_WARNINGS:
            self._warnings += 1
            last = " (Further warnings are not shown.)" * (self._warnings == _MOST_WARNINGS)
            name = self.plan.parts[component].name
            _log.warning("%s warns %s: %s%s", name, moment(self.status), text, last)

    def _keep_text(self, address: int | None, size: int) -> int:
        return self.texts.keep(ctypes.string_at(address, size) if address else b"")

    def _find_text(self, number: int, size: Any) -> int | None:
        size[0] = len(self.texts.by_number[number])
        return self.texts.address(number)

    def _object_failed(self, error: BaseException) -> None:
        self._exception = error


def _with_names(message: str, part: Part) -> str:
    """An FMU names a variable as #r12# in FMI 2 and #12# in FMI 3, and writes # as ##."""

    def name(match: re.Match[str]) -> str:
        if not match[2]:
            return "#"
        for port in part.model.ports.values():
            letter = {"Float64": "r"}.get(port.type, port.type[0].lower())
            if port.reference == int(match[2]) and match[1] == letter * (part.model.fmi == 2):
                return port.name
        return match[0]

    return re.sub(r"#(?:([ribs]?)([0-9]+))?#", name, message)


def _relative_change(before: Any, after: Any, real: Any) -> Any:
    old, new = before.view(float), after.view(float)
    with np.errstate(all="ignore"):
        change = np.nan_to_num(abs(new - old) / (1e-3 + abs(new)), nan=math.inf)
    return np.where(before == after, 0.0, np.where(real, change, math.inf))
