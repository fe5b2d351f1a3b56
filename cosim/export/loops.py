"""C for a model with many like parts: statements that differ only in their slots make one loop.

A loop is compiled once however many parts it serves, and stays in the processor's cache.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from cosim.export.graph import Graph
from cosim.export.statements import PART_SIZE, Term, spell, string

_SHORTEST_LOOP = 12
_MOST_LOOPS = 4  # that strides split a group into
_SMALLEST, _LARGEST = 3, 40  # operations in a statement that is split from another

Place = tuple[str, int]  # an array and an index


class _Statement(NamedTuple):
    node: int
    target: Place | str | None  # a message for a check; None for the next free place in w
    leaves: tuple[int, ...]  # the nodes that it reads: inputs, and the values of earlier statements


def loops(
    graph: Graph, slots: Sequence[str], results: Sequence[tuple[Place | str, int]]
) -> tuple[list[list[str]], int] | None:
    """The parts of a function and the size of their array ``w``; None if nothing repeats."""
    if len(results) < _SHORTEST_LOOP:
        return None
    writer = _Writer(graph, slots, [root for _, root in results])
    groups = writer.groups(results)
    if all(len(group) < _SHORTEST_LOOP for group in groups):
        return None
    parts: list[list[str]] = [[]]
    size = 0
    for group in groups:
        for members in writer.runs(group):
            if (size := size + 2 + 2 * len(members[0].leaves)) > PART_SIZE:
                parts.append([])
                size = 0
            parts[-1] += writer.lines(members)
    return parts, len(writer.stored)


class _Writer:
    def __init__(self, graph: Graph, slots: Sequence[str], roots: list[int]) -> None:
        self._nodes, self._slots = graph.nodes, slots
        self._order = graph.behind(roots)
        self._inner = [node for node in self._order if self._nodes[node].operands]
        self.stored: dict[int, int] = {}  # the place in w of each value that has a statement
        uses = Counter([*roots, *(k for node in self._inner for k in self._nodes[node].operands)])
        self._cut = {node for node in self._inner if uses[node] > 1}
        self._cut_out_repeats()
        self._shapes, _ = self._survey(_LARGEST)

    def _survey(self, largest: float) -> tuple[dict[int, int], dict[int, int]]:
        """The shape and size of each node's tree. It ends at those cut out, as large ones are."""
        known: dict[Hashable, int] = {}
        shapes: dict[int, int] = {}
        sizes: dict[int, int] = {}
        for node in self._order:
            operation, operands, value = self._nodes[node]
            parts = tuple(-1 if operand in self._cut else shapes[operand] for operand in operands)
            key = operation, parts, value if operation == "const" else None
            shapes[node] = known.setdefault(key, len(known))
            sizes[node] = bool(operands) + sum(sizes[k] for k in operands if k not in self._cut)
            if sizes[node] > largest:
                self._cut.add(node)
        return shapes, sizes

    def _cut_out_repeats(self) -> None:
        """Give the common terms of a rare expression, such as a long sum, their own statements."""
        shapes, sizes = self._survey(float("inf"))
        counts = Counter(shapes.values())
        common: set[int] = set()
        for node in self._order:
            operands = self._nodes[node].operands
            terms = [k for k in operands if k not in self._cut and sizes[k] >= _SMALLEST]
            is_sum = len({shapes[term] for term in terms}) < len(terms)
            is_common = counts[shapes[node]] >= _SHORTEST_LOOP and sizes[node] <= _LARGEST
            if is_common and not is_sum and common.issuperset(terms):
                common.add(node)
            else:
                self._cut.update(common.intersection(terms))

    def groups(self, results: Sequence[tuple[Place | str, int]]) -> list[list[_Statement]]:
        """Like statements together, each group after those whose values it reads."""
        depths: dict[int, int] = {}
        found: dict[tuple[int, Hashable], list[_Statement]] = defaultdict(list)
        for target, node in [*((None, node) for node in sorted(self._cut)), *results]:
            copied = target is not None and node in self._cut
            reads = [node] if copied else list(self._reads(node))
            leaves = tuple(dict.fromkeys(reads))
            depth = 1 + max((depths.get(leaf, 0) for leaf in leaves), default=0)
            if target is None:
                depths[node] = depth
            form = target is None, copied or str(self._shapes[node]), *map(leaves.index, reads)
            found[depth, form].append(_Statement(node, target, leaves))
        return [found[key] for key in sorted(found, key=lambda key: key[0])]

    def runs(self, group: list[_Statement]) -> list[list[_Statement]]:
        """The group as loops, in the order of what they read, or else one by one.

        A loop that strides evenly through the values needs no table, and takes several statements
        in each instruction. So a few odd ones, such as the cable that closes a ring, stand apart.
        """
        even: list[list[_Statement]] = []
        if len(group) >= _SHORTEST_LOOP and not isinstance(group[0].target, str):
            group.sort(key=lambda s: sorted(map(self._place, s.leaves), reverse=True))
            even = list(self._even_runs(group))
            even = even if len(even) <= _MOST_LOOPS else []
        taken = {statement for run in even for statement in run}
        rest = [statement for statement in group if statement not in taken]
        return even + ([rest] if len(rest) >= _SHORTEST_LOOP else [[single] for single in rest])

    def _even_runs(self, group: list[_Statement]) -> Iterator[list[_Statement]]:
        places = [
            [*map(self._place, s.leaves), *([s.target] if isinstance(s.target, tuple) else [])]
            for s in group
        ]
        strides = [[b[1] - a[1] for a, b in zip(*pair, strict=True)] for pair in pairwise(places)]
        first = 0
        for _, like in groupby(range(len(strides)), strides.__getitem__):
            if (end := [*like][-1] + 2) - first >= _SHORTEST_LOOP:
                yield group[first:end]
                first = end
            else:
                first = max(first, end - 1)

    def lines(self, members: list[_Statement]) -> list[str]:
        table: list[list[int]] = []

        def element(places: Sequence[Place]) -> str:
            (array, first), indices = places[0], [index for _, index in places]
            start = str(first) if array == "w" else self._slots[first]
            strides = {b - a for a, b in pairwise(indices)} or {0}
            if len(strides) > 1:
                table.append(indices)
                return f"{array}[at[i][{len(table) - 1}]]"
            stride = strides.pop()
            offset = {0: "", 1: " + i"}.get(stride, f" + {stride} * i")
            return f"{array}[{start}{offset}]"

        first, count = members[0], len(members)
        columns = zip(*(map(self._place, member.leaves) for member in members), strict=True)
        term = self._term(first.node, dict(zip(first.leaves, map(element, columns), strict=True)))
        targets = [member.target or self._store(member.node) for member in members]
        messages = [string(target) for target in targets if isinstance(target, str)]
        if messages:
            message = "said[i]" if count > 1 else messages[0]
            line = f"if (!({term.as_condition()})) return {message};"
        else:
            place = element([target for target in targets if not isinstance(target, str)])
            line = f"{place} = {term.as_number()};"
        if count == 1:
            return [line]
        rows = [f"{{{', '.join(map(str, row))}}}" for row in zip(*table, strict=True)]
        body = _array(f"int at[][{len(table)}]", rows) + _array("char *const said[]", messages)
        loop = f"for (int i = 0; i < {count}; i++)" if messages else f"EACH_PART(i, {count})"
        return [f"{loop} {{", *(f"    {text}" for text in (*body, line)), "}"]

    def _reads(self, node: int) -> Iterator[int]:
        if self._nodes[node].operation == "input":
            yield node
        for operand in self._nodes[node].operands:
            yield from [operand] if operand in self._cut else self._reads(operand)

    def _place(self, leaf: int) -> Place:
        if leaf in self._cut:
            return "w", self.stored[leaf]
        return "v", int(self._nodes[leaf].value)

    def _store(self, node: int) -> Place:
        return "w", self.stored.setdefault(node, len(self.stored))

    def _term(self, node: int, leaves: dict[int, str]) -> Term:
        if node in leaves:
            return Term(leaves[node])
        return spell(self._nodes[node], [self._term(k, leaves) for k in self._nodes[node].operands])


def _array(declaration: str, items: list[str]) -> list[str]:
    """A constant array, on lines of about a hundred characters; nothing if it is empty."""
    if not items:
        return []
    step = max(1, 100 // (2 + len(items[-1])))
    rows = (", ".join(items[k : k + step]) for k in range(0, len(items), step))
    return [f"static const {declaration} = {{", *(f"    {row}," for row in rows), "};"]
