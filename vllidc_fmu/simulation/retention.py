"""Keeping a run in memory: whole, or as its envelope when it is too long for that."""

import math

import numpy as np

from cosim.master.recording import join
from cosim.traces.trace import Trace


class Retention:
    """Collects chunks, to at most about ``budget`` values.

    Beyond that, each stretch of rows shrinks to two: every signal's least and greatest value, in
    the order in which they came. Extremes and the first and last rows stay exact.
    """

    def __init__(self, rows: int, columns: int, budget: int) -> None:
        self.stretch = 1 if rows * columns <= budget else math.ceil(2 * rows * columns / budget)
        self._parts: list[Trace] = []

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, chunk: Trace) -> None:
        self._parts.append(chunk if self.stretch == 1 else envelope(chunk, self.stretch))

    def trace(self) -> Trace:
        return join(self._parts)


def envelope(trace: Trace, stretch: int) -> Trace:
    """The first row, two rows for each ``stretch`` of rows, and the last row."""
    last = len(trace) - 1
    blocks = np.minimum(np.arange(0, last + 1, stretch)[:, None] + np.arange(stretch), last)

    def rows(inner: np.ndarray) -> np.ndarray:
        return np.concatenate([[0], inner.ravel(), [last]])

    signals = {}
    for name, values in trace.signals.items():
        grouped = values[blocks]
        extremes = np.sort(np.column_stack([grouped.argmin(axis=1), grouped.argmax(axis=1)]))
        signals[name] = values[rows(np.take_along_axis(blocks, extremes, axis=1))]
    return Trace(trace.time[rows(blocks[:, [0, -1]])], signals, trace.units)
