"""Labels of points, put where they cover no other label and as little else as can be.

Points are complex numbers.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lmp_pyomo.plot.style import Style, behind, ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation
    from matplotlib.transforms import Bbox

    from lmp_pyomo.plot.fitting import Renderer

_WAYS = np.exp(2j * np.pi * (np.arange(16) / 16 + 0.25))
# The ems by which a label may stand off from its point, on a leader.
NEAR, ANYWHERE = (0.0,), (0.0, 1.0, 2.0, 3.2, 4.5, 6.5)
LED = (*ANYWHERE[1:], 9.0, 12.0)  # among many points, only a leader shows which one is meant


def xy(points: np.ndarray) -> np.ndarray:
    """Turn complex points into pairs of x and y."""
    return np.stack([points.real, points.imag], axis=-1)


def traced(line: np.ndarray, step: float) -> np.ndarray:
    """Return points along a line, about `step` apart."""
    along = np.append(0, np.cumsum(abs(np.diff(line))))
    return np.interp(np.linspace(0, along[-1], min(int(along[-1] / step) + 2, 2000)), along, line)


def _meet(centres: np.ndarray, half: complex, others: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """Count, for a box at each of the centres, the other boxes that it overlaps."""
    apart, reach = centres[..., None] - others, half + halves
    return ((abs(apart.real) < reach.real) & (abs(apart.imag) < reach.imag)).sum(axis=-1)


@dataclass
class Label:
    """A text, and the points in the data's coordinates that it may name, the best first."""

    text: Annotation
    spots: np.ndarray
    gap: float  # points between a spot and the text; with 0 the text may lie on the spot
    steps: tuple[float, ...] = ANYWHERE


class Labels:
    """The labels in one panel. Earlier ones choose first, and one that finds no room is hidden."""

    def __init__(self, axes: Axes, on_map: bool = False) -> None:
        self.axes, self.on_map, self.labels = axes, on_map, list[Label]()

    def add(self, words: str, spot: complex, gap: float = 3.0) -> Label:
        leader: Style = {"arrowstyle": "-", "lw": 0.5, "color": ink(), "shrinkA": 0}
        if self.on_map:  # a plain line would pass for a branch
            leader |= {"arrowstyle": "->", "mutation_scale": 6, "ls": (0, (2, 1.5))}
        text = self.axes.annotate(
            words,
            (spot.real, spot.imag),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            multialignment="center" if self.on_map else "left",
            size="small",
            bbox=behind("figure" if self.on_map else "axes"),
            arrowprops=leader,
            annotation_clip=False,
            in_layout=False,
            zorder=8,
        )
        self.labels.append(Label(text, np.array([spot]), gap))
        return self.labels[-1]

    def at_height(self, height: float) -> Label | None:
        return next((label for label in self.labels if label.spots[0].imag == height), None)

    def __call__(self, renderer: Renderer) -> None:
        """Place the labels of a chart, clear of its lines and markers."""
        drawn, box = [np.zeros(0, complex)], self.axes.bbox
        for line in self.axes.lines:
            points = line.get_transform().transform(line.get_xydata()).clip(box.min, box.max)
            points = points[np.isfinite(points).all(axis=1)] @ [1, 1j]
            joined = line.get_linestyle() != "None" and len(points) > 1
            drawn.append(traced(points, self.axes.figure.dpi / 24) if joined else points)
        for bar in self.axes.patches:
            drawn.append(traced(bar.get_window_extent().get_points() @ [1, 1j], 5))
        self.place(renderer, np.concatenate(drawn), drawn[0], 0.0, False)

    def place(
        self, renderer: Renderer, drawn: np.ndarray, dots: np.ndarray, radius: float, solid: bool
    ) -> None:
        """Cover little of what is `drawn`, and less of the `dots` of this radius, in pixels.

        If the dots are `solid`, no label may cover one.
        """
        from matplotlib.text import Text

        frame, per_point = self.axes.bbox, self.axes.figure.dpi / 72
        drawn, dots = drawn[:: 1 + len(drawn) // 4000], dots[:: 1 + len(dots) // 2000]
        taken, halves = np.zeros((2, 0), complex)  # the boxes of the labels and their leaders
        dot = np.array([radius * (1 + 1j)])
        for label in (label for label in self.labels if label.text.axes):
            text, em = label.text, float(label.text.get_fontsize()) * per_point
            text.set_visible(True)
            half = complex(*Text.get_window_extent(text, renderer).size) / 2 + 0.14 * em * (1 + 1j)
            which, steps, shifts = _options(label, half, em, per_point)
            starts = (self.axes.transData.transform(xy(label.spots)).reshape(-1, 2) @ [1, 1j])[
                which
            ]
            centres = starts + shifts
            hidden = _meet(centres, half, dots, dot)
            free = _within(starts, -1 - 1j, frame) & _within(centres, half, frame)
            free &= _meet(centres, half, taken, halves) == 0
            if solid:
                free &= hidden == 0
            if not free.any():
                text.set_visible(False)
                continue
            leaders = starts[:, None] + shifts[:, None] * np.linspace(0.1, 0.9, 12)
            crossed = _meet(leaders, 0, taken, halves).sum(axis=1)
            # A label that lies on its line is meant to cover it.
            covered = (1 + np.sqrt(_meet(centres, half, drawn, np.zeros(1)))) * (shifts != 0)
            cost = (
                covered
                + 5 * np.sqrt(hidden)
                + 0.5 * steps
                + 0.2 * which
                + 2 * (steps > 0) * crossed
            )
            best = int(np.where(free, cost, np.inf).argmin())
            spot, shift = label.spots[which[best]], shifts[best] / per_point
            text.xy, text.xyann = (spot.real, spot.imag), (shift.real, shift.imag)
            if text.arrow_patch:
                text.arrow_patch.set_visible(bool(steps[best]))
                text.arrow_patch.shrinkB = min(label.gap, max(radius / per_point, 1.5))
            new = np.append(centres[best], leaders[best] if steps[best] else [])
            taken = np.append(taken, new)
            halves = np.concatenate([halves, [half], np.zeros(len(new) - 1)])


def _within(centres: np.ndarray, half: complex, frame: Bbox) -> np.ndarray:
    inside = (xy(centres - half) >= frame.min) & (xy(centres + half) <= frame.max)
    return inside[:, 0] & inside[:, 1]


def _options(
    label: Label, half: complex, em: float, per_point: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the places for a label: the spot, the ems of a leader, and the pixels from the spot."""
    steps = np.repeat(label.steps, len(_WAYS))
    ways = np.resize(_WAYS, len(steps))
    # The centre goes round a box about the spot, so the text's nearest edge keeps the distance.
    square = ways / np.maximum(abs(ways.real), abs(ways.imag))
    edge = half.real * square.real + 1j * half.imag * square.imag
    shifts = edge + square * max(label.gap * per_point, 1.0) + ways * steps * em
    if not label.gap:
        steps, shifts = np.append(0, steps), np.append(0, shifts)
    count = len(label.spots)
    return np.repeat(np.arange(count), len(steps)), np.tile(steps, count), np.tile(shifts, count)
