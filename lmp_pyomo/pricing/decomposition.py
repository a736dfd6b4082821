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

PARTS = ["energy", "loss", "congestion", "voltage", "other"]
UNEXPLAINED = (
    "The rows that ROLES calls network do not explain the prices, so all but energy is under "
    "other. The prices themselves hold."
)


class Decomposition:
    """Factorises the network equations once, to find what any multipliers add to the prices.

    It stays valid while `sensitivities.kkt` moves to optima with the same network rows.
    """

    def __init__(self, sensitivities: RoledOptimum) -> None:
        self._point = point = sensitivities
        # Where losses are spread by shares, so is the slack of the shift factors.
        shares = point.loss_shares
        self._slack = (
            point.weights if shares is None else point.islands.shares(shares, point.weights)
        )
        rows = point.kkt.jacobian[np.flatnonzero(point.network)]
        by_state, by_demand = rows[:, point.state], rows[:, point.demand]
        self._adjoint = Adjoint(point.islands, by_state, by_demand, self._slack)

    def effect(self, duals: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Return what the duals of rows, and the multipliers of bounds, add to each price."""
        return self._effect(-(self._point.kkt.jacobian.T @ duals), bounds, 0.0)

    def _effect(
        self, pull: np.ndarray, bounds: np.ndarray, level: np.ndarray | float
    ) -> np.ndarray:
        point = self._point
        return self._adjoint.prices((pull - bounds)[point.state], level) + pull[point.demand]

    def parts(self) -> dict[str, np.ndarray] | None:
        """Return each part by live bus; None if the network rows do not explain the prices."""
        point = self._point
        grid, kkt, duals, by_column = point.islands, point.kkt, point.duals, point.kkt.jacobian.T
        parts = {
            part: self._effect(-(by_column @ (duals * rows)), kkt.z * columns, 0.0)
            for part, (rows, columns) in point.limits.items()
        }
        through_network = -(by_column @ (duals * point.network))[point.demand]
        damping = -(by_column @ (duals * (np.arange(len(duals)) == PENALTY)))
        smooth = self._effect(damping, 0 * kkt.z, grid.sum_by_island(self._slack * through_network))
        energy = grid.sum_by_island(point.weights * smooth)[grid.island]
        parts |= {"energy": energy, "loss": smooth - energy}

        size = 1e6 * kkt.noise + np.abs(list(parts.values())).sum(axis=0)
        gap = abs(sum(parts.values()) - kkt.z[point.demand])
        return _without_noise(parts, kkt.noise) if all(gap <= 1e-5 * (size + size.mean())) else None


def energy_and_other(sensitivities: RoledOptimum) -> dict[str, np.ndarray]:
    """Return the parts for a model whose network rows do not explain its prices."""
    grid, lmp = sensitivities.islands, sensitivities.kkt.z[sensitivities.demand]
    energy = grid.sum_by_island(sensitivities.weights * lmp)[grid.island]
    parts = dict.fromkeys(PARTS, 0 * lmp) | {"energy": energy, "other": lmp - energy}
    return _without_noise(parts, sensitivities.kkt.noise)


def load_only(sensitivities: RoledOptimum) -> np.ndarray:
    """Return the part of each price from the rows, other than the network's, that hold demand."""
    kkt, duals = sensitivities.kkt, sensitivities.duals * ~sensitivities.network
    found = -(kkt.jacobian.T @ duals)[sensitivities.demand]
    return np.where(abs(found) > kkt.noise, found, 0.0)


def _without_noise(parts: dict[str, np.ndarray], noise: float) -> dict[str, np.ndarray]:
    small = {part: np.where(abs(parts[part]) < noise / 1e3, 0.0, parts[part]) for part in PARTS[1:]}
    return {"energy": parts["energy"], **small}
