"""A run, worked out to the last detail. Plain data, which can be sent to another process.

Every value that moves has a slot in one table. Batches, links and columns refer to slots.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.master.clock import Clock
from cosim.master.ports import Interface, Key, Model, Port, Scalar


@dataclass(slots=True)
class Batch:
    """Variables of one type, in consecutive slots."""

    type: str
    references: list[int]
    slots: range


@dataclass(slots=True)
class Given:
    """Variables of one type that are set once, and so need no slots."""

    type: str
    references: list[int] = field(default_factory=list)
    values: list[Scalar | None] = field(default_factory=list)


@dataclass(slots=True)
class Link:
    source: int
    target: int
    factor: float
    offset: float
    backward: bool
    delayed: bool


@dataclass
class Signal:
    slot: int
    time: NDArray[np.float64]
    values: NDArray[Any]
    linear: bool


@dataclass
class Part:
    """A component's share of the plan. kernel.h explains the roles of its batches."""

    name: str
    source: Any
    model: Model
    interface: Interface
    every: int
    tolerance: float
    states: list[str]  # the names of the continuous ones
    starts: dict[int, float]  # the states to start from, by index
    indicators: int
    batches: dict[str, list[Batch]]
    links: list[Link]
    given: dict[str, list[Given]] = field(default_factory=dict)
    signals: list[Signal] = field(default_factory=list)
    stops: list[NDArray[np.float64]] = field(default_factory=list)


@dataclass(slots=True)
class Slot:
    name: str
    port: Port
    role: str
    start: Scalar | None  # the component's own


@dataclass
class Plan:
    clock: Clock
    jacobi: bool
    every: int
    whole: bool = False  # its rows are wanted at the end, and not as they come
    parts: list[Part] = field(default_factory=list)
    slots: list[Slot] = field(default_factory=list)
    starts: list[Scalar | None] = field(default_factory=list)  # of the slots
    places: dict[Key, range] = field(default_factory=dict)  # the slots in use during the run
    columns: dict[str, int] = field(default_factory=dict)
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    banks: list[tuple[range, Path]] = field(default_factory=list)  # parts, and their library
    possible_loop: str = ""  # through outputs that declare no dependencies

    @property
    def rows(self) -> int:
        return math.ceil(self.clock.ticks / self.every) + 1
