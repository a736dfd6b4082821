"""Price curves, price ranges and time series of models that have add-ons."""

import numpy as np
import pandas as pd
import pytest
from addon_cases import with_interface
from grids import (
    close,
    solve_quietly,
    two_buses,
)

import lmp_pyomo as lmp


def test_the_price_curve_takes_soft_limits_but_not_contingencies():
    curve = lmp.price_curve(two_buses(), shed_price=500)
    close(curve.breakpoints_mw, [60, 260])
    close(curve.at(1000), [10, 500])
    with pytest.raises(lmp.UsageError, match=r"security\.py"):
        lmp.price_curve("pjm5", contingencies="all")


def test_a_range_that_rests_on_a_coincidence_is_found():
    case = lmp.Case(
        pd.DataFrame({"load_mw": [100, 50, 100.0]}),
        pd.DataFrame({"bus": [3, 1], "pmax_mw": 240.0, "cost_c1": [10, 30], "cost_c2": [0.05, 0]}),
        pd.DataFrame({"from_bus": [1, 2, 3], "to_bus": [2, 3, 1], "x_pu": 0.1}),
    )
    result = solve_quietly(with_interface(case, weights=(1, -1), max_mw=50.0))
    assert result.degenerate and result.explain(2).marginal_cost == np.inf


def test_a_curve_with_reserves_and_quadratic_costs():
    units = {"bus": 1, "pmax_mw": [100, 50, 100, 50], "cost_c1": [20, 10, 30, 10]}
    case = lmp.Case(
        pd.DataFrame({"load_mw": [100.0]}),
        pd.DataFrame(units | {"cost_c2": [0, 0, 0.05, 0.05]}),
        reserve_requirements=pd.DataFrame({"mw": [50]}),
        reserve_offers=pd.DataFrame({"generator": [1, 2], "mw": 50, "price": [1, 3]}),
    )
    curve = lmp.price_curve(case)
    close([curve.max_load_mw, *curve.at(200)], [250, 35])


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("built", [False, True])
def test_a_time_series_takes_add_ons(built, workers):
    factors, options = pd.Series([0.6, 1.0, 1.8]), {"contingencies": "all", "shed_price": 900}
    case = lmp.build("pjm5") if built else "pjm5"
    series = lmp.time_series(case, factors, workers=workers, **options)
    for period, factor in factors.items():
        scaled = lmp.load_case("pjm5")
        scaled.buses["load_mw"] *= factor
        close(series.lmp.loc[period], lmp.solve(scaled, **options).buses["lmp"])
    assert series.periods["message"].str.contains("is shed").tolist() == [False, False, True]
    assert "scarcity.py" in str(series.run["model_files"])
