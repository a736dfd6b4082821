"""The prices of several cases by bus, and their changes by part."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lmp_pyomo.plot.buses import BusAxis
from lmp_pyomo.plot.case_captions import Cases, caption, later_cases, titled
from lmp_pyomo.plot.style import BEHIND, BLACK, expect, short
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.studies.case_comparison.result import CaseComparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase


def price_changes(
    found: CaseComparison, cases: Cases = None, *, figure: FigureBase | None = None
) -> Figure:
    """Draw the prices of several cases, and each bus's change from the first by part, in $/MWh.

    Parameters
    ----------
    found : CaseComparison
        What `compare_cases` returns.
    cases : str or list of str, optional
        The later cases to draw. By default all are drawn.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the prices. Each later case has a panel of its changes, whose title
        names the elements that differ and the limits that start or stop binding.

    Raises
    ------
    UsageError
        If `found` is not a CaseComparison, a case is unknown, `figure` is not an empty figure, or
        matplotlib is not installed.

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
    first, later = found.names[0], later_cases(found, cases)
    figure = titled(found, figure, 0.5 + 2.9 * (1 + len(later)))
    above, *panels = figure.subplots(1 + len(later), squeeze=False)[:, 0]
    names, base = found._rows("buses")["name"], next(iter(found.results))
    axis = BusAxis(names, found.prices[base], f"price in {short(base)}")
    for n, name in enumerate(later if first in found.results else found.results):
        axis.mark(above, found.prices[name], short(name), n)
    if first in found.results:
        axis.mark(above, found.prices[first], short(first), 6, marker="x")
    axis.finish(above, "Price", alone=True)

    for axes, name in zip(panels, later):
        caption(axes, found, name, 80, by_part=True)
        change, parts = found.changes.prices[name], found.changes.parts[name]
        axis = BusAxis(names, change, "change")
        # Among many buses the price lies under its parts, one of which may be all of it.
        axis.mark(axes, change, "price", 6, marker="o", zorder=3 if axis.few else 1.9)
        axes.lines[0].set(**{"mfc": "white"} if axis.few else {"ms": 2 * axis.size})
        axis.mark_parts(axes, parts[[part for part in PARTS if parts[part].abs().max() > 5e-5]])
        axes.axhline(0, color=BLACK, linewidth=0.8)
        for at, unknown in zip(axis.at, change[axis.order].isna() if axis.few else []):
            if unknown:  # a gap would pass for no change
                axes.text(
                    at,
                    0,
                    "not known",
                    bbox=BEHIND,
                    rotation=90,
                    ha="center",
                    va="center",
                    size="small",
                )
        axis.finish(axes, "Change", alone=True)
    # One scale for all, so that the panels compare, and one on which noise is no pattern.
    ends = [end for axes in panels for end in axes.get_ylim()]
    for axes in panels:
        axes.set_ylim(min(*ends, -0.01), max(*ends, 0.01))
    return figure
