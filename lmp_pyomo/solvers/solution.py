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
from lmp_pyomo.sparsity import same

FEASIBLE = 1e-6  # of a row's or a column's magnitude
OPTIMAL = 1e-5  # of a multiplier's magnitude
NOISE = 1e-6  # an interior-point method leaves multipliers below this on limits that do not bind
_STRAY = "has a dual, but does not bind in that direction"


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
        # Ipopt eases the bounds a little.
        self._within = np.minimum(np.maximum(self.x, self.arrays.lower), self.arrays.upper)
        self.cost = float(self.values[COST] + self.gradient @ (self._within - self.x))
        self.objective = self.cost + float(self.values[PENALTY])
        self.convex = False
        self.integers: Integers | None = None
        self._kkt: KktPoint | None = None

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
        known = self._kkt
        if known and known.convex == self.convex and known.integers is self.integers:
            return known
        self._kkt = KktPoint(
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
        return self._kkt

    def fault(self) -> str | None:
        """Why this is not an optimum, or None if it is one."""
        arrays, problem, compiled = self.arrays, self.problem, self.compiled
        omitted, x, y, z = problem.omitted_rows, self.x, self.y, self.z
        # The rows come first, and then the columns.
        height, duals = len(y), np.concatenate([y, z])
        values = np.concatenate([np.where(omitted, 0.0, self.values), x])
        if not abs(values).sum() + abs(duals).sum() < np.inf:
            return "it holds values that are not finite"
        above = values - np.concatenate([arrays.row_lower, arrays.lower])
        below = np.concatenate([arrays.row_upper, arrays.upper]) - values
        size = np.concatenate([problem.row_magnitude, problem.magnitude]) + abs(values)
        terms, excess = self.slopes.size @ abs(x), -np.minimum(above, below)
        excess[:height][omitted] = 0.0
        broken = excess / size
        broken[:height] = excess[:height] / (size[:height] + terms / 100)
        pull = abs(self.gradient) + self.slopes.size_transposed @ abs(y)
        usual = np.concatenate([abs(y), pull])
        usual += self.typical_cost / np.concatenate([problem.row_magnitude, size[height:]])
        room = np.where(duals > 0, above, below) / size
        stray = abs(duals) * np.minimum(room, 1.0) / usual
        for errors, tolerance, of_row, of_column in (
            (broken, FEASIBLE, "is violated", "is out of its bounds"),
            (self._beyond_repair(terms), FEASIBLE, "is violated", ""),
            (stray, OPTIMAL, _STRAY, "could still move to lower the cost"),
        ):
            if errors.max(initial=0.0) > tolerance:
                worst = int(errors[:height].argmax())
                what = f"{compiled.name(worst)} {of_row}"
                if not errors[worst] > tolerance:
                    worst = int(errors.argmax())
                    what = f"{compiled.variables[worst - height].name} {of_column}"
                return f"{what} (relative error {errors[worst]:.1e})"
        return None

    def _beyond_repair(self, terms: np.ndarray) -> np.ndarray:
        """Return each row's violation that no negligible move would mend, relative to its terms.

        A huge coefficient on a column that is at its bound must not excuse the rest of its row.
        """
        arrays, problem, x = self.arrays, self.problem, self._within
        values = self.values
        if not same(x, self.x):
            values, terms = values + self.jacobian @ (x - self.x), self.slopes.size @ abs(x)
        over, under = values - arrays.row_upper, arrays.row_lower - values
        terms = terms + abs(values) + abs(arrays.constant)
        errors = np.zeros(len(values))
        rows = ((np.maximum(over, under) > FEASIBLE * terms) & ~problem.omitted_rows).nonzero()[0]
        if len(rows):
            # What is fixed cannot move, but may have been rounded.
            step = FEASIBLE * problem.magnitude
            up, down = (
                room.clip(step / 1e6, step) for room in (arrays.upper - x, x - arrays.lower)
            )
            pattern, size = arrays.layout.jacobian, self.slopes.size.data
            raises = (self.jacobian.data > 0) != (over > 0)[pattern.rows]
            moves = np.where(raises, up[pattern.columns], down[pattern.columns])
            repair = np.bincount(pattern.rows, size * moves, len(values))[rows]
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
        moving = ~np.frombuffer(bytes(pyomo_access.declared(variables, "fixed")), bool)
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
        raise ModelError(
            f"the name {name} is reserved for Pyomo's suffix; give your component another name"
        )
    suffix.clear()
    return suffix
