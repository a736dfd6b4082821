"""MATPOWER's DC optimal power flow as matrices, per unit, in angles and outputs."""

import clarabel
import numpy as np
import scipy.sparse as sp

from . import pglib as pg
from .program import Program, optimise
from .reference import Reference


def matrices(case: pg.Tables) -> Program:
    base, bus, gen, branch = case["baseMVA"], case["bus"], case["gen"], case["branch"]
    ends = pg.incidence(case, branch[:, pg.FROM]) - pg.incidence(case, branch[:, pg.TO])
    susceptance = 1 / (branch[:, pg.X] * branch[:, pg.TAP])
    shifted = ends.T @ (susceptance * np.radians(branch[:, pg.SHIFT]))
    demand = (bus[:, pg.PD] + bus[:, pg.GS]) / base - shifted
    balance = [-ends.T @ sp.diags(susceptance) @ ends, pg.incidence(case, gen[:, pg.BUS]).T]
    # As flows, so that the solver's tolerance means the same on every branch.
    least, most = abs(susceptance) * pg.dc_spread_limits(case)
    swing, zeros = np.where(bus[:, pg.TYPE] == pg.REFERENCE, 0, np.inf), np.zeros(len(bus))
    return Program(
        sp.bmat([balance, [sp.diags(abs(susceptance)) @ ends, None]], format="csc"),
        rows=(np.r_[demand, least], np.r_[demand, most]),
        columns=(np.r_[-swing, gen[:, pg.PMIN] / base], np.r_[swing, gen[:, pg.PMAX] / base]),
        cost=np.r_[zeros, case["gencost"][:, pg.C1] * base],
        curvature=np.r_[zeros, 2 * case["gencost"][:, pg.C2] * base**2],
        constant=case["gencost"][:, pg.C0].sum(),
    )


def solve(case: pg.Tables, time_limit: float) -> Reference:
    program = matrices(case)
    matrix = sp.vstack([program.matrix, sp.identity(len(program.cost))], format="csr")
    lower, upper = np.hstack([program.rows, program.columns])
    if program.curvature.any():  # HiGHS's active set stalls on large quadratic programs
        cost, x, duals = _quadratic(program, matrix, lower, upper, time_limit)
    else:
        cost, found = optimise(program.for_highs(), time_limit=time_limit)
        x, duals = found.col_value, np.r_[found.row_dual, found.col_dual]
    buses = case["bus"][:, pg.BUS].astype(int).tolist()
    return Reference(cost, buses, matrix, matrix @ x, (lower, upper), duals / case["baseMVA"])


def _quadratic(
    program: Program, matrix: sp.csr_matrix, lower: np.ndarray, upper: np.ndarray, limit: float
) -> tuple[float, list[float], np.ndarray]:
    equal, pick = lower == upper, sp.identity(len(lower), format="csr")
    below, above = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    sides = sp.vstack([pick[equal], pick[below], -pick[above]])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.tol_gap_rel = False, limit, 1e-11
    scale = 1e4  # costs per unit are of this size
    found = clarabel.DefaultSolver(
        sp.diags(program.curvature / scale).tocsc(),
        program.cost / scale,
        (sides @ matrix).tocsc(),
        np.r_[upper[equal], upper[below], -lower[above]],
        cones,
        settings,
    ).solve()
    if str(found.status) != "Solved":
        raise RuntimeError(f"Clarabel ended with: {found.status}")
    return scale * found.obj_val + program.constant, found.x, -scale * (sides.T @ found.z)
