"""A solution as plain arrays that outlive its model: what binds, and the local equations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU

from lmp_pyomo.compiler.matrix_form import FIRST, MatrixForm
from lmp_pyomo.errors import SolverError
from lmp_pyomo.linalg import factorised, scaled

AT_BOUND = 1e-7  # of a row's or a column's size
NOISE = 1e-7  # of the usual marginal cost


@dataclass(frozen=True)
class ScaledLimits:
    """The rows, or the columns, scaled so that values and multipliers are near one."""

    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    dual: np.ndarray

    def _at(self, slack: np.ndarray, dual: np.ndarray) -> np.ndarray:
        # An interior-point method stops short of a bound, but by less than its multiplier.
        return slack / (1 + abs(self.value)) <= np.minimum(np.maximum(dual, AT_BOUND), 1e-4)

    @cached_property
    def at_lower(self) -> np.ndarray:
        return self._at(self.value - self.lower, self.dual) | (self.lower == self.upper)

    @cached_property
    def at_upper(self) -> np.ndarray:
        return self._at(self.upper - self.value, -self.dual) | (self.lower == self.upper)

    @cached_property
    def active(self) -> np.ndarray:
        return self.at_lower | self.at_upper

    @cached_property
    def sign(self) -> np.ndarray:
        """The sign that each multiplier must have; 0 if either will do, or if nothing binds."""
        return self.at_lower.astype(float) - self.at_upper

    @cached_property
    def pressed(self) -> np.ndarray:
        """Like `sign`, but where both bounds are met, the sign that the multiplier has."""
        return np.where(self.at_lower & self.at_upper, np.sign(self.dual), self.sign)


@dataclass(frozen=True, eq=False)
class Integers:
    """The integer columns that a search chose and fixed, and the bounds that all columns had.

    No other choice lowers the objective by more than the share `gap` of it. Unless `proven`, that
    rests on local optima. The gap is NaN if the search gives no bound.
    """

    columns: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    gap: float
    proven: bool


@dataclass(frozen=True, eq=False)
class KktPoint:
    """An optimum: values `x` and reduced costs `z` by column, `values` and duals `y` by row."""

    arrays: MatrixForm
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    values: np.ndarray
    jacobian: sp.csr_array
    magnitude: np.ndarray
    row_magnitude: np.ndarray
    omitted_rows: np.ndarray
    typical_cost: float  # a marginal cost, per magnitude
    convex: bool
    noise: float  # a price that is no more than a solver's inaccuracy, in the objective's unit
    integers: Integers | None

    @cached_property
    def rows(self) -> ScaledLimits:
        size, arrays = self.row_magnitude, self.arrays
        lower = np.where(self.omitted_rows, -np.inf, arrays.row_lower)
        upper = np.where(self.omitted_rows, np.inf, arrays.row_upper)
        return ScaledLimits(
            self.values / size, lower / size, upper / size, self.y * size / self.typical_cost
        )

    @cached_property
    def columns(self) -> ScaledLimits:
        size, arrays = self.magnitude, self.arrays
        return ScaledLimits(
            self.x / size,
            arrays.lower / size,
            arrays.upper / size,
            self.z * size / self.typical_cost,
        )

    @cached_property
    def transposed(self) -> sp.csc_array:
        """The Jacobian's transpose."""
        return self.arrays.layout.jacobian.transposed(self.jacobian.data)

    @property
    def coefficients(self) -> np.ndarray:
        """The entries of the Jacobian in the constraints, without those of the objective."""
        return self.jacobian.data[self.jacobian.indptr[FIRST] :]

    @cached_property
    def scaled_jacobian(self) -> sp.csr_array:
        return scaled(self.jacobian, 1 / self.row_magnitude, self.magnitude)

    @cached_property
    def scaled_hessian(self) -> sp.csr_array:
        """The Hessian of the Lagrangian, in the scaled columns."""
        weights = np.where(np.arange(len(self.y)) < FIRST, 1.0, -self.y) / self.typical_cost
        size, hessian = sp.diags_array(self.magnitude), self.arrays.hessian(self.x, weights)
        hessian.data[~np.isfinite(hessian.data)] = 0.0  # as of a root at a fixed 0
        return sp.csr_array(size @ hessian @ size)


class KktSystem:
    """Solves `hessian @ dx - matrix.T @ dy = top` and `matrix @ dx = bottom`.

    Ties and redundant rows make these singular, so they are regularised and then refined.
    """

    SHIFT = 1e-9

    def __init__(self, matrix: sp.csr_array, hessian: sp.csr_array | None = None) -> None:
        self._height, self._width = matrix.shape
        corner = sp.csr_array((self._width, self._width)) if hessian is None else hessian
        self._system = sp.block_array([[corner, matrix.T], [matrix, None]], format="csc")
        shift = np.repeat([self.SHIFT, -self.SHIFT], [self._width, self._height])
        factors = factorised(self._system + sp.diags_array(shift), regular_pattern=True)
        if factors is None:
            raise SolverError("the optimality conditions at this solution cannot be factorised")
        self._solve = factors.solve

    def solve(self, top: np.ndarray, bottom: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return `dx` and `dy`, or None if the equations contradict each other."""
        target = np.append(top, bottom)
        found, error = self._refined(self._solve, target)
        if not error <= 1e-8:
            # A system that is steep but regular is beyond the shift. Rounding grows with it.
            found, error = self._refined(self._exact.solve, target) if self._exact else (found, 1)
            if not error <= 1e-5:
                return None
        return found[: self._width], -found[self._width :]

    @cached_property
    def _exact(self) -> SuperLU | None:
        return factorised(self._system)

    def _refined(
        self, solve: Callable[[np.ndarray], np.ndarray], target: np.ndarray
    ) -> tuple[np.ndarray, float]:
        found, left = np.zeros(len(target)), target
        for _ in range(8):
            found += solve(left)
            left = target - self._system @ found
            if not (error := abs(left).max() / (1 + abs(target).max())) > 1e-13:
                break
        return found, error

    def null_part(self, duals: np.ndarray) -> np.ndarray:
        """The part of each column of `duals` that `matrix.T` sends to zero."""
        top = np.zeros((self._width, duals.shape[1]))
        for _ in range(3):
            duals = -self.SHIFT * self._solve(np.vstack([top, duals]))[self._width :]
        return duals
