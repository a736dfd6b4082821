"""A limit is a limit, whether it is a constraint, a bound, a domain or a fixed value."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, PARTS, close, exact, two_buses

import lmp_pyomo as lmp

DC = ["dcopf", "dcopf-ptdf"]


def as_row(m, limit, unit=1.0):
    m.tight = pyo.Constraint(expr=unit * m.flow[1] <= unit * limit)
    m.roles["congestion"].append("tight")


def as_bound(m, limit):
    m.flow[1].setub(limit)
    m.roles["congestion"].append("flow")


def as_fixed(m, limit):
    m.flow[1].fix(limit)
    m.roles["congestion"].append("flow")


SPELLINGS = {
    "bound": as_bound,
    "fixed": as_fixed,
    "row": as_row,
    "row in kW": lambda m, limit: as_row(m, limit, 1e3),
    "row in TW": lambda m, limit: as_row(m, limit, 1e-6),
}


def limited(spelling, method="dcopf", limit=60, **case):
    """Bus 2 takes 100 MW. Bus 1 offers at 10 $/MWh, and bus 2 at 30."""
    m = lmp.build(two_buses(rating=float("inf"), **case), method, **exact(method))
    SPELLINGS[spelling](m, limit)
    return m


@pytest.mark.parametrize("way", ["unrated", "deactivated", "beside its rating"])
def test_shift_factors_keep_a_bound_on_a_flow(way):
    found = []
    for method in DC:
        case = lmp.load_case("pjm5")
        if way == "unrated":
            case.branches.loc[6, "rating_mw"] = float("inf")
        m = lmp.build(case, method)
        if way == "deactivated":
            m.line_limit[6].deactivate()
        m.flow[6].setlb(-200)
        found.append(lmp.solve(m))
    rated = lmp.load_case("pjm5")
    rated.branches.loc[6, "rating_mw"] = 200
    for result in found:
        close(result.buses["lmp"], lmp.solve(rated).buses["lmp"])
        close(result.branches.at[6, "flow_mw"], -200)


@pytest.mark.parametrize("method", [m for m in METHODS if m != "acopf"])
def test_a_domain_limits_a_flow(method):
    case = two_buses(rating=float("inf"))
    case.buses.loc[1, "load_mw"] = 20
    m = lmp.build(case, method)
    m.flow[1].domain = pyo.NonPositiveReals
    result = lmp.solve(m)
    close(result.branches["flow_mw"], [0], 1e-3)
    close(result.buses["lmp"][2], 30, 1e-2)


@pytest.mark.parametrize("method", DC)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_parts_rent_and_cost_of_congestion(spelling, method):
    m = limited(spelling, method)
    result = lmp.solve(m)
    close(result.buses[PARTS], [[10, 0, 0, 0, 0], [10, 0, 20, 0, 0]])
    close(result.branches["shadow_price"], [20])
    close(result.congestion_rent, 20 * 60)
    close(result.settlement().operator.get("unexplained", 0), 0)
    close(lmp.congestion_cost(m), 20 * 40)


def test_a_bound_without_a_role_is_under_other():
    m = lmp.build(two_buses(rating=float("inf")))
    m.flow[1].setub(60)
    close(lmp.solve(m).buses[PARTS], [[10, 0, 0, 0, 0], [10, 0, 0, 0, 20]])
    close(lmp.congestion_cost(m), 0)


@pytest.mark.parametrize("method", DC)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_overload_is_priced_by_the_megawatt(spelling, method):
    result = lmp.solve(limited(spelling, method), overload_price=7)
    close(result.buses["lmp"], [10, 17])
    close(result.tables["overloads"]["mw"], [40])
    close(result.cost, 100 * 10 + 40 * 7)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e4])
def test_an_overload_of_a_circle_is_priced_by_the_mva(unit):
    rated = lmp.build(two_buses(), "acopf")
    rated.line_limit[1, "to"].deactivate()
    m = lmp.build(two_buses(rating=float("inf")), "acopf")
    m.circle = pyo.Constraint(expr=unit * (m.flow[1] ** 2 + m.flow_q[1] ** 2) <= unit * 60**2)
    m.roles["congestion"].append("circle")
    got, want = (lmp.solve(model, overload_price=7) for model in (m, rated))
    close(got.buses["lmp"], want.buses["lmp"], 1e-3)
    assert 17 < got.buses["lmp"][2] < 18


def test_a_limit_that_comes_after_overload_price_is_said_to_stay_hard():
    m = lmp.build(two_buses(rating=float("inf")), overload_price=7)
    as_bound(m, 60)
    with pytest.warns(lmp.LmpWarning, match="flow came after overload_price"):
        close(lmp.solve(m).buses["lmp"], [10, 30])


@pytest.mark.parametrize("method", DC)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_diagnosis_names_the_limit(spelling, method):
    m = limited(spelling, method, pmax_mw=[200.0, 25.0])
    with pytest.raises(lmp.InfeasibleError, match="bus 2 is 15 MW short") as caught:
        lmp.solve(m)
    assert ("tight" if "row" in spelling else "flow[1]") in str(caught.value)


@pytest.mark.parametrize("method", DC)
def test_bounds_that_no_shedding_can_meet_are_named(method):
    m = lmp.build("pjm5", method)
    m.flow[1].setlb(5000)
    with pytest.raises(lmp.InfeasibleError, match=r"flow\[1\]"):
        lmp.solve(m)


@pytest.mark.parametrize("method", DC)
@pytest.mark.parametrize("spelling", ["bound", "row in TW"])
def test_studies_see_a_limit_that_binds_only_later(spelling, method):
    m = limited(spelling, method)
    series = lmp.time_series(m, pd.Series([0.3, 1.0, 0.5]))
    close(series.lmp[2], [10, 30, 10])
    close(series.congestion[2], [0, 20, 0])
    close(lmp.price_curve(m).breakpoints_mw, [60])
    m.demand[2].fix(60)
    close(lmp.price_ranges(m).loc[2, ["low", "high"]], [10, 30])


def test_a_variable_fixed_outside_its_bounds_is_noted():
    m = lmp.build(two_buses(rating=float("inf"), pmax_mw=[200.0, 20.0]))
    m.p[2].fix(50, skip_validation=True)
    with pytest.warns(lmp.LmpWarning, match="The fixed values are used"):
        assert "fixed outside their bounds or domain: p[2]" in " ".join(lmp.solve(m).notes)
