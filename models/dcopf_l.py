"""DC optimal power flow with linear losses, spread over the buses by shares.

Source: DCOPF-L in Papavasiliou's slides for "Optimization Models in Electricity Markets".

Sets       BUSES i; BRANCHES k, with subsets RATED and ANGLE_LIMITED
           ISLANDS s, each named by its reference bus
Data       demand, rating MW;  reactance rad/MW;  shift, angle_min, angle_max, angle_0 rad
           resistance 1/MW, which is r / base MVA
Estimates  reference_flow MW, about which losses are linear;  loss_share, summing to 1 by island
           share_flow, the flow when 1 MW goes from the shares to the reference
Variables  flow, loss MW;  angle rad;  and those of offers.py, behind supply and offer_cost

(1) minimise offer_cost
(2) supply - export - loss_share * loss = demand
(3) branch_loss = L0 + L1 * (flow + share_flow * loss)
    with L0 = -resistance * reference_flow**2 and L1 = 2 * resistance * reference_flow
(4) loss = sum of branch_loss on each island
(5) reactance * flow = angle at from bus - angle at to bus - shift
(6) -rating <= flow <= rating
(7) angle_min <= angle at from bus - angle at to bus <= angle_max
(8) angle = angle_0 at each reference bus

The bracket in (3) is the source's sum of shift factors times injections before losses. The source
also keeps loss above zero; far from the reference flows that bound would set prices, so it is out.
"""

import pyomo.environ as pyo

METHOD = "dcopf-l"
ROLES = {
    "state": ["flow", "angle", "loss"],
    "network": ["balance", "system_loss", "branch_flow", "reference_angle"],
    "congestion": ["line_limit", "angle_limit"],
}


def equations(m: pyo.Block) -> None:
    m.reference_flow = pyo.Param(m.BRANCHES, initialize=0.0, mutable=True)
    m.loss_share = pyo.Param(m.BUSES, initialize=0.0, mutable=True)
    m.share_flow = pyo.Param(m.BRANCHES, initialize=0.0, mutable=True)

    m.flow = pyo.Var(m.BRANCHES, doc="from the from bus to the to bus, MW")
    m.angle = pyo.Var(m.BUSES, doc="voltage angle, rad")
    m.loss = pyo.Var(m.ISLANDS, doc="loss in an island's branches, MW")

    @m.Objective(doc="(1) cost, $/h")
    def cost(m):
        return m.offer_cost

    @m.Expression(m.BUSES, doc="(2) fictitious nodal demand, MW")
    def fnd(m, i):
        return m.loss_share[i] * m.loss[m.island[i]]

    @m.Constraint(m.BUSES, doc="(2) power balance, MW")
    def balance(m, i):
        export = sum(m.flow[k] for k in m.LEAVING[i]) - sum(m.flow[k] for k in m.ENTERING[i])
        return m.supply[i] - export - m.fnd[i] == m.demand[i]

    @m.Expression(m.BRANCHES, doc="(3) loss in a branch, MW")
    def branch_loss(m, k):
        l0 = -m.resistance[k] * m.reference_flow[k] ** 2
        l1 = 2 * m.resistance[k] * m.reference_flow[k]
        return l0 + l1 * (m.flow[k] + m.share_flow[k] * m.loss[m.island[m.from_bus[k]]])

    @m.Constraint(m.ISLANDS, doc="(4) loss in an island, MW")
    def system_loss(m, s):
        return m.loss[s] == sum(m.branch_loss[k] for k in m.BRANCHES_IN[s])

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
