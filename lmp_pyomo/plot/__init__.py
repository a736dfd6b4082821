"""Pictures of prices, for the command's `--plot`. They need matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CaseError, UsageError
from ..pricing import PARTS, Result
from ..studies import Comparison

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
    axes.set_ylabel(rf"{label} (\$/MWh)")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=7 / size)


def save(found: Result | Comparison, path: str) -> None:
    """Prices by bus above; below, a result's parts or a comparison's differences."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    if isinstance(found, Result):
        title = f"{found.run['case']} by {found.method}"
        parts = [p for p in PARTS[1:] if p in PARTS[:3] or found.buses[p].abs().max() > 1e-6]
        _by_bus(above, found.buses[["lmp", "energy"]], "Price")
        _by_bus(below, found.buses[parts].round(6), "Part of the price", first_colour=2)
    else:
        prices = found.prices[list(found.results)]
        title = next(iter(found.results.values())).run["case"]
        base = "acopf" if "acopf" in prices else prices.columns[-1]
        _by_bus(above, prices.round(6), "Price")
        _by_bus(below, prices.sub(prices[base], axis=0).round(6), f"Difference from {base}")
    above.set_title(title, parse_math=False)
    below.set_xlabel("Bus")
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise CaseError(f"{path}: cannot be written: {error.strerror}") from error
