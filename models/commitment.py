"""Unit commitment: which generators are on in each period of a day.

Sources: Rajan and Takriti, "Minimum Up/Down Polytopes of the Unit Commitment Problem with Start-Up
Costs" (2005); Gentile et al., "A Tight MIP Formulation of the Unit Commitment Problem with Start-up
and Shut-down Constraints" (2017); Knueven et al., "On Mixed-Integer Programming Formulations for
the Unit Commitment Problem" (2020).

`day` is the whole model, and `m` is its period t.

Sets       COMMITTABLE g, with the subsets MUST_RUN, CANNOT_STOP, START_LIMITED, STOP_LIMITED,
           SHORT_RUNNING, WITH_WARM_STARTS, Q_COMMITTABLE, and each period's UNAVAILABLE
           WARM_STARTS (g, s), the kinds of start that cost less than the coldest
           CAPPED (g, s), all segments of an offer curve but the last;  Q_LIMITED (g, side)
Data       up_periods (UT), down_periods (DT), held_on, held_off [periods];  was_on, 0 or 1
           pmin, pmax, start_limit (SU), stop_limit (SD) [MW]
           start_cost, stop_cost, start_saving [$]
           OFF_FOR[g, s], the numbers of periods off after which a start is of kind s
           FIRST_START[g, s], the periods in which it is so if the generator was off from the outset
Variables  on (u), start (v), stop (w), each 0 or 1;  warm_start, from 0 to 1
           p and segment, of offers.py;  unit_reserve (r) [MW], all the reserve that it holds

 (1) unit_cost loses (1 - u) * its value at no output
 (2) switching_cost = start_cost * v + stop_cost * w - sum of start_saving * warm_start, in $
 (3) u - u before = v - w
 (4) the starts of the last UT periods <= u;  u = 1 in the first held_on periods
 (5) the stops of the last DT periods <= 1 - u;  u = 0 in the first held_off periods
 (6) u = 1 if it must run and is available;  w = 0 in the first period if initial_mw is above SD
 (7) p >= pmin * u
 (8) p + r <= pmax * u - (pmax - SU) * v - (pmax - SD) * the next w
     A SHORT_RUNNING generator may run for a single period, so it has two such constraints.
 (9) segment <= its width * u, beyond its value at no output * (1 - u)
(10) sum of warm_start <= v;  warm_start <= the stops that make a start of its kind
(11) qmin * u <= q <= qmax * u in the AC methods, and a sloped capability scales with u
"""

import pyomo.environ as pyo
from pyomo.core.expr import NPV_MaxExpression as larger
from pyomo.core.expr import NPV_MinExpression as smaller

ADDON = "commitment"
PHRASES = {
    "min_up": "the minimum up time of generator {0}",
    "min_down": "the minimum down time of generator {0}",
    "must_run": "must_run of generator {0}",
    "first_stop": "the shutdown limit of generator {0}",
    "min_output": "the minimum output of generator {0}",
    "max_output": "the capacity or the start-up or shutdown limit of generator {0}",
    "max_last_output": "the capacity or the start-up or shutdown limit of generator {0}",
    "reactive_limit": "the reactive limit of generator {0}",
}


def variables(day: pyo.Block, m: pyo.Block) -> None:
    m.on = pyo.Var(day.COMMITTABLE, within=pyo.Binary, doc="1 if the generator runs")
    m.start = pyo.Var(day.COMMITTABLE, within=pyo.Binary, doc="1 in its first period on")
    m.stop = pyo.Var(day.COMMITTABLE, within=pyo.Binary, doc="1 in its first period off")
    m.warm_start = pyo.Var(day.WARM_STARTS, bounds=(0, 1), doc="1 for a start of this kind")

    for g in day.COMMITTABLE:  # (1)
        let_be_zero(m.p[g])
        idle = m.coefficient[g, 0]
        if g in m.CURVED:
            idle = idle - m.slope[g, 1] * m.curve_start[g]
            m.segment[g, 1].setub(None)  # (9) takes the place of this bound
        m.unit_cost[g].expr += idle * m.on[g] - idle
    for g in day.Q_COMMITTABLE:
        let_be_zero(m.q[g])
        m.unit_cost_q[g].expr += day.idle_q_cost[g] * (m.on[g] - 1)

    @m.Expression(day.COMMITTABLE, doc="(2) cost of a start or a stop, $")
    def switching_cost(m, g):
        saved = sum(day.start_saving[g, s] * m.warm_start[g, s] for s in day.WARM_STARTS_OF[g])
        return day.start_cost[g] * m.start[g] + day.stop_cost[g] * m.stop[g] - saved


