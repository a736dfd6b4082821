"""The usual size of each variable, in whatever unit the model states it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.base.suffix import SuffixFinder

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.matrix_form import FIRST, Layout, MatrixForm, Rows
from lmp_pyomo.errors import ModelError
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.sparsity import same

TRIALS = 10.0 ** np.array(sorted(range(-15, 16), key=abs))  # so that a tie goes to the nearest to 1
LOOSE = 100  # a variable is taken to be no larger than this many times its bounds


@dataclass(frozen=True)
class ScalingFactors:
    """The factors in the model's suffix `scaling_factor`; NaN where it gives none."""

    columns: np.ndarray
    rows: np.ndarray
    objective: float

    @staticmethod
    def are_in(model: pyo.Block) -> bool:
        suffixes = model.component_objects(pyo.Suffix, active=True)
        return any(suffix.local_name == "scaling_factor" for suffix in suffixes)

    @classmethod
    def of(cls, compiled: CompiledModel) -> ScalingFactors:
        finder = SuffixFinder("scaling_factor")

        def factor(member: pyo.Component) -> float:
            if (given := finder.find(member)) is None:
                return np.nan
            try:
                if 0 < (size := abs(float(pyo.value(given)))) < np.inf:
                    return size
            except (TypeError, ValueError):
                pass
            raise ModelError(
                f"the scaling_factor of {member.name} must be a number other than 0, not {given!r}"
            )

        rows = [np.nan] * FIRST + [factor(row) for row in compiled.constraints[FIRST:]]
        columns = [factor(variable) for variable in compiled.variables]
        return cls(np.array(columns), np.array(rows), factor(compiled.objective))


def largest_terms(matrix: sp.csr_array, sizes: np.ndarray) -> np.ndarray:
    """By row, the largest product of an entry and its column's size; 0 if none is finite."""
    terms = np.concatenate([abs(matrix.data) * sizes[matrix.indices], [0.0]])
    terms[~np.isfinite(terms)] = 0.0
    starts = matrix.indptr[:-1]
    return np.where(starts < matrix.indptr[1:], np.maximum.reduceat(terms, starts), 0.0)


def magnitudes(
    arrays: MatrixForm, declared: np.ndarray, integer: np.ndarray, factors: ScalingFactors | None
) -> np.ndarray:
    """Fill the NaNs of `declared`, so that a column weighs as much as the others in its rows.

    Sizes spread from the declared columns through equations first, as the "big M" of an inequality
    may mean nothing. A column that they do not reach gets its size from the next best clue.
    """
    if not np.isnan(declared).any():
        return declared
    search = _Search(arrays, declared, integer)
    equations = arrays.row_lower == arrays.row_upper
    constraints = np.arange(len(equations)) >= FIRST
    clues: list[Callable[[], np.ndarray]] = [
        lambda: search.from_linear_terms(equations),
        lambda: search.sizes if factors is None else 1 / factors.columns,
        lambda: search.from_linear_terms(constraints),
        lambda: search.from_nonlinear_terms(constraints),
        lambda: search.from_linear_terms(constraints, search.right_sides()),
        lambda: search.span,
        lambda: search.from_linear_terms(~constraints),
        lambda: search.from_nonlinear_terms(~constraints),
        lambda: np.ones(len(declared)),
    ]
    while np.isnan(search.sizes).any():
        any(search.take(clue()) for clue in clues)
    return search.sizes


class KeptMagnitudes:
    """Keeps `magnitudes` while each number that they rest on stays within a factor of two."""

    def __init__(self) -> None:
        self._layout: Layout | None = None
        self._clues = self._sizes = np.zeros(0)

    def of(
        self,
        arrays: MatrixForm,
        declared: np.ndarray,
        integer: np.ndarray,
        factors: ScalingFactors | None,
    ) -> np.ndarray:
        if factors is not None or not (unknown := np.isnan(declared)).any():
            return magnitudes(arrays, declared, integer, factors)
        if is_new := arrays.layout is not self._layout:
            self._layout, pattern = arrays.layout, arrays.layout.jacobian
            self._rows = mask_of(len(arrays.constant), pattern.rows[unknown[pattern.columns]])
            self._entries = self._rows[arrays.layout.linear.rows]
        rows, lower, upper = self._rows, arrays.lower[unknown], arrays.upper[unknown]
        constant = arrays.constant[rows]
        clues = np.concatenate(
            [
                *(arrays.linear.data[self._entries], lower, upper, lower == upper),
                *(arrays.row_lower[rows] - constant, arrays.row_upper[rows] - constant),
                *(batch.constants[rows[batch.rows]].ravel() for batch in arrays.batches),
            ]
        )
        if is_new or not (same(clues, self._clues) or _are_near(clues, self._clues)):
            self._clues, self._sizes = clues, magnitudes(arrays, declared, integer, None)
        return self._sizes


