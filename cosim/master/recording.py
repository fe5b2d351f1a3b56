"""The rows that the kernel records, and traces made from them."""

from __future__ import annotations

import ctypes
import mmap
from collections.abc import Generator, Mapping
from contextlib import closing

import numpy as np

from cosim.errors import InputError, SimulationError
from cosim.master.kernel import Status
from cosim.master.plan import Plan
from cosim.master.values import decode
from cosim.traces.trace import Trace

CHUNK_BYTES = 2**22
MOST_TRACE_BYTES = 2**32  # in memory

INITIALISING, RUNNING, TERMINATING = range(3)  # the stages of a run

_LARGEST_CHUNK = 30 * 2**20  # bytes; beyond 32 MB, malloc takes fresh pages for each
_LARGEST_WHOLE = 2**30  # bytes that are set aside before they are known to be needed
_LINE = 64  # bytes, of the processor's cache
_HEADER = 512  # room for the Status


class Recording:
    """The kernel's status and its table of columns, in memory that two processes may share."""

    def __init__(self, plan: Plan, memory: mmap.mmap | None = None) -> None:
        self._names = [part.name for part in plan.parts]
        self._ports = {name: plan.slots[slot].port for name, slot in plan.columns.items()}
        self._units = {name: port.unit.name for name, port in self._ports.items() if port.unit}
        self.capacity, self._whole = _capacity(plan), plan.whole
        self.status = Status.from_buffer(memory) if memory else Status()
        width = 1 + len(plan.columns)
        if memory:
            cells = np.frombuffer(memory, float, width * self.capacity, _HEADER)
            self._columns = list(cells.reshape(width, -1))
        else:  # each by itself, so that whoever keeps one signal of a trace keeps no others
            self._columns = [_column(self.capacity, k) for k in range(width)]
        self.addresses = [_address(column) for column in self._columns]

    @staticmethod
    def size(plan: Plan) -> int:
        return _HEADER + 8 * (1 + len(plan.columns)) * _capacity(plan)

    def take(self, texts: Mapping[int, bytes]) -> Trace:
        """The rows recorded since the last call."""
        rows = self.status.rows
        time, *columns = (column[:rows] for column in self._columns)
        if not (self._whole and self.status.finished and 2 * rows > self.capacity):
            time, *columns = map(
                np.ndarray.copy, (time, *columns)
            )  # else the table becomes the trace
        signals = {
            name: cells if port.type == "Float64" else decode(port, cells.view(np.int64), texts)
            for (name, port), cells in zip(self._ports.items(), columns, strict=True)
        }
        self.status.rows = 0
        return Trace(time, signals, self._units)

    def blame(self, what: str) -> str:
        """The component at work, ``what`` it did, and when."""
        name = self._names[self.status.component % len(self._names)]  # a wild FMU writes anywhere
        return f"{name} {what} {moment(self.status)}"


def moment(status: Status) -> str:
    """When something happened, for a message."""
    if status.stage == INITIALISING:
        return f"during initialisation, at t = {status.time:.12g} s"
    return f"{'while terminating, ' * (status.stage == TERMINATING)}at t = {status.time:.12g} s"


def _column(rows: int, index: int) -> np.ndarray:
    """It begins on a line of the cache, and not on one that competes with its neighbours'."""
    lead = index % 64 * _LINE // 8
    cells = np.empty(rows + lead + _LINE // 8)
    return cells[lead + -_address(cells) % _LINE // 8 :]


def _address(cells: np.ndarray) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(cells.data))  # quicker than NumPy's way


def _capacity(plan: Plan) -> int:
    """In rows: an odd number of lines, so that the columns do not compete for one in the cache.

    Each column of a chunk costs some work in Python, so a wide chunk must not be short.
    """
    width = 8 * (1 + len(plan.columns))
    room = _LARGEST_WHOLE if plan.whole else max(CHUNK_BYTES, min(1024 * width, _LARGEST_CHUNK))
    lines = 8 * min(plan.rows, room // width) // _LINE + 1
    return (lines | 1) * _LINE // 8


def require_room(plan: Plan) -> None:
    if (size := 8 * (1 + len(plan.columns)) * plan.rows) > MOST_TRACE_BYTES:
        raise InputError(
            f"the trace would take {size / 2**30:.3g} GiB, and the limit in memory is "
            f"{MOST_TRACE_BYTES >> 30} GiB: record fewer rows or signals, or stream it to a file"
        )


def gather(chunks: Generator[Trace]) -> Trace:
    """Join a run's chunks. If it fails or is interrupted, the exception carries them."""
    received: list[Trace] = []
    try:
        with closing(chunks):
            for chunk in chunks:
                received.append(chunk)  # one by one, to keep them on a failure
    except (SimulationError, KeyboardInterrupt) as error:
        error.trace = join(received) if received else None  # type: ignore[union-attr]
        raise
    return join(received)


def with_progress(chunks: Generator[Trace], plan: Plan) -> Generator[Trace]:
    from cosim.progress import progress_bar

    with closing(chunks), progress_bar("Simulating", plan.rows, "rows") as bar:
        for chunk in chunks:
            yield chunk
            bar.update(len(chunk))


def join(chunks: list[Trace]) -> Trace:
    first = chunks[0]
    if len(chunks) == 1:
        return first
    signals = {name: np.concatenate([c.signals[name] for c in chunks]) for name in first.signals}
    return Trace(np.concatenate([c.time for c in chunks]), signals, first.units)
