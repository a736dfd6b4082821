"""Properties on seeded grids with taps, a shifter, shunts, angle limits, islands and a link."""

import numpy as np
import pytest
from grids import METHODS, PARTS, assert_prices_are_slopes, close, exact, random_case, slope

import lmp_pyomo as lmp
from lmp_pyomo.case import fingerprint


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_prices_are_slopes_of_cost(seed, method):
    case = random_case(seed)
    before = fingerprint(case)
    model = lmp.build(case, method, **exact(method))
    result = lmp.solve(model)
    assert_prices_are_slopes(model, result, case.buses.index[[1, 5, 8]])
    assert result.buses.index.equals(case.buses.index) and fingerprint(case) == before
    assert result.buses["lmp"].isna().tolist() == [False] * 10 + [True]
    assert result.generators.at[9, "p_mw"] == 0 and result.branches.at[13, "flow_mw"] == 0
    close(result.buses["other"].dropna(), 0)
    assert result.buses["congestion"].abs().max() > 0.1


@pytest.mark.parametrize("seed", range(12))
def test_the_two_lossless_forms_agree(seed):
    angle, shift = (lmp.solve(random_case(seed), method) for method in ("dcopf", "dcopf-ptdf"))
    close(shift.buses[["lmp", *PARTS]], angle.buses[["lmp", *PARTS]])
    columns = ["flow_mw", "shadow_price", "mu_angmax"]
    close(shift.branches[columns], angle.branches[columns], 1e-3)


@pytest.mark.parametrize(
    "method", ["dcopf", "dcopf-ptdf", "dcopf-l", "iterative", "acopf", "iterative-ac"]
)
@pytest.mark.parametrize("seed", range(4))
def test_power_balances(seed, method):
    result = lmp.solve(random_case(seed), method)
    used = result.buses[["load_mw", "shunt_mw"]].sum().sum() + result.bids["served_mw"].sum()
    close(result.generators["p_mw"].sum(), used + result.losses_mw, 0.01)


@pytest.mark.parametrize("method", ["dcopf", "acopf"])
@pytest.mark.parametrize("seed", range(3))
def test_multipliers_are_slopes_in_their_limits(seed, method):
    case, step = random_case(seed), 1e-3
    result = lmp.solve(case, method)
    for table, multiplier, limit, sign, size in [
        ("branches", "shadow_price", "rating_mw", -1, 10),
        ("branches", "mu_angmax", "angle_max_deg", -1, 0.1),
        ("generators", "mu_pmax", "pmax_mw", -1, 10),
        ("generators", "mu_pmin", "pmin_mw", 1, 10),
        ("links", "mu_pmax", "pmax_mw", -1, 10),
        *[("buses", "mu_vmax", "vmax_pu", -1, 0.01)] * (method == "acopf"),
    ]:
        found, costs = getattr(result, table)[multiplier], []
        for change in (step * size, -step * size):
            moved = case.copy()
            getattr(moved, table).loc[found.idxmax(), limit] += change
            costs.append(lmp.solve(moved, method).cost)
        measured = sign * (costs[0] - costs[1]) / (2 * step * size)
        assert found.max() == pytest.approx(measured, rel=2e-3, abs=5e-3), (table, multiplier)


@pytest.mark.parametrize("seed", range(3))
def test_reactive_prices_are_slopes_of_cost(seed):
    case = random_case(seed)
    case.generators["qcost_c2"] = 0.01
    model = lmp.build(case, "acopf")
    buses = lmp.solve(model).buses.iloc[[0, 1, 8]]
    close(buses["lmp_q"], [slope(model, model.demand_q[i]) for i in buses.index], 2e-3)
    assert buses["lmp_q"].abs().max() > 0.05 and buses["voltage"].abs().max() > 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_a_reference_by_weights_on_each_island(method):
    case = random_case(1)
    a, b, c = case.buses.index[[2, 4, 9]]
    buses = lmp.solve(case, method, reference={a: 1, b: 3, c: 5}, **exact(method)).buses
    close(0.25 * buses.at[a, "loss"] + 0.75 * buses.at[b, "loss"], 0)
    close(buses.at[c, "loss"], 0)
    assert buses["energy"].round(6).nunique() == 2
    if method not in ("dcopf-l", "iterative"):  # their congestion is against the loss shares
        close(
            buses["energy"].iloc[[0, 7]],
            [buses.loc[[a, b], "lmp"] @ [0.25, 0.75], buses.at[c, "lmp"]],
        )

    buses = lmp.solve(case, method, reference="load", **exact(method)).buses
    for island in (slice(0, 7), slice(7, 10)):
        close(buses["loss"].iloc[island] @ case.buses["load_mw"].iloc[island], 0, 1e-2)


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "acopf", "iterative-ac"])
def test_the_reference_moves_no_price(method):
    case = random_case(2)
    moved = lmp.solve(case, method, reference=case.buses.index[[3, 8]].tolist())
    close(moved.buses["lmp"], lmp.solve(case, method).buses["lmp"], 1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_without_resistance_the_loss_methods_are_lossless(seed):
    case = random_case(seed)
    case.branches["r_pu"], case.buses["shunt_mw"] = 0.0, 0.0
    lossless = lmp.solve(case).buses["lmp"]
    for method in ("dcopf-l", "fnd", "iterative", "tlf"):
        result = lmp.solve(case, method)
        close(result.buses["lmp"], lossless)
        assert np.abs(result.buses["loss"]).max() < 1e-6
