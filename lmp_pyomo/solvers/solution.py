"""A solver's answer, and the test of it against the optimality conditions."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.matrix_form import COST, FIRST, PENALTY
from lmp_pyomo.errors import ModelError
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.kkt import Integers, KktPoint
from lmp_pyomo.solvers.scaled_problem import ScaledProblem, SolverOutput

FEASIBLE = 1e-6  # of a row's or a column's magnitude
OPTIMAL = 1e-5  # of a multiplier's magnitude
NOISE = 1e-6  # an interior-point method leaves multipliers below this on limits that do not bind


class Solution:
    """An answer: values `x` and reduced costs `z` by column, `values` and duals `y` by row.

    `y` and `z` are derivatives of the minimised objective in a row's or a column's bound.
    `backend` declares the solver that found it, and `solver` is that solver's name, for display.
    """

    def __init__(
        self,
        compiled: CompiledModel,
        problem: ScaledProblem,
        answer: SolverOutput,
        backend: Backend,
    ) -> None:
        self.compiled, self.problem, self.backend = compiled, problem, backend
        self.solver = backend.label
        self.arrays, self.x, self.y = problem.arrays, answer.x, answer.y
        self.values = self.arrays.values(self.x)
        self.slopes = slopes = problem.slopes(self.x)
        self.jacobian, self.gradient = slopes.jacobian, slopes.gradient
        self.typical_cost = slopes.typical_cost
        self.z = self.gradient - slopes.transposed @ self.y
        self._within = np.clip(self.x, self.arrays.lower, self.arrays.upper)  # Ipopt eases bounds
        self.cost = float(self.values[COST] + self.gradient @ (self._within - self.x))
        self.objective = self.cost + float(self.values[PENALTY])
        self.convex = False
        self.integers: Integers | None = None

    @property
    def at_vertex(self) -> bool:
        """Whether the simplex method found it, so that its binding rows are independent."""
        return self.backend.finds_vertex and self.problem.is_linear

    @property
    def is_rough(self) -> bool:
        """Whether its multipliers are too inexact to follow as the data change."""
        return self.backend.rough_on_quadratics and not self.problem.is_linear

    def kkt(self) -> KktPoint:
        """Return the numbers of this optimum, without any reference to the Pyomo model."""
        return KktPoint(
            arrays=self.arrays,
            x=self.x,
            y=self.y,
            z=self.z,
            values=self.values,
            jacobian=self.jacobian,
            magnitude=self.problem.magnitude,
            row_magnitude=self.problem.row_magnitude,
            omitted_rows=self.problem.omitted_rows,
            typical_cost=self.typical_cost,
            convex=self.convex,
            noise=NOISE * self.problem.cost_magnitude,
            integers=self.integers,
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
        """Return each row's violation that no negligible move would mend, relative to its terms.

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
        """Return the reduced costs, with NaN for a fixed column that has no finite derivative."""
        return np.where(self.slopes.singular, np.nan, self.z)

    def merged_duals(self) -> np.ndarray:
        """Return the duals by row. A range that was split in two has its dual in the first half."""
        return np.bincount(self.compiled.first_rows(), self.y, len(self.y))

    def reduced_costs(self, variables: Iterable[VarData]) -> np.ndarray:
        """The reduced cost of each variable; zero for one that the model does not use."""
        return np.append(self.z, 0.0)[self.compiled.columns(variables)]

    def store_values(self) -> None:
        """Give each variable that is not fixed its value in this solution."""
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
    """Empty the model's suffix of this name, or add one if there is none, and return it."""
    if model.component(name) is None:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    suffix = model.component(name)
    if not isinstance(suffix, pyo.Suffix):
        raise ModelError(f"the name {name} is kept for the suffix; give your component another")
    suffix.clear()
    return suffix
