"""The cost of sending power over an HVDC link."""

import numpy as np
import pandas as pd
import pytest
from grids import METHODS, assert_prices_are_slopes, close, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.case import fingerprint

CURVE = pd.DataFrame({"link": 1, "mw": [0, 20, 80], "cost": [5, 65, 605]})  # 3, then 9 $/MWh


def linked(load=50.0, points=None, **costs):
    """20 MW of the load come by the branch, and the rest by the link or from the dear unit."""
    case = two_buses(load, 20.0)
    case.add("links", from_bus=1, to_bus=2, pmax_mw=80, **costs)
    if points is not None:
        case.link_cost_points = points
    return case


@pytest.mark.parametrize(
    ("case", "price", "cost"),
    [
        (linked(cost_c1=7), 17, 710),
        (linked(cost_c0=4, cost_c1=1, cost_c2=0.1), 17, 624),
        (linked(30, CURVE), 13, 335),
        (linked(50, CURVE), 19, 655),
        (linked(150, CURVE), 30, 3105),
        (linked(50, CURVE.assign(cost=[0, 60, 1860])), 30, 760),  # held at the kink
        (linked(cost_c0=9, cost_c1=7, in_service=False), 30, 1100),
    ],
)
def test_the_price_beyond_the_link_includes_its_cost(case, price, cost):
    result = lmp.solve(case)
    close([*result.buses["lmp"], result.cost], [10, price, cost])
    assert result.verify() and not result.links["mu_other"].any()
    close(result.settlement().operator.reindex(["other", "unexplained"], fill_value=0), 0)


def test_the_operator_collects_what_the_link_costs():
    result = lmp.solve(linked(cost_c1=7))
    close(result.settlement().operator[["link costs", "thermal limits", "links"]], [210, 140, 0])
    close(result.tables["link_costs"]["cost"], [210])
    close(result.explain(2).moves["cost"].sum(), 17)


def test_a_price_that_ignores_the_cost_fails_verification():
    result = lmp.solve(linked(cost_c1=7))
    result.buses.loc[2, "lmp"] = 10.0
    assert not result.verify().checks.at["links leave no arbitrage", "holds"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", [linked(cost_c1=1, cost_c2=0.1), linked(50, CURVE)])
def test_every_method_counts_it(case, method):
    model = lmp.build(case, method)
    result = lmp.solve(model)
    assert 16.5 < result.buses.at[2, "lmp"] < 19.5
    assert_prices_are_slopes(model, result)


@pytest.mark.parametrize("suffix", ["", ".xlsx", ".m"])
@pytest.mark.parametrize("case", [linked(cost_c0=4, cost_c2=0.1), linked(50, CURVE, cost_c0=1)])
def test_it_is_saved(tmp_path, case, suffix):
    case.save(tmp_path / f"c{suffix}")
    assert fingerprint(lmp.load_case(tmp_path / f"c{suffix}")) == fingerprint(case)


def test_dclinecost_is_read(tmp_path):
    linked().save(path := tmp_path / "c.m")
    text = path.read_text()
    for row, price in (("2 0 0 2 7 0", 17), ("1 0 0 3 0 5 20 65 80 605", 19)):
        path.write_text(f"{text}mpc.dclinecost = [{row}];")
        close(lmp.solve(path).buses["lmp"], [10, price])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (linked(cost_c2=-1), "cost_c2 -1 is negative"),
        (linked(cost_c1=np.nan), "cost_c1 NaN is not a number"),
        (linked(cost_c3=1), "cost_c3 1 is not 0"),
        (linked(50, CURVE.assign(cost=[0, 200, 260])), "its link_cost_points are not convex"),
        (linked(50, CURVE, cost_c1=2), "has both"),
    ],
)
def test_bad_costs_are_refused(case, message):
    with pytest.raises(lmp.CaseError, match=f"links, row 1: {message}"):
        lmp.solve(case)


@pytest.mark.parametrize("suffix", ["", ".xlsx", ".m"])
def test_a_column_that_had_no_effect_in_version_1_still_has_none(tmp_path, monkeypatch, suffix):
    for module in ("spreadsheet", "matpower.extension"):
        monkeypatch.setattr(f"lmp_pyomo.case.formats.{module}.FORMAT_VERSION", 1)
    path = tmp_path / f"c{suffix}"
    if suffix == ".m":  # version 1 had the column in its own field alone
        linked().save(path)
        path.write_text(path.read_text() + "mpc.lmp_pyomo.links = {'cost_c1'; 'float64'; 7};")
    else:
        linked(cost_c1=7).save(path)
    with pytest.warns(lmp.LmpWarning, match="had no effect when|kept but not used"):
        case = lmp.load_case(path)
    assert case.links.at[1, "cost_c1_version_1"] == 7
    close(lmp.solve(case).cost, 500)
