"""What a solver is handed: the rows and columns in play, scaled to be near one."""

from __future__ import annotations

import time
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import TimeLimitError, UsageError
from ..sparse import scaled
from .arrays import COST, FIRST, Arrays

Options = dict[str, Any]


def _dense_rows(matrix: sp.csr_array, count: int) -> np.ndarray:
    """The first rows, without the cost of slicing a sparse matrix."""
    rows, ends = np.zeros((count, matrix.shape[1])), matrix.indptr
    for n, row in enumerate(rows):
        row[matrix.indices[ends[n] : ends[n + 1]]] = matrix.data[ends[n] : ends[n + 1]]
    return rows


class Deadline:
    """One time limit, in seconds, for all the solves of a run."""

    def __init__(self, seconds: float | None = None) -> None:
        if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
            raise UsageError(f"time_limit must be a positive number of seconds, not {seconds!r}")
        self._seconds, self._start = float(seconds or np.inf), time.monotonic()

    def restart(self) -> None:
        self._start = time.monotonic()

    def left(self) -> float:
        """Seconds left, at most a million, as some solvers take no more."""
        left = self._seconds - (time.monotonic() - self._start)
        if left <= 0:
            raise self.error()
        return min(left, 1e6)

    def error(self) -> TimeLimitError:
        return TimeLimitError(f"out of time: no solution within the limit of {self._seconds:g} s")


@dataclass
class Answer:
    """Values of all columns and duals of all rows, unscaled; a dual is d(objective)/d(bound)."""

    x: np.ndarray
    y: np.ndarray


@dataclass
class Quadratic:
    """Minimise `cost @ x + x @ hessian @ x / 2` with `matrix @ x` between the row bounds."""

    cost: np.ndarray
    hessian: sp.csc_array
    matrix: sp.csc_array
    row_lower: np.ndarray
    row_upper: np.ndarray

    @cached_property
    def is_convex(self) -> bool:
        if not self.hessian.nnz:
            return True
        used = np.flatnonzero(abs(self.hessian).sum(axis=0))
        block = self.hessian[used][:, used]
        if (2 * block.diagonal() >= abs(block).sum(axis=0) * (1 - 1e-12)).all():
            return True
        if len(used) > 3000:  # too large to tell; Ipopt takes either kind
            return False
        eigenvalues = np.linalg.eigvalsh(block.toarray())
        return bool(eigenvalues[0] >= -1e-12 * abs(eigenvalues).max())


class Slopes:
    """A Jacobian, with what the check of every answer derives from it."""

    def __init__(self, jacobian: sp.csr_array, problem: Problem) -> None:
        self.jacobian, self.transposed, self.size = jacobian, jacobian.T, abs(jacobian)
        self.size_transposed = self.size.T
        objective = _dense_rows(jacobian, FIRST)
        self.gradient = objective.sum(axis=0)
        costs = abs(objective[COST] * problem.magnitude)[problem.free]
        costs = costs[costs > 0]
        self.usual = max(float(np.median(costs)) if len(costs) else 0.0, 1e-3)


