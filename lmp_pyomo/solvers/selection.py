"""Choose the routes to try for a problem, and accept only an answer that passes the check."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    LmpError,
    SolverError,
    SolverMissingError,
    TimeLimitError,
    UnboundedError,
    UsageError,
)
from lmp_pyomo.solvers.backends import (
    active_set,
    clarabel,
    highs,
    ipopt_executable,
    ipopt_options,
    newton,
    reduced_qp,
    solver_factory,
)
from lmp_pyomo.solvers.backends.options import plain, warn_ignored
from lmp_pyomo.solvers.scaled_problem import Deadline, Options, ScaledProblem, SolverOutput
from lmp_pyomo.solvers.solution import Solution

Route = tuple[str, Callable[[ScaledProblem, Deadline], SolverOutput]]

SMALL = 400  # columns; beyond, HiGHS's active set is slower than Clarabel, and often stalls
IPOPT = {"tol": 1e-9, "max_iter": 1000}
# For equations alone. Full Newton steps reach a solution in about ten, or never.
NEWTON = {"max_iter": 15, "accept_every_trial_step": "yes"}
SQUARE = {"max_iter": 30}
FINAL = TimeLimitError, SolverMissingError  # no other try would end otherwise


def _unbounded(verdict: LmpError) -> UnboundedError:
    return UnboundedError(
        f"unbounded: the objective can improve without end ({verdict}). "
        "Look for an offer or a variable that lacks a limit"
    )


def solves_matrices(name: str | os.PathLike[str] | None) -> bool:
    """Whether this choice of solver takes a convex model's numbers without reading the model."""
    return name in (None, "highs", "clarabel")


