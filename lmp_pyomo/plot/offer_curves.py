"""The units' offer curves, and their sum."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import Polynomial

from lmp_pyomo.arguments import is_whole, require
from lmp_pyomo.case import Case, load_case
from lmp_pyomo.case.tables.validation import checked_without
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.network import Grid
from lmp_pyomo.network.costs import unit_costs
from lmp_pyomo.plot.style import (
    BLACK,
    BLUE,
    COLOURS,
    PER_MWH,
    RED,
    Keys,
    blank,
    chosen,
    finish,
    legend_below,
    line_style,
    tag,
)
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase


def _marginal_costs(grid: Grid, segments: int | None, reach: float) -> dict[int, np.ndarray]:
    """Return, by generator, the points (MW, $/MWh) of its marginal cost, as the models get it.

    A generator without a limit is drawn over `reach` MW.
    """
    terms, curves = unit_costs(grid, segments, np.inf)
    polynomials: dict[int, dict[int, float]] = {}
    for (g, power), coefficient in terms.items():
        polynomials.setdefault(g, {})[power] = coefficient
    found = {}
    for g, low, high in zip(grid.units.index, grid.units["pmin_mw"], grid.units["pmax_mw"]):
        curve = curves.get(g)
        high = min(high, curve.cap) if curve else high
        low = low if np.isfinite(low) else min(high, 0) - reach
        high = high if np.isfinite(high) else max(low, 0) + reach
        if curve:
            kinks = curve.mw[1:-1]
            ends = np.array([low, *kinks[(kinks > low) & (kinks < high)], high])
            slopes = curve.slopes[np.searchsorted(kinks, ends[:-1], side="right")]
            found[g] = np.column_stack([np.repeat(ends, 2)[1:-1], np.repeat(slopes, 2)])
        else:
            cost = Polynomial([polynomials[g].get(n, 0) for n in range(max(polynomials[g]) + 1)])
            mw = np.linspace(low, high, 2 if cost.degree() <= 2 else 50)
            found[g] = np.column_stack([mw, cost.deriv()(mw)])
    return found


def _merit_order(units: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the total MW and the price, just below and above each price where supply changes."""
    widths = np.concatenate([np.diff(points[:, 0]) for points in units])
    prices = np.concatenate([np.column_stack([p[:-1, 1], p[1:, 1]]) for p in units]).round(9)
    if widths.any():
        widths, prices = widths[widths > 0], prices[widths > 0]
    levels = np.unique(prices)
    first, last = np.searchsorted(levels, np.sort(prices, axis=1)).T
    flat = first == last
    jumps = np.bincount(first[flat], widths[flat], len(levels))
    rates = widths[~flat] / (levels[last] - levels[first])[~flat]  # MW per $/MWh
    starts, stops = (np.bincount(end[~flat], rates, len(levels)) for end in (first, last))
    rises = np.append(0, np.cumsum(starts - stops)[:-1] * np.diff(levels))
    least = sum(points[0, 0] for points in units)
    return least + np.cumsum(np.column_stack([rises, jumps])), np.repeat(levels, 2)


def offers(
    case: Case | StrPath | Mapping[str, object],
    generators: Keys | None = None,
    *,
    segments: int | None = None,
    result: Result | None = None,
    figure: FigureBase | None = None,
) -> Figure:
    """Draw the offer curves of a case's generators, in $/MWh against MW.

    Parameters
    ----------
    case : Case, str, path or dict
        Anything that `load_case` reads.
    generators : int, str or a list of them, optional
        The numbers or names of the generators to draw one by one. By default, all in service.
    segments : int, optional
        Cut each nonlinear cost into so many chords, as `solve` does. By default, as in `result`.
    result : Result, optional
        A result of this case. Each generator's output is then marked, at the price of its bus.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The left panel has each offer, and the right one all in merit order, against the load.

    Raises
    ------
    UsageError
        If a generator is unknown or out of service, `result` is of another case, `segments` is
        not a whole number from 1 to 10,000, `figure` is not an empty figure, or matplotlib is
        not installed.
    CaseError
        If the case cannot be read or is not valid.

    Examples
    --------
    >>> figure = lmp.plot.offers("pjm5", [1, 5], result=lmp.solve("pjm5"))
    >>> figure.axes[1].get_legend_handles_labels()[1]
    ['all generators', 'load, 900 MW']
    """
    if isinstance(case, Result):
        raise UsageError("plot.offers takes a case; pass its result as result=")
    require("segments", segments, segments is None or is_whole(segments), "a whole number")
    grid = Grid(checked_without(load_case(case)))
    if result is not None:
        if not (
            isinstance(result, Result)
            and result.generators["bus"].equals(grid.case.generators["bus"])
        ):
            raise UsageError("result must be what lmp.solve returns for this case")
        segments = result.run["options"].get("segments") if segments is None else segments
    load, names = grid.buses["load_mw"].sum(), grid.units["name"]
    units = _marginal_costs(grid, segments, max(1.2 * (load + grid.bids["mw"].sum()), 1.0))
    if not units:
        raise UsageError("the case has no generator in service, and so no offers")
    shown = list(units) if generators is None else chosen(names, generators, "generators")
    figure = blank(f"Offers in {grid.case.name or 'the case'}", figure, 4.8)
    from matplotlib.collections import LineCollection

    each, total = figure.subplots(1, 2, sharey=generators is None)
    few = generators is not None or len(shown) <= len(COLOURS)
    if few:
        for n, g in enumerate(shown):
            ends: dict[str, Any] = {"marker": "|", "markevery": [0, -1]}
            each.plot(*units[g].T, label=f"generator {tag(g, names[g])}", **line_style(n), **ends)
    else:
        style: dict[str, Any] = {"color": BLUE, "alpha": 0.5, "label": f"{len(shown):,} generators"}
        each.add_collection(LineCollection([units[g] for g in shown], linewidth=0.8, **style))
        each.autoscale_view()
    if result is not None:
        rows = result.generators.loc[shown]
        cleared = rows["p_mw"], result.buses.loc[rows["bus"], "lmp"]
        faces = [line_style(n)["color"] for n in range(len(shown))] if few else BLACK
        label = "output, at its bus's price"
        each.scatter(*cleared, 36 if few else 3, faces, edgecolors=BLACK, zorder=3, label=label)
    total.plot(*_merit_order(list(units.values())), color=BLACK, label="all generators")
    total.axvline(load, color=RED, linestyle="--", label=f"load, {load:,.0f} MW")
    for axes, label in ((each, "Output (MW)"), (total, "Total output (MW)")):
        finish(axes, f"Offer {PER_MWH}")
        axes.set_xlabel(label)
        axes.locator_params(axis="x", nbins=6)
        legend_below(axes, 0.16, ncols=2, fontsize="small")
    return figure
