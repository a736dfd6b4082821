"""Sensitivities to demand, read from the Jacobian of the network equations as they were solved."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import ModelError
from lmp_pyomo.linalg import factorised
from lmp_pyomo.network import Islands


class Adjoint:
    """Finds the duals y of the network rows, and the prices that they imply, from

        y @ jacobian[:, state] = pull,    prices = -y @ jacobian[:, demand].

    That leaves one price level free on each island. The weighted mean of its prices sets it.
    """

    def __init__(
        self, grid: Islands, by_state: sp.csr_array, by_demand: sp.csr_array, weights: np.ndarray
    ) -> None:
        self._prices = -by_demand.T
        mean = sp.csr_array((weights, (grid.island, np.arange(len(weights)))))
        system = sp.vstack([by_state.T, mean @ self._prices], format="csr")
        self._islands = len(grid.reference_buses)
        self._row_scale = _inverse_norms(system, axis=1)
        system = sp.diags_array(self._row_scale) @ system
        self._column_scale = _inverse_norms(system, axis=0)
        self._solve = _factorised(sp.csc_array(system @ sp.diags_array(self._column_scale)))

    def prices(self, pull: np.ndarray, level: np.ndarray | float = 0.0) -> np.ndarray:
        target = np.append(pull, np.broadcast_to(level, self._islands))
        if not target.any():
            return np.zeros(self._prices.shape[0])
        return self._prices @ (self._column_scale * self._solve(self._row_scale * target))


def _inverse_norms(matrix: sp.csr_array, axis: int) -> np.ndarray:
    norms = np.sqrt(matrix.multiply(matrix).sum(axis=axis))
    return 1 / np.where(norms > 0, norms, 1.0)


def _factorised(system: sp.csc_array) -> Callable[[np.ndarray], np.ndarray]:
    height, width = system.shape
    if (factors := factorised(system)) is not None:
        return factors.solve
    # An edit left too many or too few equations: least squares, regularised and then refined.
    saddle = [[sp.eye_array(height) * 1e-6, system], [system.T, -1e-12 * sp.eye_array(width)]]
    if (factors := factorised(sp.block_array(saddle), regular_pattern=True)) is None:
        raise ModelError("the prices cannot be split: the network's equations have no derivative")

    def least_squares(target: np.ndarray) -> np.ndarray:
        y = np.zeros(width)
        for _ in range(4):
            y += factors.solve(np.append(target - system @ y, np.zeros(width)))[height:]
        return y

    return least_squares
