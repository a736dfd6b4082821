"""The small programs into which a large one falls apart once its shared rows are given prices."""

from __future__ import annotations

from collections.abc import Iterator

import highspy
import numpy as np
import scipy.sparse as sp

from lmp_pyomo.solvers.backends.highs import start_from
from lmp_pyomo.solvers.backends.highs_program import HighsProgram
from lmp_pyomo.solvers.neighbourhoods import WHOLE
from lmp_pyomo.solvers.outer_approximation import squares_of
from lmp_pyomo.solvers.scaled_problem import ScaledProblem

REACH = 1e4  # times a column's usual size; a margin of rounding must not grow without end
ROUNDS = 60  # of tangents; each about halves the distance to the optimum
# On programs this small, presolve and the heuristics take longer than they save.
_SEARCH: dict[str, bool | float | str] = {
    "presolve": "off",
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_heuristic_effort": 0.0,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    **dict.fromkeys(
        [f"mip_heuristic_run_{name}" for name in ("feasibility_jump", "rins", "rens")], False
    ),
    "mip_heuristic_run_root_reduced_cost": False,
}


class Split:
    """A problem of degree two at most, with an `owner` for each column and its `private` rows.

    A private row holds the columns of one owner alone. Everything here is in the problem's scaled
    terms, and counts only its free columns and its rows in play.
    """

    def __init__(
        self, problem: ScaledProblem, owner: np.ndarray, private: np.ndarray, integer: np.ndarray
    ) -> None:
        self.problem, self.form = problem, problem.quadratic
        self.owner, self.integer = owner[problem.free], integer[problem.free]
        self.private, self.by_row = private[problem.rows], sp.csr_array(self.form.matrix)
        self._order = np.argsort(self.owner, kind="stable")
        self._sorted = self.owner[self._order]

    def columns_of(self, owner: int) -> np.ndarray:
        first, end = np.searchsorted(self._sorted, [owner, owner + 1])
        return self._order[first:end]

    def fractional_owners(self, x: np.ndarray) -> Iterator[int]:
        """Yield the owners that have an integer column at a value that is not whole."""
        values = x * self.problem.scale
        yield from np.unique(self.owner[self.integer & (abs(values - values.round()) > WHOLE)])


class Subproblem:
    """One owner's own best choice, at any linear costs."""

    def __init__(self, split: Split, owner: int) -> None:
        problem, form = split.problem, split.form
        self.columns = columns = split.columns_of(owner)
        held = np.unique(form.matrix[:, columns].indices)
        self.rows = rows = held[split.private[held]]
        self._integer = split.integer[columns]
        self._scale = np.where(self._integer, problem.scale[columns], 1.0)  # so that they are whole
        unscale = sp.diags_array(1 / self._scale)
        own = split.by_row[rows]  # picking its columns would take a pass over all of them
        entries = own.data, np.searchsorted(columns, own.indices), own.indptr
        self._matrix = sp.csc_array(sp.csr_array(entries, (len(rows), len(columns))) @ unscale)
        self._rows = form.row_lower[rows], form.row_upper[rows]
        ends = problem.lower[columns], problem.upper[columns]
        lower, upper = (np.nan_to_num(end, posinf=REACH, neginf=-REACH) for end in ends)
        self._bounds = lower * self._scale, upper * self._scale
        self._basis: highspy.HighsBasis | None = None
        self._weights, self._squared = np.zeros(0), sp.csr_array((0, len(columns)))
        if form.hessian.nnz and (hessian := form.hessian[:, columns][columns]).nnz:
            self._weights, self._squared = squares_of(sp.csc_array(unscale @ hessian @ unscale))

    def _program(self, integer: np.ndarray | None, **options: bool | float | str) -> HighsProgram:
        program = HighsProgram(self._matrix, self._rows, self._bounds, integer, **options)
        if len(self._weights):
            none = sp.csc_array((len(self.rows), len(self._weights)))
            program.add_columns(none, self._weights)
        return program

    def best(self, cost: np.ndarray, wanted: float = np.inf) -> tuple[np.ndarray | None, float]:
        """Return the best columns and their objective, which has `cost` as its linear part.

        If the objective cannot be below `wanted`, return None and a bound on it.
        """
        relaxed = self._program(None)  # made anew, since hundreds of them would fill the memory
        if self._basis is not None:
            start_from(relaxed.highs, self._basis)
        x, objective = self._solve(relaxed, cost / self._scale)
        self._basis = None if len(self._weights) else relaxed.highs.getBasis()
        if objective >= wanted:
            return None, objective
        if (abs(x - x.round())[self._integer] > WHOLE).any():
            x, objective = self._solve(self._program(self._integer, **_SEARCH), cost / self._scale)
        return x / self._scale, objective

    def _solve(self, program: HighsProgram, cost: np.ndarray) -> tuple[np.ndarray, float]:
        """Solve, and add tangents to the squares in the objective until they are exact there."""
        program.set_costs(cost)
        for _ in range(ROUNDS):
            found = program.solve()
            x, below = found[: len(cost)], found[len(cost) :]
            at = self._squared @ x
            objective = cost @ x + self._weights @ at**2
            if self._weights @ (at**2 - below) <= 1e-9 * (abs(cost) @ abs(x)):
                break
            new = np.flatnonzero(at**2 - below > 2e-7)  # HiGHS keeps a row no more closely
            if not len(new):
                break
            slopes = sp.diags_array(-2 * at[new]) @ self._squared[new]
            tangents = sp.hstack([slopes, sp.eye_array(len(at), format="csr")[new]])
            program.add_rows(tangents, -(at[new] ** 2), np.full(len(new), np.inf))
        return x, float(objective)
