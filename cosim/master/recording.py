"""The rows that the kernel records, and traces made from them."""

from __future__ import annotations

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
        buffer = np.frombuffer(memory, np.uint8) if memory else _aligned(self.size(plan))
        if memory is None:
            buffer[:_HEADER] = 0
        self.status = Status.from_buffer(buffer.data)
        self.capacity, self._shared = _capacity(plan), memory is not None
        self.table = buffer[_HEADER : self.size(plan)].view(np.int64).reshape(-1, self.capacity)

    @staticmethod
    def size(plan: Plan) -> int:
        return _HEADER + 8 * (1 + len(plan.columns)) * _capacity(plan)

    def take(self, texts: Mapping[int, bytes]) -> Trace:
        """The rows recorded since the last call."""
        bits = self.table[:, : self.status.rows]
        if self._shared or not self.status.finished or 2 * self.status.rows < self.capacity:
            bits = bits.copy()  # else the table has served, and becomes the trace
        time, *reals = bits.view(float)
        signals = dict(zip(self._ports, reals, strict=True))
        for column, (name, port) in enumerate(self._ports.items(), 1):
            if port.type != "Float64":
                signals[name] = decode(port, bits[column], texts)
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


def _aligned(size: int) -> np.ndarray:
    memory = np.empty(size + _LINE, np.uint8)
    return memory[-memory.ctypes.data % _LINE :]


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
