"""The prices of several cases by bus, and their changes by part."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lmp_pyomo.plot.bus_axis import BusAxis, zero_line
from lmp_pyomo.plot.case_captions import Cases, caption, heading, later_cases
from lmp_pyomo.plot.choices import expect
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import BY_BUS, Fence, mark_spikes, typical, with_room
from lmp_pyomo.plot.style import FEW, GREY, Style, ink, paper
from lmp_pyomo.plot.words import short
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.studies.case_comparison.result import CaseComparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


def _draw_prices(
    sheet: Sheet, axes: Axes, found: CaseComparison, later: list[str], fence: Fence | None
) -> None:
    first, base = found.names[0], next(iter(found.results))
    axis = BusAxis(
        sheet, found._rows("buses")["name"], found.prices[base], f"price in {short(base)}"
    )
    others = later if first in found.results else list(found.results)
    for n, name in enumerate(others):
        axis.mark(axes, found.prices[name], short(name), (0, 3, 4, 5, 1, 2)[n % 6])
    if first in found.results:
        axis.mark_base(axes, found.prices[first], short(first))
    axis.clip(axes, axis.values(found.prices[[base, *others]]), fence)
    axis.name_extremes(axes, found.prices[base])
    axis.finish(axes, "Price", lowest=not (later and (axis.few or sheet.height < 30)))


def _draw_changes(
    sheet: Sheet, axes: Axes, found: CaseComparison, name: str
) -> tuple[BusAxis, np.ndarray]:
    """Draw a later case's changes. Return their axis, and how far they reach at each bus."""
    change, parts = found.changes.prices[name], found.changes.parts[name]
    axis = BusAxis(sheet, found._rows("buses")["name"], change, "change")
    if axis.few:
        axis.mark(
            axes, change, "change in price", 0, color=paper(), mfc=ink(), marker="D", zorder=3
        )
    else:
        axis.mark(axes, change, "change in price", 0, color=GREY, ms=2 * axis.size, zorder=1.9)
    reach = axis.mark_parts(axes, parts[[p for p in PARTS if parts[p].abs().max() > 5e-5]])
    zero_line(axes)
    if (unknown := axis.at[np.isnan(axis.values(change))]).size:  # a gap would pass for no change
        look: Style = {"color": GREY, "ms": axis.size, "zorder": 3, "label": "change not known"}
        axes.plot(unknown, np.zeros(len(unknown)), "X", **look)
    return axis, np.column_stack([axis.values(change), reach])


def price_changes(
    found: CaseComparison,
    cases: Cases = None,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the prices of several cases, and each bus's change from the first by part, in $/MWh.

    Parameters
    ----------
    found : CaseComparison
        What `compare_cases` returns.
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
        The upper panel has the prices. Each later case has a panel of its changes, whose title
        names the elements that differ and the limits that start or stop binding.

    Raises
    ------
    UsageError
        If `found` is not a CaseComparison, a case is unknown, `ax` is given for several cases,
        `figure` is not an empty figure, `ax` is not an Axes, or matplotlib is not installed.

    Examples
    --------
    >>> outage = lmp.load_case("pjm5")
    >>> outage.branches.loc[6, "in_service"] = False
    >>> figure = lmp.plot.price_changes(lmp.compare_cases({"before": "pjm5", "after": outage}))
    >>> print(figure.axes[1].get_title("left"))
    Out of service: branch 6 (4-5)
    Stops binding: rating of branch 6 (4-5)
    """
    expect("price_changes", found, CaseComparison, "compare_cases")
    fence, later = BY_BUS.only_if(clip), later_cases(found, cases, ax)
    title, count = heading(found) if ax is None else "", len(later)
    sheet = Sheet(title, figure, ax, 0.6 + 2.4 * (1 + count), least=(16 + 14 * count) * (count > 1))
    made = sheet.stack(*[1] * (1 + count), shared=len(found.prices) <= FEW)
    if ax is None:
        _draw_prices(sheet, made[0], found, later, fence)
    panels, level = made[len(made) - count :], typical(found.prices.to_numpy(float))
    drawn = [_draw_changes(sheet, axes, found, name) for axes, name in zip(panels, later)]
    # One scale for all, so that the panels compare, and one on which noise is no pattern.
    ends = [-0.01, 0.01, *(end for axis, reach in drawn for end in axis.usual(reach, fence, level))]
    low, high = np.nanmin(ends), np.nanmax(ends)
    rows = (sheet.height - 15) / max(count, 1) - 6 if ax is None else sheet.height / 4
    for axes, name, (axis, reach) in zip(panels, later, drawn):
        axes.set_ylim(with_room(np.concatenate([one.ravel() for _, one in drawn]), (low, high)))
        mark_spikes(sheet, axes, axis.at, reach)
        caption(sheet, axes, found, name, by_part=True, rows=rows)
        axis.name_extremes(axes, found.changes.prices[name], changes=True)
        axis.finish(axes, "Change", lowest=axes is panels[-1])
    sheet.legend(made)
    return sheet.done()
