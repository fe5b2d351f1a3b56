"""Loading the binaries of FMUs."""

from __future__ import annotations

import ctypes
import itertools
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path

from cosim.children import afterwards
from cosim.errors import InputError
from cosim.files import atomic
from cosim.native.compiler import close_library

_in_use: set[Path] = set()
_lock = threading.Lock()


def library_handle(
    path: Path, single_instance: bool, unload: bool = False
) -> AbstractContextManager[int]:
    """The system's handle of a library, for the life of one instance.

    Only a child process may ``unload`` it afterwards: many FMUs do not survive that.
    """
    if single_instance:
        return _private(path)
    return _passing(path) if unload else nullcontext(_shared(path))


@contextmanager
def returning_thread_key(handle: int) -> Iterator[None]:
    """Around making an instance or unloading the library, either of which may orphan a thread key.

    OpenModelica takes a new key for each instance, and forgets the last. A process has about a
    thousand, and when they are gone, the next library that needs one aborts.
    """
    key = None
    if sys.platform != "win32":
        with suppress(ValueError):
            key = ctypes.c_uint.in_dll(ctypes.CDLL(None, handle=handle), "mmc_thread_data_key")
    before = key.value if key is not None else 0
    yield
    if key is not None and before:
        system, place = ctypes.CDLL(None), (ctypes.c_void_p * 4)()
        if not system.dladdr(ctypes.byref(key), place) or key.value != before:
            system.pthread_key_delete(before)


def _unload(handle: int) -> None:
    with returning_thread_key(handle):
        close_library(handle)


def _load(path: Path) -> int:
    try:
        return ctypes.CDLL(str(path))._handle
    except OSError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"cannot load its binary {path.name}: {cause}") from None


_shared = cache(_load)


@contextmanager
def _passing(path: Path) -> Iterator[int]:
    handle = _load(path)
    try:
        yield handle
    finally:
        afterwards(lambda: _unload(handle))


@contextmanager
def _private(path: Path) -> Iterator[int]:
    """A copy of the library has global variables of its own, fresh each time that it is loaded."""
    with _lock:
        copies = (path.with_stem(f"{path.stem}-{n}") if n else path for n in itertools.count())
        copy = next(copy for copy in copies if copy not in _in_use)
        _in_use.add(copy)
    try:
        if not copy.exists():
            with atomic(copy) as scratch:
                shutil.copy(path, scratch)
        handle = _load(copy)
        try:
            yield handle
        finally:
            _unload(handle)
    finally:
        _in_use.discard(copy)
