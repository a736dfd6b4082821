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


class Newton:
    """Newton's method. A problem that is solved again starts with its last factorisation."""

    def __init__(self) -> None:
        self._factors: SuperLU | None = None
        self._part: Submatrix | None = None
        self._regular = b""  # the nonzero entries of the last matrix that had factors

    def _factorised(self, problem: ScaledProblem, jacobian: sp.csr_array) -> SuperLU:
        part = problem.part
        numbers = part.scaled(jacobian.data, problem.row_scale, problem.scale)
        nonzero = (numbers != 0).tobytes()
        is_known = part is self._part and nonzero == self._regular
        if (factors := factorised(part.pattern.pruned(numbers), is_known)) is None:
            raise ConvergenceError("not converged: the Jacobian is singular")
        self._factors, self._part, self._regular = factors, part, nonzero
        return factors

    def _duals(self, problem: ScaledProblem, x: np.ndarray, factors: SuperLU | None) -> np.ndarray:
        """Solve for the duals at `x`. The factors of a point nearby serve, if they gain quickly."""
        slopes, y, last = problem.slopes(x), np.zeros(len(problem.omitted_rows)), np.inf
        size = abs(slopes.gradient[problem.free] * problem.scale).max()
        while True:
            left = (slopes.gradient - slopes.transposed @ y)[problem.free] * problem.scale
            if factors is not None and (error := abs(left).max()) <= TOLERANCE * size:
                return y
            is_exact = factors is None or not error < last / GAIN**2
            if factors is None or is_exact:
                factors = self._factorised(problem, slopes.jacobian)
            y[problem.rows] += factors.solve(left, trans="T") * problem.row_scale
            if is_exact:
                return y
            last = error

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
                factors, made = self._factorised(problem, arrays.jacobian(x)), made + 1
            x[problem.free] -= factors.solve(residual) * problem.scale
            last = error
        return SolverOutput(x, self._duals(problem, x, factors))
