"""Each period starts from the last, and yet has the answer of a solve of its own."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, PARTS, close, exact, random_case, solve_quietly

import lmp_pyomo as lmp
from lmp_pyomo.batch import runner
from lmp_pyomo.clearing import loss_loop

pytestmark = pytest.mark.filterwarnings("ignore:.*degenerate", "ignore:.*Losses are negative")


def varied(case, count, seed=0):
    loads = case.buses.loc[case.buses["type"] != "isolated", "load_mw"]
    factors = np.random.default_rng(seed).uniform(0.6, 1.05, (count, len(loads)))
    return pd.DataFrame(factors * loads.to_numpy(), columns=loads.index)


def at(case, loads):
    now, ratio = case.copy(), (loads / case.buses["load_mw"]).fillna(1.0)
    now.buses["load_mw"] *= ratio
    now.buses["load_mvar"] *= ratio
    return now


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("seed", "reference"), [(3, None), (4, "load")])
def test_every_method_on_random_grids(seed, reference, method):
    case, options = random_case(seed), {"reference": reference, **exact(method)}
    loads = varied(case, 6, seed)
    series = lmp.time_series(case, loads, method, **options)
    for t in (1, 3, 5):
        fresh = solve_quietly(at(case, loads.loc[t]), method, **options)
        for part in ["lmp", *PARTS, "load_mw"]:
            close(getattr(series, part).loc[t], fresh.buses[part], 1e-3)
        close(series.dispatch.loc[t], fresh.generators["p_mw"], 1e-2)
        close(series.flows.loc[t], fresh.branches["flow_mw"], 1e-2)
        assert series.periods.at[t, "degenerate"] == fresh.degenerate
        assert "No price at bus" in series.periods.at[t, "message"]


@pytest.mark.parametrize("method", ["dcopf", "fnd", "iterative-ac", "acopf"])
def test_a_nonlinear_edit_that_holds_demand(method):
    def edited(case):
        m = lmp.build(case, method)
        m.ring = pyo.Constraint(expr=m.p[1] ** 2 + m.p[2] ** 2 <= 25 * m.demand[8] + 1000)
        return m

    case = lmp.load_case("ieee30")
    loads = varied(case, 3)
    series = lmp.time_series(edited(case), loads, **exact(method))
    for t in (1, 2):
        fresh = lmp.solve(edited(at(case, loads.loc[t])), **exact(method))
        assert fresh.buses.at[8, "load_only"] < -0.01
        for part in ["lmp", *PARTS]:
            close(getattr(series, part).loc[t], fresh.buses[part], 1e-3)


@pytest.mark.parametrize("options", [{}, {"shed_price": 60}], ids=["plain", "shedding"])
@pytest.mark.parametrize("method", METHODS)
def test_a_model_that_is_used_again_gives_the_very_numbers_of_a_new_one(
    method, options, monkeypatch
):
    monkeypatch.setattr(runner, "_batch_size", lambda *_: 3)
    case = random_case(2 + len(options))
    loads = varied(case, 9)
    wind = pd.DataFrame({1: [1, 0.5, 0.2, 0, 1, 0, 0.9, 1, 0.3]})
    again = lmp.time_series(case, loads, method, availability=wind, **options)
    with ThreadPoolExecutor(1) as pool:
        anew = lmp.time_series(case, loads, method, availability=wind, workers=pool, **options)
    assert (again.status == "optimal").all()
    for name in ("lmp", "congestion", "dispatch", "periods", "binding"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(anew, name), check_exact=True)


def test_a_loop_that_fails_from_the_last_period_starts_again_from_nothing(monkeypatch):
    starts = []

    def spoilt(self, ending):
        starts.append(ending)
        self.period.estimate(**ending.parameters | {"loss_offset": np.array([1e6])})

    monkeypatch.setattr(loss_loop._LossIterates, "start_from", spoilt)
    case = lmp.load_case("ieee30")
    loads = varied(case, 3)
    series = lmp.time_series(case, loads, "iterative")
    assert len(starts) == 2
    close(series.lmp.loc[2], lmp.solve(at(case, loads.loc[2]), "iterative").buses["lmp"], 1e-6)


@pytest.mark.parametrize("method", ["fnd", "iterative", "iterative-ac", "acopf"])
def test_a_period_that_fails_has_its_cause_and_spoils_no_other(method):
    with pytest.warns(lmp.LmpWarning, match="1 infeasible"):
        series = lmp.time_series("ieee30", [0.8, 2.5, 0.8], method)
    assert "short" in series.periods.at[1, "message"]
    close(series.lmp.loc[2], series.lmp.loc[0], 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_nonconvex_cost_does_not_keep_the_last_local_optimum(method):
    def edited(factor):
        m = lmp.build(at(case, factor * case.buses["load_mw"]), method)
        m.cost.expr += 25 * m.p[5] - 0.03 * m.p[5] ** 2
        return m

    case = lmp.load_case("pjm5")
    series = lmp.time_series(edited(1), [1, 0.5])
    close(series.lmp.loc[1], lmp.solve(edited(0.5)).buses["lmp"], 1e-3)


@pytest.mark.parametrize("method", ["acopf", "iterative-ac"])
def test_negative_prices_do_not_depend_on_the_period_before(method):
    case = lmp.load_case("ieee30")
    offers = pd.DataFrame(dict.fromkeys(case.generators.index, (3.0, -20.0, -20.0)))
    series = lmp.time_series(case, [0.9, 0.8, 1], method, offer_prices=offers)
    case.generators["cost_c1"] = -20.0
    for t, factor in ((1, 0.8), (2, 1)):
        fresh = lmp.solve(at(case, factor * case.buses["load_mw"]), method)
        close(series.lmp.loc[t], fresh.buses["lmp"], 1e-3)


@pytest.mark.parametrize("method", ["dcopf-l", "tlf"])
def test_equal_periods_settle_a_tie_alike_though_constraints_were_added(method):
    series = lmp.time_series("pjm5", [2, 2], method, contingencies="all", shed_price=2000)
    close(series.lmp.loc[1], series.lmp.loc[0], 1e-9)


def test_without_load_the_ac_price_is_that_of_the_next_mw():
    case = lmp.Case(
        pd.DataFrame({"load_mw": [0, 100, 200]}),
        pd.DataFrame({"bus": [1, 3], "cost_c1": [20, 45], "pmax_mw": [400, 200]}),
        pd.DataFrame({"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "x_pu": 0.1, "r_pu": 0.01}),
    )
    close(lmp.time_series(case, [1, 0], "acopf").lmp.loc[1], 20, 0.05)
    case.buses["load_mw"] = 0.0
    close(lmp.solve(case, "acopf").buses["lmp"], 20, 0.05)
