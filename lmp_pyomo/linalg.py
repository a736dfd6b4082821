"""Scaling, matching and factorisation of sparse matrices."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching
from scipy.sparse.linalg import SuperLU, splu

_DIAGONAL = {"diag_pivot_thresh": 0.0, "relax": 1, "options": {"SymmetricMode": True}}


def scaled(matrix: sp.csr_array, by_row: np.ndarray, by_column: np.ndarray) -> sp.csr_array:
    """Return a copy of the matrix with its rows and columns multiplied, and no stored zeros."""
    data = matrix.data * np.repeat(by_row, np.diff(matrix.indptr)) * by_column[matrix.indices]
    found = sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    found.eliminate_zeros()
    return found


def matched(matrix: sp.csr_array) -> np.ndarray:
    """Return, by row, a distinct column in which it has an entry; -1 if none is left for it."""
    # The search is slow from a dense row, but not toward a dense column.
    turned = np.diff(matrix.indptr).max(initial=0) > np.bincount(matrix.indices).max(initial=0)
    graph = sp.csr_array(matrix.T) if turned else matrix
    narrow = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)  # for older scipy
    graph = sp.csr_matrix((graph.data, *narrow), graph.shape)
    return maximum_bipartite_matching(graph, "row" if turned else "column")


def linked_columns(matrix: sp.csr_array) -> np.ndarray:
    """Number the columns, so that those which a chain of rows joins have one number."""
    height, width = matrix.shape
    rows, columns = matrix.nonzero()
    graph = sp.coo_array((np.ones(len(rows)), (columns, rows + width)), (width + height,) * 2)
    return connected_components(graph, directed=False)[1][:width]


def mask_of(size: int, *positions: np.ndarray) -> np.ndarray:
    """Return a mask of length `size` that is true at the positions. A position of -1 marks none."""
    mask, marked = np.zeros(size, bool), np.concatenate(positions).astype(int)
    mask[marked[(marked >= 0) & (marked < size)]] = True
    return mask


def median(values: np.ndarray) -> float:
    """Return the median, or 0 if there are no values, in a tenth of `np.median`'s time."""
    ordered, count = np.sort(values), len(values)
    return float(ordered[count // 2] + ordered[(count - 1) // 2]) / 2 if count else 0.0


def factorised(matrix: sp.sparray, regular_pattern: bool = False) -> SuperLU | None:
    """Return the LU factors, or None unless the matrix is square, finite and regular.

    SuperLU can crash the process on a matrix whose very pattern is singular, so that is tested
    first, unless the caller knows it.
    """
    matrix = sp.csc_array(matrix)
    if matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix.data).all():
        return None
    if not regular_pattern and (matched(matrix.T) < 0).any():
        return None
    try:
        # Padded supernodes only slow a grid down. panel_size=1 would crash on a zero pivot.
        return splu(matrix, relax=1)
    except RuntimeError:
        return None


def is_semidefinite(matrix: sp.csc_array) -> bool:
    """Whether a symmetric matrix is positive semidefinite, but for rounding."""
    # Elimination along the diagonal meets only positive pivots if and only if it is definite.
    shift = 1e-12 * abs(matrix).sum(axis=0).max() * sp.eye_array(matrix.shape[0])
    shifted = sp.csc_array(matrix + shift)
    if not (shifted.diagonal() > 0).all():
        return False
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", **_DIAGONAL)
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and bool((factors.U.diagonal() > 0).all())
