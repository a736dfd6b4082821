"""The market that the iterative AC method (iterative-ac) clears: the AC grid, linearised.

Sources: the branch equations of Baran and Wu, "Optimal Capacitor Placement on Radial Distribution
Systems" (1989), and the angle equation of Farivar and Low, "Branch Flow Model: Relaxations and
Convexification" (2013).

Sets       those of acopf.py;  SIDES, which is +1 for supply and -1 for demand
Data       those of acopf.py;  z = r + jx = 1 / (g + jb), a branch's series impedance
Estimates  last_*, the values in the previous clearing
           heading, heading_q, the direction of the previous complex flow at each end
           stiffness, limit_stiffness, inertia, voltage_inertia, slack_price, the weights in (15)
Variables  those of acopf.py;  vm_squared, written w [p.u.];  series_loss [MVA]
           balance_slack [MW] and balance_slack_q [MVAr], held at 0 unless a clearing needs them

Let u = w at from bus / tap**2. The power that enters the series impedance is then
P = flow - charging_g / 2 * u and Q = flow_q + charging / 2 * u.
The sign ~ marks an equation that is linearised at the previous clearing.
 (1) minimise offer_cost + reactive costs
 (2) supply + slack - shunt_g * w - export = demand
 (3) supply_q + slack_q + shunt_b * w - reactive export = demand_q
 (4) flow_to + j flow_q_to = -(P + jQ) + z / |z| * series_loss + (charging_g - j charging) / 2 * w
 (5) w at to bus = u - 2 * (r * P + x * Q) + |z| * series_loss
 (6) series_loss ~ |z| * (P**2 + Q**2) / u
 (7) angle at from bus - angle at to bus - shift ~ atan2(x * P - r * Q, u - r * P - x * Q)
 (8) |flow + j flow_q| ~ heading * flow + heading_q * flow_q, within the rating at both ends
 (9) angle_min <= angle at from bus - angle at to bus <= angle_max
(10) angle = angle_0 at each reference bus
(11) w ~ vm**2;  vmin <= vm <= vmax;  qmin <= q <= qmax;  link_qmin <= link_q <= link_qmax
(12) to (14) as in acopf.py: constant power factors, sloped capabilities, reactive cost curves
(15) damping = the curvature that (6) and (8) leave out + a tie-breaker + the price of slack

The loop adds (15) to the objective, but never counts it as cost. Once the loop has converged, that
term and its slope are zero and the other equations hold exactly. The duals are then AC prices.
"""

import pyomo.environ as pyo

METHOD = "iterative-ac"
# One more MW is served with the voltage held wherever a generator or a link can hold it.
ROLES = {
    "state": [
        *["flow", "flow_q", "flow_to", "flow_q_to", "series_loss", "angle", "vm_squared"],
        ("vm", "UNREGULATED"),
    ],
    "network": [
        *["balance", ("balance_q", "UNREGULATED"), "reference_angle", "voltage_square"],
        *["branch_flow", "branch_flow_to", "branch_flow_q_to", "voltage_drop", "loss_equation"],
    ],
    "congestion": ["line_limit", "angle_limit"],
    "voltage": ["vm", ("balance_q", "REGULATED")],
}


