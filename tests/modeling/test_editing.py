"""Whatever the user changes, a price stays the derivative of cost in demand."""

import warnings

import pyomo.environ as pyo
import pytest
from grids import METHODS, PARTS, assert_prices_are_slopes, close, edited_copy, exact

import lmp_pyomo as lmp

every_method = pytest.mark.parametrize("method", METHODS)


def build(method):
    return lmp.build("pjm5", method, **exact(method))


def solved(model):
    result = lmp.solve(model)
    assert_prices_are_slopes(model, result)
    return result


@every_method
def test_add_a_constraint(method):
    model = build(method)
    model.corridor = pyo.Constraint(expr=model.flow[1] + model.flow[2] <= 450)
    result = solved(model)
    close(result.branches["flow_mw"][:2].sum(), 450)
    assert result.duals("corridor") < -1
    assert result.buses["other"].abs().max() > 1


@every_method
def test_deactivate_a_constraint(method):
    model = build(method)
    model.line_limit.deactivate()
    result = solved(model)
    assert result.branches.at[6, "flow_mw"] < -241
    assert not result.branches["shadow_price"].any() and not result.duals("line_limit").any()
    close(result.buses["congestion"], 0)


@every_method
def test_add_a_variable_to_supply(method):
    model = build(method)
    model.imports = pyo.Var(bounds=(0, 500))
    model.supply[2] += model.imports
    model.cost.expr += 20 * model.imports
    result = solved(model)
    assert 1 < model.imports.value < 499
    close(result.buses.at[2, "lmp"] - result.buses.at[2, "loss"] * (method == "tlf"), 20)
    if method in ("iterative", "acopf"):  # the power flow saw the imports too
        close(result.generators["p_mw"].sum() + model.imports.value, 900 + result.losses_mw, 1e-3)


@every_method
def test_change_the_objective_to_a_maximum(method):
    model = build(method)
    model.cost.deactivate()
    tax = 0.01 * model.p[5] ** 2 + 0.002 * model.flow[1] ** 2
    model.welfare = pyo.Objective(expr=-model.offer_cost - tax, sense=pyo.maximize)
    result = lmp.solve(model)
    close(result.cost, -pyo.value(model.welfare))
    assert result.buses.at[5, "lmp"] > 15
    assert_prices_are_slopes(model, result)


@every_method
def test_a_row_that_holds_demand(method):
    model = build(method)
    model.local = pyo.Constraint(expr=(0.5 * model.demand[3], model.p[3], 2 * model.demand[3]))
    result = solved(model)
    close(result.generators.at[3, "p_mw"], 150)
    close(result.buses.at[3, "other"], 0.5 * result.duals("local"))
    assert result.duals("local") > 1


@every_method
def test_change_parameters(method):
    model, case = build(method), lmp.load_case("pjm5")
    model.rating[6], model.pmax[1], model.coefficient[3, 1] = 200, 50, 28
    model.demand[2] = 320
    case.branches.loc[6, "rating_mw"], case.generators.loc[1, "pmax_mw"] = 200, 50
    case.generators.loc[3, "cost_c1"], case.buses.loc[2, "load_mw"] = 28, 320
    close(lmp.solve(model).buses["lmp"], lmp.solve(case, method, **exact(method)).buses["lmp"])


BALANCES = {
    "dcopf": "m.supply[i] - export",
    "tlf": "m.supply[i] - export",
    "dcopf-l": "m.supply[i] - export - m.fnd[i]",
    "acopf": "m.supply[i] - m.shunt_draw[i] - export",
}


@every_method
@pytest.mark.parametrize(
    "form",
    [
        "m.demand[i] == {}",
        "0 == (m.demand[i] - ({})) / 100",
        "-3 * i * ({}) == -3 * i * m.demand[i]",
    ],
)
def test_a_copy_with_its_balance_rewritten(method, form, tmp_path):
    side = BALANCES.get(method, "m.supply[i] - m.injection[i]")
    changes = [(f"return {side} == m.demand[i]", "return " + form.format(side))]
    changes += [('METHOD = "dcopf"', 'METHOD = "tlf"')] * (method == "tlf")
    model = lmp.build("pjm5", edited_copy(tmp_path, method, *changes), **exact(method))
    result, stock = solved(model), lmp.solve(build(method))
    columns = ["lmp", "energy", "loss", "congestion", "other"]
    close(result.buses[columns], stock.buses[columns])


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


def test_an_edited_offers_file(tmp_path):
    path = edited_copy(tmp_path, "offers", ("sum(m.unit_cost[g] for", "sum(2 * m.unit_cost[g] for"))
    close(lmp.solve("pjm5", offers=path).buses["lmp"], 2 * lmp.solve("pjm5").buses["lmp"])


def test_a_nonlinear_loss_in_a_dc_balance():
    model = lmp.build("pjm5")
    model.supply[2] -= 1e-4 * model.flow[1] ** 2
    assert solved(model).buses["loss"].abs().max() > 0.1


@pytest.mark.parametrize(("case", "running", "limit"), [("pjm5", 4, 200), ("three_bus", 3, 200)])
def test_integers_are_fixed_before_pricing(case, running, limit, capfd):
    model = lmp.build(case)
    model.on = pyo.Var(domain=pyo.Binary)
    model.floor = pyo.Constraint(expr=model.p[running] >= 150 * model.on)
    model.ceiling = pyo.Constraint(expr=model.p[running] <= limit * model.on)
    result = lmp.solve(model)
    assert "integer" in result.notes[0] and not model.on.fixed
    assert model.on.value in (0, 1) and capfd.readouterr().out == ""
    model.on.fix()
    close(result.buses["lmp"], solved(model).buses["lmp"])


