"""DC optimal power flow with delivery factors and fictitious nodal demand.

Source: Davari et al., "Determination of Mean and Variance of LMP Using Probabilistic DCOPF and
T-PEM", after Li and Bo.

Sets       BUSES i; BRANCHES k, with subsets RATED and ANGLE_LIMITED
           ISLANDS s, each named by its reference bus
Data       demand, rating MW;  reactance rad/MW;  shift, angle_min, angle_max, angle_0 rad
           resistance 1/MW, which is r / base MVA
Estimates  loss_factor MW/MW, which is 1 - delivery factor;  loss_offset, fnd MW
           weight, the reference's share at a bus;  stiffness, inertia $/h per MW**2
           last_flow, last_p MW
Variables  injection, flow, imbalance MW;  angle rad;  and those of offers.py

(1) minimise offer_cost
(2) supply - injection = demand
(3) injection - fnd - weight * imbalance = export
(4) sum of (1 - loss_factor) * injection = loss_offset on each island
(5) reactance * flow = angle at from bus - angle at to bus - shift
(6) -rating <= flow <= rating
(7) angle_min <= angle at from bus - angle at to bus <= angle_max
(8) angle = angle_0 at each reference bus
(9) damping = sum of stiffness * (flow - last_flow)**2 + inertia * sum of (p - last_p)**2

The loop minimises (9) along with (1) once dispatch stops settling. It is zero at a fixed point
and never counts as cost.

(4) is the source's equation 2, where loss_offset is minus the estimated loss. (3), (5) and (6) are
its equation 3: shift factors leave to the reference whatever does not balance.
"""

import pyomo.environ as pyo

METHOD = "fnd"
ROLES = {
    "state": ["injection", "flow", "angle", "imbalance"],
    "network": ["balance", "distribution", "system_balance", "branch_flow", "reference_angle"],
    "congestion": ["line_limit", "angle_limit"],
}


def equations(m: pyo.Block) -> None:
    m.loss_factor = pyo.Param(m.BUSES, initialize=0.0, mutable=True)
    m.loss_offset = pyo.Param(m.ISLANDS, initialize=0.0, mutable=True)
    m.fnd = pyo.Param(m.BUSES, initialize=0.0, mutable=True)
    m.weight = pyo.Param(m.BUSES, initialize=0.0, mutable=True)
    m.stiffness = pyo.Param(m.BRANCHES, initialize=0.0, mutable=True)
    m.last_flow = pyo.Param(m.BRANCHES, initialize=0.0, mutable=True)
    m.inertia = pyo.Param(initialize=0.0, mutable=True)
    m.last_p = pyo.Param(m.UNITS, initialize=0.0, mutable=True)

    m.injection = pyo.Var(m.BUSES, doc="into the grid, before losses, MW")
    m.flow = pyo.Var(m.BRANCHES, doc="from the from bus to the to bus, MW")
    m.angle = pyo.Var(m.BUSES, doc="voltage angle, rad")
    m.imbalance = pyo.Var(m.ISLANDS, doc="left to the reference, MW")

    @m.Objective(doc="(1) cost, $/h")
    def cost(m):
        return m.offer_cost

    @m.Constraint(m.BUSES, doc="(2) power balance, MW")
    def balance(m, i):
        return m.supply[i] - m.injection[i] == m.demand[i]

    @m.Constraint(m.BUSES, doc="(3) what is not lost at a bus flows on, MW")
    def distribution(m, i):
        export = sum(m.flow[k] for k in m.LEAVING[i]) - sum(m.flow[k] for k in m.ENTERING[i])
        return m.injection[i] - m.fnd[i] - m.weight[i] * m.imbalance[m.island[i]] == export

    @m.Constraint(m.ISLANDS, doc="(4) delivered power balances, MW")
    def system_balance(m, s):
        delivered = sum((1 - m.loss_factor[i]) * m.injection[i] for i in m.BUSES_IN[s])
        return delivered == m.loss_offset[s]

    @m.Constraint(m.BRANCHES, doc="(5) flow follows the angles, rad")
    def branch_flow(m, k):
        difference = m.angle[m.from_bus[k]] - m.angle[m.to_bus[k]]
        return m.reactance[k] * m.flow[k] == difference - m.shift[k]

    @m.Constraint(m.RATED, doc="(6) thermal limit, MW")
    def line_limit(m, k):
        return -m.rating[k], m.flow[k], m.rating[k]

    @m.Constraint(m.ANGLE_LIMITED, doc="(7) limit on the angle across a branch, rad")
    def angle_limit(m, k):
        return m.angle_min[k], m.angle[m.from_bus[k]] - m.angle[m.to_bus[k]], m.angle_max[k]

    @m.Constraint(m.ISLANDS, doc="(8) origin of the angles, rad")
    def reference_angle(m, i):
        return m.angle[i] == m.angle_0[i]

    @m.Expression(doc="(9) curvature of the cost of losses, and a tie-breaker, $/h")
    def damping(m):
        curvature = sum(m.stiffness[k] * (m.flow[k] - m.last_flow[k]) ** 2 for k in m.BRANCHES)
        return curvature + m.inertia * sum((m.p[g] - m.last_p[g]) ** 2 for g in m.UNITS)

    @m.Expression(m.BRANCHES, doc="loss in a branch, from which the loop estimates fnd, MW")
    def branch_loss(m, k):
        return m.resistance[k] * m.flow[k] ** 2
