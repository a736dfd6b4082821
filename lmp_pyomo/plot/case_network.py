"""The network, coloured by the change in price from one case to another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd

from lmp_pyomo.plot.case_captions import Cases, caption, later_cases, titled
from lmp_pyomo.plot.layout import layout
from lmp_pyomo.plot.network_map import (
    DETAILED,
    bus_size,
    coordinate_columns,
    frame,
    label_buses,
    read_coordinates,
)
from lmp_pyomo.plot.style import (
    BLACK,
    FEW,
    GREEN,
    GREY,
    ORANGE,
    PER_MWH,
    PINK,
    SKY,
    colour_range,
    expect,
)
from lmp_pyomo.studies.case_comparison.elements import IN, KINDS, MISSING
from lmp_pyomo.studies.case_comparison.limits import ON_BRANCHES, REVERSES, STARTS, STAYS, STOPS
from lmp_pyomo.studies.case_comparison.result import CaseComparison

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


class _Mark(NamedTuple):
    label: str
    colour: str
    marker: str
    dashes: str = "-"
    along: float = 0.5  # where on a branch its marker lies, so that two can share the branch


# Red and blue are the buses' colours, so the marks avoid them.
_LIMITS = {
    STAYS: _Mark("binds in both", "#555555", "o"),
    REVERSES: _Mark("reverses", PINK, "D"),
    STOPS: _Mark("stops binding", GREEN, "v"),
    STARTS: _Mark("starts binding", ORANGE, "^"),
}
_TAKEN_OUT, _ADDED = _Mark("taken out", BLACK, "X", "--", 0.3), _Mark("added", SKY, "P", "--", 0.3)
_OWNERS = dict.fromkeys(ON_BRANCHES, "branch") | {"link": "link", "voltage": "bus"}


def _places(found: CaseComparison, coordinates: object) -> pd.Series:
    """Return one point for each bus of any case, so that every panel has the same map."""
    names = found._rows("buses")["name"]
    points = [result._solved_point for result in found.results.values()]  # None once loaded
    tables = [point.grid.case.buses for point in points if point]
    if coordinates is None and tables and all(map(coordinate_columns, tables)):
        coordinates = pd.concat(tables).groupby(level=0).first()
    if coordinates is not None and not (isinstance(coordinates, str) and coordinates == "auto"):
        return pd.Series(read_coordinates(coordinates, names), names.index)
    ends = _lines(found, found.results)
    return pd.Series(layout(len(names), *map(names.index.get_indexer, ends.T)), names.index)


def _lines(found: CaseComparison, cases: Iterable[str]) -> np.ndarray:
    """Return each pair of buses that a branch or a link joins in any of these cases."""
    tables = [table for k in cases for table in (found.results[k].branches, found.results[k].links)]
    ends = np.vstack([table[["from_bus", "to_bus"]].to_numpy(int) for table in tables])
    return np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1), axis=0)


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


def _draw_grid(
    axes: Axes, found: CaseComparison, name: str, places: pd.Series
) -> dict[str, Artist]:
    """Draw the branches and the marks, and return the entries for the legend."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    def points(pairs: Iterable[Iterable[int]]) -> np.ndarray:
        return places.loc[np.ravel(list(pairs))].to_numpy().reshape(-1, 2)

    def join(ends: np.ndarray, colour: str, width: float, dashes: str, layer: int) -> None:
        lines = list(np.stack([ends.real, ends.imag], axis=-1))
        axes.add_collection(LineCollection(lines, color=colour, lw=width, ls=dashes, zorder=layer))

    few, entries = len(places) <= FEW, dict[str, "Artist"]()
    join(points(_lines(found, [found.names[0], name])), GREY, 1.0 if few else 0.3, "-", 1)
    for mark, pairs in _marked(found, name).items():
        ends = points(pairs)
        at_bus = np.array([start == end for start, end in pairs])
        width = 2.0 if mark.dashes == "--" or not few else 3.5
        join(ends[~at_bus], mark.colour, width, mark.dashes, 2 if few else 4)
        spots = ends[:, 0] + mark.along * (ends[:, 1] - ends[:, 0])
        # Beside its bus, a mark does not hide the bus's colour.
        shift = np.sqrt(bus_size(len(places))) / 2 + 5
        inches = np.sign(mark.along - 0.4) * shift / 72
        beside = axes.transData + ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
        size = 12 if mark != _LIMITS[STAYS] else 8 if few else 5
        for rows, transform in ((~at_bus, axes.transData), (at_bus, beside)):
            (drawn,) = axes.plot(spots[rows].real, spots[rows].imag, mark.marker, ms=size, zorder=5)
            drawn.set(color=mark.colour, mec="white", transform=transform, label=mark.label)
        entries[mark.label] = Line2D(
            [], [], color=mark.colour, marker=mark.marker, ls=mark.dashes, ms=9, mec="white"
        )
    return entries


