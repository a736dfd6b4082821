"""The generators' offer curves, and their sum."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from lmp_pyomo.arguments import is_whole, require
from lmp_pyomo.case import Case, load_case
from lmp_pyomo.case.tables.validation import checked_without
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.network import Grid
from lmp_pyomo.network.costs import unit_costs
from lmp_pyomo.plot.choices import Keys, chosen
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import BY_LOAD, Fence, mark_spikes, usual_range, with_room
from lmp_pyomo.plot.style import (
    GREY,
    MARKERS,
    SERIES,
    Style,
    colour,
    ink,
    line_style,
    line_width,
    marker_size,
)
from lmp_pyomo.plot.words import PER_MWH, case_words, tag
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

Offers = dict[int, np.ndarray]  # by generator, the points (MW, $/MWh) of its marginal cost
_BY_SIZE = Fence(0.9, 4.0, 20.0)  # for a generator that stands in for an unlimited supply


def _marginal_costs(grid: Grid, segments: int | None, reach: float) -> Offers:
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


def _merit_order(curves: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the total MW and the price, just below and above each price where supply changes."""
    widths = np.concatenate([np.diff(points[:, 0]) for points in curves])
    prices = np.concatenate([np.column_stack([p[:-1, 1], p[1:, 1]]) for p in curves]).round(9)
    if widths.any():
        widths, prices = widths[widths > 0], prices[widths > 0]
    levels = np.unique(prices)
    first, last = np.searchsorted(levels, np.sort(prices, axis=1)).T
    flat = first == last
    jumps = np.bincount(first[flat], widths[flat], len(levels))
    rates = widths[~flat] / (levels[last] - levels[first])[~flat]  # MW per $/MWh
    starts, stops = (np.bincount(end[~flat], rates, len(levels)) for end in (first, last))
    rises = np.append(0, np.cumsum(starts - stops)[:-1] * np.diff(levels))
    least = sum(points[0, 0] for points in curves)
    return least + np.cumsum(np.column_stack([rises, jumps])), np.repeat(levels, 2)


def _cleared(result: Result, generators: list[int]) -> np.ndarray:
    """Return each generator's output, and the price at its bus."""
    rows = result.generators.loc[generators]
    return np.column_stack([rows["p_mw"], result.buses.loc[rows["bus"], "lmp"]]).astype(float)


def _draw_curves(axes: Axes, curves: Offers, names: pd.Series, result: Result | None) -> np.ndarray:
    """Draw each of a few offers against output, and return all the points that were drawn."""
    ends: Style = {"marker": "|", "markevery": [0, -1], "ms": marker_size(), "lw": line_width()}
    for n, (g, points) in enumerate(curves.items()):
        axes.plot(*points.T, label=f"generator {tag(g, names[g], 14)}", **line_style(n), **ends)
    axes.set_xlabel("Output (MW)")
    if result is None:
        return np.vstack(list(curves.values()))
    cleared, faces = _cleared(result, list(curves)), [colour(n) for n in range(len(curves))]
    output, price = cleared.T
    axes.scatter(output, price, marker_size() ** 2, faces, edgecolors=ink(), lw=0.6, zorder=3)
    key: Style = {"mfc": "none", "mec": ink(), "mew": 0.6, "ms": marker_size()}
    axes.plot([], [], "o", label="output, at its bus's price", **key)
    return np.vstack([*curves.values(), cleared])


def _draw_ranked(sheet: Sheet, axes: Axes, curves: Offers, result: Result | None) -> np.ndarray:
    """Draw many offers side by side, the cheapest first, and return all the points."""
    # A synchronous condenser offers no MW, and so has no place among the others.
    ids = [g for g, points in curves.items() if np.ptp(points[:, 0]) > 0] or list(curves)
    ids.sort(key=lambda g: curves[g][[0, -1], 1].mean())
    (least, low), (most, high) = (np.array([curves[g][end] for g in ids]).T for end in (0, -1))
    at, states = np.arange(1, len(ids) + 1), {"offer": np.ones(len(ids), bool)}
    size = marker_size(float(np.clip(0.7 * np.sqrt(sheet.width / len(ids)), 0.4, 0.9)))
    drawn = [low, high]
    if result is not None:
        output, price = _cleared(result, ids).T
        full, idle = output >= most - 1e-3, output <= least + 1e-3
        states = {"at maximum": full, "at minimum": idle & ~full, "between limits": ~full & ~idle}
        axes.plot(at, price, "_", color=GREY, ms=1.3 * size, label="price at its bus")
        drawn.append(price)
    for n, (label, rows) in enumerate(states.items()):
        if rows.any():
            look: Style = {"color": colour((0, 1, 3)[n]), "zorder": 2 + n}
            axes.vlines(at[rows], low[rows], high[rows], lw=size / 4, **look)
            middle = (low + high)[rows] / 2
            axes.plot(
                at[rows], middle, MARKERS[n], ms=size * (1, 1, 1.4)[n], mew=0, label=label, **look
            )
    axes.locator_params(axis="x", integer=True)
    axes.set_xlabel("Generators, in order of offer")
    return np.column_stack([np.tile(at, len(drawn)), np.concatenate(drawn)])