def _are_near(first: np.ndarray, second: np.ndarray) -> bool:
    other = first != second
    first, second = first[other], second[other]
    return bool((abs(first - second) <= np.minimum(abs(first), abs(second))).all())


class _Search:
    def __init__(self, arrays: MatrixForm, declared: np.ndarray, integer: np.ndarray) -> None:
        self._arrays, self._integer = arrays, integer
        self._fixed = arrays.lower == arrays.upper
        # A switch, or a variable that is fixed to act as a parameter, says nothing of its row.
        self._guides = ~integer & ~(self._fixed & np.isnan(declared))
        self.sizes = declared.copy()
        span = np.maximum(abs(arrays.lower), abs(arrays.upper))
        self.span = np.where(span > 0, span, np.inf)
        holds = arrays.pattern @ np.isnan(declared) > 0
        batches = [batch.within(holds) for batch in arrays.batches if holds[batch.rows].any()]
        self._rows = Rows(arrays.linear, arrays.constant, batches)
        entries = arrays.linear.tocoo()
        kept = np.isnan(declared)[entries.col] & (entries.data != 0)
        self._entries = entries.row[kept], entries.col[kept], abs(entries.data[kept])
        self._row_sizes = self._known_terms()

    def take(self, found: np.ndarray) -> bool:
        """Give the columns that have no size those that were found; true if there were any."""
        new = np.isnan(self.sizes) & np.isfinite(found) & (found > 0)
        if new.any():
            self.sizes[new] = np.minimum(found, np.where(self._integer, 1, LOOSE * self.span))[new]
            self._row_sizes = self._known_terms()
        return bool(new.any())

    def _slopes(self, trial: float) -> sp.csr_array:
        """Return the Jacobian with each column at its size, or at `trial` if it has none yet."""
        arrays, unknown = self._arrays, np.isnan(self.sizes)
        point = np.where(unknown, np.clip(trial, arrays.lower, arrays.upper), self.sizes)
        parameters = self._fixed & ~self._guides & (arrays.start != 0)
        return self._rows.jacobian(np.where(parameters, arrays.start, point))

    def _known_terms(self) -> np.ndarray:
        known = np.nan_to_num(self.sizes) * self._guides
        sizes = largest_terms(self._arrays.linear, known)
        if self._rows.batches:  # a row that has linear terms is in their unit
            sizes = np.where(sizes > 0, sizes, largest_terms(self._slopes(1.0), known))
        return sizes

    def right_sides(self) -> np.ndarray:
        """By row, the largest of its constant and its terms in integers."""
        arrays = self._arrays
        sides = abs(np.array([arrays.row_lower, arrays.row_upper]) - arrays.constant)
        sides = np.where(np.isfinite(sides), sides, 0.0).max(axis=0)
        return np.maximum(sides, largest_terms(arrays.linear, self._integer * 1.0))

    def from_linear_terms(self, rows: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
        sizes = (self._row_sizes if sizes is None else sizes) * rows
        at, columns, slopes = self._entries
        found = np.full(len(self.sizes), np.inf)
        np.minimum.at(found, columns, np.where(sizes[at] > 0, sizes[at] / slopes, np.inf))
        return found

    def from_nonlinear_terms(self, rows: np.ndarray) -> np.ndarray:
        """The power of ten at which a column's largest term is nearest to its row's size."""
        found, least = np.full(len(self.sizes), np.nan), np.full(len(self.sizes), 2.0)
        weights = np.divide(rows, self._row_sizes, np.zeros(len(rows)), where=self._row_sizes > 0)
        waiting = np.isnan(self.sizes)
        if any(waiting[b.columns[weights[b.rows] > 0]].any() for b in self._rows.batches):
            for trial in TRIALS:
                weight = trial * largest_terms(sp.csr_array(self._slopes(trial).T), weights)
                miss = abs(np.log10(weight.clip(min=1e-300)))
                nearer = miss < least - 0.1
                found[nearer], least[nearer] = trial, miss[nearer]
        return found
