"""The length of a period, bad arguments and data, and days that have no schedule."""

import re

import numpy as np
import pandas as pd
import pytest
from small_days import BASE, PEAKER, STEAM, STORE, close, factors_are_mw, may_be_degenerate, one_bus

import lmp_pyomo as lmp

STAMPS = pd.date_range("2025-01-01", periods=4, freq="30min")
pytestmark = factors_are_mw


@pytest.mark.parametrize(
    ("labels", "hours"),
    [
        (STAMPS[:3], 0.5),
        (STAMPS[:3].astype(str), 0.5),
        (list(pd.date_range("2025-01-01", periods=3).date), 24),
        (["23:45", "00:00", "00:15"], 0.25),
        (pd.date_range("2025-03-30", periods=3, freq="h", tz="Europe/Paris"), 1),
        (pd.period_range("2025-01-01", periods=3, freq="D"), 24),
        (pd.to_timedelta([0, 5, 10], "min"), 1 / 12),
        ([5, 10, 15], 1),
    ],
)
def test_the_length_of_a_period_comes_from_its_labels(labels, hours):
    day = lmp.day_ahead(one_bus(BASE, STEAM), pd.Series([70, 150, 90], labels))
    close([day.hours, day.cost], [hours, 1000 + hours * (2600 + 1700)])
    close(day.lmp[1], [10, 30, 10])


def test_stamps_with_a_gap_or_out_of_order_are_refused():
    with pytest.raises(lmp.UsageError, match=r"01:30:00 comes 1 h after.*give hours="):
        lmp.day_ahead(one_bus(BASE), pd.Series(50, STAMPS.delete(2)))
    with pytest.raises(lmp.UsageError, match="sort the rows"):
        lmp.day_ahead(one_bus(BASE), pd.Series(50, STAMPS[::-1]))


def test_hours_that_contradict_the_stamps_win_with_a_warning():
    with pytest.warns(lmp.LmpWarning, match="0.5 h apart, but each period lasts 2 h"):
        assert lmp.day_ahead(one_bus(BASE), pd.Series(50, STAMPS), hours=2).cost == 4000


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("hours", value) for value in (0, -1, np.nan, np.inf, "1", True)),
        *(("mip_gap", value) for value in (-0.1, 1, np.nan, "1%", None)),
        *(("window", value) for value in (0, 1.5, "2", True)),
        *(("lookahead", value) for value in (-1, 0.5, 2)),
        *(("pricing", value) for value in ("elmp", None, ["fixed"])),
        *(("loads", value) for value in (None, [], [50, np.nan], 50)),
        *(("time_limit", value) for value in (0, "60")),
        ("progress", "yes"),
        ("out", 3),
        ("mipgap", 0.1),
        ("availability", pd.DataFrame({9: [1, 1]})),
        ("availability", pd.DataFrame({1: [1, 1, 1]})),
        ("availability", pd.DataFrame({1: [1, -0.5]})),
        ("minimum_output", pd.DataFrame({2: [50, 101]})),
        ("minimum_output", pd.DataFrame({2: [50, np.nan]})),
        ("reserve_requirements", pd.DataFrame({1: [5, 5]})),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(lmp.UsageError, match=name):
        lmp.day_ahead(one_bus(BASE, STEAM), **{"loads": [70, 150], name: value})


def test_a_bad_question_to_a_result_is_refused_with_the_choices():
    day = lmp.day_ahead(one_bus(BASE, STEAM), [70, 150])
    with pytest.raises(lmp.UsageError, match="convex_hull"):
        day.reprice("hull")
    with pytest.raises(lmp.UsageError, match="a list of pricing rules"):
        day.compare_rules("fixed")
    with pytest.raises(lmp.UsageError, match="min_up"):
        day.duals("minimum_up")


@pytest.mark.parametrize(
    "cell",
    [
        {"min_up_h": -1},
        {"ramp_up_mw_per_h": -5},
        {"startup": np.inf},
        {"startup_mw": 10},
        {"initial_mw": 40},
        {"initial_h": 0},
        {"pmax_mw": np.inf},
        {"committable": "perhaps"},
    ],
    ids=str,
)
def test_a_bad_operating_limit_is_named_with_its_table_and_row(cell):
    with pytest.raises(lmp.CaseError, match=f"generators, row 2.*{next(iter(cell))}"):
        lmp.day_ahead(one_bus(BASE, STEAM | cell), [70, 150])


@pytest.mark.parametrize("cell", [{"charge_efficiency": 90}, {"initial_mwh": 51}], ids=str)
def test_a_bad_store_is_named_with_its_table_and_row(cell):
    with pytest.raises(lmp.CaseError, match=f"storage, row 1.*{next(iter(cell))}"):
        lmp.day_ahead(one_bus(BASE, stores=[STORE | cell]), [70, 80])


