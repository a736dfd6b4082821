"""Split prices into energy, loss, congestion, voltage and other.

A price is the reduced cost of demand, so it holds however a balance row is written. Each part is
worked out on its own, from the multipliers of the rows and bounds that `model.roles` gives it and
the sensitivities of the network equations. That the parts sum to the price is then a real check.
"""

from __future__ import annotations

import numpy as np

from lmp_pyomo.compiler.matrix_form import PENALTY
from lmp_pyomo.pricing.adjoint import Adjoint
from lmp_pyomo.pricing.sensitivities import RoledOptimum
from lmp_pyomo.sparsity import same

PARTS = ["energy", "loss", "congestion", "voltage", "other"]
UNEXPLAINED = (
    "The constraints with the role network do not explain the prices, so everything but the "
    "energy part is put under other. The prices themselves are right."
)


class Decomposition:
    """Factorises the network equations, to find what any multipliers add to the prices."""

    def __init__(self, point: RoledOptimum) -> None:
        pattern, rows = point.kkt.arrays.layout.jacobian, np.flatnonzero(point.network)
        self._adjoint = Adjoint(point.islands, pattern, rows, point.state, point.demand)
        # A column for each part that comes from limits, the damping, and the network.
        by_row, by_column = zip(*point.limits.values())
        self._rows = np.column_stack([*by_row, np.arange(len(by_row[0])) == PENALTY, point.network])
        self._columns = np.column_stack([*by_column, np.zeros_like(by_column[0])])[point.state]
        self._point = point
        self._factorise()

    def move_to(self, point: RoledOptimum) -> None:
        """Go on to another optimum that has the same roles."""
        last, self._point = self._point, point
        if not (
            point.weights is last.weights
            and point.loss_shares is last.loss_shares
            and same(point.kkt.coefficients, last.kkt.coefficients)
        ):
            self._factorise()

    def _factorise(self) -> None:
        point, shares = self._point, self._point.loss_shares
        # Where losses are spread by shares, so is the slack of the shift factors.
        self._slack = (
            point.weights if shares is None else point.islands.shares(shares, point.weights)
        )
        self._adjoint.factorise(point.kkt.jacobian.data, self._slack)

    def effect(self, duals: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Return what the duals of rows, and the multipliers of bounds, add to each price."""
        point, pull = self._point, -(self._point.kkt.transposed @ duals)
        level = np.zeros((len(point.islands.reference_buses), 1))
        found = self._adjoint.prices((pull - bounds)[point.state, None], level)
        return found[:, 0] + pull[point.demand]

    def parts(self) -> dict[str, np.ndarray] | None:
        """Return each part by live bus; None if the network rows do not explain the prices."""
        point, grid, kkt = self._point, self._point.islands, self._point.kkt
        pull = kkt.transposed @ (-point.duals[:, None] * self._rows)
        direct, level = pull[point.demand], np.zeros((len(grid.reference_buses), len(pull.T) - 1))
        level[:, -1] = grid.sum_by_island(self._slack * direct[:, -1])
        by_state = pull[point.state, :-1] - kkt.z[point.state, None] * self._columns
        # The last line is energy and loss together, and then loss alone.
        found = (self._adjoint.prices(by_state, level) + direct[:, :-1]).T
        energy = grid.sum_by_island(point.weights * found[-1])[grid.island]
        found[-1] -= energy
        sizes = abs(found)
        size = 1e6 * kkt.noise + sizes.sum(axis=0) + abs(energy)
        gap = abs(found.sum(axis=0) + energy - kkt.z[point.demand])
        if not (gap <= 1e-5 * (size + size.sum() / len(size))).all():
            return None
        *of_limits, loss = np.where(sizes < kkt.noise / 1e3, 0.0, found)
        return {"energy": energy, "loss": loss, **dict(zip(point.limits, of_limits))}


def energy_and_other(sensitivities: RoledOptimum) -> dict[str, np.ndarray]:
    """Return the parts for a model whose network rows do not explain its prices."""
    grid, lmp = sensitivities.islands, sensitivities.kkt.z[sensitivities.demand]
    energy = grid.sum_by_island(sensitivities.weights * lmp)[grid.island]
    other = np.where(abs(lmp - energy) < sensitivities.kkt.noise / 1e3, 0.0, lmp - energy)
    return dict.fromkeys(PARTS, np.zeros(len(lmp))) | {"energy": energy, "other": other}


def load_only(sensitivities: RoledOptimum) -> np.ndarray:
    """Return the part of each price from the rows, other than the network's, that hold demand."""
    kkt, duals = sensitivities.kkt, sensitivities.duals * ~sensitivities.network
    found = -(kkt.transposed @ duals)[sensitivities.demand]
    return np.where(abs(found) > kkt.noise, found, 0.0)
