"""The transmission limits that have a shadow price, in one form for every kind of result."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain
from math import radians
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmp_pyomo.pricing.prices import Prices
from lmp_pyomo.pricing.result_data import ResultData

SMALLEST = 1e-6  # of a shadow price that counts
# The kind of limit that each stock constraint is, beside the ratings.
CONSTRAINTS = {"angle_limit": "angle", "interface_limit": "interface", "security": "security"}
_TYPES = {"limit": str, "element": "int64", "lost": float, "direction": str, "shadow_price": float}


class Limit(NamedTuple):
    """A limit on the flow of a branch, a link or an interface, which is its `element`."""

    limit: str  # "rating", "link", or a value of CONSTRAINTS
    element: int
    lost: int | None  # the branch after whose loss a security limit holds
    direction: str  # "forward" or "reverse"
    shadow_price: float  # in $/MWh, or for an angle in $/h for each degree

    @property
    def side(self) -> int:
        return 1 if self.direction == "forward" else -1

    @property
    def phrase(self) -> str:
        """Name it for a reader."""
        return {
            "rating": "the rating of branch {0}",
            "angle": "the angle limit of branch {0}",
            "interface": "interface {0}",
            "link": "link {0}",
            "security": "branch {0} after the loss of branch {1}",
        }[self.limit].format(self.element, self.lost)


def direction_of(side: float) -> str:
    return "forward" if side > 0 else "reverse"


def ratings(branches: pd.Index, prices: np.ndarray, directions: np.ndarray) -> list[Limit]:
    """Return the ratings that bind, given a shadow price and a direction for each branch."""
    return [
        Limit("rating", int(branches[n]), None, str(directions[n]), float(prices[n]))
        for n in np.flatnonzero(prices > 0)
    ]


def from_duals(name: str, duals: Iterable[tuple[Hashable, float]]) -> Iterator[Limit]:
    """Yield the members of one of CONSTRAINTS that bind, given each key with its dual in $/h."""
    for key, dual in duals:
        if not abs(dual) > SMALLEST:
            continue
        price = radians(abs(dual)) if name == "angle_limit" else abs(dual)
        match key:
            case (int(k), int(lost), int(side)):
                yield Limit(CONSTRAINTS[name], k, lost, direction_of(side), price)
            case int(k):
                yield Limit(CONSTRAINTS[name], k, None, direction_of(-dual), price)


def binding_limits(result: ResultData) -> list[Limit]:
    """Return the ratings, angle limits, interfaces and N-1 limits that bind in a result."""
    branches = result.branches
    prices, directions = branches["shadow_price"].to_numpy(), branches["direction"].to_numpy()
    found = ratings(branches.index, prices, directions)
    for name in (name for name in CONSTRAINTS if name in result._duals):
        keys, duals = result._duals[name]
        found += from_duals(name, zip(keys, duals.tolist()))
    return found


def binding_at(prices: Prices, branches: list[int]) -> list[Limit]:
    """Return `binding_limits` for a solution that has no result. `branches` are the live ones."""
    lines, components = prices.lines, prices.sensitivities.components
    found = [
        Limit("rating", branches[n], None, direction_of(side), float(lines.shadow_price[n]))
        for n, side in lines.sides.items()
    ]
    by_row = np.concatenate([prices.solution.merged_duals(), [0.0]])
    for name in (name for name in CONSTRAINTS if name in components and components[name].is_row):
        keys, duals = components[name].keys, by_row[components[name].positions]
        found += from_duals(name, ((keys[n], float(duals[n])) for n in duals.nonzero()[0]))
    return found


def as_table(limits: Iterable[Limit]) -> pd.DataFrame:
    """Return a row for each limit. `lost` is NaN for all but a security limit."""
    return pd.DataFrame(list(limits), columns=list(_TYPES)).astype(_TYPES)


def by_period(periods: pd.Index, limits: Sequence[list[Limit]]) -> pd.DataFrame:
    """Return one table of each period's limits. Its index is the period's position, from 0."""
    at = np.repeat(np.arange(len(periods)), list(map(len, limits)))
    table = as_table(chain.from_iterable(limits)).set_axis(pd.Index(at, name="position"))
    table.insert(0, "period", periods.to_flat_index()[at])
    return table


def from_table(table: pd.DataFrame) -> list[Limit]:
    """Return the limits that `as_table` made these rows of."""
    return [
        Limit(kind, element, None if np.isnan(lost) else int(lost), direction, price)
        for kind, element, lost, direction, price in table[list(_TYPES)].itertuples(index=False)
    ]
