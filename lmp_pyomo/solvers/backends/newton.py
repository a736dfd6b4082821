"""Square systems of equations, such as a power flow, by Newton's method with a sparse LU."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import ConvergenceError
from lmp_pyomo.linalg import factorised, scaled
from lmp_pyomo.solvers.scaled_problem import Deadline, ScaledProblem, SolverOutput

NAME = "Newton"
FACTORISATIONS = 15  # full steps reach a solution in about ten, or never
TOLERANCE = 1e-10  # of a row's magnitude
GAIN = 8  # a factorisation is used again while each step cuts the error by this much


def _factorised(problem: ScaledProblem, jacobian: sp.csr_array) -> Any:
    matrix = scaled(jacobian[problem.rows][:, problem.free], problem.row_scale, problem.scale)
    if (factors := factorised(matrix)) is None:
        raise ConvergenceError("not converged: the Jacobian is singular")
    return factors


class Newton:
    """A problem that was moved starts with the factorisation of its last solution."""

    def __init__(self) -> None:
        self._factors: Any = None
        self._columns: np.ndarray | None = None

    def solve(self, problem: ScaledProblem, deadline: Deadline) -> SolverOutput:
        arrays, rows, x = problem.arrays, problem.rows, problem.arrays.start.copy()
        factors: Any = self._factors if self._columns is problem.free else None
        first, last, made, fresh = np.inf, np.inf, 0, False
        while True:
            deadline.left()
            residual = (arrays.values(x) - arrays.row_lower)[rows] * problem.row_scale
            error = abs(residual).max()
            first = max(error, 1.0) if last == np.inf else first
            # Across a tiny impedance, rounding leaves more than the tolerance. The caller checks.
            if error < TOLERANCE or (fresh and last / 2 < error < 1e3 * TOLERANCE):
                break
            fresh = factors is None or not error < min(last / GAIN, 0.1)
            if fresh:
                if made == FACTORISATIONS or not error < 1e4 * first:
                    raise ConvergenceError("not converged: Newton's method finds no solution")
                factors, made = _factorised(problem, arrays.jacobian(x)), made + 1
            x[problem.free] -= factors.solve(residual) * problem.scale
            last = error
        slopes = problem.slopes(x)
        self._factors, self._columns = _factorised(problem, slopes.jacobian), problem.free
        y, gradient = (
            np.zeros(len(problem.omitted_rows)),
            slopes.gradient[problem.free] * problem.scale,
        )
        y[rows] = self._factors.solve(gradient, trans="T") * problem.row_scale
        return SolverOutput(x, y)
