"""Checking connections: types, units, one driver for each input, and algebraic loops."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from cosim.errors import InputError, naming
from cosim.master.contents import Connection, Contents, Variable
from cosim.master.ports import FLOATS, INTEGERS, Port
from cosim.master.units import conversion


@dataclass(eq=False, slots=True)
class Wire:
    """A connection that has been checked, with its units folded into the factor and offset."""

    source: Variable
    target: Variable
    factor: float
    offset: float


def wires_of(system: Contents) -> list[Wire]:
    def make() -> list[Wire]:
        find = system.variable
        return [make_wire(c, find(c.source), find(c.target)) for c in system.connections]

    return system._remembered("wires", system._sizes(), make)


def make_wire(connection: Connection, source: Variable, target: Variable) -> Wire:
    with naming(f"cannot connect {source.name} to {target.name}"):
        if source.port.causality == "input":
            raise InputError(f"{source.name} is an input, and the source comes first")
        target.require_changeable()
        if not _fits(source.port, target.port):
            raise InputError(f"the types differ: {_type(source.port)} and {_type(target.port)}")
        shapes = [list(v.shape) if v.is_array else [] for v in (source, target)]
        if shapes[0] != shapes[1] and not len(source.elements) == len(target.elements) == 1:
            raise InputError(f"the sizes differ: {shapes[0] or 1} and {shapes[1] or 1}")
        if (connection.factor, connection.offset) != (1, 0) and source.port.type not in FLOATS:
            raise InputError("only real values can take a factor or an offset")
        factor, offset = 1.0, 0.0
        if connection.convert_units:
            factor, offset = conversion(source.port.unit, target.port.unit)
    scale = connection.factor
    return Wire(source, target, scale * factor, scale * offset + connection.offset)


def find_loop(wires: Sequence[Wire], *, undeclared: bool) -> list[Wire]:
    """Wires that lead round in a circle through feed-through alone, if there are any.

    With ``undeclared``, an output that declares no dependencies depends on every input.
    """
    # Nodes are wires and, so that the graph stays linear in size, ports and whole components.
    graph: TopologicalSorter[object] = TopologicalSorter()
    for wire in wires:
        source, target = wire.source, wire.target
        if source.port.depends_on == ():
            continue  # nothing leads to it
        graph.add(target.key, wire)
        graph.add(target.component.name, wire)
        if source.port.depends_on is not None:
            inputs = (source.component.model.ports[name] for name in source.port.depends_on)
            graph.add(wire, *((source.component.name, p.type, p.reference) for p in inputs))
        elif undeclared and source.port.variability in ("continuous", "discrete"):
            graph.add(wire, source.component.name)
    try:
        graph.prepare()
    except CycleError as error:
        return [node for node in error.args[1][1:] if isinstance(node, Wire)]
    return []


def cut_loops(wires: Sequence[Wire], order: Mapping[str, int], accept: bool) -> set[Wire]:
    """The wires that must lag by a step so that no loop is left. Refuses unless ``accept``."""
    cut: set[Wire] = set()
    while loop := find_loop([wire for wire in wires if wire not in cut], undeclared=False):
        if not accept:
            raise InputError(
                f"algebraic loop: {name_loop(loop)}. Each of these outputs depends directly "
                "on the input before it. Break the loop with a state or a delay, or accept a "
                "delay of one step (--accept-loops, accept_loops=True)"
            )
        cut.add(min(loop, key=lambda wire: order[wire.target.component.name]))
    return cut


def name_loop(loop: list[Wire]) -> str:
    first = min(range(len(loop)), key=lambda index: loop[index].source.name)
    names = [v.name for wire in loop[first:] + loop[:first] for v in (wire.source, wire.target)]
    return " -> ".join([*names, names[0]])


def _fits(source: Port, target: Port) -> bool:
    """Whether every value of the source means the same to the target."""
    if source.type in INTEGERS and target.type in INTEGERS:
        if source.items and target.items:
            return set(source.items.values()) <= set(target.items.values())
        if source.items or target.items:
            return not target.items or source.type == target.type
        return bool(np.can_cast(source.type.lower(), target.type.lower()))
    return source.type == target.type or (source.type in FLOATS and target.type in FLOATS)


def _type(port: Port) -> str:
    if port.items:
        return f"Enumeration ({', '.join(port.items)})"
    return {"Float64": "Real (Float64)", "Int32": "Integer (Int32)"}.get(port.type, port.type)
