"""Show a Pyomo model to an outside solver as the problem in play, and put it back after."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from .arrays import FIRST
from .problem import Problem
from .program import Program


@contextmanager
def handed_over(program: Program, problem: Problem) -> Iterator[None]:
    """Within, the model is a minimum, penalty included, over the rows and columns in play."""
    model, arrays = program.model, problem.arrays
    with ExitStack() as undo:
        penalised = arrays.objective_hessian(arrays.start).count_nonzero()
        objective = pyo.Objective(
            expr=program.sense * program.objective.expr + (program.penalty if penalised else 0.0)
        )
        model.add_component(unique_component_name(model, "handed_over"), objective)
        undo.callback(model.del_component, objective)
        playing = {id(program.constraints[row]) for row in problem.rows} | {id(None)}
        for idle in [program.objective, *(c for c in program.constraints if id(c) not in playing)]:
            idle.deactivate()
            undo.callback(idle.activate)
        free = np.isin(np.arange(len(arrays.start)), problem.free)
        for variable, start, is_free in zip(program.variables, arrays.start.tolist(), free):
            variable.set_value(start, skip_validation=True)
            if not (is_free or variable.fixed):
                variable.fix()
                undo.callback(variable.unfix)
            if not (is_free or variable.is_continuous()):  # or some solvers would give no duals
                undo.callback(setattr, variable, "domain", variable.domain)
                variable.domain = pyo.Reals
        yield


def by_row(program: Program, duals: dict[int, float]) -> np.ndarray:
    """Duals by row, from duals by the id of each constraint."""
    y = np.array([duals.get(id(constraint), 0.0) for constraint in program.constraints])
    if len(program.row_of) < len(y) - FIRST:  # each half of a split range takes its own sign
        first = program.rows(program.constraints)
        for row in np.flatnonzero((first >= 0) & (first < np.arange(len(y)))):
            y[row - 1], y[row] = max(y[row], 0.0), min(y[row], 0.0)
    return y
