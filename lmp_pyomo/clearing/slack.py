"""The slack in the balances of iterative_ac.py, which keeps an early clearing feasible."""

from __future__ import annotations

import numpy as np

from lmp_pyomo.clearing.period import Period
from lmp_pyomo.errors import listing
from lmp_pyomo.modeling.model_info import place

UNUSED = 1e-4  # MW and MVAr in all
# Times the mean offer. A high price at first would swamp the costs, and spoil the next estimates.
FIRST_PRICE, LAST_PRICE = 100.0, 25_600.0
PATIENCE = 8  # clearings at the last price


class Slack:
    """The slack of one period. While it is closed, it is fixed at 0 and can set no price."""

    def __init__(self, period: Period, mean_offer: float) -> None:
        self._period, self._mean_offer, self._price = period, mean_offer, FIRST_PRICE
        self._used = np.zeros((2, len(period.buses)))  # MW and MVAr supplied, by bus
        self.total, self._at_last_price = 0.0, 0
        self.is_stuck = False  # it stays in use, however much it costs
        self.set_open(False)

    def set_open(self, is_open: bool) -> None:
        self.is_open = is_open
        price = self._price * self._mean_offer
        self._period.estimate(slack_limit=np.inf if is_open else 0.0, slack_price=price)

    def read(self, mismatch: float, tolerance: float) -> None:
        """Note what a clearing used, and raise the price if that does not fall."""
        period, last = self._period, self.total
        self._used[:] = 0.0
        for used, name in zip(self._used, ("slack", "slack_q")) if self.is_open else ():
            for side in (1, -1):
                used += side * period.values(name, [(i, side) for i in period.buses])
        total = float(abs(self._used).sum())
        self.total = total if total > UNUSED else 0.0
        self._at_last_price = (self._at_last_price + 1) * (self._price == LAST_PRICE and total > 0)
        steady = abs(total - last) < total / 100 and mismatch < tolerance + total / 100
        self.is_stuck = self.total > 0 and self._at_last_price > (0 if steady else PATIENCE)
        if self.total > last / 2 > 0 and mismatch < tolerance + 10 * total:
            self._price = min(4 * self._price, LAST_PRICE)

    def describe(self) -> list[str]:
        """Say where the slack was used, and how much."""
        found, buses = [], self._period.grid.buses
        for used, unit in zip(self._used, ("MW", "MVAr")):
            for amounts, words in ((used, "cannot be supplied"), (-used, "cannot be absorbed")):
                at = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > UNUSED / 10)]
                places = [
                    f"{amounts[n]:,.4g} at bus {buses.index[n]}"
                    + f" ({buses['name'].iloc[n]})" * bool(buses["name"].iloc[n])
                    for n in at
                ]
                total = amounts[at].sum()
                amount = f"{total:,.0f}" if total >= 1000 else f"{total:.4g}"
                text = f"{place(self._period.block)}{amount} {unit} {words}: {listing(places, 4)}"
                found += [text] * bool(places)
        return found
