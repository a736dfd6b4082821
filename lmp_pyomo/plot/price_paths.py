"""Prices along a path: against total load, or over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import require
from lmp_pyomo.batch.repeated_solves import SOLVED
from lmp_pyomo.plot.choices import Keys, chosen, expect
from lmp_pyomo.plot.periods import middles, period_edges, period_places
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import BY_LOAD, BY_PERIOD, ColourScale, clip_axis, typical, usual_range
from lmp_pyomo.plot.style import FEW, SERIES, Style, colour, ink, line_style, line_width
from lmp_pyomo.plot.words import PER_MWH, RULE_WORDS, case_words, subject, tag
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.price_curve import PriceCurve
from lmp_pyomo.studies.time_series import TimeSeries

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


def _chosen_columns(table: pd.DataFrame, names: pd.Series, buses: Keys | None) -> pd.DataFrame:
    """Return the prices of the chosen buses, under their labels."""
    names = names.reindex(table.columns, fill_value="")
    ids = table.columns if buses is None else chosen(names, buses, "buses")
    return table[ids].round(6).rename(columns=lambda bus: f"bus {tag(bus, names[bus])}")


def _draw_range(
    axes: Axes,
    at: np.ndarray,
    table: pd.DataFrame,
    middle: pd.Series,
    means: pd.Series,
    **style: object,
) -> None:
    """Shade the range of many buses, and draw a `middle` price and the dearest and cheapest bus."""
    look: Style = {"lw": line_width(), **style}
    step = look.get("drawstyle", "").removeprefix("steps-") or None
    band: Style = {"color": colour(0), "alpha": 0.22, "lw": 0, "label": "range of all buses"}
    axes.fill_between(at, table.min(axis=1), table.max(axis=1), step=step, **band)
    axes.plot(
        at, middle.round(6).to_numpy(), label=middle.name, color=colour(0), zorder=2.1, **look
    )
    if means.max() - means.min() >= 0.005:
        look["lw"] *= 0.75
        for n, bus, word in ((3, means.idxmax(), "highest"), (2, means.idxmin(), "lowest")):
            axes.plot(
                at, table[bus].to_numpy(), label=f"{bus}, {word} mean", **line_style(n), **look
            )


def _evenly(table: pd.DataFrame) -> pd.DataFrame:
    """Return the prices at evenly spread loads, as breakpoints crowd where prices soar."""
    loads = table.index.to_numpy(float)
    even = np.linspace(loads[0], loads[-1], 201)[1::2]
    after = np.searchsorted(loads, even).clip(min=min(1, len(loads) - 1))
    share = ((even - loads[after - 1]) / (loads[after] - loads[after - 1] + 1e-12))[:, None]
    prices = table.to_numpy(float)
    return pd.DataFrame(
        (1 - share) * prices[after - 1] + share * prices[after], even, table.columns
    )


def curve(
    found: PriceCurve,
    buses: Keys | None = None,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw prices, in $/MWh, against total load, in MW.

    Parameters
    ----------
    found : PriceCurve
        What `price_curve` returns.
    buses : int, str or a list of them, optional
        The numbers or names of the buses to draw. By default each of up to seven buses has a line.
        More are drawn as their range and their median, with the dearest and the cheapest bus.
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure.

    Returns
    -------
    matplotlib.figure.Figure
        One panel, with a line for each bus.

    Raises
    ------
    UsageError
        If `found` is not a PriceCurve, a bus is unknown, `figure` is not an empty figure, `ax` is
        not an Axes, or matplotlib is not installed.

    Examples
    --------
    >>> figure = lmp.plot.curve(lmp.price_curve("pjm5"), ["B", 5])
    >>> figure.axes[0].get_legend_handles_labels()[1]
    ['bus 2 (B)', 'bus 5 (E)']
    """
    expect("curve", found, PriceCurve, "price_curve")
    fence, table = BY_LOAD.only_if(clip), _chosen_columns(found.prices, found._names, buses)
    sheet = Sheet(f"{case_words(found._title)}: prices against load", figure, ax)
    (axes,), loads, even = sheet.stack(1), table.index.to_numpy(float), _evenly(table)
    if buses is None and table.shape[1] > SERIES:
        _draw_range(axes, loads, table, table.median(axis=1).rename("median"), even.mean())
    else:
        for n, (label, values) in enumerate(table.items()):
            axes.plot(loads, values.to_numpy(), label=label, lw=line_width(), **line_style(n))
    prices = table.to_numpy(float)
    clip_axis(sheet, axes, loads, prices, usual_range(prices, fence, sample=even.to_numpy()))
    axes.set_xlabel("Total load (MW)")
    sheet.scale(axes, f"Price {PER_MWH}")
    sheet.legend([axes])
    return sheet.done()


