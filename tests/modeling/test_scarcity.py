"""Load that is shed, and limits that are exceeded, at a price."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from addon_cases import assert_reconciles
from grids import (
    METHODS,
    close,
    slope,
    two_buses,
)

import lmp_pyomo as lmp


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("prices", "lmp_2", "shed", "over"), [((500, None), 500, 40, 0), ((500, 100), 110, 0, 40)]
)
def test_scarcity_by_hand(method, prices, lmp_2, shed, over):
    case = two_buses(in_service=[True, False])
    case.branches[["r_pu", "x_pu"]] = 0.0, 1e-3
    result = lmp.solve(case, method, shed_price=prices[0], overload_price=prices[1])
    close(result.buses[["lmp", "congestion"]], [[10, 0], [lmp_2, lmp_2 - 10]], 1e-3)
    close([result.tables[name]["mw"].sum() for name in ("shed", "overloads")], [shed, over], 1e-3)
    assert result.tables["shed"]["bus"].tolist() == [2] * bool(shed)
    assert any("is shed" in note or "overloaded" in note for note in result.notes)
    assert result.tables["overloads"]["limit"].tolist() == ["line_limit[1]"] * bool(over)


def test_a_bus_that_is_shed_whole_is_priced_at_the_shed_price():
    model = lmp.build(two_buses(cost_c1=[50.0, 70.0], pmin_mw=[-10.0, 0.0]), shed_price=20)
    result = lmp.solve(model)
    close([result.buses.at[2, "lmp"], slope(model, model.demand[2])], 20)


def test_shedding_in_ac_takes_reactive_load_with_it():
    case = two_buses(in_service=[True, False])
    case.buses.loc[2, "load_mvar"] = 50.0
    result = lmp.solve(case, "acopf", shed_price=500)
    close(result.buses.at[2, "added_mvar"], result.tables["shed"]["mw"].sum() / 2)
    assert_reconciles(result)


def test_the_worst_overload_after_an_outage_is_paid_for_once():
    result = lmp.solve("pjm5", contingencies="all", overload_price=2)
    close(result.tables["contingencies"].query("monitored == 6")["shadow_price"].sum(), 2)
    overloads = result.tables["overloads"].set_index("limit")["mw"]
    close(overloads["security_allowance[6]"], result.generators.at[5, "p_mw"] - 240)


def test_units_at_a_bus_that_is_shed_whole_are_paid_the_price_of_supply():
    case = lmp.load_case("pjm5")
    case.buses["load_mw"] = [0, 0, 1, 0, 0]
    case.bids = pd.DataFrame({"bus": [2], "mw": 1000.0, "price": 100.0})
    case.branches["rating_mw"] = np.inf
    result = lmp.solve(case, shed_price=25)
    close(result.buses.loc[3, ["lmp", "load_only"]], [25, -5])
    close(result.settlement().generators.loc[3, ["price", "profit"]], [30, 0])
    assert_reconciles(result)


def test_a_role_may_name_a_subset_or_a_row_on_a_block():
    model = lmp.build(two_buses(rating=np.inf))
    model.SOFT, model.mine = pyo.Set(initialize=[1]), pyo.Block()
    model.mine.limit = pyo.Constraint([1, 2], rule=lambda _, n: model.flow[1] <= 30 + 30 * n)
    model.roles["congestion"].append(("mine.limit", "SOFT"))
    close(lmp.congestion_cost(model), 30 * 20)
    close(lmp.solve(model, overload_price=1).branches["flow_mw"], 90)


@pytest.mark.parametrize("per_mw", [1, 1e3])
def test_a_limit_whose_mw_is_unknown_warns_even_if_it_is_kept(per_mw):
    m = lmp.build("pjm5")
    m.metered = pyo.Var()
    m.meter = pyo.Constraint(expr=m.metered == per_mw * m.flow[6])
    m.limit = pyo.Constraint(expr=m.metered >= -100 * per_mw)
    m.roles["congestion"].append("limit")
    with pytest.warns(lmp.LmpWarning, match="applies to limit in that constraint's own unit"):
        lmp.solve(m, overload_price=12)