class Problem:
    """`magnitude` is each column's usual size; rows that are `asleep` are left out."""

    def __init__(
        self, arrays: Arrays, magnitude: np.ndarray, asleep: np.ndarray, integer: np.ndarray
    ) -> None:
        self.arrays, self.magnitude, self.asleep = arrays, magnitude, asleep
        pattern = arrays.pattern
        used = pattern.T @ ~asleep > 0
        free = used & (arrays.lower < arrays.upper)
        bounded = np.isfinite(arrays.row_lower) | np.isfinite(arrays.row_upper)
        self.free = np.flatnonzero(free)
        self.rows = np.flatnonzero(bounded & ~asleep & (pattern @ free > 0))
        self.integer = integer[self.free]
        self.scale = magnitude[self.free]
        self.lower = arrays.lower[self.free] / self.scale
        self.upper = arrays.upper[self.free] / self.scale
        self.held = np.where(free, 0.0, arrays.start)
        self.row_magnitude = self._row_magnitudes(free, integer)
        self.row_scale = 1 / self.row_magnitude[self.rows]
        self._slopes: Slopes | None = None
        self._slopes_of: tuple[Any, ...] = ()

    def slopes(self, x: np.ndarray) -> Slopes:
        """A linear program has the same everywhere, so it keeps them when it is moved."""
        arrays, known = self.arrays, self._slopes_of
        if self._slopes is None or not (
            known[0] is arrays.linear
            and (not arrays.batches or (known[1] is arrays.batches and known[2] is x))
        ):
            self._slopes = Slopes(arrays.jacobian(x), self)
            self._slopes_of = arrays.linear, arrays.batches, x
        return self._slopes

    def _row_magnitudes(self, free: np.ndarray, integer: np.ndarray) -> np.ndarray:
        """The largest effect of a column that moves freely: the "big M" of a switch is no guide."""

        def largest(matrix: sp.csr_array, columns: np.ndarray) -> np.ndarray:
            sizes = abs(matrix.data) * (self.magnitude * columns)[matrix.indices]
            starts = matrix.indptr[:-1]
            found = np.maximum.reduceat(np.append(sizes, 0.0), starts)
            return np.where(starts < matrix.indptr[1:], found, 0.0)

        linear = self.arrays.linear
        sizes = largest(linear, free & ~integer)
        if self.arrays.batches:
            # A row that has linear terms is in their unit, however steep its nonlinear ones.
            steepest = largest(self.arrays.jacobian(self.magnitude), free & ~integer)
            sizes = np.fmax(sizes, np.fmin(largest(linear, ~free), steepest))
            sizes = np.where(sizes > 0, sizes, steepest)
        return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)

    def moved_to(self, arrays: Arrays) -> Problem:
        """The same problem, with other bounds, linear costs, and values of the held columns."""
        moved = copy(self)
        moved.arrays, moved.held = arrays, arrays.start.copy()
        moved.held[self.free] = 0.0
        moved.lower = arrays.lower[self.free] / self.scale
        moved.upper = arrays.upper[self.free] / self.scale
        form = vars(moved).pop("quadratic", None)
        if form and all((moved.held == self.held)[b.columns].all() for b in arrays.batches):
            cost = _dense_rows(arrays.jacobian(moved.held), FIRST).sum(axis=0)
            bounds = moved.row_bounds(arrays.values(moved.held))
            moved.quadratic = Quadratic(
                cost[self.free] * self.scale, form.hessian, form.matrix, *bounds
            )
        return moved

    def fits(self, arrays: Arrays) -> bool:
        """Whether other numbers of the same program differ only as `moved_to` allows."""
        mine, first = self.arrays, arrays.linear.indptr[FIRST]
        loose = (arrays.lower < arrays.upper) & (mine.lower == mine.upper)
        loose[self.free] = False
        return bool(
            not loose.any()
            and (arrays.lower <= arrays.upper).all()
            and (arrays.row_lower <= arrays.row_upper).all()
            and np.array_equal(np.isinf(arrays.row_lower), np.isinf(mine.row_lower))
            and np.array_equal(np.isinf(arrays.row_upper), np.isinf(mine.row_upper))
            and np.array_equal(arrays.linear.data[first:], mine.linear.data[first:])
            and all(
                np.array_equal(new.constants, old.constants)
                for new, old in zip(arrays.batches, mine.batches)
            )
        )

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
    def quadratic(self) -> Quadratic:
        """The problem's exact form, provided that its degree is at most two."""
        arrays, scale, free = self.arrays, self.scale, self.free
        jacobian = arrays.jacobian(self.held)
        hessian = sp.csc_array((len(free), len(free)))
        if arrays.batches:
            hessian = scaled(arrays.objective_hessian(self.held)[free][:, free], scale, scale)
        return Quadratic(
            _dense_rows(jacobian, FIRST).sum(axis=0)[free] * scale,
            sp.csc_array(hessian),
            sp.csc_array(scaled(jacobian[self.rows][:, free], self.row_scale, scale)),
            *self.row_bounds(arrays.values(self.held)),
        )

    def answer(self, x: Any, y: Any) -> Answer:
        """Undo the scaling and the selection."""
        values, duals = self.held.copy(), np.zeros(len(self.asleep))
        values[self.free] = np.ravel(x) * self.scale
        duals[self.rows] = np.ravel(y) * self.row_scale
        return Answer(values, duals)
