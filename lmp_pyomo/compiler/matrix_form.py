"""The numbers of a compiled model at one moment, with the values and derivatives of its rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.compiler.expression_nodes import joined
from lmp_pyomo.compiler.terms import is_square
from lmp_pyomo.sparsity import Pattern, Submatrix

if TYPE_CHECKING:
    from lmp_pyomo.compiler.derivatives import Batch

COST, PENALTY, FIRST = 0, 1, 2  # rows of the objective, of its penalty, of the first constraint


class Layout:
    """Where the entries of the derivatives of some rows are, whatever their numbers."""

    def __init__(self, linear: Pattern, batches: list[Batch]) -> None:
        self.linear, self._batches = linear, batches
        self._part: Submatrix | None = None

    def is_of(self, linear: sp.csr_array, batches: list[Batch]) -> bool:
        return (
            linear.indices is self.linear.columns
            and len(batches) == len(self._batches)
            and all(one.columns is own.columns for one, own in zip(batches, self._batches))
        )

    @cached_property
    def term_rows(self) -> np.ndarray:
        """The row of each nonlinear term."""
        return joined([batch.rows for batch in self._batches])

    @cached_property
    def curved_columns(self) -> np.ndarray:
        """The columns that nonlinear terms hold."""
        held = joined([batch.columns.ravel() for batch in self._batches])
        return np.flatnonzero(np.bincount(held))

    @cached_property
    def first(self) -> tuple[Pattern, np.ndarray]:
        """The Jacobian's pattern, and the places in it of the linear and then the other entries."""
        linear = self.linear
        if not self._batches:
            return linear, np.arange(len(linear.columns))
        entries = [linear.rows, linear.columns], *(batch.entries(1) for batch in self._batches)
        rows, columns = map(np.concatenate, zip(*entries))
        return Pattern.of(rows, columns, linear.shape)

    @cached_property
    def second(self) -> tuple[Pattern, np.ndarray, np.ndarray]:
        """The Hessian's pattern, and the place in it and the row of each entry of the terms'."""
        entries = [batch.entries(2) for batch in self._batches]
        rows, first, second = (joined([one[n] for one in entries]) for n in range(3))
        return *Pattern.of(first, second, (self.linear.shape[1],) * 2), rows

    @property
    def jacobian(self) -> Pattern:
        return self.first[0]

    @property
    def hessian(self) -> Pattern:
        return self.second[0]

    def part(self, rows: np.ndarray, columns: np.ndarray) -> Submatrix:
        """Return a part of the Jacobian, which is the very same one if it was asked for last."""
        if self._part is None or not self._part.is_of(self.jacobian, rows, columns):
            self._part = Submatrix(self.jacobian, rows, columns)
        return self._part


_NO_LAYOUT = Layout(Pattern(sp.csr_array((0, 0))), [])


@dataclass
class Rows:
    """Row values are `constant + linear @ x` plus the terms of the batches.

    Their derivatives keep the patterns of `layout`, and so may store zeros.
    """

    linear: sp.csr_array
    constant: np.ndarray
    batches: list[Batch]
    layout: Layout = field(default=_NO_LAYOUT, kw_only=True)

    def __post_init__(self) -> None:
        if self.layout is _NO_LAYOUT or not self.layout.is_of(self.linear, self.batches):
            self.layout = Layout(Pattern(self.linear), self.batches)

    def _terms(self, order: int, x: np.ndarray) -> list[np.ndarray]:
        return [batch.numeric(order, x) for batch in self.batches]

    def values(self, x: np.ndarray) -> np.ndarray:
        values = self.constant + self.linear @ x
        if self.batches:
            terms = np.concatenate(self._terms(0, x))
            values += np.bincount(self.layout.term_rows, terms, len(values))
        return values

    def jacobian(self, x: np.ndarray) -> sp.csr_array:
        return (
            self._with_linear(self.linear.data, self._terms(1, x)) if self.batches else self.linear
        )

    @cached_property
    def pattern(self) -> sp.csr_array:
        """A matrix that is positive wherever a row holds a column."""
        others = len(self.layout.first[1]) - len(self.linear.data)
        return self._with_linear(abs(self.linear.data), [np.ones(others)])

    def _with_linear(self, linear: np.ndarray, others: list[np.ndarray]) -> sp.csr_array:
        pattern, places = self.layout.first
        return pattern.matrix(pattern.summed(places, np.concatenate([linear, *others])))

    @property
    def cost_is_plainly_convex(self) -> bool:
        """Whether each nonlinear term of the objective is a square with no negative weight."""
        for batch in self.batches:
            weights = batch.constants[batch.rows < FIRST, 0]
            if len(weights) and not (is_square(batch.shape[0]) and weights.min() >= 0):
                return False
        return True

    def objective_hessian(self, x: np.ndarray) -> sp.csr_array:
        return self.hessian(x, np.arange(len(self.constant)) < FIRST)

    def hessian(self, x: np.ndarray, weights: np.ndarray) -> sp.csr_array:
        """Return the Hessian at `x` of the weighted sum of the rows."""
        pattern, places, rows = self.layout.second
        return pattern.matrix(
            pattern.summed(places, joined(self._terms(2, x), float) * weights[rows])
        )


@dataclass
class MatrixForm(Rows):
    """The rows with their bounds, and the bounds and starting values of the columns."""

    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    unset: np.ndarray | bool  # the columns whose variable had no value to start from
