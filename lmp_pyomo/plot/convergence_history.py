"""How the loop of `fnd`, `iterative` or `iterative-ac` settles, or fails to."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmp_pyomo.errors import ConvergenceError, UsageError
from lmp_pyomo.plot.style import BLACK, BLUE, GREY, ORANGE, blank, finish
from lmp_pyomo.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure, FigureBase

NO_LOOP = "a plot of convergence is for the loops, fnd and iterative, and for iterative-ac"


def loop_history(run: object) -> pd.DataFrame | None:
    """Return the clearings of a result or an error, if a loop made them, and otherwise None."""
    history = run.history if isinstance(run, (Result, ConvergenceError)) else None
    return history if history is not None and "change_mw" in history else None


def convergence(run: Result | ConvergenceError, *, figure: FigureBase | None = None) -> Figure:
    """Draw how the loop of `fnd`, `iterative` or `iterative-ac` converges, or fails to.

    Parameters
    ----------
    run : Result or ConvergenceError
        The result of such a loop, or the error that it raised.
    figure : matplotlib Figure or SubFigure, optional
        An empty figure to draw in. By default a new one is made, without pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        The upper panel has the change in dispatch and the error in losses at each clearing, in MW.
        Both must fall to 0. The lower panel has the cost, in $/h.

    Raises
    ------
    UsageError
        If `run` does not come from a loop, `figure` is not an empty figure, or matplotlib is
        not installed.

    Examples
    --------
    >>> lmp.plot.convergence(lmp.solve("pjm5", "fnd")).get_suptitle()
    'pjm5 by fnd: settled in ... clearings'
    """
    if (history := loop_history(run)) is None:
        raise UsageError(f"{NO_LOOP}; pass their result or their ConvergenceError")
    outcome = f"{run._title}: settled in" if isinstance(run, Result) else "Not settled after"
    count = len(history)
    figure = blank(f"{outcome} {count} clearing{'s' * (count != 1)}", figure, 5.0)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    at, size = np.arange(1, count + 1), 6 if count <= 30 else 3
    moves = history.reindex(columns=["change_mw", "mismatch_mw"]).astype(float)
    style: dict[str, Any] = {"markersize": size, "clip_on": False}
    above.plot(at, moves["change_mw"], "o-", color=BLUE, label="change in dispatch", **style)
    above.plot(at, moves["mismatch_mw"], "s--", color=ORANGE, label="error in losses", **style)
    if (damped := at[history["damped"].to_numpy(bool)]).size:
        above.axvspan(damped[0] - 0.5, count + 0.5, color=GREY, alpha=0.2, lw=0, label="damped")
    above.set_yscale("symlog", linthresh=1e-4)  # a logarithm has no place for an exact 0
    above.set_ylim(0, 3 * max(1.0, np.nan_to_num(moves.max().max())))
    below.plot(at, history["cost"].round(6), "o-", color=BLACK, markersize=size)
    below.set(xlabel="Clearing", xlim=(0.5, count + 0.5))
    below.locator_params(axis="x", integer=True, min_n_ticks=1)
    finish(above, "Change or error (MW)")
    finish(below, r"Cost (\$/h)")
    return figure
