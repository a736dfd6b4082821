"""What the plots of a day share: panels that suit their width, and periods drawn as intervals."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lmp_pyomo.errors import UsageError
from lmp_pyomo.plot.style import BLACK, blank, finish, need_matplotlib, plain, short
from lmp_pyomo.studies.day_ahead.result import DayAhead

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

RULE_WORDS = {
    "fixed": "fixed commitment",
    "relaxed": "relaxed commitment",
    "relaxed_online": "relaxed, units online",
    "convex_hull": "convex hull",
}
WIDE = 48  # ems of a panel that can spare some for a legend beside it


def subject(day: DayAhead) -> str:
    return f"{day.run['case'] or 'The case'} by {day.run['method']}"


def room(axes: Axes) -> tuple[float, float]:
    """Return a panel's width and height before any layout, in ems of the present type."""
    from matplotlib import rcParams

    em = rcParams["font.size"] * axes.figure.dpi / 72
    return axes.bbox.width / em, axes.bbox.height / em


def panels(
    title: str, figure: FigureBase | None, ax: Axes | None, heights: tuple[float, ...] = (4.0,)
) -> tuple[Figure, list[Axes]]:
    """Return a titled figure with a panel for each height in inches, or else `ax` alone."""
    need_matplotlib()
    from matplotlib.axes import Axes

    if ax is None:
        figure = blank(title, figure, sum(heights))
        made = list(
            figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).flat
        )
    elif figure is not None:
        raise UsageError("give figure or ax, not both")
    elif not isinstance(ax, Axes):
        raise UsageError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    else:
        figure, made = ax.figure, [ax]
    letters = max(int(room(made[0])[0] * (1.8 if ax is None else 1.5)), 20)
    wrapped = "\n".join(map(plain, textwrap.wrap(title, letters)))
    (figure.suptitle if ax is None else ax.set_title)(wrapped)
    return cast("Figure", figure), made


def period_axis(axes: Axes, day: DayAhead, taken: float = 0.0) -> np.ndarray:
    """Label the axis, and return the edges of the periods on it, which are equally spaced.

    `taken` is the ems of the panel's width that names or a colour bar will need.
    """
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

    periods, width = day.lmp.index, room(axes)[0] - taken
    times = periods.to_timestamp() if isinstance(periods, pd.PeriodIndex) else periods
    steps = (times[1:] - times[:-1]).unique() if isinstance(times, pd.DatetimeIndex) else None
    if steps is not None and len(steps) <= 1:
        step = steps[0] if len(steps) else pd.Timedelta(hours=day.hours)
        ends = times.append(times[-1:] + step)
        edges = date2num((ends.tz_convert(None) if ends.tz else ends).to_numpy())
        most = int(np.clip(width / 4.5, 4, 10))
        locator = AutoDateLocator(tz=times.tz, minticks=2, maxticks=most)
        axes.xaxis.set_major_locator(locator)
        # The usual date in the corner is that of the last tick, and so of the next day.
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, times.tz, show_offset=False))
        axes.set_xlabel(f"Time from {times[0]:%Y-%m-%d}" + f" ({times.tz})" * bool(times.tz))
    else:
        edges = np.arange(len(periods) + 1) - 0.5
        texts = periods.astype(str) if steps is None else times.strftime("%m-%d %H:%M")
        fit = int(np.clip(width / (0.6 * min(max(map(len, texts)), 16) + 2), 1, 12))
        ticks = np.arange(len(periods))[:: -(-len(periods) // fit)]
        axes.set_xticks(ticks, [short(text, 16) for text in texts[ticks]])
        axes.set_xlabel("Period")
    axes.set_xlim(edges[0], edges[-1])
    return edges


def held(values: ArrayLike) -> np.ndarray:
    """Repeat the last period's value, so that a step reaches the last edge."""
    array = np.asarray(values, dtype=float)
    return np.append(array, array[-1])


def middles(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:]) / 2


def mark_edge(axes: Axes, at: np.ndarray, top: bool, **style: Any) -> None:
    """Put markers on the upper or the lower edge of a panel."""
    style |= {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 5}
    axes.plot(at, np.full(len(at), float(top)), linestyle="", markersize=5, **style)


def usual_range(prices: np.ndarray) -> tuple[float, float]:
    """Return the lowest and the highest price that is no spike. Each row is a period."""
    table = pd.DataFrame(prices)
    high, low = table.max(axis=1).quantile(0.8, "lower"), table.min(axis=1).quantile(0.2, "higher")
    reach = 4 * max(abs(high - low), abs(high) / 2, 20.0)  # an evening's peak is no spike
    kept = pd.Series(prices[(prices <= high + reach) & (prices >= low - reach)])
    return kept.min(), kept.max()


def clip_spikes(axes: Axes, edges: np.ndarray, prices: np.ndarray) -> None:
    """Leave spikes off the scale, and mark their periods. `prices` has a row for each period."""
    low, high = usual_range(prices)
    above, below = (prices > high).any(axis=1), (prices < low).any(axis=1)
    if not (above.any() or below.any()):
        return
    pad = max(high - low, 0.1 * abs(high), 1.0)
    axes.set_ylim(
        low - pad * (0.2 if below.any() else 0.05), high + pad * (0.2 if above.any() else 0.05)
    )
    for top, passing, marker, words in (
        (True, above, "^", f"up to {np.nanmax(prices):,.0f}"),
        (False, below, "v", f"down to {np.nanmin(prices):,.0f}"),
    ):
        if passing.any():
            label = f"off scale, {words}"
            mark_edge(axes, middles(edges)[passing], top, marker=marker, color=BLACK, label=label)


def finish_panels(made: list[Axes], labels: list[str], reverse: bool = False) -> None:
    """Name the vertical axes. Legends go beside wide panels, and as one below narrow ones."""
    width, handles = room(made[0])[0], []
    for axes, label in zip(made, labels):
        finish(axes, label, reverse=reverse)
        if width < WIDE and (legend := axes.get_legend()):
            legend.remove()
            handles += axes.get_legend_handles_labels()[0][:: -1 if reverse else 1]
    if handles:
        longest = max(len(str(handle.get_label())) for handle in handles)
        made[-1].legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.46, 0),
            borderaxespad=4.8,  # in ems, so that it clears the axis's label at any size
            ncols=max(1, round(width / (0.45 * longest + 3))),
            fontsize="small",
            frameon=False,
            handlelength=1.6,
            handletextpad=0.5,
            columnspacing=1.0,
            labelspacing=0.3,
            borderpad=0,
        )
