"""A study's plant, as Modelica text and as an FMU."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from weakref import WeakKeyDictionary

from cosim.cache import cached
from cosim.collector import without_collection
from cosim.errors import naming
from cosim.files import write_text
from cosim.modelica.exporters import Build, Outline, build
from cosim.modelica.openmodelica import quoted
from vllidc_fmu.netlist.sheet import Modifiers, Sheet
from vllidc_fmu.netlist.text import Value
from vllidc_fmu.schema.sensor import own_seed
from vllidc_fmu.study.controls import Controls
from vllidc_fmu.study.network import buses_of
from vllidc_fmu.study.study import Study
from vllidc_fmu.study.switching import switched

# The wheel carries the library inside this package; a checkout has it at its root.
_PACKAGED = Path(__file__).with_name("DCMicrogrid")
LIBRARY = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "modelica/DCMicrogrid"

Start = Mapping[str, float]  # the study's signals; those left out are 0


@without_collection()
def draw(study: Study, start: Start | None, smooth: bool = False) -> Sheet:
    """Each bus with what is on it, and then what joins two buses."""
    controls, elements = study.controls, study.elements
    sheet = Sheet(elements, start, controls.T_s, study.pwm_delay, smooth)
    rows = {bus: k for k, bus in enumerate(study.buses)}

    def place(name: str) -> int:
        bus, *others = buses_of(name, elements[name])
        return len(rows) if others else rows[bus]

    for name in sorted(elements, key=place):
        sheet.row(name)
        elements[name].draw(sheet, controls.sites[name])
        if controls.readings:
            _draw_sensors(study, sheet, name)
    return sheet


@dataclass(frozen=True, eq=False)
class Generic:
    """A study's plant for any start: the ``text`` of its structure, and what to set on its FMU.

    The ``values`` that are ``opened`` are defaults, for a start that lacks their signals.
    """

    text: str
    values: dict[str, float]
    opened: dict[str, str]
    parameters: dict[str, str]  # the model's names, by the study's keys
    signals: dict[str, str]  # likewise
    ids: dict[str, str]
    held: list[str]

    def starts(self, start: Start) -> dict[str, float]:
        return {name: start[signal] for name, signal in self.opened.items() if signal in start}


_generic: WeakKeyDictionary[Controls, dict[bool, Generic]] = WeakKeyDictionary()


@without_collection()
def generic_plant(study: Study, smooth: bool = False) -> Generic:
    """It is drawn once for each study, and must not be changed."""
    drawn = _generic.setdefault(study.controls, {})
    if smooth in drawn:
        return drawn[smooth]
    if smooth and not (study.controls.readings or switched(study, study.controls)):
        return drawn.setdefault(smooth, generic_plant(study))
    sheet = draw(study, None, smooth)
    values = sheet.netlist.values()
    drawn[smooth] = Generic(
        sheet.netlist.outline("Plant"),
        {name: value.number for name, value in values.items()},
        {name: value.signal for name, value in values.items() if value.signal},
        {value.key: name for name, value in values.items() if value.key},
        sheet.signals,
        sheet.ids,
        sheet.held,
    )
    return drawn[smooth]


def _draw_sensors(study: Study, sheet: Sheet, name: str) -> None:
    site = study.controls.sites[name]
    for place, (key, reading) in enumerate(study.elements[name].readings(name, site).items()):
        sensor, modifiers = reading.sensor, Modifiers(T_s=sheet.timing(site.T_s)["T_s"])
        if sensor.bandwidth:
            modifiers |= {"useFilter": True, "bandwidth": Value(sensor.bandwidth)}
        numbers = {"offset": sensor.offset}
        if not sheet.smooth:
            numbers |= {"noise": sensor.noise, "lsb": sensor.lsb, "carrier_phase": reading.phase}
            numbers["seed"] = own_seed(study.seed, f"{name}.{key}")
        modifiers |= {parameter: Value(number) for parameter, number in numbers.items()}
        unit = study.controls.signals[reading.signal].unit
        sheet.sensor(key, unit, reading.signal, modifiers, place)


def model_text(study: Study, name: str, start: Start) -> str:
    """With the study's values built in."""
    # OpenModelica builds this tolerance into the FMU's solver, whatever a master asks for.
    times = f"StopTime={study.stop:g}, Interval={study.controls.step:g}, Tolerance=1e-9"
    page = quoted(f"<html><p>{escape(study.description)}</p></html>")
    annotation = f",\n    experiment({times}),\n    Documentation(info={page})"
    return draw(study, start).netlist.text(name, study.title, annotation)


def build_plant(
    study: Study,
    compiler: str,
    start: Start | None = None,
    platforms: Sequence[str] = (),
    smooth: bool = False,
) -> Build:
    """The FMU in the cache.

    With a ``start`` it is for other tools, and has the study's values built in. Otherwise studies
    of one structure share one FMU, and get their values when they run.
    """
    portable = start is not None
    if plant := study.plant:
        with naming(f"{study.origin}: plant"):
            if plant.fmu is not None:
                return Build(study.locate(plant.fmu), "own FMU")
            files = [study.locate(file) for file in plant.files]
            own_library = any("DCMicrogrid" in (file.name, file.parent.name) for file in files)
            sources = files if own_library else [LIBRARY, *files]
            return build(
                plant.model or "", sources, compiler, portable=portable, platforms=platforms
            )
    generic = generic_plant(study, smooth)
    if start is None:
        return build("Plant", _sources(generic.text), compiler)
    text = draw(study, None, smooth).netlist.outline("Plant", study.title)
    outline = Outline(_sources(text), generic.values | generic.starts(start))
    sources = _sources(model_text(study, "Plant", start))
    return build("Plant", sources, compiler, portable=True, platforms=platforms, outline=outline)


def _sources(text: str) -> list[Path]:
    return [LIBRARY, cached("Plant.mo", [text], lambda path: write_text(path, text))]
