"""The day-ahead market as plain linear programs. It shares no code with the package.

A unit's choices are its on/off patterns, each checked against the rules in words. One pattern
gives the fixed problem, and a weighted mix of all of them the convex hull. Only the relaxations,
which depend on how the rows are written, have variables for starts and stops.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby, product
from math import ceil, inf

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

CHORD_MW = 0.25  # of a quadratic cost


@dataclass
class Unit:
    bus: int
    points: list  # (MW, $/h) in rising order
    low: list  # MW by period
    high: list
    square: float = 0.0
    committable: bool = False
    must_run: bool = False
    starts: tuple = ((0, 0),)  # (hours off, $) from hot to cold
    shutdown: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    initial_h: float = 1000.0
    initial_mw: float | None = None
    ramp_up_mw_per_h: float = inf
    ramp_down_mw_per_h: float = inf
    startup_mw: float = inf
    shutdown_mw: float = inf
    reserve_mw: float = 0.0
    reserve_price: float = 0.0


@dataclass
class Day:
    """Buses count from 0. A line is (from, to, reactance, rating), and a store a dict."""

    hours: float
    load: np.ndarray  # periods by buses
    units: list
    lines: list = field(default_factory=list)
    stores: list = field(default_factory=list)
    reserve: list | None = None

    @property
    def periods(self):
        return range(len(self.load))

    def count(self, hours):
        return max(ceil(hours / self.hours - 1e-9), 0)


def patterns(day, unit):
    """Return the on/off patterns that a unit's minimum times and opening state allow."""
    if not unit.committable:
        return [(1,) * len(day.periods)]
    return [on for on in product((0, 1), repeat=len(day.periods)) if allows(day, unit, on)]


def runs(day, unit, on):
    """Return each state with its hours, those before the day included."""
    steps = [(int(unit.initial_h > 0), abs(unit.initial_h)), *((u, day.hours) for u in on)]
    return [(u, sum(h for _, h in run)) for u, run in groupby(steps, lambda step: step[0])]


def allows(day, unit, on):
    too_high = unit.initial_h > 0 and (unit.initial_mw or 0) > unit.shutdown_mw + 1e-6
    if (unit.must_run and not all(on)) or (too_high and not on[0]):
        return False
    least = unit.min_down_h, unit.min_up_h
    return all(hours >= least[u] - 1e-9 for u, hours in runs(day, unit, on)[:-1])


def switching_cost(day, unit, on):
    def start(off):
        return max(cost for n, (h, cost) in enumerate(unit.starts) if n == 0 or off >= h - 1e-9)

    return sum(unit.shutdown if u else start(hours) for u, hours in runs(day, unit, on)[:-1])


