"""From a system's contents to a plan: who is read, set and recorded, and in which slot."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError, suggest
from cosim.master.contents import Component, Contents, Variable
from cosim.master.plan import Batch, Given, Link, Part, Plan, Signal, Slot
from cosim.master.ports import FLOATS, Key, Model, Port, Scalar
from cosim.master.signals import jumps
from cosim.master.steps import warn_of_long_steps, warn_of_short_steps
from cosim.master.wiring import Wire, cut_loops, find_loop, make_wire, name_loop

Record = Sequence[str] | Mapping[str, str]
Limits = Mapping[str, tuple[float | None, float | None]]

DEFAULT_TOLERANCE = 1e-7

_EVENTS = "an event"
_STAGES = {"structuralParameter": "structure", "input": "inputs"}
_log = logging.getLogger("cosim")


def fill_plan(
    plan: Plan, system: Contents, record: Record, limits: Limits, accept_loops: bool
) -> Plan:
    find = system.variable
    wires = [make_wire(c, find(c.source), find(c.target)) for c in system.connections]
    events = _events_by_variable(system)
    columns = _columns(system, record)

    table = _Table(plan, system)
    for wire in wires:
        table.want_set(wire.target, f"the connection from {wire.source.name}")
    for name in system.drives:
        table.want_set(find(name), "an input signal")
    for name in events:
        table.want_set(find(name), _EVENTS)
    for wire in wires:
        table.want_read(wire.source, "outputs")
    for column, variable in columns.items():
        often = plan.every == 1 or variable.component.every > 1
        often = often or any(label in limits for label in variable.labels(column))
        table.want_read(variable, "outputs" if often else "extras")
    table.lay_out({wire.source.key for wire in wires})
    table.add_given()

    _add_links(table, wires, accept_loops)
    _add_drives(table, system)
    _add_events(table, system, events)
    _add_columns(table, columns, limits)
    warn_of_short_steps(plan)
    warn_of_long_steps(plan, system, wires)
    return plan


class _Table:
    """Gives slots to the variables, so that each batch has a run of them."""

    def __init__(self, plan: Plan, system: Contents) -> None:
        self.plan, self._presets = plan, system._presets
        self.parts = {name: _part(c, system) for name, c in system.components.items()}
        plan.parts += self.parts.values()
        self._wanted: dict[Key, tuple[Variable, str]] = {}
        self._drivers: dict[tuple[Key, int], str] = {}
        self._given: dict[Key, tuple[Variable, list[Scalar | None]]] = {}
        for name, value in system.values.items():
            variable = system.variable(name)
            if not (variable.shape or isinstance(value, list)):
                self._given[variable.key] = variable, [value]
                continue
            _, starts = self._given.setdefault(variable.key, (variable, _starts(variable)))
            starts[variable.elements.start : variable.elements.stop] = variable.spread(value)

    def want_set(self, variable: Variable, driver: str) -> None:
        key = variable.key
        for element in variable.elements:
            other = self._drivers.get((key, element))
            if other and not other == driver == _EVENTS:
                raise InputError(f"{variable.name} has two drivers: {other} and {driver}")
            self._drivers[key, element] = driver
        role = "continuous" if variable.port.continuous else "discrete"
        self._wanted[key] = variable, role

    def want_read(self, variable: Variable, role: str) -> None:
        if self._wanted.get(variable.key, (variable, "extras"))[1] == "extras":
            self._wanted[variable.key] = variable, role

    def lay_out(self, sources: set[Key]) -> None:
        groups: dict[tuple[str, str, str], list[Variable]] = defaultdict(list)
        for (component, type, _), (variable, role) in self._wanted.items():
            groups[component, role, type].append(variable)
        slots, places = self.plan.slots, self.plan.places
        for (component, role, type), variables in groups.items():
            first = len(slots)
            for variable in variables:
                place = len(slots)
                slots += self._slots(variable, role)
                places[variable.key] = range(place, len(slots))
            batch = Batch(type, [v.port.reference for v in variables], range(first, len(slots)))
            batches = self.parts[component].batches
            batches.setdefault(role, []).append(batch)
            if role == "outputs" and (early := [v for v in variables if v.key in sources]):
                run = range(first, places[early[-1].key].stop)  # they were wanted first
                references = batch.references[: len(early)]
                batches.setdefault("sources", []).append(Batch(type, references, run))

    def add_given(self) -> None:
        for component, presets in self._presets.items():
            part = self.parts[component]
            for stage, type, names, references in _sorted_out(part.model, tuple(presets)):
                batch = Given(type, references, [presets[name] for name in names])
                part.given.setdefault(stage, []).append(batch)
        groups: dict[tuple[str, str, str], Given] = {}
        for (component, type, reference), (variable, values) in self._given.items():
            stage = _stage(variable.port)
            if not (given := groups.get((component, stage, type))):
                given = groups[component, stage, type] = Given(type)
                self.parts[component].given.setdefault(stage, []).append(given)
            given.references.append(reference)
            given.values += values

    def slots(self, variable: Variable) -> range:
        places, element = self.plan.places[variable.key], variable.element
        return places if element is None else places[element : element + 1]

    def _slots(self, variable: Variable, role: str) -> list[Slot]:
        given, port = self._given.get(variable.key), variable.port
        if not variable.shape:
            start = given[1][0] if given else port.start[0] if port.start else None
            if not given and port.settable:
                start = self._presets.get(variable.key[0], {}).get(port.name, start)
            return [Slot(variable.name, port, role, start)]
        starts = given[1] if given else _starts(variable)
        whole = variable.whole()
        return [
            Slot(label, whole.port, role, start)
            for label, start in zip(whole.labels(whole.name), starts, strict=True)
        ]


def _part(component: Component, system: Contents) -> Part:
    states = system.elements(component, component.model.states)
    starts = system.states.get(component.name, {})
    model, tolerance = component.model, component.tolerance
    if tolerance is None and component.interface.kind == "model-exchange":
        tolerance = max(min(DEFAULT_TOLERANCE, model.tolerance or 1), 1e-12)
    return Part(
        component.name,
        component.source,
        model,
        component.interface,
        component.every,
        tolerance or model.tolerance or 0.0,
        states,
        {index: starts[name] for index, name in enumerate(states) if name in starts},
        len(system.elements(component, model.indicator_names)) or model.indicators,
    )


def _stage(port: Port) -> str:
    return _STAGES.get(port.causality, "parameters")


@lru_cache(maxsize=64)
def _sorted_out(
    model: Model, names: tuple[str, ...]
) -> list[tuple[str, str, list[str], list[int]]]:
    """By stage and type: the names, and their references."""
    groups = defaultdict(list)
    for name in names:
        groups[_stage(port := model.ports[name]), port.type].append(name)
    return [(*key, own, [model.ports[n].reference for n in own]) for key, own in groups.items()]


def _starts(variable: Variable) -> list[Scalar | None]:
    size, start = math.prod(variable.shape), variable.port.start
    known: list[Scalar | None] = list(start * size if len(start) == 1 else start[:size])
    return known + [None] * (size - len(known))


def _columns(system: Contents, record: Record) -> dict[str, Variable]:
    if isinstance(record, str):
        record = [record]
    names = record if isinstance(record, Mapping) else {name: name for name in record}
    if "time" in names:
        raise InputError("no column may be called 'time': the first one is")
    return {column: system.variable(name) for column, name in names.items()}


def _events_by_variable(system: Contents) -> dict[str, list[tuple[float, int, Any]]]:
    changes = defaultdict(list)
    for order, event in enumerate(system.events):
        for name, value in event.values.items():
            changes[name].append((event.time, order, value))
    return changes


def _add_links(table: _Table, wires: list[Wire], accept_loops: bool) -> None:
    order = {name: index for index, name in enumerate(table.parts)}
    delayed: set[Wire] = set()
    if find_loop(wires, undeclared=True):
        delayed = cut_loops(wires, order, accept_loops)
        if loop := find_loop([wire for wire in wires if wire not in delayed], undeclared=True):
            table.plan.possible_loop = name_loop(loop)
    if table.plan.possible_loop and not accept_loops:
        _log.warning(
            "%s may be an algebraic loop: not all of its outputs declare their dependencies. "
            "It runs with a delay of one step.",
            table.plan.possible_loop,
        )
    for wire in wires:
        origin = table.parts[wire.source.component.name]
        backward = order[origin.name] >= order[wire.target.component.name] and not origin.starts
        table.parts[wire.target.component.name].links += [
            Link(source, target, wire.factor, wire.offset, backward, wire in delayed)
            for source, target in zip(
                table.slots(wire.source), table.slots(wire.target), strict=True
            )
        ]


def _add_drives(table: _Table, system: Contents) -> None:
    for name, drive in system.drives.items():
        variable = system.variable(name)
        part, linear = table.parts[variable.component.name], variable.port.continuous
        time = table.plan.clock.snap(drive.time)
        columns = drive.values.reshape(len(time), -1).T
        if len(columns) != len(variable.elements):
            raise InputError(f"{name} has changed its size since it was given a signal")
        for slot, values in zip(table.slots(variable), columns, strict=True):
            part.signals.append(Signal(slot, time, values, linear))
            if part.interface.kind == "model-exchange" and linear:
                part.stops.append(time)  # the solver must not cross a corner either
            elif part.interface.variable_step:
                part.stops.append(jumps(time, values, linear))


def _add_events(
    table: _Table, system: Contents, events: Mapping[str, list[tuple[float, int, Any]]]
) -> None:
    changes: dict[tuple[str, int], list[tuple[float, int, Scalar]]] = defaultdict(list)
    for name, entries in events.items():
        variable = system.variable(name)
        for time, order, value in entries:
            for slot, item in zip(table.slots(variable), variable.spread(value), strict=True):
                changes[variable.component.name, slot].append((time, order, item))
    for (component, slot), knots in changes.items():
        knots.sort(key=lambda knot: knot[:2])
        ticks = table.plan.clock.next_tick([time for time, _, _ in knots])
        start = table.plan.slots[slot].start
        values: NDArray[Any] = np.array([start, *(item for _, _, item in knots)], dtype=object)
        part = table.parts[component]
        part.signals.append(Signal(slot, np.append(-math.inf, ticks), values, linear=False))
        if part.interface.kind == "model-exchange" and part.every > 1:
            part.stops.append(ticks)


def _add_columns(table: _Table, columns: Mapping[str, Variable], limits: Limits) -> None:
    plan = table.plan
    for column, variable in columns.items():
        if variable.shape:
            plan.columns.update(zip(variable.labels(column), table.slots(variable), strict=True))
        else:
            plan.columns[column] = plan.places[variable.key].start
    for column, (low, high) in limits.items():
        if column not in plan.columns:
            hint = suggest(column, plan.columns)
            raise InputError(f"there is a limit on {column!r}, which is not recorded; {hint}")
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if plan.slots[plan.columns[column]].port.type not in FLOATS or not low <= high:
            raise InputError(f"the limits on {column} need a real signal, and low <= high")
        plan.limits[column] = low, high