def equations(day: pyo.Block, m: pyo.Block, t: int) -> None:
    past = [day.period[n] for n in range(t, -1, -1)]  # past[n] is n periods ago
    is_last = t == day.PERIODS.last()

    @m.Constraint(day.COMMITTABLE, doc="(3) starts and stops")
    def switching(m, g):
        return m.on[g] - m.start[g] + m.stop[g] == (past[1].on[g] if t > 0 else day.was_on[g])

    @m.Constraint(day.COMMITTABLE, doc="(4) minimum up time")
    def min_up(m, g):
        starts = sum(period.start[g] for period in past[: day.up_periods[g]])
        return m.on[g] - starts >= int(t < day.held_on[g])

    @m.Constraint(day.COMMITTABLE, doc="(5) minimum down time")
    def min_down(m, g):
        stops = sum(period.stop[g] for period in past[: day.down_periods[g]])
        return m.on[g] + stops <= int(t >= day.held_off[g])

    @m.Constraint([g for g in day.MUST_RUN if g not in m.UNAVAILABLE], doc="(6)")
    def must_run(m, g):
        return m.on[g] == 1

    @m.Constraint(day.CANNOT_STOP if t == 0 else [], doc="(6)")
    def first_stop(m, g):
        return m.stop[g] == 0

    @m.Constraint(day.COMMITTABLE, doc="(7) MW")
    def min_output(m, g):
        return m.p[g] >= m.pmin[g] * m.on[g]

    @m.Constraint(day.COMMITTABLE, doc="(8) MW")
    def max_output(m, g):
        most, su, sd = m.pmax[g] * m.on[g], m.start_limit[g], m.stop_limit[g]
        if g in day.START_LIMITED:
            most -= (m.pmax[g] - su) * m.start[g]
        if g in day.STOP_LIMITED and not is_last:
            drop = larger((0, su - sd)) if g in day.SHORT_RUNNING else m.pmax[g] - sd
            most -= drop * day.period[t + 1].stop[g]
        return m.p[g] + m.unit_reserve[g] <= most

    @m.Constraint([] if is_last else day.SHORT_RUNNING, doc="(8) MW")
    def max_last_output(m, g):
        su, sd = m.start_limit[g], m.stop_limit[g]
        most = m.pmax[g] * m.on[g] - (m.pmax[g] - sd) * day.period[t + 1].stop[g]
        return m.p[g] + m.unit_reserve[g] <= most - larger((0, sd - su)) * m.start[g]

    @m.Constraint(day.CAPPED, doc="(9) MW")
    def segment_limit(m, g, s):
        at_no_output = -m.curve_start[g] if s == 1 else 0
        return m.segment[g, s] - (m.segment_max[g, s] - at_no_output) * m.on[g] <= at_no_output

    @m.Constraint(day.WITH_WARM_STARTS, doc="(10) a start is of one kind")
    def one_start(m, g):
        return sum(m.warm_start[g, s] for s in day.WARM_STARTS_OF[g]) <= m.start[g]

    @m.Constraint(day.WARM_STARTS, doc="(10) the kind follows from the time off")
    def start_kind(m, g, s):
        stops = sum(past[n].stop[g] for n in day.OFF_FOR[g, s] if n <= t)
        return m.warm_start[g, s] - stops <= int(t in day.FIRST_START[g, s])

    @m.Constraint(day.Q_LIMITED, doc="(11) MVAr")
    def reactive_limit(m, g, side):
        return side * m.q[g] <= side * (m.qmax[g] if side > 0 else m.qmin[g]) * m.on[g]

    for g, side in m.CAPABILITY if day.Q_COMMITTABLE else []:  # (11)
        if g in day.COMMITTABLE:
            lower, body, upper = m.capability[g, side].to_bounded_expression()
            idle = side * m.q_at_zero[g, side] * (1 - m.on[g])
            m.capability[g, side].set_value((lower, body + idle, upper))


def let_be_zero(output):
    """Widen a variable's bounds to take in 0. Constraints (7), (8) and (11) then limit it."""
    output.bounds = smaller((0, output.lower)), larger((0, output.upper))
