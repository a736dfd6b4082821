"""A large quadratic program, as a small one in the columns that are chosen.

The other columns, such as flows and angles, follow from those through one sparse factorisation. A
row that holds them becomes dense, so it is taken in only when an answer breaks it.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lmp_pyomo.errors import InfeasibleError, SolverError, UnboundedError
from lmp_pyomo.linalg import factorised
from lmp_pyomo.solvers.backends import clarabel
from lmp_pyomo.solvers.scaled_problem import Deadline, Quadratic, ScaledProblem, SolverOutput

# Without this route, dcopf on 2000_goc and 4837_goc takes 1.4 times the CPU time, and a time series
# of 2000_goc 1.8 times.
BATCH, MOST = 25, 150  # dense rows: the fewest that a round adds, and the most that pay


def _defining(block: sp.csr_array, spare: np.ndarray) -> np.ndarray:
    """Mask as many equations of `block` as it has columns, leaving out only `spare` ones."""
    height = block.shape[0]
    links = sp.block_array([[None, block], [block.T, None]], format="csr")
    count, group = connected_components(links, directed=False)
    excess = np.bincount(group[:height], minlength=count)
    excess -= np.bincount(group[height:], minlength=count)
    candidates = np.flatnonzero(spare)
    candidates = candidates[np.argsort(group[candidates], kind="stable")]
    rank = np.arange(len(candidates)) - np.searchsorted(group[candidates], group[candidates])
    kept = np.ones(height, dtype=bool)
    kept[candidates[rank < excess[group[candidates]]]] = False
    return kept


def solve(problem: ScaledProblem, deadline: Deadline) -> SolverOutput:
    """Solve the reduced program. Any failure is a SolverError, so that the next route decides."""
    form = problem.quadratic
    matrix, lower, upper = sp.csr_array(form.matrix), form.row_lower, form.row_upper
    equations = np.flatnonzero(lower == upper)
    follows = np.isinf(problem.lower) & np.isinf(problem.upper)
    follows &= abs(matrix[equations]).sum(axis=0) > 0
    if 2 * follows.sum() < len(follows) or np.diff(form.hessian.indptr)[follows].any():
        raise SolverError("too few columns follow from the others, or the cost curves in them")
    by_state, by_choice = matrix[:, follows], matrix[:, ~follows]
    defining = equations[_defining(by_state[equations], np.diff(by_choice.indptr)[equations] > 0)]
    if (factors := factorised(by_state[defining])) is None:
        raise SolverError("the equations do not determine the unbounded columns")
    steering, origin = by_choice[defining], factors.solve(lower[defining])
    offset, hessian = by_state @ origin, sp.csc_array(form.hessian[~follows][:, ~follows])
    cost = form.cost[~follows] - steering.T @ factors.solve(form.cost[follows], trans="T")

    waiting = np.diff(by_state.indptr) > 0
    rows, wanted = np.flatnonzero(~waiting), np.setdiff1d(equations[waiting[equations]], defining)
    small, dense = by_choice[rows], 0
    waiting[defining] = False
    while (dense := dense + len(wanted)) <= MOST:
        through = steering.T @ factors.solve(by_state[wanted].toarray().T, trans="T")
        added = by_choice[wanted].toarray() - through.T
        small = sp.vstack([small, sp.csr_array(added * (abs(added) > 1e-13))], format="csr")
        rows, waiting[wanted] = np.append(rows, wanted), False
        try:
            chosen, duals = clarabel.minimum(
                Quadratic(cost, hessian, small, (lower - offset)[rows], (upper - offset)[rows]),
                *(problem.lower[~follows], problem.upper[~follows], deadline, {}),
            )
        except (InfeasibleError, UnboundedError) as error:
            raise SolverError("the reduced problem has no optimum") from error
        x, y = np.zeros(len(follows)), np.zeros(len(lower))
        x[~follows], x[follows] = chosen, origin - factors.solve(steering @ chosen)
        values = matrix @ x
        excess = np.maximum(lower - values, values - upper).clip(min=0) * waiting
        if not excess.any():
            y[rows] = duals
            y[defining] = factors.solve(form.cost[follows] - by_state.T @ y, trans="T")
            return problem.answer(x, y)
        wanted = np.argsort(-excess)[: min(np.count_nonzero(excess), max(BATCH, dense))]
    raise SolverError("too many limits bind")
