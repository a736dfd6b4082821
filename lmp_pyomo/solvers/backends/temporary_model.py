"""Show a Pyomo model to an outside solver as the problem in play, and put it back after."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.solvers.scaled_problem import ScaledProblem


@contextmanager
def temporary_model(compiled: CompiledModel, problem: ScaledProblem) -> Iterator[None]:
    """Within, the model minimises its scaled cost and penalty over the rows and columns in play."""
    model, arrays = compiled.model, problem.arrays
    with ExitStack() as undo:
        penalised = arrays.objective_hessian(arrays.start).count_nonzero()
        cost = compiled.sense * compiled.objective.expr + (compiled.penalty if penalised else 0.0)
        objective = pyo.Objective(expr=problem.cost_scale * cost)
        model.add_component(unique_component_name(model, "handed_over"), objective)
        undo.callback(model.del_component, objective)
        playing = {id(compiled.constraints[row]) for row in problem.rows} | {id(None)}
        for idle in [
            compiled.objective,
            *(c for c in compiled.constraints if id(c) not in playing),
        ]:
            idle.deactivate()
            undo.callback(idle.activate)
        free = mask_of(len(arrays.start), problem.free)
        whole = set(problem.free[problem.integer].tolist())
        for column, variable in enumerate(compiled.variables):
            variable.set_value(float(arrays.start[column]), skip_validation=True)
            if not (free[column] or variable.fixed):
                variable.fix()
                undo.callback(variable.unfix)
            if not variable.is_continuous():  # a search narrows its bounds, or relaxes it
                domain, variable.domain = variable.domain, pyo.Reals
                undo.callback(setattr, variable, "domain", domain)
                undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
                variable.bounds = float(arrays.lower[column]), float(arrays.upper[column])
                variable.domain = pyo.Integers if column in whole else pyo.Reals
        yield


def by_row(compiled: CompiledModel, duals: dict[int, float]) -> np.ndarray:
    """Duals by row, from duals by the id of each constraint."""
    y = np.array([duals.get(id(constraint), 0.0) for constraint in compiled.constraints])
    if len(compiled.row_of) < len(y) - FIRST:  # each half of a split range takes its own sign
        first = compiled.rows(compiled.constraints)
        for row in np.flatnonzero((first >= 0) & (first < np.arange(len(y)))):
            y[row - 1], y[row] = max(y[row], 0.0), min(y[row], 0.0)
    return y
