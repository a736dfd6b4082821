"""What the limits of a grid add to the cost of dispatch."""

import pyomo.environ as pyo
import pytest
from grids import close, two_buses

import lmp_pyomo as lmp

lossless = pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])


@lossless
def test_rent_is_not_congestion_cost(method):
    case = two_buses(load=60, rating=50, cost_c1=[20.0, 40.0])
    result = lmp.solve(case, method)
    close(result.buses["lmp"], [20, 40])
    close([result.congestion_rent, lmp.congestion_cost(case, method)], [1000, 200])

    case.buses.loc[2, "load_mw"] = 50.0
    with pytest.warns(lmp.LmpWarning, match="degenerate"):
        assert 0 <= lmp.solve(case, method).congestion_rent <= 1000
    close(lmp.price_ranges(case, method), [[20, 20], [20, 40]])
    close(lmp.congestion_cost(case, method), 0)


def test_congestion_cost_leaves_a_model_and_its_own_rows():
    model = lmp.build(two_buses())
    model.permit = pyo.Constraint(expr=model.p[1] <= 80)
    close(lmp.congestion_cost(model), 20 * 20)
    assert model.line_limit.active
