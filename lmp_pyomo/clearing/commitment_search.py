"""Choose integer variables on a linearised model, and price them at its fixed point."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyomo.core.base.var import VarData

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.tables import domains
from lmp_pyomo.errors import ConvergenceError, InfeasibleError, LmpError
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver

ROUNDS = 10
Choice = tuple[int, ...]


def _free_integers(compiled: CompiledModel) -> list[VarData]:
    groups = ([compiled.variables[n] for n in at] for _, at in domains(compiled.variables))
    return [v for group in groups if group[0].is_integer() for v in group if not v.fixed]


def settle_integers(
    solver: Solver, choose: Callable[[], Solution], converge: Callable[[], Solution]
) -> Solution:
    """Choose the integers and converge with them fixed, by turns, until a choice comes again.

    `choose` solves the model once, about the point where `converge` left it. Return the solution
    of the cheapest choice, or raise the last failure if none converged.
    """
    variables = _free_integers(solver.compiled)
    if not variables or solver.relaxes_integers:
        return converge()

    def converge_at(choice: Choice) -> Solution:
        try:
            for variable, value in zip(variables, choice):
                variable.fix(value)
            return converge()
        finally:
            for variable in variables:
                variable.unfix()

    # The relaxed optimum has about the right losses and flows for the first choice.
    solver.relaxes_integers = True
    try:
        with suppress(InfeasibleError, ConvergenceError):
            converge()
    finally:
        solver.relaxes_integers = False
    tried: dict[Choice, Solution | LmpError] = {}
    for _ in range(ROUNDS):
        try:
            search = choose().integers
        except InfeasibleError:
            if not tried:
                raise
            break
        choice = tuple(round(variable.value) for variable in variables)
        if choice in tried:
            break
        try:
            tried[choice] = converge_at(choice)
        except (InfeasibleError, ConvergenceError) as error:
            tried[choice] = failure = error
    solved = {choice: found for choice, found in tried.items() if isinstance(found, Solution)}
    if not solved:
        raise failure
    best = min(solved, key=lambda choice: solved[choice].cost)
    solution = converge_at(best)  # the model must hold its values and estimates again
    solution.integers = search and replace(search, gap=np.nan, proven=False)
    return solution
