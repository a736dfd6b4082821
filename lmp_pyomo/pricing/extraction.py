"""The tables of one period, read from its Block of a solved model, in MW and $/MWh."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.case.tables.arrays import array_of
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.modeling.component_names import FLOWS
from lmp_pyomo.modeling.model_info import loads, model_info, stock_component, stock_values
from lmp_pyomo.pricing.binding_limits import direction_of
from lmp_pyomo.pricing.decomposition import load_only
from lmp_pyomo.pricing.findings import Columns, Findings
from lmp_pyomo.pricing.prices import Prices
from lmp_pyomo.pricing.rents import adders, rents
from lmp_pyomo.pricing.result_data import Duals

FLOW_COLUMNS = dict(zip(FLOWS, ["flow_mw", "flow_mvar", "flow_to_mw", "flow_to_mvar"]))


class Extraction:
    """Reads one Block of a solution, whose prices are known, into `tables` and `rents`.

    A column is left out where the model lacks its component.
    """

    def __init__(self, prices: Prices, block: pyo.Block, findings: Findings) -> None:
        self._solution, self._block, self._info = prices.solution, block, model_info(block)
        self._grid = grid = self._info.grid
        self.sensitivities, self._lines = prices.sensitivities, prices.lines
        live = {
            "buses": (grid.buses, ["name"], self._prices(prices.by_bus) | self._buses()),
            "generators": (grid.units, ["name", "bus"], self._generators()),
            "branches": (grid.branches, ["from_bus", "to_bus"], self._branches()),
            "bids": (grid.bids, ["bus"], self._bids()),
            "links": (grid.links, ["from_bus", "to_bus"], self._links()),
        }
        columns = {
            name: found | findings.columns.get(name, {}) for name, (*_, found) in live.items()
        }
        self.rents, by_element = rents(self.sensitivities, columns, self._lines)
        for name, found in adders(self.sensitivities, columns, self._info.segments).items():
            columns[name]["mu_other"] = found
        for name, found in by_element.items():
            columns[name]["congestion_rent"] = found
        self.tables = {k: _whole(getattr(grid.case, k), *live[k][:2], columns[k]) for k in live}
        self.tables["islands"] = self._islands(columns["buses"]["energy"])

    @property
    def duals(self) -> Duals:
        """The multipliers of every constraint and variable, by its name as the Block sees it."""
        by_row = np.append(self._solution.merged_duals(), 0)
        by_column = np.append(self._solution.reported_reduced_costs(), 0)
        return {
            name: (found.keys, (by_row if found.is_row else by_column)[found.positions])
            for name, found in self.sensitivities.components.items()
        }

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

    def _prices(self, prices: Columns) -> Columns:
        """Add the prices that only a whole result has."""
        more = {"load_only": load_only(self.sensitivities)}
        if self.sensitivities.reactive:
            more["lmp_q"] = self._duals("demand_q", self._grid.buses)
        return prices | {k: np.where(np.isnan(prices["lmp"]), np.nan, v) for k, v in more.items()}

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
            "shunt_mw": array_of(buses, "shunt_mw"),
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
        branches, lines, kkt = self._grid.branches, self._lines, self.sensitivities.kkt
        direction = np.full(len(branches), "", dtype=object)
        direction[list(lines.sides)] = list(map(direction_of, lines.sides.values()))
        # What the other limits charge for a MW of forward flow.
        others = np.append(-(kkt.transposed @ (kkt.y * lines.other_rows)), 0.0)
        others = others[self.sensitivities.positions("flow", branches.index)]
        return {
            **self._optional(branches, **{column: name for name, column in FLOW_COLUMNS.items()}),
            "loss_mw": np.zeros(len(branches)),
            **self._optional(branches, loss_mw="branch_loss"),
            "rating_mw": lines.rating,
            "shadow_price": lines.shadow_price,
            "direction": direction,
            "mu_other": np.where(abs(others) > kkt.noise / 1e3, others, 0.0),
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

    def _islands(self, energy: np.ndarray) -> pd.DataFrame:
        at = self._grid.reference_buses
        index, columns = self._grid.buses.index[at].rename("island"), {"energy": energy[at] + 0.0}
        if (offset := stock_values(self._block, "loss_offset", index.tolist())) is not None:
            columns["loss_offset_mw"] = offset
        return pd.DataFrame(columns, index=index)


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
