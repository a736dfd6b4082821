"""The costs of generators and links, as polynomial terms and piecewise-linear curves."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyder, polyval

from lmp_pyomo.case import Curve, coefficients, curves
from lmp_pyomo.case.tables.arrays import array_of
from lmp_pyomo.case.tables.cost_curves import link_curves
from lmp_pyomo.errors import CaseError, UsageError
from lmp_pyomo.memory import check_fits
from lmp_pyomo.network.grid import Grid

MOST_SEGMENTS = 10_000
SEGMENT_BYTES = 1900  # in a model and its solver


def check_segments(grid: Grid, segments: int | None) -> None:
    """Refuse more chords than a model has memory for; `unit_costs` refuses those out of range."""
    if segments is not None and segments <= MOST_SEGMENTS:
        cut = int(coefficients(grid.units)[:, 2:].any(axis=1).sum())
        what = f"segments for each of {cut:,} generators"
        check_fits(int(segments), what, lambda n: n * cut * SEGMENT_BYTES)


def unit_costs(
    grid: Grid, segments: int | None, highest_power: float
) -> tuple[dict[tuple[int, int], float], dict[int, Curve]]:
    """Return the polynomial coefficients by (generator, power), and the curves by generator.

    The cost at a curve's first point is part of the constant term. With `segments`, each nonlinear
    polynomial becomes a curve of so many chords. A term above `highest_power` raises a CaseError.
    """
    if segments is not None and not (
        isinstance(segments, Integral) and 1 <= segments <= MOST_SEGMENTS
    ):
        raise UsageError(f"segments must be a whole number from 1 to 10,000, not {segments!r}")
    units, given = grid.units, curves(grid.case)
    terms, found = {}, {}
    limits = array_of(units, "pmin_mw").tolist(), array_of(units, "pmax_mw").tolist()
    for g, row, pmin, pmax in zip(units.index.tolist(), coefficients(units).tolist(), *limits):
        if g in given:
            found[g], row = _merge_segments(given[g]), [row[0] + given[g].cost]
        elif segments is not None and any(row[2:]):
            found[g] = _merge_segments(_chords(g, Polynomial(row), pmin, pmax, segments))
            row = [found[g].cost]
        for power, coefficient in enumerate(row):
            if coefficient and power > highest_power:
                raise CaseError(
                    f"generators, row {g}: cost_c{power} is {coefficient:g}, but the DC methods "
                    "take costs up to quadratic; pass segments=, or use acopf"
                )
            if coefficient or power < 2:
                terms[g, power] = coefficient
    return terms, found


def link_marginal_costs(grid: Grid, flow: np.ndarray) -> np.ndarray:
    """Return what one more MW sent would cost on each link, in $/MWh, at these flows in MW."""
    if not grid.has_link_costs:
        return np.zeros(len(flow))
    costs = polyval(flow, polyder(coefficients(grid.links).T), tensor=False)
    given = link_curves(grid.case)
    for n, link in enumerate(grid.links.index.tolist()):
        if link in given:
            costs[n] += given[link].slopes[np.searchsorted(given[link].mw[1:-1], flow[n])]
    return costs


def _chords(g: int, cost: Polynomial, pmin: float, pmax: float, segments: int) -> Curve:
    """Cut the cost of generator `g` into chords of equal width between its limits."""
    if not np.isfinite(pmax - pmin):
        raise CaseError(f"generators, row {g}: segments= needs a finite pmin_mw and pmax_mw")
    mw = np.linspace(pmin, pmax, segments + 1) if pmax > pmin else np.array([pmin, pmin + 1])
    slopes = np.diff(cost(mw)) / np.diff(mw)
    if (np.diff(slopes) < -1e-9 * (1 + abs(slopes).max())).any():
        raise CaseError(f"generators, row {g}: its cost is not convex from pmin_mw to pmax_mw")
    return Curve(mw, slopes, float(cost(pmin)), np.inf)


def _merge_segments(curve: Curve) -> Curve:
    """Join segments of one price: two that are open-ended could trade output without limit."""
    steps = np.append(True, np.diff(curve.slopes) > 0)
    return replace(curve, mw=curve.mw[np.append(steps, True)], slopes=curve.slopes[steps])
