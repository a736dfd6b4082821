"""The tables of a result, read from a solved model, in MW and $/MWh."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from lmp_pyomo.compiler.values import own_values
from lmp_pyomo.errors import listing
from lmp_pyomo.network import Grid
from lmp_pyomo.pricing.decomposition import PARTS, Sensitivities, role_names
from lmp_pyomo.pricing.rents import adders, rents
from lmp_pyomo.pricing.shadow_prices import FLOWS, shadow_prices
from lmp_pyomo.pricing.solution_notes import solution_notes
from lmp_pyomo.results.result import Result
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.solution import Solution

FLOW_COLUMNS = dict(zip(FLOWS, ["flow_mw", "flow_mvar", "flow_to_mw", "flow_to_mvar"]))
Columns = dict[str, Any]
# How two notes open. Studies that report these in their own way go by that.
DEGENERATE, UNPRICED = "The solution is degenerate", "No price at bus"


def _member(component: Any, key: Any) -> Any:
    return component[key] if component is not None and key in component else None


def _multipliers(duals: np.ndarray, lower: str, upper: str, noise: float) -> Columns:
    return {
        lower: np.where(duals <= noise, 0.0, duals),
        upper: np.where(duals >= -noise, 0.0, -duals),
    }


class _Reader:
    """A column is None where the model lacks the component, and is then left out."""

    def __init__(self, solution: Solution, grid: Grid, weights: np.ndarray) -> None:
        self.solution, self.grid, self.weights = solution, grid, weights
        self.model = solution.compiled.model
        self.notes, self.doubts = solution_notes(solution)
        self.sensitivities = Sensitivities(solution, grid, weights)
        self.shadow_prices = shadow_prices(self.sensitivities, self.values("rating", grid.branches))
        if self.shadow_prices.unplaced:
            self.doubts.append(
                "These limits bind, but not on the flow of one branch, so shadow_price leaves "
                f"them out and only duals has them: {listing(self.shadow_prices.unplaced)}."
            )

    def bounds(self, name: str, table: pd.DataFrame, lower: str, upper: str) -> Columns:
        """As solved, which an edit may have made other than the case's."""
        at, arrays = self.sensitivities.positions(name, table.index), self.solution.arrays
        bounds = (lower, arrays.lower), (upper, arrays.upper)
        return {column: np.append(values, np.nan)[at] for column, values in bounds}

    def values(self, name: str, table: pd.DataFrame) -> Any:
        return own_values(self.model, name, table.index.tolist())

    def duals(self, name: str, table: pd.DataFrame) -> Any:
        if (component := self.model.origin.own(self.model, name)) is None:
            return None
        solution, is_row = self.solution, component.ctype is not pyo.Var
        duals = solution.merged_duals() if is_row else solution.reported_reduced_costs()
        return np.append(duals, 0.0)[self.sensitivities.positions(name, table.index)]

    def limits(self, name: str, table: pd.DataFrame, suffix: str, unit: float = 1.0) -> Columns:
        duals = self.duals(name, table)
        if duals is None:
            return {}
        return _multipliers(
            duals * unit, f"mu_{suffix}min", f"mu_{suffix}max", self.sensitivities.kkt.noise
        )

    def prices(self) -> Columns:
        grid, solution = self.grid, self.solution
        lmp, parts = solution.z[self.sensitivities.demand], self.sensitivities.split()
        if parts is None:
            self.doubts.append(
                "The rows that ROLES calls network do not explain the prices, so all but energy "
                "is under other. The prices themselves hold."
            )
            energy = grid.sum_by_island(self.weights * lmp)[grid.island]
            parts = dict.fromkeys(PARTS, 0 * lmp) | {"energy": energy, "other": lmp - energy}
        for name in PARTS[1:]:
            parts[name] = np.where(
                abs(parts[name]) < self.sensitivities.kkt.noise / 1e3, 0.0, parts[name]
            )
        prices = {
            "lmp": lmp,
            **parts,
            "load_only": self.sensitivities.load_only,
            "lmp_q": self.duals("demand_q", grid.buses),
        }
        priced = self._flexible()[grid.island]
        kkt, sensitivities = self.sensitivities.kkt, self.sensitivities
        # At a simplex vertex the pattern tells all; in AC the numbers would take too long.
        face = DualFace(kkt, quick=solution.at_vertex or not kkt.convex)
        self.degenerate = face.has_price_range(sensitivities.demand[priced])
        for name in self.model.priced_rows:
            rows = (
                sensitivities.components[name].positions
                if name in sensitivities.components
                else np.zeros(0, int)
            )
            if face.has_dual_range(rows[rows >= 0]):
                self.doubts.append(f"{DEGENERATE}: the price of {name} is not unique.")
        if self.degenerate:
            self.doubts.append(
                f"{DEGENERATE}: these prices are valid, but not the only valid ones. "
                "In the DC models, price_ranges gives the range at each bus."
            )
        return {k: np.where(priced, v, np.nan) for k, v in prices.items() if v is not None}

    def _flexible(self) -> np.ndarray:
        """Whether anything on each island can move. If not, a solver's dual there is arbitrary."""
        solution, grid = self.solution, self.grid
        free = np.append(solution.arrays.lower < solution.arrays.upper, False)
        moves = free[self.sensitivities.positions("p", grid.units.index)]
        flexible = grid.sum_by_island(grid.at_buses(grid.units["bus"], moves)) > 0
        known = role_names(self.model.roles["state"])
        for island in np.flatnonzero(~flexible):
            for bus in grid.buses.index[grid.island == island]:
                balance = _member(self.model.component("balance"), bus)
                row = balance.body if balance is not None and balance.active else 0
                for variable in identify_variables(row + self.model.supply[bus]):
                    if variable.parent_component().name not in known:
                        flexible[island] |= free[solution.compiled.columns([variable])[0]]
        return flexible

    def buses(self) -> Columns:
        buses, angle = self.grid.buses, self.values("angle", self.grid.buses)
        shunt = self.values("shunt_draw", buses)
        demand = self.values("demand", buses)
        return {
            **self.prices(),
            "load_mw": demand - buses["shunt_mw"].to_numpy() * (shunt is None),
            "shunt_mw": buses["shunt_mw"].to_numpy() if shunt is None else shunt,
            "load_mvar": self.values("demand_q", buses),
            "added_mw": self._added(),
            "added_mvar": self._added_q(),
            "vm_pu": self.values("vm", buses),
            "va_deg": None if angle is None else np.degrees(angle),
            "loss_factor": self.values("loss_factor", buses),
            "loss_share": self.values("loss_share", buses),
            "fnd_mw": self.values("fnd", buses),
            "absorbed_mw": self.values("absorbed", buses),
            **self.limits("vm", buses, "v"),
        }

    def _added(self) -> np.ndarray:
        """What edits add to `supply`."""
        grid, links = self.grid, self.grid.links
        sent, lost = self.values("link_flow", links), self.values("link_loss", links)
        known = grid.supply(
            self.values("p", grid.units), self.values("served", grid.bids), sent, lost
        )
        added = self.values("supply", grid.buses) - known
        return np.where(abs(added) > 1e-9, added, 0.0)

    def _added_q(self) -> Any:
        grid, added = self.grid, self.values("supply_q", self.grid.buses)
        if added is None:
            return None
        added -= grid.at_buses(grid.units["bus"], self.values("q", grid.units))
        for end in ("from", "to"):
            added -= grid.at_buses(grid.links[f"{end}_bus"], self.links()[f"q_{end}_mvar"])
        return np.where(abs(added) > 1e-9, added, 0.0)

    def generators(self) -> Columns:
        units = self.grid.units
        reactive = self.values("unit_cost_q", units)
        return {
            "p_mw": self.values("p", units),
            "q_mvar": self.values("q", units),
            "cost": self.values("unit_cost", units) + (0 if reactive is None else reactive),
            **self.bounds("p", units, "pmin_mw", "pmax_mw"),
            **self.limits("p", units, "p"),
            **self.limits("q", units, "q"),
        }

    def branches(self) -> Columns:
        branches, loss = self.grid.branches, self.values("branch_loss", self.grid.branches)
        return {
            **{column: self.values(name, branches) for name, column in FLOW_COLUMNS.items()},
            "loss_mw": np.zeros(len(branches)) if loss is None else loss,
            "rating_mw": self.shadow_prices.rating,
            "shadow_price": self.shadow_prices.shadow_price,
            "direction": self.shadow_prices.direction,
            "mu_other": self.shadow_prices.others,
            **self.limits("angle_limit", branches, "ang", np.pi / 180),
        }

    def bids(self) -> Columns:
        bids = self.grid.bids
        offered = {"mw": self.values("bid_mw", bids), "price": self.values("bid_price", bids)}
        return offered | {
            "served_mw": self.values("served", bids),
            **self.limits("served", bids, ""),
        }

    def links(self) -> Columns:
        links = self.grid.links
        reactive = {
            f"q_{end}_mvar": own_values(self.model, "link_q", [(n, end) for n in links.index])
            for end in ("from", "to")
        }
        return {
            "flow_mw": self.values("link_flow", links),
            "loss_mw": self.values("link_loss", links),
            **reactive,
            **self.bounds("link_flow", links, "pmin_mw", "pmax_mw"),
            **self.limits("link_flow", links, "p"),
        }

    def named_duals(self) -> dict[str, tuple[list[Any], np.ndarray]]:
        by_row, by_column = (
            np.append(self.solution.merged_duals(), 0),
            np.append(self.solution.reported_reduced_costs(), 0),
        )
        return {
            name: (found.keys, (by_row if found.is_row else by_column)[found.positions])
            for name, found in self.sensitivities.components.items()
        }


