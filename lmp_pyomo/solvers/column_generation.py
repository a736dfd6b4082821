"""The optimum of a linear program in which each owner takes any mix of its own integer choices.

This is Dantzig-Wolfe decomposition, as in Andrianesis et al., "Computation of Convex Hull Prices in
Electricity Markets with Non-Convexities using Dantzig-Wolfe Decomposition", with the duals held in
a box as in Marsten et al., "The Boxstep Method for Large-Scale Optimization".

The master program starts as the plain relaxation. An owner whose integer columns are whole there is
already at one of its own choices, so only an owner that turns fractional gives way to a mix. Where
that relaxation is too large to solve round after round, every owner is a mix from the outset.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import highspy
import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import TimeLimitError
from lmp_pyomo.solvers.backends.highs import start_from
from lmp_pyomo.solvers.backends.highs_program import HighsProgram
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.subproblems import Split, Subproblem

BOX = 0.02  # its first half-width, as a share of the usual dual
ROUNDS = 2000
GAIN = 1e-9  # of the terms of an owner's objective: the least that makes a choice a new one
LARGEST = 100_000  # owners' own rows in the master
UNUSED = 1e-7  # of a row's size


@dataclass
class _Mix:
    """The choices of one owner, and the master's columns that weigh them."""

    subproblem: Subproblem
    shared: sp.csc_array  # its entries in the master's rows that are not its own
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
        deciding = np.isin(split.owner, split.owner[split.integer])
        touched = abs(form.matrix) @ deciding > 0
        mixed = deciding & ((split.private & touched).sum() > LARGEST)
        self._columns = columns = np.flatnonzero(~mixed)
        self._rows = rows = np.flatnonzero(~(split.private & touched & mixed.any()))
        self._shared = ~split.private[rows]
        self._in_shared = sp.csc_array(sp.diags_array(1.0 * self._shared) @ split.by_row[rows])
        self._master = master = HighsProgram(
            split.by_row[rows][:, columns],
            (form.row_lower[rows], form.row_upper[rows]),
            (problem.lower[columns], problem.upper[columns]),
        )
        master.set_costs(form.cost[columns])
        if basis is not None and not mixed.any():
            start_from(master.highs, basis)
        self._boxed = np.flatnonzero(self._shared & touched[rows])
        unit = sp.eye_array(len(rows), format="csc")[:, self._boxed]
        self._slack = master.add_columns(sp.hstack([unit, -unit]), np.zeros(2 * len(self._boxed)))
        self._mixes: dict[int, _Mix] = {}
        for owner in np.unique(split.owner[mixed]):
            self._mix(owner, y[rows] * self._shared)
        self._centre, self.rounds = y[rows][self._boxed], 0
        sizes = abs(self._centre[self._centre != 0])
        usual = np.median(sizes if len(sizes) else np.append(abs(form.cost).max(), 1.0))
        self._width = BOX * float(usual)

    def optimum(self) -> HullPoint:
        """Return the optimum, or the best duals that were found within the time limit."""
        best = None
        for _ in range(ROUNDS):
            point, is_complete, is_inside = self._round()
            if is_complete and is_inside:
                self._centre = point.y[self._rows[self._boxed]]
                return point
            if best is None or point.bound > best.bound or is_complete:
                best, self._centre = point, point.y[self._rows[self._boxed]]
            self._width *= 2 if is_complete else 1
            try:
                self._deadline.left()
            except TimeLimitError:
                break
        assert best is not None
        return HullPoint(best.x, best.y, best.bound, np.inf)

    def duals_after(self, shift: np.ndarray) -> np.ndarray:
        """Return duals that are optimal, within the box, once the rows' bounds move by `shift`."""
        form, at = self._split.form, np.flatnonzero(shift[self._rows])
        rows = self._rows[at]
        moved = (bound[rows] + shift[rows] for bound in (form.row_lower, form.row_upper))
        self._master.set_row_bounds(at, *moved)
        for _ in range(ROUNDS):
            point, is_complete, _ = self._round()
            if is_complete:
                break
        return point.y

    def _round(self) -> tuple[HullPoint, bool, bool]:
        """Solve the master and extend it. Say if nothing was new, and if the box was not in use."""
        split, master, height = self._split, self._master, len(self._rows)
        box = np.append(self._centre + self._width, self._width - self._centre)
        master.set_costs(box, self._slack)
        found, duals, objective = master.solve(), master.duals, master.objective
        x, y, bound = np.zeros(len(split.owner)), duals[:height] * self._shared, objective
        x[self._columns] = found[: len(self._columns)]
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
            self._mix(owner, y)
        for mix, choice in new:
            self._add(mix, choice)
        self.rounds += 1
        self._report(self.rounds)
        is_inside, every = (
            found[self._slack].max(initial=0.0) <= UNUSED,
            np.zeros(len(split.private)),
        )
        every[self._rows] = duals[:height]
        return HullPoint(x, every, bound, objective), not (new or fractional), is_inside

    def _mix(self, owner: int, y: np.ndarray) -> None:
        """Put a mix in an owner's place: at first of its feasible choice, and its best at `y`."""
        split, master, subproblem = self._split, self._master, Subproblem(self._split, owner)
        columns = subproblem.columns
        if len(self._columns) == len(split.owner):  # its own columns and rows are in the master
            none, free = np.zeros(len(columns)), np.full(len(subproblem.rows), np.inf)
            master.set_column_bounds(columns, none, none)
            master.set_row_bounds(subproblem.rows, -free, free)
        (row,) = master.add_rows(sp.csr_array((1, 1)), np.ones(1), np.ones(1))
        shared = self._in_shared[:, columns]
        mix = self._mixes[owner] = _Mix(subproblem, shared, row)
        best, _ = subproblem.best(split.form.cost[columns] - shared.T @ y)
        for choice in (self._choice[columns], best):
            if choice is not None:
                self._add(mix, choice)

    def _add(self, mix: _Mix, choice: np.ndarray) -> None:
        entries = mix.shared @ choice
        rows = np.flatnonzero(abs(entries) > 1e-9)
        column = np.append(entries[rows], 1.0), np.append(rows, mix.row), [0, len(rows) + 1]
        cost = np.array([self._split.form.cost[mix.subproblem.columns] @ choice])
        mix.weights += self._master.add_columns(sp.csc_array(column), cost).tolist()
        mix.choices.append(choice)


def _is_among(choice: np.ndarray, choices: list[np.ndarray]) -> bool:
    return bool((abs(np.array(choices) - choice).max(axis=1) < 1e-9).any())
