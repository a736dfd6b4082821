"""Bar charts for the commands that explain a market."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from lmp_pyomo.market.explanation import Explanation
from lmp_pyomo.market.settlement import Settlement
from lmp_pyomo.plot.style import BLACK, BLUE, PER_MWH, RED, blank, plain
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _bars(
    title: str, values: pd.Series, label: str, form: str, empty: str = "All are zero"
) -> Figure:
    """Draw the twenty largest values in the order given, or the text `empty` if there is none."""
    values = values[values.abs().rank(ascending=False, method="first") <= 20]
    figure = blank(title, None, 1.5 + 0.3 * len(values))
    axes = figure.subplots()
    if values.empty:
        axes.set_axis_off()
        axes.text(0.5, 0.5, empty, ha="center", va="center")
        return figure
    bars = axes.barh(range(len(values)), values, color=[BLUE if v >= 0 else RED for v in values])
    axes.bar_label(bars, [format(value, form) for value in values], padding=3)
    axes.set_yticks(range(len(values)), [plain(name) for name in values.index])
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.margins(x=0.15)
    axes.invert_yaxis()
    axes.set_xlabel(label)
    return figure


def settlement(found: Settlement) -> Figure:
    """Draw what loads pay, and where that money goes, in $/h."""
    paid = found.loads["payment"].sum() + found.bids["payment"].sum()
    shares = {
        "loads and bids pay": paid,
        "to generators' costs": found.generators["cost"].sum(),
        "to generators' profit": found.generators["profit"].sum(),
        "to added supply": found.added["payment"].sum(),
        **{f"to the operator: {source}": amount for source, amount in found.operator.items()},
    }
    values = pd.Series(shares)
    return _bars(found._title, values[values.abs() >= 0.005], r"Payment (\$/h)", ",.0f")


def rents(result: Result) -> Figure:
    """Draw the congestion rent of each branch that earns one, in $/h."""
    rows = result._branch_rents()
    names = [f"branch {r.branch} ({r.from_bus}-{r.to_bus})" for r in rows.itertuples()]
    values = rows["congestion_rent"].set_axis(names)
    return _bars(result._title, values, r"Congestion rent (\$/h)", ",.0f", "No branch earns a rent")


def explanation(found: Explanation) -> Figure:
    """Draw what each source adds to the price at one bus, in $/MWh."""
    rows = found._sources()
    values = rows["adds"].set_axis(rows["what"].where(rows["what"] != "", rows["source"]))
    title = f"{found._title}: bus {found.bus}"
    return _bars(title, values, f"Part of the price {PER_MWH}", ",.2f")
