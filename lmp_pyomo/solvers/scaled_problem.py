"""What a solver is handed: the rows and columns in play, scaled to be near one."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from lmp_pyomo.compiler.matrix_form import COST, FIRST, PENALTY, MatrixForm
from lmp_pyomo.errors import TimeLimitError, UsageError
from lmp_pyomo.linalg import is_semidefinite, mask_of, median
from lmp_pyomo.solvers.scaling import ScalingFactors, largest_terms
from lmp_pyomo.sparsity import Submatrix, same

Options = dict[str, Any]  # a solver's options, whose types only that solver knows


def _objective_rows(matrix: sp.csr_array) -> np.ndarray:
    """The rows of the cost and the penalty, without the cost of slicing a sparse matrix."""
    rows, ends = np.zeros((FIRST, matrix.shape[1])), matrix.indptr[: FIRST + 1].tolist()
    for n in range(FIRST):
        rows[n, matrix.indices[ends[n] : ends[n + 1]]] = matrix.data[ends[n] : ends[n + 1]]
    return rows


def _cost_magnitude(costs: np.ndarray) -> float:
    """Return the factor by which all costs are too large or small for a solver; usually 1."""
    costs = abs(costs[np.isfinite(costs) & (costs != 0)])
    if len(costs) and (costs.max() < 1 or costs.min() > 1e7):
        return float(np.clip(1e3, costs.min(), costs.max()) / 1e3)
    return 1.0


def _kinds_of_limits(arrays: MatrixForm) -> bytes:
    """Say which columns can move and which rows have bounds."""
    bounded = (arrays.row_lower > -np.inf) | (arrays.row_upper < np.inf)
    return (arrays.lower < arrays.upper).tobytes() + bounded.tobytes()


class Deadline:
    """One time limit, in seconds, for all the solves of a run."""

    def __init__(self, seconds: float | None = None) -> None:
        if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
            raise UsageError(f"time_limit must be a positive number of seconds, not {seconds!r}")
        self._seconds, self._start = float(seconds or np.inf), time.monotonic()
        self._source = ""

    def within(self, seconds: float, option: str) -> Deadline:
        """Return this deadline, or one `seconds` from now that `option` sets, if that is sooner."""
        own = Deadline()
        own._seconds, own._source = seconds, f" that {option} sets in solver_options"
        return own if own._start + seconds < self._start + self._seconds else self

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Within, solves take as long as they need. Their time still counts afterwards."""
        start, self._start = self._start, np.inf
        try:
            yield
        finally:
            self._start = start

    def restart(self) -> None:
        self._start = time.monotonic()

    def left(self) -> float:
        """Return the seconds left, or raise TimeLimitError. Some solvers take at most a million."""
        left = self._seconds - (time.monotonic() - self._start)
        if left <= 0:
            raise self.error()
        return min(left, 1e6)

    def error(self) -> TimeLimitError:
        limit = f"the limit of {self._seconds:g} s{self._source}"
        if self._seconds == np.inf:  # it was set where we cannot see it
            limit = "the solver's own time limit"
        return TimeLimitError(f"out of time: no solution within {limit}")


@dataclass
class SolverOutput:
    """Values of all columns and duals of all rows, unscaled; a dual is d(objective)/d(bound).

    With integer columns, `gap` is how much lower the solver allows that the objective could be.
    """

    x: np.ndarray
    y: np.ndarray
    gap: float = 0.0


@dataclass(frozen=True)
class Effort:
    """How far a solver is to take a problem with integer columns. Only HiGHS heeds it."""

    gap: float = 0.0  # the share of the objective by which its bound may fall short
    target: float = -np.inf  # an objective that is low enough
    nodes: int | None = None  # the most that it may explore
    start: np.ndarray | None = None  # values of the integer columns
    settles: bool = False  # at the time limit, the best point so far is an answer
    report: Callable[[float], None] | None = None  # is told the gap as the search goes on


@dataclass
class Quadratic:
    """Minimise `cost @ x + x @ hessian @ x / 2` with `matrix @ x` between the row bounds."""

    cost: np.ndarray
    hessian: sp.csc_array
    matrix: sp.csc_array
    row_lower: np.ndarray
    row_upper: np.ndarray


