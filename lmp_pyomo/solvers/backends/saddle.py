"""The linearised optimality conditions of a problem, for any set of binding limits."""

from __future__ import annotations

import numpy as np
import qdldl
import scipy.sparse as sp

from lmp_pyomo.errors import SolverError
from lmp_pyomo.solvers.scaled_problem import ScaledProblem
from lmp_pyomo.sparsity import Pattern, Submatrix, same

# With it any set of limits gives a regular matrix. Its square must stand out from rounding.
SHIFT = 1e-7


class Saddle:
    """The symmetric matrix [[Hessian, Jacobian.T], [Jacobian, 0]] of a problem's free part.

    A limit that starts or stops to bind only turns entries to zero, so the order of elimination
    and the pattern of the factors are found once.
    """

    def __init__(self, problem: ScaledProblem) -> None:
        self._part = problem.part
        self._bends = Submatrix(problem.arrays.layout.hessian, problem.free, problem.free)
        slopes, bends, self._width = self._part.pattern, self._bends.pattern, len(problem.free)
        size = self._width + len(problem.rows)
        rows = np.concatenate([bends.rows, self._width + slopes.rows, slopes.columns, range(size)])
        columns = [bends.columns, slopes.columns, self._width + slopes.rows, range(size)]
        self._pattern, self._places = Pattern.of(rows, np.concatenate(columns), (size, size))
        # The lower triangle by rows is the upper one by columns, which QDLDL takes.
        self._triangle = np.flatnonzero(self._pattern.columns <= self._pattern.rows)
        self._rows = self._pattern.rows[self._triangle]
        self._columns = self._pattern.columns[self._triangle]
        self._diagonal = np.flatnonzero(self._rows == self._columns)
        self._signs = np.where(np.arange(size) < self._width, 1.0, -1.0)
        ones = np.zeros(len(self._triangle))
        ones[self._diagonal] = self._signs
        starts = np.append(0, self._diagonal + 1)
        self._upper = sp.csc_matrix((ones, self._columns, starts), shape=(size, size))
        self._factors = qdldl.Solver(self._upper, upper=True)
        self._numbers, self._factorised = np.zeros(0), b""

    def is_of(self, problem: ScaledProblem) -> bool:
        return problem.part is self._part

    def fill(self, hessian: np.ndarray, jacobian: np.ndarray, scales: np.ndarray) -> None:
        """Take the entries of the whole Hessian and Jacobian, and a factor for each position."""
        by_column, by_row = scales[: self._width], scales[self._width :]
        slopes = self._part.scaled(jacobian, by_row, by_column)
        bends = self._bends.scaled(hessian, by_column, by_column)
        entries = np.concatenate([bends, slopes, slopes, np.zeros(len(scales))])
        numbers = self._pattern.summed(self._places, entries)
        if not same(numbers, self._numbers):
            if not np.isfinite(numbers).all():
                raise SolverError("a derivative is not finite")
            self._numbers, self._factorised = numbers, b""
            self.matrix, self._lower = self._pattern.matrix(numbers), numbers[self._triangle]

    def solve(self, live: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Solve with the rows and columns in the mask `live`, shifted. The others get 0."""
        if (key := live.tobytes()) != self._factorised:
            numbers = self._lower * (live[self._rows] & live[self._columns])
            numbers[self._diagonal] += self._signs * np.where(live, SHIFT, 1.0)
            self._upper.data, self._factorised = numbers, key
            self._factors.update(self._upper, upper=True)
        return self._factors.solve(target * live)

    def curves_upward(self) -> bool:
        """Whether the last matrix solved with is that of a minimum, and not of a saddle point."""
        return int((self._factors.factors()[1] > 0).sum()) == self._width
