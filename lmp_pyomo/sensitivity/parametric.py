"""How an optimum moves when fixed variables do."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import SolverError
from lmp_pyomo.linalg import elimination_ranks
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.backends import clarabel
from lmp_pyomo.solvers.kkt import NOISE, KktPoint, KktSystem
from lmp_pyomo.solvers.scaled_problem import Deadline, Quadratic


def response(kkt: KktPoint, push: np.ndarray) -> np.ndarray | None:
    """The change in every column per unit of `push`, a change in fixed ones; None if infeasible.

    It is one-sided: at a kink, limits that are just reached may hold or let go.
    """
    rows, columns, jacobian = kkt.rows, kkt.columns, kkt.scaled_jacobian
    push = push / kkt.magnitude
    size = abs(push).max()
    push, hessian = push / size, kkt.scaled_hessian
    face = DualFace(kkt, quick=not kkt.convex)
    t = face.furthest(push @ face.columns)  # the multipliers on this side of any kink
    if t is None:
        return None
    firm_rows, firm_columns = (
        side.active & ((side.sign == 0) | (abs(side.dual + moves @ t) > 10 * NOISE))
        for side, moves in ((rows, face.rows), (columns, face.columns))
    )
    moving, change = np.flatnonzero(~firm_columns), push.copy()
    curvature, pull = hessian[moving][:, moving], hessian[moving] @ push
    if kkt.convex and ((rows.active > firm_rows).any() or (columns.active > firm_columns).any()):
        held = np.flatnonzero(rows.active)
        lower, upper = (
            np.where(firm_rows | at, 0.0, far)[held] - jacobian[held] @ push
            for at, far in ((rows.at_lower, -np.inf), (rows.at_upper, np.inf))
        )
        tie_break = 1e-7 * abs(curvature).max() if curvature.count_nonzero() else 1.0
        curvature = sp.csc_array(curvature + tie_break * sp.eye_array(len(moving)))
        change[moving] = clarabel.minimum(
            Quadratic(pull, curvature, sp.csc_array(jacobian[held][:, moving]), lower, upper),
            np.where(columns.at_lower, 0.0, -np.inf)[moving],
            np.where(columns.at_upper, 0.0, np.inf)[moving],
            Deadline(),
            {},
        )[0]
    else:
        matrix = jacobian[np.flatnonzero(firm_rows)]
        found = KktSystem(matrix[:, moving], curvature).solve(-pull, -(matrix @ push))
        if found is None:
            raise SolverError("the limits that bind here do not determine a response")
        change[moving] = found[0]
    return change * size * kkt.magnitude


@dataclass(frozen=True)
class Region:
    """The range of a parameter, from `before` to `after`, over which the same limits bind.

    The other fields hold the rows and then the columns, scaled as in `ScaledLimits`. `sign` is as
    it is there, and `active` masks what binds. Values and multipliers are linear in the parameter,
    so each has two rows: its value where the parameter is `origin`, and its slope.
    """

    before: float
    after: float
    origin: float
    active: np.ndarray
    sign: np.ndarray
    values: np.ndarray
    multipliers: np.ndarray


class Regions:
    """The regions that an optimum passes through as fixed columns move along `push`.

    The program must be linear or convex quadratic. The parameter is 0 at `kkt`. Each region meets
    all the optimality conditions: its equations are solved, and its bounds and signs are tested.
    """

    def __init__(self, kkt: KktPoint, push: np.ndarray) -> None:
        self.kkt, self._height = kkt, len(kkt.y)
        self._jacobian, self._hessian = kkt.scaled_jacobian, kkt.scaled_hessian
        self._transposed, self._is_curved = self._jacobian.T, bool(self._hessian.count_nonzero())
        self._size = abs(push / kkt.magnitude).max()
        self._push = push / kkt.magnitude / self._size
        self._lower, self._upper = self._joined("lower"), self._joined("upper")

    def _joined(self, name: str) -> np.ndarray:
        return np.append(getattr(self.kkt.rows, name), getattr(self.kkt.columns, name))

    @cached_property
    def _ranks(self) -> np.ndarray:
        blocks = [[self._hessian, self._transposed], [self._jacobian, None]]
        return elimination_ranks(sp.block_array(blocks, format="csr"))

    def first(self) -> Region | None:
        """Return the region of the optimum itself, or None if that is on an edge."""
        active, sign, value, dual = map(self._joined, ("active", "sign", "value", "dual"))
        return self._region(0.0, active, sign, value, dual, None)

    def beyond(self, region: Region, way: int, least: float) -> Iterator[Region]:
        """Yield the regions that follow one, upward if `way` is 1 and downward if it is -1.

        Each differs from the last in the limits that ended that one, or would within `least`. The
        walk stops where that is not enough, as at each step of the multipliers.
        """
        while self._is_curved and np.isfinite(edge := region.after if way > 0 else region.before):
            shift = edge - region.origin
            room, rate = self._margins(
                region.active, region.sign, region.values, region.multipliers
            )
            below, above, released = self._reach(room, way * rate) <= way * shift + least
            active = (region.active & ~released) | below | above
            sign = region.sign * ~released + below - above
            there = [start + shift * slope for start, slope in (region.values, region.multipliers)]
            found = None
            for ranks in (self._ranks, None):  # the quick factors fail where prices are steep
                with suppress(SolverError):
                    found = found or self._region(edge, active, sign, there[0], there[1], ranks)
            if found is None or way * ((found.after if way > 0 else found.before) - edge) <= least:
                return
            yield (region := found)

    def duals(self, region: Region, at: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the duals and the reduced costs: a row of values at `at`, and a row of slopes."""
        kkt, (start, _) = self.kkt, region.multipliers
        slope = self._steady(region.multipliers)
        unit = kkt.typical_cost / np.append(kkt.row_magnitude, kkt.magnitude)
        both = np.array([start + (at - region.origin) * slope, slope]) * unit * region.active
        return both[:, : self._height], both[:, self._height :]

    def _steady(self, multipliers: np.ndarray) -> np.ndarray:
        """Return their slopes. Rounding must not move one that is zero throughout, as at a tie."""
        start, slope = multipliers
        return slope * ((abs(slope) > NOISE * self._size) | (abs(start) > NOISE)) * self._is_curved

    def _margins(
        self, active: np.ndarray, sign: np.ndarray, values: np.ndarray, multipliers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the room to each lower bound, upper bound and zero multiplier, and its slope."""
        (value, slope), loose = values, ~active
        room = np.array([value - self._lower, self._upper - value, sign * multipliers[0]])
        room[:2, active] = np.inf
        return room, np.array([slope * loose, -slope * loose, sign * self._steady(multipliers)])

    def _region(
        self,
        origin: float,
        active: np.ndarray,
        sign: np.ndarray,
        value: np.ndarray,
        multiplier: np.ndarray,
        ranks: np.ndarray | None,
    ) -> Region | None:
        """Return the region in which the `active` limits bind, if it holds `origin`."""
        height, jacobian, hessian = self._height, self._jacobian, self._hessian
        held, moving = np.flatnonzero(active[:height]), np.flatnonzero(~active[height:])
        ranks = None if ranks is None else ranks[np.append(moving, len(self._push) + held)]
        saddle = KktSystem(jacobian[held][:, moving], hessian[moving][:, moving], ranks)
        gap = np.where(active, np.where(sign < 0, self._upper, self._lower), value) - value
        gap[height:] += origin * self._size * self._push  # the fixed columns have moved

        # The first step takes out what is left inexact; the second is the slope.
        steps, stray = [], np.where(active[:height], 0.0, multiplier[:height])
        for dx, row_gap, dy, z in (
            (gap[height:], gap[:height], -stray, multiplier[height:]),
            (self._push.copy(), 0 * stray, 0 * stray, 0.0),
        ):
            top = self._transposed @ dy - z - hessian @ dx
            found = saddle.solve(top[moving], (row_gap - jacobian @ dx)[held])
            if found is None:
                return None
            dx[moving], dy[held] = found
            dz = hessian @ dx - self._transposed @ dy
            steps.append((np.append(jacobian @ dx, dx), np.append(dy, dz)))
        (primal, dual), (primal_slope, dual_slope) = steps
        values = np.array([value + primal, primal_slope * self._size])
        multipliers = np.array([multiplier + dual, dual_slope * self._size])
        room, rate = self._margins(active, sign, values, multipliers)
        if (room < -10 * NOISE).any():
            return None
        before, after = (origin + way * self._reach(room, way * rate).min() for way in (-1, 1))
        return Region(before, after, origin, active, sign, values, multipliers)

    def _reach(self, room: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Return the step of the parameter that uses up each room, or inf if none does."""
        never = np.full(room.shape, np.inf)
        return np.divide(room.clip(min=0), -rate, out=never, where=rate < -1e-9 * self._size)
