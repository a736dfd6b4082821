"""The PTDF constraints that are added on demand follow the user's edits."""

import warnings

import pyomo.environ as pyo
import pytest
from edited_models import build, solved
from grids import close, edited_copy

import lmp_pyomo as lmp


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])
def test_a_flow_freed_from_the_network(method):
    model = build(method)
    model.branch_flow[1].deactivate()
    model.rating[6] = 100
    assert solved(model).branches.at[6, "shadow_price"] >= 0
    assert lmp.solve(model).branches.at[6, "flow_mw"] >= -100 - 1e-6


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.flow[1].setub(300),
        lambda m: m.flow[4].fix(20),
        lambda m: m.add_component(
            "circle", pyo.Constraint(expr=m.flow[1] ** 2 + m.flow[2] ** 2 <= 1e5)
        ),
    ],
)
def test_lazy_rows_follow_edits_of_flows(edit):
    results = []
    for method in ("dcopf", "dcopf-ptdf"):
        model = build(method)
        edit(model)
        results.append(solved(model))
    assert results[0].cost > 12842
    close(results[1].buses[["lmp", "other"]], results[0].buses[["lmp", "other"]])
    close(results[1].branches["flow_mw"], results[0].branches["flow_mw"])


def test_lazy_rows_are_only_those_that_overload():
    model = build("dcopf-ptdf")
    lmp.solve(model)
    assert list(model.branch_flow) == [6]


def test_lazy_rows_follow_an_edited_rule(tmp_path):
    path = edited_copy(tmp_path, "dcopf-ptdf", ("+ m.loop_flow[k]", "+ 700 * (k == 1)"))
    result = solved(lmp.build("pjm5", path))
    close(result.branches.at[1, "flow_mw"], 999)


def test_a_whole_flow_in_the_lazy_form():
    model = build("dcopf-ptdf")
    model.flow[2].domain = pyo.Integers
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lmp.LmpWarning)
        assert lmp.solve(model).branches.at[2, "flow_mw"] % 1 == 0
