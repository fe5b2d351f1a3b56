"""From a system's contents to a plan: its routing, with the values, signals and events of a run."""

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
from cosim.master.defects import warn_of_defects
from cosim.master.plan import Given, Part, Plan, Signal
from cosim.master.ports import FLOATS, Key, Model, Port, Scalar
from cosim.master.routing import Request, Routing, own_starts, route
from cosim.master.signals import jumps
from cosim.master.steps import warn_of_long_steps, warn_of_short_steps

Record = Sequence[str] | Mapping[str, str]
Limits = Mapping[str, tuple[float | None, float | None]]

DEFAULT_TOLERANCE = 1e-7

_STAGES = {"structuralParameter": "structure", "input": "inputs"}
_log = logging.getLogger("cosim")


def fill_plan(
    plan: Plan, system: Contents, record: Record, limits: Limits, accept_loops: bool
) -> Plan:
    events = _events_by_variable(system)
    started = [name for name, states in system.states.items() if states]
    changing = list(system.drives), list(events)
    request = Request(_columns(record), list(limits), plan.every, *changing, started, accept_loops)
    routing = route(system, request)
    plan.slots, plan.places, plan.columns = routing.slots, routing.places, routing.columns
    plan.possible_loop = routing.possible_loop
    if plan.possible_loop and not accept_loops:
        _log.warning(
            "%s may be an algebraic loop: not all of its outputs declare their dependencies. "
            "It runs with a delay of one step.",
            plan.possible_loop,
        )
    parts = {name: _part(c, system, routing) for name, c in system.components.items()}
    plan.parts, plan.starts = list(parts.values()), [slot.start for slot in plan.slots]
    _add_presets(plan, parts, routing, system)
    _add_values(plan, parts, system)
    _add_drives(plan, parts, routing, system)
    _add_events(plan, parts, routing, system, events)
    _add_limits(plan, limits)
    for part in plan.parts:
        warn_of_defects(part.name, part.model.folder)
    warn_of_short_steps(plan)
    warn_of_long_steps(plan, system, routing.wires)
    return plan


def _part(component: Component, system: Contents, routing: Routing) -> Part:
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
        routing.batches[component.name],
        routing.links[component.name],
    )


def _add_presets(plan: Plan, parts: Mapping[str, Part], routing: Routing, system: Contents) -> None:
    for component, values in system._presets.items():
        part = parts[component]
        for stage, type, names, references in _sorted_out(part.model, tuple(values)):
            batch = Given(type, references, [values[name] for name in names])
            part.given.setdefault(stage, []).append(batch)
    for variable in routing.settable:
        if (name := variable.port.name) in (values := system._presets.get(variable.key[0], {})):
            plan.starts[plan.places[variable.key].start] = values[name]


def _add_values(plan: Plan, parts: Mapping[str, Part], system: Contents) -> None:
    given: dict[Key, tuple[Variable, list[Scalar | None]]] = {}
    for name, value in system.values.items():
        variable = system.variable(name)
        _, items = given.setdefault(variable.key, (variable, own_starts(variable)))
        items[variable.elements.start : variable.elements.stop] = variable.spread(value)
    batches: dict[tuple[str, str, str], Given] = {}
    for (component, type, reference), (variable, items) in given.items():
        stage = _stage(variable.port)
        if not (batch := batches.get((component, stage, type))):
            batch = batches[component, stage, type] = Given(type)
            parts[component].given.setdefault(stage, []).append(batch)
        batch.references.append(reference)
        batch.values += items
        if slots := plan.places.get(variable.key):
            plan.starts[slots.start : slots.stop] = items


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


def _columns(record: Record) -> dict[str, str]:
    if isinstance(record, str):
        record = [record]
    names = dict(record) if isinstance(record, Mapping) else {name: name for name in record}
    if "time" in names:
        raise InputError("no column may be called 'time': the first one is")
    return names


def _events_by_variable(system: Contents) -> dict[str, list[tuple[float, int, Any]]]:
    changes = defaultdict(list)
    for order, event in enumerate(system.events):
        for name, value in event.values.items():
            changes[name].append((event.time, order, value))
    return changes


def _add_drives(plan: Plan, parts: Mapping[str, Part], routing: Routing, system: Contents) -> None:
    for name, drive in system.drives.items():
        variable = system.variable(name)
        part, linear = parts[variable.component.name], variable.port.continuous
        time = plan.clock.snap(drive.time)
        columns = drive.values.reshape(len(time), -1).T
        if len(columns) != len(variable.elements):
            raise InputError(f"{name} has changed its size since it was given a signal")
        for slot, values in zip(routing.slots_of(variable), columns, strict=True):
            part.signals.append(Signal(slot, time, values, linear))
            if part.interface.kind == "model-exchange" and linear:
                part.stops.append(time)  # the solver must not cross a corner either
            elif part.interface.variable_step:
                part.stops.append(jumps(time, values, linear))


def _add_events(
    plan: Plan,
    parts: Mapping[str, Part],
    routing: Routing,
    system: Contents,
    events: Mapping[str, list[tuple[float, int, Any]]],
) -> None:
    changes: dict[tuple[str, int], list[tuple[float, int, Scalar]]] = defaultdict(list)
    for name, entries in events.items():
        variable = system.variable(name)
        for time, order, value in entries:
            for slot, item in zip(routing.slots_of(variable), variable.spread(value), strict=True):
                changes[variable.component.name, slot].append((time, order, item))
    times = [event.time for event in system.events]
    tick_of = dict(zip(times, plan.clock.next_tick(times), strict=True)) if times else {}
    for (component, slot), knots in changes.items():
        knots.sort(key=lambda knot: knot[:2])
        ticks = np.array([-math.inf, *(tick_of[time] for time, _, _ in knots)])
        start = plan.starts[slot]
        values: NDArray[Any] = np.array([start, *(item for _, _, item in knots)], dtype=object)
        part = parts[component]
        part.signals.append(Signal(slot, ticks, values, linear=False))
        if part.interface.kind == "model-exchange" and part.every > 1:
            part.stops.append(ticks[1:])


def _add_limits(plan: Plan, limits: Limits) -> None:
    for column, (low, high) in limits.items():
        if column not in plan.columns:
            hint = suggest(column, plan.columns)
            raise InputError(f"there is a limit on {column!r}, which is not recorded; {hint}")
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if plan.slots[plan.columns[column]].port.type not in FLOATS or not low <= high:
            raise InputError(f"the limits on {column} need a real signal, and low <= high")
        plan.limits[column] = low, high
