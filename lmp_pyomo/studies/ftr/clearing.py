"""Clear the model of an auction, or test the rights that it holds, and read the result."""

from __future__ import annotations

import time
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name

from lmp_pyomo.arguments import require
from lmp_pyomo.clearing.provenance import case_and_files
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import DegeneracyWarning, InfeasibleError, LmpWarning, listing
from lmp_pyomo.modeling.component_names import label
from lmp_pyomo.notes import Note, warn
from lmp_pyomo.pricing.solution_notes import solution_notes
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Contradiction, Solver
from lmp_pyomo.studies.ftr import limits
from lmp_pyomo.studies.ftr.building import AuctionInfo, all_rights
from lmp_pyomo.studies.ftr.limits import TOLERANCE, Tested
from lmp_pyomo.studies.ftr.network import network_tables
from lmp_pyomo.studies.ftr.results import FtrAuction, FtrFeasibility

_POWERS = ("award", "mw", "held", "flow", "link_flow")
_DEFINITIONS = ("holding", "balance", "branch_flow", "reference_angle")


def _solver(m: pyo.Block, deadline: Deadline) -> Solver:
    sizes = {id(m.component(name)): m.auction.grid.base_mva for name in _POWERS}
    return Solver(
        m, None, None, deadline, lambda variables: sizes.get(id(variables)), presolve=True
    )


def clear(m: pyo.Block, deadline: Deadline, started: float, came_built: bool) -> FtrAuction:
    """Clear an auction, and leave its values and its duals in the model."""
    info: AuctionInfo = m.auction
    require("model.share", m.share.value, 0 < m.share.value <= 1, "above 0 and at most 1")
    with PauseGC(), np.errstate(invalid="ignore", divide="ignore"):  # results are checked
        try:
            solution = limits.solve_within_limits(_solver(m, deadline), m)
        except Contradiction as error:
            raise InfeasibleError(str(error)) from None
        except InfeasibleError:
            raise InfeasibleError(_why_infeasible(m, deadline)) from None
        solution.store_duals()
        rows, duals, kkt = limits.tested(m), solution.merged_duals(), solution.kkt()
        compiled, held = solution.compiled, solution.compiled.columns(m.held.values())
        degenerate = DualFace(kkt, quick=solution.at_vertex).has_price_range(held[held >= 0])
    count, prices = len(info.bids), solution.reduced_costs(m.held.values())
    prices = np.where(abs(prices) > kkt.noise / 1e3, prices, 0.0)
    ids = info.bids.index.tolist()
    awarded = np.nan_to_num(required_values(m, "award", ids)) + 0.0
    awards = info.bids.assign(
        mw=required_values(m, "bid_mw", ids),
        price=required_values(m, "bid_price", ids),
        awarded_mw=awarded,
        clearing_price=prices[:count],
        payment=awarded * prices[:count] + 0.0,
    )
    duals = np.append(np.where(abs(duals) * kkt.row_magnitude > kkt.noise, duals, 0.0), 0.0)
    by_name = {
        rows.name: dict(zip(rows, (compiled.sense * duals[compiled.rows(rows.values())]).tolist()))
        for rows in m.component_objects(pyo.Constraint)
    }
    priced = [(row, abs(by_name[row.name].get(row.key, 0.0))) for row in rows]
    priced += _links_at_limits(m, solution)
    notes = [*info.notes, *solution_notes(solution), *_notes_on_awards(awards, solution)]
    notes += _notes_on_own_rows(by_name, rows)
    if degenerate:
        text = "The auction is degenerate: its clearing prices and its revenue are valid, but not "
        notes.append(Note(f"{text}the only valid ones.", DegeneracyWarning))
    return FtrAuction(
        **_shared(m, rows, notes, started, came_built),
        awards=awards,
        held=info.held.assign(
            mw=required_values(m, "held", info.held.index.tolist()), clearing_price=prices[count:]
        ),
        binding=limits.limits_table(pair for pair in priced if pair[1]),
        revenue=float(awards["payment"].sum()),
        bid_value=float(awarded @ awards["price"]),
        degenerate=bool(degenerate),
        _duals=by_name,
    )


def _links_at_limits(m: pyo.Block, solution: Solution) -> list[tuple[Tested, float]]:
    found, noise = [], solution.kkt().noise
    for (n, flow), cost in zip(m.link_flow.items(), solution.reduced_costs(m.link_flow.values())):
        if abs(cost) > noise and flow.lb < flow.ub:
            side = 1 if cost < 0 else -1
            mw = side * flow.value + 0.0
            found.append((Tested("link_flow", (n, side), mw, mw), abs(cost)))
    return found