RUNNING = STEAM | {"initial_h": 1, "initial_mw": 60}
FULL = STORE | {"initial_mwh": 50, "one_direction_only": True}
# The units, the stores, the loads at dawn, noon and dusk, the period at fault, and the cause.
INFEASIBLE = {
    "ramp up": ([BASE | {"ramp_up_mw_per_h": 10}], [], [20, 25, 90], "dusk", "upward ramp.* 1"),
    "first ramp": (
        [BASE | {"ramp_down_mw_per_h": 10, "initial_mw": 90}],
        *([], [20, 25, 30], "dawn", "downward ramp.* 1"),
    ),
    "committed ramp": (
        [BASE, RUNNING | {"ramp_up_mw_per_h": 5}],
        *([], [150, 150, 195], "dusk", "upward ramp.* 2"),
    ),
    "held on": ([BASE, RUNNING | {"min_up_h": 3}], [], [50, 10, 50], "noon", "minimum up.* 2"),
    "held off": (
        [BASE, STEAM | {"min_down_h": 10}],
        *([], [50, 150, 50], "noon", "minimum down.* 2"),
    ),
    "short run": ([BASE, STEAM | {"min_up_h": 2}], [], [5, 110, 15], "dusk", "minimum up.* 2"),
    "short rest": (
        [BASE, RUNNING | {"min_down_h": 2}],
        *([], [150, 15, 110], "(noon|dusk)", "minimum down.* 2"),
    ),
    "must run": ([BASE, STEAM | {"must_run": True}], [], [50, 10, 50], "noon", "must_run.* 2"),
    "start limit": ([BASE, STEAM | {"startup_mw": 30}], [], [50, 5, 180], "dusk", "start-up.* 2"),
    "stop limit": ([BASE, RUNNING | {"shutdown_mw": 30}], [], [5, 50, 50], "dawn", "shutdown.* 2"),
    "too small": ([STEAM], [], [50, 5, 50], "noon", "minimum output.* 1"),
    "too large": ([BASE, STEAM], [], [50, 250, 50], "noon", "generator 2 is at its upper limit"),
    "empty store": ([BASE], [STORE], [100, 100, 120], "dusk", "storage level.* 1"),
    "final level": ([BASE], [STORE | {"final_mwh": 50}], [95] * 3, "dusk", "storage level.* 1"),
    "one way": (
        [BASE | {"pmin_mw": 50}],
        *([FULL], [50, 48, 50], "noon", "(one_direction_only|storage level).* 1"),
    ),
}


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])
@pytest.mark.parametrize("name", INFEASIBLE)
def test_an_infeasible_day_names_the_period_and_the_limit(name, method):
    units, stores, loads, period, cause = INFEASIBLE[name]
    loads = pd.Series(loads, ["dawn", "noon", "dusk"])
    with pytest.raises(lmp.InfeasibleError) as caught:
        lmp.day_ahead(one_bus(*units, stores=stores), loads, method)
    assert re.search(f"period {period}", str(caught.value)) and re.search(cause, str(caught.value))


def test_reserve_that_no_unit_can_ramp_to_is_named():
    case = one_bus(BASE | {"ramp_up_mw_per_h": 10})
    case.add("reserve_requirements", mw=8)
    case.add("reserve_offers", generator=1, mw=50)
    with pytest.raises(lmp.InfeasibleError, match=r"(?s)(?=.*period 1)(?=.*reserve)(?=.*ramp)"):
        lmp.day_ahead(case, [50, 55])


def test_a_unit_whose_availability_is_below_its_minimum_stays_off():
    available = pd.DataFrame({2: [1, 0.15, 1]})
    day = lmp.day_ahead(one_bus(BASE, STEAM, PEAKER), [150, 150, 150], availability=available)
    assert day.commitment[2].tolist() == [1, 0, 1]


@may_be_degenerate
def test_a_day_without_load_settles_to_nothing():
    day = lmp.day_ahead(one_bus(BASE, STEAM), [0, 0], loads_by="factor")
    close(day.compare_rules().drop(columns="mean_price"), 0)
    assert "not unique" in str(day)


def test_prices_that_are_not_unique_raise_a_warning_that_names_the_period():
    with pytest.warns(lmp.DegeneracyWarning, match="1 of 2 periods, first in period 1"):
        lmp.day_ahead(one_bus(BASE, PEAKER), [50, 100])


@pytest.mark.parametrize("share", [0, 0.15])
def test_a_unit_that_must_run_stops_for_an_outage_and_pays_to_start_again(share):
    unit = STEAM | {"must_run": True, "initial_h": 8}
    available = pd.DataFrame({2: [1, share, 1]})
    day = lmp.day_ahead(one_bus(BASE, unit), [50, 50, 50], availability=available)
    assert day.commitment[2].tolist() == [1, 0, 1] and "must run" in " ".join(day.notes)
    close(day.cost, 2 * (200 + 20 * 30 + 30 * 10) + 50 * 10 + 1000)


def test_a_minimum_output_of_zero_in_place_of_pmin_is_warned_of():
    case, least = one_bus(BASE, STEAM), pd.DataFrame({2: [0, 20]})
    with pytest.warns(lmp.LmpWarning, match="generator 2 may run below its pmin_mw"):
        day = lmp.day_ahead(case, [110, 130], minimum_output=least)
    close(day.dispatch[2], [10, 30])


@pytest.mark.parametrize("dash", ["-", " - ", " to "])
def test_ranges_of_clock_times_give_the_length_of_a_period(dash):
    labels = [f"00:00{dash}00:15", f"00:15{dash}00:30"]
    day = lmp.day_ahead(one_bus(BASE), pd.Series([40, 60], labels))
    close([day.hours, day.cost], [0.25, 250])


def test_numbered_periods_out_of_order_are_warned_of_but_a_new_day_is_not():
    with pytest.warns(lmp.LmpWarning, match="period 2 comes after period 10"):
        lmp.day_ahead(one_bus(BASE), pd.Series([40, 60, 50], [1, 10, 2]))
    assert len(lmp.day_ahead(one_bus(BASE), pd.Series([40, 60, 50], [23, 24, 1])).lmp) == 3


@pytest.mark.parametrize(
    ("table", "column"),
    [("storage", "efficiency"), ("storage", "min_mwh"), ("generators", "startup_cost")],
)
def test_a_column_beside_the_one_that_counts_is_warned_of(table, column):
    case = one_bus(BASE, STEAM, stores=[STORE])
    getattr(case, table)[column] = 0.7
    with pytest.warns(lmp.LmpWarning, match=f"{table}: column '{column}'"):
        lmp.day_ahead(case, [50, 60])
