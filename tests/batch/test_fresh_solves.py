"""A period or a sample equals a fresh solve of the same data, with every add-on."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import PARTS, close, edited_copy, exact, two_buses
from scipy import stats

import lmp_pyomo as lmp

LOADS = pd.DataFrame({1: [0.0, 150, -20, 40], 2: [300.0, 0, 350, 900], 4: [400.0, 420, 380, 500]})
WIND = pd.DataFrame({5: [1.0, 0.7, 0.9, 0.5]})
PRICES = pd.DataFrame({3: [30.0, 22, 45, 31]})


def pjm5():
    case = lmp.load_case("pjm5")
    case.buses["load_mvar"] = 0.0
    case.generators["co2_t_per_mwh"] = [0.9, 0.9, 0.4, 0.4, 1.0]
    return case


def with_tables(case):
    case.interfaces = pd.DataFrame({"name": ["West"], "max_mw": [430]})
    case.interface_branches = pd.DataFrame({"interface": "West", "branch": [1, 2], "weight": 1})
    case.reserve_requirements = pd.DataFrame({"mw": [90]})
    case.reserve_offers = pd.DataFrame({"generator": [3, 5], "mw": [60, 200], "price": [4, 1]})
    return case


def assert_equals_fresh(case, method, subject=None, **options):
    series = lmp.time_series(
        case if subject is None else subject,
        LOADS,
        method,
        availability=WIND,
        offer_prices=PRICES,
        **options,
    )
    for t in LOADS.index:
        now = case.copy()
        now.buses.loc[LOADS.columns, "load_mw"] = LOADS.loc[t]
        now.generators.loc[5, "pmax_mw"] *= WIND.at[t, 5]
        now.generators.loc[3, "cost_c1"] = PRICES.at[t, 3]
        fresh = lmp.solve(now, method, **options)
        assert series.periods.at[t, "cost"] == pytest.approx(fresh.cost, rel=1e-6)
        for part in ["lmp", *PARTS]:
            close(getattr(series, part).loc[t], fresh.buses[part], 5e-3)
    return series


ADDONS = {
    "scarcity": {"overload_price": 70},
    "security": {"contingencies": "all"},
    "emissions": {"addons": {"emissions": {"cap": 650}}},
}


@pytest.mark.parametrize("addon", ADDONS)
@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "fnd"])
def test_stock_addons(addon, method):
    assert_equals_fresh(
        with_tables(pjm5()), method, shed_price=500, **ADDONS[addon], **exact(method)
    )


@pytest.mark.parametrize("method", ["acopf", "iterative-ac", "iterative", "tlf", "dcopf-l"])
def test_shedding_with_losses(method):
    assert_equals_fresh(pjm5(), method, shed_price=500, **exact(method))


@pytest.mark.parametrize("built", [False, True])
def test_a_bus_whose_load_comes_from_the_profile_can_shed(built):
    case, options = two_buses(0.0, pmax_mw=[200.0, 0.0]), {"shed_price": 5000}
    if built:
        case, options = lmp.build(case, **options), {}
    series = lmp.time_series(case, pd.DataFrame({2: [50, 100, 30]}), **options)
    close(series.lmp, [[10, 10], [10, 5000], [10, 10]])


def test_a_cost_added_to_the_objective_leaves_room_for_addons():
    m = lmp.build(two_buses(pmax_mw=[200.0, 0.0]))
    m.cost.expr += 2 * m.p[1]
    m.offer_cost.expr += 3 * m.p[1]
    close(lmp.solve(m, shed_price=500).buses["lmp"], [15, 500])


def test_a_load_that_is_edited_in_can_shed():
    m = lmp.build(two_buses(0.0, pmax_mw=[200.0, 0.0]), shed_price=5000)
    m.demand[2].fix(100)
    result = lmp.solve(m)
    close(result.tables["shed"], [[2, 40]])
    close(result.buses["lmp"], [10, 5000])


def test_a_constraint_on_shedding_that_misses_a_new_bus_warns():
    m = lmp.build("pjm5", shed_price=5000)
    m.little = pyo.Constraint(expr=sum(m.shed.values()) <= 10)
    m.demand[1].fix(20)
    with pytest.warns(lmp.LmpWarning, match="Bus 1 had no load when little was written"):
        lmp.solve(m)


def test_samples_shed_where_the_case_has_no_load():
    found = lmp.probabilistic(
        two_buses(0.0, pmax_mw=[200.0, 0.0]),
        uncertain={"load_mw": {2: stats.uniform(20, 80)}},
        scheme="monte-carlo",
        samples=12,
        shed_price=5000,
    )
    close(found.lmp[2], np.where(found.inputs.iloc[:, 0] > 60, 5000, 10))


READERS = {
    "load": "0.3 * sum(m.demand[i].value for i in m.BUSES)",
    "load by value()": "0.3 * pyo.value(sum(m.demand.values()))",
    "load column": "0.3 * sum(m.case_column('buses', 'load_mw').values())",
    "capacity": "0.5 * pyo.value(m.pmax[5])",
    "price": "10 * m.coefficient[3, 1].value",
}


def addon_of(folder, line):
    path = folder / "share.py"
    path.write_text(f"import pyomo.environ as pyo\n\ndef equations(m):\n    {line}\n")
    return path


def reader(folder, name):
    return addon_of(folder, f"m.share = pyo.Constraint(expr=m.p[5] <= {READERS[name]})")


@pytest.mark.parametrize("built", [False, True])
@pytest.mark.parametrize("name", READERS)
def test_an_addon_that_reads_an_input_as_a_number(name, built, tmp_path):
    subject = lmp.build(pjm5()) if built else None
    addons = [reader(tmp_path, name)]
    series = assert_equals_fresh(pjm5(), "dcopf", subject, addons=addons, shed_price=500)
    assert any("built anew" in note for note in series.notes)


def test_a_model_file_that_reads_an_input_as_a_number(tmp_path):
    old = "return -m.rating[k], m.flow[k], m.rating[k]"
    new = "return -m.rating[k] + 0.1 * m.demand[4].value, m.flow[k], m.rating[k]"
    assert_equals_fresh(pjm5(), edited_copy(tmp_path, "dcopf", (old, new)), shed_price=500)


WRITERS = {
    "load": "m.demand[2].fix(300)",  # as in the case, so that no comparison could tell
    "load by a factor": "m.demand[4].fix(0.9 * m.demand[4].value)",
    "load outside the profile": "m.demand[3].fix(m.demand[3].value + 20)",
    "capacity": "m.pmax[5] = 380",
    "capacity by a factor": "m.pmax[5] = 0.7 * m.pmax[5]",
    "price": "m.coefficient[3, 1] = m.coefficient[3, 1].value + 4",
}


@pytest.mark.parametrize("built", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_an_addon_changes_each_period_once(name, built, tmp_path):
    subject = lmp.build(pjm5()) if built else None
    assert_equals_fresh(
        pjm5(), "dcopf", subject, addons=[addon_of(tmp_path, WRITERS[name])], shed_price=500
    )


def test_a_model_file_changes_each_period_once(tmp_path):
    first = "def equations(m: pyo.Block) -> None:\n"
    path = edited_copy(tmp_path, "dcopf", (first, f"{first}    {WRITERS['load by a factor']}\n"))
    close(lmp.time_series("pjm5", [1.0, 0.5], path).load_mw[4], [270, 135])


@pytest.mark.parametrize("uncertain", [None, {"x_pu": {6: stats.norm(0.0297, 1e-4)}}])
def test_an_addon_changes_each_point_once(uncertain, tmp_path):
    addons, load_std = [addon_of(tmp_path, WRITERS["load by a factor"])], 0 if uncertain else 0.01
    found = lmp.probabilistic("pjm5", None, load_std, "2m+1", uncertain=uncertain, addons=addons)
    assert abs(found.solves["cost"] - lmp.solve("pjm5", addons=addons).cost).min() < 1e-6


def test_a_built_model_keeps_what_its_addon_set(tmp_path):
    m = lmp.build("pjm5", addons=[addon_of(tmp_path, WRITERS["load"])])
    close(lmp.time_series(m, [1, 0.5]).load_mw[2], [300, 150])


def test_a_price_curve_warns_of_a_load_that_is_read_as_a_number(tmp_path):
    with pytest.warns(lmp.LmpWarning, match="stay the same along the curve"):
        lmp.price_curve("pjm5", addons=[reader(tmp_path, "load")])


def test_a_built_model_cannot_be_built_again_and_says_so(tmp_path):
    m = lmp.build("pjm5", addons=[reader(tmp_path, "load")])
    with pytest.warns(lmp.LmpWarning, match="load_mw"):
        lmp.time_series(m, pd.Series([0.9, 1.0]))


def test_an_addon_that_keeps_the_symbol_is_built_once(tmp_path):
    path = tmp_path / "share.py"
    path.write_text(reader(tmp_path, "load").read_text().replace("].value", "]"))
    series = assert_equals_fresh(pjm5(), "dcopf", addons=[path], shed_price=500)
    assert not any("built anew" in note for note in series.notes)
