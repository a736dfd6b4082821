"""Any smooth problem, from the answer to a similar one: the same limits mostly bind.

Newton's method solves the optimality conditions. Each column and each row has a `position`: its
value while that is between its bounds, and the bound less its multiplier while a bound holds it
(Robinson, "Normal Maps Induced by Linear Transformations"). While the same limits bind, a step is
one back-substitution. If they change, it is tried with all the changes at once, and else with one
at a time (Ralph, "Global Convergence of Damped Newton's Method for Nonsmooth Equations via the
Path Search").
"""

from __future__ import annotations

import math

import numpy as np

from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.errors import SolverError
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.backends.saddle import SHIFT, Saddle
from lmp_pyomo.solvers.kkt import KktPoint
from lmp_pyomo.solvers.scaled_problem import Deadline, ScaledProblem, SolverOutput

BACKEND = Backend("active set", takes_matrices=True, takes_options=False)
STEPS = 12  # of Newton's method
LEAPS = 6  # tries with all the changes at once
PIVOTS = 150  # changes one at a time; more take longer than a solve from nothing
SLACK = 1e-9  # by which a scaled value may pass its bound, or a multiplier have the wrong sign
TOLERANCE, ROUGH = 1e-11, 1e-8  # of the scaled conditions; the second once steps gain no more