def _draw_merit_order(axes: Axes, curves: Offers, load: float) -> tuple[np.ndarray, float]:
    """Draw all offers as one curve. Return its points, and the price at which it meets the load."""
    mw, price = _merit_order(list(curves.values()))
    axes.plot(mw, price, color=ink(), lw=line_width(), label="all generators")
    axes.axvline(load, color=colour(3), lw=line_width(), ls="--", label=f"load, {load:,.0f} MW")
    axes.set_xlabel("Total output (MW)")
    return np.column_stack([mw, price]), float(np.interp(load, mw, price))


def _mark_clearing(axes: Axes, result: Result) -> np.ndarray:
    """Mark a result's total output at its lowest and its highest price, and return the points."""
    prices = result.buses["lmp"].agg(["min", "max"]).to_numpy(float)
    points = np.column_stack([np.full(2, result.generators["p_mw"].sum()), prices])
    look: Style = {"color": colour(0), "mec": ink(), "mew": 0.6, "ms": marker_size()}
    axes.plot(*points.T, "o", label="output, at the lowest and the highest price", **look)
    return points


def _cut_off(axes: Axes, mw: np.ndarray, most: float) -> None:
    """End the axis of MW early, where one huge generator would squeeze the others."""
    if mw.max() > 2 * most > 0 and mw.min() < most:
        axes.set_xlim(min(mw.min(), 0) - 0.04 * most, 1.25 * most)
        axes.set_xlabel(f"{axes.get_xlabel()}, cut off before {mw.max():,.0f}")


def _scale_prices(
    sheet: Sheet,
    drawn: dict[Axes, np.ndarray],
    curves: Offers,
    kept: list[float],
    fence: Fence | None,
    shared: bool,
) -> None:
    """Leave spikes off the panels' scales, but never a price that must be `kept`."""
    everything = np.concatenate([points[:, 1] for points in drawn.values()])
    sample = np.array([p[[0, -1], 1].mean() for p in curves.values() if np.ptp(p[:, 0]) > 0])
    for n, (axes, points) in enumerate(drawn.items()):
        prices = everything if shared else points[:, 1]
        # Generators that the user has chosen are judged only against each other.
        ends = [*usual_range(prices, fence, sample=sample if shared or n else None), *kept]
        if np.nanmin(prices) < min(ends) or np.nanmax(prices) > max(ends):
            axes.set_ylim(with_room(prices, (min(ends), max(ends))))
            mark_spikes(sheet, axes, points[:, 0], points[:, 1])
        sheet.scale(axes, "" if n else f"Offer {PER_MWH}")


def offers(
    case: Case | StrPath | Mapping[str, object],
    generators: Keys | None = None,
    *,
    segments: int | None = None,
    result: Result | None = None,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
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
        If only the merit order is drawn, the total output is marked, at the lowest and the highest
        price of any bus.
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure. It gets the merit order only, or
        the offers of the chosen `generators` if you name any.

    Returns
    -------
    matplotlib.figure.Figure
        The first panel has each offer, and the second one all in merit order, against the load.
        More than seven generators are sorted by their offers, and drawn as points or ranges.

    Raises
    ------
    UsageError
        If a generator is unknown or out of service, `result` is of another case, `segments` is not
        a whole number from 1 to 10,000, `figure` is not an empty figure, `ax` is not an Axes, or
        matplotlib is not installed.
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
    curves = _marginal_costs(grid, segments, max(1.2 * (load + grid.bids["mw"].sum()), 1.0))
    if not curves:
        raise UsageError("the case has no generator in service, and so no offers")
    shown = list(curves) if generators is None else chosen(names, generators, "generators")
    fence = BY_LOAD.only_if(clip)
    sheet = Sheet(f"{case_words(grid.case.name)}: offers", figure, ax, 3.8)
    if ax is not None:
        each, total = (None, ax) if generators is None else (ax, None)
    else:
        each, total = sheet.figure.subplots(1, 2, sharey=generators is None)
    sizes = np.array([np.ptp(points[:, 0]) for points in curves.values()])
    largest = usual_range(sizes[sizes > 0], _BY_SIZE.only_if(clip))[1]
    drawn, kept = {}, []
    if each is not None:
        own = {g: curves[g] for g in shown}
        if generators is None and len(shown) > SERIES:
            drawn[each] = _draw_ranked(sheet, each, own, result)
        else:
            drawn[each] = _draw_curves(each, own, names, result)
            if sizes.max() > largest:
                _cut_off(each, drawn[each][:, 0], max(largest, load))
    if total is not None:
        drawn[total], price = _draw_merit_order(total, curves, load)
        kept.append(price)
        if each is None and result is not None:
            drawn[total] = np.vstack([drawn[total], _mark_clearing(total, result)])
        if sizes.max() > largest:
            _cut_off(total, drawn[total][:, 0], max(sizes[sizes <= largest].sum(), load))
    _scale_prices(sheet, drawn, curves, kept, fence, shared=generators is None)
    first, *others = drawn
    handles = [handle for axes in drawn for handle in axes.get_legend_handles_labels()[0]]
    sheet.legend([first], handles, others)
    return sheet.done()
