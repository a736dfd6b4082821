"""AC optimal power flow, in polar form.

Source: MATPOWER's branch model and limits, with the flows as variables.

Sets       BUSES i; BRANCHES k, with subsets RATED and ANGLE_LIMITED; ENDS; ISLANDS; UNITS g
           LINKS n; FIXED_FACTOR, loads; CAPABILITY (g, side); Q_CURVED; Q_SEGMENTS (g, s)
Data       demand MW;  demand_q MVAr;  rating MVA;  vmin, vmax, tap p.u.;  shift, angle_* rad
           g, b (series), charging, shunt_g, shunt_b: MW or MVAr at 1 p.u.
Variables  vm p.u.;  angle rad;  flow, flow_to MW and flow_q, flow_q_to MVAr, into a branch
           q, link_q MVAr;  q_cost $/h;  and those of offers.py, behind supply and offer_cost

With u = vm at from bus / tap, v = vm at to bus, d = angle at from bus - angle at to bus - shift:
 (1) minimise offer_cost + reactive costs
 (2) supply - shunt_g * vm**2 - export = demand
 (3) supply_q + shunt_b * vm**2 - reactive export = demand_q
 (4) flow      =  g * u**2                  - u * v * (g * cos d + b * sin d)
 (5) flow_q    = -(b + charging / 2) * u**2 - u * v * (g * sin d - b * cos d)
 (6) flow_to   =  g * v**2                  - u * v * (g * cos d - b * sin d)
 (7) flow_q_to = -(b + charging / 2) * v**2 + u * v * (g * sin d + b * cos d)
 (8) flow**2 + flow_q**2 <= rating**2 at both ends
 (9) angle_min <= angle at from bus - angle at to bus <= angle_max
(10) angle = angle_0 at each reference bus
(11) vmin <= vm <= vmax;  qmin <= q <= qmax;  link_qmin <= link_q <= link_qmax
(12) q = q_per_p * p for a dispatchable load
(13) side * q <= side * (q_at_zero + q_slope * p), a unit's sloped capability
(14) q_cost >= each segment of a reactive cost curve
"""

import pyomo.environ as pyo
from pyomo.environ import cos, sin

METHOD = "acopf"
# One more MW is served with the voltage held wherever a unit or a link can hold it.
ROLES = {
    "state": ["flow", "flow_q", "flow_to", "flow_q_to", "angle", ("vm", "UNREGULATED")],
    "network": [
        *["balance", ("balance_q", "UNREGULATED"), "reference_angle"],
        *["branch_flow", "branch_flow_q", "branch_flow_to", "branch_flow_q_to"],
    ],
    "congestion": ["line_limit", "angle_limit"],
    "voltage": ["vm", ("balance_q", "REGULATED")],
}


