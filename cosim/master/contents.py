"""What a system consists of, as plain data, and finding a variable in it by name."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, fields
from functools import lru_cache
from operator import is_
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError, naming, suggest
from cosim.master.ports import Interface, Key, Model, Port, Scalar

Value = Scalar | list[Scalar]  # an array is flat, in row-major order

MOST_ELEMENTS = 10**6  # of one array

_SIZING = "structuralParameter"
_T = TypeVar("_T")


@dataclass(frozen=True)
class Component:
    name: str
    source: Any  # the FMU's Path, or the Python object
    model: Model = field(repr=False)
    interface: Interface
    every: int = 1
    tolerance: float | None = None


@dataclass(frozen=True)
class Connection:
    """``target = factor * source + offset``, once the source is in the target's unit."""

    source: str
    target: str
    factor: float = 1.0
    offset: float = 0.0
    convert_units: bool = True


@dataclass(frozen=True)
class Event:
    time: float
    values: Mapping[str, Value]


@dataclass(frozen=True)
class Drive:
    """An input signal. Time never decreases, and a repeated time is a jump."""

    time: NDArray[np.float64]
    values: NDArray[Any]


class Variable:
    """A port of one component, or one element of it. The ``shape`` is that of the whole port."""

    __slots__ = "component", "element", "key", "name", "port", "shape"

    def __init__(
        self,
        name: str,
        component: Component,
        port: Port,
        shape: tuple[int, ...] = (),
        element: int | None = None,
    ) -> None:
        self.name, self.component, self.port = name, component, port
        self.shape, self.element = shape, element
        self.key: Key = component.name, port.type, port.reference

    @property
    def is_array(self) -> bool:
        return bool(self.shape) and self.element is None

    @property
    def elements(self) -> range:
        if self.element is None:
            return range(math.prod(self.shape))
        return range(self.element, self.element + 1)

    def whole(self) -> Variable:
        """The array that this element belongs to."""
        if self.element is None:
            return self
        return Variable(self.name.rpartition("[")[0], self.component, self.port, self.shape)

    def labels(self, name: str) -> list[str]:
        """``name`` for a scalar; ``name[1,1]``, ``name[1,2]`` and so on for an array."""
        if not self.is_array:
            return [name]
        indices = itertools.product(*(range(1, size + 1) for size in self.shape))
        return [f"{name}[{','.join(map(str, index))}]" for index in indices]

    def require_changeable(self) -> None:
        if not self.port.changeable:
            raise InputError(
                f"{self.name} cannot be changed during a run: it is not an input or a tunable "
                f"parameter, but a {self.port.variability} {self.port.causality}"
            )

    def parse(self, value: Any) -> Value:
        if not self.shape or self.element is not None:
            try:  # cheaper than `naming`, and a large system sets thousands
                return self.port.parse(value)
            except InputError as error:
                raise InputError(f"{self.name}: {error}") from None
        with naming(self.name):
            if isinstance(value, str):
                value = re.findall(r"[^\s,;\[\]]+", value)
            return [self.port.parse(item) for item in np.array(value, dtype=object).flat]

    def spread(self, value: Value) -> list[Scalar]:
        """A value for each element; a single one fills an array."""
        items, size = value if isinstance(value, list) else [value], len(self.elements)
        if len(items) not in (1, size):
            raise InputError(f"{self.name}: expected {size} values, got {len(items)}")
        return items if len(items) == size else items * size


@dataclass
class _Memo:
    """What has been worked out for these components and connections."""

    components: list[Component] = field(default_factory=list)
    connections: list[Connection] = field(default_factory=list)
    scalars: dict[str, Variable] = field(default_factory=dict)
    found: dict[str, tuple[object, object]] = field(default_factory=dict)


