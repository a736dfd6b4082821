"""A linear program of many periods, by HiGHS, in the columns that are chosen.

In the whole program, each step of the simplex method visits the grids of all the periods that ramps
and stores tie together. On a week of 118 buses that takes eight times as long.
"""

from __future__ import annotations

import numpy as np

from lmp_pyomo.errors import SolverError
from lmp_pyomo.solvers.backends.highs_program import HighsProgram
from lmp_pyomo.solvers.backends.reduction import Reduction
from lmp_pyomo.solvers.scaled_problem import Deadline, ScaledProblem, SolverOutput

FEWEST = 8  # grids; with fewer, the whole program is as quick
BATCH = 10  # the fewest dense rows that a round adds for each grid
FILL = 10  # times the entries of the whole program; more do not pay
_OPTIONS = {"primal_feasibility_tolerance": 1e-8, "small_matrix_value": 1e-12}


def solve(problem: ScaledProblem, deadline: Deadline) -> SolverOutput:
    """Solve the reduced program. Any failure is a SolverError, so that the next route decides."""
    small = Reduction(problem, FEWEST)
    rows, *ends = small.take(np.append(small.plain, small.equations))
    bounds = problem.lower[small.chosen], problem.upper[small.chosen]
    program = HighsProgram(rows, (ends[0], ends[1]), bounds, None, **_OPTIONS)
    program.set_costs(small.cost)
    dense = 0
    while program.highs.getNumNz() <= FILL * problem.quadratic.matrix.nnz:
        chosen = program.solve(deadline)
        if not len(wanted := small.broken(chosen)[: max(BATCH * small.grids, dense)]):
            return small.answer(chosen, program.duals)
        program.add_rows(*small.take(wanted))
        dense += len(wanted)
    raise SolverError("too many limits bind")
