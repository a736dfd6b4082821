"""Each kind of offer and grid element, against an answer worked by hand."""

import numpy as np
import pandas as pd
import pytest
from grids import CASES, METHODS, close, two_buses

import lmp_pyomo as lmp

every_method = pytest.mark.parametrize("method", METHODS)


def one_bus(load, **tables):
    generators = tables.pop("generators", {"cost_c1": [10.0], "pmax_mw": 100.0})
    tables = {name: pd.DataFrame(table) for name, table in tables.items()}
    buses = pd.DataFrame({"bus": [1], "load_mw": float(load)})
    return lmp.Case(buses, pd.DataFrame({"bus": 1} | generators), **tables)


@every_method
def test_a_bid_sets_the_price(method):
    bids = {"bus": 1, "mw": [30, 50, 10], "price": [60, 25, 5]}
    result = lmp.solve(one_bus(50, bids=bids), method)
    close(result.buses["lmp"], 25)
    close(result.bids["served_mw"], [30, 20, 0])
    close(result.bids[["mu_max", "mu_min"]], [[35, 0], [0, 0], [0, 20]])
    close(result.cost, 1000 - 1800 - 500, 1e-3)


@pytest.mark.parametrize("method", ["dcopf", "acopf", "iterative-ac"])
@pytest.mark.parametrize(("load", "price", "cost"), [(5, 10, 150), (40, 20, 600), (80, 20, 1400)])
def test_cost_points_run_on_past_their_ends(method, load, price, cost):
    points = {"generator": 1, "mw": [10, 30, 50], "cost": [200, 400, 800]}
    result = lmp.solve(one_bus(load, generators={"pmax_mw": [100.0]}, cost_points=points), method)
    close(result.buses["lmp"], price)
    close([result.cost, result.generators.at[1, "cost"]], cost, 1e-3)


@pytest.mark.parametrize("method", ["dcopf", "acopf", "iterative-ac"])
def test_blocks_cap_a_unit_and_the_cap_has_the_multiplier(method):
    offers = {"generator": [1, 1, 1, 2], "mw": [10, 10, 20, 99], "price": [5, 5, 8, 30]}
    result = lmp.solve(one_bus(50, generators={"bus": [1, 1]}, offers=offers), method)
    close(result.generators[["p_mw", "mu_pmax"]], [[40, 22], [10, 0]])


def test_a_cubic_cost_is_for_ac_or_segments():
    case = one_bus(50, generators={"cost_c1": [10.0], "cost_c3": 1e-3, "pmax_mw": 100.0})
    close(lmp.solve(case, "acopf").buses["lmp"], 17.5)
    close(lmp.solve(case, segments=1001).buses["lmp"], 17.5)
    with pytest.raises(lmp.CaseError, match=r"row 1: cost_c3.*segments="):
        lmp.solve(case)


def test_chords_approach_the_quadratic_prices():
    exact = lmp.solve("three_bus")
    results = [lmp.solve("three_bus", segments=n) for n in (2, 20, 500)]
    errors = [(r.buses["lmp"] - exact.buses["lmp"]).abs().max() for r in results]
    assert errors[0] > errors[1] > errors[2] and errors[2] < 0.002
    assert results[0].cost > results[1].cost > results[2].cost > exact.cost


def test_chords_need_limits():
    with pytest.raises(lmp.CaseError, match=r"row 1.*finite"):
        lmp.solve(one_bus(5, generators={"cost_c1": [1.0], "cost_c2": 1.0}), segments=3)


@every_method
def test_no_price_where_nothing_can_move(method):
    case = two_buses(load=100, pmin_mw=[0.0, 100.0], pmax_mw=[200.0, 100.0])
    case.branches["in_service"] = False
    case.buses.loc[1, "load_mw"] = 10.0
    result = lmp.solve(case, method)
    close(result.buses["lmp"], [10, np.nan])
    assert any("No price at bus 2" in note for note in result.notes)


@every_method
def test_an_empty_island_has_no_price(method):
    case = two_buses()
    case.buses.loc[3] = case.buses.loc[1].replace("reference", "pq")
    assert lmp.solve(case, method).buses["lmp"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "dcopf-l", "fnd"])
def test_a_branch_without_reactance(method):
    case = two_buses()
    case.branches["x_pu"] = 0.0
    result = lmp.solve(case, method)
    close(result.branches["flow_mw"], 60)
    close(result.buses["lmp"], [10, 30])


