"""DC optimal power flow, in shift-factor form.

Source: Papavasiliou's slides for "Optimization Models in Electricity Markets".

Sets       BUSES i; BRANCHES k, with subsets RATED and ANGLE_LIMITED
           ISLANDS s, each named by its reference bus
Data       demand, rating MW;  reactance rad/MW;  shift, angle_min, angle_max rad
           F, the shift factors: shift_factors.dot(k, r) is the sum over i of F[k, i] * r[i]
           loop_flow MW, which the phase shifters drive when nothing is injected
Variables  injection, flow MW;  and those of offers.py, behind supply and offer_cost

(1) minimise offer_cost
(2) supply - injection = demand
(3) sum of injection = 0 on each island
(4) flow = sum of F * injection + loop_flow
(5) -rating <= flow <= rating
(6) angle_min <= reactance * flow + shift <= angle_max

The rows of (4) are dense, so `lmp.solve` makes one only when a row that holds its flow is broken.
"""

import pyomo.environ as pyo

METHOD = "dcopf-ptdf"
ROLES = {
    "state": ["flow", "injection"],
    "network": ["balance", "system_balance", "branch_flow"],
    "congestion": ["line_limit", "angle_limit"],
}


def equations(m: pyo.Block) -> None:
    m.injection = pyo.Var(m.BUSES, doc="into the grid, MW")
    m.flow = pyo.Var(m.BRANCHES, doc="from the from bus to the to bus, MW")

    @m.Objective(doc="(1) cost, $/h")
    def cost(m):
        return m.offer_cost

    @m.Constraint(m.BUSES, doc="(2) power balance, MW")
    def balance(m, i):
        return m.supply[i] - m.injection[i] == m.demand[i]

    @m.Constraint(m.ISLANDS, doc="(3) the grid neither makes nor loses power, MW")
    def system_balance(m, s):
        return sum(m.injection[i] for i in m.BUSES_IN[s]) == 0

    # Over pyo.Any, Pyomo makes a row when it is first asked for.
    @m.Constraint(pyo.Any, doc="(4) flow follows the injections, MW")
    def branch_flow(m, k):
        return m.flow[k] == m.shift_factors.dot(k, m.injection) + m.loop_flow[k]

    @m.Constraint(m.RATED, doc="(5) thermal limit, MW")
    def line_limit(m, k):
        return -m.rating[k], m.flow[k], m.rating[k]

    @m.Constraint(m.ANGLE_LIMITED, doc="(6) limit on the angle across a branch, rad")
    def angle_limit(m, k):
        return m.angle_min[k], m.reactance[k] * m.flow[k] + m.shift[k], m.angle_max[k]
