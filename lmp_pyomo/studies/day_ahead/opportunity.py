"""What each participant could gain by leaving the schedule, and what the operator falls short."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from lmp_pyomo.compiler.matrix_form import COST, MatrixForm
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.solvers.scaled_problem import ScaledProblem
from lmp_pyomo.solvers.subproblems import Split, Subproblem
from lmp_pyomo.studies.day_ahead.clearing import variables_of
from lmp_pyomo.studies.day_ahead.participants import Participant, Participants
from lmp_pyomo.studies.day_ahead.rules import Prices

ROUNDING = 1e-8  # of the money that a participant's schedules turn over


@dataclass
class Opportunities:
    """Amounts in $. A participant that is left out has lost nothing, and NaN is unknown."""

    lost: dict[Participant, float] = field(default_factory=dict)
    transmission_shortfall: float = 0.0
    other_shortfall: float = 0.0


class OpportunitySearch:
    """Takes from a model all that `find` needs, so that later edits of the model do not count.

    Only the first `count` periods may depart from the schedule.
    """

    def __init__(self, prices: Prices, blocks: list[pyo.Block], count: int) -> None:
        solution, arrays = prices.solution, prices.arrays
        compiled, self._integer = solution.compiled, prices.integer
        self._who = who = Participants(compiled, arrays, self._integer, blocks)
        later = (variable for block in blocks[count:] for variable in variables_of(block))
        self._held = mask_of(len(arrays.start), compiled.columns(later))
        self._at_prices, self._magnitude = solution.x, solution.problem.magnitude
        self._paid = solution.jacobian.T @ (solution.y * ~who.private)
        self._paid_by_grid = solution.jacobian.T @ (solution.y * who.of_grid)
        self._own = own = who.private | (np.arange(len(who.private)) == COST)
        self._is_quadratic = compiled.degree(~own) < 3
        self._arrays = replace(
            arrays,
            linear=sp.csr_array(sp.diags_array(1.0 * own) @ arrays.linear),
            batches=[batch.within(own) for batch in arrays.batches if own[batch.rows].any()],
            lower=np.where(self._held, arrays.start, arrays.lower),
            upper=np.where(self._held, arrays.start, arrays.upper),
        )

    def find(self) -> Opportunities:
        who, schedule = self._who, self._arrays.start
        trades, best = who.owner >= 0, self._best_choices()
        known = np.where(np.isnan(best), schedule, best)
        slopes = mean_slopes(self._arrays, known)
        by_column = (slopes - self._paid) * (schedule - best)
        turnover = (abs(slopes) + abs(self._paid)) * (abs(schedule) + abs(known))
        gains, sizes = (
            np.bincount(who.owner[trades], values[trades], len(who.names))
            for values in (by_column, turnover)
        )
        gains[abs(gains) < ROUNDING * sizes + 1e-6] = 0.0
        # The rule's own optimum has the flows that would earn the operator most at its prices.
        moves = (schedule - self._at_prices) * ~self._held
        own_cost = (mean_slopes(self._arrays, schedule - moves) * moves)[~trades].sum()
        shortfalls = np.array(
            [
                (self._paid_by_grid * moves)[trades].sum() + own_cost,
                ((self._paid - self._paid_by_grid) * moves)[trades].sum(),
            ]
        )
        shortfalls[abs(shortfalls) < ROUNDING * sizes.sum()] = 0.0
        return Opportunities(dict(zip(who.names, gains.tolist())), *shortfalls.tolist())

    def _best_choices(self) -> np.ndarray:
        """Return each participant's best columns at the prices; NaN where they cannot be found."""
        who, arrays, schedule = self._who, self._arrays, self._arrays.start
        free = (arrays.lower < arrays.upper) & (who.owner >= 0)
        # Without integers, a participant is at its best in the rule's own optimum.
        searched = self._integer & free
        if self._held.any():
            searched |= free & (abs(self._at_prices - schedule) > 1e-7 * self._magnitude)
        groups = np.unique(who.group[searched])
        best = np.where(self._held | (who.owner < 0), schedule, self._at_prices)
        no_integers = np.zeros_like(self._integer)
        problem = ScaledProblem(arrays, self._magnitude, ~self._own, no_integers)
        if not (self._is_quadratic and problem.is_convex):
            return np.where(np.isin(who.group, groups), np.nan, best)
        split = Split(problem, who.group, who.private, self._integer)
        cost = split.form.cost - self._paid[problem.free] * problem.scale * problem.cost_scale
        for group in groups:
            if len((own := Subproblem(split, group)).columns):
                choice, _ = own.best(cost[own.columns])
                best[problem.free[own.columns]] = choice * problem.scale[own.columns]
        # A variable that is in no private row and has no cost goes to the bound that pays most.
        loose = np.isin(who.group, groups) & free & ~mask_of(len(best), problem.free)
        bound = np.where(self._paid > 0, arrays.upper, arrays.lower)
        return np.where(loose, np.where(np.isfinite(bound), bound, schedule), best)


def mean_slopes(arrays: MatrixForm, other: np.ndarray) -> np.ndarray:
    """Return the cost's mean gradient from the schedule to another point, by Simpson's rule."""
    points = arrays.start, (arrays.start + other) / 2, other
    slopes = [arrays.jacobian(point)[[COST]].toarray()[0] for point in points]
    return np.average(slopes, axis=0, weights=[1, 4, 1])