def test_a_result_outlives_the_next_solve_and_a_clone_stands_alone():
    model = build("dcopf-ptdf")
    first, twin = lmp.solve(model), model.clone()
    twin.line_limit.deactivate()
    close(lmp.solve(twin).buses["lmp"], 30)
    close(lmp.solve(model).buses["lmp"], first.buses["lmp"])
    model.rating[6] = 999
    close(lmp.solve(model).buses["lmp"], 30)
    close(first.duals("line_limit")[6], 52.0344)


def test_the_suffixes_hold_the_duals():
    model = lmp.build("pjm5")
    result = lmp.solve(model)
    close([model.rc[model.demand[i]] for i in model.BUSES], result.buses["lmp"])
    close(model.dual[model.line_limit[6]], 52.0344)


@pytest.mark.parametrize(
    ("method", "old", "new", "cause"),
    [
        ("dcopf", "return m.supply[i] - export", "return m.suply[i] - export", "suply"),
        ("dcopf", "def balance(m, i):", "def balance(m, i)", "SyntaxError"),
        ("dcopf", "m.flow[k], m.rating[k]", "m.flow[k + 100], m.rating[k]", "101"),
        ("dcopf", "import pyomo.environ as pyo", "import pyomo.enviro as pyo", "enviro"),
        ("dcopf-ptdf", "+ m.loop_flow[k]", "+ m.lop_flow[k]", "lop_flow"),
        ("acopf", "return m.vm[i] / m.tap[k]", "return m.vm[i] / m.taps[k]", "taps"),
    ],
)
def test_a_mistake_is_reported_with_its_line(method, old, new, cause, tmp_path, capfd):
    path = edited_copy(tmp_path, method, (old, new))
    line = next(n for n, text in enumerate(path.read_text().splitlines(), 1) if new in text)
    with pytest.raises(lmp.ModelError, match=rf"{path.name}, line {line}: .*{cause}"):
        lmp.solve("pjm5", path)
    assert capfd.readouterr() == ("", "")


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


@pytest.mark.parametrize("dispatch", ["stored", "dcopf"])
def test_the_power_flow_of_tlf_sees_added_supply(dispatch):
    by_supply, by_demand = (lmp.build("ieee30", "tlf", dispatch=dispatch) for _ in range(2))
    by_supply.supply[30] -= 8
    by_demand.demand[30].value += 8
    close(lmp.solve(by_supply).buses["lmp"], lmp.solve(by_demand).buses["lmp"], 1e-6)


@pytest.mark.parametrize("method", ["dcopf-l", "fnd", "iterative", "tlf"])
def test_an_outage_that_the_loss_estimates_miss_is_flagged(method):
    model = build(method)
    model.branch_flow[4].deactivate()
    model.flow[4].fix(0)
    with pytest.warns(lmp.LmpWarning) as caught:
        lmp.solve(model)
    assert any("in_service" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("method", ["dcopf", "acopf"])
@pytest.mark.parametrize("big", [1e3, 1e9])
def test_a_big_m_does_not_loosen_its_row(method, big):
    model = build(method)
    model.on = pyo.Var(domain=pyo.Binary)
    model.on.fix(0)
    model.switch = pyo.Constraint(expr=model.p[4] <= 50 + big * model.on)
    close(lmp.solve(model).generators.at[4, "p_mw"], 50)


def test_a_big_m_does_not_give_a_wrong_commitment():
    model = build("dcopf")
    model.on = pyo.Var(domain=pyo.Binary)
    model.switch = pyo.Constraint(expr=model.p[4] <= 1e9 * model.on)
    model.cost.expr += 50 * model.on
    try:
        close(lmp.solve(model).cost, 12891.89, 0.01)
    except lmp.SolverError as error:
        assert "too large" in str(error)


def test_a_whole_flow_in_the_lazy_form():
    model = build("dcopf-ptdf")
    model.flow[2].domain = pyo.Integers
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lmp.LmpWarning)
        assert lmp.solve(model).branches.at[2, "flow_mw"] % 1 == 0


def test_a_norm_has_no_derivative_at_the_start():
    model = build("dcopf")
    model.norm = pyo.Constraint(expr=pyo.sqrt(model.flow[1] ** 2 + model.flow[2] ** 2) <= 330)
    result = solved(model)
    assert result.duals("norm") < -1 and "only local" in result.notes[0]


def test_the_cost_is_that_of_the_dispatch_shown():
    model = build("acopf")
    model.coefficient[3, 1] = 1e6
    result = lmp.solve(model)
    close(result.cost, result.generators["cost"].sum(), 1e-6)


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
        (lambda m: m.add_component("rc", pyo.Var()), "name rc is kept"),
        (lambda m: m.del_component("demand"), "must stay a fixed Var"),
    ],
)
def test_an_edit_that_would_be_misread_is_refused(edit, message):
    model = lmp.build("two_bus_blocks")
    edit(model)
    with pytest.raises(lmp.ModelError, match=message):
        lmp.solve(model)
