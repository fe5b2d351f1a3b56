"""Who is read, set and recorded, and in which slot: the part of a plan that no value changes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from cosim.errors import InputError
from cosim.master.contents import Contents, Variable
from cosim.master.plan import Batch, Link, Slot
from cosim.master.ports import Key, Scalar
from cosim.master.wiring import Wire, cut_loops, find_loop, name_loop, wires_of

_EVENTS = "an event"


class Request(NamedTuple):
    """All that a routing follows from, besides the components and their connections."""

    columns: Mapping[str, str]
    limited: list[str]  # columns
    every: int
    driven: list[str]  # by input signals
    changed: list[str]  # by events
    started: list[str]  # components that are given their states
    accept_loops: bool


def route(system: Contents, request: Request) -> Routing:
    """Runs that differ only in their values share it, so it must not be changed."""
    key = request, list(request.columns), system._sizes()
    return system._remembered("routing", key, lambda: Routing(system, request))


class Routing:
    """Gives slots to the variables, so that each batch has a run of them."""

    def __init__(self, system: Contents, request: Request) -> None:
        self.slots: list[Slot] = []
        self.places: dict[Key, range] = {}
        self.columns: dict[str, int] = {}
        self.batches: dict[str, dict[str, list[Batch]]] = {name: {} for name in system.components}
        self.links: dict[str, list[Link]] = {name: [] for name in system.components}
        self.possible_loop = ""
        self.wires, find = wires_of(system), system.variable
        self._wanted: dict[Key, tuple[Variable, str]] = {}
        self._drivers: dict[tuple[Key, int], str] = {}

        columns = {column: find(name) for column, name in request.columns.items()}
        for wire in self.wires:
            self._want_set(wire.target, f"the connection from {wire.source.name}")
        for name in request.driven:
            self._want_set(find(name), "an input signal")
        for name in request.changed:
            self._want_set(find(name), _EVENTS)
        for wire in self.wires:
            self._want_read(wire.source, "outputs")
        limited = set(request.limited)
        for column, variable in columns.items():
            often = request.every == 1 or variable.component.every > 1
            often = often or not limited.isdisjoint(variable.labels(column))
            self._want_read(variable, "outputs" if often else "extras")
        self._lay_out({wire.source.key for wire in self.wires})
        self._add_links(request)
        for column, variable in columns.items():
            slots = self.slots_of(variable)
            if variable.shape:
                self.columns.update(zip(variable.labels(column), slots, strict=True))
            else:
                self.columns[column] = slots.start
        self.settable = [v for v, _ in self._wanted.values() if v.port.settable]
        del self._wanted, self._drivers

    def slots_of(self, variable: Variable) -> range:
        places, element = self.places[variable.key], variable.element
        return places if element is None else places[element : element + 1]

    def _want_set(self, variable: Variable, driver: str) -> None:
        key = variable.key
        for element in variable.elements:
            other = self._drivers.get((key, element))
            if other and not other == driver == _EVENTS:
                raise InputError(f"{variable.name} has two drivers: {other} and {driver}")
            self._drivers[key, element] = driver
        role = "continuous" if variable.port.continuous else "discrete"
        self._wanted[key] = variable, role

    def _want_read(self, variable: Variable, role: str) -> None:
        if self._wanted.get(variable.key, (variable, "extras"))[1] == "extras":
            self._wanted[variable.key] = variable, role

    def _lay_out(self, sources: set[Key]) -> None:
        groups: dict[tuple[str, str, str], list[Variable]] = defaultdict(list)
        for (component, type, _), (variable, role) in self._wanted.items():
            groups[component, role, type].append(variable)
        slots, places = self.slots, self.places
        for (component, role, type), variables in groups.items():
            first = len(slots)
            for variable in variables:
                place = len(slots)
                slots += _slots(variable, role)
                places[variable.key] = range(place, len(slots))
            batch = Batch(type, [v.port.reference for v in variables], range(first, len(slots)))
            batches = self.batches[component]
            batches.setdefault(role, []).append(batch)
            if role == "outputs" and (early := [v for v in variables if v.key in sources]):
                run = range(first, places[early[-1].key].stop)  # they were wanted first
                references = batch.references[: len(early)]
                batches.setdefault("sources", []).append(Batch(type, references, run))

    def _add_links(self, request: Request) -> None:
        order, wires = {name: index for index, name in enumerate(self.links)}, self.wires
        delayed: set[Wire] = set()
        if find_loop(wires, undeclared=True):
            delayed = cut_loops(wires, order, request.accept_loops)
            if loop := find_loop([wire for wire in wires if wire not in delayed], undeclared=True):
                self.possible_loop = name_loop(loop)
        for wire in wires:
            origin, end = wire.source.component.name, wire.target.component.name
            backward = order[origin] >= order[end] and origin not in request.started
            ends = zip(self.slots_of(wire.source), self.slots_of(wire.target), strict=True)
            self.links[end] += [
                Link(source, target, wire.factor, wire.offset, backward, wire in delayed)
                for source, target in ends
            ]


def _slots(variable: Variable, role: str) -> list[Slot]:
    port = variable.port
    if not variable.shape:
        return [Slot(variable.name, port, role, port.start[0] if port.start else None)]
    whole = variable.whole()
    own = zip(whole.labels(whole.name), own_starts(variable), strict=True)
    return [Slot(label, port, role, start) for label, start in own]


def own_starts(variable: Variable) -> list[Scalar | None]:
    """The component's own start value for each element of the port; None if it states none."""
    size, start = math.prod(variable.shape), variable.port.start
    known: list[Scalar | None] = list(start * size if len(start) == 1 else start[:size])
    return known + [None] * (size - len(known))
