"""An edit that would be ignored or misread is refused or flagged."""

import pyomo.environ as pyo
import pytest
from edited_models import build

import lmp_pyomo as lmp


def self_reference(m):
    m.supply[1] = m.supply[1] + m.p[2]


@pytest.mark.parametrize(
    ("method", "edit", "message"),
    [
        ("dcopf", lambda m: m.demand[2].unfix(), r"demand\[2\] is not fixed"),
        ("dcopf", lambda m: m.balance[2].deactivate(), "bus 2 has no price"),
        ("dcopf", lambda m: m.cost.deactivate(), "exactly one active objective"),
        ("dcopf", lambda m: m.add_component("o", pyo.Objective(expr=m.p[1])), "cost, o"),
        ("dcopf", lambda m: m.add_component("s", pyo.SOSConstraint(var=m.p, sos=1)), "SOS"),
        ("dcopf", lambda m: m.rating[6].set_value(float("nan")), r"line_limit\[6\].*not finite"),
        ("dcopf", lambda m: m.pmax[1].set_value(float("nan")), r"p\[1\]|bound"),
        ("dcopf", self_reference, r"\+="),
        ("dcopf-l", lambda m: m.reference_flow[1].set_value(5), "reference_flow was changed"),
    ],
)
def test_an_edit_that_leaves_no_price_is_refused(method, edit, message):
    model = lmp.build("pjm5", method)
    edit(model)
    with pytest.raises(lmp.ModelError, match=message):
        lmp.solve(model)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("rating", lambda m: pyo.Param(m.RATED, initialize=100)),
        ("pmax", lambda m: pyo.Param(m.UNITS, initialize=100)),
        ("supply", lambda m: pyo.Expression(m.BUSES, initialize=0)),
        ("offer_cost", lambda m: pyo.Expression(expr=m.p[1])),
        ("p", lambda m: pyo.Var(m.UNITS)),
    ],
)
def test_a_redefined_component_is_not_ignored(name, make):
    model = build("dcopf")
    model.del_component(name)
    model.add_component(name, make(model))
    with pytest.raises(lmp.ModelError, match="deleted, redefined"):
        lmp.solve(model)


def test_a_variable_of_another_model_is_refused():
    model = build("dcopf")
    twin = model.clone()
    twin.slip = pyo.Constraint(expr=model.flow[1] <= 200)
    with pytest.raises(lmp.ModelError, match=r"slip: it holds flow.*another model"):
        lmp.solve(twin)


@pytest.mark.parametrize("method", ["dcopf-l", "fnd", "iterative", "tlf"])
def test_an_outage_that_the_loss_estimates_miss_is_flagged(method):
    model = build(method)
    model.branch_flow[4].deactivate()
    model.flow[4].fix(0)
    with pytest.warns(lmp.LmpWarning) as caught:
        lmp.solve(model)
    assert any("in_service" in str(warning.message) for warning in caught)


def stepped(m):
    m.x = pyo.Var(within=pyo.RangeSet(0, 200, 50))
    m.steps = pyo.Constraint(expr=m.p[1] == m.x)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (stepped, "x needs a domain"),
        (lambda m: m.slope[1, 1].set_value(100), "generator 1 is not convex"),
        (lambda m: m.roles["congestion"].append("coridor"), "'coridor', which is not in"),
        (lambda m: m.roles["congestion"].append(m.balance), "list of components' names"),
        (lambda m: m.add_component("rc", pyo.Var()), "name rc is reserved"),
        (lambda m: m.del_component("demand"), "must stay a fixed Var"),
    ],
)
def test_an_edit_that_would_be_misread_is_refused(edit, message):
    model = lmp.build("two_bus_blocks")
    edit(model)
    with pytest.raises(lmp.ModelError, match=message):
        lmp.solve(model)
