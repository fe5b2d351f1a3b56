"""Writing a System as an SSP package that other masters can run."""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from lxml import etree
from lxml.builder import ElementMaker

from cosim.errors import InputError, naming
from cosim.export.fmu import write_archive
from cosim.export.text import TOOL
from cosim.files import StrPath, atomic
from cosim.master.clock import Clock
from cosim.master.contents import Component, Value, Variable
from cosim.master.ports import TEXTS, Scalar
from cosim.master.system import System
from cosim.master.wiring import Wire, wires_of
from cosim.ssp.document import DEFAULT_SSD, OSP, OURS
from cosim.ssp.resources import Resources
from cosim.ssp.schedule import build_schedule, scheduled_signals
from cosim.traces.cells import as_string

Element = Any  # lxml's
Given = tuple[Variable, Value]

PARAMETER_SET = "initialValues"  # ecos applies a set only when given its name

# ecos, libcosim and OMSimulator match these prefixes, not the namespaces.
_NAMESPACES = {
    "ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "ssv": "http://ssp-standard.org/SSP1/SystemStructureParameterValues",
    "osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
    "oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
    "cosim": f"urn:{OURS}:ssp",
}
ssd, ssc, ssv, osp, oms, ours = (
    ElementMaker(namespace=namespace, nsmap=_NAMESPACES) for namespace in _NAMESPACES.values()
)
_NOT_XML = re.compile("[\0-\b\v\f\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SSP1_KINDS = ("input", "output", "parameter", "calculatedParameter")
_SSP1_TYPES = {
    "Float64": "Real",
    "Int32": "Integer",
    "Boolean": "Boolean",
    "String": "String",
    "Binary": "Binary",
}


def write_ssp(
    system: System, path: StrPath, stop: float | None = None, *, platforms: Sequence[str] = ()
) -> Path:
    """Write the FMUs, for co-simulation, with their values, connections, events and signals.

    An FMU that has no binary for one of the ``platforms`` gets it, from its sources; so do those
    that are built here, for each ``Law`` and for the events and signals. The same system always
    gives the same bytes.
    """
    with atomic(path) as archive, tempfile.TemporaryDirectory(prefix="cosim-ssp-") as scratch:
        clock = system._plan(system._stop(stop), [], 1, None).clock  # refuses what a run would
        with naming("cannot write the system as SSP"):
            resources = Resources(Path(scratch), platforms)
            whole = _with_schedule(system, clock, Path(scratch) / "schedule.fmu", platforms)
            root = _description(whole, clock, resources)
        text = etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
        write_archive(archive, {DEFAULT_SSD: text, **resources.files})
    return Path(path)


def _with_schedule(system: System, clock: Clock, path: Path, platforms: Sequence[str]) -> System:
    """A copy in which states have start values, and one more FMU gives events and signals."""
    whole = system._copy()
    for component, states in system.states.items():
        with naming("another master can give a state only a start value"):
            for state, value in states.items():
                whole.set(f"{component}.{state}", value)
    if signals := scheduled_signals(system, clock):
        name = "schedule"
        while name in system.components:
            name += "_"
        build_schedule(signals, clock.step, path, ["native", *platforms])
        whole.add(name, path)  # last, so that by either method a step sees its own start's values
        for signal in signals:
            whole.connect(f"{name}.{signal.target.name}", signal.target.name, convert_units=False)
    return whole


def _description(system: System, clock: Clock, resources: Resources) -> Element:
    find = system.variable
    wires = wires_of(system)
    ends = [_expressible(end) for wire in wires for end in (wire.source, wire.target)]
    given: list[Given] = []
    for name, value in system.values.items():
        variable = _expressible(find(name), value)
        if not (variable.port.items and variable.port.start == (value,)):  # spares the FMU a change
            given.append((variable, value))
    used = [*ends, *(variable for variable, _ in given)]
    new_types = any(v.shape or v.port.type not in _SSP1_TYPES for v in used)
    new_kinds = any(v.port.causality not in _SSP1_KINDS for v in ends)
    version = "2.0" if new_types or new_kinds else "1.0"

    components = []
    for component in system.components.values():
        connected = {v.port.name: v for v in ends if v.component is component}
        own = [(v, value) for v, value in given if v.component is component]
        # Alike in all that share an FMU, since libcosim tells FMUs apart by their GUIDs.
        alike = (v.port for v in used if v.component.model.token == component.model.token)
        enums = {port.name for port in alike if port.items and component.model.fmi < 3}
        source = resources.add(component, {v.port.name: value for v, value in own}, enums)
        components.append(_component(component, source, connected.values(), own, version))
        components[-1].extend(_annotations(component, clock.step))
    return ssd.SystemStructureDescription(
        ssd.System(
            ssd.Elements(*components),
            *_unless_empty(ssd.Connections(*map(_connection, wires))),
            _for_omsimulator(clock),
            name="system",
        ),
        *_unless_empty(ssd.Enumerations(*_enumerations(ends))),
        _experiment(system, clock),
        version=version,
        name="system",
        generationTool=TOOL,
    )


def _expressible(variable: Variable, value: Value = "") -> Variable:
    if variable.element is not None:
        raise InputError(f"{variable.name} is part of an array; set and connect whole arrays")
    items = value if isinstance(value, list) else [value]
    if any(_NOT_XML.search(item) for item in items if isinstance(item, str)):
        raise InputError(f"the value of {variable.name} has a character that XML cannot hold")
    return variable


def _component(
    component: Component,
    source: str,
    connected: Iterable[Variable],
    given: list[Given],
    version: str,
) -> Element:
    if _NOT_XML.search(component.name):
        raise InputError(f"the name {component.name!r} has a character that XML cannot hold")
    element = ssd.Component(
        *_unless_empty(ssd.Connectors(*map(_connector, connected))),
        name=component.name,
        source=source,
        implementation="CoSimulation",
    )
    if given:
        parameters = ssv.Parameters(*(_parameter(*item) for item in given))
        values = ssv.ParameterSet(parameters, version=version, name=PARAMETER_SET)
        element.append(ssd.ParameterBindings(ssd.ParameterBinding(ssd.ParameterValues(values))))
    return element


def _annotations(component: Component, step: float) -> list[Element]:
    notes = ssd.Annotations()
    if component.every > 1:
        hint = osp.StepSizeHint(value=repr(_multiple(step, component.every)))
        notes.append(ssc.Annotation(hint, type=OSP))
    if component.tolerance:
        notes.append(ssc.Annotation(ours.Solver(tolerance=_text(component.tolerance)), type=OURS))
    return _unless_empty(notes)


def _multiple(step: float, every: int) -> float:
    """``every`` steps, and not a bit more: ecos divides and rounds up."""
    time = every * step
    return math.nextafter(time, 0) if time / step > every else time


def _connector(variable: Variable) -> Element:
    port = variable.port
    typed = ssc(_type(variable))
    if _type(variable) == "Enumeration":
        typed.set("name", _enumeration_name(variable))
    return ssd.Connector(typed, *_dimensions(variable), name=port.name, kind=port.causality)


def _enumeration_name(variable: Variable) -> str:
    """Two FMUs may mean different things by one name."""
    return f"{variable.component.name}.{variable.port.enumeration}"


def _enumerations(variables: Iterable[Variable]) -> list[Element]:
    types = {_enumeration_name(v): v.port.items for v in variables if _type(v) == "Enumeration"}
    return [
        ssc.Enumeration(*(ssc.Item(name=k, value=str(n)) for k, n in items.items()), name=name)
        for name, items in types.items()
    ]


def _parameter(variable: Variable, value: Value) -> Element:
    texts, typed = [_text(item) for item in variable.spread(value)], ssv(_type(variable))
    if named := _type(variable) == "Enumeration":
        names = {str(number): name for name, number in variable.port.items.items()}
        texts = [names[text] for text in texts]
    if (named or variable.port.type in TEXTS) and variable.shape:
        typed.extend(ssv.Value(value=text) for text in texts)
    else:
        typed.set("value", " ".join(texts))
    return ssv.Parameter(typed, *_dimensions(variable), name=variable.port.name)


def _connection(wire: Wire) -> Element:
    """Neither ecos nor libcosim converts units, so the transformation includes that."""
    source, target = wire.source, wire.target
    if target.port.causality != "input" and source.port.causality != "calculatedParameter":
        raise InputError(f"{target.name} is a {target.port.causality}; SSP can feed only inputs")
    if source.port.causality not in ("output", "local", "calculatedParameter"):
        raise InputError(f"{source.name} is a {source.port.causality}, which SSP cannot connect")
    element = ssd.Connection(
        startElement=source.component.name,
        startConnector=source.port.name,
        endElement=target.component.name,
        endConnector=target.port.name,
    )
    if source.port.unit != target.port.unit:
        element.set("suppressUnitConversion", "true")
    if (wire.factor, wire.offset) != (1, 0):
        element.append(
            ssc.LinearTransformation(factor=_text(wire.factor), offset=_text(wire.offset))
        )
    return element


def _experiment(system: System, clock: Clock) -> Element:
    algorithm = osp.Algorithm(osp.FixedStepAlgorithm(baseStepSize=_text(clock.step)))
    master = ours.Master(method=system.method, acceptLoops=_text(system.accept_loops))
    return ssd.DefaultExperiment(
        ssd.Annotations(ssc.Annotation(algorithm, type=OSP), ssc.Annotation(master, type=OURS)),
        startTime=_text(clock.start),
        stopTime=_text(clock.stop),
    )


def _for_omsimulator(clock: Clock) -> Element:
    """Told nothing, it steps at 1 ms. The tolerances are its defaults, and it needs them stated."""
    tolerances = dict.fromkeys(("absoluteTolerance", "relativeTolerance"), "0.0001")
    master = oms.FixedStepMaster(description="oms-ma", stepSize=_text(clock.step), **tolerances)
    notes = oms.Annotations(oms.SimulationInformation(master))
    return ssd.Annotations(ssc.Annotation(notes, type="org.openmodelica"))


def _type(variable: Variable) -> str:
    if variable.port.items and variable.component.model.fmi == 3:
        return "Enumeration"
    return _SSP1_TYPES.get(variable.port.type, variable.port.type)


def _dimensions(variable: Variable) -> list[Element]:
    return [ssc.Dimension(size=str(size)) for size in variable.shape]


def _text(value: Scalar) -> str:
    """As XML Schema spells it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(value).replace("inf", "INF")
    return as_string(value)


def _unless_empty(element: Element) -> list[Element]:
    return [element] if len(element) else []
