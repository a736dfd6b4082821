"""Line outage distribution factors (LODFs), found in batches: the matrix is never formed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lmp_pyomo.network.grid import Grid
from lmp_pyomo.network.ptdf import ShiftFactors

BATCH = 256  # outages


class Outages:
    """The flows of a grid after the loss of any one of the branches in `lost`, given by id.

    An outage that would split the grid has no factors. It is skipped, and listed in `splitting`.
    """

    def __init__(self, grid: Grid, lost: list[int]) -> None:
        self._grid, self._shift = grid, ShiftFactors(grid)
        self._lost = grid.branches.index.get_indexer(lost)
        own = [loops[batch, np.arange(len(batch))] for batch, loops in self._loops(self._lost)]
        through = np.concatenate([np.zeros(0), *own])
        whole = abs(through) > 1e-7  # no loop passes through a bridge
        self.splitting = grid.branches.index[self._lost[~whole]].tolist()
        self._lost, self._through = self._lost[whole], through[whole]
        self._known: dict[tuple[int, int], float] = {}

    def __deepcopy__(self, _: object) -> Outages:
        return self

    def _loops(self, lost: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, len(lost), BATCH):
            yield lost[start : start + BATCH], self._shift.loops(lost[start : start + BATCH])

    def _factors(self, lost: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        # Losing a branch is like shifting its phase until it carries nothing.
        for batch, loops in self._loops(lost):
            yield batch, -loops / loops[batch, np.arange(len(batch))]

    def factor(self, k: int, c: int) -> float:
        """Return the share of branch c's flow that moves to branch k when c is lost."""
        if (k, c) not in self._known:
            index = self._grid.branches.index
            factors = next(self._factors(np.array([index.get_loc(c)])))[1]
            self._known[k, c] = float(factors[index.get_loc(k), 0])
        return self._known[k, c]

    @property
    def positions(self) -> np.ndarray:
        """The positions of the lost branches whose loss leaves the grid whole."""
        return self._lost

    def factors_onto(self, position: int) -> np.ndarray:
        """Return, for each of `positions`, the share of its flow that moves to one branch."""
        # The loop flows are symmetric in the shifted branch and the branch that is watched.
        return -self._shift.loops(np.array([position]))[self._lost, 0] / self._through

    def remember(self, k: int, c: int, factor: float) -> None:
        """Spare `factor` a solve."""
        self._known[k, c] = float(factor)

    def worst(
        self,
        flows: list[float],
        monitored: list[int],
        done: list[tuple[int, int, int]],
        held: list[int] | None = None,
    ) -> list[tuple[int, int, int]]:
        """Find the outage that drives each monitored branch's flow furthest in each direction.

        Parameters
        ----------
        flows : list of float
            The flow on each of the grid's branches before any outage, in MW.
        monitored : list of int
            The ids of the branches to look at.
        done : list of (k, c, side)
            Earlier answers, which are not given again.
        held : list of int, optional
            The branches whose normal limit already keeps them within their limit after an outage,
            so that an outage that leaves their flow alone is passed over. By default they are those
            whose normal rating is no higher than their emergency rating.

        Returns
        -------
        list of (k, c, side)
            The monitored branch, the lost branch, and 1 for forward flow or -1 for reverse.
        """
        index, flow = self._grid.branches.index, np.array(flows, dtype=float)
        rows, every = index.get_indexer(monitored), np.arange(len(monitored))
        normal = self._grid.branches["rating_mw"].to_numpy()
        covered = (normal <= self._grid.emergency_ratings.fillna(np.inf).to_numpy())[rows]
        covered = covered if held is None else np.isin(monitored, held)
        row_of = dict(zip(monitored, every.tolist()))
        made = np.array([(row_of[k], index.get_loc(c), s) for k, c, s in done], dtype=int)
        made = made.reshape(-1, 3)
        best = {side: np.full((3, len(rows)), -np.inf) for side in (1, -1)}  # push, outage, factor
        for batch, factors in self._factors(self._lost):
            factors, column_of = factors[rows], np.full(len(index), -1)
            column_of[batch] = np.arange(len(batch))
            idle = (rows[:, None] == batch) | (covered[:, None] & (abs(factors) < 1e-9))
            for side, found in best.items():
                push = np.where(idle, -np.inf, side * factors * flow[batch])
                here = made[(made[:, 2] == side) & (column_of[made[:, 1]] >= 0)]
                push[here[:, 0], column_of[here[:, 1]]] = -np.inf
                top = push.argmax(axis=1)
                new = np.array([push[every, top], batch[top], factors[every, top]])
                np.copyto(found, new, where=new[0] > found[0])
        keys = []
        for side, (push, lost, factor) in best.items():
            for n in np.flatnonzero(np.isfinite(push)).tolist():
                k, c = monitored[n], int(index[int(lost[n])])
                self.remember(k, c, factor[n])
                keys.append((k, c, side))
        return keys
