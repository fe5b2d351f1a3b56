"""A whole study as one Modelica model: the plant, its laws, and what happens to them."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from textwrap import indent
from typing import Any

import numpy as np

from cosim.dynamics.ticks import load_ticks
from cosim.errors import InputError
from cosim.export.law import Law, to_number
from cosim.export.readable.modelica import RESERVED, Block, number, string
from cosim.export.readable.spelling import Words, folded
from cosim.master.archive import load_fmu
from cosim.master.contents import Connection, Drive
from cosim.master.wiring import make_wire
from vllidc_fmu.plant.model import draw
from vllidc_fmu.simulation.assembly import Assembly
from vllidc_fmu.simulation.fmus import build_fmus
from vllidc_fmu.simulation.starting import study_start
from vllidc_fmu.study.scenario import as_written, value_at
from vllidc_fmu.study.study import Study

_log = logging.getLogger("vllidc_fmu")

_LOOK_UP = Path(__file__).with_name("look_up.mo")
_OURS = {"DCMicrogrid", "Modelica", "lookUp", "ticks", "lastTick"}


def closed_loop_text(study: Study, name: str) -> str:
    return _ClosedLoop(study, name).text()


class _ClosedLoop:
    """Translates the system that ``vllidc run`` steps, so that the two cannot drift apart."""

    def __init__(self, study: Study, name: str) -> None:
        if study.plant and study.plant.fmu:
            raise InputError(f"{study.origin}: plant: an FMU has no Modelica to put in a model")
        for stage in study.controls.stages.values():
            if not stage.law.python:
                raise InputError(
                    f"{study.origin}: {stage.law.name} cannot be written as Modelica; only a law "
                    "in Python can"
                )
        self._study, self._name, self._fmus = study, name, build_fmus(study)
        if untraced := [c for c in study.controls.stages if c not in self._fmus.laws]:
            raise InputError(f"{study.origin}: {self._fmus.boxes[untraced[0]]}")
        self._start = study_start(study, self._fmus)
        self._assembly = Assembly(study, self._fmus, self._start.signals, "model")
        self._assembly.follow(as_written(study, study.controls))
        self._system, self._plant = self._assembly.system, self._assembly.plant
        self._words = words = Words(RESERVED | _OURS | {name})
        ports = self._system.components[self._plant].model.ports
        self._outputs = {words.new(n): p for n, p in ports.items() if p.causality == "output"}
        self._ids = {component: words.new(component) for component in self._system.components}
        self._laws: dict[str, Law] = {
            component: self._system.components[component].source
            for component in self._assembly.stages
        }
        self._tables: list[str] = []
        self._changing = self._changing_inputs()
        self._blocks = self._make_blocks()

    def text(self) -> str:
        study, step = self._study, number(self._study.controls.step).text
        kind, definition = self._plant_class()
        classes = [*definition, *(block.text() for block in dict.fromkeys(self._blocks.values()))]
        equations = list(self._equations())
        classes += [_LOOK_UP.read_text(encoding="utf-8")] * bool(self._tables)
        declarations = [
            f"{kind} {self._ids[self._plant]}{self._plant_modifiers()} {_place(60, 0)};",
            *(self._instance(component, row) for row, component in enumerate(self._laws)),
            *(
                f"output {'Boolean' if port.type == 'Boolean' else 'Real'} {name}"
                + (f"(unit={string(port.unit.name)})" if port.unit else "")
                + f"={self._ids[self._plant]}.{port.name};"
                for name, port in self._outputs.items()
            ),
        ]
        clock = [
            'discrete Integer ticks(start=-1, fixed=true) "The number of the latest tick";',
            f'Real lastTick(unit="s")=(ticks + 1e-6)*{step} "Its time, safe from rounding";',
        ]
        page = string(f"<html><p>{escape(study.description)}</p></html>")
        times = f"StopTime={number(study.stop).text}, Interval={step}, Tolerance=1e-8"
        lines = [
            f"model {self._name} {string(study.title)}",
            *(folded(f"  {line}") for line in declarations),
            "",
            *(indent(text, "  ") for text in classes),
            "protected",
            *(f"  {line}" for line in (*clock, *self._tables)),
            "equation",
            f"  when sample(0, {step}) then\n    ticks = pre(ticks) + 1;\n  end when;",
            *(folded(f"  {line}") for line in equations),
            f"  annotation (experiment({times}),\n    Documentation(info={page}));",
            f"end {self._name};",
        ]
        return "\n".join(lines) + "\n"

    def _changing_inputs(self) -> set[str]:
        system = self._system
        changing = {connection.target for connection in system.connections} | system.drives.keys()
        return changing | {variable for event in system.events for variable in event.values}

    def _make_blocks(self) -> dict[str, Block]:
        """One class for each law. It resumes from the steady state, as in a run."""
        users = defaultdict[type[Law], list[str]](list)
        for component, instance in self._laws.items():
            users[type(instance)].append(component)
        if self._start.lead:
            reasons = "; ".join(dict.fromkeys(self._fmus.boxes.values()))
            _log.warning("the model does not settle before it starts, as a run does: %s", reasons)
        at_rest = self._start.rest and not self._study.plant
        blocks: dict[str, Block] = {}
        for law, components in users.items():
            keys = [v.name for v in law.variables()]
            driven = {k for k in keys for c in components if f"{c}.{k}" in self._changing}
            resumes = bool(at_rest) and self._fmus.boxes.keys().isdisjoint(components)
            block = Block(law(), self._words.new(law.__name__), driven, resumes)
            blocks |= dict.fromkeys(components, block)
        return blocks

    def _plant_class(self) -> tuple[str, list[str]]:
        if plant := self._study.plant:
            _log.warning(
                "the model uses %s, so load its files too. It starts from its own start values, "
                "and not from the steady state as a run does.",
                plant.model,
            )
            return f".{plant.model}", []
        kind = self._words.new("Plant")
        return kind, [draw(self._study, self._start.signals).netlist.text(kind, "The circuit", "")]

    def _plant_modifiers(self) -> str:
        if not self._study.plant:
            return ""
        ports = self._system.components[self._plant].model.ports
        values = self._assembly.fitting.values.items()
        given = [f"{k}={_literal(v)}" for k, v in values if ports[k].causality == "parameter"]
        return f"({', '.join(given)})" * bool(given)

    def _instance(self, component: str, row: int) -> str:
        law, block, step = self._laws[component], self._blocks[component], self._study.controls.step
        modifiers = [
            f"{block.names[v.name]}={self._value(f'{component}.{v.name}', value)}"
            for v in block.parameters
            if to_number(v, value := getattr(law, v.name)) != v.start
        ]
        if block.memory:
            assert self._start.rest
            folder = load_fmu(self._fmus.laws[component]).folder
            assert folder
            names = load_ticks(folder).names
            for slot, value in self._start.rest.memory[component].items():
                if value and (variable := block.memory.get(names[slot])):
                    modifiers.append(f"{variable.name}={block.literal(variable, value)}")
        if (every := round(vars(law)["T_s"] / step)) > 1:  # two clocks would part by rounding
            modifiers.append(
                f"{block.tick}=sample(0, {number(step).text}) and mod(ticks, {every}) == 0"
            )
        given = f"({', '.join(modifiers)})" * bool(modifiers)
        return f"{block.name} {self._ids[component]}{given} {_place(-40, 80 - 40 * row)};"

    def _equations(self) -> Iterator[str]:
        """One for each input of each component."""
        system = self._system
        wires = {connection.target: connection for connection in system.connections}
        changes = defaultdict[str, dict[float, Any]](dict)
        for event in system.events:
            for variable, value in event.values.items():
                changes[variable][event.time] = value
        for component in system.components:
            yield f"// {self._ids[component]}"
            for key, first in self._inputs(component).items():
                variable = f"{component}.{key}"
                if variable in wires:
                    value = self._wired(wires[variable])
                elif variable in system.drives:
                    value = self._profile(variable, system.drives[variable])
                else:
                    value = self._value(variable, first)
                    for time, later in sorted(changes[variable].items()):
                        condition = f"lastTick >= {number(time).text}"
                        otherwise = f"else{value}" if value.startswith("if ") else f"else {value}"
                        value = f"if {condition} then {self._value(variable, later)} {otherwise}"
                yield f"{self._reference(variable)} = {value};"

    def _inputs(self, component: str) -> Mapping[str, Any]:
        """With their values at the start."""
        if component in self._laws:
            return {
                v.name: getattr(self._laws[component], v.name)
                for v in self._blocks[component].inputs
            }
        ports = self._system.components[component].model.ports
        for name, port in ports.items():
            if port.causality != "input" and f"{component}.{name}" in self._changing:
                raise InputError(f"the study changes the parameter {name}; Modelica needs an input")
        return {
            name: self._system.values.get(f"{component}.{name}", port.start[0] if port.start else 0)
            for name, port in ports.items()
            if port.causality == "input"
        }

    def _wired(self, connection: Connection) -> str:
        source, target = map(self._system.variable, (connection.source, connection.target))
        text, order = self._reference(connection.source), list(self._laws)
        first, second = source.component.name, target.component.name
        if first in order and second in order[order.index(first) + 1 :]:  # it steps later
            text = f"{self._ids[first]}.{self._blocks[first].at_tick[source.port.name]}"
        wire = make_wire(connection, source, target)
        text += f"*{number(wire.factor).text}" * (wire.factor != 1)
        return text + f" + ({number(wire.offset).text})" * (wire.offset != 0)

    def _profile(self, variable: str, drive: Drive) -> str:
        """A law reads it at its ticks. For the plant, a jump on a tick comes before the sample."""
        first = max(int(np.searchsorted(drive.time, 0.0)) - 1, 0)
        used = slice(first, int(np.searchsorted(drive.time, self._study.stop, "right")) + 1)
        rows = zip(drive.time[used], drive.values[used], strict=True)
        name = self._words.new(f"{variable} table")
        table = ";\n    ".join(f"{number(t).text}, {number(value).text}" for t, value in rows)
        self._tables.append(f'parameter Real {name}[:, 2]=[\n    {table}] "Time and value";')
        text = f"lookUp({name}, max(time, lastTick))"
        before = -value_at(-drive.time[::-1], -drive.values[::-1], 0.0)
        if before != value_at(drive.time, drive.values, 0.0):
            return f"if ticks < 0 then {number(before).text} else {text}"
        return text

    def _reference(self, variable: str) -> str:
        found = self._system.variable(variable)
        component, key = found.component.name, found.port.name
        block = self._blocks.get(component)
        return f"{self._ids[component]}.{block.names[key] if block else key}"

    def _value(self, variable: str, value: Any) -> str:
        found = self._system.variable(variable)
        if block := self._blocks.get(found.component.name):
            (declared,) = (
                v for v in (*block.parameters, *block.inputs) if v.name == found.port.name
            )
            if declared.choices:
                chosen = to_number(declared, value) if isinstance(value, str) else value
                return f"{block.name}.{block.literal(declared, chosen)}"
        return _literal(bool(value) if found.port.type == "Boolean" else value)


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return string(value)
    return str(value).lower() if isinstance(value, bool) else number(value).text


def _place(x: int, y: int) -> str:
    extent = "{{-10,-10},{10,10}}"
    return f"annotation (Placement(transformation(origin={{{x},{y}}}, extent={extent})))"
