"""Each period of a time series is what a fresh solve of that period gives."""

import json
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, PARTS, close, edited_copy, exact, random_case, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.cli import main

HOURS = pd.date_range("2026-03-29", periods=4, freq="h", tz="Europe/Berlin", name="time")


def assert_period(series, period, result, tolerance=1e-4):
    for name in ("lmp", *PARTS, "load_mw"):
        close(getattr(series, name).loc[period], result.buses[name], tolerance)
    close(series.dispatch.loc[period], result.generators["p_mw"], 10 * tolerance)
    close(series.flows.loc[period], result.branches["flow_mw"], 10 * tolerance)
    assert series.periods.loc[period, "cost"] == pytest.approx(result.cost, rel=1e-6)


def scaled(case, factor):
    case = case.copy()
    case.buses[["load_mw", "load_mvar"]] = case.buses[["load_mw", "load_mvar"]].mul(factor, axis=0)
    return case


def test_prices_follow_the_merit_order_and_keep_their_time_stamps():
    found = lmp.time_series(two_buses(), pd.Series([0.5, 1.0, 0.2, 2.0], HOURS))
    pd.testing.assert_index_equal(found.lmp.index, HOURS)
    close(found.lmp, [[10, 10], [10, 30], [10, 10], [10, 30]])
    close(found.congestion[2], [0, 20, 0, 20])
    close(found.dispatch, [[50, 0], [60, 40], [20, 0], [60, 140]])
    close(found.flows[1], [50, 60, 20, 60])
    close(found.periods["cost"], [500, 1800, 200, 4800])
    assert found.status.tolist() == ["optimal"] * 4


@pytest.mark.parametrize("method", METHODS)
def test_scale_factors_equal_fresh_solves(method):
    case, factors = lmp.load_case("pjm5"), pd.Series([0.8, 1.15, 0.55, 1.0], HOURS)
    options = exact(method) | ({"dispatch": "dcopf"} if method == "tlf" else {})
    found = lmp.time_series(case, factors, method, **options)
    for hour, factor in factors.items():
        assert_period(found, hour, lmp.solve(scaled(case, factor), method, **options))


@pytest.mark.filterwarnings("ignore:.*(isolated|in service)")
@pytest.mark.parametrize(("method", "seed"), [*((m, 1) for m in METHODS), ("dcopf", 2)])
def test_loads_availability_and_prices_equal_fresh_solves(method, seed):
    case, random = random_case(seed), np.random.default_rng(seed)
    count = 12 if method == "dcopf" else 2
    loads = case.buses["load_mw"].iloc[:8] * pd.DataFrame(
        random.uniform(0.7, 1.1, (count, 8)), columns=case.buses.index[:8]
    )
    shares = pd.DataFrame({1: random.choice([0, 0.3, 1], count), 3: random.uniform(0.5, 1, count)})
    prices = pd.DataFrame({4: random.uniform(8, 60, count)})
    options = exact(method) | {"reference": "load"}
    found = lmp.time_series(
        case, loads, method, availability=shares, offer_prices=prices, **options
    )
    for n in loads.index:
        fresh = scaled(case, (loads.loc[n] / case.buses["load_mw"]).fillna(1.0)[case.buses.index])
        fresh.generators.loc[[1, 3], "pmax_mw"] *= shares.loc[n]
        fresh.generators.loc[4, "cost_c1"] = prices.loc[n, 4]
        assert_period(found, n, lmp.solve(fresh, method, **options), 1e-3)


@pytest.mark.parametrize("method", ["dcopf", "fnd", "acopf", "iterative-ac"])
def test_an_edited_model_is_followed_and_left_alone(method):
    model = lmp.build("pjm5", method, **exact(method))
    model.corridor = pyo.Constraint(expr=model.flow[1] + model.flow[2] <= 1.4 * model.demand[3])
    model.demand[3].fix(280)
    before, factors = [model.demand[i].value for i in model.BUSES], [1.0, 0.9, 1.05]
    mvar = [q.value for q in model.demand_q.values()] if "ac" in method else []
    found = lmp.time_series(model, factors)
    assert [model.demand[i].value for i in model.BUSES] == before
    assert found.other.abs().max(axis=None) > 1
    for n, factor in enumerate(factors):
        for i, mw in zip(model.BUSES, before):
            model.demand[i].fix(factor * mw)
        for i, q in zip(model.BUSES, mvar):
            model.demand_q[i].fix(factor * q)
        assert_period(found, n, lmp.solve(model))


def on_if_needed(m):
    m.on = pyo.Var(domain=pyo.Binary)
    m.commitment = pyo.Constraint(expr=m.p[3] <= 520 * m.on)
    m.cost.expr += 500 * m.on


def capacity_as_coefficient(m):
    m.share = pyo.Constraint(expr=m.pmax[5] * m.p[1] <= 90 * m.p[5] + 100)


def load_as_coefficient(m):
    m.share = pyo.Constraint(expr=m.p[5] * m.demand[2] <= 500 * m.p[3] + 90_000)