def _notes_on_awards(awards: pd.DataFrame, solution: Solution) -> list[Note]:
    margin, least = awards["price"] - awards["clearing_price"], 100 * solution.kkt().noise
    some, room = awards["awarded_mw"] > 1e-6, awards["mw"] - awards["awarded_mw"] > 1e-6
    notes = []
    if len(tied := awards.index[(margin.abs() <= least) & (some != room)]):
        text = "Ties are not shared in proportion. Other awards may be as good, as these bids are "
        notes.append(Note(f"{text}exactly at their clearing price: {listing(tied)}."))
    if len(overpaid := awards.index[(margin < -least) & some]):
        text = f"An edit forces awards at more than the price bid, to {listing(overpaid)}."
        notes.append(Note(text, LmpWarning))
    return notes


def _notes_on_own_rows(duals: dict[str, dict[Any, float]], rows: list[Tested]) -> list[Note]:
    listed = {(row.name, row.key) for row in rows if row.as_limit()}
    own = [
        label(name, key)
        for name in duals
        if name not in _DEFINITIONS
        for key in compress(duals[name], duals[name].values())
        if (name, key) not in listed
    ]
    return [Note(f"These constraints of your own bind too: {listing(own)}.")] * bool(own)


def _least_overload(m: pyo.Block, deadline: Deadline) -> list[Tested]:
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
    limits.solve_within_limits(_solver(m, deadline), m, slack.overload)
    return limits.tested(m)


def _broken(rows: list[Tested]) -> list[Tested]:
    """Return the limits that are exceeded, worst first, with one outage for each of a branch's."""
    found: dict[object, Tested] = {}
    for row in sorted((r for r in rows if r.excess > TOLERANCE), key=lambda r: -r.excess):
        limit = row.as_limit(0.0)
        found.setdefault(limit._replace(lost=None) if limit else row, row)
    return list(found.values())


def _why_infeasible(m: pyo.Block, deadline: Deadline) -> str:
    try:
        broken = _broken(_least_overload(m.clone(), deadline))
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


def feasibility_of(m: pyo.Block, deadline: Deadline, started: float) -> FtrFeasibility:
    """Test whether the rights that a model holds are feasible together."""
    with PauseGC(), np.errstate(invalid="ignore", divide="ignore"):
        over = _widen_links(m, deadline)
        rows = _least_overload(m, deadline)
    broken, notes = _broken(rows), list(m.auction.notes)
    if own := [row.phrase for row in broken if not row.as_limit()]:
        notes.append(Note(f"The rights exceed {listing(own)}."))
    violations = limits.limits_table((row, 0.0) for row in [*over, *broken])
    violations = violations.drop(columns="shadow_price")
    return FtrFeasibility(
        **_shared(m, rows, notes, started, came_built=False),
        feasible=not (broken or over),
        violations=violations.assign(excess=violations["loading"] - violations["allowed"]),
    )


def _widen_links(m: pyo.Block, deadline: Deadline) -> list[Tested]:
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
    _solver(twin, deadline).solve()
    found = []
    for (n, side), beyond in twin.beyond.items():
        flow = m.link_flow[n]
        if beyond.value > TOLERANCE * max(abs(limit := flow.ub if side > 0 else -flow.lb), 1.0):
            found.append(Tested("link_flow", (n, side), limit + beyond.value, limit))
            (flow.setub if side > 0 else flow.setlb)(side * (limit + beyond.value))
    return found


def _shared(
    m: pyo.Block, rows: list[Tested], notes: list[Note], started: float, came_built: bool
) -> dict[str, Any]:
    """Return the attributes that an auction and a test of feasibility both have, and warn."""
    info: AuctionInfo = m.auction
    for text, category in notes:
        if category:
            warn(text, category)
    rights, links = all_rights(info), info.grid.links.index.tolist()
    run = case_and_files(info.grid.case, [info.file], came_built, info.options)
    return {
        "rights": rights.assign(
            mw=required_values(m, "mw", rights.index.tolist()).clip(min=0) + 0.0
        ),
        "hubs": info.hubs,
        "loadings": limits.loadings_table(rows, info.grid.branches.index),
        "notes": [note.text for note in notes],
        "run": run | {"seconds": time.perf_counter() - started},
        "_network": network_tables(
            info.grid, np.nan_to_num(required_values(m, "link_flow", links))
        ),
    }