def test_a_loop_without_reactance():
    case = two_buses()
    case.branches = pd.concat([case.branches] * 2).set_axis([1, 2]).assign(x_pu=0.0, rating_mw=30.0)
    close(lmp.solve(case).buses[["lmp", "congestion"]], [[10, 0], [30, 20]])
    with pytest.raises(lmp.CaseError, match=r"x_pu is 0 in branches 1, 2"):
        lmp.solve(case, "dcopf-ptdf")


def test_ac_needs_an_impedance():
    case = two_buses()
    case.branches[["r_pu", "x_pu"]] = 0.0
    with pytest.raises(lmp.CaseError, match="row 1: r_pu and x_pu are both 0"):
        lmp.solve(case, "acopf")


def test_ac_flows_match_the_pi_model():
    case = two_buses()
    case.branches[["tap", "shift_deg", "b_pu"]] = 1.03, 4.0, 0.05
    result = lmp.solve(case, "acopf")
    v = result.buses["vm_pu"].to_numpy() * np.exp(
        1j * np.radians(result.buses["va_deg"].to_numpy())
    )
    inner = v[0] / (1.03 * np.exp(1j * np.radians(4.0)))
    series = (inner - v[1]) / (0.01 + 0.1j)
    sent = 100 * inner * np.conj(series + 0.025j * inner)
    back = 100 * v[1] * np.conj(-series + 0.025j * v[1])
    flows = result.branches.loc[1, ["flow_mw", "flow_mvar", "flow_to_mw", "flow_to_mvar"]]
    close(flows, [sent.real, sent.imag, back.real, back.imag])
    close(max(abs(sent), abs(back)), 60)


@every_method
def test_a_link_prices_its_loss(method):
    result = lmp.solve(CASES / "dc_line.m", method)
    close(result.buses["lmp"], [10, 10.526316])
    close(result.losses_mw, result.links["loss_mw"].sum())


def test_a_dispatchable_load_keeps_its_power_factor_unless_both_limits_are_set():
    generators = {"pmin_mw": [0.0, -40.0], "pmax_mw": [30.0, 0.0], "cost_c1": [10.0, 50.0]}
    generators |= {"qmin_mvar": [-99.0, -20.0], "qmax_mvar": [99.0, 0.0], "qcost_c2": [0.01, 0]}
    case = one_bus(0, generators=generators)
    close(lmp.solve(case, "acopf").generators.loc[2, ["p_mw", "q_mvar"]], [-30, -15])
    case.generators.loc[2, "qmax_mvar"] = 5.0
    close(lmp.solve(case, "acopf").generators.loc[2, ["p_mw", "q_mvar"]], [-30, 0])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_capability_curve_trades_mw_for_mvar(sign):
    generators = {"cost_c1": [10.0, 30.0], "qmin_mvar": [-50.0, 0], "qmax_mvar": [50.0, 0]}
    generators |= {"pc2_mw": [100.0, 0], "qc1max_mvar": [50.0, 0], "qc1min_mvar": [-50.0, 0]}
    case = one_bus(90, generators=generators)
    case.buses["load_mvar"] = sign * 20.0
    result = lmp.solve(case, "acopf")
    close(result.generators["p_mw"], [60, 30])
    close(result.buses[["lmp", "lmp_q"]], [[30, sign * 40]])


def test_a_reactive_cost_curve():
    points = {"generator": 1, "mvar": [0, 10, 30], "cost": [0, 10, 70]}
    case = one_bus(50, reactive_cost_points=points)
    case.buses["load_mvar"] = 20.0
    result = lmp.solve(case, "acopf")
    close([result.buses.at[1, "lmp_q"], result.cost], [3, 540])


def test_a_voltage_limit_has_its_own_part():
    case = two_buses(rating=np.inf, qmin_mvar=[-999.0, 0.0], qmax_mvar=[999.0, 0.0])
    case.buses[["vmin_pu", "vmax_pu"]] = 0.99, 1.0
    buses = lmp.solve(case, "acopf").buses
    close(buses["lmp"], [10, 30])
    close(buses["congestion"], 0)
    assert buses.at[2, "voltage"] > 19 and buses.at[2, "mu_vmin"] > 0 and buses.at[1, "mu_vmax"] > 0


def test_acopf_starts_from_angles_that_follow_the_shifters():
    case = two_buses()
    case.branches["shift_deg"] = 30.0
    model = lmp.build(case, "acopf")
    close([model.angle[1].value, model.angle[2].value], [0, -np.pi / 6])
    close(lmp.solve(model).buses["lmp"], lmp.solve(two_buses(), "acopf").buses["lmp"])
