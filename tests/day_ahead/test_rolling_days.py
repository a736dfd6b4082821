"""Rolling horizons, their resumption, and time limits."""

import os
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from day_oracle import allows, market, runs, switching_cost
from random_days import as_horizon, random_day
from small_days import (
    BASE,
    PEAKER,
    RULES,
    STEAM,
    STORE,
    close,
    factors_are_mw,
    may_be_degenerate,
    may_waste_energy,
    one_bus,
    reconciles,
    triangle,
)

import lmp_pyomo as lmp
from lmp_pyomo.solvers import branch_and_bound, scaled_problem
from lmp_pyomo.studies.day_ahead import rolling

SEEDS = range(*map(int, os.environ.get("LMP_DAY_SEEDS", "0:6").split(":")))
FACTORS = [0.35, 0.93, 0.6, 0.3, 0.85, 0.5]
pytestmark = [factors_are_mw, may_be_degenerate, may_waste_energy]


def rest_of(data, day, first, end):
    """Return the oracle's data for some periods, in the state that the schedule leaves before."""
    units = [replace(u, low=u.low[first:end], high=u.high[first:end]) for u in data.units]
    for g, unit in enumerate(units if first else (), start=1):
        is_on, hours = runs(data, unit, day.commitment[g][:first])[-1]
        unit.initial_h, unit.initial_mw = hours if is_on else -hours, day.dispatch[g][first - 1]
    level = {"initial_mwh": day.storage_level.iloc[first - 1].sum()} if first else {}
    stores, reserve = [s | level for s in data.stores], data.reserve and data.reserve[first:end]
    return replace(data, load=data.load[first:end], units=units, stores=stores, reserve=reserve)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_window_is_the_cheapest_from_the_state_that_the_last_one_left(seed):
    data, lookahead = random_day(seed, periods=6), seed % 3
    for unit in data.units:  # a limit that a window cannot see could make the next infeasible
        unit.low, unit.high = [unit.points[0][0]] * 6, [unit.points[-1][0]] * 6
    for store in data.stores:
        store.pop("final_mwh", None), store.pop("cyclic", None)
        store["initial_mwh"] = 10
    day = lmp.day_ahead(as_horizon(data), window=2, lookahead=lookahead, mip_gap=0)
    hull = day.reprice("convex_hull")
    for n, first in enumerate(range(0, 6, 2)):
        window = rest_of(data, day, first, first + 2 + lookahead)
        close(day.windows.loc[n, "cost"], market(window, "relaxed").cost(integer=True), 0.01)
        close(hull.windows.loc[n, "pricing_value"], market(window, "convex_hull").cost(), 0.01)
    on = [tuple(day.commitment[g]) for g in day.commitment]
    assert all(allows(data, *pair) for pair in zip(data.units, on))
    switching = sum(switching_cost(data, *pair) for pair in zip(data.units, on))
    close(day.periods["switching_cost"].sum(), switching)
    for one in (day, hull):
        close(reconciles(one).generators["cost"].sum(), day.cost, 0.01)
    close(hull.dispatch, day.dispatch)


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])
def test_a_lookahead_that_covers_everything_gives_the_whole_schedule(method):
    whole = lmp.day_ahead(triangle(), FACTORS, method, mip_gap=0)
    rolled = lmp.day_ahead(triangle(), FACTORS, method, mip_gap=0, window=2, lookahead=4)
    close(rolled.cost, whole.cost)
    close(rolled.commitment, whole.commitment)
    close(rolled.lmp[:2], whole.lmp[:2])
    assert rolled.windows["first"].tolist() == [0, 2, 4] and np.isnan(rolled.bound)


@pytest.mark.parametrize(("rest", "cost"), [(1, 100), (2, 100), (3, 400), (4, 400), (5, 900)])
def test_a_unit_cools_across_windows(rest, cost):
    case = one_bus(BASE, STEAM | {"startup": 0, "initial_h": 4})
    for off_h, amount in ((0.1, 100), (0.3, 400), (0.5, 900)):
        case.add("startup_costs", generator=2, off_h=off_h, cost=amount)
    day = lmp.day_ahead(case, [150, *[50] * rest, 150], hours=0.1, window=1)
    close(day.periods["switching_cost"], [0, *[0] * rest, cost])


