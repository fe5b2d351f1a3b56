"""Keeping Python's collector of cycles out of work that builds many objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collection() -> Iterator[None]:
    """It would search all that lives, again and again as that grows, and find next to nothing."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def collect_less() -> None:
    """For a process of our own, once it has imported its modules, which last as long as it does."""
    gc.freeze()
    gc.set_threshold(20_000)
