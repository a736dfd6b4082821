"""Choose the routes to try for a problem, and accept only an answer that passes the check.

A route is one way to run a back end, such as HiGHS from a crash basis or Ipopt with quick settings.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import highspy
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
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.backends import (
    active_set,
    clarabel,
    highs,
    ipopt_executable,
    ipopt_options,
    newton,
    reduced_lp,
    reduced_qp,
    solver_factory,
)
from lmp_pyomo.solvers.backends.options import plain, warn_ignored
from lmp_pyomo.solvers.scaled_problem import Deadline, Options, ScaledProblem, SolverOutput
from lmp_pyomo.solvers.solution import Solution

if TYPE_CHECKING:
    from lmp_pyomo.solvers.backends.ipopt_casadi import Ipopt

SolverName = str | os.PathLike[str] | None
Route = tuple[Backend, Callable[[ScaledProblem, Deadline], SolverOutput]]

SMALL = 400  # columns; beyond, HiGHS's active set is slower than Clarabel, and often stalls
MANY_PERIODS = 5000  # columns; a smaller program is solved whole, from its last basis
FAILURES = InfeasibleError, SolverError, ConvergenceError
FINAL = TimeLimitError, SolverMissingError  # no other try would end otherwise


def _unbounded(verdict: LmpError) -> UnboundedError:
    return UnboundedError(
        f"unbounded: the objective can improve without end ({verdict}). "
        "Look for an offer or a variable that lacks a limit"
    )


class Routes:
    """The routes that a choice of solver allows for one model. Some start from the last solve."""

    def __init__(self, name: SolverName, options: Options | None, deadline: Deadline) -> None:
        self._backend, self._plan = _look_up(name)
        if not isinstance(options, (dict, type(None))):
            raise UsageError(f"solver_options must be a dict, not {options!r}")
        if options and name is None:
            raise UsageError("solver_options need solver=, which says whose options they are")
        self._name = os.fspath(name or "")
        self._options, self._deadline = plain(options or {}), deadline
        if options and not self._backend.takes_options:
            warn_ignored("solver_options", f"{self._name} has no options")
        self._ipopt: Ipopt | None = None
        self._active_set = active_set.ActiveSet()
        self.presolves = False  # if set, a large linear program takes none of the short cuts
        self.restart()

    def restart(self) -> None:
        """Forget the earlier solves, so that the next answer does not depend on them."""
        self._highs, self._newton = highs.Highs(), newton.Newton()
        self._last: Solution | None = None

    def take(self, compiled: CompiledModel, without: np.ndarray | None = None) -> None:
        """Take in the model, anew whenever it gains rows. `without` masks rows never in play."""
        self.compiled, self.degree = compiled, compiled.degree(without)

    def is_convex(self, problem: ScaledProblem) -> bool:
        """Whether the problem is a linear or a convex quadratic program, its integers aside."""
        return self.degree == 1 or (self.degree == 2 and problem.is_convex)

    def best(self, problem: ScaledProblem) -> Solution:
        """Return the first answer that passes the check, or raise the last route's failure."""
        failures: list[LmpError] = []
        for backend, route in self._routes(problem):
            try:
                answer = route(problem, self._deadline)
            except TimeLimitError:
                raise
            except FAILURES as error:
                failures.append(error)
                doubtful = backend.rough_on_quadratics and not problem.is_linear
                if isinstance(error, (InfeasibleError, UnboundedError)) and not doubtful:
                    break
                continue
            faults = []
            for sign in (1, -1):  # solvers differ in the sign of a dual; only the right one passes
                solution = Solution(
                    self.compiled, problem, SolverOutput(answer.x, sign * answer.y), backend
                )
                faults.append(solution.fault())
                if faults[-1] is None:
                    solution.convex = self.is_convex(problem)
                    self._last = solution
                    return solution
            failures.append(
                SolverError(f"the answer of {backend.label} is not an optimum: {faults[0]}")
            )
        if isinstance(failures[-1], UnboundedError):
            raise _unbounded(failures[-1])
        raise failures[-1]

    def basis(self, problem: ScaledProblem) -> highspy.HighsBasis | None:
        """Return the optimal basis of a problem, if HiGHS has just solved it."""
        return self._highs.basis(problem)

    def takes_integers(self, problem: ScaledProblem) -> bool:
        """Whether `with_integers` solves this problem as it stands."""
        if self._backend.integers == "refused":
            raise UsageError(f"{self._name} cannot solve this model, which has integer variables")
        return self._backend.integers == "any" or (
            self.takes_tangents(problem) and problem.is_linear
        )

    def takes_tangents(self, problem: ScaledProblem) -> bool:
        """Whether `with_integers` solves this problem once tangents replace its squares."""
        return self._backend.integers == "linear" and self.is_convex(problem)

    def with_integers(self, problem: ScaledProblem) -> SolverOutput:
        """Solve a mixed-integer problem. The answer has no duals to check; the search proves it."""
        _, route = next(self._plan(self, problem))
        try:
            return route(problem, self._deadline)
        except UnboundedError as error:
            raise _unbounded(error) from None

    def _routes(self, problem: ScaledProblem) -> Iterator[Route]:
        if not len(problem.free):
            return iter([(Backend("none"), lambda problem, _: problem.answer([], []))])
        if self._backend.solves == "square" and not problem.is_square:
            raise UsageError(f"{self._name} solves only equations that leave nothing to choose")
        if self._backend.solves == "convex" and not self.is_convex(problem):
            raise UsageError(f"{self._name} solves only linear and convex quadratic models")
        return self._plan(self, problem)

    def _automatic(self, problem: ScaledProblem) -> Iterator[Route]:
        equations = self.degree > 2 and problem.is_square
        convex = self.is_convex(problem)
        # A linear program starts from its last basis, which keeps its answer at a vertex.
        is_smooth = not (equations or (convex and problem.is_linear) or problem.integer.any())
        if is_smooth and self._last is not None:
            solve = partial(self._active_set.solve, earlier=self._last.kkt(), convex=convex)
            yield active_set.BACKEND, solve
        if equations:
            yield from self._by_newton(problem)
        elif convex:
            if problem.is_linear or len(problem.free) <= SMALL:
                yield from self._by_highs(problem)
            else:
                yield from self._shortcuts(problem)
            yield from self._by_clarabel(problem)
        # For equations, Ipopt's quick settings would only repeat Newton's full steps.
        yield from self._by_ipopt(problem, quick=not equations)

    def _by_highs(self, problem: ScaledProblem) -> Iterator[Route]:
        # A search must not take the place of the basis that the next linear program starts from.
        instance = highs.Highs() if problem.integer.any() else self._highs
        solve = partial(instance.solve, options=self._options)
        continuous = problem.is_linear and not problem.integer.any()
        if continuous and len(problem.free) > SMALL and not (self._options or self.presolves):
            if len(problem.free) > MANY_PERIODS:
                yield highs.BACKEND, reduced_lp.solve
            yield highs.BACKEND, partial(solve, crash=True)
        yield highs.BACKEND, solve

    def _by_clarabel(self, problem: ScaledProblem) -> Iterator[Route]:
        yield clarabel.BACKEND, partial(clarabel.solve, options=self._options)

    def _shortcuts(self, problem: ScaledProblem) -> Iterator[Route]:
        """The routes that are quicker than Clarabel on the whole of a large quadratic program."""
        yield clarabel.BACKEND, reduced_qp.solve
        yield clarabel.BACKEND, clarabel.solve_quickly

    def _by_newton(self, problem: ScaledProblem) -> Iterator[Route]:
        yield newton.BACKEND, self._newton.solve

    @cached_property
    def _ipopt_options(self) -> Options:
        return ipopt_options.given(self._options)

    def _by_ipopt(self, problem: ScaledProblem, quick: bool = True) -> Iterator[Route]:
        found = ipopt_executable.find()
        return self._by_executable(problem, found) if found else self._by_casadi(problem, quick)

    def _by_executable(
        self, problem: ScaledProblem, found: ipopt_executable.Executable | None = None
    ) -> Iterator[Route]:
        found = found or ipopt_executable.named(self._name)
        options = ipopt_options.defaults(problem) | self._ipopt_options
        yield found.backend, partial(found.solve, self.compiled, options=options)

    def _by_casadi(self, problem: ScaledProblem, quick: bool = True) -> Iterator[Route]:
        from lmp_pyomo.solvers.backends import ipopt_casadi  # linear models need not load CasADi

        ipopt = self._ipopt = self._ipopt or ipopt_casadi.Ipopt()
        if quick:
            yield ipopt_casadi.BACKEND, partial(ipopt.solve_quickly, options=self._ipopt_options)
        options = ipopt_options.defaults(problem) | self._ipopt_options
        yield ipopt_casadi.BACKEND, partial(ipopt.solve, options=options)

    def _by_pyomo(self, problem: ScaledProblem) -> Iterator[Route]:
        solver = solver_factory.FactorySolver(self._name, self._backend)
        yield solver.backend, partial(solver.solve, self.compiled, options=self._options)


