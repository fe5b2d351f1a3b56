"""The C kernel, compiled on first use, and its structures. native/kernel.h explains them."""

from __future__ import annotations

import ctypes
from ctypes import (
    CFUNCTYPE,
    POINTER,
    Structure,
    c_bool,
    c_char,
    c_char_p,
    c_double,
    c_int,
    c_int64,
    c_size_t,
    c_void_p,
)
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

TILE = 16

_FLAGS = ("-O3", "-fvisibility=hidden")


def _each(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class List(Structure):
    _fields_ = _each(c_void_p, "begin end")


class Batch(Structure):
    _fields_ = (
        ("references", c_void_p),
        ("n_references", c_size_t),
        ("values", c_void_p),
        ("n_values", c_size_t),
        *_each(c_void_p, "buffer sizes"),
        ("type", c_int),
        ("discrete", c_bool),
    )


class Link(Structure):
    _fields_ = (
        *_each(c_void_p, "source target"),
        *_each(c_double, "factor offset"),
        *_each(c_bool, "real scaled discrete backward delayed"),
    )


class Signal(Structure):
    _fields_ = (*_each(c_void_p, "target time value"), ("linear", c_bool))


class Limit(Structure):
    _fields_ = (("value", c_void_p), *_each(c_double, "low high"))


class Start(Structure):
    _fields_ = (("index", c_size_t), ("value", c_double))


Stage = CFUNCTYPE(c_bool, c_void_p)
Access = CFUNCTYPE(c_bool, c_void_p, POINTER(Batch))
Step = CFUNCTYPE(c_bool, c_void_p, c_double, c_double, c_double)
Log = CFUNCTYPE(None, c_int64, c_int, c_char_p)
KeepText = CFUNCTYPE(c_int64, c_void_p, c_size_t)
FindText = CFUNCTYPE(c_void_p, c_int64, POINTER(c_size_t))


class Driver(Structure):
    _fields_ = (
        *_each(Stage, "instantiate enter_initialisation exit_initialisation"),
        *_each(Access, "get set"),
        ("settle", Stage),
        ("step", Step),
        ("close", c_void_p),
    )


class Bank(Structure):
    _fields_ = (("state", c_void_p), ("count", c_size_t), *_each(c_void_p, "step close"))


class Component(Structure):
    _fields_ = (
        *_each(c_void_p, "driver kernel state exchange bank"),
        *_each(c_int64, "index fmi"),
        *_each(List, "links signals"),
        ("stops", c_void_p),
        *_each(List, "continuous discrete outputs sources extras"),
        *_each(c_int64, "every wait"),
        *_each(c_bool, "variable_step changed ended discarded"),
        *_each(List, "structure parameters inputs"),
        ("library", c_void_p),
        *_each(c_char_p, "name token resources"),
        ("log_categories", List),
        ("tolerance", c_double),
        *_each(c_size_t, "n_states n_indicators"),
        ("starts", List),
        ("completes_steps", c_bool),
    )


class Status(Structure):
    _fields_ = (
        *_each(c_int64, "tick rows component pulse"),
        ("time", c_double),
        *_each(c_int64, "slot state stage"),
        *_each(c_bool, "pause finished"),
        ("reason", c_char * 200),
    )


class Kernel(Structure):
    _fields_ = (
        ("status", c_void_p),
        *_each(List, "components attended limits"),
        ("values", c_void_p),
        ("jacobi", c_bool),
        *_each(c_double, "origin numerator denominator stop"),
        *_each(c_int64, "ticks whole_ticks"),
        ("columns", List),
        *_each(c_void_p, "table tile"),
        *_each(c_int64, "capacity waiting record_every record_wait"),
        ("log", Log),
        ("keep_text", KeepText),
        ("find_text", FindText),
    )


_ARGUMENTS: dict[str, list[Any]] = {
    "kernel_open": [POINTER(Kernel)],
    "kernel_sweep": [POINTER(Kernel), c_bool],
    "kernel_start": [POINTER(Kernel)],
    "kernel_run": [POINTER(Kernel), c_int64],
    "kernel_turn": [POINTER(Kernel)],
    "kernel_read": [POINTER(Component), POINTER(Batch)],
    "kernel_write": [POINTER(Component), POINTER(Batch)],
    "kernel_close": [POINTER(Kernel), c_bool],
    "kernel_flush": [],
}


@cache
def machine_flags(widest: bool = False) -> tuple[str, ...]:
    """For a library that never leaves this machine. Wider instructions give the same bits.

    The ``widest`` pay only for code that uses them throughout.
    """
    extensions = np.show_config("dicts").get("SIMD Extensions", {})
    known = {*extensions.get("baseline", ()), *extensions.get("found", ())}
    if widest and known & {"AVX512_SKX", "X86_V4"}:
        return (*_FLAGS, "-mavx512f", "-mavx512dq", "-mavx512vl")
    return (*_FLAGS, "-mavx2") if known & {"AVX2", "X86_V3"} else _FLAGS


def kernel_path() -> Path:
    """The kernel's library in the cache."""
    # Imported here because an isolated run's child is handed the path, and should start quickly.
    from cosim.cache import cached
    from cosim.native.compiler import FMI_HEADERS, LIBRARY_SUFFIX, build_library, compiler_identity

    flags = machine_flags()
    own = Path(__file__).with_name("native")
    solver = own.parent.with_name("native")

    def build(output: Path) -> None:
        sources = [*sorted(own.glob("*.c")), solver / "ode.c"]
        build_library(sources, output, include=[solver, FMI_HEADERS], flags=flags)

    files = [own, *sorted(solver.glob("ode*.[ch]"))]
    return cached(f"kernel{LIBRARY_SUFFIX}", [compiler_identity(), *flags, *files], build)


@cache
def load_kernel(path: Path | None = None) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path or kernel_path()))
    for name, arguments in _ARGUMENTS.items():
        function = getattr(library, name)
        function.argtypes, function.restype = arguments, c_bool
    return library
