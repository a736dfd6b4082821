"""Eighteen small days whose schedules and prices are unique.

PyPSA confirms the cost, dispatch and LP prices of 17, and Egret the fixed and relaxed prices of the
nine with commitment and the hull prices of seven.
"""

import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_days import RULES, close

import lmp_pyomo as lmp

EXAMPLES = json.loads(Path(__file__).with_name("worked_days.json").read_text())
TOTALS = ["make_whole", "lost_opportunity", "load_payment", "congestion_rent"]
TOTALS += ["transmission_shortfall", "dual_value"]
LEVELS = {"charge_mw": "charge", "discharge_mw": "discharge", "level_mwh": "level"}


def cleared(example, method="dcopf", **store):
    names = ("buses", "branches", "generators", "storage")
    tables = {name: pd.DataFrame(example[name]) for name in names if example[name]}
    if store:
        tables["storage"] = tables["storage"].assign(**store)
    loads = pd.DataFrame(example["load"]).rename(columns=int)
    options = {"hours": example["hours"], "mip_gap": 0, "loads_by": "bus"}
    return lmp.day_ahead(lmp.Case(**tables), loads, method, **options)


def same_columns(table, columns):
    close(table[list(map(int, columns))], np.transpose(list(columns.values())))


def same_schedule(day, expected):
    close(day.cost, expected["cost"])
    close(day.periods["cost"].sum(), expected["cost"])
    for name in {"dispatch", "commitment", "flows"} & expected.keys():
        same_columns(getattr(day, name), expected[name])
    for store, columns in expected.get("storage", {}).items():
        for name, values in columns.items():
            close(getattr(day, f"storage_{LEVELS[name]}")[int(store)], values)


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_worked_day_has_its_schedule_prices_and_payments_under_every_rule(name, method):
    expected = EXAMPLES[name]["expected"]
    wastes = pytest.warns(lmp.LmpWarning, match="charges and discharges at once")
    with wastes if "one_direction_only" in expected else nullcontext():
        first = cleared(EXAMPLES[name], method)
    close([first.bound, first.gap], [expected["cost"], 0])
    for rule in RULES:
        day, owed = first.reprice(rule), expected.get(rule, expected["fixed"])
        paid = day.settlement()
        same_schedule(day, expected)
        same_columns(day.lmp, owed["lmp"])
        assert not day.periods["degenerate"].any()
        close([day.pricing_value, day.pricing_gap], [owed["value"], 0])
        close([getattr(paid, total) for total in TOTALS], [owed[total] for total in TOTALS])
        for table in {"generators", "storage"} & owed.keys():
            for column, amounts in owed[table].items():
                close(getattr(paid, table)[column], amounts)
        assert "unexplained" not in paid.operator


def test_a_store_held_to_one_direction_wastes_nothing_and_costs_more():
    example = EXAMPLES["storage_negative_price"]
    day, expected = cleared(example, one_direction_only=True), example["expected"]
    same_schedule(day, expected["one_direction_only"])
    same_columns(day.lmp, expected["one_direction_only"]["lmp"])
    assert day.reprice("relaxed").pricing_value == pytest.approx(-3849.76, abs=0.005)


def test_the_table_of_rules_has_the_totals_of_each_settlement():
    example = EXAMPLES["block_fast_start"]
    table = cleared(example).compare_rules()
    assert list(table.index) == RULES
    close(table["mean_price"], [20, 42, 55, 42])
    close(table[TOTALS], [[example["expected"][rule][name] for name in TOTALS] for rule in RULES])
