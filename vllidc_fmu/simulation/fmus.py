"""Building the FMUs that run a study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from cosim.dynamics.building import open_fmu
from cosim.dynamics.ticks import load_ticks
from cosim.errors import InputError
from cosim.master.archive import load_fmu
from cosim.modelica.exporters import generation_tool
from vllidc_fmu import control
from vllidc_fmu.control.controller import Controller
from vllidc_fmu.control.laws import LawSource
from vllidc_fmu.plant.model import build_plant
from vllidc_fmu.study.study import Study
from vllidc_fmu.study.switching import switched

_OURS = Path(control.__file__).parent
STAND_IN = ""  # among the laws: ours, which guesses where black boxes rest


@dataclass(frozen=True)
class Fmus:
    """The files that run a study, and every other study of the same structure.

    ``laws`` are the traced ones, and ``boxes`` say why the others cannot be derived from. Both go
    by the names of the stages. A switched plant has an ``averaged`` twin, with the same states.
    """

    plant: Path
    compiler: str
    tool: str  # the version of what made the plant
    laws: Mapping[str, Path] = field(default_factory=dict)
    boxes: Mapping[str, str] = field(default_factory=dict)
    averaged: Path | None = None

    @property
    def smooth(self) -> Path:
        """The plant to analyse."""
        return self.averaged or self.plant

    def files(self) -> list[Path]:
        return list(dict.fromkeys([self.plant, self.smooth, *self.laws.values()]))

    def moved(self, place: Callable[[Path], Path]) -> "Fmus":
        laws = {name: place(path) for name, path in self.laws.items()}
        return replace(self, plant=place(self.plant), laws=laws, averaged=place(self.smooth))


def build_fmus(study: Study, compiler: str = "auto") -> Fmus:
    plant, laws, boxes = build_plant(study, compiler), dict[str, Path](), dict[str, str]()

    @cache
    def traced(
        law: LawSource, inputs: tuple[str, ...], outputs: tuple[str, ...]
    ) -> tuple[Path | None, str]:
        if not law.python:
            return None, f"{law.name} is a black box"
        try:
            path = open_fmu(law.python, None if law.files() else _OURS)
        except InputError as error:
            if not law.files():
                raise
            return None, f"{law.name} cannot be traced, so it runs slowly, in Python ({error})"
        folder = load_fmu(path).folder
        assert folder
        clock = law.files() and load_ticks(folder).clock(inputs, outputs)
        return path, f"{law.name} never rests, as its {clock} counts on" if clock else ""

    for name, stage in study.controls.stages.items():
        outputs = tuple(stage.drives) or ("i_ref",) * (stage.owner in study.sources)
        path, reason = traced(stage.law, tuple(stage.reads), outputs)
        laws |= {name: path} if path else {}
        boxes |= {name: reason} if reason else {}
    laws |= {STAND_IN: open_fmu(Controller, _OURS)} if boxes else {}
    averaged = None
    if switched(study, study.controls):
        averaged = build_plant(study, compiler, smooth=True).fmu
    return Fmus(plant.fmu, plant.compiler, generation_tool(plant.fmu), laws, boxes, averaged)
