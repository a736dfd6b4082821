"""An optimum found without lmp_pyomo, and how far other prices are from being valid at it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .program import Program, Range, optimise


@dataclass
class Reference:
    """`matrix` has the gradient of each row and bound; the buses' real balances come first."""

    cost: float
    buses: list[int]
    matrix: sp.csr_matrix
    values: np.ndarray
    limits: Range
    duals: np.ndarray  # d(cost)/d(limit) / base MVA, so that those of the balances are prices

    @property
    def prices(self) -> np.ndarray:
        return self.duals[: len(self.buses)]

    def distance(self, prices: np.ndarray, allowed: np.ndarray) -> float:
        """The largest error at any bus, as a multiple of `allowed`, to the nearest valid prices.

        Prices need not be unique. The multipliers of binding limits may take any step that
        leaves the Lagrangian's gradient and their own signs as they are.
        """
        low, high = self.values - self.limits[0] < 1e-6, self.limits[1] - self.values < 1e-6
        count, error = len(self.buses), prices - self.prices
        low[:count] = high[:count] = True
        least = np.where(high, -np.inf, np.minimum(-self.duals, 0))[low | high]
        most = np.where(low, np.inf, np.maximum(-self.duals, 0))[low | high]
        gradients, steps = self.matrix[low | high].T, sp.eye(count, len(least))
        room, zeros, free = allowed[:, None], np.zeros(gradients.shape[0]), np.full(count, np.inf)
        program = Program(
            sp.bmat([[gradients, None], [steps, room], [steps, -room]], format="csc"),
            rows=(np.r_[zeros, error, -free], np.r_[zeros, free, error]),
            columns=(np.r_[least, 0], np.r_[most, np.inf]),
            cost=np.r_[np.zeros(len(least)), 1],
        )
        # Presolve breaks down on the gradients of AC rows.
        model, options = program.for_highs(), {"presolve": "off", "time_limit": 30.0}
        try:
            return optimise(model, solver="ipm", run_crossover="off", **options)[0]
        except RuntimeError:
            return optimise(model, solver="simplex", **options)[0]
