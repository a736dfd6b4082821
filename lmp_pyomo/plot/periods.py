"""A horizontal axis of time, or of the labels of periods."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.words import short
from lmp_pyomo.studies.day_ahead.result import DayAhead

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _dated(sheet: Sheet, axes: Axes, times: pd.DatetimeIndex) -> np.ndarray:
    """Give the axis ticks of dates and hours, and return the place of each time."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

    most = int(np.clip(sheet.width / 6, 5, 10))
    locator = AutoDateLocator(tz=times.tz, minticks=2, maxticks=most)
    axes.xaxis.set_major_locator(locator)
    # The usual date in the corner is that of the last tick, and so may be of the next day.
    formatter = ConciseDateFormatter(locator, times.tz, show_offset=False)
    formatter.formats[2] = formatter.zero_formats[2] = "%b-%d"  # a bare day would pass for an hour
    axes.xaxis.set_major_formatter(formatter)
    axes.set_xlabel(f"Time from {times[0]:%Y-%m-%d}" + f" ({times.tz})" * bool(times.tz))
    return date2num((times.tz_convert(None) if times.tz else times).to_numpy())


def _counted(axes: Axes, periods: pd.Index) -> np.ndarray:
    """Name the periods on the axis, and return their places, which count from 0."""
    from lmp_pyomo.plot.ticks import name_ticks

    dated = isinstance(periods, pd.DatetimeIndex)
    texts = periods.strftime("%Y-%m-%d\n%H:%M") if dated else periods.astype(str)
    at, step = np.arange(len(periods)), -(-len(periods) // 12)
    name_ticks(
        axes.xaxis, at[::step], [text if dated else short(text, 16) for text in texts[::step]]
    )
    axes.set_xlabel("Period")
    return at


def period_edges(sheet: Sheet, axes: Axes, day: DayAhead) -> np.ndarray:
    """Label the axis of a day, and return the edges of its periods, which are equally spaced."""
    periods = day.lmp.index
    times = periods.to_timestamp() if isinstance(periods, pd.PeriodIndex) else periods
    steps = (times[1:] - times[:-1]).unique() if isinstance(times, pd.DatetimeIndex) else None
    if steps is not None and len(steps) <= 1:
        step = steps[0] if len(steps) else pd.Timedelta(hours=day.hours)
        edges = _dated(sheet, axes, times.append(times[-1:] + step))
    else:
        edges = np.append(_counted(axes, times), len(times)) - 0.5
    axes.set_xlim(edges[0], edges[-1])
    return edges


def period_places(sheet: Sheet, axes: Axes, periods: pd.Index, even: bool = False) -> np.ndarray:
    """Label the axis of a time series, and place each period on it; equally spaced, if `even`."""
    if isinstance(periods, pd.DatetimeIndex) and len(periods) > 1:
        steps = periods[1:] - periods[:-1]
        if periods.is_monotonic_increasing and not (even and steps.nunique() > 1):
            return _dated(sheet, axes, periods)
    return _counted(axes, periods)


def held(values: ArrayLike) -> np.ndarray:
    """Repeat the last period's value, so that a step reaches the last edge."""
    array = np.asarray(values, dtype=float)
    return np.append(array, array[-1])


def middles(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:]) / 2
