"""Plots with the buses along the horizontal axis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lmp_pyomo.plot.bus_axis import BusAxis, zero_line
from lmp_pyomo.plot.choices import expect
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import BY_BUS, Fence, typical
from lmp_pyomo.plot.style import FEW, GREY, MARKERS, Style, colour, line_width, marker_size
from lmp_pyomo.plot.words import amount, case_words, method_words, plain, reworded, subject
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.results.result import Result
from lmp_pyomo.studies.comparison import Comparison
from lmp_pyomo.studies.price_distribution import PriceDistribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


def prices(
    result: Result,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each bus's price and its parts, in $/MWh.

    Parameters
    ----------
    result : Result
        What `solve` or `load_result` returns.
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure. It gets the upper panel only.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the price and its energy part, and the lower one the remaining parts
        that are not zero. More than 60 buses are sorted by price, and the highest and the lowest
        are labelled.

    Raises
    ------
    UsageError
        If `result` is not a Result, `figure` is not an empty figure, `ax` is not an Axes, or
        matplotlib is not installed.

    Examples
    --------
    >>> figure = lmp.plot.prices(lmp.solve("pjm5"))
    >>> figure.get_suptitle()
    'pjm5 by lossless DC OPF'
    >>> figure.savefig("prices.png")
    """
    expect("prices", result, Result, "solve")
    fence, buses = BY_BUS.only_if(clip), result.buses
    sheet = Sheet(subject(result.run), figure, ax, 4.8)
    above, *lower = panels = sheet.stack(1, 1)
    axis = BusAxis(sheet, buses["name"], buses["lmp"])
    axis.mark(above, buses["lmp"], "price", 0, zorder=3)
    axis.clip(above, axis.values(buses["lmp"]), fence)
    energy, label = buses["energy"], "energy part"
    # A spike can pull the energy part far from all other prices, and so off their scale.
    if not above.get_autoscaley_on() and not energy.dropna().between(*above.get_ylim()).all():
        label += f", off scale at {amount(energy[energy.abs().idxmax()])}"
    dash: Style = {"marker": "_", "ms": 1.6 * axis.size, "mew": line_width(), "color": GREY}
    axis.mark(above, energy, label, 0, **dash)
    axis.name_extremes(above, buses["lmp"])
    axis.finish(above, "Price", not lower)
    for below in lower:
        parts = [p for p in PARTS[1:] if buses[p].abs().max() > 1e-6]
        reach = axis.mark_parts(below, buses[parts])
        zero_line(below)
        if not parts:
            below.set_ylim(-1, 1)
        axis.clip(below, reach, fence, typical(buses["lmp"].to_numpy()))
        axis.finish(below, "Rest of the price")
    sheet.legend(panels)
    return sheet.done()


def _base(found: Comparison) -> str:
    """Return the label of the method that the others are measured against."""
    methods, results = list(found._solves), found.results
    exact = [m for m in results if "lmp_q" in results[m].buses]  # AC prices
    if not results:  # an older file shows the method of reference only by its having no error
        exact = [m for m in methods if found.summary.at[m, "max_error"] == 0]
    return min(exact, key=lambda m: found.summary.at[m, "max_error"]) if exact else methods[-1]


def _draw_differences(
    axis: BusAxis, axes: Axes, gaps: pd.DataFrame, fence: Fence | None, level: float
) -> None:
    """Draw each method's differences by bus, or if they are many as a line in rising order."""
    values = axis.values(gaps) if axis.few else np.sort(axis.values(gaps), axis=0)
    for n, (method, column) in enumerate(zip(gaps, values.T)):
        label = f"_{method}"  # the legend has it from the upper panel
        if axis.few:
            axis.mark(axes, gaps[method], label, n)
        else:
            marks: Style = {"marker": MARKERS[n % len(MARKERS)], "ms": marker_size(0.6)}
            marks["markevery"] = (0.02 * n, 0.08)
            axes.plot(axis.at, column, label=label, color=colour(n), lw=line_width(0.8), **marks)
    zero_line(axes)
    axis.clip(axes, values, fence, level)
    axis.finish(axes, "Difference")
    if not axis.few:
        axes.set_xlabel("Buses, in order of each method's difference")


