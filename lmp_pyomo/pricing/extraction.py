"""The tables of one period, read from its Block of a solved model, in MW and $/MWh."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import DegeneracyWarning, LmpWarning, listing
from lmp_pyomo.modeling.component_names import FLOWS
from lmp_pyomo.modeling.model_info import (
    loads,
    model_info,
    name_within,
    stock_component,
    stock_values,
)
from lmp_pyomo.modeling.roles import role_names
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.decomposition import UNEXPLAINED, Decomposition, energy_and_other, load_only
from lmp_pyomo.pricing.rents import Columns, adders, rents
from lmp_pyomo.pricing.result_data import Duals, no_violations
from lmp_pyomo.pricing.sensitivities import Sensitivities
from lmp_pyomo.pricing.shadow_prices import shadow_prices
from lmp_pyomo.pricing.solution_notes import solution_notes
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.solution import Solution

FLOW_COLUMNS = dict(zip(FLOWS, ["flow_mw", "flow_mvar", "flow_to_mw", "flow_to_mvar"]))


@dataclass
class Findings:
    """What a method learnt about a period outside the clearing, as from a power flow."""

    columns: dict[str, Columns] = field(default_factory=dict)  # by table; they replace the model's
    markup: np.ndarray | None = None  # loss factors that adjust the prices after the clearing
    violations: pd.DataFrame = field(default_factory=no_violations)
    notes: list[Note] = field(default_factory=list)


def unpriced_notes(lmp: pd.Series) -> list[Note]:
    """Return the note on the buses that have no price, if there are any."""
    buses = listing(lmp.index[lmp.isna()])
    return [Note(f"No price at bus {buses}: nothing there can change its output.")] * bool(buses)


class Extraction:
    """Reads one Block of a solution into `tables`, `rents` and `notes`.

    A column is left out where the model lacks its component.
    """

    def __init__(
        self, solution: Solution, block: pyo.Block, weights: np.ndarray, findings: Findings
    ) -> None:
        self._solution, self._block, self._info = solution, block, model_info(block)
        self._grid = grid = self._info.grid
        self.sensitivities = Sensitivities(solution, block, weights)
        self.notes = solution_notes(solution)
        self._lines = shadow_prices(self.sensitivities, self._values("rating", grid.branches))
        if self._lines.unplaced:
            self._warn(
                "These limits bind, but not on the flow of one branch, so shadow_price leaves "
                f"them out and only duals has them: {listing(self._lines.unplaced)}."
            )
        priced = self._flexible()[grid.island]
        prices = self._prices(findings.markup)
        self.degenerate = self._note_degeneracy(priced)
        prices = {name: np.where(priced, values, np.nan) for name, values in prices.items()}
        live = {
            "buses": (grid.buses, ["name"], prices | self._buses()),
            "generators": (grid.units, ["name", "bus"], self._generators()),
            "branches": (grid.branches, ["from_bus", "to_bus"], self._branches()),
            "bids": (grid.bids, ["bus"], self._bids()),
            "links": (grid.links, ["from_bus", "to_bus"], self._links()),
        }
        columns = {
            name: found | findings.columns.get(name, {}) for name, (*_, found) in live.items()
        }
        if self.sensitivities.reactive:
            self._note_current_limits(columns["branches"])
        self.rents, by_element = rents(self.sensitivities, columns, self._lines)
        for name, found in adders(self.sensitivities, columns, self._info.segments).items():
            columns[name]["mu_other"] = found
        for name, found in by_element.items():
            columns[name]["congestion_rent"] = found
        self.tables = {k: _whole(getattr(grid.case, k), *live[k][:2], columns[k]) for k in live}
        self.tables["islands"] = self._islands()
        self.notes += unpriced_notes(self.tables["buses"]["lmp"])
        self.notes.sort(key=lambda note: note.category is not None)

    @property
    def cost(self) -> float:
        """The period's cost in $/h, which is the model's unless it has several periods."""
        if not self._info.objective:
            return self._solution.cost
        objective = self._block.component(self._info.objective)
        return int(objective.sense) * float(pyo.value(objective.expr))

    @property
    def duals(self) -> Duals:
        """The multipliers of every constraint and variable, by its name as the Block sees it."""
        by_row = np.append(self._solution.merged_duals(), 0)
        by_column = np.append(self._solution.reported_reduced_costs(), 0)
        return {
            name: (found.keys, (by_row if found.is_row else by_column)[found.positions])
            for name, found in self.sensitivities.components.items()
        }

    def _warn(self, text: str, category: type[LmpWarning] = LmpWarning) -> None:
        self.notes.append(Note(text, category))

    def _values(self, name: str, table: pd.DataFrame) -> np.ndarray:
        """Return the values of a component that every model has, for the rows of a table."""
        return required_values(self._block, name, table.index.tolist())

    def _optional(self, table: pd.DataFrame, **names: str) -> Columns:
        """Return each column whose component, given by `names`, the model has."""
        found = {c: stock_values(self._block, n, table.index.tolist()) for c, n in names.items()}
        return {column: values for column, values in found.items() if values is not None}

    def _bounds(self, name: str, table: pd.DataFrame) -> Columns:
        """Return a variable's bounds as solved, which an edit may have changed."""
        at, arrays = self.sensitivities.positions(name, table.index), self._solution.arrays
        bounds = {"pmin_mw": arrays.lower, "pmax_mw": arrays.upper}
        return {column: np.append(values, np.nan)[at] for column, values in bounds.items()}

    def _duals(self, name: str, table: pd.DataFrame) -> np.ndarray:
        solution, is_row = self._solution, self._block.component(name).ctype is not pyo.Var
        duals = solution.merged_duals() if is_row else solution.reported_reduced_costs()
        return np.append(duals, 0.0)[self.sensitivities.positions(name, table.index)]

    def _multipliers(self, name: str, table: pd.DataFrame, stem: str, unit: float = 1.0) -> Columns:
        """Return the columns mu_<stem>min and mu_<stem>max, of a variable or a range."""
        if stock_component(self._block, name) is None:
            return {}
        duals, noise = self._duals(name, table) * unit, self.sensitivities.kkt.noise
        return {
            f"mu_{stem}min": np.where(duals <= noise, 0.0, duals),
            f"mu_{stem}max": np.where(duals >= -noise, 0.0, -duals),
        }

    def _prices(self, markup: np.ndarray | None) -> Columns:
        point = self.sensitivities
        if (parts := Decomposition(point).parts()) is None:
            parts = energy_and_other(point)
            self._warn(UNEXPLAINED)
        prices = {"lmp": point.kkt.z[point.demand], **parts, "load_only": load_only(point)}
        if markup is not None:
            prices |= {name: prices[name] - parts["energy"] * markup for name in ("lmp", "loss")}
        if point.reactive:
            prices["lmp_q"] = self._duals("demand_q", self._grid.buses)
        return prices

    def _note_degeneracy(self, priced: np.ndarray) -> bool:
        """Warn of each price that is not unique, and return whether an LMP is among them."""
        point, opening = self.sensitivities, "The solution is degenerate"
        # At a simplex vertex the pattern tells all; in AC the numbers would take too long.
        face = DualFace(
            point.kkt, quick=self._solution.at_vertex or point.reactive or not point.kkt.convex
        )
        degenerate = face.has_price_range(point.demand[priced])
        for name in filter(point.components.__contains__, self._info.priced_constraints):
            rows = point.components[name].positions
            if face.has_dual_range(rows[rows >= 0]):
                self._warn(f"{opening}: the price of {name} is not unique.", DegeneracyWarning)
        if degenerate:
            self._warn(
                f"{opening}: these prices are valid, but not the only valid ones. "
                "In the DC models, price_ranges gives the range at each bus.",
                DegeneracyWarning,
            )
        return degenerate

    def _flexible(self) -> np.ndarray:
        """Return whether anything on each island can move. If not, a dual there is arbitrary."""
        solution, grid, block = self._solution, self._grid, self._block
        free = np.append(solution.arrays.lower < solution.arrays.upper, False)
        moves = free[self.sensitivities.positions("p", grid.units.index)]
        flexible = grid.sum_by_island(grid.at_buses(grid.units["bus"], moves)) > 0
        state, balances = role_names(block.roles["state"]), block.component("balance") or {}
        for island in np.flatnonzero(~flexible):
            for bus in grid.buses.index[grid.island == island]:
                row = balances[bus].body if bus in balances and balances[bus].active else 0
                for variable in identify_variables(row + block.supply[bus]):
                    if name_within(block, variable.parent_component().name) not in state:
                        flexible[island] |= free[solution.compiled.columns([variable])[0]]
        return flexible

    def _note_current_limits(self, branches: Columns) -> None:
        mva = np.hypot(branches["flow_mw"], branches.get("flow_mvar", 0.0))
        full = self._grid.limits_current & (mva > 0.9 * branches["rating_mw"])
        if full.any():
            self._warn(
                f"The ratings of branches {listing(self._grid.branches.index[full])} limit MVA "
                "here, but current in the tool that the case came from. They are more than 90% "
                "loaded, so prices may differ from that tool's."
            )

    def _buses(self) -> Columns:
        grid, buses = self._grid, self._grid.buses
        known = grid.supply(
            self._values("p", grid.units),
            self._values("served", grid.bids),
            self._values("link_flow", grid.links),
            self._values("link_loss", grid.links),
        )
        added = {"added_mw": self._values("supply", buses) - known}  # by edits
        for column, supply in self._optional(buses, added_mvar="supply_q").items():
            added[column] = supply - grid.at_buses(grid.units["bus"], self._values("q", grid.units))
            for end, mvar in self._link_mvar().items():
                added[column] -= grid.at_buses(grid.links[f"{end}_bus"], mvar)
        angles = self._optional(buses, va_deg="angle")
        return {
            "load_mw": loads(self._block),
            "shunt_mw": buses["shunt_mw"].to_numpy(),
            **self._optional(buses, shunt_mw="shunt_draw", load_mvar="demand_q"),
            **{column: np.where(abs(mw) > 1e-9, mw, 0.0) for column, mw in added.items()},
            **self._optional(buses, vm_pu="vm"),
            **{column: np.degrees(angle) for column, angle in angles.items()},
            **self._optional(buses, loss_factor="loss_factor", loss_share="loss_share"),
            **self._optional(buses, fnd_mw="fnd", absorbed_mw="absorbed"),
            **self._multipliers("vm", buses, "v"),
        }

    def _generators(self) -> Columns:
        units = self._grid.units
        costs = self._optional(units, active="unit_cost", reactive="unit_cost_q")
        return {
            **self._optional(units, p_mw="p", q_mvar="q"),
            "cost": np.sum(list(costs.values()), axis=0),
            **self._bounds("p", units),
            **self._multipliers("p", units, "p"),
            **self._multipliers("q", units, "q"),
        }

    def _branches(self) -> Columns:
        branches, lines = self._grid.branches, self._lines
        return {
            **self._optional(branches, **{column: name for name, column in FLOW_COLUMNS.items()}),
            "loss_mw": np.zeros(len(branches)),
            **self._optional(branches, loss_mw="branch_loss"),
            "rating_mw": lines.rating,
            "shadow_price": lines.shadow_price,
            "direction": lines.direction,
            "mu_other": lines.others,
            **self._multipliers("angle_limit", branches, "ang", np.pi / 180),
        }

    def _bids(self) -> Columns:
        bids = self._grid.bids
        offered = self._optional(bids, mw="bid_mw", price="bid_price", served_mw="served")
        return offered | self._multipliers("served", bids, "")

    def _link_mvar(self) -> Columns:
        """Return the links' reactive output at each end, "from" and "to", if the model has any."""
        ids = self._grid.links.index.tolist()
        ends = {
            e: stock_values(self._block, "link_q", [(n, e) for n in ids]) for e in ("from", "to")
        }
        return {end: mvar for end, mvar in ends.items() if mvar is not None}

    def _links(self) -> Columns:
        links = self._grid.links
        return {
            **self._optional(links, flow_mw="link_flow", loss_mw="link_loss"),
            **{f"q_{end}_mvar": mvar for end, mvar in self._link_mvar().items()},
            **self._bounds("link_flow", links),
            **self._multipliers("link_flow", links, "p"),
        }

    def _islands(self) -> pd.DataFrame:
        references = self._grid.buses.iloc[self._grid.reference_buses]
        columns = {"energy": self.tables["buses"].loc[references.index, "energy"].to_numpy()}
        columns |= self._optional(references, loss_offset_mw="loss_offset")
        return pd.DataFrame(columns, index=references.index.rename("island"))


def _whole(
    case: pd.DataFrame, live: pd.DataFrame, kept: list[str], columns: Columns
) -> pd.DataFrame:
    """Return a table with every row of the case. One that takes no part has 0, or NaN if a bus."""
    at, found = case.index.get_indexer(live.index), {name: case[name].array for name in kept}
    for name, values in columns.items():
        blank = "" if name == "direction" else np.nan if case.index.name == "bus" else 0.0
        found[name] = np.full(len(case), blank, dtype=object if blank == "" else float)
        if name in ("mw", "price", "rating_mw"):
            found[name] = case[name].to_numpy(float, copy=True)
        found[name][at] = values if blank == "" else values + 0.0  # no negative zeros
    return pd.DataFrame(found, index=case.index, copy=True)
