"""An add-on that lets balances and other rows give way, to find why a case is infeasible.

Sets       BUSES i;  BUSES_Q, which is BUSES where the model has reactive power, else empty
           SOFT, a list of other constraints that may give way
Data       sheddable MW, the load at a bus;  spillable MW, the output that it cannot turn down
Variables  short, surplus MW;  short_q, surplus_q MVAr;  under, over in each row's own unit

(1) 0 <= short <= sheddable;  0 <= surplus <= spillable;  0 <= short_q, surplus_q
(2) supply gains short - surplus;  supply_q gains short_q - surplus_q
(3) lower <= body + under - over <= upper for each SOFT row, with 0 <= under, over
(4) mismatch = sum of short + surplus + short_q + surplus_q + 1000 * (under + over)
"""

import pyomo.environ as pyo


def equations(m: pyo.Block) -> None:
    m.short = pyo.Var(m.BUSES, bounds=lambda m, i: (0, m.sheddable[i]), doc="(1) MW")
    m.surplus = pyo.Var(m.BUSES, bounds=lambda m, i: (0, m.spillable[i]), doc="(1) MW")
    m.short_q = pyo.Var(m.BUSES_Q, bounds=(0, None), doc="(1) MVAr")
    m.surplus_q = pyo.Var(m.BUSES_Q, bounds=(0, None), doc="(1) MVAr")

    for i in m.BUSES:  # (2)
        m.supply[i] += m.short[i] - m.surplus[i]
    for i in m.BUSES_Q:
        m.supply_q[i] += m.short_q[i] - m.surplus_q[i]

    m.under = pyo.Var(range(len(m.SOFT)), bounds=(0, None), doc="(3)")
    m.over = pyo.Var(range(len(m.SOFT)), bounds=(0, None), doc="(3)")
    for n, row in enumerate(m.SOFT):
        lower, body, upper = row.to_bounded_expression()
        row.set_value((lower, body + m.under[n] - m.over[n], upper))

    @m.Expression(doc="(4) all that gives way, the balances first")
    def mismatch(m):
        active = sum(m.short[i] + m.surplus[i] for i in m.BUSES)
        reactive = sum(m.short_q[i] + m.surplus_q[i] for i in m.BUSES_Q)
        return active + reactive + 1000 * sum(m.under[n] + m.over[n] for n in m.under)
