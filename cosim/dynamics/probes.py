"""Which states and inputs of a plant can be moved at once, to take its Jacobian in few probes."""

from collections import Counter
from collections.abc import Collection, Container, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cosim.dynamics.ticks import Indices, Reals
from cosim.master.ports import Model

_WIDE = 32  # columns that a derivative reads


class Probe(NamedTuple):
    """When the columns ``moved`` move, each ``share`` of a row's answer is due to its ``cause``."""

    moved: Indices
    rows: Indices
    causes: Indices
    shares: Reals | float = 1.0


class Probes(NamedTuple):
    """In the ``wide`` rows they cannot tell the causes apart, and give each an equal share."""

    each: list[Probe]
    wide: Indices = np.zeros(0, np.intp)


@lru_cache(maxsize=16)
def declared_probes(
    model: Model, inputs: tuple[str, ...], outputs: tuple[str, ...], rough: bool
) -> Probes:
    """From the dependencies that the FMU declares. States and inputs never move together.

    The columns are the states, then the inputs. The rows are the derivatives, then the outputs.
    A row that reads many, as a bus does, needs a probe for each, unless it may be ``rough``.
    """
    n = len(model.states)
    columns = {name: k for k, name in enumerate((*model.states, *inputs))}
    reads = map(model.reads.get, [*(f"der({state})" for state in model.states), *outputs])
    reached: list[list[int]] = [[] for _ in columns]
    for row, names in enumerate(reads):
        for name in columns if names is None else filter(columns.__contains__, names):
            reached[columns[name]].append(row)

    def probes(wide: Collection[int]) -> Probes:
        kinds = range(n), range(n, len(columns))
        groups = (moved for kind in kinds for moved in _coloured(reached, kind, wide))
        return Probes([_probe(reached, moved) for moved in groups], np.array(sorted(wide), np.intp))

    if rough:
        widths = Counter(row for rows in reached for row in rows if row < n)
        found = probes({row for row, width in widths.items() if width > _WIDE})
        if 2 * (len(found.each) + len(found.wide)) < max(widths.values(), default=0):
            return found
    return probes(())


def single_probes(rows: int, columns: int) -> Probes:
    every = np.arange(rows)
    return Probes([Probe(np.array([k]), every, np.broadcast_to(k, rows)) for k in range(columns)])


def _coloured(
    reached: Sequence[list[int]], columns: range, wide: Container[int]
) -> list[list[int]]:
    """Each column joins the first group that reaches none of its rows, the ``wide`` ones aside."""
    groups: dict[int, list[int]] = {}
    taken: dict[int, int] = {}  # for each row, a bit for each group that reaches it
    for column in columns:
        rows, used = [row for row in reached[column] if row not in wide], 0
        for row in rows:
            used |= taken.get(row, 0)
        bit = ~used & (used + 1)
        groups.setdefault(bit, []).append(column)
        for row in rows:
            taken[row] = taken.get(row, 0) | bit
    return list(groups.values())


def _probe(reached: Sequence[list[int]], moved: list[int]) -> Probe:
    rows = np.array([row for column in moved for row in reached[column]], np.intp)
    causes = np.repeat(moved, [len(reached[column]) for column in moved])
    return Probe(np.array(moved), rows, causes, 1 / np.bincount(rows)[rows])