def _table(whole: pd.DataFrame, live: pd.DataFrame, kept: list[str], columns: Columns) -> Any:
    """All rows of the case. One that takes no part has NaN if it is a bus, and otherwise 0."""
    at, found = whole.index.get_indexer(live.index), {name: whole[name].array for name in kept}
    for name, values in columns.items():
        if values is not None:
            blank = "" if name == "direction" else np.nan if whole.index.name == "bus" else 0.0
            found[name] = np.full(len(whole), blank, dtype=object if blank == "" else float)
            if name in ("mw", "price", "rating_mw"):
                found[name] = whole[name].to_numpy(float, copy=True)
            found[name][at] = values if blank == "" else values + 0.0  # no negative zeros
    return pd.DataFrame(found, index=whole.index, copy=True)


def read_result(
    solution: Solution,
    grid: Grid,
    weights: np.ndarray,
    seen: dict[str, Columns],
    marked_up: np.ndarray | None = None,
) -> Result:
    """`seen` adds or replaces columns, by table, with what a power flow found.

    `marked_up` holds loss factors that are applied to the prices after the clearing.
    """
    reader, case = _Reader(solution, grid, weights), grid.case
    live = {
        "buses": (grid.buses, ["name"], reader.buses()),
        "generators": (grid.units, ["name", "bus"], reader.generators()),
        "branches": (grid.branches, ["from_bus", "to_bus"], reader.branches()),
        "bids": (grid.bids, ["bus"], reader.bids()),
        "links": (grid.links, ["from_bus", "to_bus"], reader.links()),
    }
    columns = {name: found | seen.get(name, {}) for name, (_, _, found) in live.items()}
    if marked_up is not None:
        prices = columns["buses"]
        markup = -prices["energy"] * marked_up
        prices |= {"lmp": prices["lmp"] + markup, "loss": prices["loss"] + markup}
    account, by_element = rents(reader.sensitivities, columns, reader.shadow_prices)
    for name, found in adders(reader.sensitivities, columns, reader.model.origin.segments).items():
        columns[name]["mu_other"] = found
    for name, found in by_element.items():
        columns[name]["congestion_rent"] = found
    tables = {k: _table(getattr(case, k), *live[k][:2], columns[k]) for k in live}
    buses, reference_buses = tables["buses"], grid.buses.index[grid.reference_buses]
    islands = {"energy": buses.loc[reference_buses, "energy"].to_numpy()}
    if (offset := own_values(reader.model, "loss_offset", reference_buses)) is not None:
        islands["loss_offset_mw"] = offset
    if unpriced := buses.index[buses["lmp"].isna()].tolist():
        reader.notes.append(f"{UNPRICED} {listing(unpriced)}: nothing there can change its output.")
    result = Result(
        cost=solution.cost,
        **tables,
        islands=pd.DataFrame(islands, index=reference_buses.rename("island")),
        notes=reader.notes,
        degenerate=reader.degenerate,
        _duals=reader.named_duals(),
        _rents=account,
        _solved_point=reader.sensitivities,
    )
    for doubt in reader.doubts:
        result._warn(doubt)
    return result
