"""Fits titles, legends and labels to their panels each time that a figure is drawn.

The room that a panel has is known only then, as the user may still resize the figure or add other
panels. Whatever the user has replaced in the meantime is left alone.
"""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.legend import Legend
from matplotlib.offsetbox import VPacker
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, ScaledTranslation

Renderer = RendererBase | None
ROUNDS = 5  # a wrapped text takes room from the panel that it was wrapped to


def page(figure: Figure | SubFigure) -> np.ndarray:
    """Return a figure's size in pixels. Unlike its box, this stays while it is saved cropped."""
    return np.array(figure.transSubfigure.transform_bbox(Bbox.unit()).size)


@dataclass
class Fits:
    """What one plot needs fitted."""

    # By panel. A panel that is cleared gets a new title, and is then no longer the plot's.
    titles: dict[Axes, Text] = field(default_factory=dict)
    # These change the layout, and return whether they did. They are told which round it is.
    around: list[Callable[[Renderer, int], bool]] = field(default_factory=list)
    # These need the finished layout.
    inside: list[Callable[[Renderer], None]] = field(default_factory=list)


class Fitter(Artist):
    """Draws nothing, but comes before all other artists of a figure, and fits its plots."""

    zorder = -np.inf

    def __init__(self, root: Figure) -> None:
        super().__init__()
        self.root, self.plots = root, list[Fits]()
        self.state: tuple[float, ...] = ()
        self.set_in_layout(False)
        root.add_artist(self)

    @classmethod
    def of(cls, root: Figure) -> Fitter:
        return next((one for one in root.artists if isinstance(one, cls)), None) or cls(root)

    def lay_out(self, renderer: Renderer = None) -> None:
        self.plots = [
            plot
            for plot in self.plots
            if all(axes in self.root.axes and axes.title is t for axes, t in plot.titles.items())
        ]
        # A layout is frozen while the figure is saved, and could not make room for any change.
        state, earlier = (len(self.plots), *(page(self.root) / self.root.dpi).round(3)), self.state
        self.state = state
        if state == earlier and isinstance(self.root.get_layout_engine(), PlaceHolderLayoutEngine):
            return
        for turn in range(ROUNDS):
            changes = [fit(renderer, turn) for plot in self.plots for fit in plot.around]
            if not any(changes) or (engine := self.root.get_layout_engine()) is None:
                break
            engine.execute(self.root)

    def draw(self, renderer: RendererBase) -> None:
        self.lay_out(renderer)
        for plot in self.plots:
            for fit in plot.inside:
                fit(renderer)


class Wrapped:
    """Breaks a text into even lines that are no longer than its panel or figure."""

    def __init__(self, text: Text, within: Axes | Figure) -> None:
        self.text, self.within = text, within
        self.words, self.size = self.shown = text.get_text(), float(text.get_fontsize())

    def __call__(self, renderer: Renderer, turn: int) -> bool:
        text, before = self.text, self.shown
        if text.get_text() != before[0] or not self.words or not text.get_visible():
            return False
        if text.get_fontsize() != before[1]:
            self.size = float(text.get_fontsize())
        upright = int(text.get_rotation() == 90)
        if isinstance(self.within, Axes):
            room = self.within.bbox.size[upright]
        else:
            room = 0.97 * page(self.within)[0]

        def length(letters: int) -> float:
            text.set_text("\n".join(self._lines(letters)))
            return text.get_window_extent(renderer).size[upright]

        text.set_fontsize(self.size)
        letters, longest = max(map(len, self.words.split("\n"))), max(map(len, self.words.split()))
        while (needed := length(letters)) > room and letters > longest:
            letters = max(longest, min(letters - 1, ceil(1.1 * letters * room / needed)))
        count = len(self._lines(letters))
        while count > 1 and letters > longest and len(self._lines(letters - 1)) == count:
            letters -= 1
        if (needed := length(letters)) > room:  # one word is too long
            text.set_fontsize(round(self.size * max(room / needed, 0.7), 1))
        elif count == 2 and ": " in self.words and "\n" not in self.words:
            text.set_text(self.words.replace(": ", ":\n", 1))  # the best place for a break
            if text.get_window_extent(renderer).size[upright] > room:
                length(letters)
        self.shown = text.get_text(), float(text.get_fontsize())
        return self.shown != before

    def _lines(self, letters: int) -> list[str]:
        wrap = textwrap.TextWrapper(letters, break_long_words=False, break_on_hyphens=False).wrap
        return [line for part in self.words.split("\n") for line in wrap(part)]


