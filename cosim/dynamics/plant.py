"""A model-exchange FMU as a function: derivatives and outputs, from states and inputs."""

import ctypes
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from ctypes import byref, c_char_p, c_double, c_int, c_size_t, c_void_p
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from cosim.dynamics.probes import declared_probes, single_probes
from cosim.dynamics.sparse import Sparse
from cosim.dynamics.ticks import Indices, Reals, sizes
from cosim.errors import InputError, SimulationError
from cosim.master.contents import Component
from cosim.master.libraries import library_handle, returning_thread_key
from cosim.master.ports import Model
from cosim.master.system import System

_STEP = 2.0**-14  # of each value's size
_GOLDEN = (5**0.5 - 1) / 4  # spreads the steps of a check, so that no errors cancel
_AGREEMENT = 1e-3  # of a row of the Jacobian with that check
_MOST_EVENTS = 100  # in a row, or within the horizon
_TYPES: dict[str, tuple[str, Any]] = {
    "Float64": ("Real", c_double),
    "Int32": ("Integer", c_int),
    "Boolean": ("Boolean", c_int),
}


def shows_equations(model: Model) -> bool:
    return model.fmi == 2 and model.interfaces[0].kind == "model-exchange"


class Slopes(NamedTuple):
    """The ``values`` that `Plant.evaluate` gives at a point, and their Jacobian by the states, then
    the inputs. Its ``wide`` rows are estimates."""

    x: Reals
    u: Reals
    values: Reals
    jacobian: Sparse
    wide: Indices


class _EventInfo(ctypes.Structure):
    _fields_ = (
        *((name, c_int) for name in ("again", "ended", "nominals", "states", "timed")),
        ("time", c_double),
    )


class _Batch:
    """Variables that are read or set together."""

    def __init__(self, model: Model, names: Iterable[str]) -> None:
        self._groups = []
        for name, cell, places, references in _by_type(model, tuple(names)):
            cells = (cell * len(references))()
            arguments = references, c_size_t(len(references)), cells
            self._groups.append((name, places, np.frombuffer(cells, cell), arguments))

    def get(self, plant: "Plant", values: Reals) -> None:
        for name, places, cells, arguments in self._groups:
            plant.call(f"Get{name}", *arguments)
            values[places] = cells

    def set(self, plant: "Plant", values: Reals, reals_only: bool = False) -> None:
        for name, places, cells, arguments in self._groups[: 1 if reals_only else None]:
            cells[:] = values[places] if name == "Real" else values[places].round()
            plant.call(f"Set{name}", *arguments)


@lru_cache(maxsize=64)
def _by_type(model: Model, names: tuple[str, ...]) -> list[tuple[str, Any, Any, Any]]:
    """For each type: its names in FMI and in ctypes, and its variables' places and references."""
    ports, groups = [model.ports[name] for name in names], []
    for kind, (name, cell) in _TYPES.items():
        if places := [k for k, port in enumerate(ports) if port.type == kind]:
            references = (ctypes.c_uint32 * len(places))(*(ports[k].reference for k in places))
            where = slice(None) if len(places) == len(ports) else np.array(places)
            groups.append((name, cell, where, references))
    return groups