def network_changes(
    found: CaseComparison,
    coordinates: Mapping[int | str, Sequence[float]] | pd.DataFrame | Literal["auto"] | None = None,
    cases: Cases = None,
    *,
    figure: FigureBase | None = None,
) -> Figure:
    """Draw the grid for each later case, with buses coloured by their change in price.

    Parameters
    ----------
    found : CaseComparison
        What `compare_cases` returns.
    coordinates : mapping, DataFrame or "auto", optional
        As in `network`.
    cases : str or list of str, optional
        The later cases to draw. By default all are drawn.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The maps, on one scale: red is dearer than in the first case, and blue is cheaper. Marks
        show what is taken out or added, and the limits that start or stop binding.

    Raises
    ------
    UsageError
        If `found` is not a CaseComparison, a bus has no coordinates, a case is unknown, `figure`
        is not an empty figure, or matplotlib is not installed.

    Examples
    --------
    >>> outage = lmp.load_case("pjm5")
    >>> outage.branches.loc[6, "in_service"] = False
    >>> figure = lmp.plot.network_changes(lmp.compare_cases({"before": "pjm5", "after": outage}))
    >>> [text.get_text() for text in figure.legends[0].get_texts()]
    ['stops binding', 'taken out']
    """
    expect("network_changes", found, CaseComparison, "compare_cases")
    later, places = later_cases(found, cases), _places(found, coordinates)
    if not later:
        return titled(found, figure, 1.0)
    count, columns = len(places), min(len(later), 2)
    rows = ceil(len(later) / columns)
    height = 3.9 * rows + 0.8 if columns > 1 else 5.5 if count <= DETAILED else 7.0
    figure = titled(found, figure, height)
    panels = [figure.add_subplot(rows, columns, n + 1) for n in range(len(later))]
    sizes = found.changes.prices[later].abs().to_numpy().ravel()
    moved = sizes[sizes > 5e-5]  # most buses of a large grid may not change at all
    top = colour_range(np.append(moved, -moved), count > FEW)[1]
    names, entries = found._rows("buses")["name"], dict[str, "Artist"]()
    size = bus_size(count) / (1 if count <= FEW else columns)
    for axes, name in zip(panels, later):
        caption(axes, found, name, 90 // columns, by_part=False)
        entries |= _draw_grid(axes, found, name, places)
        change = found.changes.prices[name]
        known = change.dropna().sort_values(key=abs)  # the largest changes are drawn on top
        at, unknown = places[known.index].to_numpy(), places[change.isna()].to_numpy()
        edge, width = (BLACK, 0.8) if count <= FEW else (GREY, 0.2)
        dots = axes.scatter(at.real, at.imag, size, c=known, cmap="RdBu_r", vmin=-top, vmax=top)
        dots.set(edgecolor=edge, linewidth=width, zorder=3)
        if len(unknown):  # white would pass for no change
            entries["change not known"] = axes.scatter(
                unknown.real, unknown.imag, min(size, 170), c=GREY, marker="s", zorder=3
            )
        words = [
            f"{round(change[bus], 2) + 0.0:+,.2f}"
            if bus in known.index
            else _lack(found, name, bus)
            for bus in (names.index if count <= DETAILED else [])
        ]
        label_buses(axes, names, words, places.to_numpy())
        frame(axes, places.to_numpy())
    changes = found.changes.prices[later].to_numpy()
    ends = ["neither", "min", "max", "both"][(changes < -top).any() + 2 * (changes > top).any()]
    label = f"Change in price {PER_MWH}"
    figure.colorbar(dots, ax=panels, extend=ends, shrink=0.8 / rows, label=label)
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", frameon=False, ncols=4)
    return figure


def _lack(found: CaseComparison, name: str, bus: int) -> str:
    """Say why a bus has no change."""
    both = all(bus in found.results[case].buses.index for case in (found.names[0], name))
    return "no price" if both else MISSING
