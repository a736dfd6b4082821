"""Offers as numbers: convex piecewise-linear curves, and polynomial coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import inf, isfinite

import numpy as np
import pandas as pd

from lmp_pyomo.case.case import Case
from lmp_pyomo.case.tables.error_log import show
from lmp_pyomo.case.tables.schema import COEFFICIENT
from lmp_pyomo.errors import CaseError

# A price may fall by this much, in $/MWh plus a share of itself, and count as rounding.
DENT, DENT_SHARE = 1e-3, 1e-4
CURVE_COLUMNS = {
    "offers": ("mw", "price"),
    "cost_points": ("mw", "cost"),
    "reactive_cost_points": ("mvar", "cost"),
}


@dataclass(frozen=True, eq=False)
class Curve:
    """A convex cost curve; its end segments run on past the breakpoints."""

    mw: np.ndarray  # n + 1 increasing breakpoints
    slopes: np.ndarray  # n non-decreasing prices
    cost: float  # at mw[0], without cost_c0
    cap: float  # the most output that the curve allows


def curves(case: Case) -> dict[int, Curve]:
    """The curve of each unit that has blocks or cost points, by generator id."""
    return _curves(case, "offers") | _curves(case, "cost_points")


def reactive_curves(case: Case) -> dict[int, Curve]:
    """The same for reactive costs; `mw` then holds MVAr."""
    return _curves(case, "reactive_cost_points")


def coefficients(generators: pd.DataFrame, prefix: str = "cost_c") -> np.ndarray:
    """A row a unit and at least three columns; column n multiplies MW**n. NaN counts as 0."""
    matches = (COEFFICIENT.fullmatch(str(column)) for column in generators.columns)
    powers = [int(match[2]) for match in matches if match and match[1] == prefix]
    table = np.zeros((len(generators), max([2, *powers]) + 1))
    for power in powers:
        table[:, power] = generators[f"{prefix}{power}"].to_numpy(float)
    table[np.isnan(table)] = 0.0
    return table


def pairs_by_unit(case: Case, table: str) -> dict[int, list[tuple[float, float]]]:
    """Each unit's rows of a table of blocks or points, in the table's order."""
    frame = getattr(case, table)
    units: dict[int, list[tuple[float, float]]] = {}
    for unit, x, y in zip(*(frame[c].tolist() for c in ("generator", *CURVE_COLUMNS[table]))):
        units.setdefault(unit, []).append((x, y))
    return units


def attempts(case: Case, table: str) -> Iterator[tuple[int, Curve | str]]:
    """Each unit's curve, or the reason that its rows give none."""
    for unit, pairs in pairs_by_unit(case, table).items():
        if not all(isfinite(x) and isfinite(y) for x, y in pairs):
            yield unit, "hold a value that is not finite"
        else:
            yield unit, _from_blocks(pairs) if table == "offers" else _from_points(pairs)


def _curves(case: Case, table: str) -> dict[int, Curve]:
    found = {}
    for unit, curve in attempts(case, table):
        if isinstance(curve, Curve):
            found[unit] = curve
        elif not _idle(case, unit):
            raise CaseError(f"generators, row {unit}: its {table} {curve}")
    return found


def _idle(case: Case, unit: int) -> bool:
    row = case.generators.loc[unit]
    return not row["in_service"] or case.buses.at[row["bus"], "type"] == "isolated"


def _from_blocks(blocks: list[tuple[float, float]]) -> Curve | str:
    mw, slopes = [0.0], []
    for size, price in blocks:
        if size < 0:
            return f"have a block of {show(size)} MW; a block cannot be negative"
        if mw[-1] + size > mw[-1]:
            mw.append(mw[-1] + size)
            slopes.append(price)
    if not slopes:  # nothing is on offer, but a curve needs a segment
        return Curve(np.array([0.0, 1.0]), np.array([blocks[0][1]]), 0.0, 0.0)
    return _convex(mw, slopes, 0.0, mw[-1])


def _from_points(points: list[tuple[float, float]]) -> Curve | str:
    mw, slopes = [points[0][0]], []
    for (x0, y0), (x1, y1) in pairwise(points):
        if (x0, y0) == (x1, y1):
            continue
        if x1 <= x0:
            return f"must rise in output, but {show(x1)} follows {show(x0)}"
        mw.append(x1)
        slopes.append((y1 - y0) / (x1 - x0))
    if not slopes:
        return "need at least two different points"
    return _convex(mw, slopes, points[0][1], inf)


def _convex(mw: list[float], slopes: list[float], cost: float, cap: float) -> Curve | str:
    """The convex hull, if it departs from the curve by rounding only."""
    ends, highest = [mw[0]], -inf
    prices: list[float] = []
    for (start, end), slope in zip(pairwise(mw), slopes):
        if not (isfinite(slope) and isfinite(end)):
            return f"overflow after {show(start)}"
        if slope < highest - DENT - DENT_SHARE * abs(highest):
            return (
                f"are not convex: the price falls from {show(highest)} to {show(slope)} "
                f"at an output of {show(start)}"
            )
        highest = max(highest, slope)
        while prices and slope < prices[-1]:
            kink = ends.pop()
            slope = (prices.pop() * (kink - ends[-1]) + slope * (end - kink)) / (end - ends[-1])
        ends.append(end)
        prices.append(slope)
    return Curve(np.array(ends), np.array(prices), cost, cap)
