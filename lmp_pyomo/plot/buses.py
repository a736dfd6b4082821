"""Plots with the buses along the horizontal axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmp_pyomo.plot.style import (
    BLACK,
    COLOURS,
    FEW,
    MARKERS,
    PER_MWH,
    RED,
    SKY,
    blank,
    expect,
    finish,
    plain,
    tag,
)
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.results.result import Result
from lmp_pyomo.studies.comparison import Comparison
from lmp_pyomo.studies.price_distribution import PriceDistribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

_PART_COLOURS = dict(zip(PARTS, (0, 1, 2, 4, 5)))


class BusAxis:
    """The horizontal axis, with one place for each bus.

    A few buses keep the case's order and get ticks. Many are sorted by `price`, as their points
    would otherwise form a cloud.
    """

    def __init__(self, names: pd.Series, price: pd.Series, by: str = "price") -> None:
        self.few, self._names, self._by = len(names) <= FEW, names, by
        self.order = names.index if self.few else price.round(6).sort_values(kind="stable").index
        self.at = np.arange(1, len(names) + 1)
        self.size = float(np.clip(40 / np.sqrt(len(names)), 1.5, 7))

    def values(self, column: pd.Series) -> np.ndarray:
        return column[self.order].round(6).to_numpy(float)  # so that noise sets no scale

    def mark(self, axes: Axes, column: pd.Series, label: str, n: int, **style: Any) -> None:
        """Draw a point for each bus, in the colour and marker numbered `n`."""
        style = {"color": COLOURS[n % 7], "marker": MARKERS[n % 7], "ms": self.size, **style}
        face = "none" if self.few else None
        axes.plot(self.at, self.values(column), linestyle="none", mfc=face, label=label, **style)

    def mark_parts(self, axes: Axes, parts: pd.DataFrame) -> None:
        """Stack the parts of a price as bars, or for many buses draw them as points."""
        tops, bottoms = np.zeros((2, len(self.at)))
        for part, column in parts.items():
            if not self.few:
                self.mark(axes, column, part, _PART_COLOURS[part])
                continue
            values = np.nan_to_num(self.values(column))
            start = np.where(values < 0, bottoms, tops)
            axes.bar(self.at, values, 0.7, start, color=COLOURS[_PART_COLOURS[part]], label=part)
            tops, bottoms = tops + values.clip(min=0), bottoms + values.clip(max=0)
        axes.use_sticky_edges = False

    def finish(self, axes: Axes, label: str, alone: bool = False) -> None:
        """Label the axes. Unless a panel stands `alone`, only the lowest one names the buses."""
        if self.few:
            step = 1 + (len(self.at) > 30)
            names = self._names.where(np.full(len(self.at), len(self.at) <= 8), "")
            labels = [tag(*pair).replace(" ", "\n", 1) for pair in names.items()]
            wide = sum(map(len, labels[::step])) > 70 and len(labels) > 8
            size = "small" if len(labels) > 20 else "medium"
            axes.set_xticks(self.at[::step], labels[::step], rotation=90 * wide, fontsize=size)
            axes.set_xlim(0.4, len(self.at) + 0.6)
        axes.set_xlabel("Bus" if self.few else f"Buses, in order of {self._by}")
        if not alone:
            axes.label_outer()
        finish(axes, f"{label} {PER_MWH}", markerscale=7 / self.size)


def prices(result: Result, *, figure: FigureBase | None = None) -> Figure:
    """Draw each bus's price and its parts, in $/MWh.

    Parameters
    ----------
    result : Result
        What `solve` or `load_result` returns.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the price and its energy part, and the lower one the other parts.

    Raises
    ------
    UsageError
        If `result` is not a Result, `figure` is not an empty figure, or matplotlib is not
        installed.

    Examples
    --------
    >>> figure = lmp.plot.prices(lmp.solve("pjm5"))
    >>> figure.get_suptitle()
    'pjm5 by dcopf'
    >>> figure.savefig("prices.png")
    """
    expect("prices", result, Result, "solve")
    figure, buses = blank(result._title, figure, 5.5), result.buses
    above, below = figure.subplots(2, sharex=True)
    axis = BusAxis(buses["name"], buses["lmp"])
    axis.mark(above, buses["lmp"], "lmp", 0, zorder=3)
    width = {"ms": 2 * axis.size, "markeredgewidth": 1.5}
    axis.mark(above, buses["energy"], "energy", 6, marker="_", **width)
    parts = [part for part in PARTS[1:] if part in PARTS[:3] or buses[part].abs().max() > 1e-6]
    axis.mark_parts(below, buses[parts])
    below.axhline(0, color=BLACK, linewidth=0.8)
    axis.finish(above, "Price")
    axis.finish(below, "Part of the price")
    return figure


def comparison(found: Comparison, *, figure: FigureBase | None = None) -> Figure:
    """Draw the prices of several methods, in $/MWh.

    Parameters
    ----------
    found : Comparison
        What `compare` returns. A method that failed is left out.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the prices. The lower one has their differences from the prices of
        acopf, or from those of the last method if acopf is not among them.

    Raises
    ------
    UsageError
        If `found` is not a Comparison, `figure` is not an empty figure, or matplotlib is not
        installed.

    Examples
    --------
    >>> figure = lmp.plot.comparison(lmp.compare("pjm5", ["dcopf-l", "dcopf"]))
    >>> figure.axes[1].get_ylabel().splitlines()[0]
    'Difference from dcopf'
    """
    expect("comparison", found, Comparison, "compare")
    methods, results = list(found._solves), found.results
    exact = [m for m in results if "lmp_q" in results[m].buses]  # AC prices
    if not results:  # an older file shows the method of reference only by its having no error
        exact = [m for m in methods if found.summary.at[m, "max_error"] == 0]
    base = min(exact, key=lambda m: found.summary.at[m, "max_error"]) if exact else methods[-1]
    figure = blank(found._case or "The case", figure, 5.5)
    above, below = figure.subplots(2, sharex=True)
    axis = BusAxis(found._names, found.prices[base], f"price by {plain(base)}")
    for n, method in enumerate(m for m in methods if m != base):
        gap = found.prices[method] - found.prices[base]
        axis.mark(above, found.prices[method], plain(method), n)
        axis.mark(below, gap, f"{plain(method)}: {round(gap.abs().mean(), 6):.3g}", n)
    axis.mark(above, found.prices[base], plain(base), 6, marker="x")
    below.axhline(0, color=BLACK, linewidth=0.8)
    axis.finish(above, "Price")
    axis.finish(below, f"Difference from {plain(base)}\n")
    if legend := below.get_legend():
        legend.set_title("mean |difference|")
    return figure


def distribution(found: PriceDistribution, *, figure: FigureBase | None = None) -> Figure:
    """Draw the mean and the spread of each bus's price, in $/MWh.

    Parameters
    ----------
    found : PriceDistribution
        What `probabilistic` returns.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the mean, with the 5% to 95% range of samples, or else one standard
        deviation each way. The lower panel has the standard deviation.

    Raises
    ------
    UsageError
        If `found` is not a PriceDistribution, `figure` is not an empty figure, or matplotlib is
        not installed.

    Examples
    --------
    >>> found = lmp.probabilistic("pjm5", load_std=0.01)
    >>> lmp.plot.distribution(found).savefig("spread.png")
    """
    expect("distribution", found, PriceDistribution, "probabilistic")
    figure = blank(found._title, figure, 5.5)
    axis = BusAxis(found._names, found.mean, "mean price")
    above, below = figure.subplots(2, sharex=True)
    if found.binding is None:
        low, high, label = found.mean - found.std, found.mean + found.std, "mean ± std"
    else:
        levels = found.quantiles([0.05, 0.95])
        low, high, label = levels[0.05], levels[0.95], "5% to 95%"
    width = float(np.clip(150 / len(low), 0.5, 4))
    above.vlines(axis.at, axis.values(low), axis.values(high), SKY, linewidth=width, label=label)
    axis.mark(above, found.mean, "mean", 0)
    axis.mark(below, found.std, "std", 3)
    top = max(1.08 * np.nan_to_num(found.std.max()), 0.01)
    below.set_ylim(-top / 20, top)
    axis.finish(above, "Price")
    axis.finish(below, "Standard deviation")
    return figure


def ranges(table: pd.DataFrame, title: str) -> Figure:
    """Draw the valid prices at each bus. A line that runs off the panel is an infinite range."""
    figure, axis = blank(title, None), BusAxis(table["name"], table["lmp"])
    axes = figure.subplots()
    finite = table[["lmp", "low", "high"]].replace([np.inf, -np.inf], np.nan)
    low, high = finite.min().min(), finite.max().max()
    limits = low - 0.1 * (high - low) - 0.5, high + 0.1 * (high - low) + 0.5
    starts, ends = (axis.values(table[end].clip(*limits)) for end in ("low", "high"))
    wide = starts < ends
    axes.vlines(axis.at[wide], starts[wide], ends[wide], RED, label="valid range")
    axis.mark(axes, table["lmp"], "lmp", 0)
    axes.set_ylim(limits)
    axis.finish(axes, "Price")
    return figure