class _Limits:
    """The scaled bounds of the columns and then the rows, and the `side` that holds each.

    That is 1 for the lower bound, -1 for the upper one, and 0 for neither.
    """

    def __init__(self, lower: np.ndarray, upper: np.ndarray, width: int) -> None:
        self.lower, self.upper, self._equal = lower, upper, lower == upper
        self._is_row = np.arange(len(lower)) >= width

    def hold(self, side: np.ndarray) -> None:
        """Set the sides, with the range of `position` in which each stays as it is."""
        at_lower, at_upper = (side > 0) | self._equal, side < 0
        self.side, self.held = side, at_lower | at_upper
        self.bound = np.where(at_lower, self.lower, self.upper)
        self.least = np.where(at_lower, -np.inf, np.where(at_upper, self.upper, self.lower)) - SLACK
        self.most = np.where(side > 0, self.lower, self.upper) + SLACK
        self.most[at_upper | self._equal] = np.inf
        # The unknowns of a step: the columns that are loose, and the duals of the rows that bind.
        self.live = self.held == self._is_row

    def crossed(self, position: np.ndarray) -> np.ndarray:
        return (position < self.least) | (position > self.most)

    def sides_after(self, position: np.ndarray, crossed: np.ndarray) -> np.ndarray:
        """Return the sides once those in a mask are released, or held where they have crossed."""
        other = np.where(self.held, 0.0, np.where(position < self.least, 1.0, -1.0))
        return np.where(crossed, other, self.side)

    def split(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the unknowns, which are x and -y, and what they must give: z and row values."""
        value = np.where(self.held, self.bound, position)
        multiplier = value - position
        return np.where(self._is_row, -multiplier, value), np.where(self._is_row, value, multiplier)

    def direction(self, saddle: Saddle, residual: np.ndarray) -> np.ndarray:
        """Return the change of position that clears a residual if no limit changes its side."""
        step = saddle.solve(self.live, -residual)
        others = saddle.matrix @ step + residual
        return np.where(self.live, step, np.where(self._is_row, others, -others))


class ActiveSet:
    """Keeps its factorisation for as long as the problem's derivatives and binding limits last."""

    def __init__(self) -> None:
        self._saddle: Saddle | None = None

    def solve(
        self, problem: ScaledProblem, deadline: Deadline, earlier: KktPoint, convex: bool = True
    ) -> SolverOutput:
        """Solve from an `earlier` optimum, so that what is tied stays where it was.

        Unless the problem is a `convex` quadratic one, the answer is a local minimum.
        """
        if self._saddle is None or not self._saddle.is_of(problem):
            self._saddle = Saddle(problem)
        with np.errstate(all="ignore"):  # a step that is not finite fails
            return _Search(problem, self._saddle, earlier, deadline).answer(convex)


class _Search:
    def __init__(
        self, problem: ScaledProblem, saddle: Saddle, earlier: KktPoint, deadline: Deadline
    ) -> None:
        self._problem, self._saddle, self._deadline = problem, saddle, deadline
        # Rounded, so that the matrix and its factors outlast a small change of the prices.
        self._cost, self._pivots = 4.0 ** round(math.log(earlier.typical_cost, 4)), 0
        arrays, free, rows = problem.arrays, problem.free, problem.rows
        self._width = len(free)
        self._scales = np.concatenate([problem.scale, problem.row_scale])
        self._sizes = sizes = np.concatenate([problem.scale, 1 / problem.row_scale])

        def both(by_column: np.ndarray, by_row: np.ndarray) -> np.ndarray:
            if len(by_column) < len(arrays.start) or len(by_row) < len(arrays.constant):
                by_column = np.pad(by_column, (0, len(arrays.start) - len(by_column)))
                by_row = np.pad(by_row, (0, len(arrays.constant) - len(by_row)))
            return np.concatenate([by_column[free], by_row[rows]])

        lower = both(arrays.lower, arrays.row_lower) / sizes
        upper = both(arrays.upper, arrays.row_upper) / sizes
        self._limits = limits = _Limits(lower, upper, len(free))
        side = both(earlier.columns.pressed, earlier.rows.pressed)
        limits.hold(
            np.where((lower < upper) & np.isfinite(np.where(side > 0, lower, upper)), side, 0)
        )
        value = both(earlier.x, earlier.values) / sizes
        pushed = limits.bound - both(earlier.z, earlier.y) * sizes / self._cost
        position = np.where(limits.held, pushed, value)
        self._position = np.minimum(np.maximum(position, limits.least + SLACK), limits.most - SLACK)

    def _linearise(self, unknowns: np.ndarray, convex: bool) -> np.ndarray:
        """Fill the matrix, and return the gradient of the Lagrangian and the values of the rows."""
        problem, arrays = self._problem, self._problem.arrays
        point = problem.answer(unknowns[: self._width], unknowns[self._width :])
        weights = point.y * problem.cost_scale
        weights[:FIRST] = 1 / self._cost
        jacobian, pattern = arrays.jacobian(point.x).data, arrays.layout.jacobian
        hessian = (
            problem.curvature / self._cost if convex else arrays.hessian(point.x, weights).data
        )
        self._jacobian = jacobian
        self._saddle.fill(hessian, jacobian, self._scales)
        gradient = (pattern.transposed(jacobian) @ weights)[problem.free]
        return np.concatenate([gradient, arrays.values(point.x)[problem.rows]]) * self._scales

    def answer(self, convex: bool) -> SolverOutput:
        limits, saddle, last = self._limits, self._saddle, np.inf
        origin, wanted = limits.split(self._position)
        at_origin = self._linearise(unknowns := origin, convex)
        residual = at_origin - wanted
        for step in range(STEPS):
            self._deadline.left()
            error = abs(residual).max()
            if error < TOLERANCE or last / 4 < error < ROUGH:
                break
            # After its first step, all that is left of a quadratic problem is the shift's error.
            if not error < (last / 2 if convex and step > 2 else max(1e3 * last, 1.0)):
                raise SolverError("Newton's method diverges")
            if not self._leap(residual):
                self._follow(residual)
            last, (unknowns, wanted) = error, limits.split(self._position)
            if convex:
                residual = at_origin + saddle.matrix @ (unknowns - origin) - wanted
            else:
                residual = self._linearise(unknowns, convex) - wanted
        else:
            raise SolverError("Newton's method does not converge")
        if not convex:
            if self._has_loose_multipliers():  # an interior-point method picks a central one
                raise SolverError("the reduced costs of the fixed columns are not unique")
            if not saddle.curves_upward():
                raise SolverError("the point that Newton's method finds is no minimum")
        duals = unknowns[self._width :] * (-self._cost * self._problem.cost_scale)
        return self._problem.answer(unknowns[: self._width], duals)

    def _has_loose_multipliers(self) -> bool:
        """Whether the binding rows are dependent in a way that moves a fixed column's cost."""
        problem, duals = self._problem, np.cos(np.arange(len(self._sizes)) ** 2.0)  # in no pattern
        for _ in range(2):  # each pass keeps only what the shift alone resists
            duals[: self._width] = 0.0
            duals = SHIFT * self._saddle.solve(self._limits.live, duals)
        moves = problem.answer(0 * problem.scale, duals[self._width :] * problem.cost_scale).y
        effects = problem.arrays.layout.jacobian.transposed(self._jacobian) @ moves
        effects[problem.free] = 0.0
        return bool(abs(np.nan_to_num(effects) * problem.magnitude).max() > 1e-3)

    def _leap(self, residual: np.ndarray) -> bool:
        """Take whole steps, with every change of side at once, while the changes grow fewer."""
        limits, position, count = self._limits, self._position, len(residual) + 1
        first = limits.side
        for _ in range(LEAPS):
            position = position + limits.direction(self._saddle, residual)
            crossed = limits.crossed(position)
            if not (changes := int(np.count_nonzero(crossed))):
                self._position = position
                return True
            is_near = abs(position).max() < 1e3 * (1 + abs(self._position).max())
            if changes >= count + 2 or not is_near:
                break
            count, (unknowns, given), bound = changes, limits.split(position), limits.bound
            limits.hold(limits.sides_after(position, crossed))
            position = np.where(crossed, np.where(limits.held, limits.bound, bound), position)
            moved, wanted = limits.split(position)
            residual = self._saddle.matrix @ (moved - unknowns) + given - wanted
        limits.hold(first)
        return False

    def _follow(self, residual: np.ndarray) -> None:
        """Clear the residual bit by bit, and change each side when the path reaches its limit."""
        limits, position, last = self._limits, self._position, -1
        while (step := limits.direction(self._saddle, residual)).any():
            room = np.where(step > 0, limits.most, limits.least) - position
            shares = np.where(step == 0, np.inf, room / step)
            if not (share := shares[n := int(shares.argmin())]) < 1:
                position = position + step
                break
            self._pivots += 1
            if self._pivots > PIVOTS or (n == last and share < 1e-6):
                raise SolverError("too many other limits bind than before")
            self._deadline.left()
            share, side, last = max(share, 0.0), limits.side.copy(), n
            position, residual = position + share * step, residual * (1 - share)
            side[n] = 0.0 if limits.held[n] else -np.sign(step[n])
            position[n] = limits.lower[n] if side[n] + limits.side[n] > 0 else limits.upper[n]
            limits.hold(side)
        self._position = position
