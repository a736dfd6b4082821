"""The slack in the balances of iterative_ac.py, which keeps an early clearing feasible."""

from __future__ import annotations

import numpy as np

from lmp_pyomo.clearing.infeasibility import describe_mismatches
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.pricing.sensitivities import Sensitivities
from lmp_pyomo.solvers.solution import Solution

UNUSED = 1e-4  # MW and MVAr in all
# Times the mean offer. A high price at first would swamp the costs, and spoil the next estimates.
FIRST_PRICE, LAST_PRICE = 100.0, 25_600.0
_NAMES = ("balance_slack", "balance_slack_q")
PATIENCE = 8  # clearings at the last price


class Slack:
    """The slack of one period. While it is closed, it is fixed at 0 and can set no price."""

    def __init__(self, period: Period, mean_offer: float) -> None:
        self._period, self._mean_offer, self._price = period, mean_offer, FIRST_PRICE
        self._used = np.zeros((2, len(period.buses)))  # MW and MVAr supplied, by bus
        self.total, self._at_last_price = 0.0, 0
        self.verdict: list[str] = []  # where it stays in use, however much it costs
        self.set_open(False)

    def set_open(self, is_open: bool) -> None:
        self.is_open = is_open
        price = self._price * self._mean_offer
        self._period.estimate(slack_limit=np.inf if is_open else 0.0, slack_price=price)

    def read(self, solution: Solution, mismatch: float, tolerance: float) -> None:
        """Note what a clearing used, and raise the price if that does not fall."""
        period, last = self._period, self.total
        self._used[:] = 0.0
        for used, name in zip(self._used, _NAMES) if self.is_open else ():
            for side in (1, -1):
                used += side * period.values(name, [(i, side) for i in period.buses])
        total = float(abs(self._used).sum())
        self.total = total if total > UNUSED else 0.0
        self._at_last_price = (self._at_last_price + 1) * (self._price == LAST_PRICE and total > 0)
        steady = abs(total - last) < total / 100 and mismatch < tolerance + total / 100
        is_stuck = self.total > 0 and self._at_last_price > (0 if steady else PATIENCE)
        self.verdict = self._describe(solution) if is_stuck else []
        if self.total > last / 2 > 0 and mismatch < tolerance + 10 * total:
            self._price = min(4 * self._price, LAST_PRICE)

    def _describe(self, solution: Solution) -> list[str]:
        """Say where a clearing used the slack, how much, and which limits made it necessary."""
        period, (p, q) = self._period, self._used
        found = describe_mismatches([period.block], np.array([p, -p, q, -q]).clip(min=0))
        point = Sensitivities(solution, period.block, period.weights)
        rows, columns = point.kkt.rows, point.kkt.columns
        pull = abs(columns.dual * columns.sign)
        pull[np.concatenate([point.positions(name) for name in _NAMES])] = 0.0
        pulls = np.append(abs(rows.dual * rows.sign), pull)
        upper = np.append(rows.dual, columns.dual) < 0
        strongest = [n for n in np.argsort(-pulls)[:5].tolist() if pulls[n] > pulls.max() / 1000]
        size = len(rows.dual)
        limits = point.describe((n < size, n - size * (n >= size), upper[n]) for n in strongest)
        return found + [f"the limits that bind most are {limits}"] * bool(limits)
