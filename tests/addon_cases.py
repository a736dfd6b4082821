"""Cases and checks that the tests of add-ons share."""

import numpy as np
import pandas as pd
from grids import (
    close,
    random_case,
)

import lmp_pyomo as lmp

SOFT = {"shed_price": 900, "overload_price": 150}


def with_tables(case, **tables):
    names = ("buses", "generators", "branches", "bids", "links", "offers")
    return lmp.Case(**{name: getattr(case, name) for name in names}, **tables, name=case.name)


def with_interface(case, branches=(1, 2), weights=(1, 0.5), **limits):
    return with_tables(
        case,
        interfaces=pd.DataFrame({"name": ["West"], **limits}),
        interface_branches=pd.DataFrame(
            {"interface": "West", "branch": branches, "weight": weights}
        ),
    )


def market(seed):
    """A random grid with an interface, nested reserve requirements and emission rates."""
    case, rng = random_case(seed), np.random.default_rng(seed)
    case.buses["zone"] = [1] * 7 + [2] * 4
    case.generators["co2_t_per_mwh"] = [1.0, 0.9, 0.4, 0.3, 0.5, 0.2, 0.6, 0.1, np.nan]
    case.branches["rating_b_mw"] = 1.1 * case.branches["rating_mw"]
    case = with_interface(case, (1, 11, 13), (1, 0.8, 1), min_mw=-55.0, max_mw=55.0)
    case.reserve_requirements = pd.DataFrame({"zone": [0, 2], "mw": [330.0, 130.0]})
    case.reserve_offers = pd.DataFrame(
        {"generator": range(1, 10), "mw": rng.uniform(70, 110, 9), "price": rng.uniform(1, 6, 9)}
    )
    return case


def assert_reconciles(result):
    found, verdict = result.settlement(value_of_load=900), result.verify()
    assert "unexplained" not in found.operator
    assert verdict.ok == (result.method != "tlf"), verdict
    buses = result.buses
    close(
        buses["energy"] + buses["loss"] + result.attribution().sum(axis=1, skipna=False),
        buses["lmp"],
        1e-3,
    )
    why = result.explain(buses.index[1])
    close(why.marginal_cost, why.lmp - why.parts["loss"] * (result.method == "tlf"), 1e-3)
