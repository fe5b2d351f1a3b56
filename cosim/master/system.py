"""Composing a co-simulation, and running it."""

from __future__ import annotations

import math
import os
from collections.abc import Generator, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cosim.collector import without_collection
from cosim.errors import InputError, naming, suggest
from cosim.master.archive import load_fmu
from cosim.master.banks import find_banks
from cosim.master.clock import make_clock
from cosim.master.contents import Component, Connection, Contents, Event, Variable
from cosim.master.isolation import DEFAULT_TIMEOUT, isolated_chunks
from cosim.master.objects import describe_object
from cosim.master.plan import Plan
from cosim.master.planner import Limits, Record, fill_plan
from cosim.master.ports import Interface, Model
from cosim.master.recording import Recording, gather, require_room, with_progress
from cosim.master.signals import make_drive
from cosim.master.simulation import Simulation
from cosim.master.stepper import chunks
from cosim.master.wiring import make_wire
from cosim.traces.trace import Trace

METHODS = ("gauss-seidel", "jacobi")


@dataclass
class System(Contents):
    """FMUs and Python objects, connected by name and stepped together.

    Parameters
    ----------
    step
        The base step in s. By default the shortest that an FMU suggests, or 1/500 of the run.
    method
        ``"gauss-seidel"`` steps the components in the order added, each from the newest outputs.
        ``"jacobi"`` steps them all from the outputs at the start of the step.
    start_time, stop_time
        In s. The stop time serves when ``run`` is given none.
    accept_loops
        Run algebraic loops with a delay of one step, where they would be refused.
    """

    step: float | None = None
    method: str = "gauss-seidel"
    _: KW_ONLY
    start_time: float = 0.0
    stop_time: float | None = None
    accept_loops: bool = False

    def __post_init__(self) -> None:
        self._check_settings()

    def add(
        self,
        name: str,
        source: object,
        parameters: Mapping[str, Any] | None = None,
        *,
        every: int = 1,
        interface: str | None = None,
        tolerance: float | None = None,
    ) -> None:
        """Add an FMU by its path, a ``Law``, or an object with inputs, outputs and ``step``.

        It steps once in ``every`` base steps. ``interface`` is ``"model-exchange"``, which is
        preferred when the FMU offers it, or ``"co-simulation"``. ``tolerance`` is relative.
        """
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a component needs a name, got {name!r}")
        if name in self.components:
            raise InputError(f"there is already a component {name!r}")
        if isinstance(source, str | os.PathLike):
            model = load_fmu(source)
            source = (source if isinstance(source, Path) else Path(source)).absolute()
        else:
            model = describe_object(source)
        with naming(name):
            _require_count("every", every)
            if tolerance is not None and not 1e-14 <= _finite("the tolerance", tolerance) < 1:
                raise InputError(f"the tolerance must be from 1e-14 to below 1, got {tolerance}")
            chosen = _choose_interface(model, interface)
        self.components[name] = Component(name, source, model, chosen, int(every), tolerance)
        if "." in name:  # it may take over names that a component with a shorter one has had
            self._fresh_memo()
        try:
            for parameter, value in (parameters or {}).items():
                self.set(f"{name}.{parameter}", value)
        except InputError:
            del self.components[name]
            for parameter in parameters or {}:
                self.values.pop(f"{name}.{parameter}", None)
            raise

    def connect(
        self,
        source: str,
        target: str,
        *,
        factor: float = 1.0,
        offset: float = 0.0,
        convert_units: bool = True,
    ) -> None:
        """Feed an output to an input: converted to its unit, times ``factor``, plus ``offset``."""
        factor, offset = _finite("the factor", factor), _finite("the offset", offset)
        connection = Connection(source, target, factor, offset, convert_units)
        make_wire(connection, self.variable(source), self.variable(target))
        self.connections.append(connection)

    def set(self, name: str, value: Any) -> None:
        """Give a parameter its value, or an input or a state its start value."""
        variable = self.variable(name)
        if not variable.port.settable:
            raise InputError(f"{name} cannot be set: {variable.component.name} computes it")
        parsed = variable.parse(value)
        self.values.pop(name, None)  # so that an array and its elements apply in the order given
        self.values[name] = parsed

    def _preset(self, component: str, values: Mapping[str, Any]) -> None:
        """A quicker `set`, for many scalars of a system that will not be exported."""
        ports = self.components[component].model.ports
        try:
            parsed = {k: ports[k].parse(value) for k, value in values.items() if ports[k].settable}
        except (KeyError, InputError):
            parsed = {}
        for name in values if len(parsed) < len(values) else ():
            self.set(f"{component}.{name}", values[name])  # which words the error
        self._presets[component] = self._presets.get(component, {}) | parsed

    def start_from(self, component: str, states: Mapping[str, float]) -> None:
        """Begin a model-exchange FMU's run from these continuous states; the rest stay its own.

        It is initialised alone, with its inputs' start values, and then given the states. Only
        then do the other components read its outputs.
        """
        if component not in self.components:
            hint = suggest(component, self.components)
            raise InputError(f"there is no component {component!r}; {hint}")
        found = self.components[component]
        known, parsed = dict.fromkeys(self.elements(found, found.model.states)), {}
        with naming(component):
            if found.interface.kind != "model-exchange":
                raise InputError("only an FMU that runs as model exchange can be given its states")
            for name, value in states.items():
                if name not in known:
                    raise InputError(f"{name!r} is not a continuous state; {suggest(name, known)}")
                parsed[name] = _finite(name, value)
        self.states[component] = self.states.get(component, {}) | parsed

    def at(self, time: float, values: Mapping[str, Any]) -> None:
        """Change inputs and tunable parameters, from the first step at or after ``time``."""
        parsed = {name: self._changeable(name).parse(value) for name, value in values.items()}
        self.events.append(Event(_finite("an event's time", time), parsed))

    def drive(self, name: str, time: ArrayLike, values: ArrayLike) -> None:
        """Let an input follow a signal: linearly if it is continuous, else from value to value.

        A repeated time is a jump. The first and last values hold beyond the ends.
        """
        if name in self.drives:
            raise InputError(f"{name} has two drivers: it already follows a signal")
        self.drives[name] = make_drive(self._changeable(name), time, values)

    def run(
        self,
        stop: float | None = None,
        *,
        record: Record | None = None,
        every: int = 1,
        limits: Limits | None = None,
        progress: bool = False,
        isolated: bool = False,
        timeout: float = DEFAULT_TIMEOUT,
    ) -> Trace:
        """Simulate until ``stop``. A SimulationError or KeyboardInterrupt carries the ``trace``.

        Parameters
        ----------
        record
            Names of variables, or a mapping from column to name. By default all outputs, or
            if there are none, all inputs and local variables.
        every
            Record every so many steps. The last row is always recorded.
        limits
            ``(low, high)`` by column. The run fails at the first step that leaves them.
        isolated
            Run in a child process, so that an FMU that crashes, or that does not return from a
            call within ``timeout`` seconds, becomes a SimulationError.
        """
        plan = self._plan(self._stop(stop), record, every, limits)
        require_room(plan)
        plan.whole = not progress
        return gather(_execute(plan, progress, isolated, timeout))

    def stream(
        self,
        stop: float | None = None,
        *,
        record: Record | None = None,
        every: int = 1,
        limits: Limits | None = None,
        progress: bool = False,
        isolated: bool = False,
        timeout: float = DEFAULT_TIMEOUT,
    ) -> Generator[Trace]:
        """Like ``run``, in chunks of a few MB. A failure is raised after the last good rows."""
        plan = self._plan(self._stop(stop), record, every, limits)
        return _execute(plan, progress, isolated, timeout)

    def start(self, stop: float | None = None) -> Simulation:
        """Initialise, for stepping from Python. Without ``stop`` there is no end."""
        return Simulation(self, self._plan(stop, self.outputs(), 1, None))

    def default_stop(self) -> float | None:
        """The system's stop time, or else the earliest in its FMUs' default experiments."""
        suggested = [c.model.stop_time for c in self.components.values() if c.model.stop_time]
        return min(suggested, default=None) if self.stop_time is None else self.stop_time

    @without_collection()
    def _plan(
        self, stop: float | None, record: Record | None, every: int, limits: Limits | None
    ) -> Plan:
        self._check_settings()
        _require_count("every", every)
        if not self.components:
            raise InputError("the system has no components")
        if stop is not None:
            stop = _finite("the stop time", stop)
        clock = make_clock(self.start_time, self._step(stop), stop)
        plan = Plan(clock, self.method == "jacobi", every)
        record = self.recorded() if record is None else record
        return fill_plan(plan, self, record, limits or {}, self.accept_loops)

    def _stop(self, stop: float | None) -> float:
        if stop is None and (stop := self.default_stop()) is None:
            raise InputError("give a stop time: no component has a default one")
        return stop

    def _step(self, stop: float | None) -> float:
        suggested = [c.model.step / c.every for c in self.components.values() if c.model.step]
        if step := self.step or min(suggested, default=None):
            return step
        if stop is None:
            raise InputError("give the system a step: no component has a default one")
        return (stop - self.start_time) / 500 or 1.0

    def _check_settings(self) -> None:
        if self.step is not None and _finite("the step", self.step) <= 0:
            raise InputError(f"the step must be positive, got {self.step}")
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}; {suggest(self.method, METHODS)}")
        _finite("the start time", self.start_time)

    def _changeable(self, name: str) -> Variable:
        variable = self.variable(name)
        variable.require_changeable()
        return variable


def _execute(plan: Plan, progress: bool, isolated: bool, timeout: float) -> Generator[Trace]:
    plan.banks = find_banks(plan)
    stream = isolated_chunks(plan, timeout) if isolated else chunks(plan, Recording(plan))
    return with_progress(stream, plan) if progress else stream


def _choose_interface(model: Model, kind: str | None) -> Interface:
    for interface in model.interfaces:
        if kind in (None, interface.kind):
            return interface
    offered = " or ".join(interface.kind for interface in model.interfaces)
    raise InputError(f"it cannot run as {kind!r} here, only as {offered}")


def _finite(what: str, value: Any) -> float:
    if not (isinstance(value, float | Real) and math.isfinite(value)):
        raise InputError(f"{what} must be a finite number, got {value!r}")
    return float(value)


def _require_count(what: str, value: object) -> None:
    if not (isinstance(value, Integral) and 1 <= int(value) < 2**53):
        raise InputError(f"{what} must be a whole number of 1 or more, got {value!r}")
