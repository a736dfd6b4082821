"""Whatever the user changes, a price stays the derivative of cost in demand."""

import pyomo.environ as pyo
import pytest
from edited_models import build, solved
from grids import METHODS, assert_prices_are_slopes, close, exact

import lmp_pyomo as lmp

every_method = pytest.mark.parametrize("method", METHODS)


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


def test_a_nonlinear_loss_in_a_dc_balance():
    model = lmp.build("pjm5")
    model.supply[2] -= 1e-4 * model.flow[1] ** 2
    assert solved(model).buses["loss"].abs().max() > 0.1


def test_a_result_outlives_the_next_solve_and_a_clone_stands_alone():
    model = build("dcopf-ptdf")
    first, twin = lmp.solve(model), model.clone()
    twin.line_limit.deactivate()
    close(lmp.solve(twin).buses["lmp"], 30)
    close(lmp.solve(model).buses["lmp"], first.buses["lmp"])
    model.rating[6] = 999
    close(lmp.solve(model).buses["lmp"], 30)
    close(first.duals("line_limit")[6], 52.0344)


@pytest.mark.parametrize("dispatch", ["stored", "dcopf"])
def test_the_power_flow_of_tlf_sees_added_supply(dispatch):
    by_supply, by_demand = (lmp.build("ieee30", "tlf", dispatch=dispatch) for _ in range(2))
    by_supply.supply[30] -= 8
    by_demand.demand[30].value += 8
    close(lmp.solve(by_supply).buses["lmp"], lmp.solve(by_demand).buses["lmp"], 1e-6)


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
