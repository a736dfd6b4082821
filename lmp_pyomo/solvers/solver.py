"""Solve a Pyomo model as it stands, once or again and again."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.expression_nodes import Node
from lmp_pyomo.compiler.matrix_form import MatrixForm
from lmp_pyomo.compiler.tables import domains
from lmp_pyomo.errors import InfeasibleError, ModelError
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.solvers.branch_and_bound import Goal, best_choice
from lmp_pyomo.solvers.scaled_problem import Deadline, Options, ScaledProblem
from lmp_pyomo.solvers.scaling import KeptMagnitudes, ScalingFactors, magnitudes
from lmp_pyomo.solvers.selection import FAILURES, FINAL, Routes, SolverName
from lmp_pyomo.solvers.solution import FEASIBLE, Solution, cleared_suffix

Tightening = Callable[[Solution, highspy.HighsBasis | None], Solution]


class Solver:
    """Compiles a model once. Each `solve` follows its parameters, bounds and fixed values.

    Parameters
    ----------
    model : pyomo Block
        A model with exactly one active objective.
    name : str or path, optional
        "highs", "clarabel", "newton", "ipopt", "casadi" (the Ipopt in that wheel), the path of an
        Ipopt executable, or a Pyomo solver's name. By default, the model's form decides.
    options : dict, optional
        Options of that solver, under its own names.
    deadline : Deadline, optional
        The time limit that all solves share.
    magnitude : callable, optional
        Gives the usual size of a Var's values, or None to have it inferred from the model.
    penalty : Pyomo expression, optional
        A term that is minimised with the objective, but does not count as cost.
    presolve : bool, default False
        Whether HiGHS presolves a large linear program, in place of starting from a guessed basis.
        That pays where many dense rows bind.
    """

    def __init__(
        self,
        model: pyo.Block,
        name: SolverName = None,
        options: Options | None = None,
        deadline: Deadline | None = None,
        magnitude: Callable[[pyo.Var], float | None] = lambda _: 1.0,
        penalty: Node = 0.0,
        presolve: bool = False,
    ) -> None:
        self._deadline = deadline = deadline or Deadline()
        # Each keeps what it compiled, so relaxed integers have their own.
        self._routes, self._relaxed = (Routes(name, options, deadline) for _ in range(2))
        self._routes.presolves = self._relaxed.presolves = presolve
        self._forget(model)
        self.compiled = CompiledModel(model, penalty)
        self._magnitude = magnitude
        self.relaxes_integers = False  # while it is set, they may take any value in their range
        self.tightening: Tightening | None = None  # takes that optimum to a closer relaxation's
        self.goal: Goal | None = None  # without one, their values are optimal
        self._routes.take(self.compiled)
        self._declared, self._integer = np.zeros(0), np.zeros(0, dtype=bool)
        self._has_factors = ScalingFactors.are_in(model)
        self.restart()

    def restart(self) -> None:
        """Forget the earlier solves, so that the next answer does not depend on them."""
        self._routes.restart()
        self._relaxed.restart()
        self._sizes = KeptMagnitudes()
        self._posed: ScaledProblem | None = None

    @staticmethod
    def _forget(model: pyo.Block) -> None:
        # Old duals must not pass for those of a solve that fails.
        cleared_suffix(model, "dual")
        cleared_suffix(model, "rc")

    def add(self, constraints: list[ConstraintData]) -> None:
        """Take in constraints that were made since the model was compiled."""
        self.compiled.add(constraints)
        self._routes.take(self.compiled)

    def solve(self) -> Solution:
        """Solve, and store the values and the suffixes in the model."""
        solution = self.find()
        solution.store_values()
        solution.store_duals()
        return solution

    def find(self, without: np.ndarray | None = None, arrays: MatrixForm | None = None) -> Solution:
        """Solve, and store nothing. Rows that hold one of the columns `without` are left out.

        `arrays` saves reading the model's numbers again.
        """
        compiled = self.compiled
        self._forget(compiled.model)
        arrays = arrays or compiled.arrays()
        self._note_new_columns()
        omitted_rows = np.zeros(len(arrays.constant), bool)
        if without is not None:
            omitted_rows = arrays.pattern @ mask_of(len(arrays.start), without) > 0
        if self._has_factors:
            try:
                return self._optimum(arrays, omitted_rows, ScalingFactors.of(compiled))
            except FINAL:
                raise
            except FAILURES:
                pass  # the factors may be the cause
        return self._optimum(arrays, omitted_rows, None)

    def _optimum(
        self, arrays: MatrixForm, omitted_rows: np.ndarray, factors: ScalingFactors | None
    ) -> Solution:
        integer = self._integer & (not self.relaxes_integers)
        if chooses := bool(integer.any()):
            arrays = _rounded_inward(arrays, integer)
        sizes = self._sizes.of(arrays, self._declared, self._integer, factors)
        magnitude = np.where(integer, 1.0, sizes) if chooses else sizes
        if self._routes.degree > 2:
            arrays = _off_singularities(arrays, magnitude)

        routes = self._routes
        if self.relaxes_integers and self._integer.any():
            routes = self._relaxed
            routes.take(self.compiled, omitted_rows)

        def posed(arrays: MatrixForm) -> ScaledProblem:
            last, is_plain = self._posed, not chooses and factors is None
            if is_plain and last is not None and last.fits(arrays, magnitude, omitted_rows):
                problem = last.moved_to(arrays)
            else:
                problem = ScaledProblem(arrays, magnitude, omitted_rows, integer, factors)
            self._refuse_crossed_bounds(arrays)
            self._refuse_idle_rows(problem)
            self._posed = problem if is_plain else None
            return problem

        def fixed(x: np.ndarray) -> Solution:
            x = np.where(integer, x.round() + 0.0, x).clip(arrays.lower, arrays.upper)
            lower, upper = np.where(integer, x, arrays.lower), np.where(integer, x, arrays.upper)
            return routes.best(posed(replace(arrays, lower=lower, upper=upper, start=x)))

        problem = posed(arrays)
        if self.relaxes_integers and self.tightening is not None:
            return self.tightening(routes.best(problem), routes.basis(problem))
        if not (chooses and problem.integer.any()):
            return routes.best(problem)
        relaxed = ScaledProblem(arrays, sizes, omitted_rows, np.zeros_like(integer), factors)
        self._relaxed.take(self.compiled, omitted_rows)
        return best_choice(problem, relaxed, fixed, self._relaxed, self.goal or Goal())

    def solve_variant(self, arrays: MatrixForm, without: np.ndarray) -> Solution:
        """Solve for numbers that are not the model's, without the rows in a mask."""
        self._note_new_columns()
        variant = copy(self)
        variant.goal, variant._sizes, variant._posed = None, KeptMagnitudes(), None
        # An executable would read the model, not these numbers.
        name = None if self.compiled.degree(without) < 3 else "casadi"
        variant._routes, variant._relaxed = (Routes(name, None, self._deadline) for _ in range(2))
        variant._routes.take(self.compiled, without)
        return variant._optimum(arrays, without, None)

    def row_magnitudes(self) -> np.ndarray:
        """The usual size of each row's largest term."""
        self._note_new_columns()
        arrays, none = self.compiled.arrays(), np.zeros(len(self.compiled.constraints), bool)
        sizes = magnitudes(arrays, self._declared, self._integer, None)
        return ScaledProblem(
            arrays, np.where(self._integer, 1.0, sizes), none, self._integer
        ).row_magnitude

    @property
    def has_integers(self) -> bool:
        """Whether the model has integer variables, which `probe` leaves as they are."""
        return bool(self._integer.any())

    @property
    def integer_columns(self) -> np.ndarray:
        """The mask of the columns whose variables are integers."""
        self._note_new_columns()
        return self._integer

    def _note_new_columns(self) -> None:
        """Note the declared magnitude of new columns, and whether they are integers."""
        if (known := len(self._declared)) == len(self.compiled.variables):
            return
        variables, parents = self.compiled.variables[known:], self.compiled.parents[known:]
        distinct = dict(zip(map(id, parents), parents))
        by_id = {key: self._magnitude(parent) for key, parent in distinct.items()}
        sizes = np.array(list(map(by_id.__getitem__, map(id, parents))), dtype=float)
        whole = np.zeros(len(variables), dtype=bool)
        for _, at in domains(variables):
            variable = variables[at[0]]
            if variable.is_continuous():
                continue
            if not variable.is_integer():
                raise ModelError(
                    f"{variable.name} needs a domain of reals or of all integers in a range"
                )
            sizes[at], whole[at] = np.nan, True
        self._declared = np.append(self._declared, sizes)
        self._integer = np.append(self._integer, whole)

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
        arrays = replace(problem.arrays, lower=lower, upper=upper, start=start, unset=False)
        return self._routes.best(problem.moved_to(arrays))

    def _refuse_crossed_bounds(self, arrays: MatrixForm) -> None:
        compiled = self.compiled
        for column in (arrays.lower > arrays.upper).nonzero()[0]:
            raise Contradiction(
                f"infeasible: {compiled.variables[column].name} has a lower bound of "
                f"{arrays.lower[column]:g}, above its upper bound of {arrays.upper[column]:g}"
            )
        for row in (arrays.row_lower > arrays.row_upper).nonzero()[0]:
            raise Contradiction(f"infeasible: the bounds of {compiled.name(int(row))} are crossed")

    def _refuse_idle_rows(self, problem: ScaledProblem) -> None:
        """Raise for what no solver would see: a row of constants that is broken or has no value."""
        arrays, compiled, idle = problem.arrays, self.compiled, problem.idle
        values = arrays.values(arrays.start)[idle]
        for row in idle[~np.isfinite(values)]:
            free = mask_of(len(arrays.start), problem.free)
            slopes = arrays.jacobian(arrays.start)[[row]]
            culprits = free[slopes.indices[~np.isfinite(slopes.data)]]
            if not (culprits if len(culprits) else free[slopes.indices[slopes.data != 0]]).any():
                name = compiled.name(int(row))
                raise ModelError(f"{name} has no finite value at its fixed variables")
        excess = np.maximum(arrays.row_lower[idle] - values, values - arrays.row_upper[idle])
        if (excess > 0).any():
            terms = abs(arrays.linear) @ abs(arrays.start) + problem.row_magnitude / 1e6
            for row in idle[excess > FEASIBLE * (terms[idle] + abs(values))]:
                raise InfeasibleError(f"{compiled.name(int(row))}, in which nothing can move")


def _rounded_inward(arrays: MatrixForm, integer: np.ndarray) -> MatrixForm:
    """Round the bounds of the integer columns that are not fixed inward to whole numbers."""
    loose = integer & (arrays.lower < arrays.upper)
    lower = np.where(loose, np.ceil(arrays.lower - 1e-9) + 0.0, arrays.lower)
    upper = np.where(loose, np.floor(arrays.upper + 1e-9), arrays.upper)
    start = np.where(loose, arrays.start.round(), arrays.start).clip(lower, upper)
    return replace(arrays, lower=lower, upper=upper, start=start)


def _off_singularities(arrays: MatrixForm, magnitude: np.ndarray) -> MatrixForm:
    """Nudge the start where a row has no derivative there, as a norm has none at zero."""
    odd = ~np.isfinite(arrays.jacobian(arrays.start).data)
    if not odd.any():
        return arrays
    singular = mask_of(len(arrays.constant), arrays.layout.jacobian.rows[odd])
    nudged = arrays.start + magnitude / 100 * (arrays.pattern.T @ singular > 0)
    return replace(arrays, start=np.clip(nudged, arrays.lower, arrays.upper))


class Contradiction(InfeasibleError):
    """An infeasibility whose message already says all."""
