"""A limit keeps its shadow price, and a price its parts, however the rows are written."""

import pyomo.environ as pyo
import pytest
from edited_models import build, solved
from grids import PARTS, close, edited_copy

import lmp_pyomo as lmp


def test_a_rescaled_limit_keeps_its_shadow_price_per_mw(tmp_path):
    old, new = "-m.rating[k], m.flow[k], m.rating[k]", "-1, -m.flow[k] / m.rating[k], 1"
    branches = lmp.solve("pjm5", edited_copy(tmp_path, "dcopf", (old, new))).branches
    close(branches.at[6, "shadow_price"], 52.0344)
    assert branches.at[6, "direction"] == "reverse"


def test_a_balance_replaced_by_the_users_own():
    model = lmp.build("pjm5")
    model.balance[2].deactivate()
    model.mine = pyo.Constraint(expr=2 * model.demand[2] == 2 * (model.flow[1] - model.flow[4]))
    result = solved(model)
    close(result.buses["congestion"], lmp.solve("pjm5").buses["congestion"])


def test_the_suffixes_hold_the_duals():
    model = lmp.build("pjm5")
    result = lmp.solve(model)
    close([model.rc[model.demand[i]] for i in model.BUSES], result.buses["lmp"])
    close(model.dual[model.line_limit[6]], 52.0344)


def test_network_rows_unknown_to_roles_keep_the_prices_and_warn(tmp_path):
    path = edited_copy(tmp_path, "dcopf", ("def branch_flow(", "def kirchhoff("))
    with pytest.warns(lmp.LmpWarning, match="ROLES"):
        result = lmp.solve("pjm5", path)
    close(result.buses["lmp"], lmp.solve("pjm5").buses["lmp"])
    close(result.buses[PARTS].sum(axis=1), result.buses["lmp"])


def in_angles(m):
    m.line_limit[6].set_value((-240, (m.angle[4] - m.angle[5]) / m.reactance[6], 240))


def in_shift_factors(m):
    m.line_limit[6].set_value((-240, m.shift_factors.dot(6, m.injection), 240))


def as_a_list(m):
    m.del_component("line_limit")
    m.line_limit = pyo.ConstraintList()
    m.line_limit.add(m.flow[6] >= -240)


def on_a_block(m):
    m.line_limit.deactivate()
    m.mine = pyo.Block()
    m.mine.limit = pyo.Constraint(expr=-2 * m.flow[6] <= 480)
    m.roles["congestion"].append("mine.limit")


def with_a_reference(m):
    m.alias = pyo.Reference(m.line_limit)


@pytest.mark.parametrize(
    "edit", [in_angles, in_shift_factors, as_a_list, on_a_block, with_a_reference]
)
def test_a_limit_in_any_form_keeps_its_shadow_price(edit):
    model = build("dcopf-ptdf" if edit is in_shift_factors else "dcopf")
    edit(model)
    result = lmp.solve(model)
    close(result.branches["shadow_price"], [0, 0, 0, 0, 0, 52.0344])
    assert result.branches.loc[6, ["direction", "rating_mw"]].tolist() == ["reverse", 240]
    close(result.settlement().operator_surplus, result.congestion_rent)


def test_a_limit_on_no_single_flow_is_not_passed_off_as_slack():
    model = build("dcopf")
    model.line_limit[6].set_value(model.flow[1] + model.flow[2] <= 450)
    with pytest.warns(lmp.LmpWarning, match=r"shadow_price leaves them out.*line_limit\[6\]"):
        lmp.solve(model)