class Slopes:
    """A Jacobian, with what the check of every answer derives from it.

    `objective` has the gradients of the cost and of the penalty, and `gradient` is their sum.
    `singular` masks the held columns that have no finite derivative; their entries count as 0.
    """

    def __init__(self, x: np.ndarray, problem: ScaledProblem) -> None:
        jacobian, pattern = problem.arrays.jacobian(x), problem.arrays.layout.jacobian
        self.singular, size = np.zeros(len(x), dtype=bool), abs(jacobian.data)
        if not size.sum() < np.inf:
            odd = ~np.isfinite(size) & ~np.isin(jacobian.indices, problem.free)
            self.singular[jacobian.indices[odd]], jacobian.data[odd], size[odd] = True, 0.0, 0.0
        self.jacobian, self.transposed = jacobian, pattern.transposed(jacobian.data)
        self.size, self.size_transposed = pattern.matrix(size), pattern.transposed(size)
        objective, magnitude = _objective_rows(jacobian), problem.magnitude[problem.free]
        self.objective, self.gradient = objective, objective[COST] + objective[PENALTY]
        costs = abs(objective[COST, problem.free] * magnitude)
        paid = costs[abs(x[problem.free]) > 1e-6 * magnitude].max(initial=0.0)
        typical_cost = median(costs[costs > 0])
        # Penalties that nobody pays, however many and however high, must not loosen the check.
        self.typical_cost = float(
            max(min(typical_cost, paid or typical_cost), 1e-3 * problem.cost_magnitude)
        )


