"""Ticks whose labels never overprint, however short the axis."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, Formatter, Locator

from lmp_pyomo.plot.fitting import page


@lru_cache(4096)
def _width(label: str, font: FontProperties) -> float:
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, False)[0] if line else 0 for line in label.split("\n"))


class Thinned(Locator):
    """Keeps every second, third or further tick of another locator, so that the labels fit."""

    def __init__(self, ticks: Locator, along: Axis) -> None:
        self.ticks, self.along = ticks, along
        ticks.set_axis(along)

    def __call__(self) -> np.ndarray:  # type: ignore[override]
        axis, (low, high) = self.along, sorted(self.along.get_view_interval())
        ticks, slack = np.asarray(self.ticks(), float), 1e-9 * (high - low)
        ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
        if len(ticks) < 2:
            return ticks
        scaled = axis.get_transform().transform(np.append(ticks, [low, high]))
        across = isinstance(axis, XAxis)
        length = axis.axes.bbox.size[int(not across)] * 72 / axis.axes.figure.dpi
        at = scaled[:-2] * length / (scaled[-1] - scaled[-2])
        sample = axis.majorTicks[0].label1
        font, em = sample.get_fontproperties().copy(), float(sample.get_fontsize())
        level = across and not sample.get_rotation()
        zero = int(np.argmax(ticks == 0))
        for step in range(1, len(ticks) + 1):
            kept = slice(zero % step, None, step)
            gaps = abs(np.diff(at[kept]))
            if (gaps < 1.1 * em).any():
                continue
            if not level:  # lines of text, side by side
                break
            labels = axis.get_major_formatter().format_ticks(ticks[kept].tolist())
            widths = np.array([_width(label, font) for label in labels])
            if (gaps >= 0.53 * (widths[1:] + widths[:-1]) + 0.3 * em).all():
                break
        return self._on_page(ticks[kept], font) if level else ticks[kept]

    def _on_page(self, ticks: np.ndarray, font: FontProperties) -> np.ndarray:
        """Drop a tick at the end that the layout has left no room for, as it came up later."""
        axes, labels = self.along.axes, self.along.get_major_formatter().format_ticks(list(ticks))
        root = axes.figure.figure
        to_page = axes.get_xaxis_transform() - root.transFigure
        at = to_page.transform(np.column_stack([ticks, np.zeros(len(ticks))]))[:, 0]
        halves = np.array([_width(label, font) for label in labels]) / 2
        halves *= root.dpi / 72 / page(root)[0]
        return ticks[abs(at - 0.5) + halves <= 0.5]

    def set_params(self, **params: Any) -> None:  # type: ignore[override]
        self.ticks.set_params(**params)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self.ticks.nonsingular(v0, v1)

    def view_limits(self, vmin: float, vmax: float) -> tuple[float, float]:
        return self.ticks.view_limits(vmin, vmax)


class _Names(Formatter):
    def __init__(self, names: dict[float, str]) -> None:
        self.names = names

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.names.get(x, "")


class _Briefer(Thinned):
    """Gives all ticks their brief names, sooner than drop any that has a full one."""

    def __init__(self, along: Axis, shown: _Names, brief: dict[float, str]) -> None:
        super().__init__(FixedLocator(list(brief)), along)
        self.shown, self.full, self.brief = shown, shown.names, brief

    def __call__(self) -> np.ndarray:  # type: ignore[override]
        self.shown.names = self.brief
        most = super().__call__()
        self.shown.names = self.full
        if self.full != self.brief and len(super().__call__()) < len(most):
            self.shown.names = self.brief
        return most


def thin(axis: Axis) -> None:
    """Let an axis drop those of its ticks that have no room."""
    if not isinstance(ticks := axis.get_major_locator(), Thinned):
        axis.set_major_locator(Thinned(ticks, axis))


def name_ticks(
    axis: Axis, at: np.ndarray, names: Sequence[str], brief: Sequence[str] | None = None
) -> None:
    """Name these places on an axis as far as there is room, by `brief` names if more then fit."""
    axis.set_major_formatter(shown := _Names(dict(zip(at.tolist(), names))))
    axis.set_major_locator(_Briefer(axis, shown, dict(zip(at.tolist(), brief or names))))
    axis.set_minor_locator(FixedLocator([]))
