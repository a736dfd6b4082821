"""Who supplies the load in each period of a day, and what the stores hold."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import require
from lmp_pyomo.plot.bus_axis import zero_line
from lmp_pyomo.plot.choices import chosen, expect
from lmp_pyomo.plot.periods import held, middles, period_edges
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.style import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    SKY,
    VERMILION,
    Style,
    ink,
    line_width,
    marker_size,
    palette,
    paper,
)
from lmp_pyomo.plot.words import short, subject
from lmp_pyomo.studies.day_ahead.result import DayAhead

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

# Okabe and Ito's, with two of Tol's. Pink is kept for the stores, and red for shed load.
FILLS = [BLUE, ORANGE, GREEN, SKY, "#F0E442", "#332288", "#DDCC77"]
TINY = 1e-4  # MW
Groups: TypeAlias = Mapping[Any, Hashable] | pd.Series


def _rest(output: pd.DataFrame) -> pd.Series:
    count = output.shape[1]
    return output.sum(axis=1).rename(f"{count:,} other generator{'s' * (count > 1)}")


def _steadiest_first(output: pd.DataFrame) -> pd.DataFrame:
    """A layer that swings would bend all those above it."""
    swing = (output.std(ddof=0) / output.abs().mean()).round(6).to_numpy()
    return output.iloc[:, np.argsort(swing, kind="stable")]


def _by_habit(output: pd.DataFrame) -> pd.DataFrame:
    """Add up generators by how they run, which is all that a result knows of their kind."""
    share = (output.abs() > TINY).mean()
    steady = output.max() - output.min() <= 0.05 * output.abs().max()
    words = ["steady", "always on, varying", "mostly on", "mostly off"]
    habit = np.select([steady, share == 1, share >= 0.5], words[:3], words[3])
    return pd.DataFrame(
        {
            f"{word} ({(habit == word).sum():,})": output.loc[:, habit == word].sum(axis=1)
            for word in words
            if word in habit
        }
    )


def _layers(day: DayAhead, groups: Groups | None) -> tuple[pd.DataFrame, pd.Series | None]:
    """Return the MW of the named layers from the bottom up, and of any that are merged."""
    names = day._elements["generators"]["name"]
    output = day.dispatch.loc[:, (day.dispatch.abs() > TINY).any()]
    if groups is None:
        named = output.rename(columns=lambda g: short(names[g] or f"generator {g}", 20))
        layer_of = np.arange(output.shape[1])
    else:
        valid = isinstance(groups, Mapping | pd.Series)
        require("groups", groups, valid, "a mapping or a Series from generators to labels")
        given = {chosen(names, [key], "generators")[0]: label for key, label in groups.items()}
        layer_of, labels = pd.Series(given, dtype=object).reindex(output.columns).factorize()
        sums = {n: output.loc[:, layer_of == n].sum(axis=1) for n in range(len(labels))}
        named = pd.DataFrame(sums, output.index).set_axis([short(x, 20) for x in labels], axis=1)
    energy = named.abs().sum().to_numpy()
    largest = np.sort(np.argsort(-energy, kind="stable")[: len(FILLS)])
    if groups is None and energy[largest].sum() < 2 / 3 * energy.sum():  # the rest would hide all
        return _by_habit(output), None
    merged = output.loc[:, ~np.isin(layer_of, largest)]
    rest = _rest(merged) if merged.size else None
    if groups is None and merged.shape[1] == 1:
        rest = named.iloc[:, np.setdiff1d(layer_of, largest)[0]]
    return _steadiest_first(named.iloc[:, largest]), rest


def _shed(day: DayAhead) -> pd.Series:
    rows = day.tables.get("shed", pd.DataFrame()).reindex(columns=["period", "mw"])
    return rows.groupby("period")["mw"].sum().reindex(day.lmp.index, fill_value=0.0)


def _draw_levels(axes: Axes, edges: np.ndarray, levels: pd.DataFrame, names: pd.Series) -> None:
    """A level is that at the end of its period, and changes evenly during the next."""
    if levels.shape[1] > len(DASHES):
        levels = levels.sum(axis=1).to_frame(f"all {levels.shape[1]:,} stores")
    else:
        levels = levels.rename(columns=lambda s: short(names[s] or f"store {s}", 20))
    for (label, level), dashes in zip(levels.items(), DASHES):
        marker = "." * (len(level) <= 48)
        style: Style = {"color": PINK, "ls": dashes, "marker": marker, "clip_on": False}
        style |= {"lw": line_width(1 if marker else 0.6), "ms": marker_size(0.7)}
        axes.plot(edges[1:], level.to_numpy(), label=label, in_layout=False, **style)
    axes.set_ylim(0, 1.1 * max(levels.max().max(), 1e-3))


def dispatch(
    day: DayAhead,
    groups: Groups | None = None,
    *,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Stack the output of generators and stores against the load, in MW.

    Parameters
    ----------
    day : DayAhead
        What `day_ahead` returns.
    groups : mapping or Series, optional
        A label, such as a fuel, for generators by number or name. Those with one label make one
        layer. By default the seven largest generators have a layer each; if they supply under two
        thirds of the energy, all are grouped by how much of the time they run.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel to draw the stack in. The stores' levels are then left out.

    Returns
    -------
    matplotlib.figure.Figure
        The stack, with discharge and shed load on top, charge below zero, and the load as a line.
        If there are stores, a lower panel has their levels, in MWh.

    Raises
    ------
    UsageError
        If `day` is not a DayAhead, a generator is unknown, `figure` is not an empty figure, `ax`
        is not an Axes, or matplotlib is not installed.

    Examples
    --------
    >>> day = lmp.day_ahead("pjm5", [0.5, 1.0])
    >>> figure = lmp.plot.dispatch(day, {1: "gas", 2: "gas", 5: "coal"})
    >>> figure.axes[0].get_legend_handles_labels()[1]
    ['coal', 'gas', '1 other generator', 'load']
    """
    expect("dispatch", day, DayAhead, "day_ahead")
    (named, rest), levels = _layers(day, groups), day.storage_level.dropna(axis=1, how="all")
    sheet = Sheet(f"{subject(day.run)}: dispatch", figure, ax, 5.0 if levels.size else 4.0)
    axes, *lower = panels = sheet.stack(5, 2) if levels.size else sheet.stack(1)
    edges, shed, fills = period_edges(sheet, panels[-1], day), _shed(day), palette(FILLS)
    charge, discharge = day.storage_charge.sum(axis=1), day.storage_discharge.sum(axis=1)
    layers: list[tuple[object, pd.Series, Style]] = [
        ("stores charge", -charge, {"facecolor": PINK, "alpha": 0.55}),
        *((label, mw, {"facecolor": fill}) for (label, mw), fill in zip(named.items(), fills)),
        *([] if rest is None else [(rest.name, rest, {"facecolor": GREY})]),
        ("stores discharge", discharge, {"facecolor": PINK}),
        ("shed load", shed, {"facecolor": VERMILION, "hatch": "////", "edgecolor": paper()}),
    ]
    top, bottom = np.zeros(len(edges)), np.zeros(len(edges))
    for label, series, style in layers:
        mw = held(series)
        # A generator that pumps has a part on each side of zero, and one entry in the legend.
        for base, part in ((top, mw.clip(min=0)), (bottom, mw.clip(max=0))):
            if abs(part).max() > TINY:
                axes.fill_between(edges, base, base + part, step="post", lw=0, label=label, **style)
                base += part
                label = None
    width = line_width(1 if len(edges) <= 200 else 0.4)
    load = held(day.load_mw.sum(axis=1))
    axes.step(edges, load, where="post", color=ink(), lw=width, label="load")
    zero_line(axes)
    if (short_of := shed.to_numpy() > TINY).any():  # a few MW would be too thin to see
        label = f"up to {shed.max():,.{0 if shed.max() >= 10 else 2}f} MW shed"
        at, edge = middles(edges)[short_of], axes.get_xaxis_transform()
        axes.plot(
            at,
            np.full(len(at), 0.97),
            "v",
            color=VERMILION,
            ms=marker_size(0.8),
            transform=edge,
            label=label,
        )
    axes.set_ylim(1.3 * min(bottom.min(), load.min()), 1.07 * max(top.max(), load.max(), TINY))
    sheet.scale(axes, "Power (MW)")
    for below in lower:
        _draw_levels(below, edges, levels, day._elements["storage"]["name"])
        sheet.scale(below, "Stored (MWh)")
    # The legend lists the layers as they lie, from the top down.
    stacked, *stored = (panel.get_legend_handles_labels()[0] for panel in panels)
    sheet.legend(panels, [*stacked[::-1], *(line for lines in stored for line in lines)])
    return sheet.done()
