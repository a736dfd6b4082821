"""Which of many multipliers are not unique, in a model too large for a basis of all their moves."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from lmp_pyomo.linalg import mask_of, matched
from lmp_pyomo.sensitivity.degeneracy import are_independent, binding_part
from lmp_pyomo.solvers.backends.highs_program import HighsProgram
from lmp_pyomo.solvers.kkt import KktPoint

MOVE = 1e-5  # of the usual marginal cost


def _surplus_rows(matrix: sp.csr_array) -> np.ndarray:
    """Return the rows of the part that has more rows than columns (Dulmage and Mendelsohn)."""
    height, width = matrix.shape
    own = matched(matrix) if matrix.nnz else np.full(height, -1)
    row_of = np.full(width, height)
    row_of[own[own >= 0]] = np.flatnonzero(own >= 0)
    entries, spare = matrix.tocoo(), np.flatnonzero(own < 0)
    steps = np.append(entries.row, 0 * spare + height), np.append(row_of[entries.col], spare)
    graph = sp.csr_matrix((np.ones(len(steps[0])), steps), (height + 1, height + 1))
    return np.sort(breadth_first_order(graph, height, return_predecessors=False)[1:])


def with_ranges(
    kkt: KktPoint, columns: np.ndarray, rows: np.ndarray, quick: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each of some fixed columns, and of some rows, has several valid multipliers.

    `quick` trusts the pattern of the binding rows to show which are dependent, as at a vertex.
    """
    active = np.flatnonzero(kkt.rows.active)
    matrix = binding_part(kkt)
    if quick:
        active = active[_surplus_rows(matrix)]
    elif are_independent(matrix, quick=False):
        active = active[:0]
    slopes = sp.csr_array(-kkt.scaled_jacobian[active].T)  # of reduced costs, in the rows' duals
    own = sp.eye_array(len(kkt.y), format="csr")[rows][:, active]
    watched = sp.vstack([slopes[columns], own], format="csr")
    found, waiting = np.zeros(watched.shape[0], bool), np.diff(watched.indptr) > 0
    if waiting.any():
        program, random = _valid_moves(kkt, active, slopes, watched), np.random.default_rng(0)
    while waiting.any():
        # If any of them can move, so can a random blend of them.
        blend = (random.uniform(0.5, 1.0, len(waiting)) * waiting) @ watched
        for sign in (1, -1):
            program.set_costs(sign * blend)
            found |= abs(watched @ program.solve()) > MOVE
        if not (found & waiting).any():
            break
        waiting &= ~found
    return found[: len(columns)], found[len(columns) :]


def _valid_moves(
    kkt: KktPoint, active: np.ndarray, slopes: sp.csr_array, watched: sp.csr_array
) -> HighsProgram:
    """Return the moves of the `active` rows' duals under which every multiplier keeps its sign."""

    def room(sign: np.ndarray, dual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = (sign * dual).clip(min=0)
        return np.where(sign > 0, -size, -np.inf), np.where(sign < 0, size, np.inf)

    by_column = kkt.columns
    lower, upper = (
        np.where(by_column.active, end, 0.0) for end in room(by_column.sign, by_column.dual)
    )
    kept = mask_of(len(lower), slopes.nonzero()[0]) & (np.isfinite(lower) | np.isfinite(upper))
    box = np.ones(watched.shape[0])
    return HighsProgram(
        sp.vstack([slopes[kept], watched]),
        (np.append(lower[kept], -box), np.append(upper[kept], box)),
        room(kkt.rows.sign[active], kkt.rows.dual[active]),
    )