class Plant:
    """The equations at ``time``, under the ``values`` of parameters and of the other inputs.

    A plant may latch an input at a time event, as a modulator does. So new inputs are held through
    all events within the ``horizon`` (s), before the equations are read.
    """

    def __init__(
        self,
        component: Component,
        values: Mapping[str, Any],
        inputs: Sequence[str],
        outputs: Sequence[str],
        time: float,
        horizon: float,
    ) -> None:
        model, interface = component.model, component.interface
        assert shows_equations(model) and interface.library
        self._component, self._values = component, values
        self._time, self._horizon = time, horizon
        self.states, ports = model.states, model.ports
        texts = {name: value for name, value in values.items() if isinstance(value, str)}
        numbers = {n: v for n, v in values.items() if n not in texts} if texts else values
        self._texts = {ports[name].reference: text.encode() for name, text in texts.items()}
        self._given = _Batch(model, numbers), np.array([*numbers.values()], float)
        self._inputs, self._outputs = _Batch(model, inputs), _Batch(model, outputs)
        self._declared = partial(declared_probes, model, tuple(inputs), tuple(outputs))
        self._trusting = True
        self._real = [ports[name].type == "Float64" for name in inputs]
        n = len(self.states)
        self._x, self._answer, self._n = np.zeros(n), np.zeros(n + len(outputs)), c_size_t(n)
        self._y = self._answer[n:]
        self._to_x, self._to_dx = (c_void_p(a.ctypes.data) for a in (self._x, self._answer))
        self._info, self._used = _EventInfo(), False
        self._stack = ExitStack()
        handle = self._stack.enter_context(
            library_handle(interface.library, interface.single_instance)
        )
        self._library = _library(str(interface.library), handle)
        name, token, place = (t.encode() for t in (component.name, model.token, model.resources))
        with returning_thread_key(handle):
            self._instance = c_void_p(
                self._library.fmi2Instantiate(name, 0, token, place, _callbacks(), 0, 0)
            )
        if not self._instance:
            self._fail("Instantiate")
        self._stack.callback(self._library.fmi2FreeInstance, self._instance)

    def close(self) -> None:
        self._stack.close()

    def start(self, u: Reals) -> Reals:
        """The states that it starts from by itself."""
        self._initialise(u)
        self.call("GetContinuousStates", self._to_x, self._n)
        return np.array(self._x)

    def evaluate(self, x: Reals, u: Reals) -> Reals:
        """The derivatives, then the outputs."""
        self._enter(x, u)
        for _ in self._time_events():
            pass
        return self._read(x)

    def linearise(self, x: Reals, u: Reals, rough: bool = False) -> Slopes:
        """If it may be ``rough``, a few derivatives that read very much get only an estimate.

        States and inputs that reach different rows move at once. As the FMU may declare too few
        dependencies, that is checked, and if need be each moves alone.
        """
        n, base = len(x), self.evaluate(x, u)
        steps = _STEP * sizes(np.append(x, u))
        moves = steps * np.append(np.ones(n), self._real)
        probes = self._declared(rough) if self._trusting else single_probes(len(base), len(moves))

        def answer(move: Reals, of_inputs: bool) -> Reals:
            """Twice over. The states must come first, while the instance is still at the base."""
            if of_inputs:
                return self.evaluate(x, u + move[n:]) - self.evaluate(x, u - move[n:])
            return self._read(x + move[:n]) - self._read(x - move[:n])

        mixed = moves * (0.5 + np.arange(len(moves)) * _GOLDEN % 0.5)
        of_states = np.where(np.arange(len(moves)) < n, mixed, 0.0)
        checks = [(of_states, answer(of_states, False) / 2)] if self._trusting else []
        move, none = np.zeros(len(moves)), np.zeros(0, np.intp)
        found: list[tuple[Indices, Indices, Reals]] = [(none, none, np.zeros(0))]
        for moved, rows, causes, shares in probes.each:
            move[moved] = moves[moved]
            change = answer(move, moved[0] >= n)[rows] * shares
            move[moved] = 0.0
            kept = change.nonzero()
            found.append((rows[kept], causes[kept], change[kept]))
        rows, causes, change = map(np.concatenate, zip(*found, strict=True))
        jacobian = Sparse((len(base), len(moves)), rows, causes, change / (2 * steps[causes]))
        checks += [(mixed - of_states, answer(mixed, True) / 2)] if self._trusting else []
        room = _AGREEMENT * (abs(jacobian) @ moves) + 1e-12 * abs(base)
        room[probes.wide] = np.inf
        if any((abs(jacobian @ move - true) > room).any() for move, true in checks):
            self._trusting = False
            return self.linearise(x, u)
        return Slopes(x, u, base, jacobian, probes.wide)

    def missed(self, slopes: Slopes, move: Reals) -> Reals:
        """What the estimates of the wide rows lack, along a move of the states and inputs."""
        x, u, n = slopes.x, slopes.u, len(slopes.x)
        move = move * np.append(np.ones(n), self._real)
        length = abs(move / sizes(np.append(x, u))).max() / _STEP
        if not 0 < length < math.inf:
            return np.zeros(len(slopes.wide))
        ahead, behind = (
            self.evaluate(x + way[:n], u + way[n:]) for way in (move / length, -move / length)
        )
        return np.asarray(((ahead - behind) / 2 * length - slopes.jacobian @ move)[slopes.wide])

    def delays(self, x: Reals, u: Reals) -> Reals:
        """How long after the start each input takes to reach the derivatives."""
        delays, base = np.zeros(len(u)), self.evaluate(x, u)[: len(x)]
        for k, step in enumerate(_steps(u)):
            moved = self.evaluate(x, u + step)[: len(x)]
            change = moved - base
            if not (self._real[k] and change.any()):
                continue
            self._enter(x, u)
            self._inputs.set(self, u + step, reals_only=True)
            events, row = self._time_events(), abs(change).argmax()
            while (share := 1 + (self._read(x)[row] - moved[row]) / change[row]) < 0.99:
                if share > 0.01 or (time := next(events, None)) is None:
                    raise InputError("it filters an input in discrete variables, which FMI hides")
                delays[k] = time - self._time
        return delays

    def call(self, function: str, *arguments: object) -> None:
        if getattr(self._library, f"fmi2{function}")(self._instance, *arguments) > 1:
            self._fail(function)

    def _enter(self, x: Reals, u: Reals) -> None:
        self._initialise(u)
        self._place(x)
        if self._component.model.indicators:  # its diodes and the like must follow the states
            self._event()

    def _initialise(self, u: Reals) -> None:
        if self._used:
            self.call("Reset")
        self._used, zero = True, c_double(0)
        self.call("SetupExperiment", 0, zero, c_double(self._time), 0, zero)
        self._given[0].set(self, self._given[1])
        for reference, text in self._texts.items():
            self.call(
                "SetString", byref(ctypes.c_uint32(reference)), c_size_t(1), byref(c_char_p(text))
            )
        self.call("EnterInitializationMode")
        self._inputs.set(self, u)
        self.call("ExitInitializationMode")
        self._iterate()

    def _time_events(self) -> Iterator[float]:
        for _ in range(_MOST_EVENTS):
            time = self._info.time if self._info.timed else math.inf
            if time > self._time + self._horizon:
                return
            self.call("SetTime", c_double(time))
            self._event()
            yield time

    def _event(self) -> None:
        self.call("EnterEventMode")
        self._iterate()

    def _iterate(self) -> None:
        for _ in range(_MOST_EVENTS):
            self.call("NewDiscreteStates", byref(self._info))
            if not self._info.again:
                break
        self.call("EnterContinuousTimeMode")

    def _place(self, x: Reals) -> None:
        self._x[:] = x
        self.call("SetContinuousStates", self._to_x, self._n)

    def _read(self, x: Reals) -> Reals:
        self._place(x)
        self._outputs.get(self, self._y)  # first: after the derivatives, OpenModelica's are stale
        self.call("GetDerivatives", self._to_dx, self._n)
        return self._answer.copy()

    def _fail(self, function: str) -> None:
        """The master can read an FMU's messages, so it gets the first word."""
        alone = System(1.0)
        alone.add(self._component.name, self._component.source, self._values)
        with closing(alone.start()):
            raise SimulationError(f"{self._component.name}: fmi2{function} failed")


def _steps(values: Reals) -> Iterator[Reals]:
    for k, size in enumerate(sizes(values)):
        step = np.zeros(len(values))
        step[k] = _STEP * size
        yield step


def _library(name: str, handle: int) -> ctypes.CDLL:
    library = ctypes.CDLL(name, handle=handle)
    library.fmi2Instantiate.restype = c_void_p
    return library


@cache
def _callbacks() -> ctypes.Array[c_void_p]:
    system = ctypes.cdll.msvcrt if hasattr(ctypes, "windll") else ctypes.CDLL(None)
    silence = ctypes.CFUNCTYPE(None, c_void_p, c_char_p, c_int)(lambda *_: None)
    functions = [ctypes.cast(f, c_void_p) for f in (silence, system.calloc, system.free)]
    callbacks = (c_void_p * 5)(*functions)
    vars(callbacks)["kept"] = silence
    return callbacks