def equations(m: pyo.Block) -> None:
    m.vm = pyo.Var(m.BUSES, bounds=lambda m, i: (m.vmin[i], m.vmax[i]), initialize=m.vm_start)
    m.vm_squared = w = pyo.Var(m.BUSES, initialize=1.0)
    m.angle = pyo.Var(m.BUSES, initialize=m.angle_start)
    m.q = pyo.Var(m.UNITS, bounds=lambda m, g: (m.qmin[g], m.qmax[g]))
    m.link_q = pyo.Var(m.LINKS, m.ENDS, bounds=lambda m, *n: (m.link_qmin[n], m.link_qmax[n]))
    m.q_cost = pyo.Var(m.Q_CURVED)
    m.flow, m.flow_q, m.flow_to, m.flow_q_to = (pyo.Var(m.BRANCHES) for _ in range(4))
    m.series_loss = pyo.Var(m.BRANCHES)
    m.balance_slack = pyo.Var(m.BUSES, m.SIDES, bounds=(0, m.slack_limit))
    m.balance_slack_q = pyo.Var(m.BUSES, m.SIDES, bounds=(0, m.slack_limit))

    z = {k: 1 / complex(m.g[k], m.b[k]) for k in m.BRANCHES}
    u = {k: w[m.from_bus[k]] / m.tap[k] ** 2 for k in m.BRANCHES}
    P = {k: m.flow[k] - m.charging_g[k] / 2 * u[k] for k in m.BRANCHES}
    Q = {k: m.flow_q[k] + m.charging[k] / 2 * u[k] for k in m.BRANCHES}
    in_phase = {k: z[k].real * P[k] + z[k].imag * Q[k] for k in m.BRANCHES}
    in_quadrature = {k: z[k].imag * P[k] - z[k].real * Q[k] for k in m.BRANCHES}
    # The loop reads these to find the next estimates.
    m.sending_w, m.series_p, m.series_q, m.drop_in_phase, m.drop_in_quadrature = (
        pyo.Expression(m.BRANCHES, rule=terms) for terms in (u, P, Q, in_phase, in_quadrature)
    )

    @m.Expression(m.UNITS, doc="(1) a generator's reactive cost, $/h")
    def unit_cost_q(m, g):
        polynomial = sum(m.q_coefficient[g, n] * m.q[g] ** n for n in m.Q_POWERS_OF[g])
        return polynomial + (m.q_cost[g] if g in m.Q_CURVED else 0)

    @m.Objective(doc="(1) cost, $/h")
    def cost(m):
        return m.offer_cost + sum(m.unit_cost_q[g] for g in m.UNITS)

    @m.Expression(m.BUSES, doc="(2) drawn by a shunt, MW")
    def shunt_draw(m, i):
        return m.shunt_g[i] * w[i]

    @m.Constraint(m.BUSES, doc="(2) power balance, MW")
    def balance(m, i):
        export = sum(m.flow[k] for k in m.LEAVING[i]) + sum(m.flow_to[k] for k in m.ENTERING[i])
        slack = m.balance_slack[i, 1] - m.balance_slack[i, -1]
        return m.supply[i] + slack - m.shunt_draw[i] - export == m.demand[i]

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
        slack = m.balance_slack_q[i, 1] - m.balance_slack_q[i, -1]
        return m.supply_q[i] + slack + m.shunt_b[i] * w[i] - export == m.demand_q[i]

    @m.Constraint(m.BRANCHES, doc="(4) into the to end, MW")
    def branch_flow_to(m, k):
        lost = z[k].real / abs(z[k]) * m.series_loss[k] + m.charging_g[k] / 2 * w[m.to_bus[k]]
        return m.flow_to[k] + P[k] == lost

    @m.Constraint(m.BRANCHES, doc="(4) into the to end, MVAr")
    def branch_flow_q_to(m, k):
        lost = z[k].imag / abs(z[k]) * m.series_loss[k] - m.charging[k] / 2 * w[m.to_bus[k]]
        return m.flow_q_to[k] + Q[k] == lost

    @m.Constraint(m.BRANCHES, doc="(5) voltage drop, p.u.")
    def voltage_drop(m, k):
        return w[m.to_bus[k]] == u[k] - 2 * in_phase[k] + abs(z[k]) * m.series_loss[k]

    @m.Constraint(m.BRANCHES, doc="(6) loss in the series impedance, MVA")
    def loss_equation(m, k):
        p, q = m.last_p_per_u[k], m.last_q_per_u[k]
        current_squared = p * (2 * P[k] - p * u[k]) + q * (2 * Q[k] - q * u[k])
        return m.series_loss[k] == abs(z[k]) * current_squared

    @m.Constraint(m.BRANCHES, doc="(7) flow follows the angles, rad")
    def branch_flow(m, k):
        turn = m.last_cosine[k] * in_quadrature[k] - m.last_sine[k] * (u[k] - in_phase[k])
        return m.angle[m.from_bus[k]] - m.angle[m.to_bus[k]] - m.shift[k] == m.last_angle[k] + turn

    @m.Constraint(m.RATED, m.ENDS, doc="(8) thermal limit, MVA")
    def line_limit(m, k, end):
        p, q = entering(m, k, end)
        return -m.rating[k], m.heading[k, end] * p + m.heading_q[k, end] * q, m.rating[k]

    @m.Constraint(m.ANGLE_LIMITED, doc="(9) limit on the angle across a branch, rad")
    def angle_limit(m, k):
        return m.angle_min[k], m.angle[m.from_bus[k]] - m.angle[m.to_bus[k]], m.angle_max[k]

    @m.Constraint(m.ISLANDS, doc="(10) origin of the angles, rad")
    def reference_angle(m, i):
        return m.angle[i] == m.angle_0[i]

    @m.Constraint(m.BUSES, doc="(11) the square of the voltage, p.u.")
    def voltage_square(m, i):
        return w[i] == m.last_vm[i] * (2 * m.vm[i] - m.last_vm[i])

    @m.Constraint(m.FIXED_FACTOR, doc="(12) constant power factor, MVAr")
    def power_factor(m, g):
        return m.q[g] == m.q_per_p[g] * m.p[g]

    @m.Constraint(m.CAPABILITY, doc="(13) sloped capability, MVAr")
    def capability(m, g, side):
        return side * (m.q[g] - m.q_slope[g, side] * m.p[g]) <= side * m.q_at_zero[g, side]

    @m.Constraint(m.Q_SEGMENTS, doc="(14) reactive cost curve, $/h")
    def q_curve(m, g, s):
        return m.q_cost[g] >= m.q_intercept[g, s] + m.q_price[g, s] * m.q[g]

    @m.Expression(doc="(15) curvature, tie-breaker and the price of slack, $/h")
    def damping(m):
        losses = sum(
            m.stiffness[k]
            * ((P[k] - m.last_p_per_u[k] * u[k]) ** 2 + (Q[k] - m.last_q_per_u[k] * u[k]) ** 2)
            for k in m.BRANCHES
        )
        limits = sum(m.limit_stiffness[n] * sideways(m, *n) ** 2 for n in m.RATED * m.ENDS)
        voltages = sum((m.vm[i] - m.last_vm[i]) ** 2 for i in m.BUSES)
        units = sum((m.p[g] - m.last_p[g]) ** 2 + (m.q[g] - m.last_q[g]) ** 2 for g in m.UNITS)
        slack = sum(m.balance_slack.values()) + sum(m.balance_slack_q.values())
        ties = m.voltage_inertia * voltages + m.inertia * units
        return losses + limits + ties + m.slack_price * slack

    @m.Expression(m.BRANCHES, doc="loss in a branch, MW")
    def branch_loss(m, k):
        return m.flow[k] + m.flow_to[k]


def entering(m, k, end):
    return (m.flow[k], m.flow_q[k]) if end == "from" else (m.flow_to[k], m.flow_q_to[k])


def sideways(m, k, end):
    p, q = entering(m, k, end)
    return m.heading[k, end] * q - m.heading_q[k, end] * p
