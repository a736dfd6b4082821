"""An auction of financial transmission rights, on a lossless DC grid.

Source: Hogan, "Contract Networks for Electric Power Transmission" (1992).

Sets       RIGHTS r, with the subset BIDS.  The other rights are already held
           BUSES i;  BRANCHES k, with the subsets RATED, ANGLE_LIMITED and MONITORED;  ISLANDS
           LINKS n;  INTERFACES;  lost branches c;  side, 1 or -1
Data       bid_mw, held, rating, emergency_rating, link_min, link_max [MW];  bid_price [$/MWh]
           share, the part of each rating that is on offer
           OBLIGATIONS_AT[i], the pairs of an obligation and what each MW of it injects at the bus
           F, the options' shift factors: the MW that each MW of an option puts on some branches
           reactance, shift, angle_min, angle_max, interface_min, interface_max and outages, as in
           dcopf.py, interfaces.py and security.py
Variables  award, mw [MW]
           flow, link_flow [MW] and angle [rad], which come from the obligations alone

 (1) maximise the sum of bid_price * award
 (2) 0 <= award <= bid_mw;  link_min <= link_flow <= link_max
 (3) mw = award + held
 (4) what the obligations inject + what links deliver - what links take = export
 (5) reactance * flow = angle at from bus - angle at to bus - shift;  angle = 0 at each reference
 (6) loading of some weighted branches = sum of weight * flow + sum of max(F, 0) * mw of each option
 (7) loading of side * branch k <= share * rating
 (8) loading of side * reactance * branch k + side * shift <= angle_max, or -angle_min
 (9) loading of side * an interface's branches <= share * interface_max, or -interface_min
(10) loading of side * (branch k + factor * branch c) <= share * secure_limit

An option may go unused, so its counterflow makes no room. A right's clearing price is the value
that the auction would lose if one more MW of it were held. Each of the constraints (7) to (10) has
many terms, so it is added only when a solution violates it.
"""

from functools import partial

import numpy as np
import pyomo.environ as pyo

SIDES = (1, -1)


def equations(m: pyo.Block) -> None:
    m.award = pyo.Var(m.BIDS, bounds=lambda m, b: (0, m.bid_mw[b]), doc="(2) MW")
    m.link_flow = pyo.Var(m.LINKS, bounds=lambda m, n: (m.link_min[n], m.link_max[n]), doc="(2) MW")
    m.mw = pyo.Var(m.RIGHTS, doc="the size of a right after the auction, MW")
    m.flow = pyo.Var(m.BRANCHES, doc="from the from bus to the to bus, MW")
    m.angle = pyo.Var(m.BUSES, doc="voltage angle, rad")
    m.loading = partial(loading, m)

    @m.Objective(sense=pyo.maximize, doc="(1) value bid, $/h")
    def bid_value(m):
        return sum(m.bid_price[b] * m.award[b] for b in m.BIDS)

    @m.Constraint(m.RIGHTS, doc="(3) MW")
    def holding(m, r):
        return m.mw[r] == (m.award[r] if r in m.BIDS else 0) + m.held[r]

    @m.Constraint(m.BUSES, doc="(4) power balance, MW")
    def balance(m, i):
        injection = sum(weight * m.mw[r] for r, weight in m.OBLIGATIONS_AT[i])
        injection += sum(m.link_flow[n] for n in m.LINKS_TO[i])
        injection -= sum(m.link_flow[n] for n in m.LINKS_FROM[i])
        export = sum(m.flow[k] for k in m.LEAVING[i]) - sum(m.flow[k] for k in m.ENTERING[i])
        return pyo.Constraint.Skip if isinstance(injection - export, int) else injection == export

    @m.Constraint(m.BRANCHES, doc="(5) flow follows the angles, rad")
    def branch_flow(m, k):
        difference = m.angle[m.from_bus[k]] - m.angle[m.to_bus[k]]
        return m.reactance[k] * m.flow[k] == difference - m.shift[k]

    @m.Constraint(m.ISLANDS, doc="(5) origin of the angles, rad")
    def reference_angle(m, i):
        return m.angle[i] == 0

    # Over pyo.Any, Pyomo makes a constraint when it is first asked for.
    @m.Constraint(pyo.Any, doc="(7) thermal limit, MW")
    def line_limit(m, k, side):
        return m.loading({k: side}) <= m.share * m.rating[k]

    @m.Constraint(pyo.Any, doc="(8) limit on the angle across a branch, rad")
    def angle_limit(m, k, side):
        limit = m.angle_max[k] if side > 0 else -m.angle_min[k]
        return m.loading({k: side * m.reactance[k]}) + side * m.shift[k] <= limit

    @m.Constraint(pyo.Any, doc="(9) MW")
    def interface_limit(m, n, side):
        limit = m.interface_max[n] if side > 0 else -m.interface_min[n]
        share = m.share if pyo.value(limit) > 0 else 1  # a share of a duty would be no tighter
        return m.loading([(k, side * w) for k, w in m.interface_weights[n]]) <= share * limit

    @m.Expression(m.MONITORED, doc="the limit after an outage, MW")
    def secure_limit(m, k):
        return m.emergency_rating[k] if k in m.EMERGENCY_RATED else m.rating[k]

    @m.Constraint(pyo.Any, doc="(10) loading after an outage, MW")
    def security(m, k, c, side):
        after = m.loading({k: side, c: side * m.outages.factor(k, c)})
        return after <= m.share * m.secure_limit[k]


def loading(m, weights):
    """(6) The most that the rights can put on some branches. `weights` is by branch."""
    weights = list(weights.items() if isinstance(weights, dict) else weights)
    factors = m.options.shift_factors(weights)
    return sum(w * m.flow[k] for k, w in weights) + m.options.dot(np.maximum(factors, 0), m.mw)


def candidates(m):
    """The limits to test: each of (7) to (9), and for (10) each branch's worst outage."""
    normal = [k for k in m.RATED if m.rating[k].value <= pyo.value(m.secure_limit[k])]
    covered = normal if m.line_limit.active else []
    return {
        "line_limit": [(k, side) for k in m.RATED for side in SIDES],
        "angle_limit": [(k, side) for k in m.ANGLE_LIMITED for side in SIDES],
        "interface_limit": [(n, side) for n in m.INTERFACES for side in SIDES],
        "security": m.options.worst_outages(m, covered),
    }
