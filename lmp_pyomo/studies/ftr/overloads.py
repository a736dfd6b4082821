"""Find the limits that some rights exceed, even with the links and any bids set at their best."""

from __future__ import annotations

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from lmp_pyomo.errors import InfeasibleError, listing
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.studies.ftr import limits
from lmp_pyomo.studies.ftr.limits import TOLERANCE, Tested


def least_overload(m: pyo.Block, deadline: Deadline) -> list[Tested]:
    """Set the model's variables so that its worst overload is least, and test all its limits."""
    for objective in m.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    slack = pyo.Block()
    m.add_component(unique_component_name(m, "least_overload"), slack)
    slack.overload = pyo.Var(bounds=(0, None))
    slack.least = pyo.Objective(expr=slack.overload)
    for rows in m.component_objects(pyo.Constraint):
        if rows.is_indexed() and not rows.index_set().isfinite():
            rows.clear()  # they are made again, with room to give way
    limits.solve_within_limits(limits.solver_for(m, deadline), m, slack.overload)
    return limits.tested(m)


def exceeded(rows: list[Tested]) -> list[Tested]:
    """Return the limits that are exceeded, worst first, with one outage for each of a branch's."""
    found: dict[object, Tested] = {}
    for row in sorted((r for r in rows if r.excess > TOLERANCE), key=lambda r: -r.excess):
        limit = row.as_limit(0.0)
        found.setdefault(limit._replace(lost=None) if limit else row, row)
    return list(found.values())


def why_infeasible(m: pyo.Block, deadline: Deadline) -> str:
    """Return the message for an auction that has no feasible awards."""
    try:
        broken = exceeded(least_overload(m.clone(), deadline))
    except InfeasibleError:
        broken = []
    if not broken:
        return (
            "infeasible, even without the limits of the branches: the rights already held exceed "
            "what the links can carry, or an edit of the model cannot be met"
        )
    return (
        "infeasible: the flows that are there before the auction, as from the rights already held "
        "or from phase shifters, are more than the bids can make room for. At best they exceed "
        f"{listing((row.phrase for row in broken), 4, 'limits', '; ')}"
    )


def widen_links(m: pyo.Block, deadline: Deadline) -> list[Tested]:
    """Widen the links by the least that lets the rights pass between islands, and return those."""
    if not len(m.LINKS):
        return []
    twin = m.clone()
    for objective in twin.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    usable = [n for n, flow in m.link_flow.items() if flow.lb < flow.ub]
    twin.beyond = pyo.Var(usable, [1, -1], bounds=(0, None))
    twin.link_range, twin.least = (
        pyo.ConstraintList(),
        pyo.Objective(expr=sum(twin.beyond.values())),
    )
    for n in usable:
        flow, twin.link_flow[n].bounds = m.link_flow[n], (None, None)
        within = twin.link_flow[n] - twin.beyond[n, 1] + twin.beyond[n, -1]
        twin.link_range.add((flow.lb, within, flow.ub))
    limits.solver_for(twin, deadline).solve()
    found = []
    for (n, side), beyond in twin.beyond.items():
        flow = m.link_flow[n]
        if beyond.value > TOLERANCE * max(abs(limit := flow.ub if side > 0 else -flow.lb), 1.0):
            found.append(Tested("link_flow", (n, side), limit + beyond.value, limit))
            (flow.setub if side > 0 else flow.setlb)(side * (limit + beyond.value))
    return found
