"""Choose the integer columns by branch and bound. Only a checked solve with them fixed is a result.

A solver takes a value near a whole number for that number, which a "big M" turns into a free lunch.
So its answer serves only as a bound, which an answer with the integers fixed must meet.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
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
    TimeLimitError,
    UnboundedError,
)
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.solvers.kkt import Integers
from lmp_pyomo.solvers.neighbourhoods import neighbourhoods
from lmp_pyomo.solvers.outer_approximation import OuterApproximation
from lmp_pyomo.solvers.scaled_problem import Deadline, Effort, ScaledProblem
from lmp_pyomo.solvers.scaling import largest_terms
from lmp_pyomo.solvers.selection import FAILURES, FINAL, Routes
from lmp_pyomo.solvers.solution import Solution

GAP = 1e-7  # of the objective; what solvers' own tolerances leave
HUGE = 1e11  # times the other terms of a row
NODES = 2000
FEW = 16  # choices; where a relaxation is only local, so many are all tried

NEARBY_NODES = 100  # of a search that only looks for a good choice

# From bounds on all columns: a point, its objective, and a bound on that of every other point.
Relaxation = Callable[[np.ndarray, np.ndarray, Effort], tuple[np.ndarray, float, float]]


@dataclass
class Goal:
    """When a search may stop short of the optimum. It serves a model that changes only by new rows.

    The search ends within the share `gap` of a bound, or with its best choice at `deadline`. It
    keeps `bound` and `has_choice` up to date for the next search, and tells `report` its gap.
    """

    gap: float = 0.0
    deadline: Deadline | None = None
    report: Callable[[float], None] | None = None
    bound: float = -np.inf
    has_choice: bool = False  # the variables hold the values of the last search


def best_choice(
    problem: ScaledProblem,
    relaxed: ScaledProblem,
    fixed: Callable[[np.ndarray], Solution],
    routes: Routes,
    goal: Goal,
) -> Solution:
    """The best solution of `problem`. In `relaxed` its integer columns are continuous.

    `fixed` solves with the integer columns at the values that they have in a point.
    """
    _refuse_huge_coefficients(problem, routes.compiled)
    search, convex = _Search(problem, fixed, goal), routes.is_convex(problem)

    def within(whole: ScaledProblem, lower: np.ndarray, upper: np.ndarray) -> ScaledProblem:
        start = np.clip(whole.arrays.start, lower, upper)
        return whole.moved_to(replace(whole.arrays, lower=lower, upper=upper, start=start))

    def continuous(
        lower: np.ndarray, upper: np.ndarray, _: Effort
    ) -> tuple[np.ndarray, float, float]:
        found = routes.best(within(relaxed, lower, upper))
        return found.x, found.objective, found.objective

    def as_it_is(
        lower: np.ndarray, upper: np.ndarray, effort: Effort
    ) -> tuple[np.ndarray, float, float]:
        part = within(problem, lower, upper)
        part.effort = effort
        answer = routes.with_integers(part)
        objective = problem.arrays.values(answer.x)[:FIRST].sum()
        return answer.x, objective, objective - answer.gap

    def root() -> Solution | None:
        try:
            return routes.best(relaxed)
        except FINAL:
            raise
        except FAILURES:
            return None

    try:
        if search.keeps_last_choice():
            pass
        elif routes.takes_integers(problem):
            search.look_nearby(as_it_is, root() if goal.gap > GAP else None)
            search.branch_and_bound(as_it_is, relaxed.magnitude)
        elif routes.takes_tangents(problem):
            outer = OuterApproximation(problem, routes.with_integers)
            if found := root():  # the tangents there keep the cost bounded, and are nearly enough
                outer.tighten(found.x)
            search.look_nearby(outer, found if goal.gap > GAP else None)
            search.branch_and_bound(outer, relaxed.magnitude, outer.tighten)
        elif not convex and search.has_few_choices:
            search.try_all()
        else:
            search.branch_and_bound(continuous, relaxed.magnitude)
    except TimeLimitError:
        if not search.settles():
            raise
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
    def __init__(
        self, problem: ScaledProblem, fixed: Callable[[np.ndarray], Solution], goal: Goal
    ) -> None:
        self._problem, self._fixed, self._goal = problem, fixed, goal
        self._columns = problem.free[problem.integer]
        self._tried: dict[bytes, Solution | LmpError] = {}
        self._best: Solution | None = None
        self._floor = np.inf  # the least bound on what was left without being refuted

    @property
    def has_few_choices(self) -> bool:
        arrays = self._problem.arrays
        counts = (arrays.upper - arrays.lower)[self._columns] + 1
        return bool(np.log(counts).sum() <= np.log(FEW + 0.5))

    def keeps_last_choice(self) -> bool:
        """Try the choice of the last search, and return whether it is still good enough."""
        if self._goal.has_choice:
            self._try(self._problem.arrays.start)
        if is_enough := self._is_met(self._goal.bound):
            self._close(self._goal.bound)
        return is_enough

    def settles(self) -> bool:
        """Stop at the time limit, and return whether the best choice so far is an answer."""
        self._close(self._goal.bound)
        return self._goal.deadline is not None and self._best is not None

    def look_nearby(self, relaxation: Relaxation, root: Solution | None) -> None:
        """Look for a good choice near `root`, the optimum with continuous columns, if it is known.

        Where that optimum is a close bound, this spares the search of the whole problem.
        """
        if root is None:
            return
        goal = self._goal
        goal.bound = max(goal.bound, root.objective)
        target = goal.bound + goal.gap * abs(goal.bound)
        for lower, upper in neighbourhoods(self._problem, root.x):
            if self._is_met(goal.bound):
                return
            effort = replace(self._effort(), target=target, nodes=NEARBY_NODES, report=None)
            try:
                is_one = (lower == upper)[self._columns].all()
                self._try(lower if is_one else relaxation(lower, upper, effort)[0])
            except FINAL:
                raise
            except FAILURES:
                continue

    def _effort(self) -> Effort:
        goal, best = self._goal, self._best
        start = None if best is None or not goal.deadline else best.x[self._columns]
        return Effort(goal.gap, start=start, settles=goal.deadline is not None, report=goal.report)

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
        nodes = [_Node(self._goal.bound, arrays.lower, arrays.upper)]
        for _ in range(NODES):
            if not nodes:
                break
            # Dive until there is an answer, and then take the most promising node.
            self._goal.bound = min(self._floor, *(node.bound for node in nodes))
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
                x, objective, bound = relaxation(node.lower, node.upper, self._effort())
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
            if self._is_met(node.bound) or self._gap(objective) <= GAP:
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
            with self._goal.deadline.suspended() if self._goal.deadline else nullcontext():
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
        return self._gap(bound) <= max(GAP, self._goal.gap)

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
        self._goal.bound, self._goal.has_choice = min(self._floor, self._best.objective), True
        self._best.integers = Integers(self._columns, arrays.lower, arrays.upper, gap, proven)
        return self._best
