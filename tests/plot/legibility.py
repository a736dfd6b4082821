"""Finds what a reader could not read in a figure, or would misread on a map."""

from io import BytesIO
from itertools import combinations
from unittest import mock

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.text import Text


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
