"""The shadow price of each branch per MW of its flow, however the row that limits it is written."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmp_pyomo.linalg import mask_of
from lmp_pyomo.modeling.component_names import FLOWS, label
from lmp_pyomo.pricing.decomposition import Decomposition
from lmp_pyomo.pricing.sensitivities import Sensitivities


@dataclass
class ShadowPrices:
    """Arrays by live branch. `rows` and `bounds` mask the rows and columns that they stand for.

    `sides` has, by the position of each branch that binds, 1 for forward and -1 for reverse.
    `other_rows` masks the other congestion limits, and `unplaced` names those that have no report.
    """

    shadow_price: np.ndarray
    sides: dict[int, int]
    rating: np.ndarray
    rows: np.ndarray
    other_rows: np.ndarray
    bounds: np.ndarray
    unplaced: list[str]


class _Row(NamedTuple):
    name: str
    key: Hashable
    branch: int  # the position of the one branch whose flows it holds, or -1
    entries: np.ndarray  # its places in the Jacobian
    flows: np.ndarray | None  # for each of that branch's four flows, the mask of its entry


def _keyed(point: Sensitivities) -> dict[int, int]:
    """The position of the branch that each row of `line_limit` is indexed by."""
    limits = point.components.get("line_limit") if "line_limit" in point.names else None
    at = point.grid.branches.index
    where = dict(zip(at.tolist(), range(len(at))))
    pairs = zip(limits.keys, limits.positions.tolist()) if limits else ()
    firsts = ((key[0] if isinstance(key, tuple) else key, row) for key, row in pairs if row >= 0)
    return {row: where[k] for k, row in firsts if k in where}


class BranchLimits:
    """The congestion limits of a model, and the branch whose flow each column is."""

    def __init__(self, point: Sensitivities) -> None:
        index, self._keyed = point.grid.branches.index, _keyed(point)
        self._columns = np.array([point.positions(name, index) for name in FLOWS]).T
        self._branch_of = branch_of = np.full(len(point.kkt.x) + 1, -1)
        branch_of[self._columns] = np.arange(len(index))[:, None]
        self._rated = mask_of(len(index), np.array(list(self._keyed.values())))
        self._rows = rows = point.limits["congestion"][0].copy()
        rows[point.positions("line_limit")], rows[point.positions("angle_limit")] = True, False
        self._bounds = point.limits["congestion"][1] & (branch_of[:-1] >= 0)
        self._is_state = mask_of(len(point.kkt.x), point.state)
        self.forget_rows()

    def forget_rows(self) -> None:
        """Call this when the Jacobian has its zeros in other places."""
        self._known: dict[int, _Row] = {}

    def _learn(self, point: Sensitivities, rows: np.ndarray) -> None:
        """Find the name of each row in a mask, and the branch whose flows alone it holds."""
        jacobian = point.kkt.jacobian
        for row, (name, key) in point.named(True, rows).items():
            entries = np.arange(jacobian.indptr[row], jacobian.indptr[row + 1])
            entries = entries[jacobian.data[entries] != 0]
            columns = jacobian.indices[entries]
            held = set(self._branch_of[columns[self._is_state[columns]]].tolist())
            k = held.pop() if len(held) == 1 else -1
            flows = self._columns[k][:, None] == columns if k >= 0 else None
            self._known[row] = _Row(name, key, k, entries, flows)

    def priced(self, point: Sensitivities, ratings: np.ndarray) -> ShadowPrices:
        """Give each branch the multipliers of the congestion limits that hold its flow alone."""
        kkt, arrays, columns = point.kkt, point.kkt.arrays, self._columns
        y, x, noise = kkt.y, np.concatenate([kkt.x, [0.0]]), kkt.noise
        rating, price = (
            np.where(self._rated, np.fmin(ratings, np.inf), np.inf),
            np.zeros(len(ratings)),
        )
        placed, unplaced, push = np.zeros(len(y), bool), [], defaultdict[int, float](float)

        def place(k: int, dual: float, slopes: np.ndarray, room: float) -> None:
            """Credit a limit's multiplier to branch k. `room` is its bound less its value."""
            size = math.sqrt(slopes @ slopes)
            price[k] += abs(dual) * size
            push[k] -= dual * (slopes[0] - slopes[2])
            if abs(dual) * size > 100 * noise:  # the limit that it sets, whatever the data say
                limit = math.copysign(1, -dual) * (slopes @ x[columns[k]] + room) / size
                rating[k] = ratings[k] if abs(limit - ratings[k]) <= 1e-3 else limit

        binding = self._rows & (abs(y) * kkt.row_magnitude > noise)
        if not self._known.keys() >= set(rows := binding.nonzero()[0].tolist()):
            self._learn(point, binding)
        for row in rows:
            name, key, k, entries, flows = self._known[row]
            if name in point.phrases:  # an add-on reports its own limits
                continue
            if flows is not None:
                slopes = flows @ kkt.jacobian.data[entries]
            elif name != "line_limit" and "line_limit" in point.components:
                continue  # a limit on several branches together
            else:
                full = np.flatnonzero(abs(abs(x[columns[:, 0]]) - ratings) < 1e-3).tolist()
                own = [self._keyed[row]] if row in self._keyed else []
                k, slope = _equivalent(point, row, columns[:, 0], own + full)
                slopes = np.array([slope, 0.0, 0.0, 0.0])
            if not np.count_nonzero(slopes):
                is_large = abs(y[row]) * kkt.row_magnitude[row] > 100 * noise
                unplaced += [label(name, key)] * bool(is_large)
                continue
            placed[row] = True
            bound = (arrays.row_lower if y[row] > 0 else arrays.row_upper)[row]
            place(k, y[row], slopes, bound - kkt.values[row])
        bounds = self._bounds & kkt.columns.active
        for column in bounds.nonzero()[0]:
            k, dual = self._branch_of[column], kkt.z[column]
            bound = (arrays.lower if dual > 0 else arrays.upper)[column]
            if np.isfinite(bound):
                place(k, dual, 1.0 * (columns[k] == column), bound - x[column])
        price[price <= noise] = 0.0
        sides = {k: 1 if push[k] >= 0 else -1 for k in sorted(push) if price[k]}
        return ShadowPrices(price, sides, rating, placed, self._rows & ~placed, bounds, unplaced)


def _equivalent(
    point: Sensitivities, row: int, flows: np.ndarray, candidates: list[int]
) -> tuple[int, float]:
    """The branch whose flow a row follows, as injections change, and the ratio; 0 if none does."""
    effect, y, z = Decomposition(point).effect, 0 * point.kkt.y, 0 * point.kkt.z
    of_row = effect(y + (np.arange(len(y)) == row), z)
    for k in candidates:
        of_flow = effect(y, z + (np.arange(len(z)) == flows[k]))
        ratio = of_row @ of_flow / max(of_flow @ of_flow, 1e-300)
        if abs(of_row - ratio * of_flow).max() <= 1e-7 * abs(of_row).max():
            return k, float(ratio)
    return 0, 0.0