@dataclass
class Contents:
    """Variables are named ``component.variable`` throughout."""

    components: dict[str, Component] = field(default_factory=dict, init=False)
    connections: list[Connection] = field(default_factory=list, init=False)
    values: dict[str, Value] = field(default_factory=dict, init=False)
    states: dict[str, dict[str, float]] = field(default_factory=dict, init=False)  # by component
    events: list[Event] = field(default_factory=list, init=False)
    drives: dict[str, Drive] = field(default_factory=dict, init=False)
    # Thousands of values that nobody looks up singly: by component and its own names for its
    # scalars. Runs and analyses apply them before `values`, but exports do not see them.
    _presets: dict[str, dict[str, Scalar]] = field(default_factory=dict, init=False, repr=False)
    _memo: _Memo = field(default_factory=_Memo, init=False, repr=False, compare=False)

    def _copy(self) -> Self:
        """One that can be changed without changing this one. They share what is remembered."""
        self._fresh_memo()
        other = copy(self)
        for part in fields(Contents):
            setattr(other, part.name, copy(getattr(self, part.name)))
        other._memo = self._memo
        return other

    def _remembered(self, what: str, key: object, make: Callable[[], _T]) -> _T:
        """What follows from the components, the connections and a ``key``. The last is kept."""
        found = self._fresh_memo().found
        if (kept := found.get(what)) is None or kept[0] != key:
            kept = found[what] = key, make()
        return cast(_T, kept[1])

    def _fresh_memo(self) -> _Memo:
        memo, components = self._memo, list(self.components.values())
        same = len(memo.components) == len(components) and all(
            map(is_, memo.components, components)
        )
        if not same or memo.connections != self.connections:
            self._memo = _Memo(components, list(self.connections))
        return self._memo

    def _sizes(self) -> dict[str, Value]:
        """The values that arrays take their sizes from."""
        sizing = (name for name in self.values if self.variable(name).port.causality == _SIZING)
        return {name: self.values[name] for name in sizing}

    def variable(self, name: str) -> Variable:
        """Find ``component.variable``, or ``component.array[2,1]``, which counts from 1."""
        known = self._memo.scalars.get(name)
        if known and self.components.get(known.key[0]) is known.component:
            return known
        for owner, rest in _halves(name):
            if not (component := self.components.get(owner)):
                continue
            if port := component.model.ports.get(rest):
                if port.dimensions or port.type == "Clock":
                    return Variable(name, component, port, self._shape(component, port))
                known = self._memo.scalars[name] = Variable(name, component, port)
                return known
            indexed = re.fullmatch(r"(.+)\[([0-9]+(?:, ?[0-9]+)*)\]", rest)
            if indexed and (port := component.model.ports.get(indexed[1])) and port.dimensions:
                shape = self._shape(component, port)
                return Variable(name, component, port, shape, _element(name, indexed[2], shape))
        raise InputError(self._unknown(name))

    def outputs(self) -> list[str]:
        return [
            f"{component.name}.{port.name}"
            for component in self.components.values()
            for port in component.model.ports.values()
            if port.causality == "output" and port.type != "Clock"
        ]

    def recorded(self) -> list[str]:
        """What a run records by default: the outputs, or with none, the other variables."""
        return self.outputs() or [
            f"{component.name}.{port.name}"
            for component in self.components.values()
            for port in component.model.ports.values()
            if port.causality in ("local", "input") and port.type != "Clock"
        ]

    def elements(self, component: Component, names: Iterable[str]) -> list[str]:
        """The names of a component's variables, with each array's elements in its place."""
        found = []
        for name in names:
            array = component.model.ports[name].dimensions
            found += self.variable(f"{component.name}.{name}").labels(name) if array else [name]
        return found

    def _shape(self, component: Component, port: Port) -> tuple[int, ...]:
        if port.type == "Clock":
            raise InputError(f"{component.name}.{port.name}: FMI 3 clocks are not supported")
        shape = []
        for size in port.dimensions:
            given: Any = size
            if isinstance(size, str):
                default = component.model.ports[size].start[0]
                given = self.values.get(f"{component.name}.{size}", default)
            shape.append(int(given))
        if math.prod(shape) > MOST_ELEMENTS:
            raise InputError(
                f"{component.name}.{port.name} has the size {shape}, "
                f"and the limit is {MOST_ELEMENTS} elements"
            )
        return tuple(shape)

    def _unknown(self, name: str) -> str:
        for owner, rest in _halves(name):
            if component := self.components.get(owner):
                return f"{owner} has no variable {rest!r}; {suggest(rest, component.model.ports)}"
        owner, dot, _ = name.partition(".")
        if dot:
            return f"{name}: there is no component {owner!r}; {suggest(owner, self.components)}"
        known = (f"{c.name}.{port}" for c in self.components.values() for port in c.model.ports)
        return f"expected COMPONENT.VARIABLE, got {name!r}; {suggest(name, known)}"


@lru_cache(maxsize=2**16)  # a large system asks for each of its names several times
def _halves(name: str) -> tuple[tuple[str, str], ...]:
    """A component's name and its variable's may both hold dots. The longest owner comes first."""
    dot, found = len(name), []
    while (dot := name.rfind(".", 0, dot)) > 0:
        found.append((name[:dot], name[dot + 1 :]))
    return tuple(found)


def _element(name: str, indices: str, shape: tuple[int, ...]) -> int:
    """A single index counts through the rows, as do the values in a cell of FMI's CSV."""
    try:
        index = [int(i) - 1 for i in indices.split(",")]
        return int(np.ravel_multi_index(index, shape if index[1:] else (math.prod(shape),)))
    except (TypeError, ValueError):
        raise InputError(f"{name} is outside the array, whose size is {list(shape)}") from None