class Routes:
    """For one program. Some routes start from what the last solve left."""

    def __init__(
        self, name: str | os.PathLike[str] | None, options: Options | None, deadline: Deadline
    ) -> None:
        if name is not None and not isinstance(name, (str, os.PathLike)):
            raise UsageError(f"solver must be a name or a path, not {name!r}")
        if not isinstance(options, (dict, type(None))):
            raise UsageError(f"solver_options must be a dict, not {options!r}")
        if options and name is None:
            raise UsageError("solver_options need solver=, which says whose options they are")
        self._name = None if name is None else os.fspath(name)
        self._options, self._deadline = plain(options or {}), deadline
        if options and name == "newton":
            warn_ignored("solver_options", "newton has no options")
        self._highs, self._newton, self._active = (
            highs.Highs(),
            newton.Newton(),
            active_set.ActiveSet(),
        )
        self._ipopt: Any = None
        self._last: Solution | None = None

    def take(self, compiled: CompiledModel, without: np.ndarray | None = None) -> None:
        """Call this again when it has new rows. `without` masks rows that are never in play."""
        self.compiled, self.degree = compiled, compiled.degree(without)

    def is_convex(self, problem: ScaledProblem) -> bool:
        return self.degree == 1 or (self.degree == 2 and problem.quadratic.is_convex)

    def best(self, problem: ScaledProblem) -> Solution:
        self._last = self._first_to_pass(problem)
        return self._last

    def _first_to_pass(self, problem: ScaledProblem) -> Solution:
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
            solution = Solution(self.compiled, problem, answer, name)
            if (fault := solution.fault()) is None:
                return solution
            # Solvers differ in the sign of a dual, and only the right one passes.
            solution = Solution(self.compiled, problem, SolverOutput(answer.x, -answer.y), name)
            if solution.fault() is None:
                return solution
            failures.append(SolverError(f"the answer of {name} is not an optimum: {fault}"))
        if isinstance(failures[-1], UnboundedError):
            raise _unbounded(failures[-1])
        raise failures[-1]

    def takes_integers(self, problem: ScaledProblem) -> str | None:
        """ "linear" if the solver is HiGHS, "any" if it is another of Pyomo's, and else None."""
        name = self._name
        if name == "clarabel":
            raise UsageError(f"{name} cannot solve this model, which has integer variables")
        if name in (None, "highs"):
            return "linear" if self.is_convex(problem) else None
        return None if name in ("newton", "ipopt", "casadi") or os.path.dirname(name) else "any"

    def with_integers(self, problem: ScaledProblem) -> SolverOutput:
        """An answer that has no duals, and so no check; the search proves it."""
        try:
            if self._name in (None, "highs"):
                return self._highs.solve(problem, self._deadline, self._options)
            return solver_factory.FactorySolver(self._name).solve(
                self.compiled, problem, self._deadline, self._options
            )
        except UnboundedError as error:
            raise _unbounded(error) from None

    def _routes(self, problem: ScaledProblem) -> Iterator[Route]:
        name, options = self._name, self._options
        if not len(problem.free):
            yield "none", lambda problem, _: problem.answer([], [])
            return
        if name == "newton" and not problem.is_square:
            raise UsageError("newton solves only equations that leave nothing to choose")
        if name == "newton" or (name is None and self.degree > 2 and problem.is_square):
            yield newton.NAME, self._newton.solve
            if name is None:
                yield from self._ipopt_routes(problem, ipopt_executable.find(), quick=False)
        elif name in (None, "highs", "clarabel"):
            convex = self.is_convex(problem)
            linear = convex and not problem.quadratic.hessian.nnz
            large = len(problem.free) > SMALL
            by_highs: Route = highs.NAME, partial(self._highs.solve, options=options)
            by_clarabel: Route = clarabel.NAME, partial(clarabel.solve, options=options)
            if name and not convex:
                raise UsageError(f"{name} solves only linear and convex quadratic models")
            if linear and large and name != "clarabel" and not options:
                yield highs.NAME, partial(self._highs.solve, options=options, crash=True)
            if name:
                yield by_highs if name == "highs" else by_clarabel
                return
            if linear or (convex and not large):
                yield by_highs
            if convex and large and not linear:
                yield from self._shortcuts(problem)
            if convex:
                yield by_clarabel
            yield from self._ipopt_routes(problem, ipopt_executable.find())
        elif name in ("ipopt", "casadi"):
            yield from self._ipopt_routes(
                problem, ipopt_executable.find() if name == "ipopt" else None
            )
        elif os.path.dirname(name):
            yield from self._ipopt_routes(problem, ipopt_executable.named(name))
        else:
            named = solver_factory.FactorySolver(name)
            yield named.name, partial(named.solve, self.compiled, options=options)

    def _shortcuts(self, problem: ScaledProblem) -> Iterator[Route]:
        """For a large quadratic program."""
        last = self._last if self._last and len(self._last.y) == len(problem.omitted_rows) else None
        if last:
            yield active_set.NAME, partial(self._active.solve, earlier=last.kkt())
        yield clarabel.NAME, reduced_qp.solve
        if last:
            yield clarabel.NAME, partial(clarabel.solve_near, earlier=last.x)

    @cached_property
    def _ipopt_options(self) -> Options:
        return ipopt_options.given(self._options)

    def _ipopt_routes(
        self, problem: ScaledProblem, found: ipopt_executable.Executable | None, quick: bool = True
    ) -> Iterator[Route]:
        options = IPOPT | (SQUARE if problem.is_square else {}) | self._ipopt_options
        if found:
            yield found.name, partial(found.solve, self.compiled, options=options)
            return
        from lmp_pyomo.solvers.backends import ipopt_casadi

        self._ipopt = self._ipopt or ipopt_casadi.Ipopt()
        if quick:
            first = IPOPT | ipopt_casadi.QUICK | (NEWTON if problem.is_square else {})
            first |= self._ipopt_options
            yield ipopt_casadi.NAME, partial(self._from_the_middle, options=first)
        yield ipopt_casadi.NAME, partial(self._ipopt.solve, options=options)

    def _from_the_middle(
        self, problem: ScaledProblem, deadline: Deadline, options: Options
    ) -> SolverOutput:
        """Start a variable that has no value midway between its bounds, unless they are far apart.

        That saves steps on a grid, but an edit may make it a poor start, so no failure is final.
        """
        arrays = problem.arrays
        near = arrays.unset & (arrays.lower + 100 * problem.magnitude >= arrays.upper)
        near &= np.isin(np.arange(len(near)), problem.free)
        if not near.any():
            return self._ipopt.solve(problem, deadline, options)
        start = np.add(arrays.lower, arrays.upper, out=2 * arrays.start, where=near) / 2
        try:
            return self._ipopt.solve(
                problem.moved_to(replace(arrays, start=start)), deadline, options
            )
        except (InfeasibleError, UnboundedError) as error:
            raise SolverError(f"{error} failed from the middle of the bounds") from error
