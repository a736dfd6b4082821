"""What the plots share. Nothing imports matplotlib until something is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import is_list, shown
from lmp_pyomo.errors import UsageError
from lmp_pyomo.studies.profiles import find_id

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

Keys = int | str | Iterable[int | str]  # buses or generators, by number or by name

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"]
BLUE, ORANGE, GREEN, RED, PINK, SKY, BLACK = COLOURS
GREY = "#999999"
MARKERS = "os^DvP*"
DASHES = ["-", "--", ":", "-."]
PER_MWH = r"(\$/MWh)"
# The patch behind a text, which keeps lines from running through it.
BEHIND = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
FEW = 60  # buses that can be told apart in one picture


def need_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise UsageError("a plot needs matplotlib: pip install matplotlib") from None


def expect(plot: str, given: object, kind: type, maker: str) -> None:
    """Refuse an argument of `plot` that is not of the class that `lmp.<maker>` returns."""
    if not isinstance(given, kind):
        raise UsageError(f"plot.{plot} takes what lmp.{maker} returns, not {type(given).__name__}")


def plain(name: object) -> str:
    """Escape a user's text: to matplotlib `$` opens a formula, and a leading `_` hides a label."""
    text = "".join(c if c.isprintable() else " " for c in str(name)).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def short(name: object, length: int = 18) -> str:
    """Escape a user's text, and cut it to `length` characters."""
    text = str(name)
    return plain(text if len(text) <= length else text[: length - 1] + "…")


def blank(title: str, figure: FigureBase | None, height: float = 4.0) -> Figure:
    """Give the title to the user's empty figure, or to a new one that is `height` inches tall."""
    need_matplotlib()
    from matplotlib.figure import FigureBase

    from lmp_pyomo.plot.figure import NotebookFigure

    if figure is None:
        figure = NotebookFigure(figsize=(9, height), layout="constrained")
    elif not isinstance(figure, FigureBase) or figure.axes:
        raise UsageError("figure must be an empty matplotlib Figure or SubFigure")
    figure.suptitle(plain(title))
    return cast("Figure", figure)  # a SubFigure comes back only to a caller who passed one


def finish(axes: Axes, label: str, **legend: Any) -> None:
    """Name the vertical axis, and put the legend, if there is one, beside the panel."""
    axes.set_ylabel(label)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    if axes.get_yscale() == "linear":
        axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **legend)


def legend_below(axes: Axes, gap: float, **legend: Any) -> None:
    """Put the legend under the panel, at a distance of `gap` times its height."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -gap), frameon=False, **legend)


def line_style(n: int) -> dict[str, Any]:
    return {"color": COLOURS[n % len(COLOURS)], "linestyle": DASHES[n % len(DASHES)]}


def chosen(names: pd.Series, keys: Keys, option: str) -> list[int]:
    """Return the ids of the rows that `keys` gives by id or by name; refuse an unknown key."""
    listed: list[object] = list(keys) if is_list(keys) or isinstance(keys, Mapping) else [keys]
    table, ids = names.to_frame("name"), []
    for key in listed:
        if (found := find_id(table, key)) is None:
            raise UsageError(f"{option}: {shown(key)} is not among the {option} that can be drawn")
        ids.append(found)
    if not ids:
        raise UsageError(f"{option} is empty")
    return list(dict.fromkeys(ids))


def tag(number: int, name: str) -> str:
    """Label a bus or a generator by its number and any name, as in "2 (B)"."""
    return f"{number} ({short(name)})" if name else str(number)


def colour_range(values: np.ndarray, crowded: bool) -> tuple[float, float, str]:
    """Return the ends of a colour scale, and matplotlib's word for the ends that some values pass.

    If `crowded`, outliers are left off the scale, as they would leave all other values one colour.
    """
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0, 1.0, "neither"
    low, high = least, most = float(known.min()), float(known.max())
    if crowded:
        inner = np.percentile(known, [1, 99])
        if 0.01 < inner[1] - inner[0] < (high - low) / 1.5:
            low, high = inner
    if high - low < 0.01:  # solver noise is no pattern
        return low - 0.5, high + 0.5, "neither"
    ends = ["neither", "min", "max", "both"]
    return low, high, ends[int(least < low) + 2 * int(most > high)]
