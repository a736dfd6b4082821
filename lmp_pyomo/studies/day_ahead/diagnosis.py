"""Say in which period a day with integer variables is infeasible, and which limit causes it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from lmp_pyomo.clearing.infeasibility import diagnose
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.errors import ConvergenceError, InfeasibleError, LmpError, listing
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.modeling.component_names import phrase
from lmp_pyomo.modeling.model_info import model_info, place
from lmp_pyomo.solvers.branch_and_bound import Goal
from lmp_pyomo.solvers.solver import Solver

# Limits whose multipliers say nothing once the integers are fixed, in the order of trial.
_SUSPECTS = (
    ("min_up",),
    ("min_down",),
    ("first_stop",),
    ("must_run",),
    ("charge_only", "discharge_only"),
    ("ramp_up", "ramp_down"),
    ("min_up", "min_down"),
    ("min_output",),
)
MOST_TRIALS = 8  # of one generator's limit each


def why_infeasible(blocks: list[pyo.Block], solver_for: Callable[[pyo.Block], Solver]) -> str:
    """Return the message for a day with these periods that has no feasible commitment."""
    error = InfeasibleError("no commitment is feasible")

    def configured(model: pyo.Block, relaxed: bool) -> Solver:
        twin = solver_for(model)
        twin.relaxes_integers, twin.goal = relaxed, Goal(gap=0.05)
        return twin

    try:
        message = diagnose(blocks, lambda model: configured(model, True), error)
        return (
            f"{message}. Any amounts here are lower bounds, because they were found as if "
            "generators could be partly on"
        )
    except ConvergenceError:  # parts of generators would do, so the cause is that they are whole
        message = diagnose(blocks, lambda model: configured(model, False), error)
    return "; ".join([message, *_culprits(solver_for(blocks[0].model()), blocks)])


def _culprits(solver: Solver, blocks: list[pyo.Block]) -> list[str]:
    """Name the limits of one kind without which a commitment is feasible, if there are such."""
    compiled, arrays, info = solver.compiled, solver.compiled.arrays(), model_info(blocks[0])
    height = len(arrays.constant)
    if compiled.degree() > 2:
        return []
    constraints = sp.diags_array(1.0 * (np.arange(height) >= FIRST)) @ arrays.linear
    costless = replace(arrays, linear=sp.csr_array(constraints), batches=[])

    def broken(rows: list[pyo.Constraint]) -> list[pyo.Constraint] | None:
        """Return those of the rows that a commitment without them breaks; None if there is none."""
        at = compiled.rows(rows)
        try:
            values = solver.solve_variant(costless, mask_of(height, at)).values
        except LmpError:
            return None
        excess = np.maximum(values - arrays.row_upper, arrays.row_lower - values)[at]
        return [row for row, amount in zip(rows, excess) if amount > 1e-6]

    def words(row: pyo.Constraint) -> str:
        return phrase(info.phrases, row.parent_component().local_name, row.index())

    for names in (names for names in _SUSPECTS if info.addon_names.issuperset(names)):
        rows = [r for m in blocks for n in names for r in m.component(n).values() if r.active]
        if not rows or not (found := broken(rows)):
            continue
        keys: list[Hashable] = list(dict.fromkeys(row.index() for row in found))
        for key in keys[:MOST_TRIALS] if keys[1:] else ():
            if alone := broken([row for row in rows if row.index() == key]):
                found = alone
                break
        first = {words(row): place(row.parent_block()) for row in reversed(found)}
        limits = [f"{limit} ({where.strip(', ')})" for limit, where in reversed(first.items())]
        return [f"a commitment exists only if it breaks a limit such as {listing(limits, 3)}"]
    return []