class ScaledProblem:
    """The part of a model that a solver gets: the `free` columns, and the `rows` that hold them.

    `magnitude` is each column's usual size, and `omitted_rows` masks rows to leave out.
    A solver gets columns divided by `scale`, rows times `row_scale`, and the objective times
    `cost_scale`. The user's `factors` decide those, but never the magnitudes that the check uses.
    """

    def __init__(
        self,
        arrays: MatrixForm,
        magnitude: np.ndarray,
        omitted_rows: np.ndarray,
        integer: np.ndarray,
        factors: ScalingFactors | None = None,
    ) -> None:
        self.arrays, self.magnitude, self.omitted_rows = arrays, magnitude, omitted_rows
        pattern = arrays.pattern
        used = arrays.layout.jacobian.transposed(pattern.data) @ ~omitted_rows > 0
        free = used & (arrays.lower < arrays.upper)
        bounded = np.isfinite(arrays.row_lower) | np.isfinite(arrays.row_upper)
        self.free = np.flatnonzero(free)
        self.rows = np.flatnonzero(bounded & ~omitted_rows & (pattern @ free > 0))
        self.integer = integer[self.free]
        self.held = np.where(free, 0.0, arrays.start)
        typical = arrays.jacobian(magnitude)
        self.row_magnitude = self._row_magnitudes(typical, free, integer)
        self.scale, self.row_scale = magnitude[self.free], 1 / self.row_magnitude[self.rows]
        self.cost_magnitude = _cost_magnitude(
            _objective_rows(typical)[COST, self.free] * self.scale
        )
        self.cost_scale = 1 / self.cost_magnitude
        if factors is not None:
            columns, rows = factors.columns[self.free], factors.rows[self.rows]
            self.scale = np.where(np.isnan(columns) | self.integer, self.scale, 1 / columns)
            self.row_scale = np.where(np.isnan(rows), self.row_scale, rows)
            self.cost_scale = self.cost_scale if np.isnan(factors.objective) else factors.objective
        self.lower = arrays.lower[self.free] / self.scale
        self.upper = arrays.upper[self.free] / self.scale
        self.effort, self._limits = Effort(), _kinds_of_limits(arrays)
        self._slopes: Slopes | None = None
        self._slopes_of: tuple[object, ...] = ()

    def slopes(self, x: np.ndarray) -> Slopes:
        """Return the derivatives at `x`. Those of a linear program are computed only once."""
        arrays, known = self.arrays, self._slopes_of
        if self._slopes is None or not (
            known[0] is arrays.linear
            and (not arrays.batches or (known[1] is arrays.batches and known[2] is x))
        ):
            self._slopes = Slopes(x, self)
            self._slopes_of = arrays.linear, arrays.batches, x
        return self._slopes

    def _row_magnitudes(
        self, typical: sp.csr_array, free: np.ndarray, integer: np.ndarray
    ) -> np.ndarray:
        """Size each row by its largest term in a free, continuous column, not by a "big M"."""
        linear, magnitude = self.arrays.linear, self.magnitude
        sizes = largest_terms(linear, magnitude * (free & ~integer))
        if self.arrays.batches:
            # A row that has linear terms is in their unit, however steep its nonlinear ones.
            steepest = largest_terms(typical, magnitude * (free & ~integer))
            sizes = np.fmax(sizes, np.fmin(largest_terms(linear, magnitude * ~free), steepest))
            sizes = np.where(sizes > 0, sizes, steepest)
        for columns in (~integer, integer) if not sizes[FIRST:].all() else ():
            sizes = np.where(sizes > 0, sizes, largest_terms(typical, magnitude * columns))
        return np.where(sizes > 0, sizes, 1.0)

    def moved_to(self, arrays: MatrixForm) -> ScaledProblem:
        """Return this problem with other bounds, constants, and values of the held columns."""
        moved = copy(self)
        moved.arrays, moved.held = arrays, arrays.start.copy()
        moved.held[self.free] = 0.0
        moved.lower = arrays.lower[self.free] / self.scale
        moved.upper = arrays.upper[self.free] / self.scale
        known, curved = vars(moved), arrays.layout.curved_columns
        known.pop("quadratic", None)
        if not same(moved.held[curved], self.held[curved]):
            for name in ("curvature", "is_linear", "is_convex", "_coefficients"):
                known.pop(name, None)
        return moved

    def fits(self, arrays: MatrixForm, magnitude: np.ndarray, omitted_rows: np.ndarray) -> bool:
        """Whether other numbers of the same program differ only as `moved_to` allows."""
        return (
            arrays.linear is self.arrays.linear
            and arrays.batches is self.arrays.batches
            and same(magnitude, self.magnitude)
            and same(omitted_rows, self.omitted_rows)
            and _kinds_of_limits(arrays) == self._limits
        )

    @cached_property
    def part(self) -> Submatrix:
        """The part of the Jacobian that is in play."""
        return self.arrays.layout.part(self.rows, self.free)

    @cached_property
    def idle(self) -> np.ndarray:
        """The rows that count, but in which nothing can move. Those of the objective are too."""
        return np.flatnonzero(~self.omitted_rows & ~mask_of(len(self.omitted_rows), self.rows))

    @cached_property
    def curvature(self) -> np.ndarray:
        """The entries of the objective's Hessian, for a problem of degree two at most."""
        return self.arrays.objective_hessian(self.held).data

    @cached_property
    def is_linear(self) -> bool:
        """Whether a problem of degree two at most has no curvature in its free columns."""
        if not self.arrays.batches:
            return True
        free, pattern = mask_of(len(self.held), self.free), self.arrays.layout.hessian
        return not self.curvature[free[pattern.rows] & free[pattern.columns]].any()

    @cached_property
    def is_convex(self) -> bool:
        """Whether a problem of degree two at most is convex."""
        if self.is_linear or self.arrays.cost_is_plainly_convex:
            return True
        hessian = self.quadratic.hessian
        used = np.flatnonzero(abs(hessian).sum(axis=0))
        block = hessian[used][:, used]
        if (2 * block.diagonal() >= abs(block).sum(axis=0) * (1 - 1e-12)).all():
            return True
        return is_semidefinite(block)

    @property
    def is_square(self) -> bool:
        """Whether the rows are equations that leave nothing to choose."""
        equations = self.arrays.row_lower[self.rows] == self.arrays.row_upper[self.rows]
        unbounded = np.isinf(self.lower).all() and np.isinf(self.upper).all()
        return len(self.rows) == len(self.free) and bool(equations.all() and unbounded)

    def row_bounds(self, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scaled bounds on the rows in play, less a constant in each."""
        lower, upper = self.arrays.row_lower - offset, self.arrays.row_upper - offset
        return lower[self.rows] * self.row_scale, upper[self.rows] * self.row_scale

    @cached_property
    def _coefficients(self) -> tuple[np.ndarray, sp.csc_array, sp.csc_array]:
        scale, free, jacobian = self.scale, self.free, self.arrays.jacobian(self.held)
        hessian = sp.csc_array((len(free), len(free)))
        if not self.is_linear:
            part = Submatrix(self.arrays.layout.hessian, free, free)
            hessian = part.compressed(self.curvature * self.cost_scale, scale, scale)
        cost = _objective_rows(jacobian).sum(axis=0)[free] * scale * self.cost_scale
        return cost, hessian, self.part.compressed(jacobian.data, self.row_scale, scale)

    @cached_property
    def quadratic(self) -> Quadratic:
        """The problem's exact form, provided that its degree is at most two."""
        return Quadratic(*self._coefficients, *self.row_bounds(self.arrays.values(self.held)))

    def answer(self, x: ArrayLike, y: ArrayLike, gap: float = 0.0) -> SolverOutput:
        """Turn a solver's scaled values and duals into those of all the columns and rows."""
        values, duals = self.held.copy(), np.zeros(len(self.omitted_rows))
        values[self.free] = np.ravel(x) * self.scale
        duals[self.rows] = np.ravel(y) * self.row_scale / self.cost_scale
        return SolverOutput(values, duals, gap / self.cost_scale)
