"""Seeded random days for the oracle, and the same days as the package's tables."""

from math import inf

import numpy as np
import pandas as pd
from day_oracle import Day, Unit, best_profit

import lmp_pyomo as lmp

LIMITS = ["committable", "must_run", "shutdown", "min_up_h", "min_down_h", "initial_h"]
LIMITS += ["initial_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h", "startup_mw", "shutdown_mw"]


class Dice:
    """Odd seeds draw round numbers, which makes ties and so prices that are not unique."""

    def __init__(self, seed):
        self.random, self.step = np.random.default_rng(seed), 10 if seed % 2 else 0.01

    def number(self, low, high):
        return float(
            np.clip(round(self.random.uniform(low, high) / self.step) * self.step, low, high)
        )

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def chance(self, share):
        return bool(self.random.random() < share)


def random_day(seed, quadratic=False, periods=None):
    """Return a feasible day: each bus has a dear unit, and a sink that is paid to take power."""
    dice = Dice(seed)
    count, buses = periods or dice.pick(3, 3, 4), dice.pick(1, 2, 3)
    totals = [dice.number(40, 240) for _ in range(count)]
    shares = [[1], [0.2, 0.8], [0, 0.4, 0.6]][buses - 1]
    day = Day(dice.pick(1, 1, 0.5, 0.25, 2), np.outer(totals, shares), [])
    for i, j in [(0, 1), (1, 2), (0, 2)][: [0, 1, 3][buses - 1]]:
        day.lines.append((i, j, dice.pick(0.1, 0.2, 0.13), dice.number(20, 90)))
    if dice.chance(0.5):
        day.reserve = [dice.number(10, 40) for _ in totals]
    while len(day.units) < 3:
        day.units.append(_unit(dice, day, len(day.units) > 0, quadratic))
        if best_profit(day, len(day.units) - 1, 0 * day.load, np.zeros(count)) == -inf:
            day.units.pop()
    for i in range(buses):
        dear = Unit(i, [(0, 0), (400, 400 * (120 + 7 * i))], [0] * count, [400] * count)
        if day.reserve and i == 0:
            dear.reserve_mw, dear.reserve_price = 100, 45
        sink = Unit(i, [(-400, 400 * (30 + i)), (0, 0)], [-400] * count, [0] * count)
        day.units += [dear, sink]
    if dice.chance(0.6):
        store = {name: dice.number(20, 50) for name in ("charge_mw", "discharge_mw", "energy_mwh")}
        store |= {"charge_efficiency": dice.pick(1, 0.9), "discharge_efficiency": dice.pick(1, 0.8)}
        ends = {"cyclic": True}, {"initial_mwh": 10}, {"initial_mwh": 10, "final_mwh": 15}
        day.stores.append(store | dice.pick(*ends) | {"bus": dice.pick(*range(buses))})
    return day


def _unit(dice, day, committable, quadratic):
    h, count = day.hours, len(day.load)
    low, high = dice.number(10, 40) * committable, dice.number(60, 120)
    price = dice.number(20, 60) if committable else dice.number(5, 25)
    outputs = [low, *dice.pick([], [50], [45, 55]), high] if not quadratic else [low, high]
    points = [(low, dice.number(0, 400) + price * low)]
    for mw in outputs[1:]:
        points.append((mw, points[-1][1] + price * (mw - points[-1][0])))
        price += dice.number(2, 12)
    unit = Unit(dice.pick(*range(day.load.shape[1])), points, [low] * count, [high] * count)
    unit.square = dice.pick(0.02, 0.05, 0.1) * quadratic
    if dice.chance(0.3):
        unit.high = [
            dice.number(dice.pick(0, 40, 40) if committable else 40, high) for _ in day.load
        ]
    if dice.chance(0.25) and min(unit.high) >= low:
        unit.low = [dice.number(low, 40) if mw >= 40 else low for mw in unit.high]
    for name in ("ramp_up_mw_per_h", "ramp_down_mw_per_h"):
        setattr(unit, name, dice.pick(inf, *[dice.number(10, 40) / h] * 2))
    if day.reserve and dice.chance(0.8):
        unit.reserve_mw, unit.reserve_price = dice.number(10, 40), dice.number(0, 8)
    was_on = not committable or dice.chance(0.5)
    unit.initial_mw = dice.pick(None, dice.number(low, high) * was_on)
    if committable:
        unit.committable, unit.must_run = True, dice.chance(0.1)
        unit.initial_h = h * dice.pick(0.5, 1, 2, 6) * (1 if was_on else -1)
        unit.min_up_h, unit.min_down_h = (h * dice.pick(0, 1, 1.5, 2, 3) for _ in range(2))
        unit.startup_mw, unit.shutdown_mw = (dice.pick(inf, dice.number(low, 70)) for _ in range(2))
        unit.shutdown, cost = dice.pick(0, dice.number(0, 100)), h * dice.number(0, 500)
        lags = dice.pick([0], [1, 2], [1, 2.5, 4], [2, 3])
        unit.starts = tuple((h * lag, cost + 250 * h * n) for n, lag in enumerate(lags))
    return unit


def as_horizon(day):
    """Return a day as the package takes it. Its ids count from 1."""
    rows, tables = [], {"cost_points": [], "startup_costs": [], "reserve_offers": []}
    for g, unit in enumerate(day.units, start=1):
        (low, first), (high, last) = unit.points[0], unit.points[-1]
        row = {"bus": unit.bus + 1, "pmin_mw": low, "pmax_mw": high, "cost_c2": unit.square}
        if len(unit.points) == 2:
            slope = (last - first) / (high - low)
            row |= {"cost_c0": first - slope * low, "cost_c1": slope}
        else:
            row["cost_c0"] = 0
            tables["cost_points"] += [{"generator": g, "mw": x, "cost": y} for x, y in unit.points]
        if len(unit.starts) == 1:
            row["startup"] = unit.starts[0][1]
        else:
            steps = [{"generator": g, "off_h": off, "cost": cost} for off, cost in unit.starts]
            tables["startup_costs"] += steps
        if unit.reserve_mw:
            offer = {"generator": g, "mw": unit.reserve_mw, "price": unit.reserve_price}
            tables["reserve_offers"].append(offer)
        rows.append(row | {name: getattr(unit, name) for name in LIMITS})
    tables["generators"], tables["buses"] = rows, [{"load_mw": mw} for mw in day.load[0]]
    tables["branches"] = [
        {"from_bus": i + 1, "to_bus": j + 1, "x_pu": x, "rating_mw": mw}
        for i, j, x, mw in day.lines
    ]
    tables["storage"] = [store | {"bus": store["bus"] + 1} for store in day.stores]
    tables["reserve_requirements"] = [{"mw": 1}] * bool(day.reserve)

    def changed(name, end):
        columns = {g: (getattr(u, name), u.points[end][0]) for g, u in enumerate(day.units, 1)}
        found = {g: mw for g, (mw, usual) in columns.items() if set(mw) != {usual}}
        return pd.DataFrame(found) if found else None

    return lmp.Horizon(
        lmp.Case(**{name: pd.DataFrame(table) for name, table in tables.items() if table}),
        pd.DataFrame(day.load, columns=range(1, day.load.shape[1] + 1)),
        availability=changed("high", -1),
        minimum_output=changed("low", 0),
        reserve_requirements=day.reserve and pd.DataFrame({1: day.reserve}),
        hours=day.hours,
    )