def _heading(plot: str, found: TimeSeries | DayAhead) -> tuple[str, pd.Series]:
    """Return the title, and the names of the buses."""
    if isinstance(found, DayAhead):
        title = f"{subject(found.run)}: {RULE_WORDS[found.pricing]} prices"
        return title, found._elements["buses"]["name"]
    expect(plot, found, TimeSeries, "time_series or lmp.day_ahead")
    return subject(found.run), found._buses["name"]


def series(
    found: TimeSeries | DayAhead,
    buses: Keys | None = None,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw prices over time, in $/MWh.

    Parameters
    ----------
    found : TimeSeries or DayAhead
        What `time_series` or `day_ahead` returns.
    buses : int, str or a list of them, optional
        The numbers or names of the buses to draw. By default each of up to seven buses has a line.
        More are drawn as their range and the load-weighted price, with the dearest and the
        cheapest bus.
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
        The upper panel has the prices, with a cross at each period that was not solved. The lower
        panel has the total load, in MW.

    Raises
    ------
    UsageError
        If `found` is neither of those, a bus is unknown, `figure` is not an empty figure, `ax` is
        not an Axes, or matplotlib is not installed.

    Examples
    --------
    >>> found = lmp.time_series("pjm5", [0.6, 1.0, 1.1])
    >>> lmp.plot.series(found, "D").axes[0].get_legend_handles_labels()[1]
    ['bus 4 (D)']
    """
    title, names = _heading("series", found)
    fence, table = BY_PERIOD.only_if(clip), _chosen_columns(found.lmp, names, buses)
    sheet = Sheet(title, figure, ax, 4.6)
    above, *lower = panels = sheet.stack(2, 1)
    rows = np.arange(len(table))
    if isinstance(found, DayAhead):  # the last period is drawn again, at its end
        at, step, rows = period_edges(sheet, panels[-1], found), "post", np.append(rows, rows[-1])
        centres, failed = middles(at), np.zeros(len(at), bool)
    else:
        at, step = period_places(sheet, panels[-1], table.index), "mid"
        centres, failed = at, (found.status != SOLVED).to_numpy()
    few = len(at) <= 3 * sheet.width
    dots = len(at) <= 200 and (failed.any() or len(at) == 1)  # a lone period has no line
    style: Style = {"drawstyle": f"steps-{step}", "lw": line_width(1 if few else 0.55)}
    style["marker"] = "." * int(dots)
    if buses is None and table.shape[1] > SERIES:
        weighted = found._load_weighted().rename("load-weighted").iloc[rows]
        _draw_range(above, at, table.iloc[rows], weighted, table.mean(), **style)
    else:
        for n, (label, values) in enumerate(table.items()):
            above.plot(at, values.to_numpy()[rows], label=label, **line_style(n), **style)
    prices = table.to_numpy(float)
    clip_axis(sheet, above, centres, prices, usual_range(prices, fence))
    if failed.any():
        edge: Style = {"transform": above.get_xaxis_transform(), "color": ink()}
        above.plot(at[failed], np.full(failed.sum(), 0.95), "x", label="not solved", **edge)
    sheet.scale(above, f"Price {PER_MWH}")
    for below in lower:
        load = found.load_mw.sum(axis=1, min_count=1).to_numpy()[rows]
        below.plot(at, load, color=ink(), **style)
        sheet.scale(below, "Load (MW)")
    sheet.legend(panels)
    return sheet.done()


def _name_rows(axes: Axes, table: pd.DataFrame, names: pd.Series) -> None:
    """Name each of a few buses on the vertical axis, or the two ends of many."""
    from lmp_pyomo.plot.ticks import name_ticks

    if len(names) <= FEW:
        name_ticks(
            axes.yaxis,
            np.arange(1, len(names) + 1),
            [tag(bus, name, 12) for bus, name in names.items()],
        )
        axes.invert_yaxis()
        axes.set_ylabel("Bus")
        return
    ends = np.array([0, max(table.mean().count() - 1, 0)])  # buses without a price come last
    name_ticks(axes.yaxis, ends + 1, [f"bus {bus}" for bus in table.columns[ends]])
    axes.set_ylabel(f"{len(names):,} buses, in order of their mean")


def heat_map(
    found: TimeSeries | DayAhead,
    part: str = "lmp",
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a table of buses by periods, coloured by the price or by one part of it, in $/MWh.

    Parameters
    ----------
    found : TimeSeries or DayAhead
        What `time_series` or `day_ahead` returns.
    part : {"lmp", "energy", "loss", "congestion", "voltage", "other"}, default "lmp"
        What the colours show: "lmp" is the whole price, and the others are its parts.
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure.

    Returns
    -------
    matplotlib.figure.Figure
        The map and its colour bar. A grey cell has no price. More than 60 buses are sorted by
        their mean, and the highest and the lowest are named.

    Raises
    ------
    UsageError
        If `found` is neither of those, `part` is unknown, `figure` is not an empty figure, `ax` is
        not an Axes, or matplotlib is not installed.

    Examples
    --------
    >>> found = lmp.time_series("pjm5", [0.6, 1.0, 1.1])
    >>> lmp.plot.heat_map(found, "congestion").savefig("congestion.png")
    """
    title, names = _heading("heat_map", found)
    known = ["lmp", *PARTS]
    require("part", part, isinstance(part, str) and part in known, f"one of {', '.join(known)}")
    fence, table = BY_PERIOD.only_if(clip), getattr(found, part)
    sheet = Sheet(title, figure, ax, float(np.clip(2.5 + 0.1 * len(names), 3, 5.5)))
    (axes,) = sheet.stack(1)
    if len(names) > FEW:
        table = table[table.mean().round(6).sort_values(kind="stable").index]
    if isinstance(found, DayAhead):
        first, last = period_edges(sheet, axes, found)[[0, -1]]
    else:
        at = period_places(sheet, axes, table.index, even=True)
        half = (at[1] - at[0]) / 2 if len(at) > 1 else 0.5
        first, last = at[0] - half, at[-1] + half
    values = table.to_numpy(float).T
    usual = usual_range(values, fence, typical(found.lmp.to_numpy(float)))
    scale = ColourScale(values, usual, signed=part not in ("lmp", "energy"))
    # With more cells than pixels, picking the nearest would drop some and make false stripes.
    # They are blended instead, and the cells of the shorter side are repeated to stay sharp.
    if crowded := max(values.shape) > 700:
        values = values.repeat(-(-600 // min(values.shape)), axis=int(np.argmin(values.shape)))
    axes.imshow(
        values,
        cmap=scale.cmap,
        norm=scale.norm,
        aspect="auto",
        origin="lower",
        extent=(first, last, 0.5, len(names) + 0.5),
        interpolation="hanning" if crowded else "nearest",
        interpolation_stage="rgba",
    )
    axes.grid(False)
    _name_rows(axes, table, names)
    what = "Price" if part == "lmp" else f"{part.capitalize()} part"
    bar = sheet.colour_bar(scale.mappable, f"{what} {PER_MWH}", axes, scale.extend)
    sheet.legend([axes], scale.entries(), [bar])
    return sheet.done()
