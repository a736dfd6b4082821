"""The network, coloured by price."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from lmp_pyomo.errors import UsageError, listing
from lmp_pyomo.plot.layout import layout
from lmp_pyomo.plot.style import (
    BEHIND,
    BLACK,
    FEW,
    GREY,
    PER_MWH,
    RED,
    blank,
    chosen,
    colour_range,
    expect,
    legend_below,
    tag,
)
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

DETAILED = 8  # up to so many buses, every price and flow is written out
_COLUMNS = (["longitude", "latitude"], ["x", "y"])


def coordinate_columns(table: pd.DataFrame) -> list[str] | None:
    return next((pair for pair in _COLUMNS if set(pair) <= set(table.columns)), None)


def read_coordinates(coordinates: object, names: pd.Series) -> np.ndarray:
    """Return each bus's point as a complex number, from the user's mapping or table."""
    form = (
        "coordinates must map buses to (x, y), or have columns x and y, or longitude and latitude"
    )
    columns = None
    if isinstance(coordinates, pd.DataFrame) and (columns := coordinate_columns(coordinates)):
        table = coordinates.set_index("bus") if "bus" in coordinates else coordinates
        pairs = table[columns].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        coordinates = dict(zip(table.index, pairs))
    if not isinstance(coordinates, Mapping):
        raise UsageError(form)
    try:
        points = [complex(float(x), float(y)) for x, y in coordinates.values()]
    except (TypeError, ValueError):
        raise UsageError(form) from None
    ids = [key if key in names.index else chosen(names, key, "buses")[0] for key in coordinates]
    places = pd.Series(dict(zip(ids, points)), dtype=complex).reindex(names.index).to_numpy()
    if len(missing := names.index[~np.isfinite(places)]):
        raise UsageError(f"no coordinates for bus {listing(missing, 1)}; try coordinates='auto'")
    if columns == _COLUMNS[0]:  # meridians close in toward the poles
        return places.real * np.cos(np.radians(places.imag.mean())) + 1j * places.imag
    return places


def _corridors(result: Result) -> pd.DataFrame:
    """Tabulate branches and links by the positions of their ends, adding up parallel ones."""
    branches, links = result.branches, result.links
    limits = branches.filter(["shadow_price", "mu_angmin", "mu_angmax"]).max(axis=1)
    rows = pd.concat([branches[["from_bus", "to_bus", "flow_mw"]], links], ignore_index=True)
    ends = np.array([result.buses.index.get_indexer(rows[end]) for end in ("from_bus", "to_bus")])
    table = pd.DataFrame(
        {
            "start": ends.min(axis=0),
            "end": ends.max(axis=0),
            "link": np.arange(len(rows)) >= len(branches),
            "flow": rows["flow_mw"].to_numpy(float) * np.sign(ends[1] - ends[0]),
            "binds": np.append(limits, links[["mu_pmin", "mu_pmax"]].max(axis=1)) > 1e-6,
        }
    )
    table = table[table["start"] != table["end"]].groupby(["start", "end", "link"]).sum()
    return table.reset_index().astype({"binds": bool})


def _xy(points: np.ndarray) -> tuple[Any, Any]:
    """Split one complex point, or an array of them, into x and y."""
    return points.real, points.imag


def _draw_flows(axes: Axes, corridors: pd.DataFrame, places: np.ndarray) -> list[Artist]:
    """Draw the branches and links with their flows, and return the entries for the legend."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    flow, binds, link = (corridors[column].to_numpy() for column in ("flow", "binds", "link"))
    ends = places[corridors[["start", "end"]].to_numpy(int)]
    ends[flow < 0] = ends[flow < 0, ::-1]
    few, most = len(places) <= FEW, max(abs(flow).max(initial=0), 1e-6)
    thin, thick = (0.8, 4.5) if few else (0.3, 3.0)
    widths = thin + (thick - thin) * abs(flow) / most
    entries: list[Artist] = []
    for label, rows, colour, dashes in (
        (f"flow; the widest is {most:,.0f} MW", ~binds & ~link, GREY, "-"),
        ("at its limit", binds & ~link, RED, "-"),
        ("HVDC link", ~binds & link, BLACK, ":"),
        ("HVDC link at its limit", binds & link, RED, ":"),
    ):
        if rows.any():
            style: dict[str, Any] = {"color": colour, "linestyle": dashes, "label": label}
            width = widths[rows].clip(min=2.5 if colour == RED else 0)
            layer = 4 if colour == RED and not few else 1
            lines = list(np.stack(_xy(ends[rows]), axis=-1))
            axes.add_collection(LineCollection(lines, lw=width, zorder=layer, **style))
            entries.append(Line2D([], [], linewidth=3, **style))
    middles = ends.mean(axis=1)
    if not few:  # a short branch is lost in the crowd without a ring around it
        axes.plot(*_xy(middles[binds]), "o", markersize=13, mfc="none", color=RED, zorder=4)
        return entries
    for (start, end), middle, mw, full in zip(ends, middles, abs(flow), binds):
        if mw >= 0.005:
            tail, head = (_xy(start + share * (end - start)) for share in (0.62, 0.74))
            size, colour = 12 + 16 * mw / most, RED if full else GREY
            arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": size, "linewidth": 0}
            axes.annotate("", head, tail, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0}, zorder=2)
        if len(places) <= DETAILED:
            text = f"{mw:,.0f} MW" if most >= 50 else f"{mw:.1f} MW"
            where = _xy(middle + 0.08 * (start - end))  # off centre, where diagonals cross
            axes.text(*where, text, ha="center", va="center", size="small", bbox=BEHIND)
    return entries


