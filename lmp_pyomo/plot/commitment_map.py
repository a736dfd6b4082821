"""Which generators run in each period of a day."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lmp_pyomo.plot.choices import Keys, chosen, expect
from lmp_pyomo.plot.periods import period_edges
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.style import FEW, against, paper, preferred, setting
from lmp_pyomo.plot.words import plain, short, subject
from lmp_pyomo.studies.day_ahead.result import DayAhead

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


def _committable(day: DayAhead) -> pd.DataFrame:
    """Return the commitment of the generators that the market may switch, the longest on first."""
    on = day.commitment.loc[:, day._elements["generators"]["committable"]]
    energy = day.dispatch[on.columns].sum().round(6)
    return on.iloc[:, np.lexsort((-energy, on.to_numpy().argmax(axis=0), -on.sum()))]


def commitment(
    day: DayAhead,
    generators: Keys | None = None,
    *,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a table of generators by periods, blank where one is off and else shaded by its output.

    Parameters
    ----------
    day : DayAhead
        What `day_ahead` returns.
    generators : int, str or a list of them, optional
        The numbers or names of those to draw, from the top down. By default they are the
        committable ones, with those that run longest first. If there are more than 60, those that
        never run are only counted.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel to draw in, in place of a whole figure.

    Returns
    -------
    matplotlib.figure.Figure
        The map and its colour bar. Output is in percent of the generator's highest in any period.

    Raises
    ------
    UsageError
        If `day` is not a DayAhead, a generator is unknown, `figure` is not an empty figure, `ax`
        is not an Axes, or matplotlib is not installed.

    Examples
    --------
    >>> day = lmp.day_ahead(lmp.load_horizon("five_bus_day", periods=3))
    >>> lmp.plot.commitment(day).axes[0].get_yticklabels()[0].get_text()
    'Ridge Coal'
    """
    expect("commitment", day, DayAhead, "day_ahead")
    names, idle = day._elements["generators"]["name"], 0
    if generators is not None:
        on = day.commitment[chosen(names, generators, "generators")]
    elif (on := _committable(day)).shape[1] > FEW and on.any(axis=None):
        on, idle = on.loc[:, on.any()], int((~on.any()).sum())
    count = on.shape[1]
    height = float(np.clip(2 + 0.15 * count, 3, 8))
    sheet = Sheet(f"{subject(day.run)}: commitment", figure, ax, height)
    (axes,) = sheet.stack(1)
    if not count:
        axes.set_axis_off()
        centre = {"ha": "center", "va": "center"}
        axes.text(0.5, 0.5, "No generator is committable", centre, transform=axes.transAxes)
        return sheet.done()
    from matplotlib import colormaps

    from lmp_pyomo.plot.ticks import name_ticks

    edges, output = period_edges(sheet, axes, day), day.dispatch[on.columns].abs()
    shares = (100 * output / output.max().clip(lower=1e-6)).where(on > 0).to_numpy().T
    # With more rows or periods than pixels, picking the nearest would drop some. They are blended
    # instead, and each period is repeated so that its edges stay sharp.
    crowded = count > 300 or len(on) > 700
    strong_last = "viridis_r" if against(paper()) == "black" else "viridis"  # far from blank
    image = axes.imshow(
        shares.repeat(-(-1500 // len(on)), axis=1) if crowded else shares,
        cmap=colormaps.get_cmap(preferred("image.cmap", strong_last)).with_extremes(bad=paper()),
        vmin=0,
        vmax=100,
        aspect="auto",
        extent=(edges[0], edges[-1], count + 0.5, 0.5),
        interpolation="hanning" if crowded else "nearest",
        interpolation_stage="rgba",
    )
    label, rows = "Generator", sheet.height - 7  # ems, less the title and the axis
    if count <= rows / 0.8:
        texts = [short(names[g] or g, 14 if sheet.narrow else 20) for g in on.columns]
        size = "x-small" if count > rows / 1.1 else "small" if sheet.narrow else None
        axes.tick_params(axis="y", labelsize=size or setting("ytick.labelsize"))
        name_ticks(axes.yaxis, np.arange(1, count + 1), texts)
        axes.hlines(np.arange(1.5, count), edges[0], edges[-1], color=paper(), lw=1)
    else:
        axes.locator_params(axis="y", integer=True)
        label = "Generators, by hours on" if generators is None else "Generators, as given"
    axes.set_ylabel(label + f"\n({idle:,} more never run)" * bool(idle))
    axes.grid(False)
    sheet.colour_bar(image, plain("Output (% of own peak)") + "\nBlank is off", axes)
    return sheet.done()
