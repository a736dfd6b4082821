"""The curve of prices against load, against fresh solves."""

import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import close, random_case

import lmp_pyomo as lmp
from lmp_pyomo.solvers.solver import Solver

lossless = pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])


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


def test_a_quadratic_curve_is_followed_with_few_solves(monkeypatch):
    """Thirty rising offers bend the curve, and twenty flat ones tie at one price."""
    n = np.arange(50)
    units = {
        "bus": n % 3 + 1,
        "pmax_mw": 10 + 0.37 * n,
        "cost_c1": np.where(n < 30, 10 + 1.01 * n, 25.003),
        "cost_c2": np.where(n < 30, 0.1, 0),
    }
    lines = {"from_bus": [1, 2, 3], "to_bus": [2, 3, 1], "x_pu": 0.1, "rating_mw": [60, 0, 0]}
    case = lmp.Case(*map(pd.DataFrame, ({"load_mw": [0.2, 0.7, 0.1]}, units, lines)))
    probe, probes = Solver.probe, []
    monkeypatch.setattr(Solver, "probe", lambda *given: probes.append(1) or probe(*given))
    curve = lmp.price_curve(case)
    assert len(curve.breakpoints_mw) > 30 and len(probes) < len(curve.breakpoints_mw) / 4
    assert curve.events["starts_binding"].str.contains("branch 1").any()
    ends = np.array([curve.min_load_mw, *curve.breakpoints_mw, curve.max_load_mw])
    for load in (ends[1:] + ends[:-1]) / 2:
        case.buses["load_mw"] = load * np.array([0.2, 0.7, 0.1])
        np.testing.assert_allclose(curve.at(load), lmp.solve(case).buses["lmp"], atol=1e-4)
