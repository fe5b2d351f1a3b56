"""Straight-line C99 for the nodes of a graph, with the operations in their original order."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cosim.errors import InputError
from cosim.export.graph import Graph, Node

# A compiler's time grows faster than a function's length, so long ones are cut into parts.
PART_SIZE = 1000  # operations
_LONGEST_TERM = 60  # characters, beyond which a term gets a name

_CHOICE, _LOGIC, _COMPARISON, _SUM, _PRODUCT, _UNARY, _ATOM = range(7)

# The text, how tightly it binds, and how tightly each operand must; None marks a condition.
_OPERATORS: dict[str, tuple[str, int, tuple[int | None, ...]]] = {
    "add": ("{} + {}", _SUM, (_SUM, _PRODUCT)),
    "sub": ("{} - {}", _SUM, (_SUM, _PRODUCT)),
    "mul": ("{} * {}", _PRODUCT, (_PRODUCT, _UNARY)),
    "div": ("{} / {}", _PRODUCT, (_PRODUCT, _UNARY)),
    "twice": ("2.0 * {}", _PRODUCT, (_UNARY,)),
    "inv": ("1.0 / {}", _PRODUCT, (_UNARY,)),
    "neg": ("-{}", _UNARY, (_ATOM,)),
    "lt": ("{} < {}", _COMPARISON, (_SUM, _SUM)),
    "le": ("{} <= {}", _COMPARISON, (_SUM, _SUM)),
    "eq": ("{} == {}", _COMPARISON, (_SUM, _SUM)),
    "ne": ("{} != {}", _COMPARISON, (_SUM, _SUM)),
    "and": ("{} && {}", _LOGIC, (None, None)),
    "or": ("{} || {}", _LOGIC, (None, None)),
    "not": ("!({})", _UNARY, (None,)),
    "select": ("{} ? {} : {}", _CHOICE, (None, _SUM, _SUM)),
    "if_else_zero": ("{} ? {} : 0.0", _CHOICE, (None, _SUM)),
}
_CONDITIONS = {"lt", "le", "eq", "ne", "and", "or", "not"}
_FUNCTIONS = {"sq": "square", "fmin": "minimum", "fmax": "maximum", "constpow": "pow"} | {
    name: name
    for group in (
        "sqrt exp expm1 log log1p pow hypot erf fabs sign copysign floor ceil fmod remainder",
        "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh",
    )
    for name in group.split()
}


class Term(NamedTuple):
    text: str
    binding: int = _ATOM
    is_condition: bool = False

    def as_number(self, binding: int = _CHOICE) -> str:
        if self.is_condition:
            return f"(double)({self.text})"
        return self.text if self.binding >= binding else f"({self.text})"

    def as_condition(self) -> str:
        if not self.is_condition:
            return f"{self.as_number(_SUM)} != 0.0"
        return self.text if self.binding > _LOGIC else f"({self.text})"


@dataclass
class Function:
    """A C function that assigns nodes to targets, or ``checks`` them and returns a message."""

    name: str
    comment: str
    parameters: str
    checks: bool
    parts: list[list[str]]
    shared: int  # how many values pass between the parts
    wide: bool = False  # it runs often and has loops, so it is compiled for wide vectors too


def statements(
    graph: Graph, slots: Sequence[str], results: Sequence[tuple[str, int]], checks: bool
) -> tuple[list[list[str]], int]:
    """The parts of a function, and the size of the array ``w`` that they share.

    Each result is a node, with the C text of its target or of its message.
    """
    parts = _partition(graph, results)
    home = {node: index for index, part in enumerate(parts) for node, text in part if not text}
    uses: Counter[int] = Counter()
    shared: dict[int, str] = {}
    for index, part in enumerate(parts):
        for node, text in part:
            for used in [node] if text else graph.nodes[node].operands:
                uses[used] += 1
                if home[used] != index and graph.nodes[used].operands:
                    shared.setdefault(used, f"w[{len(shared)}]")

    terms: dict[int, Term] = {}
    bodies = []
    for part in parts:
        lines: list[str] = []
        for node, text in part:
            if text and checks:
                lines.append(f"if (!({terms[node].as_condition()})) return {text};")
            elif text:
                lines.append(f"{text} = {terms[node].as_number()};")
            else:
                operation, operands, value = graph.nodes[node]
                if operation == "input":
                    term = Term(f"v[{slots[int(value)]}]")
                else:
                    term = spell(graph.nodes[node], [terms[operand] for operand in operands])
                if node in shared:
                    lines.append(f"{shared[node]} = {term.as_number()};")
                    term = Term(shared[node])
                elif operands and (uses[node] > 1 or len(term.text) > _LONGEST_TERM):
                    kind, name = "bool" if term.is_condition else "double", f"t{len(lines)}"
                    lines.append(f"const {kind} {name} = {term.text};")
                    term = Term(name, _ATOM, term.is_condition)
                terms[node] = term
        bodies.append(lines)
    return bodies, len(shared)


def _partition(graph: Graph, results: Sequence[tuple[str, int]]) -> list[list[tuple[int, str]]]:
    """Each result after the nodes that it needs, which have no text, cut into parts."""
    order: list[tuple[int, str]] = []
    done: set[int] = set()
    for text, root in results:
        pending = [root]
        while pending:
            node = pending[-1]
            missing = [operand for operand in graph.nodes[node].operands if operand not in done]
            if missing:
                pending += reversed(missing)
            elif pending.pop() not in done:
                done.add(node)
                order.append((node, ""))
        order.append((root, text))
    return [order[i : i + PART_SIZE] for i in range(0, len(order) or 1, PART_SIZE)]


def spell(node: Node, operands: Sequence[Term]) -> Term:
    """A constant, or an operation on those terms."""
    operation, _, value = node
    if operation == "const":
        text = number(value)
        return Term(text, _UNARY if text.startswith("-") else _ATOM)
    if operation in _FUNCTIONS:
        arguments = ", ".join(operand.as_number() for operand in operands)
        return Term(f"{_FUNCTIONS[operation]}({arguments})")
    if operation not in _OPERATORS:
        raise InputError(f"the operation {operation!r} cannot be exported to C")
    pattern, binding, needs = _OPERATORS[operation]
    texts = [
        operand.as_condition() if need is None else operand.as_number(need)
        for operand, need in zip(operands, needs, strict=True)
    ]
    return Term(pattern.format(*texts), binding, operation in _CONDITIONS)


def number(value: float) -> str:
    """A C literal that is exactly ``value``."""
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "HUGE_VAL" if value > 0 else "-HUGE_VAL"


def string(text: str) -> str:
    """A C literal for any text. A question mark is escaped because it could begin a trigraph."""
    data = text[:900].encode(errors="replace")
    plain = (chr(b) if 32 <= b < 127 and b not in b'"\\?' else f"\\{b:03o}" for b in data)
    return f'"{"".join(plain)}"'
