"""What the reader of any solution should be told about how it was found."""

from __future__ import annotations

from math import isclose

import numpy as np
from pyomo.environ import Reals

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.errors import listing
from lmp_pyomo.solvers.solution import Solution

INTEGERS = "The prices hold with the integer variables"  # how that note opens, in saved results too
CLOSED = 1e-6  # a gap that only the solvers' tolerances leave


def solution_notes(solution: Solution) -> tuple[list[str], list[str]]:
    """Notes, and doubts that deserve a warning."""
    notes: list[str] = []
    doubts: list[str] = []
    variables = solution.compiled.variables
    if integers := solution.integers:
        gap, closed = integers.gap, integers.gap <= CLOSED
        values = "their optimal values" if closed and integers.proven else "the best values found"
        note = f"{INTEGERS} ({len(integers.columns):,}) fixed at {values}. The optimality gap is "
        if np.isinf(gap):
            note += "unknown, as the solver failed for some of their values."
        else:
            note += f"{gap:.4%}" + ("." if integers.proven else ", between local optima.")
        (notes if closed else doubts).append(note)
    if len(singular := np.flatnonzero(solution.slopes.singular)):
        notes.append(
            f"A term has no finite derivative where {listing(variables[n].name for n in singular)} "
            "is held, so that multiplier is NaN."
        )
    if outside := _fixed_outside_bounds(solution):
        notes.append(f"These are fixed outside their bounds or domain: {listing(outside)}.")
    return notes, doubts


def _fixed_outside_bounds(solution: Solution) -> list[str]:
    arrays, variables = solution.arrays, solution.compiled.variables
    held = [variables[n] for n in np.flatnonzero(arrays.lower == arrays.upper).tolist()]
    limits = zip(
        held, *(pyomo_access.declared(held, field) for field in ("lower", "upper", "domain"))
    )
    found = []
    for variable, lower, upper, domain in limits:
        if variable.fixed and not (lower is None and upper is None and domain is Reals):
            value = variable.value
            least, most = variable.lb if variable.has_lb() else -np.inf, variable.ub
            nearest = np.clip(round(value) if variable.is_integer() else value, least, most)
            found += [variable.name] * (not isclose(value, nearest, rel_tol=1e-6))
    return found
