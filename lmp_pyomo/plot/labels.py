"""The labels of points and lines in a panel. Points are complex numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lmp_pyomo.plot.geometry import xy
from lmp_pyomo.plot.placing import Place, Request, Scene
from lmp_pyomo.plot.style import Style, behind, ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation
    from matplotlib.transforms import Transform

    from lmp_pyomo.plot.fitting import Renderer

# The ems by which a label may stand off from its point, on a leader.
NEAR = (0.0, 0.7)
CLOSE = (*NEAR, 1.2, 1.8, 2.5)
ANYWHERE = (*CLOSE, 3.4, 4.5, 6.5, 9.0, 12.0, 16.0, 21.0)
LED = ANYWHERE[2:]  # among many points, only a leader shows which one is meant


@dataclass
class Label:
    """A text, and the points in the data's coordinates that it may name, the best first."""

    text: Annotation
    wordings: list[str]  # a later one is used if the earlier ones find no room
    spots: np.ndarray
    gap: float  # points between a spot and the text
    steps: tuple[float, ...] = ANYWHERE
    needed: bool = False  # whether a poor place is better than none
    line: int | None = None  # the line of a map that it names
    on_line: bool = False
    aim: float = 0.0  # the height that its leader aims at, from -1 at its foot to 1 at its top

    def reword(self, wordings: list[str]) -> None:
        self.wordings = wordings
        self.text.set_text(wordings[0])


class Labels:
    """The labels in one panel. Earlier ones choose first, and one that finds no room is hidden."""

    def __init__(self, axes: Axes, on_map: bool = False) -> None:
        self.axes, self.on_map, self.labels = axes, on_map, list[Label]()

    def add(
        self, wordings: Sequence[str], spot: complex, gap: float = 3.0, aim: float = 0.0
    ) -> Label:
        # Arrowheads are for flows, and dashes for links and outages.
        leader: Style = {"arrowstyle": "-", "lw": 0.4, "color": ink(), "shrinkA": 0}
        text = self.axes.annotate(
            wordings[0],
            (spot.real, spot.imag),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            multialignment="center" if self.on_map else "left",
            size="small",
            bbox=behind("figure" if self.on_map else "axes"),
            arrowprops=leader | {"relpos": (0.5, 0.5 + aim / 2)},
            annotation_clip=False,
            in_layout=False,
            zorder=8,
        )
        self.labels.append(Label(text, list(wordings), np.array([spot]), gap, aim=aim))
        return self.labels[-1]

    def at_height(self, height: float) -> Label | None:
        return next((label for label in self.labels if label.spots[0].imag == height), None)

    def _points(self, pairs: object, transform: Transform) -> np.ndarray:
        """Turn pairs of coordinates into points from the panel's corner."""
        pixels = transform.transform(np.asarray(pairs, float).reshape(-1, 2)) - self.axes.bbox.min
        return pixels[np.isfinite(pixels).all(axis=1)] @ [1, 1j] * 72 / self.axes.figure.dpi

    def __call__(self, renderer: Renderer) -> None:
        """Place the labels of a chart, clear of its markers, lines, bars and bands."""
        from matplotlib.collections import PathCollection

        axes = self.axes
        size = complex(*axes.bbox.size) * 72 / axes.figure.dpi
        dots, radii, lines = [np.zeros(0, complex)], [np.zeros(0)], []
        for line in axes.lines:
            if line.get_linestyle() != "None":
                lines.append(self._points(line.get_path().vertices, line.get_transform()))
            if line.get_marker() not in ("None", "") and line.get_markevery() is None:
                dots.append(
                    np.unique(self._points(line.get_xydata(), line.get_transform()).round())
                )
                radii.append(np.full(len(dots[-1]), min(line.get_markersize() / 2, 4.0)))
        lines += [
            self._points(bar.get_path().vertices, bar.get_transform()) for bar in axes.patches
        ]
        for group in axes.collections:
            if isinstance(group, PathCollection):
                dots.append(self._points(group.get_offsets(), group.get_offset_transform()))
                radii.append(np.full(len(dots[-1]), np.sqrt(group.get_sizes().max()) / 2))
            else:
                lines += [
                    self._points(p.vertices, group.get_transform()) for p in group.get_paths()
                ]
        lines = [
            xy(one).clip(-9, xy(np.array(size)) + 9) @ [1, 1j] for one in lines if len(one) > 1
        ]
        self.place(renderer, Scene(size, np.concatenate(dots), np.concatenate(radii), lines))

    def place(self, renderer: Renderer, scene: Scene) -> None:
        """Put each label where it suits the scene, or hide it."""
        for label in (label for label in self.labels if label.text.axes):
            text = label.text
            if text.get_text() not in label.wordings:  # the user has replaced it
                label.wordings = [text.get_text()]
            text.set_visible(True)
            place = self._try(label, renderer, scene, pressed=False)
            if patch := text.get_bbox_patch():  # lines must show through a label that crosses them
                patch.set_visible(place is not None)
            if place is None and label.needed:
                place = self._try(label, renderer, scene, pressed=True)
            text.set_visible(place is not None)
            if place is not None and text.arrow_patch:
                spot = label.spots[place.spot]
                text.xy, text.xyann = (spot.real, spot.imag), (place.shift.real, place.shift.imag)
                text.arrow_patch.set_visible(place.led)
                at_bus = self.on_map and label.line is None
                text.arrow_patch.shrinkB = 0.85 * label.gap if at_bus else 1.5

    def _try(self, label: Label, renderer: Renderer, scene: Scene, pressed: bool) -> Place | None:
        """Return the place of the first wording that finds one, and leave the text in that."""
        from matplotlib.text import Text

        spots, em = self._points(xy(label.spots), self.axes.transData), label.text.get_fontsize()
        for words in label.wordings if len(spots) else []:
            label.text.set_text(words)
            pixels = complex(*Text.get_window_extent(label.text, renderer).size)
            half = pixels * 36 / self.axes.figure.dpi + 0.14 * float(em) * (1 + 1j)
            leaders = np.array(label.steps) * float(em)
            request = Request(spots, half, label.gap, leaders, label.line, label.on_line, label.aim)
            if place := scene.place(request, pressed):
                return place
        return None
