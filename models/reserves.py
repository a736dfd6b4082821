"""An add-on that clears upward reserve along with energy.

Sets       REQUIREMENTS n;  RESERVE_OFFERS o;  RESERVE_UNITS g, those with an offer
           OFFERS_FOR[n], which count toward a requirement;  OFFERS_OF[g]
Data       required, reserve_mw, pmax MW;  reserve_price $/MWh
Variables  reserve MW;  p, of offers.py

(1) 0 <= reserve <= reserve_mw
(2) p + sum of reserve <= pmax
(3) sum of reserve >= required
(4) offer_cost gains the sum of reserve_price * reserve

The dual of (3) is a requirement's price. Through (2) it includes the profit on energy that the
marginal unit gives up. An offer is paid the sum of the prices of the requirements that it serves.
"""

import pyomo.environ as pyo

ADDON = "reserves"
PHRASES = {
    "reserve_requirement": "reserve requirement {0}",
    "headroom": "headroom of generator {0}",
}


def equations(m: pyo.Block) -> None:
    m.reserve = pyo.Var(m.RESERVE_OFFERS, bounds=lambda m, o: (0, m.reserve_mw[o]), doc="(1) MW")

    @m.Constraint(m.RESERVE_UNITS, doc="(2) MW")
    def headroom(m, g):
        return m.p[g] + sum(m.reserve[o] for o in m.OFFERS_OF[g]) <= m.pmax[g]

    @m.Expression(m.REQUIREMENTS, doc="(3) MW")
    def reserve_held(m, n):
        return sum(m.reserve[o] for o in m.OFFERS_FOR[n])

    @m.Constraint(m.REQUIREMENTS, doc="(3) MW")
    def reserve_requirement(m, n):
        return m.reserve_held[n] >= m.required[n]

    m.offer_cost.expr += sum(m.reserve_price[o] * m.reserve[o] for o in m.RESERVE_OFFERS)  # (4)


def report(m, dual):
    prices = {n: dual(m.reserve_requirement[n]) for n in m.REQUIREMENTS}
    offers = [(g, o) for g in m.RESERVE_UNITS for o in m.OFFERS_OF[g]]
    paid = dict.fromkeys(m.RESERVE_OFFERS, 0.0)
    for n, price in prices.items():
        for o in m.OFFERS_FOR[n]:
            paid[o] += price
    return {
        "reserve_prices": {
            "requirement": list(prices),
            "zone": [m.reserve_zone[n] for n in prices],
            "required_mw": [m.required[n].value for n in prices],
            "held_mw": [float(pyo.value(m.reserve_held[n])) for n in prices],
            "price": list(prices.values()),
        },
        "reserves": {
            "offer": [o for _, o in offers],
            "generator": [g for g, _ in offers],
            "mw": [m.reserve[o].value for _, o in offers],
            "price": [paid[o] for _, o in offers],
            "opportunity": [-dual(m.headroom[g]) * (m.reserve[o].value > 1e-5) for g, o in offers],
            "payment": [paid[o] * m.reserve[o].value for _, o in offers],
            "cost": [pyo.value(m.reserve_price[o] * m.reserve[o]) for _, o in offers],
        },
    }
