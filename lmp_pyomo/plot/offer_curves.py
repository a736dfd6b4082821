"""The units' offer curves, and their sum."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import Polynomial

from lmp_pyomo.arguments import is_whole, require
from lmp_pyomo.case import checked, load_case
from lmp_pyomo.errors import UsageError
from lmp_pyomo.network import Grid
from lmp_pyomo.network.costs import unit_costs
from lmp_pyomo.plot.style import (
    BLACK,
    BLUE,
    COLOURS,
    PER_MWH,
    RED,
    blank,
    chosen,
    finish,
    line_style,
    tag,
)
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _offers(grid: Grid, segments: int | None, reach: float) -> dict[int, np.ndarray]:
    """By unit, the points (MW, $/MWh) of its marginal cost, as the models get it.

    A unit without a limit is drawn as far as `reach`.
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
    """What all units together offer, just below and just above each price at which that changes."""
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
    case: Any,
    generators: Any = None,
    *,
    segments: int | None = None,
    result: Result | None = None,
    figure: Any = None,
) -> Figure:
    """The offer of each unit in service, or of the `generators` given, and all in merit order.

    `segments` cuts nonlinear costs as in `solve`. A `result` of the case adds each unit's output
    and the price at its bus, and gives the default for `segments`.
    """
    if isinstance(case, Result):
        raise UsageError("plot.offers takes a case; pass its result as result=")
    require("segments", segments, segments is None or is_whole(segments), "a whole number")
    grid = Grid(checked(load_case(case)))
    if result is not None:
        if not (
            isinstance(result, Result)
            and result.generators["bus"].equals(grid.case.generators["bus"])
        ):
            raise UsageError("result must be what lmp.solve returns for this case")
        segments = result.run["options"].get("segments") if segments is None else segments
    load, names = grid.buses["load_mw"].sum(), grid.units["name"]
    units = _offers(grid, segments, max(1.2 * (load + grid.bids["mw"].sum()), 1.0))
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
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 2}
        axes.legend(frameon=False, fontsize="small", **place)
    return figure
