"""How the loop of `fnd`, `iterative` or `iterative-ac` settles, or fails to."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lmp_pyomo.errors import ConvergenceError, UsageError
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.spikes import BY_PERIOD, clip_axis, usual_range
from lmp_pyomo.plot.style import GREY, MARKERS, Style, ink, line_style, line_width, marker_size
from lmp_pyomo.plot.words import subject
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

NO_LOOP = "a plot of convergence is for the loops, fnd and iterative, and for iterative-ac"


def loop_history(run: object) -> pd.DataFrame | None:
    """Return the clearings of a result or an error, if a loop made them, and otherwise None."""
    history = run.history if isinstance(run, (Result, ConvergenceError)) else None
    return history if history is not None and "change_mw" in history else None


def convergence(
    run: Result | ConvergenceError,
    *,
    clip: bool = True,
    figure: FigureBase | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw how the loop of an iterative method converges, or fails to.

    Parameters
    ----------
    run : Result or ConvergenceError
        The result of the method "fnd", "iterative" or "iterative-ac", or the error that it raised.
    clip : bool, default True
        Whether to leave spikes in the cost off the scale, so that they do not flatten the other
        values. The plot then marks each spike, and gives the furthest value.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.
    ax : matplotlib Axes, optional
        A panel of your own to draw in, in place of a whole figure. It gets the upper panel only.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the change in dispatch and the error in losses at each clearing, in MW.
        Both must fall to 0. The lower panel has the cost, in $/h.

    Raises
    ------
    UsageError
        If `run` does not come from a loop, `figure` is not an empty figure, `ax` is not an Axes, or
        matplotlib is not installed.

    Examples
    --------
    >>> lmp.plot.convergence(lmp.solve("pjm5", "fnd")).get_suptitle()
    'pjm5 by DC OPF with fictitious demand: settled in ... clearings'
    """
    if (history := loop_history(run)) is None:
        raise UsageError(f"{NO_LOOP}; pass their result or their ConvergenceError")
    outcome = f"{subject(run.run)}: settled in" if isinstance(run, Result) else "Not settled after"
    count, fence = len(history), BY_PERIOD.only_if(clip)
    sheet = Sheet(f"{outcome} {count} clearing{'s' * (count != 1)}", figure, ax, 4.5)
    above, *lower = panels = sheet.stack(3, 2)
    at = np.arange(1, count + 1)
    moves = history.reindex(columns=["change_mw", "mismatch_mw"]).astype(float)
    look: Style = {"ms": marker_size(0.9 if count <= 30 else 0.5), "lw": line_width()}
    for n, (column, label) in enumerate(zip(moves, ("change in dispatch", "error in losses"))):
        style: Style = (
            look | line_style(n) | {"marker": MARKERS[n], "clip_on": False, "in_layout": False}
        )
        above.plot(at, moves[column], label=label, **style)
    if (damped := at[history["damped"].to_numpy(bool)]).size:
        above.axvspan(damped[0] - 0.5, count + 0.5, color=GREY, alpha=0.2, lw=0, label="damped")
    above.set_yscale("symlog", linthresh=1e-4)  # a logarithm has no place for an exact 0
    above.set_ylim(0, 3 * max(1.0, np.nan_to_num(moves.max().max())))
    sheet.scale(above, "Change or error (MW)")
    for below in lower:
        costs = history["cost"].round(6).to_numpy(float)
        below.plot(at, costs, "o-", color=ink(), **look)
        clip_axis(sheet, below, at, costs, usual_range(costs, fence))
        sheet.scale(below, r"Cost (\$/h)")
    panels[-1].set(xlabel="Clearing", xlim=(0.5, count + 0.5))
    panels[-1].locator_params(axis="x", integer=True, min_n_ticks=1)
    sheet.legend(panels)
    return sheet.done()
