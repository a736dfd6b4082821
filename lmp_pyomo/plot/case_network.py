"""The network, coloured by the change in price from one case to another."""

from __future__ import annotations

from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmp_pyomo.plot.case_captions import Cases, caption, heading, later_cases
from lmp_pyomo.plot.choices import expect
from lmp_pyomo.plot.coordinates import Coordinates, joined_pairs, places_of
from lmp_pyomo.plot.grid_map import DETAILED, GridMap, generating
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import BY_COLOUR, ColourScale, typical, usual_range
from lmp_pyomo.plot.style import GREEN, GREY, ORANGE, PINK, SKY, Style, ink
from lmp_pyomo.plot.words import PER_MWH, amount
from lmp_pyomo.studies.case_comparison.elements import IN, KINDS, MISSING
from lmp_pyomo.studies.case_comparison.limits import ON_BRANCHES, REVERSES, STARTS, STAYS, STOPS
from lmp_pyomo.studies.case_comparison.result import CaseComparison

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


class _Mark(NamedTuple):
    label: str
    colour: str  # empty for the colour of text
    marker: str
    dashes: str = "-"
    along: float = 0.5  # where on a branch its marker lies, so that two can share the branch


# Red and blue are the buses' colours, so the marks avoid them.
_LIMITS = {
    STAYS: _Mark("binds in both", "#777777", "o"),
    REVERSES: _Mark("reverses", PINK, "D"),
    STOPS: _Mark("stops binding", GREEN, "v"),
    STARTS: _Mark("starts binding", ORANGE, "^"),
}
_TAKEN_OUT, _ADDED = _Mark("taken out", "", "X", "--", 0.3), _Mark("added", SKY, "P", "--", 0.3)
_OWNERS = dict.fromkeys(ON_BRANCHES, "branch") | {"link": "link", "voltage": "bus"}


def _marked(found: CaseComparison, name: str) -> dict[_Mark, list[tuple[int, int]]]:
    """Return the ends of what gets each mark. For a mark at a bus, both ends are that bus."""
    first = found.names[0]

    def ends(kind: str, element: int, case: str) -> tuple[int, int]:
        table = getattr(found.results[case], KINDS[kind].table)
        buses = [table.at[element, column] for column in KINDS[kind].buses] or [element]
        return buses[0], buses[-1]

    marked: dict[_Mark, list[tuple[int, int]]] = {m: [] for m in _LIMITS.values()}
    limits = found.limits[(found.limits["case"] == name) & found.limits["kind"].isin(list(_OWNERS))]
    for row in limits.itertuples():
        if row.kind != "voltage" or row.change != STAYS:  # those would crowd an AC map
            case = first if row.change == STOPS else name
            marked[_LIMITS[row.change]].append(ends(_OWNERS[row.kind], int(row.element), case))
    for (kind, element), was, now in found.elements[[first, name]].itertuples(name=None):
        if kind in ("branch", "link", "generator") and (was == IN) != (now == IN):
            mark, case = (_ADDED, name) if now == IN else (_TAKEN_OUT, first)
            marked.setdefault(mark, []).append(ends(kind, element, case))
    return {mark: pairs for mark, pairs in marked.items() if pairs}


def _draw_grid(drawing: GridMap, found: CaseComparison, name: str) -> None:
    """Draw the branches of the first case and of a later one, and mark what differs."""

    def positions(ends: np.ndarray) -> np.ndarray:
        return drawing.names.index.get_indexer(ends.ravel()).reshape(-1, 2)

    both = found.results[found.names[0]], found.results[name]
    tables = [table for result in both for table in (result.branches, result.links)]
    drawing.lines(positions(joined_pairs(tables)), 0.1, color=GREY)
    for mark, ends in _marked(found, name).items():
        pairs, colour = positions(np.array(ends)), mark.colour or ink()
        weight = 0.3 if mark.dashes == "--" else 0.8
        drawing.lines(
            pairs[pairs[:, 0] != pairs[:, 1]], weight, color=colour, ls=mark.dashes, zorder=2
        )
        size = drawing.em * (0.65 if mark == _LIMITS[STAYS] else 1.05) * (1 if drawing.few else 0.8)
        look: Style = {"marker": mark.marker, "color": colour, "ms": size, "label": mark.label}
        drawing.marks(pairs, mark.along, **look)