class Program:
    """Rows are named lists of (column, factor). `sales` holds the terms of the market's rows."""

    def __init__(self, day):
        self.day, self.costs, self.bounds, self.integers = day, [], [], []
        self.rows, self.sales, self._arrays = {}, defaultdict(list), None
        self.one = self.column(1, 1)

    def column(self, low=0.0, high=inf, cost=0.0):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def at_most(self, terms, bound=0.0, name=None, equal=False):
        self.rows[name or len(self.rows)] = terms, bound, equal

    def equal(self, terms, bound=0.0, name=None):
        self.at_most(terms, bound, name, equal=True)

    def cost(self, shifts=(), integer=False):
        """Return the least cost, or inf, with the bounds of some named rows moved."""
        if self._arrays is None:
            terms, bounds, equal = zip(*self.rows.values())
            rows, columns, values = zip(*((n, *one) for n, row in enumerate(terms) for one in row))
            matrix = sp.csr_array((values, (rows, columns)), (len(terms), len(self.costs)))
            equal = np.array(equal)
            self._arrays = matrix[~equal], matrix[equal], np.array(bounds, float), equal
        below, level, bounds, equal = self._arrays
        bounds = bounds.copy()
        for name, shift in dict(shifts).items():
            if name in self.rows:
                bounds[list(self.rows).index(name)] += shift
        whole = np.isin(range(len(self.costs)), self.integers) * integer
        options = {"integrality": whole, "options": {"mip_rel_gap": 0}} if integer else {}
        rows = below, bounds[~equal], level, bounds[equal]
        found = linprog(self.costs, *rows, np.array(self.bounds), **options)
        assert found.status in (0, 2), found.message
        return found.fun if found.status == 0 else inf

    def slopes(self, *names, step=1e-3):
        """Return the left and the right slope of the cost in the bounds of some rows."""
        less, more = (self.cost(dict.fromkeys(names, sign * step)) for sign in (-1, 1))
        self.least = getattr(self, "least", None) or self.cost()
        return (self.least - less) / step, (more - self.least) / step

    def output(self, unit, t, on):
        """Return the columns of a unit's output and reserve, for a column that says it is on."""
        h, p = self.day.hours, self.column(-inf)
        r = self.column(cost=h * unit.reserve_price, high=unit.reserve_mw)
        self.at_most([(on, unit.low[t]), (p, -1)])
        curves = [(unit.points, on)]
        if unit.square:
            grid = np.arange(0, unit.points[-1][0] + CHORD_MW, CHORD_MW)
            curves.append((list(zip(grid, unit.square * grid**2)), self.one))
        for points, total in curves:
            weights = [(self.column(cost=h * cost), mw) for mw, cost in points]
            self.equal([*weights, (p, -1)])
            self.equal([*((weight, 1) for weight, _ in weights), (total, -1)])
        self.sales["load", t, unit.bus].append((p, 1))
        self.sales["reserve", t].append((r, 1))
        return p, r

    def add_mix(self, g, choices):
        """Let unit g run any weighted mix of these patterns."""
        day, unit, weights = self.day, self.day.units[g], []
        for on in choices:
            weights.append((w := self.column(cost=switching_cost(day, unit, on)), 1))
            states = [unit.initial_h > 0, *on, 1]
            before = None if unit.initial_mw is None else [(w, unit.initial_mw)]
            for t in (t for t in day.periods if on[t]):
                p, r = self.output(unit, t, w)
                caps = [unit.high[t], unit.startup_mw if not states[t] else inf]
                caps.append(unit.shutdown_mw if not states[t + 2] else inf)
                self.at_most([(p, 1), (r, 1), (w, -min(caps))])
                self.at_most([(r, 1), (w, -unit.reserve_mw)])
                rises = {"ramp_up": (1, [(r, 1)]), "ramp_down": (-1, [])}
                for name, (sign, more) in rises.items() if states[t] and before else ():
                    if (most := day.hours * getattr(unit, f"{name}_mw_per_h")) < inf:
                        change = [(p, sign), *((c, -sign * f) for c, f in before), *more]
                        self.at_most([*change, (w, -most)], 0, len(choices) == 1 and (name, t, g))
                before = [(p, 1)]
        self.equal(weights, 1)

    def add_switched(self, g, most_on):
        """Give unit g the rows with u, v and w, each from 0 to 1, and u at most `most_on`."""
        day, unit, last = self.day, self.day.units[g], self.day.periods[-1]
        was_on, (_, coldest) = unit.initial_h > 0, unit.starts[-1]
        up, down = max(day.count(unit.min_up_h), 1), max(day.count(unit.min_down_h), 1)
        held = day.count((unit.min_up_h if was_on else unit.min_down_h) - abs(unit.initial_h))
        u = [self.column(int(unit.must_run), most) for most in most_on]
        v = [self.column(0, 1, coldest) for _ in u]
        w = [self.column(0, 1, unit.shutdown) for _ in u]
        self.integers += u
        if was_on and (unit.initial_mw or 0) > unit.shutdown_mw:
            self.equal([(w[0], 1)])
        before = None if unit.initial_mw is None else (self.one, unit.initial_mw)
        for t in day.periods:
            self.equal([(u[t], 1), (v[t], -1), (w[t], 1), (u[t - 1], -(t > 0))], was_on * (t == 0))
            self.at_most([*((c, 1) for c in v[max(t + 1 - up, 0) : t + 1]), (u[t], -1)])
            self.at_most([*((c, 1) for c in w[max(t + 1 - down, 0) : t + 1]), (u[t], 1)], 1)
            if t < held:
                self.equal([(u[t], 1)], was_on)
            (p, r), high = self.output(unit, t, u[t]), unit.high[t]
            su, sd = min(unit.startup_mw, high), min(unit.shutdown_mw, high)
            cuts = [(high - su, max(0, su - sd)), (max(0, sd - su), high - sd)]
            for start, stop in cuts if up == 1 else [(high - su, high - sd)]:
                ending = [(w[t + 1], stop)] if t < last else []
                self.at_most([(p, 1), (r, 1), (u[t], -high), (v[t], start), *ending])
            if before:
                self._add_ramps(g, t, (u[t], v[t], w[t]), (p, r), before)
            before = p, 1
            self._add_warm_starts(unit, t, v[t], w, down)

    def _add_ramps(self, g, t, switches, outputs, before):
        unit, (u, v, w), (p, r), (old, mw) = self.day.units[g], switches, outputs, before
        low = unit.low[t - 1] if t else min(unit.low[0], mw)
        sd = min(unit.shutdown_mw, unit.high[t - 1] if t else max(unit.high[0], mw))
        su = min(unit.startup_mw, unit.high[t])
        rows = {
            "ramp_up": [(p, 1), (r, 1), (old, -mw), (v, -su), (w, low)],
            "ramp_down": [(p, -1), (old, mw), (w, -sd), (v, unit.low[t])],
        }
        for name, terms in rows.items():
            if (most := self.day.hours * getattr(unit, f"{name}_mw_per_h")) < inf:
                self.at_most([*terms, (u, -most), (v, most)])

    def _add_warm_starts(self, unit, t, start, stops, down):
        h, kinds = self.day.hours, []
        for n, ((least, cost), (most, _)) in enumerate(zip(unit.starts, unit.starts[1:])):
            least = least if n else 0
            kinds.append((warm := self.column(cost=cost - unit.starts[-1][1]), 1))
            ago = [k for k in range(down, t + 1) if least <= k * h < most]
            first = unit.initial_h < 0 and least <= t * h - unit.initial_h < most
            self.at_most([(warm, 1), *((stops[t - k], -1) for k in ago)], first)
        self.at_most([*kinds, (start, -1)])

    def add_store(self, n):
        h, store = self.day.hours, self.day.stores[n]
        levels = [self.column(0, store["energy_mwh"]) for _ in range(len(self.day.load) + 1)]
        for t in self.day.periods:
            c, d = self.column(0, store["charge_mw"]), self.column(0, store["discharge_mw"])
            moves = [(c, -h * store["charge_efficiency"]), (d, h / store["discharge_efficiency"])]
            self.equal([(levels[t + 1], 1), (levels[t], -1), *moves], 0, ("level", t, n))
            self.sales["load", t, store["bus"]] += [(c, -1), (d, 1)]
        if store.get("cyclic"):
            self.equal([(levels[0], 1), (levels[-1], -1)])
        for name, level in {"initial_mwh": levels[0], "final_mwh": levels[-1]}.items():
            if name in store:
                self.equal([(level, 1)], store[name])

    def add_network(self):
        for t in self.day.periods:
            angles = [self.column(-inf) for _ in self.day.load[t]]
            self.equal([(angles[0], 1)])
            for k, (i, j, x, rating) in enumerate(self.day.lines):
                flow = self.column(-inf)
                self.equal([(flow, x), (angles[i], -1), (angles[j], 1)])
                for side in (1, -1):
                    self.at_most([(flow, side)], rating, ("rating", t, k, side))
                self.sales["load", t, i].append((flow, -1))
                self.sales["load", t, j].append((flow, 1))

    def profit(self, lmp, reserve_price):
        """Return the most that the parts so far could earn at these prices."""
        for (kind, *at), terms in self.sales.items():
            price = (lmp if kind == "load" else reserve_price)[tuple(at)]
            for column, factor in terms:
                self.costs[column] -= self.day.hours * price * factor
        return -self.cost()


