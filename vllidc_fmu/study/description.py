"""The keys of a study, each checked by itself."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr

from vllidc_fmu.control.laws import BUILT_IN_LAW
from vllidc_fmu.elements.catalogue import SECTIONS, entry
from vllidc_fmu.elements.element import Element
from vllidc_fmu.schema.table import ByPath, LawTable, NonNegative, Positive, Setting, Table
from vllidc_fmu.study.requirements import Requirement

if TYPE_CHECKING:
    from vllidc_fmu.elements.bus import Bus
    from vllidc_fmu.elements.source import Source

    Cable = Element
    Load = Element
else:
    Bus, Source, Cable, Load = map(entry, SECTIONS)

OneOrMore = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Whole = Annotated[  # a sweep's values are floats
    int, BeforeValidator(lambda v: int(v) if isinstance(v, float) and v.is_integer() else v)
]


class Event(Table):
    time: NonNegative
    set: ByPath[Setting] = Field(min_length=1)


class Supervisor(Table):
    """A law that reads the study's signals and drives its set-points, at its own period."""

    law: str
    parameters: dict[str, Setting] = Field(default_factory=dict)
    inputs: ByPath[str] = Field(default_factory=dict)
    outputs: ByPath[OneOrMore] = Field(default_factory=dict)


class Freedom(Table):
    """What tuning may change: only ``free`` if that is given, and never ``fixed``."""

    free: OneOrMore = Field(default_factory=list)
    fixed: OneOrMore = Field(default_factory=list)
    bounds: ByPath[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(
        default_factory=dict
    )


class OwnPlant(Table):
    """The user's plant, in place of the generated one: an ``fmu``, or a ``model`` in ``files``."""

    fmu: str | None = None
    model: str | None = None
    files: list[str] = Field(default_factory=list)
    parameters: ByPath[Setting] = Field(default_factory=dict)
    signals: ByPath[str] = Field(default_factory=dict)
    follows: list[str] = Field(default_factory=list)  # the keys that it takes from the study
    hold: list[str] = Field(default_factory=list)  # states that a steady start leaves as they are


@dataclass(frozen=True)
class Context:
    """Where a study came from, and the ``law`` that its sources take in place of their own.

    On a machine that has copies of its files, they lie below ``root``.
    """

    origin: str
    folder: Path
    law: str | None = None
    law_folder: Path = Path()
    names: Mapping[str, str] = field(default_factory=dict)
    root: Path | None = None

    def locate(self, file: str, folder: Path | None = None) -> Path:
        path = (folder or self.folder) / file.replace("\\", "/")
        return path if self.root is None else below(self.root, path)


def below(root: Path, path: Path) -> Path:
    """The place of a file's copy."""
    return root.joinpath(*Path(os.path.normpath(path)).parts[1:])


class Description(Table):
    format: Literal[1] = 1
    title: str = ""
    description: str = ""
    stop: Positive
    precharge: Annotated[float, Field(ge=0)] | None = None
    pwm_delay: Annotated[float, Field(ge=0, lt=1)] = 0.75
    switching: bool = False
    seed: Whole = 1  # of the sensors' noise
    controller: LawTable = Field(default_factory=dict)
    buses: dict[str, Bus] = Field(min_length=1, max_length=1000)
    sources: dict[str, Source] = Field(min_length=1, max_length=1000)
    cables: dict[str, Cable] = Field(default_factory=dict, max_length=2000)
    loads: dict[str, Load] = Field(default_factory=dict, max_length=1000)
    supervisors: dict[str, Supervisor] = Field(default_factory=dict, max_length=1000)
    events: list[Event] = Field(default_factory=list, max_length=10_000)
    requirements: list[Requirement] = Field(default_factory=list, max_length=1000)
    tuning: Freedom = Freedom()
    variants: dict[str, ByPath[Any]] = Field(default_factory=dict, max_length=5)
    plant: OwnPlant | None = None

    _context: Context = PrivateAttr()

    @classmethod
    def home(cls, key: str) -> str | None:
        return "it belongs in [controller]" if key in BUILT_IN_LAW.variables else None

    @property
    def context(self) -> Context:
        return self._context

    @property
    def origin(self) -> str:
        """The file or built-in name that the study came from."""
        return self._context.origin

    @cached_property
    def elements(self) -> dict[str, Element]:
        found: dict[str, Element] = {
            k: v for section in SECTIONS for k, v in getattr(self, section).items()
        }
        targets = [target for event in self.events for target in event.set]
        targets += [t for s in self.supervisors.values() for ts in s.outputs.values() for t in ts]
        driven: dict[str, set[str]] = {}
        for owner, _, key in (target.partition(".") for target in set(targets)):
            for name in self.sources if owner == "controller" else found.keys() & {owner}:
                driven.setdefault(name, set()).add(key)
        for name, keys in driven.items():
            found[name].expect(keys)
        return found

    @cached_property
    def converters(self) -> dict[str, Element]:
        """Everything that has a controller: the sources, then the load bucks."""
        return {name: element for name, element in self.elements.items() if element.law}

    @property
    def has_profile(self) -> bool:
        return any(element.profiles() for element in self.elements.values())

    def locate(self, file: str) -> Path:
        return self._context.locate(file)