def bus_size(count: int) -> float:
    """Return the area of a bus's dot, in square points, on a map of `count` buses."""
    return 420 if count <= DETAILED else 170 if count <= FEW else min(max(18_000 / count, 2), 80)


def label_buses(axes: Axes, names: pd.Series, values: Sequence[str], places: np.ndarray) -> None:
    """Write the buses' numbers if they are few, and their names and `values` if very few."""
    detailed = len(names) <= DETAILED
    for n, ((bus, name), place) in enumerate(
        zip(names.items(), places if len(names) <= FEW else [])
    ):
        below = detailed and place.imag < places.imag.mean() - 1e-9
        axes.annotate(
            f"{tag(bus, name)}\n{values[n]}" if detailed else str(bus),
            _xy(place),
            (0, -14 if below else 14) if detailed else (6, 6),
            textcoords="offset points",
            ha="center" if detailed else "left",
            va="top" if below else "bottom",
            size="medium" if detailed else "small",
            bbox=BEHIND if detailed else None,
        )


def frame(axes: Axes, places: np.ndarray) -> None:
    """Fit a panel to the map."""
    # Room for the labels. Margins would not do: the equal aspect takes them away.
    extent = max(np.ptp(places.real), np.ptp(places.imag))
    room = extent * (0.12 if len(places) <= DETAILED else 0.03)
    corners = np.append(places + room * (1 + 1j), places - room * (1 + 1j))
    axes.update_datalim(np.column_stack(_xy(corners)))
    axes.margins(0.01)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _draw_buses(axes: Axes, buses: pd.DataFrame, places: np.ndarray) -> list[Artist]:
    """Draw the buses and the colour bar, and return the entries for the legend."""
    lmp, count = buses["lmp"].to_numpy(float), len(buses)
    few, priced = count <= FEW, np.isfinite(lmp)
    size = bus_size(count)
    low, high, extend = colour_range(lmp, not few)
    style: dict[str, Any] = {"s": size, "zorder": 3, "linewidths": 0.8 * few, "edgecolors": BLACK}
    dots = axes.scatter(*_xy(places[priced]), c=lmp[priced], cmap="viridis", **style)
    dots.set_clim(low, high)
    axes.figure.colorbar(dots, ax=axes, extend=extend, shrink=0.8, label=f"Price {PER_MWH}")
    prices = [
        f"{round(price, 2) + 0.0:,.2f}" if np.isfinite(price) else "no price" for price in lmp
    ]
    label_buses(axes, buses["name"], prices, places)
    if priced.all():
        return []
    style |= {"linewidths": 0.8, "s": min(size, 170)}
    return [axes.scatter(*_xy(places[~priced]), c="white", label="no price", **style)]


def network(
    result: Result,
    coordinates: Mapping[Any, Sequence[float]] | pd.DataFrame | Literal["auto"] | None = None,
    *,
    figure: FigureBase | None = None,
) -> Figure:
    """Draw the grid, with buses coloured by price and branches as wide as their flows.

    Parameters
    ----------
    result : Result
        What `solve` or `load_result` returns.
    coordinates : mapping, DataFrame or "auto", optional
        A mapping of bus numbers or names to (x, y), or a table by bus with the columns `x` and
        `y`, or `longitude` and `latitude` in degrees. "auto" lays the grid out from its branches
        alone. The default is those columns of the case's buses if it has them, and else "auto".
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The map. Branches and links at their limits are red, and parallel ones are drawn as one.

    Raises
    ------
    UsageError
        If `result` is not a Result, a bus has no coordinates, `figure` is not an empty figure,
        or matplotlib is not installed.

    Examples
    --------
    >>> places = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (2, 1), "E": (0, 1)}
    >>> figure = lmp.plot.network(lmp.solve("pjm5"), places)
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['flow; the widest is 380 MW', 'at its limit']
    """
    expect("network", result, Result, "solve")
    buses, corridors = result.buses, _corridors(result)
    solved = result._solved_point  # a loaded result has none, and so no case
    if coordinates is None and solved and coordinate_columns(solved.grid.case.buses):
        coordinates = solved.grid.case.buses
    if coordinates is None or (isinstance(coordinates, str) and coordinates == "auto"):
        places = layout(len(buses), corridors["start"].to_numpy(), corridors["end"].to_numpy())
    else:
        places = read_coordinates(coordinates, buses["name"])
    figure = blank(result._title, figure, 5.0 if len(buses) <= DETAILED else 6.5)
    axes = figure.subplots()
    entries = _draw_flows(axes, corridors, places) + _draw_buses(axes, buses, places)
    if entries:
        legend_below(axes, 0, handles=entries, ncols=3)
    frame(axes, places)
    return figure