def test_a_minimum_run_lasts_across_windows():
    case = one_bus(BASE, STEAM | {"min_up_h": 1})
    day = lmp.day_ahead(case, [150, 50, 50, 50, 50], hours=1 / 3, window=1)
    assert day.commitment[2].tolist() == [1, 1, 1, 0, 0]


def test_a_store_carries_its_level_and_ends_at_its_final_one():
    case = one_bus(BASE, PEAKER, stores=[STORE | {"initial_mwh": 5, "final_mwh": 45}])
    day = lmp.day_ahead(case, [60, 130, 50, 140, 40], hours=0.5, window=1, lookahead=1)
    moved = 0.5 * (0.9 * day.storage_charge[1] - day.storage_discharge[1] / 0.8)
    close(day.storage_level[1], 5 + moved.cumsum())
    close(day.storage_level[1].iloc[-1], 45)


@pytest.mark.parametrize("method", ["dcopf-ptdf", "fnd"])
def test_repricing_a_rolling_horizon_is_clearing_it_under_that_rule(method):
    options = {"window": 2, "lookahead": 1, "mip_gap": 0, "hours": 2}
    day = lmp.day_ahead(triangle(), FACTORS[:4], method, **options)
    for rule in RULES[2:]:
        direct = lmp.day_ahead(triangle(), FACTORS[:4], method, pricing=rule, **options)
        close(day.reprice(rule).lmp, direct.lmp, 2e-3)
        close(reconciles(day.reprice(rule)).dual_value, direct.settlement().dual_value, 0.1)


def test_a_cyclic_store_cannot_roll():
    with pytest.raises(lmp.CaseError, match="storage, row 1: a cyclic store"):
        lmp.day_ahead(one_bus(BASE, stores=[STORE | {"cyclic": True}]), [50, 60], window=1)


def test_a_window_that_the_last_one_made_infeasible_suggests_a_lookahead():
    case = one_bus(BASE, STEAM | {"initial_h": 5, "min_down_h": 3})
    with pytest.raises(lmp.InfeasibleError, match=r"minimum down time.*period 1; a longer look"):
        lmp.day_ahead(case, [50, 150], window=1)
    assert lmp.day_ahead(case, [50, 150], window=1, lookahead=1).commitment[2].all()


@pytest.fixture
def interrupted(monkeypatch, tmp_path):
    """Stop a run in its third window. Return its arguments, and a list of the windows built."""
    build, firsts = rolling.build_day, []
    loads = pd.Series(FACTORS, pd.date_range("2025-03-30", periods=6, freq="h", tz="Europe/Paris"))

    def counted(info, data):
        firsts.append(data.periods[0])
        if len(firsts) == 3:
            raise KeyboardInterrupt
        return build(info, data)

    monkeypatch.setattr(rolling, "build_day", counted)
    arguments = {"case": triangle(), "loads": loads, "window": 2, "lookahead": 1}
    arguments |= {"contingencies": "all", "out": tmp_path / "run.json"}
    with pytest.raises(KeyboardInterrupt):
        lmp.day_ahead(**arguments)
    return arguments, firsts


def test_an_interrupted_run_resumes_and_gives_what_an_unbroken_one_does(interrupted, tmp_path):
    arguments, firsts = interrupted
    day = lmp.day_ahead(**arguments)
    assert len(firsts) == 4 and "Resumed: 2 of 3 windows were already done." in day.notes
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]
    unbroken = lmp.day_ahead(**arguments | {"out": None})
    for name in ("lmp", "dispatch", "commitment", "storage_level", "periods", "windows"):
        pd.testing.assert_frame_equal(getattr(day, name), getattr(unbroken, name), check_freq=False)
    rules = ["fixed", "convex_hull"]
    close(day.compare_rules(rules), unbroken.compare_rules(rules))
    close(lmp.load_result(arguments["out"]).lmp, day.lmp)


