"""A large program, as a small one in the columns that are chosen.

The other columns, such as flows and angles, follow from those through one sparse factorisation. A
row that holds them becomes dense, so it is taken in only when an answer breaks it.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lmp_pyomo.errors import SolverError
from lmp_pyomo.linalg import factorised
from lmp_pyomo.solvers.scaled_problem import ScaledProblem, SolverOutput


def _ranks(groups: np.ndarray) -> np.ndarray:
    """Count, for each entry, the earlier ones of its group."""
    order, ranks = np.argsort(groups, kind="stable"), np.zeros(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


class Reduction:
    """Splits the columns of a problem of degree two at most. SolverError says that it cannot.

    The columns that follow fall into separate grids, one for each period and island.

    Attributes
    ----------
    chosen : ndarray of bool
        The columns of the small program, whose linear costs are `cost`.
    grids : int
        How many of the largest grid would make up all of them. It must be at least `fewest`.
    plain, equations : ndarray of int
        The rows that it always has: those of chosen columns alone, and the equations left over.
    """

    def __init__(self, problem: ScaledProblem, fewest: int = 1) -> None:
        self._problem, self._form = problem, (form := problem.quadratic)
        self._matrix = matrix = sp.csr_array(form.matrix)
        equations = np.flatnonzero(form.row_lower == form.row_upper)
        follows = np.isinf(problem.lower) & np.isinf(problem.upper)
        follows &= abs(matrix[equations]).sum(axis=0) > 0
        if 2 * follows.sum() < len(follows) or np.diff(form.hessian.indptr)[follows].any():
            raise SolverError("too few columns follow from the others, or the cost curves in them")
        self.chosen, self._by_state, self._by_choice = (
            ~follows,
            matrix[:, follows],
            matrix[:, ~follows],
        )
        self._defining = defining = self._define(equations)
        self.grids = int(follows.sum() // np.bincount(self._column_grid).max())
        if self.grids < fewest:
            raise SolverError("the problem has too few separate grids")
        if (factors := factorised(self._by_state[defining])) is None:
            raise SolverError("the equations do not determine the unbounded columns")
        self._factors, self._steering = factors, self._by_choice[defining]
        self._origin = factors.solve(form.row_lower[defining])
        through = self._steering.T @ factors.solve(form.cost[follows], trans="T")
        self.cost = form.cost[~follows] - through

        self._waiting = waiting = np.diff(self._by_state.indptr) > 0
        self.plain = np.flatnonzero(~waiting)
        self.equations = np.setdiff1d(equations[waiting[equations]], defining)
        waiting[defining] = False
        self._taken = np.zeros(0, int)

    def _define(self, equations: np.ndarray) -> np.ndarray:
        """Number the grids, and return as many of each one's equations as it has columns."""
        block = self._by_state[equations]
        links = sp.block_array([[None, block], [block.T, None]], format="csr")
        count, grid = connected_components(links, directed=False)
        by_row, self._column_grid = grid[: len(equations)], grid[len(equations) :]
        excess = np.bincount(by_row, minlength=count)
        excess -= np.bincount(self._column_grid, minlength=count)
        spare = np.flatnonzero(np.diff(self._by_choice.indptr)[equations] > 0)
        kept = np.ones(len(equations), dtype=bool)
        kept[spare[_ranks(by_row[spare]) < excess[by_row[spare]]]] = False
        self._row_grid = by_row[kept]
        return equations[kept]

    def take(self, rows: np.ndarray) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
        """Return the next rows of the small program, in the chosen columns, and their bounds."""
        self._taken, self._waiting[rows] = np.append(self._taken, rows), False
        state, matrix = self._by_state[rows], self._by_choice[rows]
        if state.nnz:
            matrix = sp.csr_array(matrix - self._weights(state.tocoo()) @ self._steering)
            matrix.data[abs(matrix.data) <= 1e-13] = 0.0
            matrix.eliminate_zeros()
        offset = state @ self._origin
        return matrix, self._form.row_lower[rows] - offset, self._form.row_upper[rows] - offset

    def _weights(self, state: sp.coo_array) -> sp.csr_array:
        """Write some rows as sums of the defining rows; only those with chosen columns count."""
        # The grids do not touch, so one right-hand side serves a row of each.
        height, count = state.shape[0], self._column_grid.max() + 1
        keys = self._column_grid[state.col].astype(np.int64) * height + state.row
        parts, part = np.unique(keys, return_inverse=True)
        grids, owners = np.divmod(parts, height)
        turns = _ranks(grids)
        sides = np.zeros((state.shape[1], turns.max() + 1))
        sides[state.col, turns[part]] = state.data
        owner = np.full((count, sides.shape[1]), -1)
        owner[grids, turns] = owners
        steered = np.flatnonzero(np.diff(self._steering.indptr))
        solved, owner = (
            self._factors.solve(sides, trans="T")[steered],
            owner[self._row_grid[steered]],
        )
        at = np.nonzero(owner >= 0)
        return sp.csr_array((solved[at], (owner[at], steered[at[0]])), state.shape)

    def _whole(self, chosen: np.ndarray) -> np.ndarray:
        x = np.zeros(len(self.chosen))
        x[self.chosen] = chosen
        x[~self.chosen] = self._origin - self._factors.solve(self._steering @ chosen)
        return x

    def broken(self, chosen: np.ndarray) -> np.ndarray:
        """Return the rows not yet taken that these values break, the worst first."""
        values, form = self._matrix @ self._whole(chosen), self._form
        excess = np.maximum(form.row_lower - values, values - form.row_upper).clip(min=0)
        excess *= self._waiting
        return np.argsort(-excess)[: np.count_nonzero(excess)]

    def answer(self, chosen: np.ndarray, duals: np.ndarray) -> SolverOutput:
        """Return the whole problem's answer from the small one's, whose rows were taken in turn."""
        y = np.zeros(len(self._waiting))
        y[self._taken] = duals
        left = self._form.cost[~self.chosen] - self._by_state.T @ y
        y[self._defining] = self._factors.solve(left, trans="T")
        return self._problem.answer(self._whole(chosen), y)
