"""The clearing LP of the iterative method. Its estimates come from power_flow.py.

Source: Panigrahi, "Locational Marginal Pricing (LMP) in Deregulated Electricity Market".

Sets       BUSES i; BRANCHES k, with subsets RATED and ANGLE_LIMITED
           ISLANDS s, each named by its reference bus
Data       demand, rating MW;  reactance rad/MW;  shift, angle_min, angle_max, angle_0 rad
Estimates  loss_factor MW/MW;  loss_offset MW;  loss_share, summing to 1 by island
           stiffness $/h per MW**2;  last_flow MW
Variables  injection, flow, loss MW;  angle rad;  and those of offers.py

(1) minimise offer_cost
(2) supply - injection = demand
(3) injection - loss_share * loss = export
(4) loss = sum of loss_factor * injection + loss_offset on each island
(5) reactance * flow = angle at from bus - angle at to bus - shift
(6) -rating <= flow <= rating
(7) angle_min <= angle at from bus - angle at to bus <= angle_max
(8) angle = angle_0 at each reference bus
(9) damping = sum of stiffness * (flow - last_flow)**2

The loop minimises (9) along with (1) once dispatch stops settling. It is zero at a fixed point
and never counts as cost.

Summed over an island, (3) is the source's equation 1; (4) is its equation 2; and (3), (5) and (6)
are its equation 3, with angles in place of dense shift factors.
"""

import pyomo.environ as pyo

METHOD = "iterative"
ROLES = {
    "state": ["injection", "flow", "angle", "loss"],
    "network": ["balance", "distribution", "system_loss", "branch_flow", "reference_angle"],
    "congestion": ["line_limit", "angle_limit"],
}


def equations(m: pyo.Block) -> None:
    m.loss_factor = pyo.Param(m.BUSES, initialize=0.0, mutable=True)
    m.loss_offset = pyo.Param(m.ISLANDS, initialize=0.0, mutable=True)
    m.loss_share = pyo.Param(m.BUSES, initialize=0.0, mutable=True)
    m.stiffness = pyo.Param(m.BRANCHES, initialize=0.0, mutable=True)
    m.last_flow = pyo.Param(m.BRANCHES, initialize=0.0, mutable=True)

    m.injection = pyo.Var(m.BUSES, doc="into the grid, before losses, MW")
    m.flow = pyo.Var(m.BRANCHES, doc="from the from bus to the to bus, MW")
    m.angle = pyo.Var(m.BUSES, doc="voltage angle, rad")
    m.loss = pyo.Var(m.ISLANDS, doc="loss in an island, MW")

    @m.Objective(doc="(1) cost, $/h")
    def cost(m):
        return m.offer_cost

    @m.Constraint(m.BUSES, doc="(2) power balance, MW")
    def balance(m, i):
        return m.supply[i] - m.injection[i] == m.demand[i]

    @m.Expression(m.BUSES, doc="(3) fictitious nodal demand, MW")
    def fnd(m, i):
        return m.loss_share[i] * m.loss[m.island[i]]

    @m.Constraint(m.BUSES, doc="(3) what is not lost at a bus flows on, MW")
    def distribution(m, i):
        export = sum(m.flow[k] for k in m.LEAVING[i]) - sum(m.flow[k] for k in m.ENTERING[i])
        return m.injection[i] - m.fnd[i] == export

    @m.Constraint(m.ISLANDS, doc="(4) loss, linear about the last power flow, MW")
    def system_loss(m, s):
        marginal = sum(m.loss_factor[i] * m.injection[i] for i in m.BUSES_IN[s])
        return m.loss[s] == marginal + m.loss_offset[s]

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

    @m.Expression(doc="(9) curvature of the cost of losses, $/h")
    def damping(m):
        return sum(m.stiffness[k] * (m.flow[k] - m.last_flow[k]) ** 2 for k in m.BRANCHES)
