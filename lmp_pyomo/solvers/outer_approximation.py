"""A mixed-integer linear program that bounds one with a convex quadratic cost from below.

This is the outer approximation of Duran and Grossmann, "An Outer-Approximation Algorithm for a
Class of Mixed-Integer Nonlinear Programs": each square in the cost is replaced by tangents to it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lmp_pyomo.compiler.matrix_form import FIRST, MatrixForm
from lmp_pyomo.solvers.scaled_problem import Effort, ScaledProblem, SolverOutput

GRID = 5  # tangents to start with, between the bounds of the columns


def squares_of(hessian: sp.csc_array) -> tuple[np.ndarray, sp.csr_array]:
    """Weights and rows whose `weights @ (rows @ x)**2` is the convex part of `x @ H @ x / 2`."""
    _, group = connected_components(hessian, directed=False)
    alone = np.bincount(group)[group] == 1
    weights, rows = [hessian.diagonal()[alone]], [sp.eye_array(len(group), format="csr")[alone]]
    for label in np.unique(group[~alone]):
        members = np.flatnonzero(group == label)
        values, vectors = np.linalg.eigh(hessian[members][:, members].toarray())
        weights.append(values * (values > 1e-12 * values.max()))
        rows.append(sp.csr_array(vectors.T) @ sp.eye_array(len(group), format="csr")[members])
    every = np.concatenate(weights)
    return every[every > 0] / 2, sp.vstack(rows, format="csr")[every > 0]


class OuterApproximation:
    """A relaxation for branch and bound. `solve` must take a mixed-integer linear problem."""

    def __init__(
        self, problem: ScaledProblem, solve: Callable[[ScaledProblem], SolverOutput]
    ) -> None:
        self._problem, self._solve = problem, solve
        self._weights, self._squared = squares_of(problem.quadratic.hessian)
        self._which, self._at = np.zeros(0, dtype=int), np.zeros(0)
        ends = self._squared @ problem.lower, self._squared @ problem.upper
        first, last = (np.where(np.isfinite(end), end, 0.0) for end in ends)
        for at in np.linspace(first, last, GRID):
            self._touch(at)

    def _touch(self, at: np.ndarray) -> bool:
        distance = np.full(len(at), np.inf)
        np.minimum.at(distance, self._which, abs(self._at - at[self._which]))
        new = np.flatnonzero((distance > 1e-7 * (1 + abs(at))) & (abs(at) < 1e4))
        self._which, self._at = np.append(self._which, new), np.append(self._at, at[new])
        return bool(len(new))

    def tighten(self, x: np.ndarray) -> bool:
        """Add the tangents at a point; false if it has them all already."""
        return self._touch(self._squared @ (x[self._problem.free] / self._problem.scale))

    def __call__(
        self, lower: np.ndarray, upper: np.ndarray, effort: Effort
    ) -> tuple[np.ndarray, float, float]:
        """Return the best point within bounds, its approximate objective, and a lower bound."""
        whole = self._problem
        part = whole.moved_to(replace(whole.arrays, lower=lower, upper=upper))
        form, count, cuts = whole.quadratic, len(self._weights), len(self._at)
        # A square s of w keeps above its tangent at a:  s - 2 a w >= -a**2.
        slopes = sp.diags_array(-2 * self._at) @ self._squared[self._which]
        squares = sp.csr_array((np.ones(cuts), (np.arange(cuts), self._which)), (cuts, count))
        cost = np.zeros((FIRST, len(form.cost) + count))
        cost[0] = np.append(form.cost, self._weights) / whole.cost_scale
        rows = sp.block_array([[form.matrix, None], [slopes, squares]])
        matrix, free = sp.vstack([sp.csr_array(cost), rows], format="csr"), np.full(FIRST, np.inf)
        least = np.append(part.lower, np.zeros(count))
        most = np.append(part.upper, np.full(count, np.inf))
        constant = np.zeros(matrix.shape[0])
        constant[0] = whole.arrays.values(whole.held)[:FIRST].sum()
        arrays = MatrixForm(
            *(matrix, constant, []),
            np.concatenate([-free, form.row_lower, -(self._at**2)]),
            np.concatenate([free, form.row_upper, np.full(cuts, np.inf)]),
            *(least, most, np.clip(0.0, least, most)),
            unset=False,
        )
        integer = np.append(whole.integer, np.zeros(count, bool))
        linear = ScaledProblem(arrays, np.ones(len(least)), np.zeros(len(constant), bool), integer)
        linear.effort = effort
        answer = self._solve(linear)
        objective = constant[0] + cost[0] @ answer.x
        x = whole.answer(answer.x[: len(form.cost)], np.zeros(len(whole.rows))).x
        return x, objective, objective - answer.gap
