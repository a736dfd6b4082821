"""Explanations, price ranges and the price curve, against differences of fresh solves."""

import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, close, exact, random_case, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.studies.quietly import solve_quietly

lossless = pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])


def triangle(*ratings):
    case = lmp.load_case("triangle")
    case.branches["rating_mw"] = ratings
    return case


def one_sided(case, bus, step):
    moved = case.copy()
    moved.buses.loc[bus, "load_mw"] += step
    try:
        return (solve_quietly(moved).cost - solve_quietly(case).cost) / step
    except lmp.InfeasibleError:
        return np.sign(step) * np.inf


def degenerate_case(seed):
    """Limits of lines and units are set to just where they stand, so many prices are valid."""
    case, rng = random_case(seed), np.random.default_rng(seed)
    result = lmp.solve(case)
    flows, output = result.branches["flow_mw"].abs(), result.generators["p_mw"]
    tight = rng.choice(flows.index[flows > 1], 2, replace=False)
    case.branches.loc[tight, "rating_mw"] = flows[tight]
    unit = rng.choice(output.index[output > 1])
    case.generators.loc[unit, "pmax_mw"] = output[unit]
    return case


@lossless
def test_a_price_that_is_no_units_offer(method):
    result = lmp.solve(triangle(50, 100, 120), method)
    found = result.explain(3)
    assert found.moves["mover"].tolist() == ["generator 2", "generator 1"] and not result.degenerate
    close(found.moves[["change_mw", "price", "cost"]], [[2, 80, 160], [-1, 40, -40]])
    assert found.limits.index.tolist() == ["line_limit[3]"]
    close(found.limits["adds"], 80)
    close(result.attribution(), [[0], [40], [80]])


@lossless
def test_a_price_that_is_not_unique(method):
    case = triangle(50, 100, 100)
    with pytest.warns(lmp.LmpWarning, match="degenerate"):
        result = lmp.solve(case, method)
    assert result.degenerate and "price_ranges" in result.notes[0]
    close(lmp.price_ranges(case, method), [[40, 40], [80, 80], [120, 140]])
    close(lmp.price_ranges(result), [[40, 40], [80, 80], [120, 140]])
    close(result.explain(3).moves[["bus", "change_mw", "price"]], [[3, 1, 140]])


@pytest.mark.parametrize("method", METHODS[2:])
def test_every_method_flags_degeneracy(method):
    case = two_buses(load=0)
    with pytest.warns(lmp.LmpWarning, match="degenerate"):
        case.buses[["vmin_pu", "vmax_pu"]] = 1.0
        assert lmp.solve(case, method).degenerate


def test_parallel_lines_share_a_multiplier_but_leave_prices_unique():
    case = two_buses(rating=30)
    case.branches = pd.concat([case.branches] * 2).set_axis([1, 2])
    assert not lmp.solve(case).degenerate
    close(lmp.price_ranges(case), [[10, 10], [30, 30]])


def test_ranges_are_infinite_where_a_mw_cannot_be_served():
    full = two_buses(load=60, in_service=[True, False])
    close(lmp.price_ranges(full), [[10, 10], [10, np.inf]])
    close(lmp.price_ranges(two_buses(load=0)), [[-np.inf, 10]] * 2)
    found = solve_quietly(full).explain(2)
    assert found.marginal_cost == np.inf and found.moves.empty and "cannot" in found.notes[0]


@pytest.mark.parametrize("seed", range(8))
def test_the_ends_of_each_range_are_the_one_sided_differences(seed):
    case = degenerate_case(seed)
    buses = case.buses.index[:10]
    ends = np.array([[one_sided(case, bus, step) for step in (-1e-3, 1e-3)] for bus in buses])
    assert (ends[:, 1] - ends[:, 0] > 0.1).any()
    for method in ("dcopf", "dcopf-ptdf"):
        result = solve_quietly(case, method)
        ranges = lmp.price_ranges(result)
        np.testing.assert_allclose(ranges.loc[buses], ends, rtol=1e-3, atol=0.02)
        assert result.degenerate and ranges.iloc[10].isna().all()
        close([result.explain(bus).marginal_cost for bus in buses], ranges.loc[buses, "high"], 1e-3)


