"""A convex quadratic program, from the answer to a similar one: the same limits mostly bind."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import SolverError
from lmp_pyomo.linalg import elimination_ranks
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.kkt import KktPoint, KktSystem
from lmp_pyomo.solvers.scaled_problem import Deadline, ScaledProblem, SolverOutput

# Loops such as fnd take 1.4 to 1.6 times the CPU time without it on 2000_goc, 3022_goc and
# 4837_goc. It does not pay in hourly series, which take about 1.3 times as long with it.
BACKEND = Backend("active set", solves="convex", takes_matrices=True, takes_options=False)
STEPS = 4
SLACK = 1e-9  # by which a scaled value may pass its bound, or a multiplier have the wrong sign


class ActiveSet:
    """Keeps one order of elimination for all its solves."""

    def __init__(self) -> None:
        self._ranks = np.zeros(0, dtype=int)

    def solve(self, problem: ScaledProblem, deadline: Deadline, earlier: KktPoint) -> SolverOutput:
        """Hold what bound before, solve the optimality conditions, and mend the set if need be.

        Steps start from the earlier answer, so that what is tied stays where it was.
        """
        form, rows, free = problem.quadratic, problem.rows, problem.free
        typical_cost = earlier.typical_cost * problem.cost_scale
        matrix, hessian = sp.csr_array(form.matrix), sp.csr_array(form.hessian) / typical_cost
        cost, height = form.cost / typical_cost, len(rows)
        lower = np.append(form.row_lower, problem.lower)
        upper = np.append(form.row_upper, problem.upper)
        side = np.append(earlier.rows.sign[rows], earlier.columns.sign[free])
        side[np.isinf(np.where(side > 0, lower, upper))] = 0.0
        x = earlier.x[free] / problem.scale
        y = earlier.y[rows] / problem.row_scale / earlier.typical_cost
        if len(self._ranks) != len(free) + height:
            whole = sp.block_array([[hessian, matrix.T], [matrix, None]], format="csr")
            self._ranks = elimination_ranks(whole)
        for _ in range(STEPS):
            deadline.left()
            held, bound = (side != 0) | (lower == upper), np.where(side > 0, lower, upper)
            tight, loose = np.flatnonzero(held[:height]), np.flatnonzero(~held[height:])
            x, y = np.where(held[height:], bound[height:], x), y * held[:height]
            pull = cost + hessian @ x - matrix.T @ y
            ranks = self._ranks[np.append(loose, len(free) + tight)]
            saddle = KktSystem(matrix[tight][:, loose], hessian[loose][:, loose], ranks)
            step = saddle.solve(-pull[loose], (bound[:height] - matrix @ x)[tight])
            if step is None:
                break
            x[loose] += step[0]
            y[tight] += step[1]
            values = np.append(matrix @ x, x)
            wrong = side * np.append(y, cost + hessian @ x - matrix.T @ y) < -SLACK
            crossed = (values < lower - SLACK).astype(float) - (values > upper + SLACK)
            if not (wrong.any() or crossed.any()):
                return problem.answer(x, y * typical_cost)
            side = np.where(held, side * ~wrong, crossed)
        raise SolverError("other limits bind than before")
