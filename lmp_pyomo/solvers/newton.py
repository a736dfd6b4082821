"""Square systems of equations, such as a power flow, by Newton's method with a sparse LU."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..errors import ConvergenceError
from .problem import Answer, Deadline, Problem
from .program import FIRST

NAME = "Newton"
FACTORISATIONS = 15  # full steps reach a solution in about ten, or never
TOLERANCE = 1e-10  # of a row's magnitude
GAIN = 8  # a factorisation is used again while each step cuts the error by this much


def _factorised(problem: Problem, jacobian: sp.csr_array) -> Any:
    matrix = jacobian[problem.rows][:, problem.free]
    matrix = sp.diags_array(problem.row_scale) @ matrix @ sp.diags_array(problem.scale)
    try:
        return splu(sp.csc_array(matrix), relax=1, panel_size=1)
    except RuntimeError as error:
        raise ConvergenceError("not converged: the Jacobian is singular") from error


def solve(problem: Problem, deadline: Deadline) -> Answer:
    arrays, rows, x = problem.arrays, problem.rows, problem.arrays.start.copy()
    factors, last, made, fresh = None, np.inf, 0, False
    while True:
        deadline.left()
        residual = (arrays.values(x) - arrays.row_lower)[rows] * problem.row_scale
        error = abs(residual).max()
        # Across a tiny impedance rounding leaves more than the tolerance; the caller checks.
        if error < TOLERANCE or (fresh and last / 2 < error < 1e3 * TOLERANCE):
            break
        fresh = factors is None or not error < min(last / GAIN, 0.1)
        if fresh:
            if made == FACTORISATIONS or not np.isfinite(error):
                raise ConvergenceError("not converged: Newton's method finds no solution")
            factors, made = _factorised(problem, arrays.jacobian(x)), made + 1
        x[problem.free] -= factors.solve(residual) * problem.scale
        last = error
    jacobian = problem.slopes(x).jacobian
    gradient = jacobian[:FIRST].sum(axis=0)[problem.free] * problem.scale
    duals = _factorised(problem, jacobian).solve(gradient, trans="T")
    return problem.answer(x[problem.free] / problem.scale, duals)
