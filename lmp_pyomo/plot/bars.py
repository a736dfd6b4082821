"""Bar charts for the commands that explain a market."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from lmp_pyomo.market.explanation import Explanation
from lmp_pyomo.market.settlement import Settlement
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.style import colour, ink, line_width
from lmp_pyomo.plot.words import PER_MWH, amount, plain, subject
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _bars(
    title: str, values: pd.Series, label: str, decimals: int, empty: str = "All are zero"
) -> Figure:
    """Draw the twenty largest values in the order given, or the text `empty` if there is none."""
    values = values[values.abs().rank(ascending=False, method="first") <= 20]
    sheet = Sheet(title, height=1.5 + 0.3 * len(values), least=7 + 2.4 * len(values))
    (axes,) = sheet.stack(1)
    if values.empty:
        axes.set_axis_off()
        axes.text(0.5, 0.5, empty, ha="center", va="center")
        return sheet.done()
    at, letters = range(len(values)), max(int(0.8 * sheet.width), 12)
    axes.barh(at, values, color=[colour(0 if value >= 0 else 3) for value in values])
    names = (
        textwrap.wrap(str(name), letters, max_lines=2, placeholder="…") for name in values.index
    )
    axes.set_yticks(at, ["\n".join(map(plain, lines)) for lines in names])
    # In a column of their own the figures meet no name, and a bar too short to see has one too.
    figures = axes.secondary_yaxis("right")
    figures.set_yticks(at, [amount(value, decimals=decimals) for value in values])
    figures.tick_params(length=0)
    axes.axvline(0, color=ink(), linewidth=line_width(0.5))
    axes.invert_yaxis()
    axes.set_xlabel(label)
    return sheet.done()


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
    return _bars(subject(found._run), values[values.abs() >= 0.005], r"Payment (\$/h)", 0)


def rents(result: Result) -> Figure:
    """Draw the congestion rent of each branch that earns one, in $/h."""
    rows = result._branch_rents()
    names = [f"branch {r.branch} ({r.from_bus}-{r.to_bus})" for r in rows.itertuples()]
    values = rows["congestion_rent"].set_axis(names)
    return _bars(
        subject(result.run), values, r"Congestion rent (\$/h)", 0, "No branch earns a rent"
    )


def explanation(found: Explanation) -> Figure:
    """Draw what each source adds to the price at one bus, in $/MWh."""
    rows = found._sources()
    values = rows["adds"].set_axis(rows["what"].where(rows["what"] != "", rows["source"]))
    title = f"{subject(found._run)}: bus {found.bus}"
    return _bars(title, values, f"Part of the price {PER_MWH}", 2)
