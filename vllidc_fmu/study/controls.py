"""A study's control as a whole: its laws in order, its signals, and what events can set."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from cosim.errors import InputError, naming, suggest
from cosim.export.law import checked, from_number
from cosim.export.model import Variable
from vllidc_fmu.control.laws import BUILT_IN_LAW, Packaged
from vllidc_fmu.elements.element import Site
from vllidc_fmu.schema.sensor import Reading
from vllidc_fmu.schema.table import Setting, key_path
from vllidc_fmu.study.description import Description
from vllidc_fmu.study.network import (
    bus_capacitances,
    buses_of,
    clamping_bridges,
    dependent_cables,
    zones,
)
from vllidc_fmu.study.stages import (
    Stage,
    chosen,
    converter_stages,
    supervisor_stage,
)

_FIRST = ("i_ref", "i_va", "i_dp", "i_ad", "v_v")  # of a law's outputs in a trace


class Signal(NamedTuple):
    """An output of one of the stages or, without a ``stage``, of the plant."""

    unit: str
    stage: str | None = None
    output: str = ""


@dataclass(frozen=True)
class Change:
    """One value that an event sets, by ``<element>.<key>``."""

    time: float
    target: str
    value: Setting


class Controls:
    """``stages`` step in this order, and go by the names that they have in the system.

    ``levels`` are the buses' nominal voltages, each that of the source that ``zones`` names.
    """

    def __init__(self, study: Description) -> None:
        self._study, self._firsts = study, dict[str, Mapping[str, Any]]()
        self._periods: dict[str, float] = {}
        self.chains = {name: [supervisor_stage(study, name)] for name in study.supervisors}
        site = Site(float(BUILT_IN_LAW.defaults["V_set"]), float(BUILT_IN_LAW.defaults["T_s"]))
        self.chains |= {name: converter_stages(study, name, site) for name in study.sources}
        self._default = site
        first = next(iter(study.sources))
        self._site = Site(self._nominal(first), self.period(first))
        self.zones = zones(study)
        nominal = {source: self._nominal(source) for source in set(self.zones.values())}
        self.levels = {bus: nominal[source] for bus, source in self.zones.items()}
        for name, element in study.converters.items():
            if name not in self.chains:
                own = replace(self._site, V_nom=self.levels[buses_of(name, element)[0]])
                self.chains[name] = converter_stages(study, name, own)
        self.step = min(map(self.period, self.chains))
        for name in study.supervisors:  # now that it is known what they can set
            (stage,) = self.chains[name]
            for output, targets in stage.drives.items():
                with naming(key_path("supervisors", name, "outputs", output)):
                    stage.drives[output] = [t for each in targets for t in self.targets(each, "it")]
        self.stages: dict[str, Stage] = {}
        for owner, chain in self.chains.items():
            for stage in chain[1:]:
                if "i_limit" in stage.drives:
                    self.stages[self.unused(f"{owner}_limiter")] = stage
            self.stages[owner] = chain[0]
            for stage in chain[1:]:
                if "duty" in stage.drives:
                    self.stages[self.unused(f"{owner}_loop")] = stage

    @property
    def V_nom(self) -> float:
        """The highest voltage that the first source is ever set to."""
        return self._site.V_nom

    @property
    def T_s(self) -> float:
        """The first source's period, which the load bucks take unless they have their own."""
        return self._site.T_s

    def unused(self, name: str) -> str:
        """A name that no stage has."""
        return self.unused(f"{name}_") if name in self.chains or name in self.stages else name

    def value(self, owner: str, key: str) -> Any:
        """What the first of the owner's laws that has this variable starts with; else None."""
        for stage in self.chains.get(owner, ()):
            if (value := stage.value(key)) is not None:
                return value
        return None

    def period(self, owner: str) -> float:
        if owner not in self._periods:
            self._periods[owner] = self._period(owner)
        return self._periods[owner]

    def _period(self, owner: str) -> float:
        """An FMU in the place of all sources' laws leaves the study's timing as it is."""
        study, stage = self._study, self.chains[owner][0]
        table = chosen(study, owner) if owner in study.elements else {}
        guest = study.context.law and owner in study.sources and isinstance(stage.law, Packaged)
        own = None if guest else self.value(owner, "T_s")
        with naming(owner):
            period = checked(
                BUILT_IN_LAW.variables["T_s"], own or table.get("T_s", self._default.T_s)
            )
        return float(period)

    def cycle(self) -> int:
        """The steps after which all laws tick together again."""
        return math.lcm(*(round(self.period(owner) / self.step) for owner in self.chains))

    @cached_property
    def sites(self) -> dict[str, Site]:
        study = self._study
        capacitances, dependent = bus_capacitances(study), dependent_cables(study)
        clamps = clamping_bridges(study)
        return {
            name: replace(
                self._site,
                V_nom=self.levels[buses_of(name, study.elements[name])[0]],
                T_s=self.period(name) if name in self.chains else self._site.T_s,
                C=capacitances.get(name),
                dependent=name in dependent,
                switching=study.switching,
                clamps=name in clamps,
                stiff=clamps.get(name) in capacitances,
            )
            for name in study.elements
        }

    @cached_property
    def driven(self) -> dict[str, str]:
        """What the laws set, each with the signal that does."""
        return {
            target: f"{stage.owner}.{output}"
            for stage in self.stages.values()
            for output, targets in stage.drives.items()
            for target in targets
        }

    @cached_property
    def readings(self) -> dict[str, Reading]:
        """What all the sensors give, by ``<element>.<signal>``."""
        return {
            f"{name}.{key}": reading
            for name, element in self._study.elements.items()
            for key, reading in element.readings(name, self.sites[name]).items()
        }

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """Everything that can be read, by ``<element>.<signal>``, in the order of a trace."""
        study, outputs = self._study, defaultdict[str, dict[str, Signal]](dict)
        for component, stage in self.stages.items():
            ours = [key for key in _FIRST if key in stage.outputs]
            for key in dict.fromkeys([*ours, *stage.outputs]):
                unit = BUILT_IN_LAW.variables[key].unit if key in (*_FIRST, "duty") else None
                unit = stage.law.variables[key].unit or unit or ""
                outputs[stage.owner][key] = Signal(unit, component, key)
        found: dict[str, Signal] = {}
        for name in (*study.elements, *study.supervisors):
            element = study.elements.get(name)
            own = [(k, Signal(unit)) for k, unit in (element.signals() if element else {}).items()]
            laws = [(f"law.{k}" if k in dict(own) else k, v) for k, v in outputs[name].items()]
            found |= {f"{name}.{key}": signal for key, signal in [*own[:1], *laws, *own[1:]]}
        found |= {name: Signal(found[r.signal].unit) for name, r in self.readings.items()}
        for name in study.plant.signals if study.plant else ():
            if name not in found and not self.is_parameter(name):
                found[name] = Signal("")
        return found

    @cached_property
    def columns(self) -> dict[str, Signal]:
        """The signals of a trace: all but those of the laws that the study cannot choose."""
        closed = {name for name, e in self._study.elements.items() if not e.law_is_open}
        return {
            name: signal
            for name, signal in self.signals.items()
            if not (signal.stage and name.partition(".")[0] in closed)
        }

    def is_parameter(self, name: str) -> bool:
        """Whether it is a key of the study that cannot change during a run."""
        owner, _, key = name.partition(".")
        if element := self._study.elements.get(owner):
            return key in type(element).model_fields and key not in self.changeable(owner)
        return name in ("pwm_delay", "T_s")

    def changeable(self, owner: str) -> dict[str, Variable]:
        """What events and supervisors can set, with the values that a run starts from."""
        element, known = self._study.elements.get(owner), dict[str, Variable]()
        for stage in reversed(self.chains.get(owner, ())):
            known |= {k: v for k, v in stage.law.changeable.items() if k not in stage.reads}
        for variable in element.inputs() if element else ():
            known.pop(element.law_keys.get(variable.name, "") if element else "", None)
            known[variable.name] = variable
        return known

    def firsts(self, owner: str) -> Mapping[str, Any]:
        """The values of all that is changeable, before any event."""
        if owner not in self._firsts:
            element = self._study.elements.get(owner)
            own = {v.name: from_number(v, v.start) for v in element.inputs()} if element else {}
            self._firsts[owner] = {k: self.value(owner, k) for k in self.changeable(owner)} | own
        return self._firsts[owner]

    def first(self, target: str) -> Any:
        owner, _, key = target.partition(".")
        return known[key] if key in (known := self.firsts(owner)) else self.value(owner, key)

    def targets(self, target: str, who: str = "an event") -> dict[str, Variable | None]:
        """What an event or a supervisor means by a name; None for an input of the user's plant."""
        study, (owner, _, key) = self._study, target.partition(".")
        key = key.removeprefix("controller.")
        key = study.elements[owner].aliases.get(key, key) if owner in study.elements else key
        named = list(study.sources) if owner == "controller" else [owner]
        found: dict[str, Variable | None] = {
            f"{name}.{key}": known[key] for name in named if key in (known := self.changeable(name))
        }
        if found:
            return found
        if study.plant and target in study.plant.signals:
            return {target: None}
        owners = dict.fromkeys([*study.elements, *study.supervisors])
        if owner in study.cables:
            raise InputError(f"{who} cannot set {key!r} of {owner}; {suggest(key, ['closed'])}")
        if named[0] not in owners:
            raise InputError(f"there is no source or load {owner!r}; {suggest(owner, owners)}")
        known = self.changeable(named[0])
        hint = suggest(key, known) if known else "it has nothing that can change during a run"
        if self.value(named[0], key) is not None:
            hint = "it is fixed during a run, as it is no input and not tunable"
        raise InputError(f"{who} cannot set {key!r} of {named[0]}; {hint}")

    @cached_property
    def changes(self) -> list[Change]:
        """Every event's values, checked, in the order of time."""
        return sorted(self._changes(), key=lambda change: change.time)

    def _changes(self) -> Iterator[Change]:
        for index, event in enumerate(self._study.events):
            for name, value in event.set.items():
                with naming(key_path("events", index, "set", name)):
                    for target, variable in self.targets(name).items():
                        yield Change(
                            event.time, target, checked(variable, value) if variable else value
                        )

    def _nominal(self, first: str) -> float:
        study, targets = self._study, (f"{first}.V_set", "controller.V_set")
        given = chosen(study, first).get("V_set")
        start = given if isinstance(given, float) else self.value(first, "V_set")
        later = [e.set[target] for e in study.events for target in targets if target in e.set]
        numbers = [v for v in (start, *later) if isinstance(v, float) and v > 0]
        return max(numbers, default=self._default.V_nom)
