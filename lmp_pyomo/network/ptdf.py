"""Shift factors (PTDFs), as one sparse factorisation: the dense matrix is never formed."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.case.tables.arrays import array_of
from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.linalg import factorised, mask_of
from lmp_pyomo.network.grid import Grid

Weights = np.ndarray | None


def _equations(grid: Grid, others: np.ndarray) -> sp.csc_array:
    """Return the DC power flow's symmetric matrix, in the flows and the angles of `others`.

    Flows stay among the unknowns, so that a branch with x = 0 needs no special case.
    """
    count, unknown = len(grid.starts), np.full(len(grid.island), -1)
    unknown[others] = count + np.arange(len(others))
    flows, starts, ends = np.arange(count), unknown[grid.starts], unknown[grid.ends]
    rows = np.concatenate([flows, flows, flows, starts, ends])
    columns = np.concatenate([flows, starts, ends, flows, flows])
    signs = np.repeat([1.0, -1.0, 1.0, -1.0], count)
    values = np.concatenate([-grid.reactance * grid.base_mva, signs])
    kept = (rows >= 0) & (columns >= 0) & (values != 0)
    return sp.csc_array((values[kept], (rows[kept], columns[kept])), (count + len(others),) * 2)


class ShiftFactors:
    """Products with the matrix F of a grid's shift factors.

    F[k, i] is the flow on branch k when 1 MW goes from bus i to its island's reference bus. Where
    a method is given `weights` by bus, which sum to 1 on each island, the buses take that MW in
    those shares. `loop_flow` holds the MW that phase shifters alone drive through each branch.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, size, count = grid, len(grid.buses), len(grid.branches)
        self._others = np.flatnonzero(~mask_of(size, grid.reference_buses))
        system = _equations(grid, self._others)
        factors = factorised(system) if count else None
        if count and factors is None:
            zero = grid.branches.index[grid.reactance == 0].tolist()
            raise CaseError(
                "the grid has no shift factors, as the reactances around some loop sum to zero"
                + (f" (x_pu is 0 in branches {listing(zero)})" if zero else "")
                + "; correct those reactances, or use dcopf"
            )
        self._solve = factors.solve if factors else np.copy
        self._shift = np.radians(array_of(grid.branches, "shift_deg")) * grid.base_mva
        self.loop_flow = self._state(self._shift, np.zeros(size), None)[:count]

    def __reduce__(self) -> tuple[type, tuple[Grid]]:
        return type(self), (self._grid,)  # a factorisation cannot be pickled for a worker

    def _state(self, shift: np.ndarray, injections: np.ndarray, weights: Weights) -> np.ndarray:
        """Solve the DC power flow: the flows, and then the scaled angles of non-reference buses."""
        if weights is not None:
            injections = (
                injections - weights * self._grid.sum_by_island(injections)[self._grid.island]
            )
        return self._solve(np.concatenate([shift, injections[self._others]]))

    def flows(self, injections: np.ndarray, weights: Weights = None) -> np.ndarray:
        """Return F @ injections: the flow on each branch in MW, without `loop_flow`."""
        return self._state(0 * self._shift, injections, weights)[: len(self._shift)]

    def angles(self, injections: np.ndarray, weights: Weights = None) -> np.ndarray:
        """Return the DC power flow's angle at each bus, in radians, for injections in MW."""
        grid, state = self._grid, self._state(self._shift, injections, weights)
        angles = np.radians(grid.bus_column("va_deg")[grid.reference_buses])[grid.island]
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
        target = np.concatenate([by_branch, np.zeros(len(self._others))])
        result[self._others] = self._solve(target)[count:]
        if weights is not None:
            result -= grid.sum_by_island(weights * result)[grid.island]
        return result
