"""Leaves spikes off an axis or a colour scale, so that they do not flatten the other values."""

from __future__ import annotations

from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmp_pyomo.arguments import require
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.style import GREY, ink, marker_size, preferred
from lmp_pyomo.plot.words import amount

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_NOISE = 0.01  # $/MWh
_OVER, _UNDER = "#FF2BC2", "#3DF2F2"  # in none of the usual colour maps


class Fence(NamedTuple):
    """What counts as a spike: a value that is far from the bulk by both of two measures."""

    bulk: float  # the share of the values that make the bulk
    widths: float  # the distance, in widths of the bulk
    levels: float  # the distance, in multiples of the typical price

    def only_if(self, clip: object) -> Fence | None:
        """Return the fence if the user's argument `clip` asks for one."""
        require("clip", clip, isinstance(clip, bool | np.bool_), "True or False")
        return self if clip else None


BY_BUS = Fence(0.9, 2.0, 0.5)
AMONG_MANY = Fence(0.9, 1.0, 0.2)  # the furthest of many buses are named in any case
BY_LOAD = Fence(0.8, 1.0, 0.5)  # prices rise without a break, so the cut must come early
BY_PERIOD = Fence(0.75, 4.0, 3.0)  # an evening's peak is no spike
BY_COLOUR = Fence(0.9, 0.5, 0.05)  # the eye tells far fewer colours apart than heights


def typical(prices: np.ndarray) -> float:
    known = prices[np.isfinite(prices)]
    return float(np.median(abs(known))) if known.size else 0.0


def _bulk(ordered: np.ndarray, share: float) -> tuple[float, float]:
    """Return the narrowest range with this share of the values, and not all if three or more."""
    count = len(ordered) if len(ordered) < 3 else min(ceil(share * len(ordered)), len(ordered) - 1)
    first = int((ordered[count - 1 :] - ordered[: len(ordered) - count + 1]).argmin())
    return ordered[first], ordered[first + count - 1]


def usual_range(
    values: np.ndarray,
    fence: Fence | None,
    level: float | None = None,
    sample: np.ndarray | None = None,
) -> tuple[float, float]:
    """Return the lowest and the highest value that is no spike; NaN if none is known.

    `level` is the typical price, where the values are parts of prices or differences. The bulk is
    found among the `sample`, where the values themselves are not evenly spread.
    """
    known = np.sort(values[np.isfinite(values)])
    if not known.size:
        return np.nan, np.nan
    if fence is None:
        return known[0], known[-1]
    pool = known if sample is None else np.sort(sample[np.isfinite(sample)])
    pool = pool if pool.size else known
    if len(pool) < 10:  # so few values say little about their spread
        fence = Fence(fence.bulk, max(fence.widths, 4.0), max(fence.levels, 3.0))
    low, high = _bulk(pool, fence.bulk)
    if high - low < _NOISE:  # most are equal, so the others are what there is to see
        low, high = _bulk(np.unique(np.append(known, low).round(2)), fence.bulk)
    level = typical(pool) if level is None else level
    reach = max(fence.widths * (high - low), fence.levels * level, _NOISE)
    kept = np.append(known, pool)
    kept = kept[(kept >= low - reach) & (kept <= high + reach)]
    low, high = kept.min(), kept.max()
    if not _NOISE <= high - low <= 0.6 * (known[-1] - known[0]):  # little would be gained
        return known[0], known[-1]
    # An end stays on the scale if it costs little room.
    near = (high - low) / 3
    return known[0] if low - known[0] < near else low, known[-1] if known[
        -1
    ] - high < near else high


def _beyond(values: np.ndarray, low: float, high: float) -> list[tuple[bool, np.ndarray, str]]:
    """For each end that is passed: whether it is the top, which values pass it, and its words."""
    ends = [(True, values > high, "up to", np.nanmax), (False, values < low, "down to", np.nanmin)]
    return [
        (top, passing, f"off scale, {way} {amount(furthest(values))}")
        for top, passing, way, furthest in ends
        if passing.any()
    ]


def _mark_edge(axes: Axes, at: np.ndarray, top: bool) -> None:
    """Put triangles in a panel, with their tips on its upper or its lower edge."""
    base = -1 if top else 1
    tip = [(0, 0), (-0.6, base), (0.6, base), (0, 0)]
    (marks,) = axes.plot(at, np.full(len(at), float(top)), ls="", marker=tip, ms=marker_size(1.8))
    marks.set(transform=axes.get_xaxis_transform(), clip_on=False, in_layout=False, zorder=5)
    marks.set(markeredgewidth=0, color=ink(), label="_above" if top else "_below")


def with_room(values: np.ndarray, usual: tuple[float, float]) -> tuple[float, float]:
    """Return the limits of an axis: the usual range, and room for a label at a passed end."""
    low, high = usual
    below, above = (0.25 if passing.any() else 0.08 for passing in (values < low, values > high))
    return low - below * (high - low), high + above * (high - low)


def mark_spikes(sheet: Sheet, axes: Axes, at: np.ndarray, values: np.ndarray) -> None:
    """Mark the values that pass the limits of a panel. They have a row for each place `at`."""
    values, (low, high) = values.reshape(len(at), -1), axes.get_ylim()
    for top, passing, words in _beyond(values, low, high):
        _mark_edge(axes, at[passing.any(axis=1)], top)
        furthest = np.nanargmax(values if top else -values) // values.shape[1]
        spot, wordings = (
            complex(at[furthest], high if top else low),
            [words, words.replace(", ", ",\n")],
        )
        sheet.labels(axes).add(wordings, spot, 0.5 * sheet.em).needed = True


def clip_axis(
    sheet: Sheet, axes: Axes, at: np.ndarray, values: np.ndarray, usual: tuple[float, float]
) -> None:
    """If any value lies outside the usual range, scale the panel to that, and mark the spikes."""
    if ((values < usual[0]) | (values > usual[1])).any():
        axes.set_ylim(with_room(values, usual))
        mark_spikes(sheet, axes, at, values)


class ColourScale:
    """The colours of prices, or if `signed` of their parts or changes, which centre on zero."""

    def __init__(self, values: np.ndarray, usual: tuple[float, float], signed: bool) -> None:
        from matplotlib import colormaps
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        low, high = np.nan_to_num(usual)
        if signed:
            low, high = -max(high, -low), max(high, -low)
        if high - low < _NOISE:  # solver noise is no pattern
            low, high = low - 0.5, high + 0.5
        self._beyond = _beyond(values, low, high)
        colours = colormaps.get_cmap("RdBu_r" if signed else preferred("image.cmap", "viridis"))
        self.cmap = colours.with_extremes(bad=GREY, over=_OVER, under=_UNDER)
        slack = 1e-6 * (high - low)  # so that rounding takes no value off the scale
        self.norm = Normalize(low - slack, high + slack)
        self.mappable = ScalarMappable(self.norm, self.cmap)

    @property
    def extend(self) -> str:
        """The ends of the colour bar that are pointed, in matplotlib's word."""
        return ["neither", "min", "max", "both"][sum(1 + top for top, _, _ in self._beyond)]

    def entries(self) -> list[Artist]:
        """Return the legend's entries for the values that are off the scale."""
        from matplotlib.patches import Patch

        return [Patch(fc=_OVER if top else _UNDER, label=words) for top, _, words in self._beyond]
