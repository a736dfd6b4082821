"""How an optimum moves when fixed variables do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import SolverError
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.backends import clarabel
from lmp_pyomo.solvers.kkt import NOISE, KktPoint, KktSystem, ScaledLimits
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
            raise SolverError(
                "the limits that bind here do not determine how the dispatch responds"
            )
        change[moving] = found[0]
    return change * size * kkt.magnitude


@dataclass(frozen=True)
class Region:
    """The range of a parameter, from `before` to `after`, over which the same limits bind.

    The multipliers are linear within it. `y` (duals) and `z` (reduced costs) each have two rows:
    their values where the parameter is zero, and their slopes.
    """

    before: float
    after: float
    y: np.ndarray
    z: np.ndarray


def region(kkt: KktPoint, push: np.ndarray) -> Region | None:
    """Find how far fixed columns can move along `push` before other limits bind.

    The program must be linear or quadratic. Return None if the optimum is on a region's edge.
    """
    rows, columns, jacobian = kkt.rows, kkt.columns, kkt.scaled_jacobian
    held, moving = np.flatnonzero(rows.active), np.flatnonzero(~columns.active)
    hessian, matrix = kkt.scaled_hessian, jacobian[held]
    saddle = KktSystem(matrix[:, moving], hessian[moving][:, moving])
    size = abs(push / kkt.magnitude).max()

    def gap(side: ScaledLimits) -> np.ndarray:
        bound = np.where(side.at_lower, side.lower, np.where(side.at_upper, side.upper, side.value))
        return bound - side.value

    # The first step takes out what the solver left inexact; the second is the slope.
    steps = []
    stray = np.where(rows.active, 0.0, rows.dual)
    for dx, row_gap, dy, z in (
        (gap(columns), gap(rows), -stray, columns.dual),
        (push / kkt.magnitude / size, 0 * stray, 0 * stray, 0 * columns.dual),
    ):
        top = jacobian.T @ dy - z - hessian @ dx
        found = saddle.solve(top[moving], row_gap[held] - matrix @ dx)
        if found is None:
            return None
        dx[moving], dy[held] = found
        steps.append((np.append(jacobian @ dx, dx), np.append(dy, hessian @ dx - jacobian.T @ dy)))
    (primal, dual), (primal_slope, dual_slope) = steps
    value, lower, upper, multiplier, active, sign = (
        np.append(getattr(rows, name), getattr(columns, name))
        for name in ("value", "lower", "upper", "dual", "active", "sign")
    )
    value, multiplier = value + primal, multiplier + dual
    # Rounding must not end a region at a multiplier that is zero throughout, as at a tie.
    dual_slope *= (abs(dual_slope) > NOISE) | (abs(multiplier) > NOISE)
    dual_slope *= bool(hessian.count_nonzero())
    room = np.concatenate([(value - lower)[~active], (upper - value)[~active], sign * multiplier])
    rate = np.concatenate([primal_slope[~active], -primal_slope[~active], sign * dual_slope])
    if (room < -10 * NOISE).any():
        return None
    room, falls, rises = room.clip(min=0), rate < -1e-9, rate > 1e-9
    after = (room[falls] / -rate[falls]).min(initial=np.inf) / size
    before = -(room[rises] / rate[rises]).min(initial=np.inf) / size
    unit = kkt.typical_cost / np.append(kkt.row_magnitude, kkt.magnitude)
    both = np.array([multiplier, dual_slope * size]) * unit * active
    return Region(before, after, both[:, : len(stray)], both[:, len(stray) :])
