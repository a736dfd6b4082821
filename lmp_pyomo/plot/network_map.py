"""The network, coloured by price."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lmp_pyomo.errors import listing
from lmp_pyomo.plot.choices import expect
from lmp_pyomo.plot.coordinates import Coordinates, places_of
from lmp_pyomo.plot.grid_map import DETAILED, GridMap, generating
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import BY_COLOUR, ColourScale, usual_range
from lmp_pyomo.plot.style import BLUE, GREY, RED, SKY, Style, ink
from lmp_pyomo.plot.words import PER_MWH, amount, cut, short, subject
from lmp_pyomo.pricing.binding_limits import SMALLEST, binding_limits
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

_NAMED = 3  # the most contingencies, and the most interfaces, that get a label


def _ends(result: Result, rows: pd.DataFrame) -> np.ndarray:
    """Return the positions of the two buses of each of these branches or links."""
    return np.column_stack(
        [result.buses.index.get_indexer(rows[e]) for e in ("from_bus", "to_bus")]
    )


def _pairs(result: Result, branches: object) -> np.ndarray:
    """Return the different lines of the map that these branches lie on."""
    ends = np.unique(np.sort(_ends(result, result.branches.loc[branches]), axis=1), axis=0)
    return ends[ends[:, 0] != ends[:, 1]]


def _corridors(result: Result, monitored: list[int]) -> pd.DataFrame:
    """Tabulate branches and links by the positions of their ends, adding up parallel ones."""
    branches, links = result.branches, result.links
    limits = branches.filter(["shadow_price", "mu_angmin", "mu_angmax"]).max(axis=1)
    rows = pd.concat([branches[["from_bus", "to_bus", "flow_mw"]], links], ignore_index=True)
    ends, live = _ends(result, rows), np.ones(len(rows), bool)
    if point := result._solved_point:  # a loaded result does not say what is in service
        live = np.append(
            point.grid.case.branches["in_service"], point.grid.case.links["in_service"]
        )
    table = pd.DataFrame(
        {
            "start": ends.min(axis=1),
            "end": ends.max(axis=1),
            "link": np.arange(len(rows)) >= len(branches),
            "flow": rows["flow_mw"].to_numpy(float) * np.sign(ends[:, 1] - ends[:, 0]),
            "binds": np.append(limits, links[["mu_pmin", "mu_pmax"]].max(axis=1)) > SMALLEST,
            "monitored": np.append(branches.index.isin(monitored), np.zeros(len(links), bool)),
            "live": live.astype(bool),
        }
    )
    table = table[table["start"] != table["end"]].groupby(["start", "end", "link"]).sum()
    return table.reset_index().astype(dict.fromkeys(["binds", "monitored", "live"], bool))


def _draw_flows(drawing: GridMap, corridors: pd.DataFrame) -> np.ndarray:
    """Draw the branches and the links, and return their pairs of buses."""
    columns = "flow", "binds", "link", "monitored", "live"
    flow, binds, link, monitored, live = (corridors[column].to_numpy() for column in columns)
    pairs = corridors[["start", "end"]].to_numpy(int, copy=True)
    pairs[flow < 0] = pairs[flow < 0, ::-1]
    most = max(abs(flow).max(initial=0), 1e-6)
    weights = np.where(abs(flow) >= 0.005, abs(flow) / most, 0)
    for label, rows, colour, dashes in (
        (f"flow, up to {most:,.0f} MW", live & ~binds & ~link & ~monitored, GREY, "-"),
        ("at its limit", binds & ~link, RED, "-"),
        ("at its limit after an outage", monitored & ~binds, BLUE, "-"),
        ("HVDC link", live & ~binds & link, ink(), ":"),
        ("HVDC link at its limit", binds & link, RED, ":"),
        ("out of service", ~live, GREY, "--"),
    ):
        if rows.any():
            # Shape tells the two kinds of limit apart where colour cannot.
            stressed, double = colour in (RED, BLUE), colour == BLUE
            widths = weights[rows].clip(min=0.9 if double else 0.6 * stressed)
            look: Style = {"color": colour, "ls": dashes, "label": label, "zorder": 1 + stressed}
            drawing.lines(pairs[rows], widths, arrows=True, double=double, **look)
            if stressed and not drawing.few:  # a short branch is lost in the crowd without a ring
                ring = "D" if double else "o"
                drawing.marks(pairs[rows], 0.5, marker=ring, mfc="none", mec=colour, mew=1.0)
    return pairs


def _draw_contingencies(drawing: GridMap, result: Result, binding: list[tuple[int, int]]) -> None:
    """Cross the branches whose outages bind, and name the outage at each monitored branch."""
    if not binding:
        return
    lost = _pairs(result, [outage for _, outage in binding])
    drawing.marks(lost, 0.3, marker="X", color=ink(), label="outage that binds")
    by_branch: dict[int, list[str]] = {}
    for monitored, outage in binding:
        start, end = result.branches.loc[outage, ["from_bus", "to_bus"]]
        by_branch.setdefault(monitored, []).append(f"{start:.0f}-{end:.0f}")
    for monitored, outages in list(by_branch.items())[:_NAMED]:
        for start, end in _pairs(result, [monitored]):
            drawing.note(f"if {listing(outages, 1)} is lost", start, end).needed = True


def _draw_interfaces(drawing: GridMap, result: Result, binding: list[int]) -> None:
    """Put a stroke across the branches of each interface, and name the first few."""
    if not (point := result._solved_point):
        return
    names, members = point.grid.case.interfaces["name"], point.grid.case.interface_branches
    lines = {n: _pairs(result, rows["branch"]) for n, rows in members.groupby("interface")}
    slack = [n for n in lines if n not in binding]
    for label, ids, colour in (
        ("interface", slack, SKY),
        ("interface at its limit", binding, RED),
    ):
        if pairs := [lines[n] for n in ids if n in lines]:
            drawing.cuts(np.vstack(pairs), colour, label)
    for n in [n for n in (*binding, *slack) if len(lines.get(n, []))][:_NAMED]:
        start, end = lines[n][0]
        note = drawing.note(short(names[n] or f"interface {n}"), start, end)
        note.needed = True
        note.text.set_fontstyle("italic")


def network(
    result: Result,
    coordinates: Coordinates = None,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the grid, with buses coloured by price and branches as wide as their flows.

    Parameters
    ----------
    result : Result
        What `solve` or `load_result` returns.
    coordinates : mapping, DataFrame or "auto", optional
        A mapping of bus numbers or names to (x, y), or a table by bus with the columns `x` and
        `y`, or `longitude` and `latitude` in degrees. "auto" lays the grid out from its branches
        alone. The default is those columns of the case's buses if it has them, then the drawing
        of a bundled grid that has the same buses and branches, and else "auto".
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure.

    Returns
    -------
    matplotlib.figure.Figure
        The map. A bus with a generator is a square. Branches and links at their limits are red,
        and a branch that would be at its limit after an outage is a double blue line. Parallel
        branches are drawn as one, and interfaces are marked too. A line bends round any bus that
        it does not connect to.

    Raises
    ------
    UsageError
        If `result` is not a Result, a bus has no coordinates, `figure` is not an empty figure, `ax`
        is not an Axes, or matplotlib is not installed.

    Examples
    --------
    >>> places = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (2, 1), "E": (0, 1)}
    >>> figure = lmp.plot.network(lmp.solve("pjm5"), places)
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['flow, up to 380 MW', 'at its limit', 'bus with a generator']
    """
    expect("network", result, Result, "solve")
    fence, lmp, names = BY_COLOUR.only_if(clip), result.buses["lmp"], result.buses["name"]
    places = places_of([result], names, coordinates)
    limits = sorted(binding_limits(result), key=lambda limit: -limit.shadow_price)
    contingencies = [(one.element, one.lost) for one in limits if one.lost is not None]
    interfaces = [one.element for one in limits if one.limit == "interface"]
    title = [subject(result.run)]
    if interfaces and not result._solved_point:  # a loaded result does not know their branches
        words = result.tables["interfaces"].set_index("interface")["name"]
        listed = listing([cut(words[n] or n, 18) for n in interfaces], 3)
        title.append(f"Binding interfaces, not drawn: {listed}")
    sheet = Sheet(title, figure, ax, 4.2 if len(names) <= DETAILED else 5.4)
    (axes,) = sheet.stack(1)
    drawing = GridMap(sheet, axes, names, places)
    corridors = _corridors(result, [monitored for monitored, _ in contingencies])
    pairs, flows = _draw_flows(drawing, corridors), corridors["flow"].abs()
    scale = ColourScale(lmp.to_numpy(float), usual_range(lmp.to_numpy(float), fence), signed=False)
    drawing.name_values(
        lmp, [amount(price, decimals=2) if np.isfinite(price) else "no price" for price in lmp]
    )
    _draw_contingencies(drawing, result, contingencies)
    _draw_interfaces(drawing, result, interfaces)
    if drawing.detailed:  # the flows take the room that is left, those at a limit first
        for n in (
            corridors[corridors["live"]].sort_values("binds", ascending=False, kind="stable").index
        ):
            drawing.flow(f"{flows[n]:,.{0 if flows.max() >= 50 else 1}f} MW", *pairs[n])
    drawing.buses(lmp, scale, generating([result], names), "no price")
    bar = sheet.colour_bar(scale.mappable, f"Price {PER_MWH}", axes, scale.extend)
    sheet.legend([axes], drawing.entries + scale.entries(), [bar])
    return sheet.done()
