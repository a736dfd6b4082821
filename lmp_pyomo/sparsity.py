"""Sparse matrices whose entries stay in place while their numbers change.

SciPy takes longer to make a small matrix than to solve with it, so a loop finds the places once.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np
import scipy.sparse as sp


class Pattern:
    """The places of a matrix's entries, in the order of SciPy's compressed rows."""

    def __init__(self, template: sp.csr_array) -> None:
        self._template, self.shape = template, template.shape
        self.columns, self.starts = template.indices, template.indptr

    @classmethod
    def of(
        cls, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
    ) -> tuple[Pattern, np.ndarray]:
        """Return the pattern of some entries, and the place of each. They may share places."""
        keys = rows.astype(np.int64) * shape[1] + columns
        order = np.argsort(keys)
        keys, first = keys[order], np.ones(len(keys), bool)
        first[1:] = keys[1:] != keys[:-1]
        places = np.empty(len(keys), int)
        places[order] = np.cumsum(first) - 1
        distinct = order[first]
        starts = np.append(0, np.cumsum(np.bincount(rows[distinct], minlength=shape[0])))
        template = sp.csr_array((np.zeros(len(distinct)), columns[distinct], starts), shape=shape)
        template.has_canonical_format = True
        # Every matrix of the pattern shares these, so none may prune or sort its entries in place.
        template.indices.flags.writeable = template.indptr.flags.writeable = False
        return cls(template), places

    @cached_property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(self.shape[0]), np.diff(self.starts))

    def summed(self, places: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the numbers of the entries, to which each value is added at its place."""
        return np.bincount(places, values, len(self.columns)).astype(float, copy=False)

    def matrix(self, numbers: np.ndarray) -> sp.csr_array:
        found = copy(self._template)
        found.data = numbers
        return found

    def pruned(self, numbers: np.ndarray) -> sp.csr_array:
        """Return a matrix that shares nothing with the pattern, and stores no zeros."""
        found = self.matrix(numbers.copy())
        found.indices, found.indptr = self.columns.copy(), self.starts.copy()
        found.eliminate_zeros()
        return found

    @cached_property
    def _turned(self) -> sp.csc_array:
        return self._template.T

    def transposed(self, numbers: np.ndarray) -> sp.csc_array:
        found = copy(self._turned)
        found.data = numbers
        return found


class Submatrix:
    """Some rows and columns of every matrix that has one pattern.

    The rows ascend. `taken` has the place in the whole matrix of each entry of `pattern`.
    """

    def __init__(self, whole: Pattern, rows: np.ndarray, columns: np.ndarray) -> None:
        self._whole, self._rows, self._columns = whole, rows, columns
        row, column = (np.full(size, -1) for size in whole.shape)
        row[rows], column[columns] = np.arange(len(rows)), np.arange(len(columns))
        row, column = row[whole.rows], column[whole.columns]
        self.taken = np.flatnonzero((row >= 0) & (column >= 0))
        starts = np.append(0, np.cumsum(np.bincount(row[self.taken], minlength=len(rows))))
        entries = np.zeros(len(self.taken)), column[self.taken], starts
        self.pattern = Pattern(sp.csr_array(entries, shape=(len(rows), len(columns))))

    def is_of(self, whole: Pattern, rows: np.ndarray, columns: np.ndarray) -> bool:
        """Whether it is the submatrix that these arguments would make."""
        return whole is self._whole and same(rows, self._rows) and same(columns, self._columns)

    def scaled(self, numbers: np.ndarray, by_row: np.ndarray, by_column: np.ndarray) -> np.ndarray:
        """Pick its numbers from those of the whole, and multiply its rows and its columns."""
        return numbers[self.taken] * by_row[self.pattern.rows] * by_column[self.pattern.columns]

    def compressed(
        self, numbers: np.ndarray, by_row: np.ndarray, by_column: np.ndarray
    ) -> sp.csc_array:
        """Return the scaled submatrix by columns and without stored zeros, as solvers take it."""
        return self.pattern.pruned(self.scaled(numbers, by_row, by_column)).tocsc()


def same(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two vectors of one type are equal to the bit; far quicker than `np.array_equal`."""
    return first is second or first.tobytes() == second.tobytes()