def test_a_damaged_window_is_cleared_again(interrupted, tmp_path):
    arguments, firsts = interrupted
    next(tmp_path.glob("*/window-1.npz")).write_bytes(b"cut short")
    day = lmp.day_ahead(**arguments)
    assert len(firsts) == 5 and "Resumed: 1 of 3 windows were already done." in day.notes


def test_the_folder_of_another_run_is_refused(interrupted):
    arguments, _ = interrupted
    slower, smaller = triangle(), triangle()
    slower.generators.loc[2, "min_up_h"], smaller.storage["energy_mwh"] = 3, 9
    others = [{"case": slower}, {"case": smaller}, {"loads": 0.99 * arguments["loads"]}]
    others += [{"window": 3}, {"lookahead": 0}, {"pricing": "relaxed"}, {"contingencies": [1]}]
    for change in [*others, {"method": "dcopf-ptdf"}, {"mip_gap": 0.1}]:
        with pytest.raises(lmp.CaseError, match="was left by another run"):
            lmp.day_ahead(**arguments | change)


@pytest.fixture
def clock(monkeypatch):
    """The clock of all deadlines. It stands still but for `step` seconds at each reading."""
    clock = SimpleNamespace(now=0.0, step=0.0)

    def monotonic():
        clock.now += clock.step
        return clock.now

    monkeypatch.setattr(scaled_problem, "time", SimpleNamespace(monotonic=monotonic))
    return clock


def test_a_time_limit_that_ends_before_any_schedule_is_an_error(clock):
    clock.step = 1000
    with pytest.raises(lmp.TimeLimitError, match="time"):
        lmp.day_ahead(triangle(), FACTORS, time_limit=60)


def test_a_time_limit_prices_the_best_schedule_so_far_and_gives_its_gap(clock, monkeypatch):
    best, attempt = lmp.day_ahead(triangle(), FACTORS, mip_gap=0), branch_and_bound._Search._try

    def slow(search, x):
        found = attempt(search, x)
        clock.now += 1000
        return found

    monkeypatch.setattr(branch_and_bound._Search, "_try", slow)
    with pytest.warns(lmp.LmpWarning, match="time_limit=60 ran out before the gap fell"):
        day = lmp.day_ahead(triangle(), FACTORS, mip_gap=1e-5, time_limit=60)
    assert day.bound <= best.cost <= day.cost + 1e-6
    close(day.gap, 1 - day.bound / day.cost, 1e-9)
    for rule in ("relaxed", "convex_hull"):
        close(day.reprice(rule).pricing_value, best.reprice(rule).pricing_value)
        reconciles(day.reprice(rule))


def test_a_hull_that_runs_out_of_time_says_how_far_off_it_may_be(clock):
    slow = STEAM | {"pmin_mw": 30, "startup": 300, "startup_mw": 40, "shutdown_mw": 40}
    slow |= {"ramp_up_mw_per_h": 10, "ramp_down_mw_per_h": 10}
    case = one_bus(BASE, slow, PEAKER | {"cost_c1": 100})
    day = lmp.day_ahead(case, [155, 125, 155], time_limit=60)
    clock.step = 1000
    with pytest.warns(lmp.LmpWarning, match="convex hull prices are not exact"):
        hull = day.reprice("convex_hull")
    assert 9150 - 1e-6 <= hull.pricing_value <= 9275 <= hull.pricing_value / (1 - hull.pricing_gap)
    assert hull.pricing_value - 1e-6 <= reconciles(hull).dual_value <= 9275 + 1e-6


def test_each_window_has_the_whole_time_limit(clock, monkeypatch):
    build = rolling.build_day

    def slow(info, data):
        clock.now += 1000
        return build(info, data)

    monkeypatch.setattr(rolling, "build_day", slow)
    assert lmp.day_ahead(triangle(), FACTORS, window=3, time_limit=60, mip_gap=0).gap < 1e-6
