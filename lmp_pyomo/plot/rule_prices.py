"""The prices of one schedule under each pricing rule."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from lmp_pyomo.arguments import is_list, require
from lmp_pyomo.plot.choices import chosen, expect
from lmp_pyomo.plot.periods import held, middles, period_edges
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import BY_PERIOD, clip_axis, usual_range
from lmp_pyomo.plot.style import Style, ink, line_style, line_width, marker_size
from lmp_pyomo.plot.words import PER_MWH, RULE_WORDS, cut, subject
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.day_ahead.rules import RULES, Rule

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


def prices_by_rule(
    day: DayAhead,
    bus: int | str | None = None,
    *,
    rules: Iterable[Rule] | None = None,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the price in each period under each pricing rule, in $/MWh.

    Parameters
    ----------
    day : DayAhead
        What `day_ahead` returns. It is priced under any rule that it has not yet been priced under.
    bus : int or str, optional
        The number or name of a bus. By default the prices of all buses are weighted by load.
    rules : list of str, optional
        The pricing rules to draw, of "fixed", "relaxed", "relaxed_online" and "convex_hull". By
        default all that suit the model are drawn. A day that was loaded or copied has only its own.
    clip : bool, default True
        Whether to leave spikes off the scale, so that they do not flatten the other values. The
        plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel to draw in, in place of a whole figure.

    Returns
    -------
    matplotlib.figure.Figure
        One panel, with a line for each rule. A ring marks a period in which that rule's price is
        not unique at one bus or more.

    Raises
    ------
    UsageError
        If `day` is not a DayAhead, the bus is unknown, a rule cannot be applied, `figure` is not
        an empty figure, `ax` is not an Axes, or matplotlib is not installed.

    Examples
    --------
    >>> day = lmp.day_ahead("pjm5", [0.5, 1.0])
    >>> figure = lmp.plot.prices_by_rule(day, "D", rules=["fixed", "convex_hull"])
    >>> figure.axes[0].get_legend_handles_labels()[1]
    ['fixed commitment', 'convex hull']
    """
    expect("prices_by_rule", day, DayAhead, "day_ahead")
    require("bus", bus, not is_list(bus), "the number or the name of one bus")
    fence = BY_PERIOD.only_if(clip)
    names, what = day._elements["buses"]["name"], "load-weighted price"
    if bus is not None:
        bus = chosen(names, [bus], "buses")[0]
        what = f"price at bus {bus}" + f" ({cut(names[bus], 18)})" * bool(names[bus])
    priced = [day] if rules is None and day._repricer is None else day._under(rules)
    require("rules", rules, bool(priced), "a list of one pricing rule or more")
    sheet = Sheet(f"{subject(day.run)}: {what} by pricing rule", figure, ax)
    (axes,) = sheet.stack(1)
    edges = period_edges(sheet, axes, day)
    lines = [one._load_weighted() if bus is None else one.lmp[bus] for one in priced]
    prices = np.column_stack(lines).round(6)
    scale = float(np.clip(0.5 * sheet.width / len(prices), 0.55, 1))  # finer where periods crowd
    ring: Style = {
        "marker": "o",
        "linestyle": "",
        "markerfacecolor": "none",
        "markeredgewidth": scale,
    }
    for one, price in zip(priced, prices.T):
        # A rule keeps its look in any company. The earlier are wider, so equal prices all show.
        n = RULES.index(one.pricing)
        style: Style = line_style(n) | {"linewidth": line_width(scale * (1.7 - 0.25 * n))}
        axes.step(edges, held(price), where="post", label=RULE_WORDS[one.pricing], **style)
        if (loose := one.periods["degenerate"].to_numpy(bool)).any():
            look: Style = ring | {
                "color": style["color"],
                "markersize": marker_size(scale * (1.6 - 0.3 * n)),
            }
            axes.plot(middles(edges)[loose], price[loose], **look)
    if any(one.periods["degenerate"].any() for one in priced):
        axes.plot([], [], label="prices not unique", color=ink(), **ring)
    clip_axis(sheet, axes, middles(edges), prices, usual_range(prices, fence))
    sheet.scale(axes, f"Price {PER_MWH}")
    sheet.legend([axes])
    return sheet.done()