def _panels(sheet: Sheet, count: int) -> tuple[list[Axes], Axes | None]:
    """Return a panel for each map, and one for the colour bar if they are several."""
    if count == 1:
        return sheet.stack(1), None
    columns = 1 if sheet.narrow else 2
    cells = sheet.figure.add_gridspec(
        ceil(count / columns), columns + 1, width_ratios=[24 / columns] * columns + [0.6]
    )
    maps = [sheet.figure.add_subplot(cells[divmod(n, columns)]) for n in range(count)]
    return maps, sheet.figure.add_subplot(cells[0, -1])


def network_changes(
    found: CaseComparison,
    coordinates: Coordinates = None,
    cases: Cases = None,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the grid for each later case, with buses coloured by their change in price.

    Parameters
    ----------
    found : CaseComparison
        What `compare_cases` returns.
    coordinates : mapping, DataFrame or "auto", optional
        Where the buses go, as in `network`.
    cases : str or list of str, optional
        The later cases to draw. By default all are drawn.
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure. It gets the changes of one later
        case.

    Returns
    -------
    matplotlib.figure.Figure
        The maps, on one scale: red is dearer than in the first case, and blue is cheaper. Marks
        show what is taken out or added, and the limits that start or stop binding.

    Raises
    ------
    UsageError
        If `found` is not a CaseComparison, a bus has no coordinates, a case is unknown, `ax` is
        given for several cases, `figure` is not an empty figure, `ax` is not an Axes, or matplotlib
        is not installed.

    Examples
    --------
    >>> outage = lmp.load_case("pjm5")
    >>> outage.branches.loc[6, "in_service"] = False
    >>> figure = lmp.plot.network_changes(lmp.compare_cases({"before": "pjm5", "after": outage}))
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['stops binding', 'taken out', 'bus with a generator']
    """
    expect("network_changes", found, CaseComparison, "compare_cases")
    fence, later = BY_COLOUR.only_if(clip), later_cases(found, cases, ax)
    names, results = found._rows("buses")["name"], list(found.results.values())
    places, title = places_of(results, names, coordinates), heading(found) if ax is None else ""
    if not later:
        return Sheet(title, figure, height=1.0).done()
    count = len(later)
    height = 3.2 * ceil(count / 2) + 0.9 if count > 1 else 4.6 if len(names) <= DETAILED else 5.8
    least = (8 + 16 * count) * (count > 1)  # in a narrow figure the maps are stacked
    sheet = Sheet(title, figure, ax, height, least=least)
    panels, bar_panel = _panels(sheet, count)
    changes = found.changes.prices[later].to_numpy(float)
    # Most buses of a large grid may not change at all.
    moved, level = abs(changes[abs(changes) > 5e-5]), typical(found.prices.to_numpy(float))
    scale = ColourScale(changes, usual_range(moved, fence, level), signed=True)
    entries: list[Artist] = []
    rows = (sheet.height - 6) / (count if sheet.narrow else ceil(count / 2)) / 3.5
    for axes, name in zip(panels, later):
        caption(sheet, axes, found, name, by_part=False, rows=rows)
        drawing, change = (
            GridMap(sheet, axes, names, places),
            found.changes.prices[name][names.index],
        )
        _draw_grid(drawing, found, name)
        words = [
            amount(one, "+", 2) if np.isfinite(one) else _lack(found, name, bus)
            for bus, one in change.items()
        ]
        drawing.name_values(change, words, changes=True)
        drawing.buses(change, scale, generating([found.results[name]], names), "change not known")
        entries += drawing.entries
    bar = sheet.colour_bar(
        scale.mappable, f"Change in price {PER_MWH}", panels[0], scale.extend, bar_panel
    )
    sheet.legend(panels, entries + scale.entries(), [*panels, bar])
    return sheet.done()


def _lack(found: CaseComparison, name: str, bus: int) -> str:
    """Say why a bus has no change."""
    both = all(bus in found.results[case].buses.index for case in (found.names[0], name))
    return "no price" if both else MISSING
