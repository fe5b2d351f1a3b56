"""What every kind of element can be asked. All values are in SI units."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PrivateAttr, model_validator

from cosim.errors import InputError
from cosim.export.law import Law
from cosim.export.model import Variable
from vllidc_fmu.netlist.sheet import Modifiers, Sheet
from vllidc_fmu.netlist.text import Point
from vllidc_fmu.schema.profile import Profile
from vllidc_fmu.schema.sensor import Reading
from vllidc_fmu.schema.table import Positive, Setting, Table

Values = Mapping[str, float]  # by the element's own keys and signals; "v" is its bus's voltage
Signals = Mapping[str, np.ndarray]  # likewise, over a run
Mask = NDArray[np.bool_]  # of a run's rows
Amount = np.ndarray | float


class Capacitor(NamedTuple):
    C: float
    r: float = 0.0  # in series


class Flows(NamedTuple):
    """The power that it brings in from outside, the power that it loses, and its energy."""

    given: Amount = 0.0
    lost: Amount = 0.0
    stored: Amount = 0.0


class Limiter(NamedTuple):
    """A further law, whose output ``i_limit`` is the converter's I_max, up to its ``I_rated``."""

    law: type[Law]
    values: dict[str, Setting]


@dataclass(frozen=True)
class Site:
    """What the rest of the study means for an element."""

    V_nom: float  # of its own bus
    T_s: float
    C: float | None = None  # of a bus whose voltage is a state: its own capacitance
    dependent: bool = False  # whether other inductances fix its current
    switching: bool = False  # what the study says
    clamps: bool = False  # whether its diodes stand for those of all the bridges on its bus
    stiff: bool = False  # whether that bus's voltage is a state


class Element(Table):
    """A kind sets ``section``, the study's table that holds it, and overrides what applies."""

    section: ClassVar[str]
    aliases: ClassVar[Mapping[str, str]] = {}  # other names by which events can set its inputs

    _driven: Collection[str] = PrivateAttr(())

    def expect(self, keys: Collection[str]) -> None:
        """Events or supervisors set these. Some keys cost the plant an input only then."""
        self._driven = keys

    def is_driven(self, key: str) -> bool:
        return key in (self.__pydantic_private__ or {})["_driven"]  # pydantic's own way is slow

    # Its place in the network

    nonlinear: ClassVar[bool] = False  # then its bus's voltage has to be a state
    delivers: ClassVar[bool] = False  # whether its signal p is power into its bus, or out of it

    def terminals(self) -> dict[str, str]:
        """The buses that it is on, by their keys. A source that has two feeds the first."""
        return {"bus": bus} if (bus := vars(self).get("bus")) is not None else {}

    def capacitor(self) -> Capacitor | None:
        """What it adds to its bus."""
        return None

    def rails(self) -> str | None:
        """The bus that it has a bridge across, whose diodes keep that from reversing."""
        return None

    def is_resistive(self) -> bool:
        """Whether its current follows its voltage at once, and in proportion."""
        return False

    def has_breaker(self) -> bool:
        """Whether it is ever open. It then has the input ``closed``."""
        return False

    # Its plant and its controller

    law: ClassVar[type[Law] | None] = None
    law_is_open: ClassVar[bool] = False  # whether the study chooses the law, and records it
    law_keys: ClassVar[Mapping[str, str]] = {}  # its keys that only its law takes, by which names

    @classmethod
    def home(cls, key: str) -> str | None:
        if own := next((own for own, laws in cls.law_keys.items() if laws == key), None):
            return f"did you mean {own!r}?"
        known = cls.law and key in {v.name for v in cls.law.variables()}
        return (
            f"it belongs in its controller table: controller = {{ {key} = ... }}" if known else None
        )

    def draw(self, sheet: Sheet, site: Site) -> None:
        """Add its components, with an output for each of its signals."""
        raise NotImplementedError

    def signals(self) -> dict[str, str]:
        """What the plant gives for a trace, with the units."""
        return {}

    def inputs(self) -> list[Variable]:
        """Its keys that can change during a run, with their first values."""
        return []

    def profiles(self) -> dict[str, Profile]:
        """Those of its inputs that follow a profile."""
        return {}

    def hardware(self, site: Site) -> dict[str, Setting]:
        """What its law is told, as far as it has variables of these names."""
        return {}

    def measurements(self, name: str) -> dict[str, str]:
        """The study's signals that its law gets, as far as it has inputs of these names."""
        return {}

    def switches(self, site: Site) -> bool:
        """Whether it is switched, and not averaged."""
        return False

    def mistakes(self, name: str, site: Site) -> Iterable[tuple[tuple[str, ...], str]]:
        """Its keys whose values cannot be, for all that they pass by themselves, and why."""
        return ()

    def idle_keys(self, site: Site) -> Iterable[tuple[str, str]]:
        """Its keys that have no effect, and why."""
        return ()

    def readings(self, name: str, site: Site) -> dict[str, Reading]:
        """Its further signals, which sensors give."""
        return {}

    def settings(self) -> Mapping[str, object]:
        """Its own ``controller`` table."""
        return {}

    def preferences(self) -> Mapping[str, Setting]:
        """What its law takes in place of the common table's values, if it has these variables."""
        return {}

    def rating(self) -> float | None:
        """The most that its law's I_max may be."""
        return None

    def limiter(self, site: Site) -> Limiter | None:
        return None

    def remarks(self, settings: Mapping[str, object]) -> Iterable[str]:
        """What its user should be told, with these settings of its law."""
        return ()

    # At rest

    def runs(self, values: Values) -> bool:
        """Whether its law is enabled."""
        return bool(values.get("enable", True))

    def guess(self, site: Site) -> dict[str, float]:
        """Signals that are far from 0 in a steady state."""
        return {}

    def fault(self, values: Values, site: Site) -> str | None:
        """Why a balance with these values is no steady state, with {name} and {bus} to fill in."""
        return None

    def power(self, values: Values) -> float:
        """Its signal p, for a plant of the user's that lacks it."""
        raise InputError("the plant does not give its power")

    def demand(self, values: Values) -> float:
        """The power that it takes whatever its bus does."""
        return 0.0

    def demanding(self, values: Values, factor: float) -> dict[str, float]:
        """The inputs that make its demand so many times as large."""
        return {}

    def heavier(self, key: str, a: float, b: float) -> float:
        """Of two values of an input, in the order of time, the one to judge stability by."""
        return b

    def served(self, values: Values) -> float:
        """The part of its demand that it really gets, as a power."""
        return values.get("p", self.demand(values))

    # In reports

    def symbol(self) -> str:
        """A few words for the one-line diagram."""
        return ""

    def metrics(self, signals: Signals) -> dict[str, float]:
        """From those of its signals that were recorded."""
        return {}

    def flows(self, run: Signals) -> Flows:
        """Its part in the energy balance. By default it is a load."""
        return Flows(given=-run["p"])

    def episodes(self, run: Signals) -> Iterable[tuple[str, Mask]]:
        """What is worth telling of it, after its name, with the rows in which that holds."""
        return ()

    def unserved(self, run: Signals, site: Site) -> Mask | None:
        """The rows in which a load lacks what it asks for."""
        return None

    def complaint(self, values: Values, site: Site) -> tuple[str, str | None]:
        """In such a row: what it lacks, and the likely cause, unless that lies with its bus."""
        return f"its bus is at {values['v']:z.1f} V", None

    def hindrance(self, values: Values) -> str | None:
        """Why a source gives no more, after its name."""
        return None


