"""Pictures of a time series and of prices under uncertainty."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..methods.repeating import SOLVED
from ..studies import PriceDistribution, TimeSeries
from . import COLOURS, _by_bus, _panels


def _time_axis(axes: Any, periods: pd.Index) -> np.ndarray:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if isinstance(periods, pd.DatetimeIndex) and periods.is_monotonic_increasing:
        axes.xaxis.set_major_locator(locator := AutoDateLocator(tz=periods.tz))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=periods.tz))
        axes.set_xlabel("Time" if periods.tz is None else f"Time ({periods.tz})")
        return periods.tz_convert(None).to_numpy() if periods.tz else periods.to_numpy()
    at = np.arange(len(periods))
    ticks = at[:: -(-len(at) // 8)]
    axes.set_xticks(ticks, [str(label) for label in periods[ticks]], parse_math=False)
    axes.set_xlabel("Period")
    return at


def series(found: TimeSeries) -> Any:
    above, below = _panels(found._title, 2, 5.5)
    at, table = _time_axis(below, found.lmp.index), found.lmp.round(6).add_prefix("bus ")
    few = len(at) <= 200  # a marker shows a period whose neighbours failed
    style = {"drawstyle": "steps-mid", "linewidth": 1.4 if few else 0.6, "marker": "." * few}
    if table.shape[1] > len(COLOURS):
        low, high = table.min(axis=1), table.max(axis=1)
        above.fill_between(at, low, high, step="mid", color=COLOURS[5], lw=0, label="all buses")
        table = found._load_weighted().to_frame("load-weighted")
    for n, (name, values) in enumerate(table.items()):
        line = {"color": COLOURS[n], "linestyle": ["-", "--", ":"][n % 3]}
        above.plot(at, values.to_numpy(), label=name, **line, **style)
    if (failed := (found.status != SOLVED).to_numpy()).any():
        edge = {"transform": above.get_xaxis_transform(), "color": "black", "label": "not solved"}
        above.plot(at[failed], np.full(failed.sum(), 0.97), "x", **edge)
    below.plot(at, found.load_mw.sum(axis=1, min_count=1).to_numpy(), color="black", **style)
    above.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for axes, label in ((above, r"Price (\$/MWh)"), (below, "Load (MW)")):
        axes.set_ylabel(label)
        axes.grid(alpha=0.25)
    return above.figure


def distribution(found: PriceDistribution) -> Any:
    above, below = _panels(found._title, 2, 5.5)
    if found.binding is None:
        low, high, label = found.mean - found.std, found.mean + found.std, "mean ± std"
    else:
        (low, high), label = found.quantiles([0.05, 0.95]).to_numpy().T, "5% to 95%"
    width = float(np.clip(150 / len(found.mean), 0.5, 4))
    above.vlines(np.arange(len(low)), low, high, COLOURS[5], linewidth=width, label=label)
    _by_bus(above, found.mean.round(6).to_frame("mean"), "Price")
    _by_bus(below, found.std.round(6).to_frame("std"), "Standard deviation", first_colour=3)
    top = max(1.05 * np.nan_to_num(found.std.max()), 0.01)
    below.set_ylim(-top / 20, top)
    return above.figure
