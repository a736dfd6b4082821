"""Choose the integer columns by branch and bound. Only a checked solve with them fixed is a result.

A solver takes a value near a whole number for that number, which a "big M" turns into a free lunch.
So its answer serves only as a bound, which an answer with the integers fixed must meet.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    LmpError,
    SolverError,
    UnboundedError,
)
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.solvers.kkt import Integers
from lmp_pyomo.solvers.outer_approximation import OuterApproximation
from lmp_pyomo.solvers.scaled_problem import ScaledProblem
from lmp_pyomo.solvers.scaling import largest_terms
from lmp_pyomo.solvers.selection import FAILURES, FINAL, Routes
from lmp_pyomo.solvers.solution import Solution

GAP = 1e-7  # of the objective; what solvers' own tolerances leave
HUGE = 1e11  # times the other terms of a row
NODES = 2000
FEW = 16  # choices; where a relaxation is only local, so many are all tried

# From bounds on all columns: a point, its objective, and a bound on that of every other point.
Relaxation = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, float, float]]


def best_choice(
    problem: ScaledProblem,
    relaxed: ScaledProblem,
    fixed: Callable[[np.ndarray], Solution],
    routes: Routes,
) -> Solution:
    """The best solution of `problem`. In `relaxed` its integer columns are continuous.

    `fixed` solves with the integer columns at the values that they have in a point.
    """
    _refuse_huge_coefficients(problem, routes.compiled)
    search, convex = _Search(problem, fixed), routes.is_convex(problem)

    def within(whole: ScaledProblem, lower: np.ndarray, upper: np.ndarray) -> ScaledProblem:
        start = np.clip(whole.arrays.start, lower, upper)
        return whole.moved_to(replace(whole.arrays, lower=lower, upper=upper, start=start))

    def continuous(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float, float]:
        found = routes.best(within(relaxed, lower, upper))
        return found.x, found.objective, found.objective

    def as_it_is(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float, float]:
        answer = routes.with_integers(within(problem, lower, upper))
        objective = problem.arrays.values(answer.x)[:FIRST].sum()
        return answer.x, objective, objective - answer.gap

    if routes.takes_integers(problem):
        search.branch_and_bound(as_it_is, relaxed.magnitude)
    elif routes.takes_tangents(problem):
        outer = OuterApproximation(problem, routes.with_integers)
        try:  # the tangents there keep the cost bounded, and are nearly those that are needed
            outer.tighten(routes.best(relaxed).x)
        except FINAL:
            raise
        except FAILURES:
            pass
        search.branch_and_bound(outer, relaxed.magnitude, outer.tighten)
    elif not convex and search.has_few_choices:
        search.try_all()
    else:
        search.branch_and_bound(continuous, relaxed.magnitude)
    return search.solution(proven=convex)


def _refuse_huge_coefficients(problem: ScaledProblem, compiled: CompiledModel) -> None:
    whole = mask_of(len(problem.magnitude), problem.free[problem.integer])
    ratios = largest_terms(problem.arrays.linear, whole * 1.0) / problem.row_magnitude
    for row in problem.rows[ratios[problem.rows] > HUGE]:
        raise SolverError(
            f"the coefficient of an integer variable in {compiled.name(row)} is too large: "
            "rounding would hide the other terms. Use the smallest one that keeps the meaning"
        )


@dataclass
class _Node:
    bound: float
    lower: np.ndarray
    upper: np.ndarray


class _Search:
    def __init__(self, problem: ScaledProblem, fixed: Callable[[np.ndarray], Solution]) -> None:
        self._problem, self._fixed = problem, fixed
        self._columns = problem.free[problem.integer]
        self._tried: dict[bytes, Solution | LmpError] = {}
        self._best: Solution | None = None
        self._floor = np.inf  # the least bound on what was left without being refuted

    @property
    def has_few_choices(self) -> bool:
        arrays = self._problem.arrays
        counts = (arrays.upper - arrays.lower)[self._columns] + 1
        return bool(np.log(counts).sum() <= np.log(FEW + 0.5))

    def try_all(self) -> None:
        arrays = self._problem.arrays
        for values in product(
            *(np.arange(arrays.lower[n], arrays.upper[n] + 1) for n in self._columns)
        ):
            x = arrays.start.copy()
            x[self._columns] = values
            self._close(-np.inf, self._try(x)[0])

    def branch_and_bound(
        self,
        relaxation: Relaxation,
        sizes: np.ndarray,
        tighten: Callable[[np.ndarray], bool] = lambda _: False,
    ) -> None:
        """Search until the best choice meets the bound from `relaxation`, or the steps run out.

        `sizes` is the change in each column that matters. `tighten` improves the relaxation.
        """
        arrays, columns = self._problem.arrays, self._columns
        nodes = [_Node(-np.inf, arrays.lower, arrays.upper)]
        for _ in range(NODES):
            if not nodes:
                break
            # Dive until there is an answer, and then take the most promising node.
            node = nodes.pop(int(np.argmin([n.bound for n in nodes])) if self._best else -1)
            loose = (node.lower < node.upper)[columns]
            if self._is_met(node.bound):
                self._close(node.bound)
                continue
            x = np.clip(arrays.start, node.lower, node.upper)
            if not loose.any():
                self._close(node.bound, self._try(x)[0])
                continue
            try:
                x, objective, bound = relaxation(node.lower, node.upper)
            except InfeasibleError:
                continue
            except FINAL:
                raise
            except (SolverError, ConvergenceError) as error:  # its halves may be easier
                endless = np.isinf(node.upper - node.lower)[columns].any()
                if endless and isinstance(error, UnboundedError):
                    raise
                nodes += self._halves(node, columns[loose.argmax()], x)
                continue
            node.bound, off = max(node.bound, bound), abs(x - x.round())[columns]
            found, is_new = self._try(x) if off.max() < 1e-3 else (None, False)
            if self._is_met(objective):
                self._close(node.bound)
            elif is_new and tighten(x) | (isinstance(found, Solution) and tighten(found.x)):
                nodes.append(node)
            else:
                weight = (off + 1e-15) / sizes[columns] * loose
                nodes += self._halves(node, columns[weight.argmax()], x)
        for node in nodes:
            self._close(node.bound)

    def _halves(self, node: _Node, column: int, x: np.ndarray) -> list[_Node]:
        """Split a node at the value of a column. The half that is nearer to `x` comes last."""
        below = np.clip(np.floor(x[column]), node.lower[column], node.upper[column] - 1)
        lower, upper = node.lower.copy(), node.upper.copy()
        upper[column], lower[column] = below, below + 1
        halves = [_Node(node.bound, node.lower, upper), _Node(node.bound, lower, node.upper)]
        return halves if x[column] - below > 0.5 else halves[::-1]

    def _try(self, x: np.ndarray) -> tuple[Solution | LmpError, bool]:
        """The outcome with the integers rounded and fixed, and whether that choice is new."""
        key = (x[self._columns].round() + 0.0).tobytes()
        if key in self._tried:
            return self._tried[key], False
        found: Solution | LmpError
        try:
            found = self._fixed(x)
        except (*FINAL, UnboundedError):
            raise
        except FAILURES as error:
            found = error
        else:
            if self._best is None or found.objective < self._best.objective:
                self._best = found
        self._tried[key] = found
        return found, True

    def _close(self, bound: float, outcome: Solution | LmpError | None = None) -> None:
        """Leave a node. One that is a single choice has an outcome, which may settle it."""
        if not isinstance(outcome, (Solution, InfeasibleError)):
            self._floor = min(self._floor, bound)

    def _gap(self, bound: float) -> float:
        if (best := self._best) is None:
            return np.inf
        return max(best.objective - bound, 0.0) / max(abs(best.objective), best.typical_cost)

    def _is_met(self, bound: float) -> bool:
        return self._gap(bound) <= GAP

    def solution(self, proven: bool) -> Solution:
        """The best choice that was found; if there is none, this raises the reason."""
        if self._best is None:
            if self._floor == np.inf:
                raise InfeasibleError("no choice of the integer variables is feasible")
            for failure in self._tried.values():
                if isinstance(failure, (SolverError, ConvergenceError)):
                    raise failure
            raise ConvergenceError(
                f"not converged: {NODES:,} steps found no feasible choice of the integer variables"
            )
        arrays, gap = self._problem.arrays, self._gap(self._floor)
        self._best.integers = Integers(self._columns, arrays.lower, arrays.upper, gap, proven)
        return self._best
