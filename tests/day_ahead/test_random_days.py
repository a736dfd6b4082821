"""Random days against an independent oracle. LMP_DAY_SEEDS=100:400 tries other seeds."""

import os
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest
from day_oracle import Program, allows, best_profit, cheapest, market, switching_cost
from random_days import as_horizon, random_day
from small_days import RULES, close, hull_is_best, may_be_degenerate, may_waste_energy, reconciles

import lmp_pyomo as lmp

SEEDS = range(*map(int, os.environ.get("LMP_DAY_SEEDS", "0:12").split(":")))
pytestmark = [may_be_degenerate, may_waste_energy]


class Trial:
    """A random day, cleared by the package, with the oracle's problem of each rule."""

    def __init__(self, seed, quadratic=False):
        self.data = random_day(seed, quadratic, periods=3 if quadratic else None)
        method = "dcopf-ptdf" if seed % 3 == 2 else "dcopf"
        self.day = lmp.day_ahead(as_horizon(self.data), method, mip_gap=0)
        self.on = [tuple(column) for column in self.day.commitment.to_numpy().T.tolist()]
        self.problem = lru_cache(lambda rule: market(self.data, rule, self.on))


@pytest.fixture(scope="module", params=SEEDS)
def drawn(request):
    return lru_cache(lambda: Trial(request.param))


@pytest.fixture
def trial(drawn):
    return drawn()  # here, so that the marks on warnings apply


def between(price, slopes, what, within=2e-3):
    assert min(slopes) - within <= price <= max(slopes) + within, (what, price, slopes)


def check_commitment(trial, within):
    data, day = trial.data, trial.day
    assert all(allows(data, unit, on) for unit, on in zip(data.units, trial.on))
    close([cheapest(data), trial.problem("fixed").cost(), day.bound], day.cost, within)
    switching = sum(switching_cost(data, unit, on) for unit, on in zip(data.units, trial.on))
    close(day.periods["switching_cost"].sum(), switching)


def check_money(trial, rule, within):
    data, day = trial.data, trial.day.reprice(rule)
    paid, prices, h = reconciles(day), day.lmp.to_numpy(), data.hours
    reserve_price, held = day.reserve_price.sum(axis=1).to_numpy(), np.zeros(day.dispatch.shape)
    for row in day.tables["reserves"].itertuples() if data.reserve else ():
        held[row.period, row.generator - 1] = row.mw
    for g, unit in enumerate(data.units):
        mw, row = day.dispatch[g + 1].to_numpy(), paid.generators.loc[g + 1]
        running = np.interp(mw, *zip(*unit.points)) * trial.on[g] + unit.square * mw**2
        cost = h * (running + unit.reserve_price * held[:, g]).sum()
        cost += switching_cost(data, unit, trial.on[g])
        payment = h * (mw @ prices[:, unit.bus] + held[:, g] @ reserve_price)
        lost = best_profit(data, g, prices, reserve_price) - (payment - cost)
        found = row[["payment", "cost", "make_whole", "lost_opportunity"]]
        close(found, [payment, cost, max(cost - payment, 0), lost], within)
    for n, store in enumerate(data.stores):
        sold = day.storage_discharge[n + 1] - day.storage_charge[n + 1]
        payment, alone = h * sold @ prices[:, store["bus"]], Program(data)
        alone.add_store(n)
        found = paid.storage.loc[n + 1, ["payment", "lost_opportunity"]]
        close(found, [payment, alone.profit(prices, None) - payment], within)
    flows, grid = day.flows.to_numpy().T, Program(data)
    rent = sum(h * mw @ (prices[:, j] - prices[:, i]) for mw, (i, j, *_) in zip(flows, data.lines))
    grid.add_network()
    found = [paid.congestion_rent, paid.transmission_shortfall]
    close(found, [rent, grid.profit(prices, None) - rent], within)
    spare = held.sum(axis=1) - (data.reserve or 0)
    close(paid.other_shortfall, h * spare @ reserve_price, within)
    close(paid.load_payment, h * (data.load * prices).sum(), within)


def test_the_commitment_is_the_cheapest_of_all(trial):
    check_commitment(trial, 0.01)


@pytest.mark.parametrize("rule", RULES)
def test_prices_are_slopes_of_the_rules_cost_and_flagged_where_it_has_a_kink(trial, rule):
    day, problem, kinks = trial.day.reprice(rule), trial.problem(rule), set()
    close(day.pricing_value, problem.cost(), 0.01)
    for (t, i), price in np.ndenumerate(day.lmp):
        left, right = np.divide(problem.slopes(("load", t, i)), day.hours)
        between(price, (left, right), (t, i))
        kinks |= {t} if right - left > 0.01 else set()
    assert set(np.flatnonzero(day.periods["degenerate"])) == kinks


@pytest.mark.parametrize("rule", ["fixed", "convex_hull"])
def test_the_prices_of_branches_reserve_and_stored_energy_are_slopes(trial, rule):
    day, problem = trial.day.reprice(rule), trial.problem(rule)
    for (t, k), price in np.ndenumerate(day.shadow_price):
        slopes = problem.slopes(("rating", t, k, 1), ("rating", t, k, -1))
        between(-price * day.hours, slopes, ("branch", t, k))
    for (t, _), price in np.ndenumerate(day.reserve_price):
        between(-price * day.hours, problem.slopes(("reserve", t)), ("reserve", t))
    for (t, n), value in np.ndenumerate(day.storage_value):
        between(-value, problem.slopes(("level", t, n)), ("store", t))


def test_the_price_of_a_ramp_is_what_one_more_mw_of_it_saves(trial):
    day, problem = trial.day, trial.problem("fixed")
    for name in ("ramp_up", "ramp_down"):
        for (t, g), price in np.ndenumerate(getattr(day, f"{name}_price")):
            slopes = problem.slopes((name, t, g)) if (name, t, g) in problem.rows else [0]
            between(-price * day.hours, slopes, (name, t, g, trial.on[g]))


def test_relaxed_ramp_prices_sum_to_what_a_faster_ramp_saves(trial):
    day, data, step = trial.day.reprice("relaxed"), trial.data, 1e-3
    for g, unit in enumerate(data.units):
        for name in ("ramp_up", "ramp_down"):
            rate, savings = getattr(unit, f"{name}_mw_per_h"), []
            for change in (-step, step) if np.isfinite(rate) else ():
                faster = replace(unit, **{f"{name}_mw_per_h": rate + change / day.hours})
                other = replace(data, units=[*data.units[:g], faster, *data.units[g + 1 :]])
                savings.append((day.pricing_value - market(other, "relaxed").cost()) / change)
            found = day.hours * getattr(day, f"{name}_price")[g + 1].sum()
            between(found, savings or [0], (name, g), 0.02)


@pytest.mark.parametrize("rule", RULES)
def test_payments_lost_opportunities_and_shortfalls_are_the_oracles(trial, rule):
    check_money(trial, rule, 0.01)


def test_no_rule_leaves_less_lost_opportunity_and_shortfall_than_the_hull(trial):
    hull_is_best(trial.day)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_quadratic_costs_are_committed_priced_and_settled_on_their_true_curves(seed):
    trial = Trial(seed, quadratic=True)
    check_commitment(trial, 0.05)
    for rule in ("fixed", "relaxed"):
        day, problem = trial.day.reprice(rule), trial.problem(rule)
        close(day.pricing_value, problem.cost(), 0.05)
        for (t, i), price in np.ndenumerate(day.lmp):
            between(price, np.divide(problem.slopes(("load", t, i)), day.hours), (t, i), 0.15)
        check_money(trial, rule, 0.05)
