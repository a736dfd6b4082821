"""The optimum of a linear program in which each owner takes any mix of its own integer choices.

This is Dantzig-Wolfe decomposition, as in Andrianesis et al., "Computation of Convex Hull Prices in
Electricity Markets with Non-Convexities using Dantzig-Wolfe Decomposition", with the duals held in
a box as in Marsten et al., "The Boxstep Method for Large-Scale Optimization".

The master program starts as the plain relaxation. An owner whose integer columns are whole there is
already at one of its own choices, so only an owner that turns fractional gives way to a mix.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import highspy
import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import TimeLimitError
from lmp_pyomo.solvers.backends.highs_program import HighsProgram
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.subproblems import Split, Subproblem

BOX = 0.02  # its first half-width, as a share of the usual dual
ROUNDS = 2000
GAIN = 1e-9  # of the terms of an owner's objective: the least that makes a choice a new one
UNUSED = 1e-7  # of a row's size


@dataclass
class _Mix:
    """The choices of one owner, and the master's columns that weigh them."""

    subproblem: Subproblem
    shared: sp.csc_array  # its entries in the rows that are not its own
    row: int  # on which the weights sum to 1
    choices: list[np.ndarray] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class HullPoint:
    """Scaled columns and duals. The optimum lies between `bound`, the duals' value, and `value`."""

    x: np.ndarray
    y: np.ndarray
    bound: float
    value: float  # infinite if no mix was yet feasible


class ColumnGeneration:
    """Starts from the relaxation's duals `y` and basis, and from a feasible point `choice`."""

    def __init__(
        self,
        split: Split,
        y: np.ndarray,
        basis: highspy.HighsBasis | None,
        choice: np.ndarray,
        deadline: Deadline,
        report: Callable[[int], None],
    ) -> None:
        self._split, self._choice, self._deadline, self._report = split, choice, deadline, report
        problem, form = split.problem, split.form
        rows, columns = (form.row_lower, form.row_upper), (problem.lower, problem.upper)
        self._master = master = HighsProgram(form.matrix, rows, columns)
        master.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # no start-up cost
        master.set_costs(form.cost)
        if basis is not None:
            master.highs.setBasis(basis)
        deciding = np.isin(split.owner, split.owner[split.integer])
        self._boxed = np.flatnonzero(~split.private & (abs(form.matrix) @ deciding > 0))
        unit = sp.eye_array(len(y), format="csc")[:, self._boxed]
        self._slack = master.add_columns(sp.hstack([unit, -unit]), np.zeros(2 * len(self._boxed)))
        self._mixes: dict[int, _Mix] = {}
        self._centre, self.rounds = y[self._boxed], 0
        sizes = abs(self._centre[self._centre != 0])
        usual = np.median(sizes if len(sizes) else np.append(abs(form.cost).max(), 1.0))
        self._width = BOX * float(usual)

    def optimum(self) -> HullPoint:
        """Return the optimum, or the best duals that were found within the time limit."""
        best = None
        for _ in range(ROUNDS):
            point, is_complete, is_inside = self._round()
            if is_complete and is_inside:
                self._centre = point.y[self._boxed]
                return point
            if best is None or point.bound > best.bound or is_complete:
                best, self._centre = point, point.y[self._boxed]
            self._width *= 2 if is_complete else 1
            try:
                self._deadline.left()
            except TimeLimitError:
                break
        assert best is not None
        return HullPoint(best.x, best.y, best.bound, np.inf)

    def duals_after(self, shift: np.ndarray) -> np.ndarray:
        """Return duals that are optimal, within the box, once the rows' bounds move by `shift`."""
        form, rows = self._split.form, np.flatnonzero(shift)
        moved = (bound[rows] + shift[rows] for bound in (form.row_lower, form.row_upper))
        self._master.set_row_bounds(rows, *moved)
        for _ in range(ROUNDS):
            point, is_complete, _ = self._round()
            if is_complete:
                break
        return point.y

    def _round(self) -> tuple[HullPoint, bool, bool]:
        """Solve the master and extend it. Say if nothing was new, and if the box was not in use."""
        split, master, (height, width) = self._split, self._master, self._split.form.matrix.shape
        box = np.append(self._centre + self._width, self._width - self._centre)
        master.set_costs(box, self._slack)
        found, duals, objective = master.solve(), master.duals, master.objective
        x, y, bound = found[:width].copy(), duals[:height] * ~split.private, objective
        fractional, new = list(split.fractional_owners(x)), []
        for mix in self._mixes.values():
            x[mix.subproblem.columns] = found[mix.weights] @ np.array(mix.choices)
            cost = split.form.cost[mix.subproblem.columns] - mix.shared.T @ y
            terms = abs(split.form.cost[mix.subproblem.columns]) @ abs(x[mix.subproblem.columns])
            wanted = duals[mix.row] - GAIN * (terms + abs(duals[mix.row]) + self._width)
            choice, least = mix.subproblem.best(cost, wanted)
            bound += min(least - duals[mix.row], 0.0)
            if choice is not None and least < wanted and not _is_among(choice, mix.choices):
                new.append((mix, choice))
        for owner in fractional:
            mix = self._mixes[owner] = self._mixed(owner)
            columns = mix.subproblem.columns
            best = mix.subproblem.best(split.form.cost[columns] - mix.shared.T @ y)[0]
            new += [(mix, choice) for choice in (self._choice[columns], best) if choice is not None]
        for mix, choice in new:
            self._add(mix, choice)
        self.rounds += 1
        self._report(self.rounds)
        is_inside = found[self._slack].max(initial=0.0) <= UNUSED
        duals = duals[:height]
        return HullPoint(x, duals, bound, objective), not new, is_inside

    def _mixed(self, owner: int) -> _Mix:
        """Take an owner's own columns and rows out of the master, and make room for its mix."""
        master, subproblem = self._master, Subproblem(self._split, owner)
        none, free = np.zeros(len(subproblem.columns)), np.full(len(subproblem.rows), np.inf)
        master.set_column_bounds(subproblem.columns, none, none)
        master.set_row_bounds(subproblem.rows, -free, free)
        (row,) = master.add_rows(sp.csr_array((1, 1)), np.ones(1), np.ones(1))
        entries = self._split.form.matrix[:, subproblem.columns]
        shared = sp.csc_array(sp.diags_array(1.0 * ~self._split.private) @ entries)
        return _Mix(subproblem, shared, row)

    def _add(self, mix: _Mix, choice: np.ndarray) -> None:
        entries = mix.shared @ choice
        rows = np.flatnonzero(abs(entries) > 1e-9)
        column = np.append(entries[rows], 1.0), np.append(rows, mix.row), [0, len(rows) + 1]
        cost = np.array([self._split.form.cost[mix.subproblem.columns] @ choice])
        mix.weights += self._master.add_columns(sp.csc_array(column), cost).tolist()
        mix.choices.append(choice)


def _is_among(choice: np.ndarray, choices: list[np.ndarray]) -> bool:
    return bool((abs(np.array(choices) - choice).max(axis=1) < 1e-9).any())
