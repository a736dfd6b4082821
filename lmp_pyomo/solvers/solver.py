"""Choose a route for a model, solve it, and accept only an answer that passes the check."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import (
    ConvergenceError,
    InfeasibleError,
    LmpError,
    ModelError,
    SolverError,
    TimeLimitError,
    UnboundedError,
    UsageError,
)
from . import active, bulk, clarabel, executable, factory, highs, newton, reduced
from .problem import Answer, Deadline, Options, Problem
from .program import Arrays, Program, domains
from .solution import FEASIBLE, Solution, cleared_suffix

Route = tuple[str, Callable[[Problem, Deadline], Answer]]

SMALL = 400  # columns; beyond, HiGHS's active set is slower than Clarabel, and often stalls
IPOPT = {"tol": 1e-9, "max_iter": 1000}
# For equations alone. Full Newton steps reach a solution in about ten, or never.
NEWTON = {"max_iter": 15, "accept_every_trial_step": "yes"}
SQUARE = {"max_iter": 30}


class Solver:
    """Compiles a model once. Each `solve` follows its parameters, bounds and fixed values.

    `name` is None (choose), "highs", "clarabel", "ipopt", "casadi" (the Ipopt in that wheel),
    the path of an Ipopt executable, or a Pyomo solver name. `magnitude` gives the usual size of
    a Var's values, for scaling. `penalty` is minimised with the objective, but is not cost.
    """

    def __init__(
        self,
        model: Any,
        name: str | os.PathLike[str] | None = None,
        options: Options | None = None,
        deadline: Deadline | None = None,
        magnitude: Callable[[Any], float] = lambda _: 1.0,
        penalty: Any = 0.0,
    ) -> None:
        if name is not None and not isinstance(name, (str, os.PathLike)):
            raise UsageError(f"solver must be a name or a path, not {name!r}")
        if not isinstance(options, (dict, type(None))):
            raise UsageError(f"solver_options must be a dict, not {options!r}")
        if options and name is None:
            raise UsageError("solver_options need solver=, which says whose options they are")
        self._forget(model)
        self.program = Program(model, penalty)
        self._name = None if name is None else os.fspath(name)
        self._options, self._deadline = options or {}, deadline or Deadline()
        self._magnitude, self._degree = magnitude, self.program.degree()
        self._sizes, self._integer = np.zeros(0), np.zeros(0, dtype=bool)
        self._highs = highs.Highs()
        self._ipopt: Any = None
        self._newton = newton.Newton()
        self._last: Solution | None = None

    @staticmethod
    def _forget(model: Any) -> None:
        # Old duals must not pass for those of a solve that fails.
        cleared_suffix(model, "dual")
        cleared_suffix(model, "rc")

    def add(self, constraints: list[Any]) -> None:
        """Take in constraints that were made since the model was compiled."""
        self.program.add(constraints)
        self._degree = self.program.degree()

    def solve(self) -> Solution:
        """Solve, and store the values and the suffixes in the model."""
        solution = self.find()
        solution.store_values()
        solution.store_duals()
        return solution

    def find(self, without: np.ndarray | None = None, arrays: Arrays | None = None) -> Solution:
        """Solve, and store nothing. Rows that hold one of the columns `without` are left out.

        `arrays` saves reading the model's numbers again.
        """
        program = self.program
        self._forget(program.model)
        arrays = arrays or program.arrays()
        self._size_up()
        magnitude, integer = self._sizes, self._integer
        absent = np.zeros(len(magnitude) + 1)
        absent[[] if without is None else without] = 1.0
        asleep = arrays.pattern @ absent[:-1] > 0

        if self._degree > 2:
            unset = np.isnan(bulk.values(program.variables))
            arrays = _off_singularities(_centred(arrays, unset, magnitude), magnitude)
        problem = Problem(arrays, magnitude, asleep, integer)
        self._refuse_contradictions(problem)
        notes = []
        if problem.integer.any():
            relaxed = self._best(problem)
            x = relaxed.x.copy()
            x[integer] = x[integer].round()
            lower, upper = np.where(integer, x, arrays.lower), np.where(integer, x, arrays.upper)
            arrays = replace(arrays, lower=lower, upper=upper, start=x)
            problem = Problem(arrays, magnitude, asleep, integer)
            notes.append(
                f"The prices hold with the integer variables ({integer.sum()}) fixed at their "
                "optimal values."
            )
        solution = self._best(problem)
        if notes and solution.cost > relaxed.cost + 1e-5 * (1 + abs(relaxed.cost)):
            raise SolverError(
                "rounding the integer variables changes the cost, so their values are not "
                "optimal: some coefficient of theirs is too large"
            )
        solution.notes += notes
        solution.convex = self._is_convex(problem)
        return solution

    def _size_up(self) -> None:
        """Note the magnitude of new columns, and whether they are integers."""
        known = len(self._sizes)
        variables, parents = self.program.variables[known:], self.program.parents[known:]
        by_id = {
            key: self._magnitude(one) for key, one in dict(zip(map(id, parents), parents)).items()
        }
        sizes = np.fromiter(map(by_id.__getitem__, map(id, parents)), float)
        whole = np.zeros(len(variables), dtype=bool)
        for _, at in domains(variables):
            variable = variables[at[0]]
            if variable.is_continuous():
                continue
            if not variable.is_integer():
                raise ModelError(
                    f"{variable.name} needs a domain of reals or of all integers in a range"
                )
            sizes[at], whole[at] = 1.0, True
        self._sizes, self._integer = np.append(self._sizes, sizes), np.append(self._integer, whole)

    def probe(self, solution: Solution, columns: np.ndarray, values: np.ndarray) -> Solution:
        """Solve again with some fixed variables at other values, and leave the model alone.

        For a variable that is free to move, the value is a first guess.
        """
        problem = solution.problem
        lower, upper, start = (
            v.copy() for v in (problem.arrays.lower, problem.arrays.upper, solution.x)
        )
        start[columns] = values
        fixed = lower == upper
        lower[fixed] = upper[fixed] = start[fixed]
        arrays = replace(problem.arrays, lower=lower, upper=upper, start=start)
        return self._best(problem.moved_to(arrays))

    def follow(self, solution: Solution) -> Solution | None:
        """Solve with the model's present numbers, and store nothing in it.

        None if they changed more than bounds, fixed values and linear costs: `solve` takes those.
        """
        arrays, problem = self.program.arrays(), solution.problem
        return self._best(problem.moved_to(arrays)) if problem.fits(arrays) else None

    def _is_convex(self, problem: Problem) -> bool:
        return self._degree == 1 or (self._degree == 2 and problem.quadratic.is_convex)

    def _refuse_contradictions(self, problem: Problem) -> None:
        """Crossed bounds, and broken rows in which nothing can move, which no solver sees."""
        arrays, program = problem.arrays, self.program
        for column in np.flatnonzero(arrays.lower > arrays.upper):
            raise Contradiction(
                f"infeasible: {program.variables[column].name} has a lower bound of "
                f"{arrays.lower[column]:g}, above its upper bound of {arrays.upper[column]:g}"
            )
        for row in np.flatnonzero(arrays.row_lower > arrays.row_upper):
            raise Contradiction(f"infeasible: the bounds of {program.name(int(row))} are crossed")
        idle = ~problem.asleep
        idle[problem.rows] = False
        values = arrays.values(arrays.start)
        excess = np.maximum(arrays.row_lower - values, values - arrays.row_upper)
        for row in np.flatnonzero(idle & (excess > FEASIBLE * (1 + abs(values)))):
            raise InfeasibleError(f"{program.name(int(row))}, in which nothing can move")

    def _best(self, problem: Problem) -> Solution:
        self._last = self._first_to_pass(problem)
        return self._last

    def _first_to_pass(self, problem: Problem) -> Solution:
        """The first route's answer that passes; else the most telling of their failures."""
        failures: list[LmpError] = []
        for name, route in self._routes(problem):
            try:
                answer = route(problem, self._deadline)
            except TimeLimitError:
                raise
            except (InfeasibleError, SolverError, ConvergenceError) as error:
                failures.append(error)
                # HiGHS's verdicts on a quadratic program are not to be trusted.
                doubtful = name == highs.NAME and problem.quadratic.hessian.nnz
                if isinstance(error, (InfeasibleError, UnboundedError)) and not doubtful:
                    break
                continue
            solution = Solution(self.program, problem, answer, name)
            fault = None if problem.integer.any() else solution.fault()
            if fault is None:
                return solution
            # Solvers differ in the sign of a dual, and only the right one passes.
            solution = Solution(self.program, problem, Answer(answer.x, -answer.y), name)
            if solution.fault() is None:
                return solution
            failures.append(SolverError(f"the answer of {name} is not an optimum: {fault}"))
        if isinstance(failures[-1], UnboundedError):
            raise UnboundedError(
                f"unbounded: the objective can improve without end ({failures[-1]}). "
                "Look for an offer or a variable that lacks a limit"
            )
        raise failures[-1]

    def _routes(self, problem: Problem) -> Iterator[Route]:
        name, options = self._name, self._options
        if not len(problem.free):
            yield "none", lambda problem, _: problem.answer([], [])
            return
        if name == "newton" and not problem.is_square:
            raise UsageError("newton solves only equations that leave nothing to choose")
        if name == "newton" or (name is None and self._degree > 2 and problem.is_square):
            yield newton.NAME, self._newton.solve
            if name is None:
                yield from self._ipopt_routes(problem, executable.find(), quick=False)
        elif name in (None, "highs", "clarabel"):
            convex = self._is_convex(problem)
            linear = convex and not problem.quadratic.hessian.nnz
            integer, large = problem.integer.any(), len(problem.free) > SMALL
            by_highs: Route = highs.NAME, partial(self._highs.solve, options=options)
            by_clarabel: Route = clarabel.NAME, partial(clarabel.solve, options=options)
            if name and not convex:
                raise UsageError(f"{name} solves only linear and convex quadratic models")
            if name and integer and not (linear and name == "highs"):
                raise UsageError(f"{name} cannot solve this model, which has integer variables")
            if linear and large and name != "clarabel" and not (integer or options):
                yield highs.NAME, partial(self._highs.solve, options=options, crash=True)
            if name:
                yield by_highs if name == "highs" else by_clarabel
                return
            if linear or (convex and not (integer or large)):
                yield by_highs
            if linear and integer:
                return
            if convex and large and not linear and not integer:
                yield from self._shortcuts(problem)
            if convex and not integer:
                yield by_clarabel
            yield from self._ipopt_routes(problem, executable.find())
        elif name in ("ipopt", "casadi"):
            yield from self._ipopt_routes(problem, executable.find() if name == "ipopt" else None)
        elif os.path.dirname(name):
            yield from self._ipopt_routes(problem, executable.named(name))
        else:
            named = factory.Named(name)
            yield named.name, partial(named.solve, self.program, options=options)

    def _shortcuts(self, problem: Problem) -> Iterator[Route]:
        """For a large quadratic program."""
        last = self._last if self._last and len(self._last.y) == len(problem.asleep) else None
        if last:
            yield active.NAME, partial(active.solve, earlier=last.optimum())
        yield clarabel.NAME, reduced.solve
        if last:
            yield clarabel.NAME, partial(clarabel.solve_near, earlier=last.x)

    def _ipopt_routes(
        self, problem: Problem, found: executable.Executable | None, quick: bool = True
    ) -> Iterator[Route]:
        options = IPOPT | (SQUARE if problem.is_square else {}) | self._options
        if found and not problem.integer.any():
            yield found.name, partial(found.solve, self.program, options=options)
            return
        from . import casadi

        self._ipopt = self._ipopt or casadi.Ipopt()
        if quick and not problem.integer.any():
            first = IPOPT | casadi.QUICK | (NEWTON if problem.is_square else {}) | self._options
            yield casadi.NAME, partial(self._ipopt.solve, options=first)
        yield casadi.NAME, partial(self._ipopt.solve, options=options)


def _centred(arrays: Arrays, unset: np.ndarray, magnitude: np.ndarray) -> Arrays:
    """Start a variable that has no value midway between its bounds, unless they are far apart."""
    lower, upper = (np.where(unset, bound, arrays.start) for bound in (arrays.lower, arrays.upper))
    near = upper - lower <= 100 * magnitude
    middle = np.add(lower, upper, out=2 * arrays.start, where=near) / 2
    return replace(arrays, start=middle)


def _off_singularities(arrays: Arrays, magnitude: np.ndarray) -> Arrays:
    """Nudge the start where a row has no derivative there, as a norm has none at zero."""
    singular = ~np.isfinite(abs(arrays.jacobian(arrays.start)).sum(axis=1))
    if not singular.any():
        return arrays
    nudged = arrays.start + magnitude / 100 * (arrays.pattern.T @ singular > 0)
    return replace(arrays, start=np.clip(nudged, arrays.lower, arrays.upper))


class Contradiction(InfeasibleError):
    """An infeasibility whose message already says all."""
