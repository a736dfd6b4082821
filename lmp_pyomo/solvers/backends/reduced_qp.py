"""A large quadratic program, by Clarabel, in the columns that are chosen."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import InfeasibleError, SolverError, UnboundedError
from lmp_pyomo.solvers.backends import clarabel
from lmp_pyomo.solvers.backends.reduction import Reduction
from lmp_pyomo.solvers.scaled_problem import Deadline, Quadratic, ScaledProblem, SolverOutput

# Without this route, dcopf on 2000_goc and 4837_goc takes 1.4 times the CPU time, and a time series
# of 2000_goc 1.8 times.
BATCH, MOST = 25, 150  # dense rows: the fewest that a round adds, and the most that pay


def solve(problem: ScaledProblem, deadline: Deadline) -> SolverOutput:
    """Solve the reduced program. Any failure is a SolverError, so that the next route decides."""
    small = Reduction(problem)
    hessian = sp.csc_array(problem.quadratic.hessian[small.chosen][:, small.chosen])
    bounds = problem.lower[small.chosen], problem.upper[small.chosen]
    taken, wanted, dense = [small.take(small.plain)], small.equations, 0
    while (dense := dense + len(wanted)) <= MOST * small.grids:
        taken.append(small.take(wanted))
        rows, *ends = zip(*taken)
        form = Quadratic(small.cost, hessian, sp.vstack(rows, "csr"), *map(np.concatenate, ends))
        try:
            chosen, duals = clarabel.minimum(form, *bounds, deadline, {})
        except (InfeasibleError, UnboundedError) as error:
            raise SolverError("the reduced problem has no optimum") from error
        if not len(wanted := small.broken(chosen)[: max(BATCH * small.grids, dense)]):
            return small.answer(chosen, duals)
    raise SolverError("too many limits bind")
