"""A solver's answer, and the test of it against the optimality conditions."""

from __future__ import annotations

from itertools import compress

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.matrix_form import COST, FIRST, PENALTY
from lmp_pyomo.errors import ModelError
from lmp_pyomo.solvers.kkt import Integers, KktPoint
from lmp_pyomo.solvers.scaled_problem import ScaledProblem, SolverOutput

FEASIBLE = 1e-6  # of a row's or a column's magnitude
OPTIMAL = 1e-5  # of a multiplier's magnitude
NOISE = 1e-6  # an interior-point method leaves multipliers below this on limits that do not bind


class Solution:
    """`x` and reduced costs `z` by column; `values` and duals `y` by row.

    `y` and `z` are derivatives of the minimised objective in a row's or a column's bound.
    """

    def __init__(
        self, compiled: CompiledModel, problem: ScaledProblem, answer: SolverOutput, solver: str
    ) -> None:
        self.compiled, self.problem, self.solver = compiled, problem, solver
        self.arrays, self.x, self.y = problem.arrays, answer.x, answer.y
        self.values = self.arrays.values(self.x)
        self.slopes = slopes = problem.slopes(self.x)
        self.jacobian, self.gradient, self.typical_cost = (
            slopes.jacobian,
            slopes.gradient,
            slopes.typical_cost,
        )
        self.z = self.gradient - slopes.transposed @ self.y
        self._within = np.clip(self.x, self.arrays.lower, self.arrays.upper)  # Ipopt eases bounds
        self.cost = float(self.values[COST] + self.gradient @ (self._within - self.x))
        self.objective = self.cost + float(self.values[PENALTY])
        self.convex = False
        self.integers: Integers | None = None

    @property
    def at_vertex(self) -> bool:
        """Whether the simplex method found it, so that its binding rows are independent."""
        return self.solver.startswith("HiGHS") and not self.problem.quadratic.hessian.nnz

    @property
    def is_rough(self) -> bool:
        """Whether its multipliers are too inexact to follow as the data change."""
        return self.solver.startswith("HiGHS") and not self.at_vertex

    def kkt(self) -> KktPoint:
        problem = self.problem
        return KktPoint(
            *(self.arrays, self.x, self.y, self.z, self.values, self.jacobian),
            *(
                problem.magnitude,
                problem.row_magnitude,
                problem.omitted_rows,
                self.typical_cost,
                self.convex,
            ),
            *(NOISE * problem.cost_magnitude, self.integers),
        )

    def fault(self) -> str | None:
        """Why this is not an optimum, or None if it is one."""
        arrays, problem, compiled = self.arrays, self.problem, self.compiled
        numbers = self.x, self.y, self.z, self.values[~problem.omitted_rows]
        if not all(np.isfinite(v).all() for v in numbers):
            return "it holds values that are not finite"
        size, magnitude, row_magnitude = self.slopes.size, problem.magnitude, problem.row_magnitude
        rows = (self.values - arrays.row_lower, arrays.row_upper - self.values)
        columns = (self.x - arrays.lower, arrays.upper - self.x)
        row_size, column_size = row_magnitude + abs(self.values), magnitude + abs(self.x)
        typical_cost = self.typical_cost
        pull = abs(self.gradient) + self.slopes.size_transposed @ abs(self.y)

        def slack(dual: np.ndarray, room: tuple[np.ndarray, ...], unit: np.ndarray) -> np.ndarray:
            return abs(dual) * np.clip(np.where(dual > 0, *room) / unit, 0.0, 1.0)

        def column(position: int) -> str:
            return compiled.variables[position].name

        broken = -np.minimum(*rows) * ~problem.omitted_rows / (row_size + size @ abs(self.x) / 100)
        stray = slack(self.y, rows, row_size) / (abs(self.y) + typical_cost / row_magnitude)
        moving = slack(self.z, columns, column_size) / (pull + typical_cost / column_size)
        for errors, tolerance, name, what in (
            (broken, FEASIBLE, compiled.name, "is violated"),
            (-np.minimum(*columns) / column_size, FEASIBLE, column, "is out of its bounds"),
            (self._beyond_repair(), FEASIBLE, compiled.name, "is violated"),
            (stray, OPTIMAL, compiled.name, "has a dual but does not bind that way"),
            (moving, OPTIMAL, column, "could still move to lower the cost"),
        ):
            if (errors > tolerance).any():
                worst = int(np.nanargmax(errors))
                return f"{name(worst)} {what} (relative error {errors[worst]:.1e})"
        return None

    def _beyond_repair(self) -> np.ndarray:
        """By row, against its own terms, the violation that no negligible move would mend.

        A huge coefficient on a column that is at its bound must not excuse the rest of its row.
        """
        arrays, problem, x = self.arrays, self.problem, self._within
        values = self.values + self.jacobian @ (x - self.x)
        over, under = values - arrays.row_upper, arrays.row_lower - values
        terms = self.slopes.size @ abs(x) + abs(values) + abs(arrays.constant)
        errors = np.zeros(len(values))
        rows = np.flatnonzero((np.maximum(over, under) > FEASIBLE * terms) & ~problem.omitted_rows)
        if len(rows):
            # What is fixed cannot move, but may have been rounded.
            step = FEASIBLE * problem.magnitude
            up, down = (
                room.clip(step / 1e6, step) for room in (arrays.upper - x, x - arrays.lower)
            )
            slopes = self.jacobian[rows].multiply(np.where(over > 0, -1.0, 1.0)[rows, None])
            repair = slopes.maximum(0) @ up - slopes.minimum(0) @ down
            errors[rows] = (np.maximum(over, under)[rows] - repair) / (terms[rows] + 1e-300)
        return errors

    def reported_reduced_costs(self) -> np.ndarray:
        """`z`, but NaN for a held column at which the model has no finite derivative."""
        return np.where(self.slopes.singular, np.nan, self.z)

    def merged_duals(self) -> np.ndarray:
        """By row, with all of a range's dual in its first row if it was split in two."""
        return np.bincount(self.compiled.first_rows(), self.y, len(self.y))

    def duals(self, constraints: list[object]) -> np.ndarray:
        """The dual of each constraint; zero for one that is not active."""
        return np.append(self.merged_duals(), 0.0)[self.compiled.rows(constraints)]

    def reduced_costs(self, variables: list[object]) -> np.ndarray:
        """The reduced cost of each variable; zero for one that the model does not use."""
        return np.append(self.z, 0.0)[self.compiled.columns(variables)]

    def store_values(self) -> None:
        variables = self.compiled.variables
        moving = ~np.array(pyomo_access.declared(variables, "fixed"), dtype=bool)
        pyomo_access.set_values(compress(variables, moving.tolist()), self._within[moving].tolist())

    def store_duals(self) -> None:
        """Fill the suffixes `dual` and `rc`, in the sense of the model's objective."""
        compiled = self.compiled
        duals = self.merged_duals()[compiled.first_rows()]
        for name, keys, values in (
            ("dual", compiled.constraints[FIRST:], duals[FIRST:]),
            ("rc", compiled.variables, self.reported_reduced_costs()),
        ):
            cleared_suffix(compiled.model, name).update(
                zip(keys, (compiled.sense * values).tolist())
            )


def cleared_suffix(model: pyo.Block, name: str) -> pyo.Suffix:
    if model.component(name) is None:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    suffix = model.component(name)
    if not isinstance(suffix, pyo.Suffix):
        raise ModelError(f"the name {name} is kept for the suffix; give your component another")
    suffix.clear()
    return suffix
