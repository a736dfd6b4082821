"""Clear the model of an auction, or test the rights that it holds, and read the result."""

from __future__ import annotations

import time
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from lmp_pyomo.arguments import require
from lmp_pyomo.clearing.provenance import case_and_files
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import DegeneracyWarning, InfeasibleError, LmpWarning, listing
from lmp_pyomo.modeling.component_names import label
from lmp_pyomo.notes import Note, warn_of
from lmp_pyomo.pricing.solution_notes import solution_notes
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Contradiction
from lmp_pyomo.studies.ftr import limits
from lmp_pyomo.studies.ftr.building import AuctionInfo, all_rights
from lmp_pyomo.studies.ftr.limits import Tested
from lmp_pyomo.studies.ftr.network import network_tables
from lmp_pyomo.studies.ftr.overloads import exceeded, least_overload, why_infeasible, widen_links
from lmp_pyomo.studies.ftr.results import FtrAuction, FtrFeasibility

_DEFINITIONS = ("holding", "balance", "branch_flow", "reference_angle")


def clear(m: pyo.Block, deadline: Deadline, started: float, came_built: bool) -> FtrAuction:
    """Clear an auction, and leave its values and its duals in the model."""
    info: AuctionInfo = m.auction
    require("model.share", m.share.value, 0 < m.share.value <= 1, "above 0 and at most 1")
    with PauseGC(), np.errstate(invalid="ignore", divide="ignore"):  # results are checked
        try:
            solution = limits.solve_within_limits(limits.solver_for(m, deadline), m)
        except Contradiction as error:
            raise InfeasibleError(str(error)) from None
        except InfeasibleError:
            raise InfeasibleError(why_infeasible(m, deadline)) from None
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


def feasibility_of(m: pyo.Block, deadline: Deadline, started: float) -> FtrFeasibility:
    """Test whether the rights that a model holds are feasible together."""
    with PauseGC(), np.errstate(invalid="ignore", divide="ignore"):
        over = widen_links(m, deadline)
        rows = least_overload(m, deadline)
    broken, notes = exceeded(rows), list(m.auction.notes)
    if own := [row.phrase for row in broken if not row.as_limit()]:
        notes.append(Note(f"The rights exceed {listing(own)}."))
    violations = limits.limits_table((row, 0.0) for row in [*over, *broken])
    violations = violations.drop(columns="shadow_price")
    return FtrFeasibility(
        **_shared(m, rows, notes, started, came_built=False),
        feasible=not (broken or over),
        violations=violations.assign(excess=violations["loading"] - violations["allowed"]),
    )


def _shared(
    m: pyo.Block, rows: list[Tested], notes: list[Note], started: float, came_built: bool
) -> dict[str, Any]:
    """Return the attributes that an auction and a test of feasibility both have, and warn."""
    info: AuctionInfo = m.auction
    warn_of(notes)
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
