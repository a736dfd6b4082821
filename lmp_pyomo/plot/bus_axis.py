"""A horizontal axis of buses, and the points and bars that stand on it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lmp_pyomo.plot.labels import LED
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import AMONG_MANY, Fence, clip_axis, usual_range
from lmp_pyomo.plot.style import (
    FEW,
    MARKERS,
    Style,
    colour,
    ink,
    line_width,
    marker_size,
    preferred,
)
from lmp_pyomo.plot.words import PER_MWH, extremes, tag
from lmp_pyomo.pricing.decomposition import PARTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PART_COLOURS = dict(zip(PARTS, (5, 1, 2, 4, 3)))


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=ink(), linewidth=line_width(0.5), zorder=1.5)


class BusAxis:
    """The horizontal axis, with one place for each bus.

    A few buses keep the case's order and get ticks. Many are sorted by `price`, as their points
    would otherwise form a cloud.
    """

    def __init__(self, sheet: Sheet, names: pd.Series, price: pd.Series, by: str = "price") -> None:
        self.sheet, self.few, self._names, self._by = sheet, len(names) <= FEW, names, by
        self.order = names.index if self.few else price.round(6).sort_values(kind="stable").index
        self.at = np.arange(1, len(names) + 1)
        self.size = marker_size(float(np.clip(0.75 * np.sqrt(sheet.width / len(names)), 0.25, 1.1)))

    def values(self, columns: pd.Series | pd.DataFrame) -> np.ndarray:
        return columns.loc[self.order].round(6).to_numpy(float)  # so that noise sets no scale

    def mark(self, axes: Axes, column: pd.Series, label: str, n: int, **style: object) -> None:
        """Draw a point for each bus, in the colour and marker numbered `n`."""
        look: Style = {"color": colour(n), "marker": MARKERS[n % len(MARKERS)], "ms": self.size}
        look |= {"mfc": "none", "mew": line_width(0.7)} if self.few else {"mew": 0}
        look.update({"ls": "none"}, **style)
        axes.set_ymargin(preferred("axes.ymargin", 0.1))  # so that a short panel cuts no marker
        axes.plot(self.at, self.values(column), label=label, **look)

    def mark_base(self, axes: Axes, column: pd.Series, label: str) -> None:
        """Draw the prices that others are measured against: as crosses, or if many as a line."""
        style: Style = (
            {"marker": "x"} if self.few else {"marker": "", "ls": "-", "lw": line_width(0.7)}
        )
        self.mark(axes, column, label, 0, color=ink(), **style)

    def mark_parts(self, axes: Axes, parts: pd.DataFrame) -> np.ndarray:
        """Stack the parts of a price as bars, or draw many as points. Return how far they reach."""
        tops, bottoms = np.zeros((2, len(self.at)))
        for part, column in parts.items():
            n, label = _PART_COLOURS[part], f"{part} part"
            if not self.few:
                self.mark(axes, column, label, n)
                continue
            values = np.nan_to_num(self.values(column))
            start = np.where(values < 0, bottoms, tops)
            axes.bar(self.at, values, 0.7, start, color=colour(n), label=label)
            tops, bottoms = tops + values.clip(min=0), bottoms + values.clip(max=0)
        axes.use_sticky_edges = False
        return np.column_stack([tops, bottoms]) if self.few else self.values(parts)

    def clip(
        self, axes: Axes, values: np.ndarray, fence: Fence | None, level: float | None = None
    ) -> None:
        """Leave spikes off a panel's scale. `values` has a row for each place on the axis."""
        clip_axis(self.sheet, axes, self.at, values, self.usual(values, fence, level))

    def usual(
        self, values: np.ndarray, fence: Fence | None, level: float | None
    ) -> tuple[float, float]:
        """Return the range that holds the usual values of each column."""
        fence = fence if self.few or fence is None else AMONG_MANY
        columns = values.reshape(len(self.at), -1).T
        ends = pd.Series(np.ravel([usual_range(column, fence, level) for column in columns]))
        return ends.min(), ends.max()

    def name_extremes(self, axes: Axes, column: pd.Series, changes: bool = False) -> None:
        """List the highest and the lowest buses, where the axis has no ticks to name them."""
        count = 0 if self.few else 1 if self.sheet.narrow else 3
        for listed, downward in zip(extremes(column, count, changes), (1, -1)):
            if listed:
                bus, words = listed[0].bus, "\n".join(one.words for one in listed[::downward])
                wordings = list(dict.fromkeys([words, listed[0].words]))
                height, labels = np.clip(column[bus], *axes.get_ylim()), self.sheet.labels(axes)
                if height != column[bus] and (spike := labels.at_height(height)):
                    spike.reword(
                        [f"{spike.wordings[0]}\n{one}" for one in wordings] + spike.wordings
                    )
                else:
                    spot = complex(self.order.get_loc(bus) + 1, height)
                    aim = downward * (1 - 1 / len(listed))  # at the row of that bus
                    labels.add(wordings, spot, aim=aim).steps = LED

    def finish(self, axes: Axes, label: str, lowest: bool = True) -> None:
        """Label the axes. Of panels that share their buses, only the `lowest` names them."""
        from lmp_pyomo.plot.ticks import name_ticks

        if self.few:
            letters = int(1.4 * (self.sheet.width - 7) / len(self.at)) - 1
            names = self._names.where(np.full(len(self.at), len(self.at) <= 8 and letters > 2), "")
            ticks = [tag(bus, name, letters).replace(" ", "\n", 1) for bus, name in names.items()]
            name_ticks(axes.xaxis, self.at, ticks, [str(bus) for bus in names.index])
            if len(ticks) > 20:
                axes.tick_params(axis="x", labelsize=preferred("xtick.labelsize", "small"))
            axes.set_xlim(0.4, len(self.at) + 0.6)
        if lowest:
            axes.set_xlabel("Bus" if self.few else f"Buses, in order of {self._by}")
        self.sheet.scale(axes, f"{label} {PER_MWH}")
