"""What several layers do to sparse matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import splu


def scaled(matrix: sp.csr_array, by_row: np.ndarray, by_column: np.ndarray) -> sp.csr_array:
    """A copy with its rows and columns multiplied, and without zeros."""
    data = matrix.data * np.repeat(by_row, np.diff(matrix.indptr)) * by_column[matrix.indices]
    found = sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    found.eliminate_zeros()
    return found


def matched(matrix: sp.csr_array) -> np.ndarray:
    """A column of its own for as many rows as can have one; -1 for the others."""
    narrow = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)  # for older scipy
    return maximum_bipartite_matching(sp.csr_matrix((matrix.data, *narrow), matrix.shape), "column")


def factorised(matrix: Any, regular_pattern: bool = False) -> Any:
    """The LU factors; None unless the matrix is square, finite and regular.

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
