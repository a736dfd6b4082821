"""Square systems of equations, such as a power flow, by Newton's method with a sparse LU."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU

from lmp_pyomo.errors import ConvergenceError
from lmp_pyomo.linalg import factorised
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.scaled_problem import Deadline, ScaledProblem, SolverOutput
from lmp_pyomo.sparsity import Submatrix

# With Ipopt in its place, iterative and tlf on 1354_pegase take about 15% more CPU time.
BACKEND = Backend("Newton", solves="square", takes_options=False)
FACTORISATIONS = 15  # full steps reach a solution in about ten, or never
TOLERANCE = 1e-10  # of a row's magnitude
GAIN = 8  # a factorisation is used again while each step cuts the error by this much


def _factorised(problem: ScaledProblem, jacobian: sp.csr_array) -> SuperLU:
    matrix = problem.part.compressed(jacobian.data, problem.row_scale, problem.scale)
    if (factors := factorised(matrix)) is None:
        raise ConvergenceError("not converged: the Jacobian is singular")
    return factors


class Newton:
    """Newton's method. A problem that is solved again starts with its last factorisation."""

    def __init__(self) -> None:
        self._factors: SuperLU | None = None
        self._part: Submatrix | None = None

    def solve(self, problem: ScaledProblem, deadline: Deadline) -> SolverOutput:
        arrays, rows, x = problem.arrays, problem.rows, problem.arrays.start.copy()
        factors = self._factors if self._part is problem.part else None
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
            if factors is None or fresh:
                if made == FACTORISATIONS or not error < 1e4 * first:
                    raise ConvergenceError("not converged: Newton's method finds no solution")
                factors, made = _factorised(problem, arrays.jacobian(x)), made + 1
            x[problem.free] -= factors.solve(residual) * problem.scale
            last = error
        slopes = problem.slopes(x)
        self._factors, self._part = _factorised(problem, slopes.jacobian), problem.part
        gradient = slopes.gradient[problem.free] * problem.scale
        y = np.zeros(len(problem.omitted_rows))
        y[rows] = self._factors.solve(gradient, trans="T") * problem.row_scale
        return SolverOutput(x, y)