class LegendBelow(Artist):
    """Keeps a legend under the labels of its panel, in as few rows as its `span` of panels allows.

    It stands in for the legend in the layout, and asks for height only. A legend that asked for
    width would squeeze the panel, and so have less room still.
    """

    def __init__(self, axes: Axes, legend: Legend, span: Sequence[Axes]) -> None:
        super().__init__()
        self.panel, self.legend, self.span = axes, legend, span
        self.shift, self.inches = Affine2D(), (0.0, 0.0)
        corner = ScaledTranslation(0, 0, axes.transAxes)  # type: ignore[arg-type]
        legend.set_bbox_to_anchor((0, 0), self.shift + axes.figure.dpi_scale_trans + corner)
        legend.set_in_layout(False)
        self.anchor = legend.get_bbox_to_anchor()
        # A legend has no way to change its number of columns, so its boxes are packed anew.
        self.table = legend.get_children()[0].get_children()[1]
        self.columns = self.table.get_children()
        self.entries = [entry for column in self.columns for entry in column.get_children()]
        axes.add_artist(self).set_clip_on(False)

    def _is_shown(self) -> bool:
        return self.panel.get_legend() is self.legend and self.legend.get_visible()

    def get_tightbbox(self, renderer: Renderer = None) -> Bbox | None:
        if not self._is_shown():
            return None
        box = self.legend.get_window_extent(renderer)
        if self.legend.get_bbox_to_anchor() is not self.anchor:  # the user has moved it
            return box
        return Bbox.from_extents(self.panel.bbox.x0, box.y0, self.panel.bbox.x1, box.y1)

    def _pack(self, rows: int) -> None:
        gap = self.legend.labelspacing * self.legend.prop.get_size_in_points()
        groups = [self.entries[n : n + rows] for n in range(0, len(self.entries), rows)]
        self.columns[:] = [VPacker(0, gap, align="baseline", children=group) for group in groups]
        for column in self.columns:
            column.set_figure(self.panel.figure)

    def __call__(self, renderer: Renderer, turn: int) -> bool:
        if not self._is_shown():
            return False
        panels = Bbox.union([axes.bbox for axes in self.span])
        boxes = [axes.yaxis.get_tightbbox(renderer) for axes in self.span if axes.axison]
        room = Bbox.union([panels, *(box for box in boxes if box)])
        before = len(self.columns[0].get_children()), self.inches[1]
        fewest = before[0] if turn >= 2 else 1  # so that it cannot swing between two shapes
        for rows in range(fewest, len(self.entries) + 1):
            self._pack(rows)
            if (width := self.legend.get_window_extent(renderer).width) <= room.width:
                break
        middle = (panels.x0 + panels.x1) / 2
        middle = max(min(middle, room.x1 - width / 2), room.x0 + min(width, room.width) / 2)
        own, dpi = self.panel.bbox, self.panel.figure.dpi
        labels = self.panel.xaxis.get_tightbbox(renderer) if self.panel.axison else None
        drop = max(own.y0 - labels.y0, 0) if labels else 0
        self.inches = (middle - own.x0) / dpi, drop / dpi
        self.shift.clear().translate(self.inches[0], -self.inches[1])
        return rows != before[0] or abs(self.inches[1] - before[1]) > 0.015
