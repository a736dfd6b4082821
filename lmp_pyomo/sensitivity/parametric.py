"""How an optimum moves when fixed variables do."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import SolverError
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.backends import clarabel
from lmp_pyomo.solvers.backends.saddle import Saddle
from lmp_pyomo.solvers.kkt import NOISE, KktPoint, KktSystem
from lmp_pyomo.solvers.scaled_problem import Deadline, Quadratic
from lmp_pyomo.solvers.solution import Solution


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
            raise SolverError(
                "the limits that bind here do not determine how the dispatch responds"
            )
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


# Takes a target for the columns and then the rows, and gives dx and then -dy, as in `KktSystem`.
# Only the moving columns and the binding rows count. None means that the equations have no answer.
_Solve = Callable[[np.ndarray], np.ndarray | None]


def _least_residual(
    saddle: Saddle, live: np.ndarray, target: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Solve by generalised conjugate residuals, and return the answer and what it leaves over.

    Plain refinement of the shifted factors' answer would crawl where the matrix is nearly singular.
    """
    found, left = np.zeros(len(target)), target
    earlier: list[tuple[np.ndarray, np.ndarray]] = []
    while len(earlier) < 20 and abs(left).max() > 1e-13 * size + 1e-15 * abs(found).max():
        step = saddle.solve(live, left)
        effect = saddle.matrix @ step * live
        for other_step, other_effect in earlier:
            overlap = effect @ other_effect
            step, effect = step - overlap * other_step, effect - overlap * other_effect
        if not (length := np.linalg.norm(effect)) > 0:
            break
        earlier.append((step := step / length, effect := effect / length))
        found = found + (effect @ left) * step
        left = target - saddle.matrix @ found * live
    return found, left


class Regions:
    """The regions that an optimum passes through as fixed columns move along `push`.

    The program must be linear or convex quadratic. The parameter is 0 at `solution`. Each region
    meets all the optimality conditions: its equations are solved, and its bounds and signs tested.
    """

    def __init__(self, solution: Solution, push: np.ndarray) -> None:
        self.kkt = kkt = solution.kkt()
        self._problem, self._height = solution.problem, len(kkt.y)
        self._jacobian, self._hessian = kkt.scaled_jacobian, kkt.scaled_hessian
        self._transposed, self._is_straight = self._jacobian.T, self._hessian.diagonal() == 0
        self._is_curved = not self._is_straight.all()
        self._size = abs(push / kkt.magnitude).max()
        self._push = push / kkt.magnitude / self._size
        self._lower, self._upper = self._joined("lower"), self._joined("upper")

    def _joined(self, name: str) -> np.ndarray:
        return np.append(getattr(self.kkt.rows, name), getattr(self.kkt.columns, name))

    def first(self) -> Region | None:
        """Return the region of the optimum itself, or None if that is on an edge."""
        active, sign, value, dual = map(self._joined, ("active", "sign", "value", "dual"))
        found = self._region(0.0, active, sign, value, dual, self._surely(active))
        if found is None and self._is_curved:
            quickly = self._quickly(active, np.ones(len(self._push)))
            return self._region(0.0, active, sign, value, dual, quickly)
        return found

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
            value, dual = (at + shift * slope for at, slope in (region.values, region.multipliers))
            quickly = self._quickly(active, self._tie_scale(active, value, way * region.values[1]))
            found = self._region(edge, active, sign, value, dual, quickly)
            found = found or self._region(edge, active, sign, value, dual, self._surely(active))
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

    def _live(self, active: np.ndarray) -> np.ndarray:
        """Mask the moving columns, and then the binding rows."""
        return np.append(~active[self._height :], active[: self._height])

    def _surely(self, active: np.ndarray) -> _Solve:
        live, width = self._live(active), len(self._push)
        moving, held = np.flatnonzero(live[:width]), np.flatnonzero(live[width:])
        system = KktSystem(self._jacobian[held][:, moving], self._hessian[moving][:, moving])

        def solve(target: np.ndarray) -> np.ndarray | None:
            if (found := system.solve(target[moving], target[width + held])) is None:
                return None
            whole = np.zeros(len(live))
            whole[live] = np.append(found[0], -found[1])
            return whole

        return solve

    @cached_property
    def _saddle(self) -> Saddle:
        return Saddle(self._problem)

    def _quickly(self, active: np.ndarray, scale: np.ndarray) -> _Solve:
        """Like `_surely`, but on factors whose pattern serves every region."""
        kkt, problem, saddle, live = self.kkt, self._problem, self._saddle, self._live(active)
        in_play = np.append(problem.free, len(scale) + problem.rows)
        scale = np.append(scale, np.ones(self._height))
        sizes = np.append(kkt.magnitude, 1 / kkt.row_magnitude) * scale
        saddle.fill(problem.curvature / kkt.typical_cost, kkt.jacobian.data, sizes[in_play])

        def solve(target: np.ndarray) -> np.ndarray | None:
            left, found, kept = target * scale * live, np.zeros(len(live)), live[in_play]
            size = 1 + abs(left).max()
            found[in_play], left[in_play] = _least_residual(saddle, kept, left[in_play], size)
            # Where prices are steep, rounding grows with their slopes.
            allowed = min(1e-10 * size + 1e-14 * abs(found).max(), 1e-5)
            return found * scale if abs(left / scale).max() <= allowed else None

        return solve

    def _tie_scale(self, active: np.ndarray, value: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Return a scale for each column, which is 1 for those that have curvature.

        Tied columns share a move by the squares of their scales. With shares in proportion to their
        room they reach their bounds together, and not in a region each.
        """
        room = np.where(slope > 0, self._upper - value, value - self._lower)[self._height :]
        may_tie = (~active & (slope != 0))[self._height :] & self._is_straight
        may_tie &= np.isfinite(room) & (room > 0)
        shares = room / room[may_tie].max(initial=NOISE)
        return np.sqrt(np.where(may_tie, shares.clip(1e-4), 1.0))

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
        solve: _Solve,
    ) -> Region | None:
        """Return the region in which the `active` limits bind, if it holds `origin`."""
        height, jacobian, hessian = self._height, self._jacobian, self._hessian
        gap = np.where(active, np.where(sign < 0, self._upper, self._lower), value) - value
        gap[height:] += origin * self._size * self._push  # the fixed columns have moved

        # The first step takes out what is left inexact; the second is the slope.
        steps, stray = [], np.where(active[:height], 0.0, multiplier[:height])
        for dx, row_gap, dy, z in (
            (gap[height:], gap[:height], -stray, multiplier[height:]),
            (self._push, 0 * stray, 0 * stray, 0.0),
        ):
            top = self._transposed @ dy - z - hessian @ dx
            found = solve(np.append(top, row_gap - jacobian @ dx))
            if found is None:
                return None
            dx, dy = dx + found[: len(dx)], dy - found[len(dx) :]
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
