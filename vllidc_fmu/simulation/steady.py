"""A study's steady state and its linear model, from the plant's FMU and the traced laws."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from cosim.children import call
from cosim.collector import without_collection
from cosim.dynamics.linear import Linear, linearise
from cosim.dynamics.loop import Loop
from cosim.dynamics.rest import NoRest, Rest, Search
from cosim.errors import InputError, naming, suggest
from vllidc_fmu.elements.element import Element
from vllidc_fmu.simulation.assembly import Assembly
from vllidc_fmu.simulation.fmus import Fmus
from vllidc_fmu.simulation.own_plant import require_effect
from vllidc_fmu.study.network import buses_of, fed_buses
from vllidc_fmu.study.scenario import Scenario, values_of
from vllidc_fmu.study.study import Study

_T = TypeVar("_T")


class NoSteadyState(InputError):
    """``cause`` says why. ``values`` are those of a balance that was refused, if there was one."""

    cause = ""
    values: dict[str, float] | None = None


@dataclass(frozen=True)
class Point:
    """``values`` are the study's signals, and its settings and parameters as they are in force."""

    values: dict[str, Any]
    rest: Rest = field(repr=False)
    assembly: Assembly = field(repr=False)
    search: Search = field(repr=False)
    linear: Linear | None = field(repr=False)


def guarded(study: Study, function: Callable[..., _T], *arguments: object) -> _T:
    """Call it where a crash of the user's plant FMU becomes an error."""
    if study.plant and study.plant.fmu:
        return call(function, study, *arguments, what=f"the plant {study.plant.fmu}")
    return function(study, *arguments)


def islanded(study: Study, settings: Mapping[str, Any]) -> set[str]:
    """The buses that open breakers cut off from every supply, and what is on them."""
    if study.plant or not any(cable.has_breaker() for cable in study.cables.values()):
        return set()
    first = study.controls.first
    fed = fed_buses(study, lambda name: settings.get(f"{name}.closed", first(f"{name}.closed")))
    return {n for n, element in study.elements.items() if fed.isdisjoint(buses_of(n, element))}


@without_collection()
def steady_state(
    study: Study,
    fmus: Fmus,
    scenario: Scenario,
    *,
    near: Point | None = None,
    linear: bool = False,
    probed: Sequence[str] = (),
) -> Point:
    """Under the scenario's settings, with our law in the place of any black box.

    ``probed`` are inputs of the plant that the ``linear`` model is to have beside the duties.
    """
    dead = islanded(study, scenario.settings)
    rough = {key: v for key, v in study.nominal().items() if key.partition(".")[0] not in dead}
    assembly = Assembly(study, fmus, rough, "analysis")
    assembly.follow(Scenario(scenario.settings))
    system, plant, signals = assembly.system, assembly.plant, assembly.signals
    settings = {f"{n}.enable": study.controls.first(f"{n}.enable") for n in study.converters}
    settings |= scenario.settings
    for name, element in study.converters.items():
        own = {v.name: settings.get(f"{name}.{v.name}", v.start) for v in element.inputs()}
        settings[f"{name}.enable"] = element.runs(own) and name not in dead
    idle = {n for n, s in assembly.stages.items() if settings.get(f"{s.owner}.enable") is False}
    known = study.controls.signals
    watched = [variable for name, variable in signals.items() if not known[name].stage]
    inputs = [assembly.targets(target)[0] for target in probed]
    with naming(f"{study.origin}: plant"):
        hold = _held(study, assembly)
        if study.plant and not near:
            require_effect(study, system, plant, assembly.fitting)
        loop = Loop(system, watched, inputs, idle, scenario.time if study.plant else 0.0)
    with closing(loop):
        live = [f"{bus}.v" for bus in study.buses if bus not in dead]
        search = Search(loop, {signals[name]: rough[name] for name in live}, hold)
        try:
            rest = search.rest(near.search if near else None)
        except NoRest as failure:
            bus = next(bus for bus in study.buses if signals[f"{bus}.v"] == failure.signal)
            cause = f"supply and load do not balance at any voltage of {bus}"
            if failure.direction < 0:
                cause = f"the sources cannot carry the load, and {bus} collapses"
            if any(name.endswith(".pwm.d") for name in system.components[plant].model.ports):
                cause = "the plant's converters switch, and only averaged ones can rest"
            raise _refusal(study, cause) from None
        values = {name: rest.signals[v] for name, v in signals.items() if v in rest.signals}
        values = with_set_points(study, {**assembly.parameters(), **settings, **values})
        stuck = [
            name
            for name in study.converters
            if settings[f"{name}.enable"] and assembly.targets(f"{name}.duty")[0] in rest.stuck
            if values.get(f"{name}.i_limit", 1.0) > 1e-3  # else it has nothing to give, as at night
        ]
        if wrong := fault(study, values, stuck):
            raise _refusal(study, wrong, values)
        with naming(f"{study.origin}: plant"):
            return Point(values, rest, assembly, search, linearise(search) if linear else None)


def with_set_points(study: Study, values: dict[str, Any]) -> dict[str, Any]:
    """The values, and what the supervisors' outputs among them set."""
    return values | {
        target: values[f"{name}.{output}"]
        for name in study.supervisors
        for output, targets in study.controls.stages[name].drives.items()
        for target in targets
        if f"{name}.{output}" in values
    }


def fault(study: Study, values: dict[str, Any], stuck: Sequence[str]) -> str | None:
    """Why a balance is not one to start from. The ``stuck`` converters' duties are at a limit."""
    dead = islanded(study, values)
    for name, element in study.elements.items():
        if name in dead or type(element).fault is Element.fault:  # most can have none
            continue
        own = values_of(study, study.controls, name, values)
        if cause := element.fault(own, study.controls.sites[name]):
            return cause.format(name=name, bus=buses_of(name, element)[0])
    for name in stuck:
        bus, duty = buses_of(name, study.elements[name])[0], values[f"{name}.duty"]
        limit = f"its duty limit of {np.clip(duty, 0, 1):.3g}"
        return f"{name} reaches {limit}, with {bus} at {values[f'{bus}.v']:.1f} V"
    return None


def _held(study: Study, assembly: Assembly) -> list[str]:
    if not study.plant:
        return assembly.generic.held
    states = assembly.system.components[assembly.plant].model.states
    for name in study.plant.hold:
        if name not in states:
            raise InputError(f"hold: it has no state {name!r}; {suggest(name, states)}")
    return study.plant.hold


def _refusal(study: Study, cause: str, values: dict[str, float] | None = None) -> NoSteadyState:
    error = NoSteadyState(
        f"{study.origin}: the power flow has no solution, so there is no steady state to start "
        f"from: {cause}" + "".join(f"\nNote: {note}" for note in study.notes)
    )
    error.cause, error.values = cause, values
    return error
