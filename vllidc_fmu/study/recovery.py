"""How long a signal takes to come to rest."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

RECOVERY_BAND = 0.5  # V

Signal = NDArray[np.float64]


def recovery_time(time: Signal, values: Signal, events: Sequence[float], band: float) -> float:
    """The longest time from an event until the signal stays within ``band`` of its new level.

    That level is the last value before the next event or the end. A signal that has not rested
    there for as long as it took to arrive has not shown a recovery: the result is infinite.
    """
    longest = 0.0
    for start, end, t, v in responses(time, values, events):
        outside = np.flatnonzero(abs(v - v[-1:]) > band)
        taken = float(t[outside[-1] + 1] - start) if outside.size else 0.0
        longest = max(longest, taken if 2 * taken <= end - start else math.inf)
    return longest


def responses(
    time: Signal, values: Signal, events: Sequence[float]
) -> Iterator[tuple[float, float, Signal, Signal]]:
    """From each event to the next: the two times, and the samples between them."""
    starts = sorted({event for event in events if event < time[-1]}) or [time[0]]
    for start, end in pairwise([*starts, time[-1]]):
        window = slice(
            time.searchsorted(start), None if end == time[-1] else time.searchsorted(end)
        )
        yield start, end, time[window], values[window]
