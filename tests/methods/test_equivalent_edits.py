"""Edits that mean the same give the same prices, from every method, route and study.

A failure prints the spelling that was drawn.
"""

import warnings
from functools import cache

import pandas as pd
import pytest
from grids import METHODS, PARTS, SOLVERS, assert_prices_are_slopes, close, exact, random_case
from spellings import CONVEX, EDITS, edited, emission_cap, flow_limit, imports, rising_imports

import lmp_pyomo as lmp

LINEAR = [flow_limit, emission_cap, imports]
TOLERANCE = 2e-3  # $/MWh


@cache
def grid(seed):
    case = random_case(seed)
    return case, lmp.solve(case)


def spelt(seed, spelling, method="dcopf", edits=EDITS):
    case, base = grid(seed)
    model, said = edited(lmp.build(case, method, **exact(method)), base, seed, spelling, edits)
    print(said)
    return model


def assert_same_prices(got, want):
    columns = ["lmp", *PARTS]
    close(got.buses[columns], want.buses[columns].to_numpy(), TOLERANCE)
    assert got.cost == pytest.approx(want.cost, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method, seed):
    seed += 6 * METHODS.index(method)
    plain = lmp.solve(spelt(seed, None, method))
    for spelling in range(2):
        assert_same_prices(lmp.solve(spelt(seed, spelling, method)), plain)


@pytest.mark.parametrize("seed", range(50, 58))
def test_the_prices_are_slopes_and_the_two_dc_models_agree(seed):
    model = spelt(seed, 0, edits=CONVEX)
    result = lmp.solve(model)
    assert_same_prices(lmp.solve(spelt(seed, 1, "dcopf-ptdf", CONVEX)), result)
    assert_prices_are_slopes(model, result, list(model.BUSES)[::3])


@pytest.mark.parametrize("seed", range(60, 66, 2))
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_route(solver, seed):
    edits = LINEAR if solver == "appsi_highs" else CONVEX
    plain = lmp.solve(spelt(seed, None, edits=edits))
    try:
        result = lmp.solve(spelt(seed, 0, edits=edits), solver=SOLVERS[solver])
    except lmp.SolverError:
        assert solver == "appsi_highs"  # it gets the constraints unscaled, so it may be refused
    else:
        assert_same_prices(result, plain)


def series(model):
    found = lmp.time_series(model, pd.Series([0.8, 1.0, 0.9]))
    return pd.concat([found.lmp, found.congestion, found.other])


def overloads(model):
    found = lmp.solve(model, overload_price=3, shed_price=900)
    return found.buses[["lmp", *PARTS]]


def curve(model):
    found = lmp.price_curve(model)
    return [found.at(share * found.max_load_mw) for share in (0.55, 0.75, 0.95)]


STUDIES = {
    "time series": series,
    "overloads": overloads,
    "price curve": curve,
    "probabilistic": lambda m: lmp.probabilistic(m, scheme="monte-carlo", samples=6).lmp,
    "price ranges": lambda m: lmp.price_ranges(m)[["low", "high"]],
    "congestion cost": lmp.congestion_cost,
    "settlement": lambda m: lmp.solve(m).settlement().operator_surplus / 100,
    "rent": lambda m: lmp.solve(m).congestion_rent / 100,
    "explanation": lambda m: lmp.solve(m).explain(next(iter(m.BUSES))).moves["cost"].sum(),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("study", STUDIES)
def test_every_study(study, seed):
    seed += 70 + 4 * list(STUDIES).index(study)
    edits = [flow_limit, emission_cap, rising_imports]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lmp.LmpWarning)  # a period may be infeasible: NaN in both
        plain = STUDIES[study](spelt(seed, None, edits=edits))
        other = STUDIES[study](spelt(seed, 0, ["dcopf", "dcopf-ptdf"][seed % 2], edits))
    close(other, plain, TOLERANCE)
