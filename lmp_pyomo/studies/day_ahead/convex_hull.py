"""Convex hull prices: the duals of a day in which each participant may mix its own schedules."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.clearing.row_generation import is_lazy, solve_with_lazy_rows
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.errors import LmpWarning, SolverError
from lmp_pyomo.methods.registry import Method
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.notes import Note
from lmp_pyomo.solvers.backends import highs
from lmp_pyomo.solvers.column_generation import ColumnGeneration, HullPoint
from lmp_pyomo.solvers.scaled_problem import Deadline, ScaledProblem
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver
from lmp_pyomo.solvers.subproblems import Split
from lmp_pyomo.studies.day_ahead.participants import Participants
from lmp_pyomo.studies.day_ahead.rules import NoHullError, Prices

PROBE = 0.01  # MW of load in a period; prices that differ so near the optimum are not unique


def refuse_without_hull(method: Method, compiled: Callable[[], CompiledModel]) -> None:
    """Raise NoHullError unless the model is linear but for its integer variables."""
    if method.reactive:
        raise NoHullError(
            f"convex_hull needs a linear grid, which {method.name} does not have. Use the rule "
            "relaxed or relaxed_online, or a DC method"
        )
    if compiled().degree() > 1:
        raise NoHullError(
            "convex_hull needs linear or piecewise-linear costs and linear constraints. To cut "
            "quadratic costs into chords, clear the day again with segments=, such as segments=10"
        )


class ConvexHull:
    """Prices the day whose periods are `blocks`. The model must hold a feasible schedule."""

    def __init__(
        self,
        solver: Solver,
        blocks: list[pyo.Block],
        deadline: Deadline,
        progress: Callable[[str], None],
    ) -> None:
        self._solver, self._blocks, self._progress = solver, blocks, progress
        self._deadline, self._limit = deadline, copy(deadline)
        self._variables = list(solver.compiled.variables)
        self._schedule = pyomo_access.values(self._variables)

    def prices(self) -> Prices:
        solver = self._solver
        try:
            solver.relaxes_integers = True
            with self._deadline.suspended():
                if any(map(is_lazy, self._blocks)):  # most of those rows show in the relaxation
                    solve_with_lazy_rows(solver, self._blocks)
                solver.tightening = self._tightened
                solution = solve_with_lazy_rows(solver, self._blocks)
        finally:
            solver.relaxes_integers, solver.tightening = False, None
        point, problem = self._point, self._split.problem
        constant = problem.arrays.values(problem.held)[:FIRST].sum()
        value = point.bound / problem.cost_scale + constant
        start = self._start(len(solution.x))
        is_exact = np.isfinite(point.value)
        most = solution.cost if is_exact else problem.arrays.values(start)[:FIRST].sum()
        gap = max(most - value, 0.0) / max(abs(most), solution.typical_cost)
        notes = []
        if not is_exact:
            text = (
                "The convex hull prices are not exact, because the time or the iterations ran "
                "out. Their "
            )
            notes.append(Note(f"{text}value is within {gap:.3%} of the hull's.", LmpWarning))
        if not model_info(self._blocks[0]).formulation.lossless:
            notes.append(Note("The convex hull takes the losses as linear about the schedule."))
        return Prices(
            *("convex_hull", solution, replace(problem.arrays, start=start)),
            *(solver.integer_columns, value, gap),
            spread=self._spread() if is_exact else np.zeros(len(solution.y)),
            unpriced=self._unpriced,
            notes=notes,
        )

    def _start(self, width: int) -> np.ndarray:
        """Return the schedule by column. Columns that came later are flows, and count as 0."""
        return np.append(np.nan_to_num(self._schedule), np.zeros(width - len(self._schedule)))

    def _tightened(self, relaxed: Solution, basis: highspy.HighsBasis | None) -> Solution:
        """Go from the optimum of the plain relaxation to that of the hull, and check it."""
        problem, arrays, integer = relaxed.problem, relaxed.arrays, self._solver.integer_columns
        who = Participants(relaxed.compiled, arrays, integer, self._blocks)
        self._split = Split(problem, who.group, who.private, integer)
        self._search = ColumnGeneration(
            self._split,
            relaxed.y[problem.rows] / problem.row_scale * problem.cost_scale,
            basis,
            self._start(len(integer))[problem.free] / problem.scale,
            self._limit,
            lambda rounds: self._progress(f"pricing by convex_hull, round {rounds}"),
        )
        self._point: HullPoint = self._search.optimum()
        answer = problem.answer(self._point.x, self._point.y)
        # The subproblems vouch for those who mix, and the usual check does for all the rest.
        mixing = np.isin(who.group, who.group[integer & (arrays.lower < arrays.upper)])
        self._unpriced = who.private & (arrays.pattern @ mixing > 0)
        answer.y[self._unpriced] = 0.0
        lower, upper = (np.where(mixing, answer.x, end) for end in (arrays.lower, arrays.upper))
        rest = replace(arrays, lower=lower, upper=upper, start=answer.x)
        omitted = problem.omitted_rows | self._unpriced
        checked = ScaledProblem(rest, problem.magnitude, omitted, np.zeros_like(integer))
        solution = Solution(relaxed.compiled, checked, answer, highs.BACKEND)
        solution.typical_cost, checked.cost_magnitude = relaxed.typical_cost, problem.cost_magnitude
        if np.isfinite(self._point.value) and (fault := solution.fault()):
            raise SolverError(f"the answer of column generation is not an optimum: {fault}")
        solution.convex = True
        return solution

    def _spread(self) -> np.ndarray:
        """Return, by row, how its dual differs between a little more load and a little less."""
        problem, demands = self._split.problem, [m.demand.values() for m in self._blocks]
        columns = self._solver.compiled.columns(v for by_bus in demands for v in by_bus)
        size = PROBE * np.sqrt(len(self._blocks) / len(columns))
        more = np.random.default_rng(0).uniform(0.5 * size, size, len(columns))
        shift = -(problem.arrays.linear[:, columns] @ more)[problem.rows] * problem.row_scale
        above, below = (self._search.duals_after(sign * shift) for sign in (1, -1))
        return problem.answer(self._point.x, above - below).y * ~self._unpriced
