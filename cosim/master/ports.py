"""What the master knows of a component: its variables, and the values that they accept."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError, suggest
from cosim.master.resources import resource_location
from cosim.master.units import Unit

Scalar = float | int | bool | str | bytes
Key = tuple[str, str, int]  # component, type and value reference, which aliases share

# FMI 3's types, in the order of `Type` in kernel.h. FMI 2's Real is Float64, its Integer Int32.
FLOATS = ("Float64", "Float32")
INTEGERS = ("Int8", "UInt8", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
TEXTS = ("String", "Binary")
TYPES = (*FLOATS, *INTEGERS, "Boolean", *TEXTS)

_TRUTH = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


@dataclass(frozen=True, eq=False)
class Port:
    """A variable of a component."""

    name: str
    reference: int
    type: str
    causality: str
    variability: str
    settable: bool = False  # before the run
    start: tuple[Scalar, ...] = ()
    unit: Unit | None = None
    min: float = -math.inf
    max: float = math.inf
    items: Mapping[str, int] = field(default_factory=dict)  # of an enumeration
    enumeration: str = ""  # its name
    dimensions: tuple[int | str, ...] = ()  # sizes, or the structural parameters that hold them
    depends_on: tuple[str, ...] | None = None  # inputs that feed through; None if undeclared

    @property
    def changeable(self) -> bool:
        """Whether it can be set during the run."""
        tunable = self.causality == "parameter" and self.variability == "tunable"
        return tunable or self.causality == "input"

    @property
    def continuous(self) -> bool:
        return self.type in FLOATS and self.variability == "continuous"

    @property
    def dtype(self) -> str:
        """Its type in NumPy."""
        if self.type in TEXTS:
            return "object"
        return "bool" if self.type == "Boolean" else self.type.lower()

    def parse(self, value: Any) -> Scalar:
        """One value of this port's type, from a Python value or from text as typed."""
        if type(value) is float and self.type == "Float64" and self.min <= value <= self.max:
            return value  # most are, by the thousand
        if self.type in TEXTS:
            return _text(value) if self.type == "String" else _binary(value)
        if self.type == "Boolean":
            return _truth(value)
        if self.items:
            return self._item(value)
        number = _real(value, self.type) if self.type in FLOATS else _integer(value, self.type)
        if number < self.min:
            raise InputError(f"expected at least {self.min:g}, got {value}")
        if number > self.max:
            raise InputError(f"expected at most {self.max:g}, got {value}")
        return number

    def _item(self, value: Any) -> int:
        if isinstance(value, str) and value in self.items:
            return self.items[value]
        with suppress(InputError):
            if (number := _integer(value, self.type)) in self.items.values():
                return number
        raise InputError(f"{value!r} is none of its choices; {suggest(str(value), self.items)}")


@dataclass(frozen=True)
class Interface:
    """One way to run a component."""

    kind: str  # "model-exchange", "co-simulation" or "python"
    identifier: str = ""
    library: Path | None = None
    variable_step: bool = True
    single_instance: bool = False  # per process
    completes_steps: bool = False  # wants CompletedIntegratorStep


@dataclass(frozen=True)
class Build:
    """How to compile an FMU's library. Paths lie under its ``sources``."""

    identifier: str
    files: tuple[str, ...]
    include: tuple[str, ...] = ()
    definitions: tuple[str, ...] = ()  # NAME or NAME=VALUE


@dataclass(frozen=True, eq=False)
class Model:
    """An unpacked FMU or a Python object, as far as the master needs to know it."""

    ports: Mapping[str, Port]
    interfaces: tuple[Interface, ...]  # the preferred one first
    fmi: int = 0
    token: str = ""
    folder: Path | None = None
    states: tuple[str, ...] = ()
    # For outputs and "der(<state>)", the states and inputs that they follow, if only at the start.
    reads: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    indicators: int = 0
    indicator_names: tuple[str, ...] = ()  # in FMI 3, where the arrays among them may be resized
    log_categories: tuple[str, ...] = ()  # those for warnings and errors
    start_time: float | None = None  # the default experiment
    stop_time: float | None = None
    step: float | None = None
    internal_step: float | None = None  # at which it samples its inputs
    builds: tuple[Build, ...] = ()
    tolerance: float | None = None

    @property
    def resources(self) -> str:
        """What to tell an instance of an FMU about the place of its resources."""
        assert self.folder
        return resource_location(self.folder, self.fmi)


def _real(value: Any, type: str) -> float:
    number = math.nan
    if isinstance(value, str | float | Real) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            number = float(value)
    if math.isnan(number):
        raise InputError(f"expected a number, got {value!r}")
    if type == "Float32" and float(np.finfo(np.float32).max) < abs(number) < math.inf:
        raise InputError(f"{value} does not fit a Float32")
    return number


def _integer(value: Any, type: str) -> int:
    number: Any = value
    if isinstance(value, str):
        with suppress(ValueError):
            number = float(value)
            number = int(value)  # exact, where the text allows it
    if not isinstance(number, int | float | np.integer | np.floating) or number % 1 != 0:
        raise InputError(f"expected a whole number, got {value!r}")
    bounds = np.iinfo(type.lower())
    if not bounds.min <= int(number) <= bounds.max:
        raise InputError(f"expected a whole number from {bounds.min} to {bounds.max}, got {value}")
    return int(number)


def _truth(value: Any) -> bool:
    truth = _TRUTH.get(str(value).strip().lower())
    if truth is None:
        raise InputError(f"expected true or false, got {value!r}")
    return truth


def _text(value: Any) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise InputError(f"expected text, got {value!r}")
    return str(value)


def _binary(value: Any) -> bytes:
    try:
        return bytes.fromhex(value) if isinstance(value, str) else bytes(memoryview(value))
    except (TypeError, ValueError):
        raise InputError(f"expected bytes or hexadecimal digits, got {value!r}") from None
