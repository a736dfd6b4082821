"""Any solver that Pyomo's `SolverFactory` knows by name."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import SolverResults
from pyomo.opt import TerminationCondition as Ended

from ..errors import InfeasibleError, SolverError, SolverMissingError, UnboundedError
from .handover import by_row, handed_over
from .problem import Answer, Deadline, Options, Problem
from .program import Program
from .solution import cleared_suffix


def _gap(results: SolverResults) -> float:
    """Between the bounds that the solver reports on the objective; 0 if it reports none."""
    bounds = results.problem.lower_bound, results.problem.upper_bound
    known = all(isinstance(bound, Real) and math.isfinite(bound) for bound in bounds)
    return abs(bounds[1] - bounds[0]) if known else 0.0


class Named:
    def __init__(self, name: str) -> None:
        self._key = name
        with LoggingIntercept(module="pyomo"):
            solver = pyo.SolverFactory(name)
            if not solver.available(exception_flag=False):
                raise SolverMissingError(
                    f"solver missing: Pyomo finds no '{name}'. "
                    "highs, clarabel and ipopt come with the package"
                )
            self.name = f"{name} {'.'.join(map(str, solver.version() or ()))}".strip()

    def solve(
        self, program: Program, problem: Problem, deadline: Deadline, options: Options
    ) -> Answer:
        model, solver = program.model, pyo.SolverFactory(self._key)
        duals, seconds = cleared_suffix(model, "dual"), deadline.left()
        limit = {"timelimit": math.ceil(seconds)} if seconds < 1e6 else {}
        with handed_over(program, problem), LoggingIntercept(module="pyomo"):
            # Solvers refuse a suffix that they cannot fill, and have no duals for integers.
            unwanted = [cleared_suffix(model, "rc"), *([duals] if problem.integer.any() else [])]
            for suffix in unwanted:
                model.del_component(suffix)
            try:
                if hasattr(solver, "set_instance") and not hasattr(solver, "config"):
                    solver.set_instance(model)  # the older persistent interfaces need this
                results = solver.solve(model, load_solutions=False, options=options, **limit)
                ended = results.solver.termination_condition
                if ended in (Ended.optimal, Ended.locallyOptimal, Ended.globallyOptimal):
                    model.solutions.load_from(results)
                    x = np.array([v.value for v in program.variables], dtype=float)
                    y = by_row(program, {id(row): dual for row, dual in duals.items()})
                    return Answer(x, y / problem.cost_scale, _gap(results) / problem.cost_scale)
            except Exception as error:  # each interface raises its own kinds
                deadline.left()
                curved = problem.arrays.objective_hessian(problem.arrays.start).count_nonzero()
                hint = ". The objective is not linear, which this solver may need" if curved else ""
                raise SolverError(f"{self.name} failed: {error}{hint}") from error
            finally:
                cleared_suffix(model, "dual")
        if ended == Ended.maxTimeLimit:
            raise deadline.error()
        if ended == Ended.infeasible:
            raise InfeasibleError(self.name)
        if ended == Ended.unbounded:
            raise UnboundedError(self.name)
        raise SolverError(f"{self.name} stopped with status '{ended}'")
