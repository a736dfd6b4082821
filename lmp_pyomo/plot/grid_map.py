"""A drawing of a grid, whose dots, lines and labels are sized and routed to suit their panel.

Buses go by their positions in the table of buses, and points are complex numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from lmp_pyomo.plot.coordinates import Places
from lmp_pyomo.plot.geometry import traced, xy
from lmp_pyomo.plot.labels import ANYWHERE, CLOSE, LED, NEAR, Label, Labels
from lmp_pyomo.plot.placing import Scene
from lmp_pyomo.plot.routing import parted, routes, spacing
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import ColourScale
from lmp_pyomo.plot.style import FEW, GREY, Style, against, ink, paper
from lmp_pyomo.plot.words import extremes, short
from lmp_pyomo.pricing.result_data import ResultData

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.lines import Line2D
    from matplotlib.patheffects import AbstractPathEffect
    from matplotlib.text import Text
    from matplotlib.typing import ColorType

    from lmp_pyomo.plot.fitting import Renderer

DETAILED = 8  # up to so many buses, every price and flow is written out
BERTH = 1.75  # radii of a dot that a passing line keeps from its centre
_STRETCH = 1.5  # the most by which a drawing that is not to scale is stretched
_ARROW = np.array([0.6, -0.5 + 0.42j, -0.5 - 0.42j])


def generating(results: Sequence[ResultData], names: pd.Series) -> np.ndarray:
    """Say of each bus whether it has a generator that can produce in any of the results."""
    rows = pd.concat([result.generators for result in results])
    return names.index.isin(rows.loc[rows["pmax_mw"] > 0, "bus"])


def _doubled(width: float) -> list[AbstractPathEffect]:
    """Return the effects that split a line of this width in two."""
    from matplotlib.patheffects import Normal, Stroke

    return [Normal(), Stroke(linewidth=0.36 * width, foreground=paper("figure"))]


class _Lines(NamedTuple):
    artist: LineCollection
    pairs: np.ndarray
    weights: np.ndarray  # from 0 for the thinnest line to 1 for the widest
    arrows: PolyCollection | None
    double: bool


class _Marks(NamedTuple):
    artist: Line2D
    pairs: np.ndarray
    along: float


class GridMap:
    """The map in one panel. Its methods say what to draw, and calling it fits all to the panel."""

    def __init__(self, sheet: Sheet, axes: Axes, names: pd.Series, places: Places) -> None:
        self.axes, self.names, self.places, self.em = axes, names, places, sheet.em
        self.detailed, self.few = len(names) <= DETAILED, len(names) <= FEW
        self.entries: list[Artist] = []  # for the legend
        self._named = 1 if self.few or sheet.narrow else 3  # of the highest, and of the lowest
        self._lines, self._marks = list[_Lines](), list[_Marks]()
        self._cuts: list[tuple[LineCollection, np.ndarray]] = []
        self._labels = Labels(axes, on_map=True)
        self._notes: list[tuple[Label, int, int]] = []
        self._numbers: list[tuple[Text, Label]] = []
        self._fitted: tuple[float, ...] = ()
        axes.set_axis_off()
        self._frame(self._size())
        sheet.fits.inside.append(self)

    def lines(
        self,
        pairs: np.ndarray,
        weights: np.ndarray | float,
        arrows: bool = False,
        double: bool = False,
        **style: object,
    ) -> None:
        """Join each pair of buses. An arrow points from the first to the second."""
        from matplotlib.collections import LineCollection, PolyCollection
        from matplotlib.lines import Line2D

        look: Style = {"zorder": 1, **style}
        artist = LineCollection(list(xy(self.places.points[pairs])), **look)
        self.axes.add_collection(artist, autolim=False)
        heads = None
        if arrows and self.few:
            heads = PolyCollection([], facecolor=look["color"], lw=0, zorder=look["zorder"])
            self.axes.add_collection(heads, autolim=False)
        self._lines.append(
            _Lines(artist, pairs, np.broadcast_to(weights, len(pairs)), heads, double)
        )
        if "label" in look:
            width = (0.32 if double else 0.2) * self.em
            effects = _doubled(width) if double else []
            self.entries.append(Line2D([], [], lw=width, path_effects=effects, **look))

    def marks(self, pairs: np.ndarray, along: float, **style: object) -> None:
        """Put a marker so far `along` each line. If both ends are one bus, it goes beside that."""
        look: Style = {"ls": "", "ms": 0.9 * self.em, "mec": paper("figure"), "mew": 0.5, **style}
        start, end = self.places.points[pairs.T]
        (artist,) = self.axes.plot(*xy(start + along * (end - start)).T, zorder=5, **look)
        self._marks.append(_Marks(artist, pairs, along))
        if "label" in look:
            self.entries.append(artist)

    def cuts(self, pairs: np.ndarray, colour: ColorType, label: str) -> None:
        """Put a stroke across each line, as a one-line diagram shows an interface."""
        from matplotlib.collections import LineCollection
        from matplotlib.lines import Line2D

        look: Style = {"color": colour, "label": label}
        artist = LineCollection([], lw=0.22 * self.em, zorder=4, **look)
        self._cuts.append((artist, pairs))
        self.axes.add_collection(artist, autolim=False)
        self.entries.append(Line2D([], [], ls="", marker="|", ms=self.em, mew=2, **look))

    def note(self, words: str, start: int, end: int) -> Label:
        """Label a bus if both ends are that bus, and else their line."""
        wordings = list(dict.fromkeys([words, words.replace(": ", ":\n")]))
        label = self._labels.add(wordings, self.places.points[[start, end]].mean(), 0.4 * self.em)
        self._notes.append((label, start, end))
        return label

    def flow(self, words: str, start: int, end: int) -> None:
        """Write a flow on its line if that is long, and else close beside it."""
        label = self.note(words, start, end)
        label.on_line, label.steps = True, CLOSE

    def buses(
        self, values: pd.Series, scale: ColourScale, generates: np.ndarray, unknown: str
    ) -> None:
        """Draw the buses, last of all. A square generates, and a grey one has no value."""
        from matplotlib.lines import Line2D
        from matplotlib.markers import MarkerStyle

        look: Style = {"cmap": scale.cmap, "norm": scale.norm, "plotnonfinite": True, "zorder": 3}
        x, y = xy(self.places.points).T
        self._dots = self.axes.scatter(x, y, c=values.to_numpy(float), **look)
        circle, square = (
            m.get_path().transformed(m.get_transform()) for m in map(MarkerStyle, "os")
        )
        self._dots.set_paths([square if flag else circle for flag in generates])
        self._dots.set_edgecolor([ink() if self.few or flag else GREY for flag in generates])
        self._generates = generates
        key: Style = {"ls": "", "mec": ink(), "mew": 0.7, "ms": 0.7 * self.em}
        if generates.any():
            label = "bus with a generator"
            self.entries.append(Line2D([], [], marker="s", mfc="none", label=label, **key))
        if values.isna().any():
            self.entries.append(Line2D([], [], marker="o", mfc=GREY, label=unknown, **key))
        if self.few:
            self._number(scale.cmap(scale.norm(np.ma.masked_invalid(values.to_numpy(float)))))

    def name_values(self, values: pd.Series, words: list[str], changes: bool = False) -> None:
        """Write the `words` of each of very few buses, and else name the highest and the lowest."""
        if self.detailed:
            for n, (name, value) in enumerate(zip(self.names, words)):
                self.note(f"{short(name, 14)}\n{value}" if name else value, n, n).needed = True
            return
        for rank, pair in enumerate(zip_longest(*extremes(values, self._named, changes))):
            # Where the buses have numbers, colour shows a tie better than words do.
            for one in (one for one in pair if one and not (self.few and one.ties)):
                n = self.names.index.get_loc(one.bus)
                label = self.note(one.words, n, n)
                if not self.few:
                    label.steps, label.needed = LED, rank == 0

    def _number(self, fills: np.ndarray) -> None:
        """Write the number of each of a few buses: in its dot if it fits, and else beside it."""
        for n, bus in enumerate(self.names.index):
            look: Style = {"ha": "center", "va": "center_baseline", "clip_on": True, "zorder": 6}
            point, colour = self.places.points[n], against(tuple(fills[n]))
            inner = self.axes.text(point.real, point.imag, str(bus), color=colour, **look)
            inner.set_in_layout(False)
            outer = self.note(str(bus), n, n)
            outer.steps, outer.needed = ANYWHERE if self.detailed else NEAR, True
            outer.text.set(fontsize=0.72 * self.em, bbox=None)
            self._numbers.append((inner, outer))

    def _size(self) -> np.ndarray:
        """Return the panel's width and height in points."""
        return np.array(self.axes.bbox.size) * 72 / self.axes.figure.dpi

    def _frame(self, size: np.ndarray) -> None:
        """Set the limits, so that the grid fills a panel of this size in points, but for a rim."""
        points = xy(self.places.points)
        low, high = points.min(axis=0), points.max(axis=0)
        rim = np.array([2.6, 3.4] if self.detailed else [1.0, 1.0]) * self.em
        per_point = (high - low) / np.maximum(size - 2 * rim, 0.5 * size)
        least = per_point.max() / (1.0 if self.places.to_scale else _STRETCH)
        half = np.maximum(per_point, least or 1.0) * size / 2
        (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
        self.axes.set(xlim=(left, right), ylim=(bottom, top))
        self._limits = self.axes.viewLim.bounds

    def __call__(self, renderer: Renderer) -> None:
        from matplotlib.transforms import Affine2D

        axes, size = self.axes, self._size()
        if (*size.round(), *axes.viewLim.bounds) != self._fitted:
            if whole := axes.viewLim.bounds == self._limits:  # else the user has zoomed in
                self._frame(size)
            self._fitted = (*size.round(), *axes.viewLim.bounds)
            self._to_points = Affine2D(axes.transLimits.get_affine().get_matrix().copy()).scale(
                *size
            )
            self._arrange(complex(*size), whole)
        self._labels.place(renderer, self._scene(complex(*size)))

    def _scene(self, size: complex) -> Scene:
        """Tell the labels what they must keep clear of: buses, marks, arrows, strokes and lines."""
        # A square's corners reach further than the radius.
        groups = [(self._points, self._radius * np.where(self._generates, 1.1, 1.0))]
        shapes = [(m.artist.get_xydata(), m.artist.get_markersize() / 2) for m in self._marks]
        outlines = [cuts.get_paths() for cuts, _ in self._cuts]
        outlines += [lines.arrows.get_paths() for lines in self._lines if lines.arrows]
        for pairs, radius in shapes:
            points = self._to_points.transform(np.asarray(pairs)) @ [1, 1j]
            groups.append((points, np.full(len(points), radius)))
        for path in chain.from_iterable(outlines):
            points = traced(self._to_points.transform(path.vertices) @ [1, 1j], 2.0)
            groups.append((points, np.ones(len(points))))
        dots, radii = map(np.concatenate, zip(*groups))
        return Scene(size, dots, radii, list(self._ways.values()), len(self.names), not self.few)

    def _data(self, points: np.ndarray) -> np.ndarray:
        """Turn points on the panel into pairs of the data's coordinates."""
        return self._to_data.transform(xy(points).reshape(-1, 2))

    def _way(self, start: int, end: int) -> np.ndarray:
        return self._ways[start, end] if start < end else self._ways[end, start][::-1]

    def _at(self, start: int, end: int, share: float) -> tuple[complex, complex]:
        """Return the point so far along a line, and the line's direction there."""
        way = self._way(start, end)
        along = np.append(0, np.cumsum(abs(np.diff(way))))
        before, point, after = np.interp(
            (share + np.array([-0.02, 0, 0.02])) * along[-1], along, way
        )
        return point, np.exp(1j * np.angle(after - before))

    def _arrange(self, size: complex, whole: bool) -> None:
        """Size the dots, part them and route the lines, all in points from the panel's corner."""
        self._to_data = self._to_points.inverted()
        points = self._to_points.transform(xy(self.places.points)) @ [1, 1j]
        roomy = np.sqrt(size.real * size.imag / len(points))
        # Larger dots push crowded buses further from their places, which a true map minds.
        radius = max(
            0.28 * np.median(spacing(points)), (0.12 if self.places.to_scale else 0.16) * roomy
        )
        self._radius = radius = min(radius, self.em * (0.8 if self.few else 0.45), 0.25 * roomy)
        corners = np.array([0, size]) + np.array([1, -1]) * radius * (1.1 + 1.1j) if whole else None
        self._points = points = parted(points, 2 * BERTH * radius, corners)
        pairs = np.vstack([np.zeros((0, 2), int), *(lines.pairs for lines in self._lines)])
        pairs = np.unique(np.sort(pairs, axis=1), axis=0)
        self._ways = dict(zip(map(tuple, pairs), routes(points, pairs, BERTH * radius, corners)))

        self._dots.set_offsets(self._data(points))
        self._dots.set_sizes((radius * np.where(self._generates, 1.8, 2)) ** 2)
        edges = np.where(self._generates | self.few, min(0.7, 0.2 * radius), 0.3 * (radius > 1.8))
        self._dots.set_linewidth(edges.tolist())
        self._arrange_lines()
        self._arrange_labels()

    def _arrange_lines(self) -> None:
        radius = self._radius
        thin, thick = np.clip(0.15 * radius, 0.1, 0.8), np.clip(0.55 * radius, 1.3, 4.0)
        for artist, pairs, weights, arrows, double in self._lines:
            widths = thin + (thick - thin) * weights
            artist.set_segments([self._data(self._way(*pair)) for pair in pairs])
            artist.set_linewidth(widths.tolist())
            if double:
                artist.set_path_effects(_doubled(widths.min()))
            if arrows is not None:
                heads = []
                for (start, end), width in zip(pairs[weights > 0], widths[weights > 0]):
                    length = abs(self._points[start] - self._points[end])
                    head = 1.8 * width + 0.55 * radius
                    point, way = self._at(start, end, 0.72 if length > 10 * radius else 0.5)
                    if length > 2 * radius + head:
                        heads.append(self._data(point + way * head * _ARROW))
                arrows.set_verts(heads)
        for marks, pairs, along in self._marks:
            aside = np.sign(along - 0.4) * (radius + 0.55 * self.em)
            spots = [
                self._points[i] + aside if i == j else self._at(i, j, along)[0] for i, j in pairs
            ]
            marks.set_data(*self._data(np.array(spots)).T)
        for cuts, pairs in self._cuts:
            reach = np.array([0.55j, -0.55j]) * self.em
            crossings = (self._at(i, j, 0.27 if self.detailed else 0.4) for i, j in pairs)
            cuts.set_segments([self._data(point + way * reach) for point, way in crossings])

    def _arrange_labels(self) -> None:
        for label, start, end in self._notes:
            if start == end:
                spots, label.gap = self._points[[start]], 1.15 * self._radius
            else:
                shares = (0.47, 0.4, 0.55, 0.3, 0.65)
                label.line = list(self._ways).index((min(start, end), max(start, end)))
                spots = np.array([self._at(start, end, share)[0] for share in shares])
            label.spots = self._data(spots) @ [1, 1j]
        digits = max((len(inner.get_text()) for inner, _ in self._numbers), default=1)
        size = min(0.85 * self.em, 1.6 * self._radius / (0.64 * digits))
        inside = bool(size >= 0.65 * self.em and self._radius >= 0.45 * self.em)
        for (inner, outer), spot in zip(self._numbers, self._data(self._points)):
            inner.set(position=spot, fontsize=size, visible=inside)
            outer.spots = outer.spots[: int(not inside)]
