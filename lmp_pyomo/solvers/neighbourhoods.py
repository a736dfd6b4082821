"""Small problems around a fractional optimum, in which a good choice of the integers is likely.

The first is that of Berthold, "RENS: The Optimal Rounding".
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.linalg import linked_columns, mask_of
from lmp_pyomo.solvers.scaled_problem import ScaledProblem

WHOLE = 1e-6  # from a whole number


def neighbourhoods(
    problem: ScaledProblem, x: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield bounds on all columns that hold most integer columns at their whole values in `x`."""
    arrays = problem.arrays
    integer = mask_of(len(x), problem.free[problem.integer])
    fractional = integer & (abs(x - x.round()) > WHOLE)
    # Integers that share a row with no other kind of column make up one decision.
    logical = arrays.pattern @ ~integer == 0
    logical[:FIRST] = False
    decision = linked_columns(arrays.pattern[logical])
    last = integer
    for loose in (fractional, integer & np.isin(decision, decision[fractional])):
        held = integer & ~loose
        if held.sum() > loose.sum() and (loose != last).any():
            yield np.where(held, x.round(), arrays.lower), np.where(held, x.round(), arrays.upper)
        last = loose
