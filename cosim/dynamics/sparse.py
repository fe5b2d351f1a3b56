"""Sparse matrices for large networks. SciPy is slow to import, so small ones do without it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cosim.dynamics.ticks import Indices, Reals

_LARGEST_DENSE = 300  # rows, of a system to be solved


@dataclass(frozen=True)
class Sparse:
    """Entries in the same place add up."""

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    values: Reals

    @classmethod
    def of(cls, shape: tuple[int, int], parts: Sequence[Sequence[ArrayLike]]) -> Self:
        """Each part is rows, columns and values, which broadcast. Zeros are left out."""
        flat = [[side.ravel() for side in np.broadcast_arrays(*part)] for part in parts]
        rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
        return cls(shape, rows, columns, values.astype(float)).where(values != 0)

    def where(self, chosen: np.ndarray) -> Self:
        entries = self.rows[chosen], self.columns[chosen], self.values[chosen]
        return type(self)(self.shape, *entries)

    def dense(self) -> Reals:
        places, size = self.rows * self.shape[1] + self.columns, self.shape[0] * self.shape[1]
        return np.bincount(places, self.values, size).astype(float, copy=False).reshape(self.shape)

    def reaching(self, rows: Indices) -> np.ndarray:
        """For each column, whether it has an entry in one of these rows."""
        chosen = np.bincount(rows, minlength=self.shape[0]) > 0
        return np.bincount(self.columns[chosen[self.rows]], minlength=self.shape[1]) > 0

    def __abs__(self) -> Self:
        return replace(self, values=abs(self.values))

    def __matmul__(self, vector: Reals) -> Reals:
        terms = self.values * vector[self.columns]
        return np.bincount(self.rows, terms, self.shape[0]).astype(float, copy=False)

    def solve(self, right: Reals) -> tuple[Reals, float]:
        """The solution and the determinant's sign; NaN and 0 if it is singular."""
        if len(right) <= _LARGEST_DENSE:
            sign = float(np.linalg.slogdet(matrix := self.dense())[0])
            return np.linalg.solve(matrix, right).astype(float) if sign else right * np.nan, sign
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        order = self.columns.argsort(kind="stable")
        starts = self.columns[order].searchsorted(np.arange(len(right) + 1))
        matrix = csc_array((self.values[order], self.rows[order], starts), self.shape)
        try:
            lu = splu(matrix, relax=1, panel_size=1)  # it is too thin for dense blocks to pay
        except RuntimeError:
            return right * np.nan, 0.0
        sign = np.sign(lu.U.diagonal()).prod() * _parity(lu.perm_r[np.argsort(lu.perm_c)])
        return lu.solve(right), float(sign)


def _parity(permutation: Indices) -> int:
    """It is even if its length less its number of cycles is."""
    places = least = np.arange(len(permutation))
    for _ in range(len(permutation).bit_length()):
        least, permutation = np.minimum(least, least[permutation]), permutation[permutation]
    return -1 if np.count_nonzero(least != places) % 2 else 1
