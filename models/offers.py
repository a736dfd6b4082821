"""What is offered and bid at each bus. Every clearing model is built on this file.

Source: MATPOWER's costs and DC lines; the demand bids of
Papavasiliou's slides for "Optimization Models in Electricity Markets".

Sets       UNITS g, BIDS b, LINKS n (HVDC), BUSES i
           TERMS (g, power) of polynomial costs; SEGMENTS (g, s) of the units in CURVED
Data       pmin, pmax, curve_start, segment_min, segment_max, bid_mw, link_min, link_max   MW
           coefficient $/h per MW**power;  slope, bid_price $/MWh
           link_loss_fixed MW;  link_loss_rate MW per MW
Variables  p, segment, served, link_flow   MW

(1) pmin <= p <= pmax;  0 <= served <= bid_mw;  link_min <= link_flow <= link_max
(2) p = curve_start + sum of segment, each within its width
(3) unit_cost = sum of coefficient * p**power + sum of slope * segment
(4) offer_cost = sum of unit_cost - sum of bid_price * served
(5) link_loss = link_loss_fixed + link_loss_rate * link_flow
(6) supply = output - served bids + what links deliver - what links take

A curve's end segments run on without bound, so that (1) alone limits a unit.
"""

import pyomo.environ as pyo


def equations(m: pyo.Block) -> None:
    m.p = pyo.Var(m.UNITS, bounds=lambda m, g: (m.pmin[g], m.pmax[g]), doc="(1) output, MW")
    m.served = pyo.Var(m.BIDS, bounds=lambda m, b: (0, m.bid_mw[b]), doc="(1) bid served, MW")
    m.link_flow = pyo.Var(
        m.LINKS, bounds=lambda m, n: (m.link_min[n], m.link_max[n]), doc="(1) sent by a link, MW"
    )
    m.segment = pyo.Var(
        m.SEGMENTS,
        bounds=lambda m, g, s: (m.segment_min[g, s], m.segment_max[g, s]),
        doc="(2) output on one segment of a curve, MW",
    )

    @m.Constraint(m.CURVED, doc="(2) output is the sum of its segments, MW")
    def curve(m, g):
        return m.p[g] == m.curve_start[g] + sum(m.segment[g, s] for s in m.SEGMENTS_OF[g])

    @m.Expression(m.UNITS, doc="(3) a unit's cost, $/h")
    def unit_cost(m, g):
        polynomial = sum(m.coefficient[g, n] * m.p[g] ** n for n in m.POWERS_OF[g])
        return polynomial + sum(m.slope[g, s] * m.segment[g, s] for s in m.SEGMENTS_OF[g])

    @m.Expression(doc="(4) cost of output, less the value of the bids served, $/h")
    def offer_cost(m):
        value = sum(m.bid_price[b] * m.served[b] for b in m.BIDS)
        return sum(m.unit_cost[g] for g in m.UNITS) - value

    @m.Expression(m.LINKS, doc="(5) loss in a link, MW")
    def link_loss(m, n):
        return m.link_loss_fixed[n] + m.link_loss_rate[n] * m.link_flow[n]

    @m.Expression(m.BUSES, doc="(6) net supply at a bus, MW")
    def supply(m, i):
        return (
            sum(m.p[g] for g in m.UNITS_AT[i])
            - sum(m.served[b] for b in m.BIDS_AT[i])
            + sum(m.link_flow[n] - m.link_loss[n] for n in m.LINKS_TO[i])
            - sum(m.link_flow[n] for n in m.LINKS_FROM[i])
        )
