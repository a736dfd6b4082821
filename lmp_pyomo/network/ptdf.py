"""Shift factors (PTDFs), as one sparse factorisation: the dense matrix is never formed."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.linalg import factorised
from lmp_pyomo.network.grid import Grid

Weights = np.ndarray | None


class ShiftFactors:
    """Products with the matrix F of a grid's shift factors.

    F[k, i] is the flow on branch k when 1 MW goes from bus i to its island's reference bus. Where
    a method is given `weights` by bus, which sum to 1 on each island, the buses take that MW in
    those shares. `loop_flow` holds the MW that phase shifters alone drive through each branch.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, size, count = grid, len(grid.buses), len(grid.branches)
        self._others = np.setdiff1d(np.arange(size), grid.reference_buses)
        where = np.tile(np.arange(count), 2), np.concatenate([grid.starts, grid.ends])
        incidence = sp.csc_array((np.repeat([1.0, -1.0], count), where), shape=(count, size))
        incidence = incidence[:, self._others]
        # Flows stay among the unknowns, so that a branch with x = 0 needs no special case.
        reactance = sp.diags_array(-grid.reactance * grid.base_mva, shape=(count, count))
        system = sp.block_array([[reactance, incidence], [incidence.T, None]], format="csc")
        factors = factorised(system) if count else None
        if count and factors is None:
            zero = grid.branches.index[grid.reactance == 0].tolist()
            raise CaseError(
                "the grid has no shift factors, as the reactances around some loop sum to zero"
                + (f" (x_pu is 0 in branches {listing(zero)})" if zero else "")
                + "; mend them, or use dcopf"
            )
        self._solve = factors.solve if factors else np.copy
        self._shift = np.radians(grid.branches["shift_deg"].to_numpy()) * grid.base_mva
        self.loop_flow = self._state(self._shift, np.zeros(size), None)[:count]

    def __reduce__(self) -> tuple[type, tuple[Grid]]:
        return type(self), (self._grid,)  # a factorisation cannot be pickled for a worker

    def _state(self, shift: np.ndarray, injections: np.ndarray, weights: Weights) -> np.ndarray:
        """Solve the DC power flow: the flows, and then the scaled angles of non-reference buses."""
        if weights is not None:
            injections = (
                injections - weights * self._grid.sum_by_island(injections)[self._grid.island]
            )
        return self._solve(np.append(shift, injections[self._others]))

    def flows(self, injections: np.ndarray, weights: Weights = None) -> np.ndarray:
        """Return F @ injections: the flow on each branch in MW, without `loop_flow`."""
        return self._state(0 * self._shift, injections, weights)[: len(self._shift)]

    def angles(self, injections: np.ndarray, weights: Weights = None) -> np.ndarray:
        """Return the DC power flow's angle at each bus, in radians, for injections in MW."""
        grid, state = self._grid, self._state(self._shift, injections, weights)
        angles = np.radians(grid.buses["va_deg"].to_numpy()[grid.reference_buses])[grid.island]
        angles[self._others] += state[len(self._shift) :] / grid.base_mva
        return angles

    def loops(self, positions: np.ndarray) -> np.ndarray:
        """Return a column of flows for a unit of phase shift in each branch at these positions."""
        shifts = np.zeros((len(self._shift) + len(self._others), len(positions)), order="F")
        shifts[positions, np.arange(len(positions))] = 1.0
        return self._solve(shifts)[: len(self._shift)]

    def weighted(self, by_branch: np.ndarray, weights: Weights = None) -> np.ndarray:
        """Return by_branch @ F, which has a value for each bus."""
        grid, count = self._grid, len(self.loop_flow)
        result = np.zeros(len(grid.buses))
        result[self._others] = self._solve(np.append(by_branch, result[self._others]))[count:]
        if weights is not None:
            result -= grid.sum_by_island(weights * result)[grid.island]
        return result
