"""Build the model of an auction: the grid's data, the rights, and the model file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.common.gc_manager import PauseGC
from scipy.sparse.csgraph import connected_components

from lmp_pyomo.arguments import is_number, require, wrong
from lmp_pyomo.case import CaseLike, coefficients, load_case
from lmp_pyomo.case.tables.validation import checked_without
from lmp_pyomo.errors import ModelError, UsageError, listing
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.modeling import parameters
from lmp_pyomo.modeling.addons import lost_branches
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.network import Grid, Outages
from lmp_pyomo.notes import Note
from lmp_pyomo.solvers.solution import cleared_suffix
from lmp_pyomo.studies.ftr.options import OptionPaths
from lmp_pyomo.studies.ftr.rights import COLUMNS, OPTION, Hubs, Places, injections, read_rights
from lmp_pyomo.studies.ftr.typed_table import TypedTable

Contingencies = Literal["all"] | Iterable[int] | None
_NEEDED = ("award", "mw", "flow", "link_flow")  # the variables that a result is read from


@dataclass(frozen=True)
class AuctionInfo:
    """The record that the model of an auction holds as `auction`."""

    grid: Grid
    file: ModelFile
    bids: pd.DataFrame
    held: pd.DataFrame
    hubs: pd.DataFrame
    options: Mapping[str, object]
    notes: tuple[Note, ...]

    def __deepcopy__(self, _: object) -> AuctionInfo:
        return self


def build_auction(
    case: CaseLike,
    tables: dict[str, object],
    hubs: Hubs | None,
    share: float,
    contingencies: Contingencies,
    model_file: StrPath | None,
) -> pyo.ConcreteModel:
    """Return the model. `tables` has the arguments "bids" and "held", or else "rights"."""
    if isinstance(case, pyo.Block):
        raise UsageError(wrong("case", "a case, or a model from build_ftr_auction", case))
    require("share", share, is_number(share) and 0 < share <= 1, "above 0 and at most 1")
    file = ModelFile.load(model_file or stock_file("ftr_auction"))
    grid = Grid(checked_without(load_case(case), costs=False))
    places, (links, notes) = Places(grid, hubs), _link_ranges(grid, share)
    lost = [] if contingencies is None else lost_branches(grid, contingencies)
    read = {}
    for name, given in ({"bids": []} | tables).items():
        read[name], table = read_rights(name, given, places, priced=name == "bids")
        _refuse_crossings(table, read[name], places.hubs, grid, links)
    bids, held = read["bids"], read["held" if "held" in read else "rights"]
    if "held" in read:
        held.index = pd.Index([f"held {r}" for r in held.index], name=held.index.name)
    if len(both := held.index.intersection(bids.index)):
        raise UsageError(f"bids: the id {listing(both)} stands for a right that is already held")
    outages = Outages(grid, lost)
    if outages.splitting:
        notes.append(
            Note(f"Outages that split the grid are skipped: {len(outages.splitting)} of them.")
        )
    options = {
        "share": float(share),
        "contingencies": "all" if isinstance(contingencies, str) else lost,
    }

    m = pyo.ConcreteModel(name=grid.case.name or "auction")
    m.auction = AuctionInfo(grid, file, bids, held, places.hubs, options, tuple(notes))
    with PauseGC():  # each pass of the collector would visit the whole model
        _add_grid(m, grid, links, outages)
        m.share = pyo.Param(initialize=float(share), mutable=True)
        _add_rights(m, m.auction)
        file.apply(m)
    missing = [name for name in _NEEDED if m.component(name) is None]
    for name in missing + ["candidates(m)"] * ("candidates" not in file.names):
        raise ModelError(f"{file.path}: the file of an auction must define {name}")
    cleared_suffix(m, "dual")
    return m


def all_rights(info: AuctionInfo) -> pd.DataFrame:
    """Return the paths and the kinds of the bids, and then of the rights that are held."""
    tables = [table[COLUMNS] for table in (info.bids, info.held)]
    return pd.concat([table for table in tables if len(table)] or tables[:1])


def _link_ranges(grid: Grid, share: float) -> tuple[pd.DataFrame, list[Note]]:
    """Return the flows that each link may carry for the rights, and notes on those that cannot."""
    links, notes = grid.links, []
    costly = coefficients(links)[:, 1:].any(axis=1) | links[["loss_mw", "loss_rate"]].any(axis=1)
    costly |= links.index.isin(grid.case.link_cost_points["link"])
    ends = links[["pmin_mw", "pmax_mw"]]
    offered = (share * ends).mask(np.outer(costly, [True, True]), 0.0)
    offered = offered.clip(ends["pmin_mw"], ends["pmax_mw"], axis=0)
    starts, stops = (grid.island[grid.positions(links[end])] for end in ("from_bus", "to_bus"))
    forced = (starts != stops) & ((offered["pmin_mw"] > 0) | (offered["pmax_mw"] < 0))
    offered.loc[forced & costly] = 0.0
    offered["pmin_mw"] = offered["pmin_mw"].mask(forced, offered["pmin_mw"].clip(upper=0))
    offered["pmax_mw"] = offered["pmax_mw"].mask(forced, offered["pmax_mw"].clip(lower=0))
    if costly.any():
        text = "has losses or costs, so none of its capacity is offered to the rights."
        notes.append(Note(f"Link {listing(links.index[costly])} {text}"))
    if forced.any():
        text = "must carry power between islands, at a rent that may be negative."
        notes.append(Note(f"Link {listing(links.index[forced])} {text}"))
    return offered.assign(start=starts, stop=stops), notes


def _refuse_crossings(
    table: TypedTable, rights: pd.DataFrame, hubs: pd.DataFrame, grid: Grid, links: pd.DataFrame
) -> None:
    """Refuse the rights between islands that no link can serve."""
    count, usable = len(grid.reference_buses), links[links["pmin_mw"] < links["pmax_mw"]]
    ties = sp.coo_matrix((np.ones(len(usable)), (usable["start"], usable["stop"])), (count, count))
    matrix = injections(rights, hubs, grid.buses.index)

    def leaves(group: np.ndarray) -> np.ndarray:
        members = sp.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
        return abs(matrix @ members).sum(axis=1) > 1e-9

    cause = "is not on the source's island, and no link without losses or costs joins the two"
    table.refuse("sink", leaves(connected_components(ties, directed=False)[1][grid.island]), cause)
    cause = "is not on the source's island, and only an obligation can cross a link"
    table.refuse("sink", leaves(grid.island) & (rights["kind"] == OPTION).to_numpy(), cause)
    table.log.raise_errors()


def _add_grid(m: pyo.Block, grid: Grid, links: pd.DataFrame, outages: Outages) -> None:
    parameters.add_network(m, grid)
    parameters.add_limits(m, grid)
    parameters.add_params(m, m.BRANCHES, reactance=grid.reactance)
    parameters.add_interfaces(m, grid)
    parameters.add_security(m, grid, outages)
    parameters.add_set(m, "LINKS", links.index)
    limits = {"link_min": links["pmin_mw"], "link_max": links["pmax_mw"]}
    parameters.add_params(m, m.LINKS, mutable=True, **limits)
    m.LINKS_FROM, m.LINKS_TO = (
        parameters.grouped(m.BUSES, zip(grid.links[end].tolist(), links.index.tolist()))
        for end in ("from_bus", "to_bus")
    )


def _add_rights(m: pyo.Block, info: AuctionInfo) -> None:
    bids, rights, buses = info.bids, all_rights(info), info.grid.buses.index
    parameters.add_set(m, "RIGHTS", rights.index)
    parameters.add_set(m, "BIDS", bids.index)
    parameters.add_params(m, m.BIDS, mutable=True, bid_mw=bids["mw"], bid_price=bids["price"])
    m.held = pyo.Var(m.RIGHTS, doc="fixed, so that its reduced cost is the clearing price, MW")
    for variable, mw in zip(m.held.values(), [0.0] * len(bids) + info.held["mw"].tolist()):
        variable.fix(mw)
    matrix, is_option = injections(rights, info.hubs, buses), (rights["kind"] == OPTION).to_numpy()
    m.options = OptionPaths(info.grid, rights.index[is_option].tolist(), matrix[is_option])
    entries = matrix[~is_option].tocoo()
    pairs = zip(rights.index[~is_option][entries.row].tolist(), entries.data.tolist())
    m.OBLIGATIONS_AT = parameters.grouped(m.BUSES, zip(buses[entries.col].tolist(), pairs))
