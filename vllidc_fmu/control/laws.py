"""Finding the law that a user names: a built-in one, FILE.py:Class, FILE.fmu or FILE.c."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cosim.errors import InputError, naming, suggest
from cosim.export.c_header import local_files
from cosim.export.c_law import cached_c_law
from cosim.export.law import Law, from_number
from cosim.export.model import Kind, Variable
from cosim.master.archive import load_fmu
from cosim.master.ports import FLOATS, TEXTS, Port
from vllidc_fmu.control.controller import Controller
from vllidc_fmu.control.scripts import load_script

BUILT_IN: tuple[str, ...] = next(v.choices for v in Controller.variables() if v.name == "law")
FORMS = "FILE.py:Class, FILE.fmu or FILE.c"


@dataclass(frozen=True)
class LawSource:
    """Where a law comes from. Equal sources share one FMU."""

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def variables(self) -> Mapping[str, Variable]:
        """By our names for them."""
        raise NotImplementedError

    @property
    def python(self) -> type[Law] | None:
        """Its class; without one it is a black box, and has an `fmu`."""
        return None

    def fmu(self) -> Path:
        raise NotImplementedError

    def files(self) -> list[Path]:
        """The user's files that it is made of."""
        return []

    def theirs(self, name: str) -> str:
        """The FMU's name for one of the variables."""
        return name

    @cached_property
    def defaults(self) -> dict[str, float | str]:
        """Of its parameters and inputs."""
        given = (v for v in self.variables.values() if v.causality != "output")
        return {v.name: from_number(v, v.start) for v in given}

    @cached_property
    def changeable(self) -> dict[str, Variable]:
        """Its inputs and tunable parameters."""
        return {k: v for k, v in self.variables.items() if v.tunable or v.causality == "input"}

    @cached_property
    def outputs(self) -> list[str]:
        return [name for name, v in self.variables.items() if v.causality == "output"]


@dataclass(frozen=True)
class Ours(LawSource):
    law: type[Law]

    @property
    def name(self) -> str:
        return self.law.__name__

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        return _declared(self.law)

    @property
    def python(self) -> type[Law]:
        return self.law


BUILT_IN_LAW = Ours(Controller)


@dataclass(frozen=True)
class Script(LawSource):
    path: Path
    member: str

    @property
    def name(self) -> str:
        return f"{self.path.name}:{self.member}"

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        return _declared(self.python)

    @property
    def python(self) -> type[Law]:
        members = vars(load_script(self.path).module).items()
        laws = {k: v for k, v in members if isinstance(v, type) and issubclass(v, Law)}
        if (law := laws.get(self.member, Law)) is Law:
            hint = suggest(self.member, (k for k, v in laws.items() if v is not Law))
            missing = (
                f"has no law {self.member!r}" if self.member else "needs a class after a colon"
            )
            raise InputError(f"{self.path.name} {missing}; {hint}")
        return law

    def files(self) -> list[Path]:
        return list(load_script(self.path).files)


@dataclass(frozen=True)
class Packaged(LawSource):
    """``names`` pairs our names with the FMU's, where they differ."""

    path: Path
    names: tuple[tuple[str, str], ...] = ()

    @property
    def name(self) -> str:
        return self.path.name

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        ports = load_fmu(self.fmu()).ports
        with naming(self.name):
            for ours, theirs in self.names:
                if ours not in (known := BUILT_IN_LAW.variables):
                    raise InputError(
                        f"the controller has no {ours!r} to map; {suggest(ours, known)}"
                    )
                if theirs not in ports:
                    raise InputError(f"there is no variable {theirs!r}; {suggest(theirs, ports)}")
        renamed = {theirs for _, theirs in self.names}
        chosen = {name: port for name, port in ports.items() if name not in renamed}
        chosen |= {ours: ports[theirs] for ours, theirs in self.names}
        return {
            name: _variable(name, port)
            for name, port in chosen.items()
            if port.causality in ("parameter", "input", "output") or name in BUILT_IN_LAW.variables
            if port.type not in (*TEXTS, "Clock") and not port.dimensions
        }

    def fmu(self) -> Path:
        return self.path

    def files(self) -> list[Path]:
        return [self.path]

    def theirs(self, name: str) -> str:
        return dict(self.names).get(name, name)


@dataclass(frozen=True)
class Firmware(Packaged):
    """C, which runs as the FMU that is compiled from it."""

    def fmu(self) -> Path:
        return cached_c_law(self.path)

    def files(self) -> list[Path]:
        return list(local_files(self.path))


def find_law(
    text: str, locate: Callable[[str], Path] = Path, names: Mapping[str, str] = {}
) -> LawSource:
    """A built-in name gives `Controller`, which takes that name as its parameter ``law``."""
    script = re.fullmatch(r"(.+\.py)(?::(.*))?", text, re.IGNORECASE)
    if names and (script or text in BUILT_IN):
        raise InputError("a map of variable names needs a controller FMU")
    if text in BUILT_IN:
        return BUILT_IN_LAW
    if script:
        return Script(locate(script[1]).absolute(), (script[2] or "").strip())
    if text.lower().endswith(".c"):
        return Firmware(locate(text).absolute(), tuple(names.items()))
    if text.lower().endswith(".fmu") or locate(text).is_file():
        return Packaged(locate(text).absolute(), tuple(names.items()))
    raise InputError(f"law cannot be {text!r}; {suggest(text, BUILT_IN)} (or give {FORMS})")


def _declared(law: type[Law]) -> dict[str, Variable]:
    return {variable.name: variable for variable in law.variables()}


def _variable(name: str, port: Port) -> Variable:
    kind: Kind = (
        "real" if port.type in FLOATS else "boolean" if port.type == "Boolean" else "integer"
    )
    start = float(port.start[0]) if port.start else 0.0
    if port.items:
        numbers = list(port.items.values())
        kind, start = "enumeration", numbers.index(int(start)) + 1 if start in numbers else 1
    return Variable(
        name,
        "input"
        if port.causality == "input"
        else "parameter"
        if port.causality == "parameter"
        else "output",
        kind,
        start,
        port.unit.name if port.unit else "",
        min=port.min if math.isfinite(port.min) else None,
        max=port.max if math.isfinite(port.max) else None,
        tunable=port.variability == "tunable",
        choices=tuple(port.items),
    )
