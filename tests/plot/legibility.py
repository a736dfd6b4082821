"""Finds what a reader could not read in a figure, or would misread on a map."""

from io import BytesIO
from itertools import combinations
from unittest import mock

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.text import Annotation, Text


def drawn_texts(figure, **saving):
    """Save the figure, and return each text that was drawn, with its box, and the page's box."""
    found, page, draw = {}, [], Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found[text] = Text.get_window_extent(text, renderer).frozen()
            page[:] = [text.figure.figure.bbox.frozen()]
        draw(text, renderer)

    with mock.patch.object(Text, "draw", record):
        figure.savefig(BytesIO(), **{"format": "raw"} | saving)
    return found, page[0]


def words(figure):
    return [" ".join(text.get_text().split()) for text in drawn_texts(figure)[0]]


def faults(figure, **saving):
    """List the texts that overprint each other or another panel, or that the page cuts off."""
    found, page = drawn_texts(figure, **saving)
    # A box has about half a pixel of air round its letters.
    boxes = [(text.get_text(), box.padded(-0.6)) for text, box in found.items()]
    wrong = [
        f"{a!r} meets {b!r}" for (a, one), (b, two) in combinations(boxes, 2) if one.overlaps(two)
    ]
    wrong += [
        f"{a!r} is cut"
        for a, box in boxes
        if (box.min < page.min).any() or (box.max > page.max).any()
    ]
    if not saving:  # after saving in another way, the panels are back at another size
        legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
        for legend, axes in ((legend, axes) for legend in legends for axes in figure.axes):
            if legend.get_window_extent().padded(-0.6).overlaps(axes.bbox):
                wrong.append("a legend covers a panel")
    return wrong


def dots(axes):
    """The buses of a map."""
    return axes.collections[-1]


def lines_through_buses(axes):
    """Count the lines of a drawn map that touch the dot of a bus at which they do not end."""
    per_point = axes.figure.dpi / 72
    buses = axes.transData.transform(dots(axes).get_offsets().data) @ [1, 1j]
    radius, count = np.sqrt(dots(axes).get_sizes().max()) / 2 * per_point, 0
    for lines in (one for one in axes.collections if isinstance(one, LineCollection)):
        for line in lines.get_segments():
            way = axes.transData.transform(line) @ [1, 1j]
            ends = abs(buses[:, None] - way[[0, -1]])
            if ends.min(axis=0).max() > 1e-6:  # the stroke of an interface
                continue
            others = np.delete(buses, ends.argmin(axis=0))
            points = np.linspace(way[:-1], way[1:], max(400 // len(way), 4)).ravel()
            count += (abs(points[:, None] - others) < radius).any()
    return count


def labels(axes):
    """The labels of a drawn panel, each with its box."""
    shown = [text for text in axes.texts if isinstance(text, Annotation) and text.get_visible()]
    return {text: Text.get_window_extent(text) for text in shown}


def pixels(axes, pairs):
    return axes.transData.transform(np.asarray(pairs)) @ [1, 1j]


def distance(box, points):
    return abs(points - points.real.clip(*box.intervalx) - 1j * points.imag.clip(*box.intervaly))


def along(way):
    return np.linspace(way[:-1], way[1:], 100, axis=1).ravel()


def segments(axes):
    groups = [one for one in axes.collections if isinstance(one, LineCollection)]
    return [pixels(axes, line) for one in groups for line in one.get_segments() if len(line)]


def covered_data(axes):
    """List the labels of a drawn chart that lie on a point or a bar."""
    data = [pixels(axes, line.get_xydata()) for line in axes.lines]
    data = np.concatenate(data + [along(way) for way in segments(axes)])
    return [text.get_text() for text, box in labels(axes).items() if 0 in distance(box, data)]


def misleading_labels(axes):
    """List the labels of a drawn map that hide something, or seem to name something else."""
    per_point, buses = axes.figure.dpi / 72, pixels(axes, dots(axes).get_offsets().data)
    radius, wrong = np.sqrt(dots(axes).get_sizes().max()) / 2 * per_point, []
    heads = [one for one in axes.collections if isinstance(one, PolyCollection)]
    arrows = [along(pixels(axes, path.vertices)) for one in heads for path in one.get_paths()]
    lines = [along(way) for way in segments(axes)]
    for text, box in labels(axes).items():
        spot, leader = pixels(axes, text.xy), text.arrow_patch
        others = buses[abs(buses - spot) > 0.01]
        found = {
            "hides an arrow": any(0 in distance(box, arrow) for arrow in arrows),
            "hides a line": any((distance(box, line) == 0).mean() > 0.35 for line in lines),
        }
        if leader.get_visible():
            way = along(np.array([spot, complex(*box.get_points().mean(axis=0))]))
            way = way[(distance(box, way) > 0) & (abs(way - spot) > radius)][:, None]
            near = [(abs(way - line).min(axis=1) < per_point).sum() for line in lines]
            step = abs(way[1, 0] - way[0, 0]) if len(way) > 1 else 0
            found["leads through a bus"] = (abs(way - others) < radius).any()
            found["leads along a line"] = max(near) * step > 6 * per_point
            found["looks like a branch"] = leader.get_linestyle() != "solid"
            found["looks like a flow"] = text.arrowprops["arrowstyle"] != "-"
        elif len(others) < len(buses):
            found["is near another bus"] = distance(box, others).min() < 1.5 * distance(box, spot)
        wrong += [f"{text.get_text()!r} {fault}" for fault, is_so in found.items() if is_so]
    return wrong
