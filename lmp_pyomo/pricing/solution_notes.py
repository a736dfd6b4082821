"""What the reader of any solution should be told about how it was found."""

from __future__ import annotations

from math import isclose

import numpy as np
from pyomo.environ import Reals

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.nonsmooth import advice_on_steps
from lmp_pyomo.errors import LmpWarning, listing
from lmp_pyomo.notes import Note
from lmp_pyomo.solvers.solution import Solution

CLOSED = 1e-6  # a gap that only the solvers' tolerances leave


def solution_notes(solution: Solution) -> list[Note]:
    """Return the notes on integer variables, nonsmooth terms and odd fixed values."""
    notes, variables = [], solution.compiled.variables
    if integers := solution.integers:
        gap, closed = integers.gap, integers.gap <= CLOSED
        values = "their optimal values" if closed and integers.proven else "the best values found"
        note = f"The prices hold with the integer variables ({len(integers.columns):,}) fixed at "
        note += f"{values}. The optimality gap is "
        if np.isnan(gap):
            note += "not known."
        elif np.isinf(gap):
            note += "unknown, as the solver failed for some of their values."
        else:
            note += f"{gap:.4%}" + ("." if integers.proven else ", between local optima.")
        notes.append(Note(note, None if closed or np.isnan(gap) else LmpWarning))
    if len(singular := np.flatnonzero(solution.slopes.singular)):
        held = listing(variables[n].name for n in singular)
        note = f"A term has no finite derivative where {held} is held, so that multiplier is NaN."
        notes.append(Note(note))
    if outside := _fixed_outside_bounds(solution):
        note = f"These are fixed outside their bounds or domain: {listing(outside)}."
        notes.append(Note(f"{note} The fixed values hold, and the bounds do not.", LmpWarning))
    if advice := advice_on_steps(solution.compiled):
        notes.append(Note(f"{advice}.", LmpWarning))
    return notes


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