def load_in_the_objective(m):
    m.cost.expr += 1e-4 * m.demand[2] * m.p[5] ** 2 + 0.01 * m.flow[1] ** 2


@pytest.mark.parametrize("vary", [False, True])
@pytest.mark.parametrize(
    "edit", [on_if_needed, capacity_as_coefficient, load_as_coefficient, load_in_the_objective]
)
def test_edits_that_change_more_than_bounds(edit, vary):
    model, factors, shares = lmp.build("pjm5"), [0.6, 1.0, 0.85], [1, 0.9 if vary else 1, 1]
    edit(model)
    found = lmp.time_series(model, factors, availability={5: shares} if vary else None)
    for n, factor in enumerate(factors):
        for i in (2, 3, 4):
            model.demand[i].fix(300 * factor)
        model.pmax[5] = 600 * shares[n]
        assert_period(found, n, lmp.solve(model), 1e-3)


def test_a_model_file_is_run_once(tmp_path, capsys):
    path = edited_copy(
        tmp_path,
        "dcopf",
        ("-m.rating[k], m.flow[k], m.rating[k]", "None, m.flow[k], m.rating[k] / 2"),
        ("    m.flow = ", "    print('built')\n    m.flow = "),
    )
    factors = np.linspace(0.11, 0.61, 50)
    found = lmp.time_series(two_buses(), factors, path)
    close(found.lmp[2], np.where(factors > 0.3, 30, 10))
    assert capsys.readouterr().out == "built\n"


@pytest.mark.parametrize("segments", [None, 4])
def test_an_offer_price_moves_the_whole_curve(segments):
    case = two_buses(cost_c2=[0.0, 0.1], pmin_mw=[0.0, 10.0])
    found = lmp.time_series(case, offer_prices={2: [30, 42, 17]}, segments=segments)
    for n, price in enumerate([30, 42, 17]):
        case.generators.loc[2, "cost_c1"] = price
        assert_period(found, n, lmp.solve(case, segments=segments))


def test_an_offer_price_is_that_of_the_first_block():
    case = two_buses(cost_c1=[10.0, np.nan])
    case.offers = pd.DataFrame({"generator": 2, "mw": [25.0, 100.0], "price": [30.0, 35.0]})
    found = lmp.time_series(case, offer_prices={2: [30, 20]})
    close(found.lmp[2], [35, 25])
    close(found.periods["cost"], [600 + 25 * 30 + 15 * 35, 600 + 25 * 20 + 15 * 25])
    found = lmp.time_series(case, [0.7, 0.7], availability={2: [1, 0.1]})
    close(found.dispatch[2], [10, 10])


def test_a_unit_that_is_out_has_no_minimum():
    case = two_buses(load=50, pmin_mw=[0.0, 20.0])
    close(lmp.time_series(case, availability={2: [1, 0, 0.05, 1]}).dispatch[2], [20, 0, 10, 20])


@pytest.mark.filterwarnings("ignore:.*degenerate")
def test_an_island_whose_units_are_all_out_has_no_price():
    found = lmp.time_series(two_buses(), [0.5, 0, 0.5], availability={1: [1, 0, 1], 2: [1, 0, 1]})
    close(found.lmp[1], [10, np.nan, 10])
    assert any("In 1 of 3 periods, as in period 1: No price at bus" in n for n in found.notes)


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "fnd"])
def test_a_period_that_fails_is_reported_and_spoils_no_other(method):
    with pytest.warns(
        lmp.LmpWarning, match=r"2 of 4 periods could not be solved \(2 infeas"
    ) as said:
        found = lmp.time_series(two_buses(), [3.0, 1.0, 2.8, 0.5], method)
    assert len(said) == 1
    assert found.status.tolist() == ["infeasible", "optimal", "infeasible", "optimal"]
    assert "bus 2 is 20 MW short" in found.periods.loc[2, "message"]
    for table in (found.lmp, found.energy, found.dispatch, found.flows, found.by_zone()):
        assert table.loc[[0, 2]].isna().all(axis=None)
    assert_period(found, 3, lmp.solve(two_buses(50), method))


def test_degeneracy_and_other_warnings_come_once_with_a_count():
    with pytest.warns(lmp.LmpWarning, match="degenerate in 30 of 60 periods") as said:
        found = lmp.time_series(two_buses(), [0.5, 0.6] * 30)
    assert len(said) == 1
    assert found.periods["degenerate"].tolist() == [False, True] * 30
    with pytest.warns(lmp.LmpWarning, match="In 3 of 4 periods, .* Losses are negative") as said:
        lmp.time_series(two_buses(), [0.1, 0.15, 0.5, 0.2], "dcopf-l", reference_flows=[60])
    assert len(said) == 1