def comparison(
    found: Comparison,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the prices of several methods, in $/MWh.

    Parameters
    ----------
    found : Comparison
        What `compare` returns. A method that failed is left out.
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure. It gets the upper panel only.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the prices. The lower one has their differences from the prices of
        the AC OPF, or from those of the last method if none is an AC method. The legend gives each
        method's mean absolute difference. For more than 60 buses, each method's differences are
        sorted and drawn as a line.

    Raises
    ------
    UsageError
        If `found` is not a Comparison, `figure` is not an empty figure, `ax` is not an Axes, or
        matplotlib is not installed.

    Examples
    --------
    >>> figure = lmp.plot.comparison(lmp.compare("pjm5", ["dcopf-l", "dcopf"]))
    >>> figure.axes[1].get_legend().get_texts()[-1].get_text()
    'lossless DC OPF'
    """
    expect("comparison", found, Comparison, "compare")
    fence, base = BY_BUS.only_if(clip), _base(found)
    others, words = [m for m in found._solves if m != base], plain(method_words(base))
    gaps = found.prices[others].sub(found.prices[base], axis=0)
    sheet = Sheet(case_words(found._case), figure, ax, 5.0)
    above, *lower = panels = sheet.stack(1, 1, shared=len(found.prices) <= FEW)
    axis = BusAxis(sheet, found._names, found.prices[base], f"price by {words}")
    for n, method in enumerate(others):
        label = f"{plain(method_words(method))} ({round(gaps[method].abs().mean(), 4):.3g})"
        axis.mark(above, found.prices[method], label, n)
    axis.mark_base(above, found.prices[base], words)
    axis.clip(above, axis.values(found.prices), fence)
    axis.name_extremes(above, found.prices[base])
    axis.finish(above, "Price", not lower or not axis.few)
    for below in lower:
        _draw_differences(axis, below, gaps, fence, typical(found.prices[base].to_numpy()))
    title = f"In brackets: mean absolute difference from {words}" if others else None
    sheet.legend(panels, title=title)
    return sheet.done()


def distribution(
    found: PriceDistribution,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the mean and the spread of each bus's price, in $/MWh.

    Parameters
    ----------
    found : PriceDistribution
        What `probabilistic` returns.
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure. It gets the upper panel only.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the mean, with the 5% to 95% range of samples, or else one standard
        deviation each way. The lower panel has the standard deviation.

    Raises
    ------
    UsageError
        If `found` is not a PriceDistribution, `figure` is not an empty figure, `ax` is not an Axes,
        or matplotlib is not installed.

    Examples
    --------
    >>> found = lmp.probabilistic("pjm5", load_std=0.01)
    >>> lmp.plot.distribution(found).savefig("spread.png")
    """
    expect("distribution", found, PriceDistribution, "probabilistic")
    fence = BY_BUS.only_if(clip)
    if found.binding is None:
        low, high = found.mean - found.std, found.mean + found.std
        label, how = "mean ± standard deviation", f"{found.run['scheme']} point estimate"
    else:
        levels = found.quantiles([0.05, 0.95])
        low, high, label, how = (
            levels[0.05],
            levels[0.95],
            plain("5% to 95%"),
            "Monte Carlo samples",
        )
    sheet = Sheet(f"{subject(found.run)}: {how}", figure, ax, 4.8)
    above, *lower = panels = sheet.stack(3, 2)
    axis = BusAxis(sheet, found._names, found.mean, "mean price")
    ends = axis.values(pd.concat([low, high, found.mean], axis=1))
    width = float(np.clip(0.4 * sheet.width * sheet.em / len(low), 0.5, 0.4 * sheet.em))
    above.vlines(
        axis.at, ends[:, 0], ends[:, 1], colour(0), alpha=0.4, linewidth=width, label=label
    )
    axis.mark(above, found.mean, "mean", 0)
    axis.clip(above, ends, fence)
    axis.name_extremes(above, found.mean)
    axis.finish(above, "Price", not lower)
    for below in lower:
        axis.mark(below, found.std, "_standard deviation", 3)
        top = max(1.15 * np.nan_to_num(found.std.max()), 0.01)
        below.set_ylim(-top / 10, top)
        axis.clip(below, axis.values(found.std), fence, typical(found.mean.to_numpy()))
        axis.finish(below, "Standard deviation")
    sheet.legend(panels)
    return sheet.done()


def ranges(table: pd.DataFrame, headline: str) -> Figure:
    """Draw the valid prices at each bus. A line that runs off the panel is an infinite range."""
    sheet = Sheet(reworded(headline))
    (axes,), axis = sheet.stack(1), BusAxis(sheet, table["name"], table["lmp"])
    finite = table[["lmp", "low", "high"]].replace([np.inf, -np.inf], np.nan)
    low, high = finite.min().min(), finite.max().max()
    limits = low - 0.1 * (high - low) - 0.5, high + 0.1 * (high - low) + 0.5
    starts, ends = (axis.values(table[end].clip(*limits)) for end in ("low", "high"))
    wide = starts < ends
    if wide.any():
        axes.vlines(axis.at[wide], starts[wide], ends[wide], colour(3), label="valid range")
    axis.mark(axes, table["lmp"], "price", 0)
    axes.set_ylim(limits)
    axis.clip(axes, axis.values(finite), BY_BUS)
    axis.name_extremes(axes, table["lmp"])
    axis.finish(axes, "Price")
    sheet.legend([axes])
    return sheet.done()
