"""Prices along a path: against total load, or over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import require
from lmp_pyomo.batch.repeated_solves import SOLVED
from lmp_pyomo.plot.day_panels import RULE_WORDS, clip_spikes, period_axis, subject, usual_range
from lmp_pyomo.plot.style import (
    BLACK,
    COLOURS,
    FEW,
    GREY,
    PER_MWH,
    SKY,
    Keys,
    blank,
    chosen,
    colour_range,
    expect,
    finish,
    line_style,
    short,
    tag,
)
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.price_curve import PriceCurve
from lmp_pyomo.studies.time_series import TimeSeries

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


def _bus_lines(table: pd.DataFrame, names: pd.Series, buses: Keys | None) -> pd.DataFrame | None:
    """Return the columns of the buses to draw one by one, labelled; None if they are too many."""
    if buses is None and table.shape[1] > len(COLOURS):
        return None
    names = names.reindex(table.columns, fill_value="")
    ids = table.columns if buses is None else chosen(names, buses, "buses")
    return table[ids].round(6).rename(columns=lambda bus: f"bus {tag(bus, names[bus])}")


def _draw_band(axes: Axes, at: np.ndarray | pd.Index, table: pd.DataFrame, **style: Any) -> None:
    """Shade the range from the lowest to the highest price in each row of the table."""
    low, high = table.min(axis=1).round(6), table.max(axis=1).round(6)
    axes.fill_between(at, low, high, color=SKY, alpha=0.45, lw=0, label="all buses", **style)
    if np.isfinite(high.max()):
        usual = np.abs(np.nanpercentile(table, [2, 90])).max()
        if max(high.max(), -low.min()) > 10 * usual:  # prices soar as the grid fills
            axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(max(usual, 1))), linscale=2)
            axes.set_ylim(min(1.5 * low.min(), 0), max(1.5 * high.max(), 0))
            axes.yaxis.set_major_formatter("{x:,.0f}")


def curve(
    found: PriceCurve, buses: Keys | None = None, *, figure: FigureBase | None = None
) -> Figure:
    """Draw prices, in $/MWh, against total load, in MW.

    Parameters
    ----------
    found : PriceCurve
        What `price_curve` returns.
    buses : int, str or a list of them, optional
        The numbers or names of the buses to draw. By default all are drawn if they are at most
        seven, and otherwise their range and their median.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        One panel, with a line for each bus.

    Raises
    ------
    UsageError
        If `found` is not a PriceCurve, a bus is unknown, `figure` is not an empty figure, or
        matplotlib is not installed.

    Examples
    --------
    >>> figure = lmp.plot.curve(lmp.price_curve("pjm5"), ["B", 5])
    >>> figure.axes[0].get_legend_handles_labels()[1]
    ['bus 2 (B)', 'bus 5 (E)']
    """
    expect("curve", found, PriceCurve, "price_curve")
    lines = _bus_lines(found.prices, found._names, buses)
    figure = blank(found._title, figure)
    axes, loads = figure.subplots(), found.prices.index
    if lines is None:
        _draw_band(axes, loads, found.prices)
        lines = found.prices.median(axis=1).round(6).to_frame("median")
    for n, (label, values) in enumerate(lines.items()):
        axes.plot(loads, values, label=label, **line_style(n))
    axes.set_xlabel("Total load (MW)")
    finish(axes, f"Price {PER_MWH}")
    return figure


def _time_axis(axes: Axes, periods: pd.Index, even: bool = False) -> np.ndarray:
    """Label the axis, and give each period's place on it; equally spaced, if `even`."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

    if isinstance(periods, pd.DatetimeIndex) and len(periods) > 1:
        steps = periods[1:] - periods[:-1]
        if periods.is_monotonic_increasing and not (even and steps.nunique() > 1):
            axes.xaxis.set_major_locator(locator := AutoDateLocator(tz=periods.tz))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=periods.tz))
            axes.set_xlabel("Time" if periods.tz is None else f"Time ({periods.tz})")
            return date2num((periods.tz_convert(None) if periods.tz else periods).to_numpy())
    at = np.arange(len(periods))
    ticks = at[:: -(-len(at) // (12 if periods.dtype.kind == "i" else 5))]
    axes.set_xticks(ticks, [short(label, 19) for label in periods[ticks].astype(str)])
    axes.set_xlabel("Period")
    return at


def _heading(plot: str, found: TimeSeries | DayAhead) -> tuple[str, pd.Series]:
    """Return the title, and the names of the buses."""
    if isinstance(found, DayAhead):
        title = f"{subject(found)}: {RULE_WORDS[found.pricing]} prices"
        return title, found._elements["buses"]["name"]
    expect(plot, found, TimeSeries, "time_series or lmp.day_ahead")
    return found._title, found._buses["name"]


def series(
    found: TimeSeries | DayAhead, buses: Keys | None = None, *, figure: FigureBase | None = None
) -> Figure:
    """Draw prices over time, in $/MWh.

    Parameters
    ----------
    found : TimeSeries or DayAhead
        What `time_series` or `day_ahead` returns.
    buses : int, str or a list of them, optional
        The numbers or names of the buses to draw. By default all are drawn if they are at most
        seven, and otherwise their range and the load-weighted price.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the prices, with a cross at each period that was not solved. The lower
        panel has the total load, in MW.

    Raises
    ------
    UsageError
        If `found` is neither of those, a bus is unknown, `figure` is not an empty figure, or
        matplotlib is not installed.

    Examples
    --------
    >>> found = lmp.time_series("pjm5", [0.6, 1.0, 1.1])
    >>> lmp.plot.series(found, "D").axes[0].get_legend_handles_labels()[1]
    ['bus 4 (D)']
    """
    title, names = _heading("series", found)
    lines = _bus_lines(found.lmp, names, buses)
    figure = blank(title, figure, 5.0)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    rows = np.arange(len(found.lmp))
    if isinstance(found, DayAhead):  # the last period is drawn again, at its end
        at, step, rows = period_axis(below, found), "post", np.append(rows, rows[-1])
        failed = np.zeros(len(at), bool)
    else:
        at, step = _time_axis(below, found.lmp.index), "mid"
        failed = (found.status != SOLVED).to_numpy()
    few = len(at) <= 200
    dots = few and (failed.any() or len(at) == 1)  # a period without neighbours has no line
    style = {"drawstyle": f"steps-{step}", "lw": 1.4 if few else 0.6, "marker": "." * int(dots)}
    if lines is None:
        _draw_band(above, at, found.lmp.iloc[rows], step=step)
        lines = found._load_weighted().round(6).to_frame("load-weighted")
    for n, (label, values) in enumerate(lines.items()):
        above.plot(at, values.to_numpy()[rows], label=label, **line_style(n), **style)
    if isinstance(found, DayAhead) and not above.collections:  # a band has its own remedy
        clip_spikes(above, at, lines.to_numpy())
    if failed.any():
        edge = {"transform": above.get_xaxis_transform(), "color": BLACK, "label": "not solved"}
        above.plot(at[failed], np.full(failed.sum(), 0.97), "x", **edge)
    below.plot(at, found.load_mw.sum(axis=1, min_count=1).to_numpy()[rows], color=BLACK, **style)
    finish(above, f"Price {PER_MWH}")
    finish(below, "Load (MW)")
    return figure


def heat_map(
    found: TimeSeries | DayAhead, part: str = "lmp", *, figure: FigureBase | None = None
) -> Figure:
    """Draw a table of buses by periods, coloured by the price or by one part of it, in $/MWh.

    Parameters
    ----------
    found : TimeSeries or DayAhead
        What `time_series` or `day_ahead` returns.
    part : {"lmp", "energy", "loss", "congestion", "voltage", "other"}, default "lmp"
        What the colours show.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The map and its colour bar. A grey cell has no price.

    Raises
    ------
    UsageError
        If `found` is neither of those, `part` is unknown, `figure` is not an empty figure, or
        matplotlib is not installed.

    Examples
    --------
    >>> found = lmp.time_series("pjm5", [0.6, 1.0, 1.1])
    >>> lmp.plot.heat_map(found, "congestion").savefig("congestion.png")
    """
    title, names = _heading("heat_map", found)
    known = ["lmp", *PARTS]
    require("part", part, isinstance(part, str) and part in known, f"one of {', '.join(known)}")
    table = getattr(found, part)
    few, what = len(names) <= FEW, "Price" if part == "lmp" else f"{part.capitalize()} part"
    figure = blank(title, figure, float(np.clip(2.5 + 0.1 * len(names), 3, 5.5)))
    from matplotlib import colormaps

    axes = figure.subplots()
    if not few:
        table = table[table.mean().round(6).sort_values(kind="stable").index]
    if isinstance(found, DayAhead):
        first, last = period_axis(axes, found)[[0, -1]]
    else:
        at = _time_axis(axes, table.index, even=True)
        half = (at[1] - at[0]) / 2 if len(at) > 1 else 0.5
        first, last = at[0] - half, at[-1] + half
    values = table.to_numpy().T
    low, high, extend = colour_range(values, not few)
    if isinstance(found, DayAhead) and extend == "neither":
        least, most = usual_range(values.T)
        if ends := int((values < least).any()) + 2 * int((values > most).any()):
            low, high, _ = colour_range(np.array([least, most]), False)
            extend = ["min", "max", "both"][ends - 1]
    signed = part not in ("lmp", "energy")
    if signed:
        high = max(high, -low)
        low = -high
    image = axes.imshow(
        values,
        cmap=colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad=GREY),
        vmin=low,
        vmax=high,
        aspect="auto",
        origin="lower",
        extent=(first, last, 0.5, len(names) + 0.5),
        # With more periods than pixels, picking the nearest makes false stripes of a daily cycle.
        interpolation="nearest" if len(table) <= 700 else "antialiased",
    )
    if few:
        step = 1 + (len(names) > 30)
        labels = [tag(*pair) for pair in names.items()]
        size = "small" if len(names) > 15 else None
        axes.set_yticks(np.arange(1, len(names) + 1, step), labels[::step], fontsize=size)
        axes.invert_yaxis()
    axes.set_ylabel("Bus" if few else "Buses, in order of their mean")
    figure.colorbar(image, ax=axes, extend=extend, label=f"{what} {PER_MWH}")
    return figure