# What each value of `solver=` stands for: a declaration, and a plan that lists the routes to try.
_Choice = tuple[Backend, Callable[[Routes, ScaledProblem], Iterator[Route]]]
_CHOICES: dict[str | None, _Choice] = {
    None: (replace(highs.BACKEND, solves="any"), Routes._automatic),
    "highs": (highs.BACKEND, Routes._by_highs),
    "clarabel": (clarabel.BACKEND, Routes._by_clarabel),
    "newton": (newton.BACKEND, Routes._by_newton),
    "ipopt": (ipopt_options.IPOPT, Routes._by_ipopt),
    "casadi": (ipopt_options.IPOPT, Routes._by_casadi),
    "appsi_highs": (
        replace(solver_factory.BACKEND, screen_options=highs.for_pyomo),
        Routes._by_pyomo,
    ),
}


def _look_up(name: SolverName) -> _Choice:
    """Map the user's `solver=` to its declaration and its plan. No other code tests the name."""
    if name is None:
        return _CHOICES[None]
    if not isinstance(name, (str, os.PathLike)):
        raise UsageError(f"solver must be a name or a path, not {name!r}")
    if os.path.dirname(name):
        return ipopt_options.IPOPT, Routes._by_executable
    return _CHOICES.get(os.fspath(name), (solver_factory.BACKEND, Routes._by_pyomo))


def solves_matrices(name: SolverName) -> bool:
    """Whether this choice of solver takes a convex model's numbers without reading the model."""
    return _look_up(name)[0].takes_matrices
