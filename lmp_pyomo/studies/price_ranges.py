"""The interval of valid prices at each bus."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.api import solve
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.keywords import SolveKeywords, showing
from lmp_pyomo.methods.registry import METHODS
from lmp_pyomo.notes import ignoring_degeneracy
from lmp_pyomo.results.result import Result
from lmp_pyomo.sensitivity.degeneracy import DualFace

if TYPE_CHECKING:
    from typing_extensions import Unpack


@showing(SolveKeywords)
def price_ranges(
    case: CaseLike | pyo.Block | Result,
    method: StrPath | None = None,
    **options: Unpack[SolveKeywords],
) -> pd.DataFrame:
    """Find the interval of valid prices at each bus. Loss estimates are held as they were solved.

    Parameters
    ----------
    case : Case, str, path, dict, pyomo Block or Result
        Anything that `solve` takes, or a result that it returned.
    method : str or path, optional
        A method's name or a model file. The default is the model's own, or "dcopf".
    **options
        Those of `solve`.

    Returns
    -------
    DataFrame
        By bus, `low` is what one MW less saves and `high` is what one MW more costs, in $/MWh.
        A value is infinite where that MW cannot be served.

    Raises
    ------
    UsageError
        If the model is not linear or convex quadratic, or its prices are not duals.

    Examples
    --------
    >>> lmp.price_ranges("pjm5").loc[3].round(2).tolist()
    [26.7, 26.7]
    """
    arguments = check_call(price_ranges, locals(), also=(pyo.Block, Result))
    if isinstance(case, Result) and (method or options):
        raise UsageError("price_ranges takes no method or options with a result")
    with ignoring_degeneracy():
        result = case if isinstance(case, Result) else solve(case, method, **arguments)
    point, marks_up = result._sensitivities(), METHODS[result.method].marks_up
    kkt, demand = point.kkt, point.demand
    if marks_up or not kkt.convex:
        what = f"{result.method}, whose prices are not duals" if marks_up else "a nonlinear model"
        raise UsageError(
            f"price_ranges is for the linear and quadratic DC models, not {what}. For ranges of "
            "AC prices, use iterative-ac"
        )
    moves = DualFace(kkt).ranges(demand) * [-1, 1]
    moves *= (kkt.typical_cost / kkt.magnitude[demand])[:, None]
    ranges = kkt.z[demand][:, None] + np.where(abs(moves) > kkt.noise, moves, 0.0)
    return pd.DataFrame(ranges, point.grid.buses.index, ["low", "high"]).reindex(result.buses.index)
