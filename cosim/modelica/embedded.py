"""The embedded exporter: Rumoca flattens, CasADi solves, and the shared runtime makes the FMU."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from casadi import SX

from cosim.collector import without_collection
from cosim.errors import InputError
from cosim.export.fmu import build_fmu
from cosim.export.model import Memory, Model, State
from cosim.modelica.events import events
from cosim.modelica.expressions import choose, names_in, substitute
from cosim.modelica.flat import FlatModel
from cosim.modelica.front_end import FrontEnd
from cosim.modelica.kinds import flatten_by_kind
from cosim.modelica.netlist import read_netlist
from cosim.modelica.reader import read_flat
from cosim.modelica.sorting import solve, tied_states


@without_collection()
def export(
    model: str,
    files: Sequence[Path],
    path: Path,
    starts: Mapping[str, float] = {},
    interface: str = "both",
) -> None:
    """``starts`` take the place of the defaults of parameters and inputs."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 50_000))  # a node's current sum nests as deep as it is long
    try:
        flat = _flatten(model, files)
        if unknown := starts.keys() - {variable.name for variable in flat.given}:
            raise InputError(f"{model} has no parameter or input {min(unknown)} that can be set")
        flat.given = [replace(v, start=float(starts.get(v.name, v.start))) for v in flat.given]
        explicit = _explicit(model.rpartition(".")[2], flat)
    finally:
        sys.setrecursionlimit(limit)
    build_fmu(explicit, path, interface=interface)


def _flatten(model: str, files: Sequence[Path]) -> FlatModel:
    for file in filter(Path.is_file, files):
        if netlist := read_netlist(model, file.read_text("utf-8", "replace")):
            others = [other for other in files if other != file]
            if flat := flatten_by_kind(netlist, FrontEnd(others)):
                return flat
    return read_flat(FrontEnd(files).flatten(model))


def _explicit(name: str, flat: FlatModel) -> Model:
    defaults = {v.name: v.start for v in flat.given if v.causality == "parameter"}
    states, solution = _solve_dynamics(flat, defaults)
    clocks, at_events = events(flat, solution)
    held = [*flat.sampled(), *(timer.passed.name() for timer in flat.timers)]
    is_set = {name: SX.sym(f"set({name})") for name in states}
    initial = _solve_start(flat, is_set, solution, defaults)
    conditions = substitute([condition for condition, _ in flat.asserts], solution)
    # The outputs lie together, as a host reads them all at every step.
    shown = sorted(flat.shown, key=lambda name: flat.unknowns[name].variable.causality != "output")
    return Model(
        name,
        flat.description,
        flat.value("time"),
        given=[(variable, flat.value(variable.name)) for variable in flat.given],
        computed=[
            (flat.unknowns[name].variable, solution.get(name, flat.symbols[name]))
            for name in shown
            if name not in is_set
        ],
        memory=[Memory(name, flat.value(name), initial[name]) for name in held],
        states=[
            State(
                flat.unknowns[x].variable,
                flat.value(x),
                initial[x],
                solution[f"der({x})"],
                is_set[x],
            )
            for x in states
        ],
        clocks=clocks,
        events=at_events,
        asserts=[(c, message) for c, (_, message) in zip(conditions, flat.asserts, strict=True)],
    )


def _solve_dynamics(
    flat: FlatModel, defaults: Mapping[str, float]
) -> tuple[list[str], dict[str, SX]]:
    """The independent states, and every derivative and algebraic variable in terms of them."""
    differentiated = [name for name in flat.unknowns if f"der({name})" in flat.symbols]
    algebraic = flat.unknowns.keys() - differentiated - set(flat.sampled())
    equations = flat.equations + [flat.value(name) for name in flat.open_flows]
    ties = tied_states(equations, algebraic, set(differentiated), set(defaults))
    # A tied state becomes algebraic, and the derivative of its tie the missing equation.
    equations += [
        sum((-k * flat.value(f"der({x})") for x, k in tie.items()), flat.value(f"der({name})"))
        for name, tie in ties
    ]
    algebraic |= {name for name, _ in ties}
    names = [
        *(name for name in flat.unknowns if name in algebraic),
        *(f"der({name})" for name in differentiated),
    ]
    solution = solve(equations, {name: flat.value(name) for name in names}, defaults, "equations")
    return [name for name in differentiated if name not in algebraic], solution


def _solve_start(
    flat: FlatModel, is_set: dict[str, SX], solution: dict[str, SX], defaults: Mapping[str, float]
) -> dict[str, SX]:
    """The start of each stored variable: the host's, the initial conditions', or else its own."""
    stored = [*is_set, *flat.sampled()]
    fixed = [flat.value(name) - u.start for name, u in flat.unknowns.items() if u.fixed]
    before = {f"pre({name})": flat.value(name) for name in flat.sampled()}
    equations = substitute(fixed + flat.initial_equations, solution | before)
    involved = names_in(*equations)
    starts = {name: flat.unknowns[name].start for name in stored}
    for name, unknown in flat.unknowns.items():  # an alias may carry the start value
        alias = solution.get(name)
        if alias is not None and alias.is_symbolic() and starts.get(alias.name(), SX(1)).is_zero():
            starts[alias.name()] = unknown.start
    equations += [flat.value(name) - starts[name] for name in stored if name not in involved]
    time = flat.value("time")
    timers = [t.passed - (time > t.at if t.strict else time >= t.at) for t in flat.timers]
    equations += substitute(timers, solution)
    unknowns = {name: flat.value(name) for name in stored}
    unknowns |= {timer.passed.name(): timer.passed for timer in flat.timers}
    hosts = {name: SX.sym(f"host({name})") for name in is_set}

    def unless_set(name: str, value: SX) -> SX:
        return choose(is_set[name], hosts[name], value) if name in is_set else value

    initial = solve(equations, unknowns, defaults, "initial conditions", unless_set)
    values = substitute(list(initial.values()), {f"host({x})": unknowns[x] for x in is_set})
    return dict(zip(initial, values, strict=True))
