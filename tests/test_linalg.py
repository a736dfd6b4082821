"""Sparse factorisation."""

import numpy as np
import scipy.sparse as sp
from grids import close

from lmp_pyomo.linalg import factorised


def test_singular_matrices_do_not_crash_the_process():
    rng = np.random.default_rng(0)
    for _ in range(400):
        size = rng.integers(3, 80)
        matrix = (rng.random((size, size)) < 2 / size) + np.eye(size)[rng.permutation(size)]
        for i, j, k in rng.integers(0, size, (rng.integers(0, 4), 3)):
            matrix[i] = matrix[j] + matrix[k]
        if (factors := factorised(sp.csc_array(matrix))) is None:
            assert np.linalg.matrix_rank(matrix) < size
        elif np.linalg.cond(matrix) < 1e8:
            close(factors.solve(matrix.sum(axis=1)), 1.0)
