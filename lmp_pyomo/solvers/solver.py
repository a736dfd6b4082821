"""Solve a Pyomo model as it stands, once or again and again."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import (
    InfeasibleError,
    ModelError,
    SolverError,
)
from .arrays import Arrays
from .problem import Deadline, Options, Problem
from .program import Program, domains
from .routes import Routes
from .solution import FEASIBLE, Solution, cleared_suffix


class Solver:
    """Compiles a model once. Each `solve` follows its parameters, bounds and fixed values.

    `name` is None (choose), "highs", "clarabel", "newton", "ipopt", "casadi" (the Ipopt in that
    wheel), the path of an Ipopt executable, or a Pyomo solver name. `magnitude` gives the usual
    size of a Var's values, for scaling. `penalty` is minimised with the objective, but is not cost.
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
        self._routes = Routes(name, options, deadline or Deadline())
        self._forget(model)
        self.program = Program(model, penalty)
        self._magnitude = magnitude
        self._routes.take(self.program)
        self._sizes, self._integer = np.zeros(0), np.zeros(0, dtype=bool)

    @staticmethod
    def _forget(model: Any) -> None:
        # Old duals must not pass for those of a solve that fails.
        cleared_suffix(model, "dual")
        cleared_suffix(model, "rc")

    def add(self, constraints: list[Any]) -> None:
        """Take in constraints that were made since the model was compiled."""
        self.program.add(constraints)
        self._routes.take(self.program)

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

        if self._routes.degree > 2:
            arrays = _off_singularities(arrays, magnitude)
        problem = Problem(arrays, magnitude, asleep, integer)
        self._refuse_contradictions(problem)
        notes = []
        if problem.integer.any():
            relaxed = self._routes.best(problem)
            x = relaxed.x.copy()
            x[integer] = x[integer].round()
            lower, upper = np.where(integer, x, arrays.lower), np.where(integer, x, arrays.upper)
            arrays = replace(arrays, lower=lower, upper=upper, start=x)
            problem = Problem(arrays, magnitude, asleep, integer)
            notes.append(
                f"The prices hold with the integer variables ({integer.sum()}) fixed at their "
                "optimal values."
            )
        solution = self._routes.best(problem)
        if notes and solution.cost > relaxed.cost + 1e-5 * (1 + abs(relaxed.cost)):
            raise SolverError(
                "rounding the integer variables changes the cost, so their values are not "
                "optimal: some coefficient of theirs is too large"
            )
        solution.notes += notes
        solution.convex = self._routes.is_convex(problem)
        return solution

    @property
    def has_integers(self) -> bool:
        """If so, `probe` and `follow` keep them where the given solution has them."""
        return bool(self._integer.any())

    def _size_up(self) -> None:
        """Note the magnitude of new columns, and whether they are integers."""
        known = len(self._sizes)
        variables, parents = self.program.variables[known:], self.program.parents[known:]
        distinct = dict(zip(map(id, parents), parents))
        by_id = {key: self._magnitude(parent) for key, parent in distinct.items()}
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
        arrays = replace(problem.arrays, lower=lower, upper=upper, start=start, unset=False)
        return self._routes.best(problem.moved_to(arrays))

    def follow(self, solution: Solution) -> Solution | None:
        """Solve with the model's present numbers, and store nothing in it.

        None if they changed more than bounds, fixed values and linear costs: `solve` takes those.
        """
        arrays, problem = self.program.arrays(), solution.problem
        return self._routes.best(problem.moved_to(arrays)) if problem.fits(arrays) else None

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


def _off_singularities(arrays: Arrays, magnitude: np.ndarray) -> Arrays:
    """Nudge the start where a row has no derivative there, as a norm has none at zero."""
    singular = ~np.isfinite(abs(arrays.jacobian(arrays.start)).sum(axis=1))
    if not singular.any():
        return arrays
    nudged = arrays.start + magnitude / 100 * (arrays.pattern.T @ singular > 0)
    return replace(arrays, start=np.clip(nudged, arrays.lower, arrays.upper))


class Contradiction(InfeasibleError):
    """An infeasibility whose message already says all."""
