"""An add-on that lets balances and limits give way, at a price.

It serves shed_price= and overload_price=, and finds why a case is infeasible.

Arguments  sheddable, spillable: by bus, the most load to shed or output to spill; None is no limit
           q_per_mw: by bus, the MVAr shed with each MW;  reactive: buses where MVAr may give way
           soft: by name, rows that give way together, and their radius if they are circles
           allowances: Expressions by which limits that are made on demand may be passed
Data       shed_price, overload_price $/MWh
Variables  shed, spill, under, over, beyond MW;  short_q, spill_q MVAr;  all at least 0

(1) shed <= sheddable;  spill <= spillable
(2) supply gains shed - spill;  supply_q gains q_per_mw * shed + short_q - spill_q
(3) lower <= body + under - over <= upper;  or  body <= (radius + over)**2
(4) an allowance gains beyond
(5) offer_cost gains shed_price * (shed + spill + short_q + spill_q)
                   + overload_price * (under + over + beyond)
"""

import pyomo.environ as pyo

ADDON = "scarcity"


def equations(
    m, shed_price, overload_price, sheddable, spillable, q_per_mw, reactive, soft, allowances
):
    m.shed_price = pyo.Param(initialize=shed_price, mutable=True)
    m.overload_price = pyo.Param(initialize=overload_price, mutable=True)
    m.shed = pyo.Var(list(sheddable), bounds=(0, None))
    m.spill = pyo.Var(list(spillable), bounds=lambda m, i: (0, spillable[i]))
    m.short_q = pyo.Var(reactive, bounds=(0, None))
    m.spill_q = pyo.Var(reactive, bounds=(0, None))
    m.under = pyo.Var([n for n, (_, radius) in soft.items() if radius is None], bounds=(0, None))
    m.over = pyo.Var(list(soft), bounds=(0, None))
    m.beyond = pyo.Var([allowance.name for allowance in allowances], bounds=(0, None))

    @m.Constraint([i for i in sheddable if sheddable[i] is not None], doc="(1) MW")
    def shed_limit(m, i):
        return m.shed[i] <= sheddable[i]

    for i in sheddable:  # (2)
        m.supply[i].expr += m.shed[i]
    for i in spillable:
        m.supply[i].expr -= m.spill[i]
    for i in q_per_mw:
        m.supply_q[i].expr += q_per_mw[i] * m.shed[i]
    for i in reactive:
        m.supply_q[i].expr += m.short_q[i] - m.spill_q[i]

    for n, (rows, radius) in soft.items():  # (3)
        give = m.over[n] - m.under[n] if radius is None else m.over[n] * (2 * radius + m.over[n])
        for row in rows:
            lower, body, upper = row.to_bounded_expression()
            row.set_value((lower, body - give, upper))

    for allowance, n in zip(allowances, m.beyond):  # (4)
        allowance.expr += m.beyond[n]

    balances = [*m.shed.values(), *m.spill.values(), *m.short_q.values(), *m.spill_q.values()]
    limits = [*m.under.values(), *m.over.values(), *m.beyond.values()]
    m.offer_cost.expr += m.shed_price * sum(balances) + m.overload_price * sum(limits)  # (5)


def report(m, dual):
    shed = {i: mw.value for i, mw in m.shed.items() if mw.value > 1e-5}
    passed = [*m.under.items(), *m.over.items(), *m.beyond.items()]
    passed = [(name, mw.value) for name, mw in passed if mw.value > 1e-5]
    return {
        "shed": {"bus": list(shed), "mw": list(shed.values())},
        "overloads": {"limit": [name for name, _ in passed], "mw": [mw for _, mw in passed]},
        "notes": [f"{sum(shed.values()):,.2f} MW of load is shed."] * bool(shed)
        + [f"Limits are overloaded: {len(passed)} of them."] * bool(passed),
    }
