from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lmp_pyomo.case import Case
from lmp_pyomo.case.formats.matpower.files import MATPOWER, parse_m
from lmp_pyomo.case.matlab.interpreter import run_code


@pytest.fixture
def two_bus_text():
    return (Path(__file__).parents[1] / "cases" / "two_bus.m").read_text()


@pytest.fixture
def edited(two_bus_text):
    return lambda code: parse_m(two_bus_text + code, "", "f.m")


@pytest.fixture
def mpc(two_bus_text):
    return run_code(two_bus_text, "", MATPOWER)[0]["mpc"]


@pytest.fixture
def full_case():
    """Has much that a format could lose. The files of version 1 in saved/ hold it."""
    table = pd.DataFrame
    return Case(
        table(
            {
                "bus": [30, 0, 7, 8],
                "name": ["=1+1", 'O\'Hare; 50% "old"', "007", "Évry\nSud \\u0041"],
                "type": ["pq", "pq", "pq", "isolated"],
                "load_mw": [0.1 + 0.2, 120, 80, 5],
                "owner": ["1", "", "x", "true"],
            }
        ),
        table(
            {
                "name": ["blocks", "points", "", "idle"],
                "bus": [30, 0, 7, 7],
                "in_service": [True, True, True, False],
                "pmax_mw": [np.inf, 100, 60, np.nan],
                "cost_c0": [5, 0.1, 7, 0],
                "cost_c1": [np.nan, np.nan, 35, np.nan],
                "qcost_c1": [np.nan, np.nan, 0.5, np.nan],
                "CO2 t/MWh": [0.9, np.nan, 1 / 3, 0],
                "built": [1990, 2001, 2020, 1960],
                "must run": [True, False, False, False],
            }
        ),
        table(
            {
                "from_bus": [30, 0, 30],
                "to_bus": [0, 7, 7],
                "x_pu": [0.1, 0.2, 1 / 7],
                "rating_mw": [60, 0, np.inf],
                "tap": [1, 0, 1.05],
                "angle_max_deg": [np.inf, 30, 400],
            }
        ),
        offers=table({"generator": [1, 1], "mw": [50.1, 100], "price": [10, 12.3]}),
        cost_points=table({"generator": 2, "mw": [0, 40, 100], "cost": [0, 800, 2300]}),
        reactive_cost_points=table({"generator": 2, "mvar": [-50, 0, 50], "cost": [5, 0, 5]}),
        bids=table({"bus": [7, 0], "mw": [20, 10], "price": [50, 5]}),
        links=table({"from_bus": [30], "to_bus": [7], "pmax_mw": [15], "loss_rate": [0.02]}),
        base_mva=50,
        name="it's full",
    )


@pytest.fixture
def day_case(full_case):
    """Has the data of a day-ahead market too. The files of version 3 in saved/ hold it."""
    case, sizes = full_case, {"charge_mw": 10, "discharge_mw": 12.5, "energy_mwh": 40}
    case.add("storage", store=4, name="007", bus=0, initial_mwh=1 / 3, final_mwh=0, **sizes)
    case.add("storage", bus=7, charge_efficiency=0.9, cyclic=True, one_direction_only=True, **sizes)
    case.add("storage", bus=30, in_service=False, **sizes | {"charge_mw": np.inf})
    case.add("startup_costs", generator=2, off_h=1, cost=100)
    case.add("startup_costs", generator=2, off_h=8.5, cost=250)
    case.generators["startup"] = [50, np.nan, 0, 0]
    case.generators["ramp_up_mw_per_h"] = [np.inf, 30, np.nan, 0]
    return case
