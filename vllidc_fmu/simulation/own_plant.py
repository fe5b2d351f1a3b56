"""Fitting a plant of the user's to the study's names."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from cosim.dynamics.plant import Plant
from cosim.errors import InputError, naming, suggest
from cosim.master.ports import Port
from cosim.master.system import System
from vllidc_fmu.plant.model import Generic
from vllidc_fmu.schema.table import Setting
from vllidc_fmu.study.study import Study


@dataclass
class Fitting:
    """The plant's names for the study's ``signals`` and ``parameters``, and ``values`` to set."""

    signals: dict[str, str]
    parameters: dict[str, str]
    values: dict[str, Setting]
    notes: list[str] = field(default_factory=list)


def fit(study: Study, generic: Generic, ports: Mapping[str, Port]) -> Fitting:
    """A variable goes by the name that the generated plant would give it, unless it is mapped."""
    fitting = Fitting(generic.signals, generic.parameters, dict(generic.values))
    return fitting if study.plant is None else _own(study, fitting, generic.ids, ports)


def _own(
    study: Study, usual: Fitting, ids: Mapping[str, str], ports: Mapping[str, Port]
) -> Fitting:
    plant = study.plant
    assert plant
    signals = {ours: theirs for ours, theirs in usual.signals.items() if theirs in ports}
    parameters = {
        f"{name}.{key}": f"{ids[name]}.{key}"
        for name, element in study.elements.items()
        for key, value in vars(element).items()
        if type(value) is float
    } | usual.parameters
    for ours, theirs in plant.signals.items():
        if theirs not in ports:
            cause = f"the plant has no variable {theirs!r}; {suggest(theirs, ports)}"
            raise InputError(f'plant.signals."{ours}": {cause}')
        (parameters if study.controls.is_parameter(ours) else signals)[ours] = theirs
    parameters = {k: v for k, v in parameters.items() if v in ports and ports[v].settable}

    # Its parameters are its own, but for those that follow the study. Its inputs are the study's.
    inputs = {ours: default for ours, default in usual.signals.items() if default in usual.values}
    values = {signals[ours]: usual.values[name] for ours, name in inputs.items() if ours in signals}
    fitting = Fitting(signals, parameters, values)
    for key in plant.follows:
        with naming(key):
            _follow(study, key, usual, fitting)
    values |= plant.parameters
    for key, name in parameters.items():
        if key in plant.follows and name in plant.parameters:
            raise InputError(f"{key}: plant.parameters sets {name}, so this would have no effect")
    differing = [
        f"{name} = {float(ports[name].start[0]):g} ({key} is {value:g})"
        for key, name in parameters.items()
        if name not in values and ports[name].start and study.controls.is_parameter(key)
        if not math.isclose(
            value := _value(study, key, usual),
            float(ports[name].start[0]),
            rel_tol=1e-6,
            abs_tol=1e-7,
        )
    ]
    if differing:
        fitting.notes.append(
            f"the plant keeps its own {', '.join(differing[:4])}{', ...' * bool(differing[4:])}; "
            "to give it the study's, list their keys in plant.follows"
        )
    if study.precharge is not None:
        fitting.notes.append("with precharge, a plant of your own starts from its own start values")
    return fitting


def _follow(study: Study, key: str, usual: Fitting, fitting: Fitting) -> None:
    owner, _, own_key = key.partition(".")
    element = study.elements.get(owner)
    if element and (own_key in element.law_keys or own_key == "profile" or key in fitting.signals):
        return  # it reaches a law, or an input
    if key in fitting.parameters and study.controls.is_parameter(key):
        fitting.values[fitting.parameters[key]] = _value(study, key, usual)
    elif key != "T_s":  # a plant need not know the period
        instead = "set one of plant.parameters"
        if element and study.controls.value(owner, own_key) is not None:
            instead += f", or for the law alone {element.section}.{owner}.controller.{own_key}"
        raise InputError(
            "this does not reach a plant of your own, which has nothing of that name; say which of "
            f'its variables it is, as in plant.signals."{key}" = "NAME", or {instead}'
        )


def _value(study: Study, key: str, usual: Fitting) -> float:
    owner, _, own_key = key.partition(".")
    given = vars(study.elements[owner]).get(own_key) if own_key else None
    return float(usual.values[usual.parameters[key]] if given is None else given)


def require_effect(study: Study, system: System, plant: str, fitting: Fitting) -> None:
    """Refuse a parameter that the plant has but does not use, as a resistive cable has an L."""
    assert study.plant
    component, values = system.components[plant], dict(fitting.values)
    outputs = list(fitting.signals.values())

    def behaviour(given: Mapping[str, Setting]) -> np.ndarray:
        with closing(Plant(component, given, [], outputs, 0.0, 0.0)) as equations:
            x, none = equations.start(np.zeros(0)), np.zeros(0)
            points = [x * k + np.linspace(1, 2, len(x)) for k in (1, 0.01)]
            return np.concatenate([x, *(equations.evaluate(point, none) for point in points)])

    for key in study.plant.follows:
        if "." in key and (name := fitting.parameters.get(key)) and values.get(name):
            other = values | {name: 1.01 * float(values[name])}
            if np.array_equal(behaviour(values), behaviour(other), equal_nan=True):
                raise InputError(f"{key}: the plant has {name}, but its equations do not use it")