def market(day, rule, on=None):
    """Return the problem of a pricing rule. `on` has the schedule's pattern for each unit."""
    program = Program(day)
    for g, unit in enumerate(day.units):
        if rule == "fixed":
            program.add_mix(g, [on[g]])
        elif rule == "convex_hull" or not unit.committable:
            program.add_mix(g, patterns(day, unit))
        else:
            program.add_switched(g, on[g] if rule == "relaxed_online" else [1] * len(day.load))
    for n in range(len(day.stores)):
        program.add_store(n)
    program.add_network()
    for (t, i), mw in np.ndenumerate(day.load):
        program.equal(program.sales["load", t, i], mw, ("load", t, i))
    for t, mw in enumerate(day.reserve or ()):
        program.at_most([(r, -1) for r, _ in program.sales["reserve", t]], -mw, ("reserve", t))
    return program


def cheapest(day):
    """Return the least cost of any commitment, by trying them all."""
    choices = product(*(patterns(day, unit) for unit in day.units))
    return min(market(day, "fixed", on).cost() for on in choices)


def best_profit(day, g, lmp, reserve_price):
    """Return the most that unit g could earn alone, or -inf if it has no feasible schedule."""
    unit, profits = day.units[g], [-inf]
    choices = patterns(day, unit)
    for mix in [[on] for on in choices] if unit.square else [choices] * bool(choices):
        program = Program(day)
        program.add_mix(g, mix)
        profits.append(program.profit(lmp, reserve_price))
    return max(profits)
