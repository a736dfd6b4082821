"""Pictures for the command's `--plot`. They need matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CaseError, UsageError
from ..pricing import PARTS, Result
from ..pricing.explanation import Explanation
from ..pricing.settlement import Settlement
from ..studies import Comparison, PriceCurve

__all__: list[str] = []

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"]
MARKERS = "os^DvP*"


def check_path(path: str) -> None:
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise UsageError("a plot needs matplotlib: pip install matplotlib") from None
    if Path(path).suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise UsageError(f"{path}: a plot's file must end in .png, .svg or .pdf")


def _by_bus(axes: Any, table: pd.DataFrame, label: str, first_colour: int = 0) -> None:
    at, size = np.arange(len(table)), float(np.clip(40 / np.sqrt(len(table)), 1.5, 7))
    for n, (name, values) in enumerate(table.items(), start=first_colour):
        style = {"color": COLOURS[n % 7], "marker": MARKERS[n % 7], "markersize": size}
        hollow = "none" if len(table) <= 200 else None
        axes.plot(at, values, linestyle="none", markerfacecolor=hollow, label=name, **style)
    ticks = at[:: -(-len(at) // (30 if len(at) <= 30 else 12))]
    axes.set_xticks(ticks, table.index[ticks])
    axes.set_xlabel("Bus")
    axes.label_outer()
    axes.set_ylabel(rf"{label} (\$/MWh)")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=7 / size)


def _panels(title: str, count: int = 1, height: float = 4.0) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, height), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure.subplots(count, sharex=True)


def _bars(title: str, values: pd.Series, label: str, form: str) -> Any:
    """The twenty largest, in the order given."""
    values = values[values.abs().rank(ascending=False, method="first") <= 20]
    axes = _panels(title, height=1.5 + 0.3 * len(values))
    colours = [COLOURS[0 if value >= 0 else 3] for value in values]
    bars = axes.barh(range(len(values)), values, color=colours)
    axes.bar_label(bars, [format(value, form) for value in values], padding=3)
    axes.set_yticks(range(len(values)), values.index, parse_math=False)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.margins(x=0.15)
    axes.invert_yaxis()
    axes.set_xlabel(label)
    return axes.figure


def prices(result: Result) -> Any:
    above, below = _panels(result._title, 2, 5.5)
    parts = [p for p in PARTS[1:] if p in PARTS[:3] or result.buses[p].abs().max() > 1e-6]
    _by_bus(above, result.buses[["lmp", "energy"]].round(6), "Price")
    _by_bus(below, result.buses[parts].round(6), "Part of the price", first_colour=2)
    return above.figure


def comparison(found: Comparison) -> Any:
    table = found.prices[list(found.results)]
    above, below = _panels(next(iter(found.results.values())).run["case"], 2, 5.5)
    base = "acopf" if "acopf" in table else table.columns[-1]
    _by_bus(above, table.round(6), "Price")
    _by_bus(below, table.sub(table[base], axis=0).round(6), f"Difference from {base}")
    return above.figure


def settlement(found: Settlement) -> Any:
    paid = found.loads["payment"].sum() + found.bids["payment"].sum()
    shares = {
        "loads and bids pay": paid,
        "to generators' costs": found.generators["cost"].sum(),
        "to generators' profit": found.generators["profit"].sum(),
        "to added supply": found.added["payment"].sum(),
        **{f"to the operator: {source}": amount for source, amount in found.operator.items()},
    }
    values = pd.Series(shares)
    return _bars(found._result._title, values[values.abs() >= 0.005], r"Payment (\$/h)", ",.0f")


def rents(result: Result) -> Any:
    rows = result._branch_rents()
    names = [f"branch {r.branch} ({r.from_bus}-{r.to_bus})" for r in rows.itertuples()]
    values = rows["congestion_rent"].set_axis(names)
    return _bars(result._title, values, r"Congestion rent (\$/h)", ",.0f")


def explanation(found: Explanation) -> Any:
    rows = found._sources()
    values = rows["adds"].set_axis(rows["what"].where(rows["what"] != "", rows["source"]))
    title = f"{found._result._title}: bus {found.bus}"
    return _bars(title, values, r"Part of the price (\$/MWh)", ",.2f")


def ranges(table: pd.DataFrame, title: str) -> Any:
    """A line that runs off the panel is an infinite range."""
    axes, wide = _panels(title), (table["low"] < table["high"]).to_numpy()
    finite = table[["lmp", "low", "high"]].replace([np.inf, -np.inf], np.nan)
    low, high = finite.min().min(), finite.max().max()
    limits = low - 0.1 * (high - low) - 0.5, high + 0.1 * (high - low) + 0.5
    ends = table.loc[wide, ["low", "high"]].clip(*limits)
    axes.vlines(np.flatnonzero(wide), ends["low"], ends["high"], COLOURS[3], label="valid range")
    _by_bus(axes, table[["lmp"]], "Price")
    axes.set_ylim(limits)
    return axes.figure


def curve(found: PriceCurve) -> Any:
    axes, table = _panels(found._title), found.prices.add_prefix("bus ")
    if table.shape[1] > len(COLOURS):
        low, high = table.min(axis=1), table.max(axis=1)
        axes.fill_between(table.index, low, high, color=COLOURS[5], alpha=0.4, label="all buses")
        table = table.median(axis=1).to_frame("median")
        usual = np.nanpercentile(found.prices, [2, 90])  # prices soar as the grid fills
        if high.max() > 5 * np.abs(usual).max():
            axes.set_yscale("symlog", linthresh=max(np.abs(usual).max(), 1.0), linscale=2)
    for n, (name, values) in enumerate(table.items()):
        axes.plot(
            table.index, values, color=COLOURS[n], label=name, linestyle=["-", "--", ":"][n % 3]
        )
    axes.set(xlabel="Total load (MW)", ylabel=r"Price (\$/MWh)")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return axes.figure


def save(figure: Any, path: str) -> None:
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise CaseError(f"{path}: cannot be written: {error.strerror}") from error
