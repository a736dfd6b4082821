"""Reserve requirements and their prices."""

import numpy as np
import pandas as pd
import pytest
from addon_cases import market
from grids import (
    close,
    two_buses,
)

import lmp_pyomo as lmp


@pytest.mark.parametrize("method", ["dcopf", "acopf", "iterative-ac"])
def test_a_reserve_price_includes_the_lost_opportunity(method):
    case = two_buses(load=150, rating=np.inf, pmax_mw=[100.0, 200.0])
    case.branches["r_pu"] = 0.0
    case.reserve_requirements = pd.DataFrame({"mw": [30.0]})
    case.reserve_offers = pd.DataFrame(
        {"generator": [1, 2], "mw": [50.0, 10.0], "price": [2.0, 5.0]}
    )
    result = lmp.solve(case, method)
    close(result.generators["p_mw"], [80, 70])
    close(result.tables["reserve_prices"][["held_mw", "price"]], [[30, 22]])
    close(result.tables["reserves"][["mw", "price", "opportunity"]], [[20, 22, 20], [10, 22, 0]])
    found = result.settlement(value_of_load=100)
    close(found.generators["profit"], [80 * 20 + 20 * 20, 10 * 17], 0.01)
    close([found.loads["uplift"].sum(), found.operator_surplus], [660, 0], 0.01)
    close(found.generators["profit"].sum() + found.loads["surplus"].sum(), found.welfare, 0.01)


@pytest.mark.parametrize("seed", [0, 2])
def test_reserve_prices_by_zone_are_slopes_of_cost(seed):
    model = lmp.build(market(seed))
    result = lmp.solve(model)
    prices, offers = result.tables["reserve_prices"]["price"], result.tables["reserves"]
    for n in (1, 2):
        model.required[n] += 0.01
        close((lmp.solve(model).cost - result.cost) / 0.01, prices[n - 1], 5e-3)
        model.required[n] -= 0.01
    close(offers["price"], [prices[0]] * 6 + [prices.sum()] * 2)
    assert prices.min() > 0.1


def test_an_infeasible_requirement_is_named():
    case = market(0)
    case.reserve_requirements["mw"] = [5000.0, 0.0]
    with pytest.raises(lmp.InfeasibleError, match="reserve requirement 1 cannot be met"):
        lmp.solve(case)


def test_a_reserve_price_that_is_not_unique_is_flagged():
    case = lmp.load_case("pjm5")
    case.reserve_requirements = pd.DataFrame({"mw": [60]})
    case.reserve_offers = pd.DataFrame({"generator": [3, 4], "mw": 60.0, "price": [1, 9]})
    with pytest.warns(lmp.LmpWarning, match="reserve_requirement is not unique"):
        lmp.solve(case)