def test_ranges_follow_an_edit_and_refuse_what_they_cannot_do():
    model = lmp.build(two_buses())
    model.permit = pyo.Constraint(expr=model.p[2] <= 40)
    close(lmp.price_ranges(model), [[10, 10], [30, np.inf]])
    close(
        lmp.price_ranges("pjm5", "iterative")["high"], lmp.solve("pjm5", "iterative").buses["lmp"]
    )
    for method in ("tlf", "acopf"):
        with pytest.raises(lmp.UsageError, match="DC models"):
            lmp.price_ranges("pjm5", method)


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "acopf"])
@pytest.mark.parametrize("seed", range(4))
def test_the_moves_are_those_of_a_fresh_solve(seed, method):
    case = random_case(seed)
    result = lmp.solve(case, method)
    for bus in case.buses.index[[1, 8]]:
        moved = case.copy()
        moved.buses.loc[bus, "load_mw"] += 0.01
        change = (lmp.solve(moved, method).generators["p_mw"] - result.generators["p_mw"]) / 0.01
        moves = result.explain(bus).moves.set_index("mover")["change_mw"]
        close([moves.get(f"generator {g}", 0) for g in change.index], change, 5e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_explanations_sum_to_the_price(seed, method):
    result = lmp.solve(random_case(seed), method, **exact(method))
    buses = result.buses
    limits = result.attribution().sum(axis=1, skipna=False)
    close(buses["energy"] + buses["loss"] + limits, buses["lmp"])
    found = result.explain(buses.index[5])
    close(found.parts[["energy", "loss"]].sum() + found.limits["adds"].sum(), found.lmp)
    close(found.moves["cost"].sum(), found.lmp - found.parts["loss"] * (method == "tlf"))


def test_an_edited_model_is_explained_as_it_was_solved():
    model = lmp.build("two_bus_blocks")
    model.imports = pyo.Var(bounds=(0, 500))
    model.supply[2] += model.imports
    model.cost.expr += 7.8 * model.imports
    model.corridor = pyo.Constraint(expr=model.flow[1] <= 70)
    result = lmp.solve(model)
    model.corridor.deactivate()
    lmp.solve(model)
    assert result.explain(2).moves[["mover", "change_mw"]].round(6).values.tolist() == [
        ["imports", 1]
    ]
    assert result.explain(2).limits["part"].to_dict() == {"corridor": "other"}
    close(result.explain(1).moves[["bus", "change_mw", "price"]], [[1, 1, 7.5]])
    with pytest.raises(lmp.UsageError, match="not among"):
        result.explain(9)


@lossless
def test_the_curve_of_pjm5(method):
    curve = lmp.price_curve(lmp.build("pjm5", method))
    close(curve.breakpoints_mw, [600, 710, 711.8083, 742.7965, 999.6694, 1048.3709])
    close([curve.min_load_mw, curve.max_load_mw], [0, 1484.0556])
    close(curve.at(900), [15.8256, 23.6798, 26.6985, 35, 10])
    close([curve.at(599.99), curve.at(curve.breakpoints_mw[0])], [[10] * 5, [14] * 5])
    assert curve.events.loc[2].tolist()[1:] == ["step", "branch 6 (4-5)", "generator 5 at max"]
    with pytest.raises(lmp.UsageError, match="can be served"):
        curve.at(1500)


def test_quadratic_costs_bend_the_curve():
    curve = lmp.price_curve("three_bus")
    assert set(curve.events["prices"]) == {"bend"} and curve.min_load_mw == pytest.approx(300)
    # Unit 2 alone moves until its marginal cost reaches that of unit 1 at its minimum.
    close(curve.breakpoints_mw[0], 200 + (7.92 + 2 * 0.001562 * 150 - 7.85) / (2 * 0.00194))
    close(curve.at(850), [9.1156, 9.1904, 9.1444])


def test_a_curve_that_ends_very_steeply():
    curve, case = lmp.price_curve("ieee30"), lmp.load_case("ieee30")
    load = (curve.breakpoints_mw[-1] + curve.max_load_mw) / 2
    case.buses["load_mw"] *= load / case.buses["load_mw"].sum()
    prices = lmp.solve(case, solver="clarabel").buses["lmp"]
    assert prices.max() > 1000
    np.testing.assert_allclose(curve.at(load), prices, rtol=1e-4)


def test_a_curve_without_end_and_one_of_blocks():
    curve = lmp.price_curve("triangle")
    assert curve.max_load_mw == np.inf
    close(curve.at(1e6), [40, 80, 140])
    assert (
        "generator 1 segment 1 full"
        in lmp.price_curve("two_bus_blocks").events["starts_binding"].sum()
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_curve_is_what_fresh_solves_give(seed):
    model = lmp.build(random_case(seed))
    model.permit = pyo.Constraint(expr=model.p[1] + model.p[2] <= 220)
    curve = lmp.price_curve(model)
    loads = model.origin.grid.buses["load_mw"]
    shunts = {i: model.demand[i].value - loads[i] for i in model.BUSES}
    assert all(shunt in (0, pytest.approx(2)) for shunt in shunts.values())  # untouched

    def prices(total):
        for i in model.BUSES:
            model.demand[i].fix(shunts[i] + loads[i] * total / loads.sum())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lmp.LmpWarning)
            return lmp.solve(model).buses["lmp"]

    assert len(curve.breakpoints_mw) > 5
    for load in [
        *(curve.breakpoints_mw - 0.01),
        *(curve.breakpoints_mw + 0.01),
        curve.max_load_mw - 0.01,
    ]:
        np.testing.assert_allclose(curve.at(load), prices(load), rtol=1e-4, atol=1e-3)
    with pytest.raises(lmp.InfeasibleError):
        prices(curve.max_load_mw + 0.01)


def test_a_curve_is_for_lossless_convex_models():
    with pytest.raises(lmp.UsageError, match="not iterative"):
        lmp.price_curve("pjm5", "iterative")
    model = lmp.build("pjm5")
    model.cost.expr += 1e-6 * model.p[5] ** 3
    with pytest.raises(lmp.UsageError, match="convex quadratic"):
        lmp.price_curve(model)
