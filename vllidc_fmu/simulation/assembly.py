"""From a study to a system of FMUs: its supervisors and controllers, then the plant."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

from cosim.collector import without_collection
from cosim.dynamics.ticks import Reals
from cosim.errors import InputError, naming, suggest
from cosim.export.law import Input, Law
from cosim.master.archive import load_fmu
from cosim.master.system import System
from vllidc_fmu.plant.model import Start, generic_plant
from vllidc_fmu.schema.table import Setting
from vllidc_fmu.simulation.fmus import STAND_IN, Fmus
from vllidc_fmu.simulation.own_plant import fit
from vllidc_fmu.study.scenario import Scenario, value_at
from vllidc_fmu.study.stages import Stage
from vllidc_fmu.study.study import Study

_WRITTEN = "export", "model"  # the purposes of a system that is written to a file


class Assembly:
    """``system``, wired. ``signals`` maps the study's signals to its variables.

    For ``analysis``, our law stands in for black boxes. For ``export``, the components are those
    that other masters can run, and a ``model`` has the same laws. An analysis and a ``measurement``
    have the smooth plant. The system takes ``oversample`` steps for each of the study's.
    """

    @without_collection()
    def __init__(
        self,
        study: Study,
        fmus: Fmus,
        start: Start,
        purpose: Literal["run", "analysis", "measurement", "export", "model"] = "run",
        oversample: int = 1,
    ) -> None:
        controls, smooth = study.controls, purpose in ("analysis", "measurement")
        self.plant, self.oversample = controls.unused("plant"), oversample
        self.stages: dict[str, Stage] = {}
        self._study, self._owned = study, dict[str, list[str]]()
        self._sources: dict[str, object] = {}
        self._values: dict[str, Mapping[str, Setting]] = {}
        with naming(study.origin):
            for name, stage in controls.stages.items():
                self._add_stage(name, stage, fmus, purpose)
            self._sources[self.plant] = plant = fmus.smooth if smooth else fmus.plant
            self._ports, self.generic = load_fmu(plant).ports, generic_plant(study, smooth)
            self.fitting = fit(study, self.generic, self._ports)
            self.fitting.values |= {} if study.plant else self.generic.starts(start)
            self.signals = self._signals()
            self.system = self._system(purpose, not (fmus.boxes or study.plant))

    def _system(self, purpose: str, built_by_us: bool) -> System:
        step = self._study.controls.step / self.oversample
        plan = step, tuple(self._sources.items()), tuple(self._connections())
        interface = "co-simulation" if purpose == "export" else None
        if built_by_us and purpose not in _WRITTEN:
            models = tuple(
                map(load_fmu, cast(Iterable[Path], dict.fromkeys(self._sources.values())))
            )
            system = _remembered(models, *plan)._copy()
            give = system._preset
        else:
            system = _wired(*plan, interface=interface)
            give = partial(_set_each, system)
        for name, values in self._values.items():
            give(name, values)
        with naming("plant"):
            give(self.plant, self.fitting.values)
        return system

    @cached_property
    def record(self) -> dict[str, str]:
        """The trace's columns, with their variables."""
        return {n: self.signals[n] for n in self._study.controls.columns if n in self.signals}

    def parameters(self) -> Mapping[str, float]:
        """The values that the plant really has, by the study's keys."""
        if not self._study.plant:
            return {}
        ports, values = self._ports, self.fitting.values
        return {
            key: float(values[name] if name in values else ports[name].start[0])
            for key, name in self.fitting.parameters.items()
            if name in values or ports[name].start
        }

    def follow(self, scenario: Scenario, lead: float = 0.0) -> None:
        """Set and schedule it, with its time beginning ``lead`` s into the run."""
        step = self._study.controls.step
        with naming(self._study.origin):
            for target, value in scenario.settings.items():
                for variable in self.targets(target):
                    self.system.set(variable, value)
            for change in scenario.changes:
                variables = self.targets(change.target)
                time = lead + change.time
                if self.oversample > 1:  # it acts where it would without the further steps
                    time = math.ceil(time / step - 1e-6) * step
                self.system.at(time, dict.fromkeys(variables, change.value))
            for target, points in scenario.drives.items():
                for variable in self.targets(target):
                    self.system.drive(variable, *_from_the_start(*points, lead))

    def targets(self, target: str) -> list[str]:
        """The variables that ``<element>.<key>`` sets: in the plant, and in the element's laws."""
        owner, _, key = target.partition(".")
        element = self._study.elements.get(owner)
        found = []
        if target in self.generic.signals or target in self.fitting.signals:
            found.append(self._of_plant(target))
        key = element.law_keys.get(key, key) if element else key
        for name in self._owned.get(owner, ()):
            stage = self.stages[name]
            if stage.can_set(key):
                found.append(f"{name}.{stage.law.theirs(key)}")
        return found

    def _add_stage(self, name: str, stage: Stage, fmus: Fmus, purpose: str) -> None:
        source: object = fmus.laws.get(name)
        if purpose == "analysis" and name in fmus.boxes:
            if stage.owner not in self._study.sources:
                return
            stage, source = stage.stand_in(), fmus.laws[STAND_IN]
        values = {stage.law.theirs(key): value for key, value in stage.values.items()}
        # Exported, each has its values built in, since ecos applies parameter sets only on request.
        if (law := stage.law.python) and (purpose in _WRITTEN or not source):
            source, values = self._with_inputs(law, stage.owner)(**values), {}
        self._sources[name], self._values[name] = source or stage.law.fmu(), values
        self.stages[name] = stage
        self._owned.setdefault(stage.owner, []).append(name)

    def _with_inputs(self, law: type[Law], owner: str) -> type[Law]:
        """SSP wires only inputs, so a tunable parameter that another law sets becomes one."""
        inputs = {
            v.name: Input(v.start, v.unit, v.description, min=v.min, max=v.max)
            for v in law.variables()
            if v.tunable and v.kind == "real" and f"{owner}.{v.name}" in self._study.controls.driven
        }
        same = {"__doc__": law.__doc__, "__module__": law.__module__}
        return type(law.__name__, (law,), same | inputs) if inputs else law

    def _signals(self) -> dict[str, str]:
        found = {}
        for name, signal in self._study.controls.signals.items():
            if signal.stage is None and name in self.fitting.signals:
                found[name] = self._of_plant(name)
            elif (stage := self.stages.get(signal.stage or "")) and signal.output in stage.outputs:
                found[name] = f"{signal.stage}.{stage.law.theirs(signal.output)}"
        return found

    def _connections(self) -> Iterator[tuple[str, str]]:
        study = self._study
        for name in (*(f"{bus}.v" for bus in study.buses), *(f"{c}.i_L" for c in study.converters)):
            self._of_plant(name)
        for name, stage in self.stages.items():
            for key, signal in stage.reads.items():
                if study.controls.signals[signal].stage is None:
                    self._of_plant(signal)
                if signal in self.signals and key in stage.law.variables:
                    yield self.signals[signal], f"{name}.{stage.law.theirs(key)}"
            for key, targets in stage.drives.items():
                for variable in (v for target in targets for v in self.targets(target)):
                    yield f"{name}.{stage.law.theirs(key)}", variable

    def _of_plant(self, name: str) -> str:
        if name not in self.fitting.signals:
            ports = self._ports
            raise InputError(
                f'plant.signals: say which variable of the plant is "{name}"; '
                + suggest(name, (n for n, p in ports.items() if p.causality in ("input", "output")))
            )
        return f"{self.plant}.{self.fitting.signals[name]}"


def _wired(
    step: float,
    sources: Sequence[tuple[str, object]],
    connections: Sequence[tuple[str, str]],
    interface: str | None = None,
) -> System:
    """The last of the sources is the plant, which runs through the ``interface``."""
    system, (*laws, plant) = System(step), sources
    for law in laws:
        system.add(*law)
    system.add(*plant, interface=interface)
    for connection in connections:
        system.connect(*connection)
    return system


@lru_cache(maxsize=4)
def _remembered(
    _models: object,
    step: float,
    sources: tuple[tuple[str, object], ...],
    connections: tuple[tuple[str, str], ...],
) -> System:
    """A sweep or a tuning runs one structure hundreds of times. Its copies share their routing."""
    return _wired(step, sources, connections)


def _set_each(system: System, component: str, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        system.set(f"{component}.{name}", value)


def _from_the_start(time: Reals, values: Reals, lead: float) -> tuple[Reals, Reals]:
    """A signal that holds its value of time 0 until ``lead``, and goes on from there."""
    if not lead:
        return time, values
    later = time > 0
    first = value_at(time, values, 0.0)
    return lead + np.append(0.0, time[later]), np.append(first, values[later])
