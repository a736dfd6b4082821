"""Offers as numbers: convex piecewise-linear curves, and polynomial coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import inf, isfinite

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lmp_pyomo.case.tables.arrays import array_of
from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.case.tables.schema import COEFFICIENT, REFERENCES, TABLES
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import quote

# A price may fall by this much, in $/MWh plus a share of itself, and count as rounding.
_ROUNDING, _ROUNDING_SHARE = 1e-3, 1e-4
CURVE_COLUMNS = {
    "offers": ("mw", "price"),
    "cost_points": ("mw", "cost"),
    "reactive_cost_points": ("mvar", "cost"),
    "link_cost_points": ("mw", "cost"),
}


@dataclass(frozen=True, eq=False)
class Curve:
    """A convex cost curve; its end segments run on past the breakpoints."""

    mw: NDArray[np.float64]  # n + 1 increasing breakpoints
    slopes: NDArray[np.float64]  # n non-decreasing prices, in $/MWh
    cost: float  # in $/h at mw[0], without cost_c0
    cap: float  # the most output, in MW, that the curve allows


def curves(case: CaseData) -> dict[int, Curve]:
    """Build the cost curve of each generator that has offer blocks or cost points, by its id."""
    return _build_curves(case, "offers") | _build_curves(case, "cost_points")


def reactive_curves(case: CaseData) -> dict[int, Curve]:
    """Build the curve of each generator that has reactive cost points; `mw` then holds MVAr."""
    return _build_curves(case, "reactive_cost_points")


def link_curves(case: CaseData) -> dict[int, Curve]:
    """Build the cost curve of each link that has cost points, by its id."""
    return _build_curves(case, "link_cost_points")


def owner_of(table: str) -> str:
    """Return the column, "generator" or "link", that says whose curve a row of a table is on."""
    return next(column for column in TABLES[table].columns if column in REFERENCES)


def coefficients(generators: pd.DataFrame, prefix: str = "cost_c") -> NDArray[np.float64]:
    """Gather the polynomial costs in a matrix that has a row for each generator.

    Column n multiplies MW**n, and there are at least three. NaN counts as 0.
    """
    powers = _powers(tuple(generators.columns.tolist()), prefix)
    table = np.zeros((len(generators), max([2, *powers]) + 1))
    for power in powers:
        table[:, power] = array_of(generators, f"{prefix}{power}")
    table[np.isnan(table)] = 0.0
    return table


@lru_cache
def _powers(headers: tuple[object, ...], prefix: str) -> tuple[int, ...]:
    matches = (COEFFICIENT.fullmatch(str(header)) for header in headers)
    return tuple(int(match[2]) for match in matches if match and match[1] == prefix)


def group_by_owner(case: CaseData, table: str) -> dict[int, list[tuple[float, float]]]:
    """Group the rows of a table of blocks or cost points by their owner, in their order."""
    frame = getattr(case, table)
    units: dict[int, list[tuple[float, float]]] = {}
    columns = (owner_of(table), *CURVE_COLUMNS[table]) if len(frame) else ()
    for unit, x, y in zip(*(array_of(frame, column).tolist() for column in columns)):
        units.setdefault(unit, []).append((x, y))
    return units


def try_curves(case: CaseData, table: str) -> Iterator[tuple[int, Curve | str]]:
    """Yield each owner's id with its curve, or with the reason that its rows give none."""
    for unit, pairs in group_by_owner(case, table).items():
        if not all(isfinite(x) and isfinite(y) for x, y in pairs):
            yield unit, "hold a value that is not finite"
        else:
            yield unit, _from_blocks(pairs) if table == "offers" else _from_points(pairs)


def _build_curves(case: CaseData, table: str) -> dict[int, Curve]:
    found = {}
    for unit, curve in try_curves(case, table):
        if isinstance(curve, Curve):
            found[unit] = curve
        elif not _is_idle(case, owners := REFERENCES[owner_of(table)], unit):
            raise CaseError(f"{owners}, row {unit}: its {table} {curve}")
    return found


def _is_idle(case: CaseData, table: str, owner: int) -> bool:
    row = getattr(case, table).loc[owner]
    buses = [row[column] for column in TABLES[table].columns if column in REFERENCES]
    return not row["in_service"] or "isolated" in case.buses.loc[buses, "type"].tolist()


def _from_blocks(blocks: list[tuple[float, float]]) -> Curve | str:
    mw, slopes = [0.0], []
    for size, price in blocks:
        if size < 0:
            return f"have a block of {quote(size)} MW; a block cannot be negative"
        if mw[-1] + size > mw[-1]:
            mw.append(mw[-1] + size)
            slopes.append(price)
    if not slopes:  # nothing is on offer, but a curve needs a segment
        return Curve(np.array([0.0, 1.0]), np.array([blocks[0][1]]), 0.0, 0.0)
    return _convex_hull(mw, slopes, 0.0, mw[-1])


def _from_points(points: list[tuple[float, float]]) -> Curve | str:
    mw, slopes = [points[0][0]], []
    for (x0, y0), (x1, y1) in pairwise(points):
        if (x0, y0) == (x1, y1):
            continue
        if x1 <= x0:
            return f"must rise in output, but {quote(x1)} follows {quote(x0)}"
        mw.append(x1)
        slopes.append((y1 - y0) / (x1 - x0))
    if not slopes:
        return "need at least two different points"
    return _convex_hull(mw, slopes, points[0][1], inf)


def _convex_hull(mw: list[float], slopes: list[float], cost: float, cap: float) -> Curve | str:
    """Return a curve's convex hull, or the reason why it departs from it by more than rounding."""
    ends, highest = [mw[0]], -inf
    prices: list[float] = []
    for (start, end), slope in zip(pairwise(mw), slopes):
        if not (isfinite(slope) and isfinite(end)):
            return f"overflow after {quote(start)}"
        if slope < highest - _ROUNDING - _ROUNDING_SHARE * abs(highest):
            return (
                f"are not convex: the price falls from {quote(highest)} to {quote(slope)} "
                f"at an output of {quote(start)}"
            )
        highest = max(highest, slope)
        while prices and slope < prices[-1]:
            kink = ends.pop()
            slope = (prices.pop() * (kink - ends[-1]) + slope * (end - kink)) / (end - ends[-1])
        ends.append(end)
        prices.append(slope)
    return Curve(np.array(ends), np.array(prices), cost, cap)
