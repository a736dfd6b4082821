"""Prices that are not unique, against one-sided differences of fresh solves."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, close, random_case, solve_quietly, two_buses

import lmp_pyomo as lmp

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
