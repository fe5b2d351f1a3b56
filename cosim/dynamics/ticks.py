"""A traced law as a function, on arrays whose last axis holds its values."""

import ctypes
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.native.compiler import LIBRARY_SUFFIX

Reals = NDArray[np.float64]
Indices = NDArray[np.intp]

LAYOUT, LIBRARY = "resources/ticks.json", f"resources/ticks{LIBRARY_SUFFIX}"
RESUME = "memory.given"  # the parameter that makes the FMU start from the `memory_name`s

_STEP = 2.0**-17  # of each value's size


@cache
def memory_name(slot: int) -> str:
    return f"memory.slot{slot}"


def sizes(values: Reals) -> Reals:
    """What counts as a large change of each value: a power of two, so that steps are exact."""
    return np.asarray(np.exp2(np.ceil(np.log2(np.maximum(abs(values), 1.0)))))


class Ticks:
    """``slots`` place the variables in a row, and ``memory`` is what a tick may change."""

    def __init__(self, folder: Path) -> None:
        layout = json.loads((folder / LAYOUT).read_bytes())
        self.slots: dict[str, int] = layout["slots"]
        self.defaults = np.array(layout["start"] + [0.0] * (len(layout["memory"]) + 1))
        self.names = dict(enumerate(layout["memory"], len(layout["start"])))
        self._reads: dict[int, list[int]] = dict(enumerate(layout["reads"], len(layout["start"])))
        self.memory = np.array(list(self._reads), np.intp)
        self.outputs = {name: slot for name, slot in self.slots.items() if slot in self.names}
        self._library = ctypes.CDLL(str(folder / LIBRARY))

    def started(self, rows: Reals) -> Reals:
        return self._apply("start", rows)

    def ticked(self, rows: Reals) -> Reals:
        return self._apply("tick", rows)

    def behind(self, outputs: Iterable[str]) -> Indices:
        """The slots of these outputs, and of the changing memory that can ever reach them."""
        found = [self.slots[name] for name in outputs]
        for slot in found:
            found += [s for s in self._reads.get(slot, ()) if s in self._reads and s not in found]
        return np.array(found, np.intp)

    def slopes(self, rows: Reals, of: Indices, by: Indices) -> Reals:
        """For each row, the Jacobian of a tick: the mean slope at a corner, and 0 at a jump."""
        found = np.empty((len(rows), len(of), len(by)))
        steps = np.ascontiguousarray(_STEP * sizes(rows[:, by]))
        lists = np.array(rows, np.float64, order="C"), np.array(of, np.intp), np.array(by, np.intp)
        sized = [part for own in lists for part in (_address(own), ctypes.c_size_t(len(own)))]
        self._library.slopes(*sized, _address(steps), _address(found))
        return found

    def clock(self, inputs: Iterable[str], outputs: Iterable[str]) -> str | None:
        """Memory behind the outputs that counts on whatever the inputs do, and so never rests."""
        row, slots = self.started(self.defaults[None]), self.behind(outputs)
        by = np.array([*slots, *(self.slots[name] for name in inputs)], np.intp)
        response = self.slopes(row, slots, by)[0] - np.eye(len(slots), len(by))
        counts = (self.ticked(row) != row)[0, slots] & (abs(response).max(axis=1) < 1e-9)
        return str(self.names[slots[counts.argmax()]]) if counts.any() else None

    def _apply(self, function: str, rows: Reals) -> Reals:
        result = np.array(rows, dtype=np.float64, order="C")
        count = ctypes.c_size_t(result.size // len(self.defaults))
        getattr(self._library, function)(_address(result), count)
        return result


def _address(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


@cache
def load_ticks(folder: Path) -> Ticks:
    return Ticks(folder)
