"""A plan, laid out in memory as the kernel's structures."""

from __future__ import annotations

import ctypes
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence, Sized
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.collector import without_collection
from cosim.master import kernel
from cosim.master.plan import Batch, Link, Part, Plan, Signal
from cosim.master.ports import FLOATS, TYPES, Model
from cosim.master.recording import Recording
from cosim.master.values import Texts, encode

_WIDE = 64  # columns
_dtype = cache(np.dtype)
_NO_STOP = ctypes.c_double(math.inf)


class Layout:
    """Owns all that the kernel points to, and so must outlive the run."""

    @without_collection()
    def __init__(self, plan: Plan, recording: Recording, texts: Texts) -> None:
        self._plan, self._texts = plan, texts
        self._owned: list[object] = [recording]
        self._fmus: dict[Model, dict[str, object]] = {}
        given = (g for part in plan.parts for stage in part.given.values() for g in stage)
        self.values = np.zeros(len(plan.slots) + sum(len(g.values) for g in given), np.int64)
        self._base = self.values.ctypes.data
        self.components = (kernel.Component * len(plan.parts))()
        clock = plan.clock
        limits = [(self.slot(plan.columns[name]), *span) for name, span in plan.limits.items()]
        attended = [
            ctypes.addressof(component)
            for component, part in zip(self.components, plan.parts, strict=True)
            if part.signals or "extras" in part.batches
        ]
        tiled = plan.whole and len(plan.columns) > _WIDE
        self.kernel = kernel.Kernel(
            status=ctypes.addressof(recording.status),
            components=self._span(self.components),
            attended=self._list(ctypes.c_void_p, attended),
            limits=self._list(kernel.Limit, limits),
            values=self._base,
            jacobi=plan.jacobi,
            **vars(clock),
            columns=self._list(ctypes.c_void_p, [self.slot(s) for s in plan.columns.values()]),
            table=self.array(np.array(recording.addresses, np.uintp)),
            tile=self.array(np.empty((kernel.TILE, 1 + len(plan.columns)))) if tiled else None,
            capacity=recording.capacity,
            record_every=plan.every,
        )
        for index, part in enumerate(plan.parts):
            self._fill(self.components[index], part, index)
        self._add_links()
        self._add_batches()

    def _fill(self, component: kernel.Component, part: Part, index: int) -> None:
        component.kernel, component.index = ctypes.addressof(self.kernel), index
        if part.signals:
            component.signals = self._list(kernel.Signal, [self._signal(s) for s in part.signals])
        stops = np.sort(np.concatenate([*part.stops, [math.inf]])) if part.stops else None
        component.stops = ctypes.addressof(_NO_STOP) if stops is None else self.array(stops)
        component.every = part.every
        component.variable_step = part.interface.variable_step
        component.tolerance = part.tolerance
        if part.model.folder:
            for field, value in self._of_fmu(part.model).items():
                setattr(component, field, value)
            component.name = part.name.encode(errors="replace")
            component.n_states, component.n_indicators = len(part.states), part.indicators
            component.starts = self._list(kernel.Start, list(part.starts.items()))
            component.completes_steps = part.interface.completes_steps

    def _of_fmu(self, model: Model) -> dict[str, object]:
        """The fields that all its instances share."""
        if model not in self._fmus:
            categories = [category.encode() for category in model.log_categories]
            self._fmus[model] = {
                "resources": os.fsencode(model.resources),
                "fmi": model.fmi,
                "token": model.token.encode(),
                "log_categories": self._list(ctypes.c_char_p, categories),
            }
        return self._fmus[model]

    def _add_links(self) -> None:
        parts = self._plan.parts
        rows = np.array([self._link(link) for p in parts for link in p.links], _dtype(kernel.Link))
        self._share_out(rows, ((k, "links", part.links) for k, part in enumerate(parts)))

    def _link(self, link: Link) -> tuple[object, ...]:
        target, scale = self._plan.slots[link.target], (link.factor, link.offset)
        kind = target.port.type in FLOATS, scale != (1, 0), target.role == "discrete"
        ends = self.slot(link.source), self.slot(link.target)
        return *ends, *scale, *kind, link.backward, link.delayed

    def _add_batches(self) -> None:
        """What is given once lies behind the slots. One call at a time needs the buffers."""
        starts, lists = list(self._plan.starts), list[tuple[int, str, Sequence[Batch]]]()
        for k, part in enumerate(self._plan.parts):
            for stage, given in part.given.items():
                lists.append((k, stage, own := list[Batch]()))
                for once in given:
                    slots = range(len(starts), len(starts) + len(once.values))
                    own.append(Batch(once.type, once.references, slots))
                    starts += once.values
            lists += [(k, *entry) for entry in part.batches.items()]

        batches = [batch for _, _, own in lists for batch in own]
        references = np.fromiter(chain(*(batch.references for batch in batches)), np.uint32)
        rows: NDArray[Any] = np.zeros(len(batches), _dtype(kernel.Batch))
        rows["n_references"] = counts = np.array([len(b.references) for b in batches], np.intp)
        rows["references"] = self.array(references) + 4 * (counts.cumsum() - counts)
        rows["values"] = [self._base + 8 * batch.slots.start for batch in batches]
        rows["n_values"] = [len(batch.slots) for batch in batches]
        rows["buffer"], rows["sizes"] = map(self.array, np.empty((2, len(starts))))
        rows["type"] = [TYPES.index(batch.type) for batch in batches]
        rows["discrete"] = [role == "discrete" for _, role, own in lists for _ in own]
        self._share_out(rows, lists)

        places = defaultdict[str, list[int]](list)
        for batch in batches:
            places[batch.type] += batch.slots
        for type, numbers in places.items():
            self.values[numbers] = encode(type, [starts[slot] for slot in numbers], self._texts)

    def _share_out(self, rows: NDArray[Any], lists: Iterable[tuple[int, str, Sized]]) -> None:
        """Give lists of the components, by their index and field, their parts of one array."""
        end, size, components = self.array(rows), rows.itemsize, list(self.components)
        for index, field, own in lists:
            setattr(components[index], field, (end, end := end + size * len(own)))

    def _signal(self, signal: Signal) -> tuple[object, ...]:
        bits = encode(self._plan.slots[signal.slot].port.type, signal.values, self._texts)
        return (
            self.slot(signal.slot),
            self.array(np.concatenate([[-math.inf], signal.time, [math.inf]])),
            self.array(np.concatenate([bits[:1], bits, bits[-1:]])),
            signal.linear,
        )

    def slot(self, index: int) -> int:
        """Its address."""
        return self._base + 8 * index

    def array(self, array: NDArray[Any]) -> int:
        """Its address, which holds for as long as the layout lives."""
        self._owned.append(array)
        return array.ctypes.data

    def keep(self, structure: ctypes.Structure) -> int:
        """Likewise."""
        self._owned.append(structure)
        return ctypes.addressof(structure)

    def _list(self, kind: Any, items: Sequence[Any]) -> kernel.List:
        if not items:
            return kernel.List()
        if kind is ctypes.c_char_p:
            return self._span((kind * len(items))(*items))
        first = self.array(np.array(items, _dtype(kind)))  # far quicker than ctypes
        return kernel.List(first, first + len(items) * ctypes.sizeof(kind))

    def _span(self, array: ctypes.Array[Any]) -> kernel.List:
        self._owned.append(array)
        return kernel.List(ctypes.addressof(array), ctypes.addressof(array) + ctypes.sizeof(array))


def make_batch(type: str, references: Sequence[int], values: int, count: int) -> kernel.Batch:
    """A batch of ``count`` values at the address ``values``. It owns its buffers."""
    numbers = (ctypes.c_uint32 * len(references))(*references)
    buffer, sizes = (ctypes.c_int64 * count)(), (ctypes.c_size_t * count)()
    batch = kernel.Batch(
        ctypes.addressof(numbers),
        len(references),
        values,
        count,
        ctypes.addressof(buffer),
        ctypes.addressof(sizes),
        TYPES.index(type),
    )
    vars(batch)["owned"] = numbers, buffer, sizes
    return batch
