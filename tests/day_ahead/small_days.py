"""Small cases and checks that the tests of the day-ahead market share."""

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp

RULES = ["fixed", "relaxed", "relaxed_online", "convex_hull"]
PARTS = ["energy", "loss", "congestion", "voltage", "other"]
BASE = {"pmax_mw": 100, "cost_c1": 10}
PEAKER = {"pmax_mw": 100, "cost_c1": 80}
STEAM = {"pmin_mw": 20, "pmax_mw": 100, "cost_c0": 200, "cost_c1": 30}
STEAM |= {"committable": True, "startup": 1000, "initial_h": -8}
STORE = {"charge_mw": 30, "discharge_mw": 30, "energy_mwh": 50}
STORE |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}

may_be_degenerate = pytest.mark.filterwarnings("ignore::lmp_pyomo.DegeneracyWarning")
factors_are_mw = pytest.mark.filterwarnings("ignore:loads. the values are read as factors")
may_waste_energy = pytest.mark.filterwarnings("ignore:.*charges and discharges at once")


def close(found, expected, within=1e-4):
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=within, equal_nan=False)


def one_bus(*units, stores=()):
    """Return a case with a load of 1 MW, so that a factor on its loads is in MW."""
    rows = [{"bus": 1, "pmin_mw": 0, "cost_c0": 0} | unit for unit in units]
    case = lmp.Case(buses=pd.DataFrame({"load_mw": [1.0]}), generators=pd.DataFrame(rows))
    for store in stores:
        case.add("storage", bus=1, **store)
    return case


def triangle(committed=True, coupled=True):
    """Return a congested grid that suits every method. Generator 2 starts for the peak."""
    lines = {"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "rating_mw": [300, 300, 110]}
    units = {"bus": [1, 2, 3], "pmax_mw": [190, 120, 200], "cost_c1": [12, 31, 75]}
    case = lmp.Case(
        buses=pd.DataFrame(
            {"type": ["reference", "pv", "pv"], "load_mw": [0, 40, 200], "load_mvar": [0, 8, 30]}
        ),
        generators=pd.DataFrame(units | {"qmin_mvar": -90, "qmax_mvar": 90}),
        branches=pd.DataFrame(lines | {"x_pu": [0.1, 0.08, 0.12], "r_pu": 0.01}),
    )
    if coupled:
        case.generators.loc[1, "ramp_up_mw_per_h"] = 45
        case.add("storage", bus=3, **STORE | {"charge_mw": 12, "initial_mwh": 0, "final_mwh": 0})
    if committed:
        for name in ("pmin_mw", "cost_c0", "committable", "startup", "initial_h"):
            case.generators.loc[2, name] = STEAM[name]
    return case


def reconciles(day, within=1e-3):
    """Check what holds for every day: the parts sum to the price, and the money adds up."""
    paid = day.settlement()
    close(sum(getattr(day, part) for part in PARTS).fillna(0), day.lmp.fillna(0), within)
    assert "unexplained" not in paid.operator
    close(paid.operator.sum(), paid.operator_surplus, 10 * within)
    close(day.periods["cost"].sum(), day.cost, 10 * within)
    uplift = paid.loads["uplift"].sum() + paid.bids["uplift"].sum()
    close(uplift, paid.make_whole + paid.reserve_payment, within)
    for table in (paid.generators, paid.storage, paid.bids):
        assert (table["lost_opportunity"] >= -10 * within).all()
    return paid


def hull_is_best(day):
    """Check a lossless day under every rule, and that the hull has the greatest dual value."""
    values = {rule: reconciles(day.reprice(rule)).dual_value for rule in RULES}
    hull, relaxed = (day.reprice(rule).pricing_value for rule in ("convex_hull", "relaxed"))
    close(values["convex_hull"], hull, 0.01)
    assert max(values.values()) <= hull + 0.01 <= day.cost + 0.02
    assert relaxed <= values["relaxed"] + 0.01
