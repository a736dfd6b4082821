"""PGLib's AC optimal power flow, per unit, given straight to Ipopt. PGLib publishes no prices."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from . import pglib as pg
from .reference import Reference


def solve(case: pg.Tables, time_limit: float) -> Reference:
    base, bus, gen, branch = case["baseMVA"], case["bus"], case["gen"], case["branch"]
    start, end, units = (
        ca.DM(pg.incidence(case, numbers).tocsc())
        for numbers in (branch[:, pg.FROM], branch[:, pg.TO], gen[:, pg.BUS])
    )
    x = ca.MX.sym("x", 2 * len(bus) + 2 * len(gen))
    va, vm, p, q = ca.vertsplit(x, np.cumsum([0, *[len(bus)] * 2, *[len(gen)] * 2]).tolist())
    series = 1 / (branch[:, pg.R] + 1j * branch[:, pg.X])
    g, b, charging = ca.DM(series.real), ca.DM(series.imag), ca.DM(branch[:, pg.B] / 2)
    spread = (start - end) @ va
    angle = spread - np.radians(branch[:, pg.SHIFT])
    sending, receiving = start @ vm / branch[:, pg.TAP], end @ vm
    cos, sin = sending * receiving * ca.cos(angle), sending * receiving * ca.sin(angle)
    real = units.T @ p - vm**2 * bus[:, pg.GS] / base
    reactive = units.T @ q + vm**2 * bus[:, pg.BS] / base
    loadings = []
    for side, v, sign in ((start, sending, 1), (end, receiving, -1)):
        p_flow = g * (v**2 - cos) - sign * b * sin
        q_flow = b * (cos - v**2) - sign * g * sin - charging * v**2
        real, reactive = real - side.T @ p_flow, reactive - side.T @ q_flow
        loadings.append((p_flow**2 + q_flow**2) / (branch[:, pg.RATING] / base) ** 2)
    rows = ca.vertcat(real, reactive, spread, *loadings)
    c2, c1, c0 = (ca.DM(case["gencost"][:, column]) for column in (pg.C2, pg.C1, pg.C0))
    cost = ca.sum1(c2 * (base * p) ** 2 + c1 * base * p + c0)

    demand, full = np.r_[bus[:, pg.PD], bus[:, pg.QD]] / base, np.ones(2 * len(branch))
    swing = np.where(bus[:, pg.TYPE] == pg.REFERENCE, 0, np.inf)
    limits = {
        "lbg": np.r_[demand, np.radians(branch[:, pg.ANGMIN]), -np.inf * full],
        "ubg": np.r_[demand, np.radians(branch[:, pg.ANGMAX]), full],
        "lbx": np.r_[-swing, bus[:, pg.VMIN], gen[:, pg.PMIN] / base, gen[:, pg.QMIN] / base],
        "ubx": np.r_[swing, bus[:, pg.VMAX], gen[:, pg.PMAX] / base, gen[:, pg.QMAX] / base],
    }
    options = {"print_level": 0, "sb": "yes", "max_wall_time": time_limit, "mumps_pivot_order": 0}
    ipopt = ca.nlpsol(
        "reference",
        "ipopt",
        {"x": x, "f": cost, "g": rows},
        {"print_time": False, "ipopt": options},
    )
    flat = np.r_[np.zeros(len(bus)), np.ones(len(bus)), np.zeros(2 * len(gen))]
    found = {name: value.full().ravel() for name, value in ipopt(x0=flat, **limits).items()}
    if not ipopt.stats()["success"]:
        raise RuntimeError(f"Ipopt ended with: {ipopt.stats()['return_status']}")
    jacobian = ipopt.get_function("nlp_jac_g")(found["x"], [])[1].sparse()
    return Reference(
        float(found["f"][0]),
        bus[:, pg.BUS].astype(int).tolist(),
        sp.vstack([jacobian, sp.identity(len(flat))], format="csr"),
        np.r_[found["g"], found["x"]],
        (np.r_[limits["lbg"], limits["lbx"]], np.r_[limits["ubg"], limits["ubx"]]),
        -np.r_[found["lam_g"], found["lam_x"]] / base,
    )