class Breaker(Element):
    """An element that ``closed`` connects and disconnects."""

    closed: bool = True

    def has_breaker(self) -> bool:
        return not self.closed or self.is_driven("closed")

    def inputs(self) -> list[Variable]:
        own = [Variable("closed", "input", "boolean", self.closed)] if self.has_breaker() else []
        return [*super().inputs(), *own]

    def breaker(self) -> Modifiers:
        return {"useBreaker": True} if self.has_breaker() else {}

    def draw_breaker(self, sheet: Sheet, part: str, at: Point, to: Point) -> None:
        if self.has_breaker():
            sheet.input("closed", "", self.closed, f"{part}.closed", at, to)

    def while_closed(self, rows: Mask, run: Signals) -> Mask:
        return rows & (run["closed"] > 0) if self.has_breaker() else rows


class PowerDemand(Element):
    """A load with a power ``P``, or with a ``profile`` of it."""

    P: float | None = None
    profile: Profile | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.P is None) == (self.profile is None):
            raise InputError("give either P or profile")
        return self

    @property
    def initial_power(self) -> float:
        return self.profile.initial if self.profile else self.P or 0.0

    def inputs(self) -> list[Variable]:
        return [*super().inputs(), Variable("P", "input", start=self.initial_power)]

    def profiles(self) -> dict[str, Profile]:
        return {"P": self.profile} if self.profile else {}

    def demand(self, values: Values) -> float:
        return values["P"] if self.runs(values) and values.get("closed", True) else 0.0

    def demanding(self, values: Values, factor: float) -> dict[str, float]:
        return {"P": factor * values["P"]}

    def heavier(self, key: str, a: float, b: float) -> float:
        return max(a, b) if key == "P" else b

    def power_text(self) -> str:
        return "profile" if self.profile else si(self.initial_power, "W")


class Resistance(Element):
    """A load with a resistance ``R``."""

    R: Positive

    def inputs(self) -> list[Variable]:
        return [*super().inputs(), Variable("R", "input", start=self.R, min=1e-9)]

    def heavier(self, key: str, a: float, b: float) -> float:
        return min(a, b) if key == "R" else b


def si(value: float, unit: str) -> str:
    prefixes = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
    scale, prefix = next((p for p in prefixes if abs(value) >= p[0]), (1.0, ""))
    return f"{value / scale:.3g} {prefix}{unit}"
