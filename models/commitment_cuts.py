"""Inequalities that follow from commitment.py and ramps.py, and that speed up the search.

Sources: Knueven et al., "On Mixed-Integer Programming Formulations for the Unit Commitment Problem"
(2020) and "A Novel Matching Formulation for Startup Costs in Unit Commitment" (2020).

These cuts never rule out the cheapest schedule, but they bring the relaxed problem close to the
convex hull. They are kept on a separate Block, `cuts`, and are used only to find the commitment and
the convex hull prices. A generator loses its cuts if you edit its constraints from those two files.

Variables  match[g, stop period, start period], from 0 to 1;  and those of commitment.py

A generator that started i periods ago gives at most SU + i * h * ramp_up_rate. One that stops after
j more periods gives at most SD + j * h * ramp_down_rate. Within UT periods only one of these events
can happen, so each takes its own cut from the capacity:
(1) p + r <= pmax * u - sum of cut * v - cut * the next w
(2) p <= pmax * u - sum of cut * v - sum of cut * w
(3) the same for each segment of an offer curve, which fills only after those below it
(4) warm_start <= the matches of its start to earlier stops;  the matches of a stop <= w
"""

import math

import pyomo.environ as pyo
from pyomo.environ import value


def equations(cuts: pyo.Block, day: pyo.Block, units: list[int]) -> None:
    cuts.rows, cuts.match = pyo.ConstraintList(), pyo.Var(pyo.Set(dimen=3), bounds=(0, 1))
    periods = list(day.period.values())
    for g in units:
        for t in day.PERIODS:
            limit_output(cuts, day, periods, g, t)
        if sum(len(day.OFF_FOR[g, s]) for s in day.WARM_STARTS_OF[g]) > 1:
            match_starts(cuts, day, periods, g)


def limit_output(cuts, day, periods, g, t):
    m, up = periods[t], day.up_periods[g]
    pmax = value(m.pmax[g])
    rise = day.hours * value(day.ramp_up_rate[g]) if g in day.UP_LIMITED else math.inf
    fall = day.hours * value(day.ramp_down_rate[g]) if g in day.DOWN_LIMITED else math.inf
    starts = [
        (periods[t - i].start[g], periods[t - i].start_limit[g]) for i in range(min(up, t + 1))
    ]
    ahead = range(t, min(t + up, len(periods) - 1))
    stops = [(periods[n + 1].stop[g], periods[n].stop_limit[g]) for n in ahead]
    starts, stops = ramped(starts, rise, pmax), ramped(stops, fall, pmax)

    def cut(events, low, high):
        return sum((high - max(most, low)) * event for event, most in events if most < high)

    groups = [starts + stops]
    if len(starts) + len(stops) > up:
        groups = [starts + stops[: up - len(starts)], starts[: up - len(stops)] + stops]
    if len(starts[: up - 1]) > 1:  # (1)
        taken = cut(starts[: up - 1] + stops[:1], -math.inf, pmax)
        cuts.rows.add(m.p[g] + m.unit_reserve[g] <= pmax * m.on[g] - taken)
    for events in filter(None, groups):
        if len(stops) > 1:  # (2)
            cuts.rows.add(m.p[g] <= pmax * m.on[g] - cut(events, -math.inf, pmax))
        low = m.curve_start[g] if g in m.CURVED else 0
        for s in m.SEGMENTS_OF[g][:-1]:  # (3)
            width, idle = value(m.segment_max[g, s]), -m.curve_start[g] if s == 1 else 0
            if any(most < low + width for _, most in events):
                taken = cut(events, low, low + width)
                cuts.rows.add(m.segment[g, s] + taken <= idle + (width - idle) * m.on[g])
            low += width


def ramped(events, step, pmax):
    """Pair each start or stop, nearest first, with the output that it allows, while below pmax."""
    found = []
    for n, (event, limit) in enumerate(events):
        most = value(limit) + (n * step if n else 0)
        if most >= pmax:
            break
        found.append((event, most))
    return found


def match_starts(cuts, day, periods, g):  # (4)
    matches: dict[int, list] = {t: [] for t in day.PERIODS}
    for t in day.PERIODS:
        for s in day.WARM_STARTS_OF[g]:
            stops = [t - n for n in day.OFF_FOR[g, s] if n <= t]
            for stop in stops:
                cuts.match.index_set().add((g, stop, t))
                matches[stop].append(cuts.match[g, stop, t])
            if stops and t not in day.FIRST_START[g, s]:
                cuts.rows.add(
                    periods[t].warm_start[g, s] <= sum(cuts.match[g, n, t] for n in stops)
                )
    for stop, own in matches.items():
        if own:
            cuts.rows.add(sum(own) <= periods[stop].stop[g])
