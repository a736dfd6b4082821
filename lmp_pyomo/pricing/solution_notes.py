"""What the reader of any solution should be told about how it was found."""

from __future__ import annotations

from itertools import compress
from math import isclose

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.environ import Reals

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.nonsmooth import advice_on_steps
from lmp_pyomo.errors import LmpWarning, listing
from lmp_pyomo.notes import Note
from lmp_pyomo.solvers.kkt import Integers
from lmp_pyomo.solvers.solution import Solution

CLOSED = 1e-6  # a gap that only the solvers' tolerances leave


def solution_notes(solution: Solution) -> list[Note]:
    """Return the notes on integer variables, nonsmooth terms and odd fixed values."""
    return SolutionNotes().of(solution)


class SolutionNotes:
    """Gives `solution_notes` for solutions of one compiled model, of which only numbers change."""

    def __init__(self) -> None:
        self._held = b""
        self._limited: list[VarData] = []  # those that are fixed, and have bounds or a domain too
        self._is_smooth = False

    def of(self, solution: Solution) -> list[Note]:
        notes = [_on_integers(solution.integers)] if solution.integers else []
        if len(singular := solution.slopes.singular.nonzero()[0]):
            held = listing(solution.compiled.variables[n].name for n in singular)
            note = f"A term has no finite derivative where {held} is held, so its dual is NaN."
            notes.append(Note(note))
        if (mask := solution.arrays.lower == solution.arrays.upper).tobytes() != self._held:
            self._held, self._limited = mask.tobytes(), _limited(solution, mask)
            self._is_smooth = not advice_on_steps(solution.compiled)
        if outside := [variable.name for variable in self._limited if _is_outside(variable)]:
            note = f"These are fixed outside their bounds or domain: {listing(outside)}."
            notes.append(
                Note(f"{note} The fixed values are used, and the bounds are ignored.", LmpWarning)
            )
        if not self._is_smooth:
            notes.append(Note(f"{advice_on_steps(solution.compiled)}.", LmpWarning))
        return notes


def _on_integers(integers: Integers) -> Note:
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
    return Note(note, None if closed or np.isnan(gap) else LmpWarning)


def _limited(solution: Solution, mask: np.ndarray) -> list[VarData]:
    held = list(compress(solution.compiled.variables, mask.tolist()))
    fields = (pyomo_access.declared(held, name) for name in ("fixed", "lower", "upper", "domain"))
    return [
        variable
        for variable, fixed, lower, upper, domain in zip(held, *fields)
        if fixed and not (lower is None and upper is None and domain is Reals)
    ]


def _is_outside(variable: VarData) -> bool:
    value = variable.value
    least, most = variable.lb if variable.has_lb() else -np.inf, variable.ub
    nearest = np.clip(round(value) if variable.is_integer() else value, least, most)
    return not isclose(value, nearest, rel_tol=1e-6)
