"""Choose integer variables on a linearised model, and price them at its fixed point."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from pyomo.core.base.var import VarData

from lmp_pyomo.compiler.compiled_model import CompiledModel, domains
from lmp_pyomo.errors import ConvergenceError, InfeasibleError, LmpError
from lmp_pyomo.solvers.solution import Solution

ROUNDS = 10
Choice = tuple[int, ...]


def _free_integers(compiled: CompiledModel) -> list[VarData]:
    groups = ([compiled.variables[n] for n in at] for _, at in domains(compiled.variables))
    return [v for group in groups if group[0].is_integer() for v in group if not v.fixed]


def settle_integers(
    compiled: CompiledModel, choose: Callable[[], Solution], converge: Callable[[], Solution]
) -> Solution:
    """Choose the integers and converge with them fixed, by turns, until a choice comes again.

    `choose` solves the model once, about the point where `converge` left it. Return the solution
    of the cheapest choice, or raise the last failure if none converged.
    """
    variables = _free_integers(compiled)
    if not variables:
        return converge()

    def converge_at(choice: Choice) -> Solution:
        try:
            for variable, value in zip(variables, choice):
                variable.fix(value)
            return converge()
        finally:
            for variable in variables:
                variable.unfix()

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
    solution.integers = search and replace(search, proven=False)
    return solution
