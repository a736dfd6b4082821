"""The shadow price of each branch per MW of its flow, however the row that limits it is written."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmp_pyomo.modeling.component_names import FLOWS, label
from lmp_pyomo.pricing.decomposition import Decomposition
from lmp_pyomo.pricing.sensitivities import Sensitivities


@dataclass
class ShadowPrices:
    """Arrays by live branch. `rows` and `bounds` mask the rows and columns that they stand for.

    `unplaced` names the other limits, and `others` is what they charge for a MW of forward flow.
    """

    shadow_price: np.ndarray
    direction: np.ndarray
    rating: np.ndarray
    others: np.ndarray
    rows: np.ndarray
    bounds: np.ndarray
    unplaced: list[str]


def _keyed(point: Sensitivities) -> dict[int, int]:
    """The position of the branch that each row of `line_limit` is indexed by."""
    limits = point.components.get("line_limit") if "line_limit" in point.names else None
    at = point.grid.branches.index
    where = dict(zip(at.tolist(), range(len(at))))
    pairs = zip(limits.keys, limits.positions.tolist()) if limits else ()
    firsts = ((key[0] if isinstance(key, tuple) else key, row) for key, row in pairs if row >= 0)
    return {row: where[k] for k, row in firsts if k in where}


def shadow_prices(point: Sensitivities, ratings: np.ndarray) -> ShadowPrices:
    """Give each branch the multipliers of the congestion limits that hold its flow alone."""
    kkt, index = point.kkt, point.grid.branches.index
    y, x, keyed = kkt.y, np.append(kkt.x, 0.0), _keyed(point)
    columns = np.array([point.positions(name, index) for name in FLOWS])
    branch_of = np.full(len(x), -1)
    branch_of[columns] = np.arange(len(index))
    rating, price, push = np.full(len(index), np.inf), np.zeros(len(index)), np.zeros(len(index))
    rating[list(keyed.values())] = np.fmin(ratings, np.inf)[list(keyed.values())]

    limits = point.limits["congestion"][0].copy()
    limits[point.positions("line_limit")], limits[point.positions("angle_limit")] = True, False
    placed, unplaced, noise = np.zeros(len(y), bool), [], kkt.noise

    def place(k: int, dual: float, slopes: np.ndarray, room: float) -> None:
        """Credit a limit's multiplier to branch k. `room` is its bound less its value."""
        size = np.linalg.norm(slopes)
        price[k] += abs(dual) * size
        push[k] -= dual * (slopes[0] - slopes[2])
        if abs(dual) * size > 100 * noise:  # the limit that it sets, whatever the data say
            limit = -np.sign(dual) * (slopes @ x[columns[:, k]] + room) / size
            rating[k] = ratings[k] if abs(limit - ratings[k]) <= 1e-3 else limit

    binding = limits & (abs(y) * kkt.row_magnitude > noise)
    for row, (name, key) in point.named(True, binding).items():
        if name in point.phrases:  # an add-on reports its own limits
            continue
        gradient = np.append(kkt.jacobian[[row]].toarray()[0], 0.0)
        held = set(branch_of[point.state[gradient[point.state] != 0]].tolist())
        if len(held) == 1 and -1 not in held:
            k = held.pop()
            slopes = gradient[columns[:, k]]
        elif name != "line_limit" and "line_limit" in point.components:
            continue  # a limit on several branches together
        else:
            full = np.flatnonzero(abs(abs(x[columns[0]]) - ratings) < 1e-3).tolist()
            k, slope = _equivalent(
                point, row, columns[0], [keyed[row], *full] if row in keyed else full
            )
            slopes = np.array([slope, 0.0, 0.0, 0.0])
        if not slopes.any():
            unplaced += [label(name, key)] * bool(
                abs(y[row]) * kkt.row_magnitude[row] > 100 * noise
            )
            continue
        placed[row] = True
        bound = (kkt.arrays.row_lower if y[row] > 0 else kkt.arrays.row_upper)[row]
        place(k, y[row], slopes, bound - kkt.values[row])
    bounds = point.limits["congestion"][1] & (branch_of[:-1] >= 0) & kkt.columns.active
    for column in np.flatnonzero(bounds):
        k, dual = branch_of[column], kkt.z[column]
        bound = (kkt.arrays.lower if dual > 0 else kkt.arrays.upper)[column]
        if np.isfinite(bound):
            place(k, dual, 1.0 * (columns[:, k] == column), bound - x[column])
    price[price <= noise] = 0.0
    direction = np.where(price > 0, np.where(push >= 0, "forward", "reverse"), "")
    others = np.append(-(kkt.jacobian.T @ (y * (limits & ~placed))), 0.0)[columns[0]]
    others = np.where(abs(others) > noise / 1e3, others, 0.0)
    return ShadowPrices(price, direction, rating, others, placed, bounds, unplaced)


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