def equations(m: pyo.Block) -> None:
    m.vm = pyo.Var(m.BUSES, bounds=lambda m, i: (m.vmin[i], m.vmax[i]), initialize=m.vm_start)
    m.angle = pyo.Var(m.BUSES, initialize=lambda m, i: m.angle_0[m.island[i]])
    m.q = pyo.Var(m.UNITS, bounds=lambda m, g: (m.qmin[g], m.qmax[g]))
    m.link_q = pyo.Var(m.LINKS, m.ENDS, bounds=lambda m, *n: (m.link_qmin[n], m.link_qmax[n]))
    m.q_cost = pyo.Var(m.Q_CURVED)
    m.flow = pyo.Var(m.BRANCHES)
    m.flow_q = pyo.Var(m.BRANCHES)
    m.flow_to = pyo.Var(m.BRANCHES)
    m.flow_q_to = pyo.Var(m.BRANCHES)

    @m.Expression(m.UNITS, doc="(1) a unit's reactive cost, $/h")
    def unit_cost_q(m, g):
        polynomial = sum(m.q_coefficient[g, n] * m.q[g] ** n for n in m.Q_POWERS_OF[g])
        return polynomial + (m.q_cost[g] if g in m.Q_CURVED else 0)

    @m.Objective(doc="(1) cost, $/h")
    def cost(m):
        return m.offer_cost + sum(m.unit_cost_q[g] for g in m.UNITS)

    @m.Expression(m.BUSES, doc="(2) drawn by a shunt, MW")
    def shunt_draw(m, i):
        return m.shunt_g[i] * m.vm[i] ** 2

    @m.Constraint(m.BUSES, doc="(2) power balance, MW")
    def balance(m, i):
        export = sum(m.flow[k] for k in m.LEAVING[i]) + sum(m.flow_to[k] for k in m.ENTERING[i])
        return m.supply[i] - m.shunt_draw[i] - export == m.demand[i]

    @m.Expression(m.BUSES, doc="(3) reactive supply at a bus, MVAr")
    def supply_q(m, i):
        return (
            sum(m.q[g] for g in m.UNITS_AT[i])
            + sum(m.link_q[n, "from"] for n in m.LINKS_FROM[i])
            + sum(m.link_q[n, "to"] for n in m.LINKS_TO[i])
        )

    @m.Constraint(m.BUSES, doc="(3) reactive power balance, MVAr")
    def balance_q(m, i):
        export = sum(m.flow_q[k] for k in m.LEAVING[i]) + sum(m.flow_q_to[k] for k in m.ENTERING[i])
        return m.supply_q[i] + m.shunt_b[i] * m.vm[i] ** 2 - export == m.demand_q[i]

    @m.Constraint(m.BRANCHES, doc="(4) into the from end, MW")
    def branch_flow(m, k):
        u, v, d, g, b = across(m, k)
        return m.flow[k] == g * u**2 - u * v * (g * cos(d) + b * sin(d))

    @m.Constraint(m.BRANCHES, doc="(5) into the from end, MVAr")
    def branch_flow_q(m, k):
        u, v, d, g, b = across(m, k)
        return m.flow_q[k] == -(b + m.charging[k] / 2) * u**2 - u * v * (g * sin(d) - b * cos(d))

    @m.Constraint(m.BRANCHES, doc="(6) into the to end, MW")
    def branch_flow_to(m, k):
        u, v, d, g, b = across(m, k)
        return m.flow_to[k] == g * v**2 - u * v * (g * cos(d) - b * sin(d))

    @m.Constraint(m.BRANCHES, doc="(7) into the to end, MVAr")
    def branch_flow_q_to(m, k):
        u, v, d, g, b = across(m, k)
        return m.flow_q_to[k] == -(b + m.charging[k] / 2) * v**2 + u * v * (g * sin(d) + b * cos(d))

    @m.Constraint(m.RATED, m.ENDS, doc="(8) thermal limit, MVA**2")
    def line_limit(m, k, end):
        p, q = (m.flow[k], m.flow_q[k]) if end == "from" else (m.flow_to[k], m.flow_q_to[k])
        return p**2 + q**2 <= m.rating[k] ** 2

    @m.Constraint(m.ANGLE_LIMITED, doc="(9) limit on the angle across a branch, rad")
    def angle_limit(m, k):
        return m.angle_min[k], m.angle[m.from_bus[k]] - m.angle[m.to_bus[k]], m.angle_max[k]

    @m.Constraint(m.ISLANDS, doc="(10) origin of the angles, rad")
    def reference_angle(m, i):
        return m.angle[i] == m.angle_0[i]

    @m.Constraint(m.FIXED_FACTOR, doc="(12) constant power factor, MVAr")
    def power_factor(m, g):
        return m.q[g] == m.q_per_p[g] * m.p[g]

    @m.Constraint(m.CAPABILITY, doc="(13) sloped capability, MVAr")
    def capability(m, g, side):
        return side * (m.q[g] - m.q_slope[g, side] * m.p[g]) <= side * m.q_at_zero[g, side]

    @m.Constraint(m.Q_SEGMENTS, doc="(14) reactive cost curve, $/h")
    def q_curve(m, g, s):
        return m.q_cost[g] >= m.q_intercept[g, s] + m.q_price[g, s] * m.q[g]

    @m.Expression(m.BRANCHES, doc="loss in a branch, MW")
    def branch_loss(m, k):
        return m.flow[k] + m.flow_to[k]


def across(m, k):
    i, j = m.from_bus[k], m.to_bus[k]
    return m.vm[i] / m.tap[k], m.vm[j], m.angle[i] - m.angle[j] - m.shift[k], m.g[k], m.b[k]
