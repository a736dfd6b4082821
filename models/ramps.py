"""Limits on how far a generator's output may move from one period to the next.

Source: Damcı-Kurt et al., "A Polyhedral Study of Production Ramping" (2016).

`day` is the whole model, and `m` is its period t, which lasts h = day.hours.

Sets       UP_LIMITED, DOWN_LIMITED, WITH_INITIAL_MW g;  COMMITTABLE g, of commitment.py
Data       ramp_up_rate, ramp_down_rate [MW/h];  pmin [MW]
           day.opening, which stands for the period before the first
           start_limit (SU) and stop_limit (SD) [MW], of commitment.py
Variables  p [MW], of offers.py;  on (u), start (v) and stop (w), of commitment.py
           unit_reserve (r) [MW], which is all the reserve that a generator holds

A prime (') marks a value of the period before.
(1) p + r - p' <= h * ramp_up_rate * (u - v) + SU * v - pmin' * w
(2) p' - p <= h * ramp_down_rate * (u - v) + SD' * w - pmin * v

So a ramp rate applies only between two periods in which the generator is on. A generator that is
not committable has u = 1 and v = w = 0. The first period ramps from initial_mw, and has no ramp
limit if that is blank.
"""

import pyomo.environ as pyo

ADDON = "ramps"
PHRASES = {
    "ramp_up": "the upward ramp limit of generator {0}",
    "ramp_down": "the downward ramp limit of generator {0}",
}


def equations(day: pyo.Block, m: pyo.Block, t: int) -> None:
    before = day.period[t - 1] if t > 0 else day.opening

    def limited(units):
        return units if t > 0 else units & day.WITH_INITIAL_MW

    @m.Constraint(limited(day.UP_LIMITED), doc="(1) MW")
    def ramp_up(m, g):
        rise, most = m.p[g] + m.unit_reserve[g] - before.p[g], day.hours * day.ramp_up_rate[g]
        if g not in day.COMMITTABLE:
            return rise <= most
        u, v, w = m.on[g], m.start[g], m.stop[g]
        return rise <= most * (u - v) + m.start_limit[g] * v - before.pmin[g] * w

    @m.Constraint(limited(day.DOWN_LIMITED), doc="(2) MW")
    def ramp_down(m, g):
        fall, most = before.p[g] - m.p[g], day.hours * day.ramp_down_rate[g]
        if g not in day.COMMITTABLE:
            return fall <= most
        u, v, w = m.on[g], m.start[g], m.stop[g]
        return fall <= most * (u - v) + before.stop_limit[g] * w - m.pmin[g] * v
