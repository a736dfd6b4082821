"""An add-on that caps emissions. It uses nothing that an add-on of your own cannot.

Arguments  cap t/h;  column, the name of the generators' column with each unit's rate in t/MWh
Variables  p MW, of offers.py

(1) emissions = sum of rate * p
(2) emissions <= cap

The dual of (2), with its sign turned, is the carbon price in $/t.
"""

import pyomo.environ as pyo


def equations(m, cap, column="co2_t_per_mwh"):
    rate = m.case_column("generators", column)
    m.emissions = pyo.Expression(expr=sum(rate[g] * m.p[g] for g in m.UNITS), doc="(1) t/h")
    m.emissions_cap = pyo.Constraint(expr=m.emissions <= cap, doc="(2) t/h")


def report(m, dual):
    return {"emissions": {"t_per_h": [pyo.value(m.emissions)], "price": [-dual(m.emissions_cap)]}}
