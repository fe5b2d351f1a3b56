"""Running a plan in a child process, so that an FMU's crash or hang is an error like any other.

The kernel records into shared memory. Whatever becomes of the child, the rows are still there,
and so are the time and the name of the component that was at work.
"""

from __future__ import annotations

import mmap
import pickle
import sys
import tempfile
import time
import uuid
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from cosim import children
from cosim.errors import InputError, SimulationError
from cosim.master.interrupts import deferred_interrupt
from cosim.master.kernel import kernel_path, load_kernel
from cosim.master.plan import Plan
from cosim.master.recording import Recording
from cosim.master.stepper import Stepper, chunks
from cosim.traces.trace import Trace

DEFAULT_TIMEOUT = 20.0  # s


def isolated_chunks(plan: Plan, timeout: float) -> Generator[Trace]:
    if not timeout > 0:
        raise InputError(f"the time-out must be positive, got {timeout}")
    if children.in_child():
        return _here(plan, timeout)
    for part in plan.parts:
        if part.interface.kind == "python" and not _can_travel(part.source):
            raise InputError(
                f"{part.name} cannot go to an isolated run: its class must be in a module that can "
                "be imported, and the object must be one that pickle can copy"
            )
    return _in_child(replace(plan, whole=False), timeout)


def _here(plan: Plan, timeout: float) -> Generator[Trace]:
    """We are a child already, and our parent survives whatever happens."""
    load_kernel()  # compiling it is no hang
    recording = Recording(plan)
    names = [part.name for part in plan.parts]
    what = f"the run of {', '.join(names[:8])}{', ...' * (len(names) > 8)}"
    with closing(chunks(plan, recording, unload=True)) as run:
        while True:
            with children.watched(what, _watch(recording, timeout)):
                chunk = next(run, None)
            if chunk is None:
                return
            yield chunk


def _in_child(plan: Plan, timeout: float) -> Generator[Trace]:
    library, texts, taken = kernel_path(), {0: b""}, list[Trace]()
    recording = None
    try:
        with children.POOL.borrow() as child:
            child.reusable = all(part.interface.library for part in plan.parts)  # no class's state
            with _shared_memory(Recording.size(plan)) as (memory, address):
                child.call(_open, plan, address, library)
            recording = Recording(plan, memory)
            child.send(_advance)
            while sent := child.receive(_watch(recording, timeout)):
                with deferred_interrupt():
                    taken.append(recording.take(texts := sent))
                    child.send(_advance)  # it goes on while the caller deals with this chunk
                yield taken.pop()
    except (SimulationError, KeyboardInterrupt, children.Lost) as error:
        yield from taken
        while recording and recording.status.rows:
            try:
                yield recording.take(texts)
            except KeyError:  # it was ended before it could send a text of its last row
                recording.status.rows -= 1
        if not isinstance(error, children.Lost):
            raise
        if not recording:
            raise SimulationError(f"the run's child process {error.cause} as it began") from None
        message = error.cause if error.fate == "hung" else recording.blame(error.cause)
        raise SimulationError(message) from None


def _watch(recording: Recording, timeout: float) -> children.Watch:
    status, seen, since = recording.status, object(), 0.0

    def watch() -> str | None:
        nonlocal seen, since
        if (state := (status.tick, status.component, status.pulse, status.stage)) != seen:
            seen, since = state, time.monotonic()
        if time.monotonic() - since <= timeout:
            return None
        return (
            f"{recording.blame('hangs')}: it has not answered for {timeout:g} s. "
            "If it is only slow, raise the time-out"
        )

    return watch


def _can_travel(source: object) -> bool:
    try:
        return b"__main__" not in pickle.dumps(source)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False


@contextmanager
def _shared_memory(size: int) -> Iterator[tuple[mmap.mmap, str]]:
    """Memory, and an address at which the child finds it until the block ends."""
    if sys.platform == "win32":
        tag = f"cosim-{uuid.uuid4().hex}"
        yield mmap.mmap(-1, size, tagname=tag), tag
        return
    with tempfile.NamedTemporaryFile(prefix="cosim-") as file:
        file.write(bytes(size))  # a full disk fails here, and not at a store in the kernel
        file.flush()
        yield mmap.mmap(file.fileno(), size), file.name


# Within the child

_run: Iterator[dict[int, bytes]] = iter(())


def _open(plan: Plan, address: str, library: Path) -> None:
    global _run
    if sys.platform == "win32":
        memory = mmap.mmap(-1, Recording.size(plan), tagname=address)
    else:
        with Path(address).open("r+b") as file:
            memory = mmap.mmap(file.fileno(), 0)
    _run = _pauses(Stepper(plan, Recording(plan, memory), load_kernel(library), unload=True))


def _pauses(stepper: Stepper) -> Iterator[dict[int, bytes]]:
    try:
        for _ in stepper.run():
            yield stepper.texts.by_number
    finally:
        stepper.library.kernel_flush()
    stepper.close()  # not after a failure: that child is ended, and freeing might crash it first


def _advance() -> dict[int, bytes] | None:
    """Run until there are rows to take, and return the texts that they refer to."""
    return next(_run, None)
