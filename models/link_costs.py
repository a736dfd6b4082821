"""An add-on that charges for the power that HVDC links send.

Source: the field dclinecost of MATPOWER's case format.

Sets       LINKS n;  LINK_TERMS (n, power), the terms of the polynomial costs
           LINK_SEGMENTS (n, s), the segments of the cost curves of the links in CURVED_LINKS
Data       link_coefficient [$/h per MW**power];  link_slope [$/MWh];  link_intercept [$/h]
Variables  link_curve_cost [$/h];  link_flow [MW], of offers.py

(1) link_curve_cost >= link_intercept + link_slope * link_flow, for each segment
(2) link_cost = sum of link_coefficient * link_flow**power + link_curve_cost
(3) offer_cost gains the sum of link_cost
"""

import pyomo.environ as pyo

ADDON = "link_costs"


def equations(m: pyo.Block) -> None:
    m.link_curve_cost = pyo.Var(m.CURVED_LINKS, doc="(1) cost on a link's curve, $/h")

    @m.Constraint(m.LINK_SEGMENTS, doc="(1) a link's cost curve, $/h")
    def link_curve(m, n, s):
        return m.link_curve_cost[n] >= m.link_intercept[n, s] + m.link_slope[n, s] * m.link_flow[n]

    @m.Expression(m.LINKS, doc="(2) a link's cost, $/h")
    def link_cost(m, n):
        terms = (m.link_coefficient[n, e] * m.link_flow[n] ** e for e in m.LINK_POWERS_OF[n])
        return sum(terms) + (m.link_curve_cost[n] if n in m.CURVED_LINKS else 0)

    m.offer_cost += sum(m.link_cost[n] for n in m.LINKS)


def report(m, dual):
    costs = [float(pyo.value(m.link_cost[n])) for n in m.LINKS]
    return {"link_costs": {"link": list(m.LINKS), "cost": costs}}
