import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lmp_pyomo.case import checked, coefficients, curves, fingerprint, load_case, reactive_curves
from lmp_pyomo.errors import CaseError, LmpWarning

CASES = Path(__file__).parents[1] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", [n for n, e in EXPECTED.items() if e.get("error") == "CaseError"])
def test_faulty_files_name_the_cause(name):
    with pytest.raises(CaseError, match=rf"{name}\.m") as caught:
        checked(load_case(CASES / f"{name}.m"))
    cause = str(caught.value).split(".m", 1)[1]
    assert all(word in cause for word in EXPECTED[name]["message_has"])


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("buses", 7, "load_mw", np.nan, "buses, bus 7: load_mw NaN"),
        ("buses", 7, "load_mw", np.inf, "load_mw inf is not finite"),
        ("buses", 7, "vmin_pu", 1.2, "vmin_pu 1.2 is above vmax_pu 1.1"),
        ("generators", 3, "pmin_mw", 61, "row 3: pmin_mw 61 is above pmax_mw 60"),
        ("generators", 3, "qmin_mvar", np.inf, "qmin_mvar inf is not finite"),
        ("generators", 4, "bus", 99, "row 4: bus 99 is not in buses"),
        ("generators", 3, "cost_c1", np.nan, "row 3: has no cost"),
        ("generators", 3, "cost_c1", np.inf, "cost_c1 inf is not finite"),
        ("generators", 3, "cost_c2", -0.1, "cost_c2 -0.1 is negative, so the cost is not convex"),
        ("generators", 3, "cost_c3", -0.1, "row 3: its cost_c polynomial is not convex"),
        ("generators", 3, "qcost_c2", -1, "qcost_c2 -1 is negative"),
        ("generators", 2, "qcost_c1", 1, "both qcost terms and reactive_cost_points"),
        ("generators", 1, "cost_c1", 5, "both cost_c1 and rows in offers"),
        ("generators", 2, "cost_c1", 5, "both cost_c1 and rows in cost_points"),
        ("generators", 1, "cost_c2", 5, "both a curve and cost_c2"),
        ("generators", 1, "pmin_mw", 200, "offers total 150.1 MW, below pmin_mw 200"),
        ("generators", 1, "pmin_mw", -1, "blocks stack from 0"),
        ("offers", 2, "price", 9, "not convex: the price falls from 10 to 9 at an output of 50.1"),
        ("offers", 2, "mw", -1, "a block of -1 MW"),
        ("offers", 2, "generator", 2, "both offers and cost_points"),
        ("offers", 2, "generator", 9, "offers, row 2: generator 9 is not in generators"),
        ("cost_points", 3, "mw", 40, "must rise in output, but 40 follows 40"),
        ("reactive_cost_points", 2, "cost", 9, "reactive_cost_points are not convex"),
        ("branches", 1, "x_pu", np.nan, "branches, row 1: x_pu NaN"),
        ("branches", 1, "rating_mw", -5, "rating_mw -5 is negative"),
        ("branches", 1, "to_bus", 30, "to_bus 30 is the same as from_bus 30"),
        ("bids", 1, "mw", -5, "bids, row 1: mw -5 is negative"),
        ("links", 1, "loss_rate", 2, "loss_rate 2 is not below 1"),
        ("buses", 8, "type", "pq", "bus 8: load_mw 5 is in an island with no supply"),
    ],
)
def test_each_fault_is_named(full_case, table, row, column, value, message):
    getattr(full_case, table).loc[row, column] = value
    with pytest.raises(CaseError, match=message) as caught:
        checked(full_case)
    assert "\n" not in str(caught.value)


def test_all_problems_come_at_once_and_long_lists_are_counted():
    case = load_case("ieee30")
    case.buses["load_mw"] = np.nan
    case.generators["pmax_mw"] = ["x", 1, 1, 1, 1, 1]
    case.branches.loc[41, "to_bus"] = 31
    with pytest.raises(CaseError, match="ieee30 has 32 problems") as caught:
        checked(case)
    for part in ("buses: 10 more rows", "pmax_mw 'x'", "row 41: to_bus 31"):
        assert part in str(caught.value)


def test_limits_are_normalised_in_the_copy_only(full_case):
    full_case.branches.loc[1, ["rating_mw", "x_pu"]] = 1e10, 0
    before = fingerprint(full_case)
    branches = checked(full_case).branches
    assert branches["rating_mw"].tolist() == [np.inf] * 3
    assert branches["tap"].tolist() == [1, 1, 1.05]
    assert fingerprint(full_case) == before


def test_idle_elements_are_exempt(full_case):
    full_case.generators.loc[1, ["bus", "pmin_mw"]] = 8, np.nan
    full_case.offers.loc[2, "price"] = 1
    full_case.branches.loc[1, ["in_service", "x_pu"]] = False, np.nan
    assert list(curves(checked(full_case))) == [2]


def test_a_link_supplies_an_island():
    case = load_case(CASES / "dc_line.m")
    case.generators.loc[2, "in_service"] = False
    assert len(checked(case).links) == 1
    case.links["in_service"] = False
    with pytest.raises(CaseError, match="bus 2: load_mw 38 is in an island with no supply"):
        checked(case)


def test_warnings():
    with pytest.warns(LmpWarning, match="buses 1, 2 are reference buses of one island"):
        checked(load_case(CASES / "two_references.m"))
    case = load_case(CASES / "dc_line.m")
    case.links["pmin_mw"] = -60.0
    with pytest.warns(LmpWarning, match="row 1: reverse flow makes the loss negative"):
        checked(case)


def test_curves(full_case):
    case = checked(full_case)
    blocks, points = curves(case).values()
    assert (blocks.mw.tolist(), blocks.slopes.tolist()) == ([0, 50.1, 150.1], [10, 12.3])
    assert (blocks.cost, blocks.cap) == (0, 150.1)
    assert (points.slopes.tolist(), points.cap) == ([20, 25], np.inf)
    reactive = reactive_curves(case)[2]
    assert (reactive.slopes.tolist(), reactive.cost) == ([-0.1, 0.1], 5)


def test_a_rounding_dent_is_mended_by_the_hull(full_case):
    points = {"mw": [0, 10, 10, 30, 40], "cost": [0, 100.002, 100.002, 300, 500]}
    full_case.cost_points = pd.DataFrame({"generator": 2, **points})
    curve = curves(checked(full_case))[2]
    assert curve.mw.tolist() == [0, 30, 40] and curve.slopes == pytest.approx([10, 20], 1e-12)


def test_empty_blocks_cap_output_at_zero(full_case):
    full_case.offers["mw"] = 0.0
    assert curves(checked(full_case))[1].cap == 0


def test_coefficients(full_case):
    full_case.generators.loc[3, ["cost_c2", "cost_c4"]] = 0.5, 2
    units = checked(full_case).generators
    assert coefficients(units)[[0, 2]].tolist() == [[5, 0, 0, 0, 0], [7, 35, 0.5, 0, 2]]
    assert coefficients(units, "qcost_c")[2].tolist() == [0, 0.5, 0]
