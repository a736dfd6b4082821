"""Sensitivities to demand, read from the Jacobian of the network equations as they were solved."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import ModelError
from lmp_pyomo.linalg import factorised
from lmp_pyomo.network import Islands
from lmp_pyomo.sparsity import Pattern, Submatrix, same


class Adjoint:
    """Finds the duals y of the network rows, and the prices that they imply, from

        y @ jacobian[:, state] = pull,    prices = -y @ jacobian[:, demand].

    That leaves one price level free on each island. The weighted mean of its prices sets it.
    """

    def __init__(
        self,
        grid: Islands,
        jacobian: Pattern,
        rows: np.ndarray,
        state: np.ndarray,
        demand: np.ndarray,
    ) -> None:
        self._by_state, self._by_demand = (Submatrix(jacobian, rows, at) for at in (state, demand))
        first, second = self._by_state.pattern, self._by_demand.pattern
        # A row for each dual, and a column for each equation.
        equations = np.append(first.columns, len(state) + grid.island[second.columns])
        shape = len(rows), len(state) + len(grid.reference_buses)
        self._pattern, self._places = Pattern.of(
            np.append(first.rows, second.rows), equations, shape
        )
        self._numbers, self._regular = np.zeros(0), b""

    def factorise(self, jacobian: np.ndarray, weights: np.ndarray) -> None:
        """Take the entries of the Jacobian, and the buses' weights in the mean price."""
        by_demand, pattern = -jacobian[self._by_demand.taken], self._pattern
        self._prices = self._by_demand.pattern.transposed(by_demand)
        mean = by_demand * weights[self._by_demand.pattern.columns]
        numbers = np.concatenate([jacobian[self._by_state.taken], mean])
        if same(numbers := pattern.summed(self._places, numbers), self._numbers):
            return
        by_equation = _inverse_norms(pattern.columns, numbers, pattern.shape[1])
        scaled = numbers * by_equation[pattern.columns]
        by_dual = _inverse_norms(pattern.rows, scaled, pattern.shape[0])
        system = pattern.pruned(scaled * by_dual[pattern.rows]).T
        factors = factorised(system, regular_pattern=(numbers != 0).tobytes() == self._regular)
        self._solve = factors.solve if factors else _least_squares(system)
        self._regular = (numbers != 0).tobytes() if factors else b""
        self._numbers, self._scales = numbers, (by_equation[:, None], by_dual[:, None])

    def prices(self, pull: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Return a column of prices for each column of `pull`, by state, and `level`, by island."""
        target = self._scales[0] * np.concatenate([pull, level])
        return self._prices @ (self._scales[1] * self._solve(target))


def _inverse_norms(groups: np.ndarray, numbers: np.ndarray, count: int) -> np.ndarray:
    norms = np.sqrt(np.bincount(groups, numbers**2, count))
    return 1 / np.where(norms > 0, norms, 1.0)


def _least_squares(system: sp.csc_array) -> Callable[[np.ndarray], np.ndarray]:
    """Return a solve for too many or too few equations, as an edit may leave."""
    height, width = system.shape
    saddle = [[sp.eye_array(height) * 1e-6, system], [system.T, -1e-12 * sp.eye_array(width)]]
    if (factors := factorised(sp.block_array(saddle), regular_pattern=True)) is None:
        raise ModelError("the prices cannot be split: the network's equations have no derivative")

    def solve(target: np.ndarray) -> np.ndarray:
        y = np.zeros((width, target.shape[1]))
        for _ in range(4):  # to refine what the regularisation leaves
            y += factors.solve(np.vstack([target - system @ y, 0 * y]))[height:]
        return y

    return solve
