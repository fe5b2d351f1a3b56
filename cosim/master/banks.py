"""Stepping a row of instances of one exported law as a bank. bank.c says how."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import suppress
from ctypes import c_bool, c_double, c_size_t, c_void_p
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.master import kernel
from cosim.master.layout import Layout
from cosim.master.plan import Part, Plan

FEWEST = 12  # members; below that, the time saved does not pay for compiling a bank

_RUNTIME = Path(__file__).parents[1] / "export/runtime"
_ALIGNMENT = 64


def find_banks(plan: Plan) -> list[tuple[range, Path]]:
    """The parts of each bank, and its library."""
    banks = []
    for members in _rows(plan):
        folder = plan.parts[members[0]].model.folder
        if len(members) >= FEWEST and folder and _is_our_law(folder / "sources"):
            with suppress(InputError):  # with no compiler at hand, they are stepped singly
                banks.append((members, _library(folder / "sources")))
    return banks


def _rows(plan: Plan) -> Iterator[range]:
    """Consecutive parts from one FMU that can step at once, as none reads an earlier one."""
    first, written = 0, set[int]()
    for index, part in enumerate(plan.parts):
        leader = plan.parts[first]
        alike = part.model is leader.model and _is_plain(part) and _is_plain(leader)
        if index and (not alike or any(link.source in written for link in part.links)):
            yield range(first, index)
            first, written = index, set()
        written.update(
            slot for batches in part.batches.values() for b in batches for slot in b.slots
        )
    yield range(first, len(plan.parts))


def _is_plain(part: Part) -> bool:
    """Whether each step only sets real inputs, steps, and reads real outputs."""
    return (
        (part.interface.kind, part.model.fmi, part.every) == ("co-simulation", 2, 1)
        and not (part.stops or "extras" in part.batches)
        and all(batch.type == "Float64" for batch in part.batches.get("outputs", ()))
    )


def _is_our_law(sources: Path) -> bool:
    """Whether it is a traced law, on this very version of the runtime."""
    with suppress(OSError):
        return b"FIRMWARE" not in (sources / "contents.h").read_bytes() and all(
            (sources / name).read_bytes() == (_RUNTIME / name).read_bytes()
            for name in ("instance.h", "sampled.h", "fmi2.c")
        )
    return False


def _library(sources: Path) -> Path:
    from cosim.cache import cached
    from cosim.native.compiler import LIBRARY_SUFFIX, build_library, compiler_identity

    source, flags = _RUNTIME / "bank.c", ["-std=c99", *kernel.machine_flags(widest=True)]
    return cached(
        f"bank{LIBRARY_SUFFIX}",
        [compiler_identity(), *flags, source, sources / "model.h", sources / "instance.h"],
        lambda output: build_library([source], output, include=[sources], flags=flags),
    )


class _State(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("members", "blocks", "inputs", "outputs")),
        *((name, c_size_t) for name in ("n_members", "n_inputs", "n_outputs")),
        ("open", c_bool),
        ("time", c_double),
    )


def attach(plan: Plan, layout: Layout, members: range, path: Path) -> None:
    """Let the kernel step these parts, which have been instantiated, as a bank."""
    library = ctypes.CDLL(str(path))
    library.bank_bytes.argtypes, library.bank_bytes.restype = [c_size_t], c_size_t
    inputs, outputs = (
        [
            (layout.slot(slot), member, reference, 0)
            for member, index in enumerate(members)
            for batch in plan.parts[index].batches.get(role, ())
            for slot, reference in zip(batch.slots, batch.references, strict=True)
        ]
        for role in ("continuous", "outputs")
    )
    # The FMI 2 driver's state begins with the FMU's instance.
    instances = [c_void_p.from_address(layout.components[i].state).value for i in members]
    memory = layout.array(np.empty(library.bank_bytes(len(members)) + _ALIGNMENT, np.uint8))
    state = _State(
        layout.array(np.array(instances, np.uintp)),
        memory + -memory % _ALIGNMENT,
        *(layout.array(np.array(ties, np.uintp)) for ties in (inputs, outputs)),
        *map(len, (members, inputs, outputs)),
    )
    functions = (ctypes.cast(f, c_void_p) for f in (library.bank_step, library.bank_close))
    bank = kernel.Bank(layout.keep(state), len(members), *functions)
    layout.components[members[0]].bank = layout.keep(bank)