def test_inputs_without_effect_are_named():
    model = lmp.build(two_buses(load=50))
    model.p[1].setub(30)
    with pytest.warns(lmp.LmpWarning, match=r"No effect from pmax_mw\[1\]: no active constraint"):
        lmp.time_series(model, availability={1: [0.1], 2: [0.5]})
    with pytest.warns(lmp.LmpWarning, match=r"No effect from offer_price\[1\]: out of service"):
        found = lmp.time_series(two_buses(in_service=[False, True]), offer_prices={1: [5, 6]})
    close(found.lmp, 30)


def test_megawatts_do_not_pass_for_factors():
    case = two_buses(load=1.0)
    with pytest.warns(lmp.LmpWarning, match="read as factors on all loads, and reach 50"):
        lmp.time_series(case, pd.Series([40, 50], name=2))
    case.buses["name"] = ["Northgate", "Southgate"]
    with pytest.raises(lmp.UsageError, match="'Soutgate' is not a bus; write 'Southgate'"):
        lmp.time_series(case, pd.DataFrame({"Soutgate": [2, 3]}))


def test_a_time_limit_holds_for_each_period():
    with pytest.warns(lmp.LmpWarning, match=r"\(2 time limit\)"):
        found = lmp.time_series(two_buses(), [0.5, 1.0], time_limit=1e-9)
    assert found.lmp.isna().all(axis=None)


def test_zones_weigh_prices_by_the_loads_of_each_period():
    case = lmp.load_case("pjm5")
    case.buses["zone"] = [1, 2, 2, 3, 1]
    found = lmp.time_series(case, pd.DataFrame({"B": [300, 100], "C": [300, 500]}))
    prices = found.lmp
    close(found.by_zone()[2], [0.5, 1 / 6] * prices[2] + [0.5, 5 / 6] * prices[3])
    close(found.by_zone()[3], prices[4])
    assert found.by_zone()[1].isna().all()
    close(found.by_zone({"B": "west", 4: "west"})["west"][1], (prices[2] + 3 * prices[4])[1] / 4)
    with pytest.raises(lmp.UsageError, match="no column 'region'"):
        found.by_zone("region")
    with pytest.raises(lmp.UsageError, match="9 is not among"):
        found.by_zone({9: "east"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs profiles"),
        ({"profiles": [1, np.nan]}, "profiles, period 1, column 0: nan is not a number"),
        ({"profiles": [1, -1]}, "period 1, .* negative scale factor"),
        ({"profiles": []}, "no periods"),
        ({"profiles": 1.1}, "must be a Series"),
        ({"profiles": {7: [1]}}, "column 7 is not the number or name of a bus"),
        ({"profiles": {2: [1], "B": [1]}}, "two columns are for bus 2"),
        ({"profiles": [1], "timezone": "Mars/Olympus"}, "timezone must be"),
        ({"profiles": [1], "timezone": 1}, "timezone must be"),
        ({"profiles": [1], "date_format": "dd/mm/yy"}, "date_format must be"),
        ({"profiles": [1], "loads_by": "county"}, "loads_by must be"),
        ({"profiles": [1], "availability_in": "mw"}, "describes availability, which is not"),
        ({"profiles": [1], "columns": ["a"]}, "columns must be"),
        ({"profiles": [1], "columns": {"a": 2}}, "no table has a column 'a'"),
        ({"availability": {1: [80]}}, "80.0 is not a fraction"),
        ({"profiles": [1, 1], "offer_prices": {1: [5]}}, "offer_prices has no period 1"),
        ({"profiles": [1], "workers": 0}, "workers must be"),
        ({"profiles": [1], "tolerance": 1}, "dcopf takes no option 'tolerance'"),
        ({"profiles": [1], "method": "fnd", "tolerance": -1}, "tolerance must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(lmp.UsageError, match=message):
        lmp.time_series("pjm5", **arguments)


def test_tables_are_matched_by_period_not_by_position():
    prices = pd.DataFrame({1: [11, 12, 13, 14]}, HOURS)[::-1].tz_convert("UTC")
    found = lmp.time_series(two_buses(), pd.Series(0.5, HOURS), offer_prices=prices)
    close(found.lmp[2], [11, 12, 13, 14])


def test_the_command(tmp_path, capsys):
    pd.Series([0.5, 1.0, 9.0, 1.1], HOURS).to_csv(tmp_path / "loads.csv")
    out, picture = tmp_path / "prices", tmp_path / "prices.png"
    command = ["time-series", "pjm5", str(tmp_path / "loads.csv")]
    assert main([*command, "--out", str(out), "--plot", str(picture), "--json"]) == 1
    printed = capsys.readouterr()
    assert printed.err.count("1 of 4 periods could not be solved") == 1
    saved = json.loads(printed.out)
    assert saved["format_version"] == 1
    assert [row["4"] for row in saved["lmp"]] == pytest.approx([10, 35, None, 35])
    table = pd.read_csv(out / "lmp.csv", index_col="period")
    assert (pd.to_datetime(table.index, utc=True) == HOURS).all()
    assert picture.stat().st_size > 5000
    assert not (tmp_path / "prices.partial").exists()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert "3 of 4 periods solved" in lmp.time_series("pjm5", command[2])._repr_html_()
