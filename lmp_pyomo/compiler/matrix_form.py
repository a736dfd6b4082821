"""The numbers of a compiled model at one moment, with the values and derivatives of its rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

if TYPE_CHECKING:
    from lmp_pyomo.compiler.derivatives import Batch

COST, PENALTY, FIRST = 0, 1, 2  # rows of the objective, of its penalty, of the first constraint


@dataclass
class Rows:
    """Row values are `constant + linear @ x` plus the terms of the batches."""

    linear: sp.csr_array
    constant: np.ndarray
    batches: list[Batch]

    def values(self, x: np.ndarray) -> np.ndarray:
        values = self.constant + self.linear @ x
        for batch in self.batches:
            values += np.bincount(batch.rows, batch.numeric(0, x), len(values))
        return values

    def jacobian(self, x: np.ndarray) -> sp.csr_array:
        if not self.batches:
            return self.linear
        return self.linear + self._matrix(np.concatenate([b.numeric(1, x) for b in self.batches]))

    @cached_property
    def pattern(self) -> sp.csr_array:
        """A matrix that is positive wherever a row holds a column."""
        if not self.batches:
            return abs(self.linear)
        return abs(self.linear) + self._matrix(np.ones(len(self._entries[0])))

    @cached_property
    def _entries(self) -> tuple[np.ndarray, ...]:
        return tuple(map(np.concatenate, zip(*(batch.entries(1) for batch in self.batches))))

    def _matrix(self, values: np.ndarray) -> sp.csr_array:
        return sp.csr_array((values, self._entries), shape=self.linear.shape)

    def objective_hessian(self, x: np.ndarray) -> sp.csr_array:
        return self.hessian(x, np.arange(len(self.constant)) < FIRST)

    def hessian(self, x: np.ndarray, weights: np.ndarray) -> sp.csr_array:
        """Return the Hessian at `x` of the weighted sum of the rows."""
        hessian = sp.csr_array((len(x), len(x)))
        for batch in self.batches:
            rows, first, second = batch.entries(2)
            values = batch.numeric(2, x) * weights[rows]
            hessian += sp.csr_array((values, (first, second)), shape=hessian.shape)
        return hessian


@dataclass
class MatrixForm(Rows):
    """The rows with their bounds, and the bounds and starting values of the columns."""

    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    unset: np.ndarray | bool  # the columns whose variable had no value to start from
