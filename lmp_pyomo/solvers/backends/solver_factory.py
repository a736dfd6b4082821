"""Any solver that Pyomo's `SolverFactory` knows by name."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from numbers import Real

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import SolverResults
from pyomo.opt import TerminationCondition as Ended

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.errors import InfeasibleError, SolverError, SolverMissingError, UnboundedError
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.backends.interrupts import interrupt_kept
from lmp_pyomo.solvers.backends.options import typed_like
from lmp_pyomo.solvers.backends.temporary_model import by_row, temporary_model
from lmp_pyomo.solvers.scaled_problem import Deadline, Options, ScaledProblem, SolverOutput
from lmp_pyomo.solvers.solution import cleared_suffix

BACKEND = Backend("Pyomo", integers="any")
# What solvers call their own time limit, and the switch of their log.
_LIMITS = r"time_?limit|max_?time|max_(wall|cpu)_time|tmlim|sec(onds)?|limits/time"
_LOGS = r"output_?flag|log_?to_?console|print_level|outlev"


def _among(options: Options, names: str) -> list[str]:
    return [name for name in options if re.fullmatch(names, name, re.I)]


def _own_limits(options: Options) -> dict[str, float]:
    """Return the time limits among the options. To some solvers, zero or less means none."""
    given = {name: typed_like(0.0, options[name]) for name in _among(options, _LIMITS)}
    return {name: s for name, s in given.items() if isinstance(s, float) and s > 0}


def _gap(results: SolverResults) -> float:
    """Return the gap between the solver's bounds on the objective; 0 if it reports none."""
    bounds = results.problem.lower_bound, results.problem.upper_bound
    known = all(isinstance(bound, Real) and math.isfinite(bound) for bound in bounds)
    return abs(bounds[1] - bounds[0]) if known else 0.0


def _poor_scaling(problem: ScaledProblem) -> str:
    """A sentence on a coefficient that matters and that a solver may drop or refuse, if any."""
    entries = problem.arrays.linear[problem.rows].tocoo()
    sizes = abs(entries.data)
    weights = (
        sizes * problem.magnitude[entries.col] / problem.row_magnitude[problem.rows][entries.row]
    )
    for size in sizes[(weights > 1e-6) & ((sizes < 1e-8) | (sizes > 1e12))]:
        return f". It gets the model unscaled, with a coefficient of {size:g}; leave out solver="
    return ""


class FactorySolver:
    """The solver that Pyomo knows as `name`, of which `declared` says what is known."""

    def __init__(self, name: str, declared: Backend) -> None:
        with LoggingIntercept(module="pyomo"):
            try:
                solver = pyo.SolverFactory(name)
                available = solver.available(exception_flag=False)
                version = solver.version() if available else None
            except Exception as error:  # each interface raises its own kinds
                raise SolverMissingError(
                    f"solver missing: '{name}' does not start: {error}"
                ) from error
            if not available:
                raise SolverMissingError(
                    f"solver missing: Pyomo finds no '{name}'. "
                    "highs, clarabel and ipopt come with the package"
                )
        self.backend = replace(declared, name=name, version=".".join(map(str, version or ())))

    def solve(
        self, compiled: CompiledModel, problem: ScaledProblem, deadline: Deadline, options: Options
    ) -> SolverOutput:
        model, solver = compiled.model, pyo.SolverFactory(self.backend.name)
        label, options = self.backend.label, self.backend.screen_options(options)
        own = _own_limits(options)
        for name, seconds in own.items():
            deadline = deadline.within(seconds, name)
        duals, seconds = cleared_suffix(model, "dual"), deadline.left()
        limit = {"timelimit": math.ceil(seconds)} if seconds < 1e6 else {}
        if most := limit.get("timelimit"):  # a longer limit of its own would override this one
            options = options | {name: most for name in own if own[name] > most}
        if any(options[name] not in (0, "0", "false", "off") for name in _among(options, _LOGS)):
            limit["tee"] = True
        with temporary_model(compiled, problem), LoggingIntercept(module="pyomo"):
            # Solvers refuse a suffix that they cannot fill, and have no duals for integers.
            unwanted = [cleared_suffix(model, "rc"), *([duals] if problem.integer.any() else [])]
            for suffix in unwanted:
                model.del_component(suffix)
            try:
                if hasattr(solver, "set_instance") and not hasattr(solver, "config"):
                    solver.set_instance(model)  # the older persistent interfaces need this
                with interrupt_kept():
                    results = solver.solve(model, load_solutions=False, options=options, **limit)
                ended = results.solver.termination_condition
                if ended in (Ended.optimal, Ended.locallyOptimal, Ended.globallyOptimal):
                    model.solutions.load_from(results)
                    x = np.array([v.value for v in compiled.variables], dtype=float)
                    y = by_row(compiled, {id(row): dual for row, dual in duals.items()})
                    return SolverOutput(
                        x, y / problem.cost_scale, _gap(results) / problem.cost_scale
                    )
            except Exception as error:  # each interface raises its own kinds
                deadline.left()
                curved = problem.arrays.objective_hessian(problem.arrays.start).count_nonzero()
                hint = ". The objective is not linear, which this solver may need" if curved else ""
                hint += ". Check solver_options" if options else ""
                hint += _poor_scaling(problem)
                raise SolverError(f"{label} failed: {error}{hint}") from error
            finally:
                cleared_suffix(model, "dual")
        if ended in (Ended.infeasible, Ended.unbounded) and (doubt := _poor_scaling(problem)):
            raise SolverError(f"{label} finds the model {ended}, which may be wrong{doubt}")
        if ended == Ended.infeasible:
            raise InfeasibleError(label)
        if ended == Ended.unbounded:
            raise UnboundedError(label)
        deadline.left()
        if ended == Ended.maxTimeLimit:
            unknown = options and not own  # one of them may be a limit
            raise (Deadline() if unknown else deadline).error()
        said = results.solver.message if isinstance(results.solver.message, str) else ""
        said = said.replace(r"\x3a", ":")  # as Pyomo's reader of .sol files writes a colon
        raise SolverError(f"{label} stopped with status '{ended}'" + f" ({said})" * bool(said))
