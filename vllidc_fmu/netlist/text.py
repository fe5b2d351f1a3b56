"""A flat Modelica model of library components, with a diagram, and its text."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.modelica.openmodelica import quoted

Point = tuple[int, int]

_RESERVED = frozenset(
    """algorithm and annotation block break class connect connector constant constrainedby der
    discrete each else elseif elsewhen encapsulated end enumeration equation expandable extends
    external false final flow for function if import impure in initial inner input loop model not
    operator or outer output package parameter partial protected public pure record redeclare
    replaceable return stream then true type when while within time Real Integer Boolean String
    Clock StateSelect DCMicrogrid Modelica""".split()  # noqa: SIM905
)


class Value(NamedTuple):
    """A number to set on the FMU. In a generic model, ``placeholder`` replaces the default."""

    number: float
    placeholder: float | None = None
    key: str = ""  # the study's name for it, if it has one
    signal: str = ""  # whose value at the start it is


class Part(NamedTuple):
    kind: str
    name: str
    modifiers: dict[str, Value | bool | str]
    position: Point
    rotation: int = 0
    description: str = ""
    binding: str = ""


@dataclass
class Netlist:
    parameters: list[Part] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    connections: list[tuple[str, str, list[Point], str]] = field(default_factory=list)
    taken: set[str] = field(default_factory=lambda: set(_RESERVED))

    def identifier(self, text: str) -> str:
        """A Modelica name that resembles ``text``, and that nothing else has."""
        name = text
        if not (text.isascii() and text.isidentifier()):
            letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
            name = re.sub(r"\W+", "_", letters)
        name = name.strip("_")
        name = name if name[:1].isalpha() else f"x{name}"
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def values(self) -> dict[str, Value]:
        """The numbers that a generic model leaves out, by the FMU's variable names."""
        return {
            part.name if key in ("start", "") else f"{part.name}.{key}": value
            for part in (*self.parameters, *self.parts)
            for key, value in part.modifiers.items()
            if isinstance(value, Value)
        }

    def outline(self, name: str, description: str = "") -> str:
        """The generic model: the structure alone, with no diagram, and so built only once."""
        lines = [
            f"model {name}" + (f" {quoted(description)}" if description else ""),
            *(f"  parameter {_declaration(part, generic=True)};" for part in self.parameters),
            *(f"  {_declaration(part, generic=True)};" for part in self.parts),
            "equation",
            *(f"  connect({a}, {b});" for a, b, _, _ in self.connections),
            f"end {name};",
        ]
        return "\n".join(lines) + "\n"

    def text(self, name: str, description: str, annotation: str) -> str:
        xs, ys = zip(*(part.position for part in self.parts), strict=True)
        extent = _points([(min(xs) - 40, min(ys) - 30), (max(xs) + 40, max(ys) + 30)])
        lines = [
            f"model {name}" + (f" {quoted(description)}" if description else ""),
            *(f"  parameter {_declaration(part)};" for part in self.parameters),
            *(f"  {_declaration(p)}\n    annotation ({_placement(p)});" for p in self.parts),
            "equation",
            *(_connection(*connection) for connection in self.connections),
            f"  annotation (Diagram(coordinateSystem(extent={extent})){annotation});",
            f"end {name};",
        ]
        return "\n".join(lines) + "\n"


def _declaration(part: Part, generic: bool = False) -> str:
    kind, name, given, _, _, description, binding = part
    modifiers = []
    for key, value in given.items():
        literal = (
            (value.placeholder if generic else value.number) if type(value) is Value else value
        )
        if literal is None or not (text := _literal(literal)):
            continue
        if key:
            modifiers.append(f"{key}={text}")
        else:
            binding = text
    return (
        f"DCMicrogrid.{kind} {name}"
        + (f"({', '.join(modifiers)})" if modifiers else "")
        + (f" = {binding}" if binding else "")
        + (f" {quoted(description)}" if description else "")
    )


def _connection(a: str, b: str, way: list[Point], colour: str) -> str:
    return f"  connect({a}, {b})\n    annotation (Line(points={_points(way)}, color={colour}));"


def _literal(value: object) -> str:
    if isinstance(value, str):
        return value
    return str(value).lower() if isinstance(value, bool) else f"{value:.12g}"


def _placement(part: Part) -> str:
    size = 6 if part.kind.startswith("Interfaces") else 10
    rotation = f", rotation={part.rotation}" if part.rotation else ""
    extent = _points([(-size, -size), (size, size)])
    return f"Placement(transformation(origin={_point(part.position)}, extent={extent}{rotation}))"


def _point(point: Point) -> str:
    return f"{{{point[0]},{point[1]}}}"


def _points(points: list[Point]) -> str:
    return f"{{{','.join(map(_point, points))}}}"
