"""The figure or the panel that a plot is drawn on, with its title, axes and legends."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from lmp_pyomo.errors import UsageError
from lmp_pyomo.plot.labels import Labels
from lmp_pyomo.plot.style import Style, need_matplotlib, preferred, setting
from lmp_pyomo.plot.words import plain

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure, FigureBase

FULL_WIDTH = 7.2  # inches, across both columns of a journal
NARROW = 42  # ems, below which panels do not fit side by side


def _give_layout(root: Figure) -> None:
    """Let a figure make room for its labels, unless the user has arranged it in some way."""
    if root.get_layout_engine() is not None:
        return
    if root.subfigs:
        root.set_layout_engine("constrained")
        return
    sides = ("left", "right", "bottom", "top", "wspace", "hspace")
    moved = any(getattr(root.subplotpars, s) != setting(f"figure.subplot.{s}") for s in sides)
    for axes in root.axes:
        cell = axes.get_subplotspec()
        grid = cell and cell.get_topmost_subplotspec().get_gridspec()
        moved = moved or not grid or bool(grid.locally_modified_subplot_params())  # type: ignore[attr-defined]
    if not moved:
        # After the constrained layout, a call of tight_layout would fail on a colour bar.
        root.set_layout_engine("tight")


class Sheet:
    """A new figure, the user's empty `figure`, or the user's panel `ax`.

    A new figure has the size in the user's rcParams, or else is `height` inches tall at full
    width. It is never less than `least` ems tall. The lines of `title` are not yet escaped.
    """

    def __init__(
        self,
        title: str | list[str],
        figure: FigureBase | None = None,
        ax: Axes | None = None,
        height: float = 3.8,
        least: float = 0.0,
    ) -> None:
        need_matplotlib()
        from matplotlib.axes import Axes
        from matplotlib.figure import FigureBase

        from lmp_pyomo.plot.figure import NotebookFigure
        from lmp_pyomo.plot.fitting import Fits, Wrapped

        self.ax, self.em, self.fits = ax, float(setting("font.size")), Fits()
        self._is_new = figure is None and ax is None
        if ax is not None:
            if figure is not None:
                raise UsageError("give figure or ax, not both")
            if not isinstance(ax, Axes):
                raise UsageError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
            figure = ax.figure
        elif figure is None:
            grown = max(1.0, self.em / 10)
            width, height = preferred("figure.figsize", (grown * FULL_WIDTH, grown * height))
            size = width, max(height, least * self.em / 72)
            figure = NotebookFigure(figsize=size, layout="constrained")
        elif not isinstance(figure, FigureBase) or figure.axes:
            raise UsageError("figure must be an empty matplotlib Figure or SubFigure")
        self.figure = cast("Figure", figure)  # a SubFigure comes back only to one who passed it
        self._earlier = set(self.figure.axes) - {ax}
        _give_layout(self.figure.figure)
        words = "\n".join(map(plain, [title] if isinstance(title, str) else title))
        if ax is None:
            self.fits.around.append(Wrapped(self.figure.suptitle(words), self.figure))
        elif words:
            self.caption(ax, words)
        # The room in ems, roughly, for choices that cannot wait for the layout.
        box, per_em = self.figure.bbox if ax is None else ax.bbox, self.em * self.figure.dpi / 72
        per_em *= 1.0 if ax is None else 0.8  # a panel's labels lie outside its box
        self.width, self.height = box.width / per_em, box.height / per_em
        self.narrow = self.width < NARROW
        self._labels: dict[Axes, Labels] = {}

    def stack(self, *heights: float, shared: bool = True) -> list[Axes]:
        """Return panels of these relative heights from the top down, or the user's panel alone."""
        if self.ax is not None:
            return [self.ax]
        rows = len(heights)
        made = self.figure.subplots(rows, sharex=shared, squeeze=False, height_ratios=heights)
        self.figure.align_ylabels()
        return list(made.flat)

    def caption(self, axes: Axes, words: str, **style: str) -> None:
        """Give a panel a title."""
        from lmp_pyomo.plot.fitting import Wrapped

        self.fits.around.append(Wrapped(axes.set_title(words, **style), axes))  # type: ignore[arg-type]

    def labels(self, axes: Axes) -> Labels:
        """Return the labels of points in a panel."""
        if axes not in self._labels:
            self._labels[axes] = Labels(axes)
            self.fits.inside.append(self._labels[axes])
        return self._labels[axes]

    def scale(self, axes: Axes, label: str) -> None:
        """Name the vertical axis of a chart, and rule it."""
        axes.set_ylabel(label)
        if not setting("axes.grid"):
            axes.grid(alpha=preferred("grid.alpha", 0.25))
        axes.set_axisbelow(True)
        if axes.get_yscale() == "linear":
            axes.ticklabel_format(axis="y", style="plain", useOffset=False)

    def colour_bar(
        self,
        colours: ScalarMappable,
        label: str,
        beside: Axes,
        extend: str = "neither",
        within: Axes | None = None,
    ) -> Axes:
        """Put a colour bar beside a panel, or `within` one of its own. Return the bar's panel."""
        room: Style = (
            {"cax": within}
            if within
            else {"ax": beside, "pad": 0.025, "fraction": 0.05, "aspect": 30}
        )
        if not (within or beside.axison):  # a map's legend comes right up to its panel
            room["shrink"] = 0.9
        bar = self.figure.colorbar(colours, label=label, extend=extend, **room)
        bar.ax.ticklabel_format(axis="y", style="plain", useOffset=False)
        return bar.ax

    def legend(
        self,
        panels: Sequence[Axes],
        handles: Sequence[Artist] | None = None,
        beside: Sequence[Axes] = (),
        title: str | None = None,
    ) -> None:
        """Put one legend under the last of the panels. It may reach under the panels `beside`."""
        from matplotlib.lines import Line2D

        from lmp_pyomo.plot.fitting import LegendBelow

        if handles is None:
            handles = [one for axes in panels for one in axes.get_legend_handles_labels()[0]]
        entries = {str(handle.get_label()): handle for handle in handles}
        if not entries:
            return
        size = preferred("legend.fontsize", "small")
        legend = panels[-1].legend(
            entries.values(),
            entries,
            loc="upper center",
            ncols=len(entries),
            title=title and textwrap.fill(title, int(1.9 * self.width)),
            fontsize=size,
            title_fontsize=preferred("legend.title_fontsize", size),
            frameon=False,
            borderpad=0,
            borderaxespad=0.5,
            handlelength=preferred("legend.handlelength", 1.6),
            handletextpad=preferred("legend.handletextpad", 0.5),
            columnspacing=preferred("legend.columnspacing", 1.2),
            labelspacing=preferred("legend.labelspacing", 0.3),
        )
        for handle in legend.legend_handles:
            if isinstance(handle, Line2D):  # the points of a large grid are too fine for a key
                handle.set_markersize(np.clip(handle.get_markersize(), 0.5 * self.em, self.em))
        self.fits.around.append(LegendBelow(panels[-1], legend, [panels[-1], *beside]))

    def done(self) -> Figure:
        """Return the figure, which from now on fits its text whenever it is drawn."""
        from lmp_pyomo.plot.fitting import Fitter, Wrapped
        from lmp_pyomo.plot.ticks import thin

        panels = [axes for axes in self.figure.axes if axes not in self._earlier]
        self.fits.titles = {axes: axes.title for axes in panels}
        for axes in (axes for axes in panels if axes.axison):
            self.fits.around[:0] = [Wrapped(axis.label, axes) for axis in (axes.xaxis, axes.yaxis)]
            thin(axes.xaxis)
            thin(axes.yaxis)
            # With large type, the labels of the two axes would meet in the corner.
            axes.tick_params(axis="x", pad=preferred("xtick.major.pad", 0.4 * self.em))
        fitter = Fitter.of(self.figure.figure)
        fitter.plots.append(self.fits)
        if not self._is_new:  # the user may yet freeze the layout, as tight_layout does
            fitter.lay_out()
        return self.figure
