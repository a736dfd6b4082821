"""The interval of valid prices at each bus."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.call_checks import check_call
from lmp_pyomo.errors import UsageError
from lmp_pyomo.modeling.builder import File
from lmp_pyomo.results.result import Result
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.studies.quietly import solve_quietly


def price_ranges(case: Any, method: File | None = None, **options: Any) -> pd.DataFrame:
    """Columns `low` and `high`: what one MW less saves, and what one more costs, at each bus.

    They are infinite where that MW cannot be served. `case` is a case, a built model or a result;
    the other arguments are those of `solve`. Loss estimates are held as solved.
    """
    check_call(price_ranges, locals())
    if isinstance(case, Result) and (method or options):
        raise UsageError("price_ranges takes no method or options with a result")
    result = case if isinstance(case, Result) else solve_quietly(case, method, **options)
    sensitivities = result._sensitivities()
    if result.method == "tlf" or not sensitivities.kkt.convex:
        what = "tlf, whose prices are not duals" if result.method == "tlf" else "a nonlinear model"
        raise UsageError(f"price_ranges is for the linear and quadratic DC models, not {what}")
    kkt = sensitivities.kkt
    moves = DualFace(kkt).ranges(sensitivities.demand) * [-1, 1]
    moves *= (kkt.typical_cost / kkt.magnitude[sensitivities.demand])[:, None]
    ranges = kkt.z[sensitivities.demand][:, None] + np.where(abs(moves) > kkt.noise, moves, 0.0)
    return pd.DataFrame(ranges, sensitivities.grid.buses.index, ["low", "high"]).reindex(
        result.buses.index
    )
