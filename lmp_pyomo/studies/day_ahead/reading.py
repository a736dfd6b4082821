"""The tables of a cleared day: its schedule from the model, and its prices from a rule's duals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import chain

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.compiler.expression_nodes import evaluate_all, objects
from lmp_pyomo.compiler.pyomo_access import members
from lmp_pyomo.errors import LmpWarning, listing
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.modeling.component_names import FLOWS
from lmp_pyomo.modeling.edit_checks import notes_on_edits
from lmp_pyomo.modeling.model_info import model_info, name_within
from lmp_pyomo.notes import Note, merged
from lmp_pyomo.pricing.decomposition import UNEXPLAINED, Decomposition, energy_and_other, load_only
from lmp_pyomo.pricing.reports import addon_reports
from lmp_pyomo.pricing.sensitivities import RoledOptimum
from lmp_pyomo.sensitivity.uniqueness import MOVE, with_ranges
from lmp_pyomo.studies.day_ahead.building import switching_costs
from lmp_pyomo.studies.day_ahead.clearing import Clearing
from lmp_pyomo.studies.day_ahead.rules import Prices

AT_ONCE = 1e-4  # MW of charge and of discharge


class Reading:
    """Reads the first `count` periods of a day into `frames`, `tables`, `duals` and `notes`."""

    def __init__(self, clearing: Clearing, prices: Prices, count: int) -> None:
        self.blocks, self._every = clearing.blocks[:count], clearing.blocks
        self.data, self.info = clearing.model.horizon.data, model_info(self.blocks[0])
        self.grid, self.hours, self.index = (
            self.data.grid,
            self.data.hours,
            self.data.periods[:count],
        )
        self._prices, self._solution = prices, prices.solution
        self._labels = list(as_labels(self.index))
        self._by_row = np.append(self._solution.merged_duals(), 0.0)
        self._by_row[abs(self._by_row) < 1e-3 * self._solution.kkt().noise] = 0.0
        if prices.unpriced is not None:
            self._by_row[:-1][prices.unpriced] = np.nan
        self.notes: list[Note] = list(prices.notes)
        self.duals = self._all_duals(clearing.model)
        weights = np.concatenate([period.weights for period in clearing.run.periods])
        point = RoledOptimum(self._solution, self._every, weights)
        self.frames = self._bus_prices(point) | self._schedule() | self._multipliers()
        self.frames["periods"] = self._periods(point)
        self.tables = self._reports(clearing)
        self._note_both_directions()

    def values(self, name: str, keys: pd.Index, absent: float = 0.0) -> np.ndarray:
        """Return a stock component's values, periods by keys, with `absent` where it has none."""
        if name not in self.info.names | self.info.addon_names:
            return np.full((len(self.blocks), len(keys)), absent)
        wanted = keys.tolist()
        found = (map(members(m.component(name)).get, wanted) for m in self.blocks)
        values = evaluate_all(objects(chain.from_iterable(found))) if wanted else np.zeros(0)
        return np.nan_to_num(values, nan=absent).reshape(len(self.blocks), len(keys))

    def _frame(self, table: str, live: pd.Index, values: np.ndarray, idle: float) -> pd.DataFrame:
        """Return periods by every row of a table of the case, with `idle` for those not `live`."""
        every = getattr(self.grid.case, table).index
        whole = np.full((len(self.index), len(every)), idle, dtype=float)
        whole[:, every.get_indexer(live)] = values[: len(self.index)] + 0.0  # no negative zeros
        return pd.DataFrame(whole, self.index, every)

    def _bus_prices(self, point: RoledOptimum) -> dict[str, pd.DataFrame]:
        if (parts := Decomposition(point).parts()) is None:
            parts = energy_and_other(point)
            self.notes.append(Note(UNEXPLAINED, LmpWarning))
        found = {"lmp": point.kkt.z[point.demand], **parts, "load_only": load_only(point)}
        if self.info.reactive:
            demands = (v for m in self._every for v in m.demand_q.values())
            found["lmp_q"] = self._solution.reduced_costs(demands)
        buses = self.grid.buses.index
        return {
            name: self._frame("buses", buses, prices.reshape(-1, len(buses)) / self.hours, np.nan)
            for name, prices in found.items()
        }

    def _schedule(self) -> dict[str, pd.DataFrame]:
        grid, stores, links = self.grid, self.data.stores, self.grid.links.index
        buses, units, branches = grid.buses.index, grid.units.index, grid.branches.index
        charge, discharge = (self.values(name, stores.index) for name in ("charge", "discharge"))
        # Without losses, to do both at once is the same as to do the difference.
        lossless = (stores["charge_efficiency"] * stores["discharge_efficiency"] == 1).to_numpy()
        both = np.minimum(charge, discharge) * lossless
        load = self.values("demand", buses) - self.info.shunts_in_demand
        on = self._frame("generators", units, self.values("on", units, 1.0).round(), 0)
        found = {
            "load_mw": self._frame("buses", buses, load, np.nan),
            "dispatch": self._frame("generators", units, self.values("p", units), 0),
            "commitment": on.astype(int),
            "flows": self._frame("branches", branches, self.values("flow", branches), 0),
            "link_flows": self._frame("links", links, self.values("link_flow", links), 0),
            "storage_charge": self._frame("storage", stores.index, charge - both, 0),
            "storage_discharge": self._frame("storage", stores.index, discharge - both, 0),
            "storage_level": self._frame(
                "storage", stores.index, self.values("level", stores.index), np.nan
            ),
        }
        if self.info.reactive:
            found["vm_pu"] = self._frame("buses", buses, self.values("vm", buses, np.nan), np.nan)
            found["dispatch_mvar"] = self._frame("generators", units, self.values("q", units), 0)
        return found

    def _multipliers(self) -> dict[str, pd.DataFrame]:
        def named(name: str, table: str, factor: float) -> pd.DataFrame:
            every = getattr(self.grid.case, table).index
            duals = self.duals.get(name) if name in self.info.addon_names else None
            known = pd.DataFrame(index=self.index) if duals is None else duals
            return known.reindex(columns=every, fill_value=0.0).astype(float) * factor + 0.0

        ramping = self._ramping()
        return {
            "shadow_price": self._shadow_prices(),
            "ramp_up_price": named("ramp_up", "generators", -1 / self.hours) * ramping,
            "ramp_down_price": named("ramp_down", "generators", -1 / self.hours) * ramping,
            "storage_value": named("level_balance", "storage", -1.0),
            "reserve_price": named("reserve_requirement", "reserve_requirements", 1 / self.hours),
        }

    def _ramping(self) -> pd.DataFrame:
        """Return the factor on each ramp rate in the rule's optimum: 0 if off or just started."""
        units, x = self.grid.units.index, np.append(self._solution.x, np.nan)
        factors = np.ones((len(self.blocks), len(units)))
        for row, m in zip(factors, self.blocks) if "on" in self.info.addon_names else ():
            columns = self._solution.compiled.columns
            on, start = (x[columns(members(state).values())] for state in (m.on, m.start))
            row[units.get_indexer(list(members(m.on)))] = np.nan_to_num(on - start).clip(min=0)
        return self._frame("generators", units, factors, 0)

    def _shadow_prices(self) -> pd.DataFrame:
        """Return what one more MW, or MVA, of each branch's rating would save, in $/MWh."""
        solution, branches = self._solution, self.grid.branches.index
        compiled, limits = solution.compiled, _members(self.blocks, "line_limit")
        rows = mask_of(len(solution.y), compiled.rows(limits))[compiled.first_rows()]
        pull = np.append(solution.jacobian.T @ (solution.y * rows), 0.0)
        by_flow = np.zeros((len(FLOWS), len(self.blocks), len(branches)))
        for n, name in enumerate(FLOWS):
            if name in self.info.names:
                flows = (m.component(name)[k] for m in self.blocks for k in branches.tolist())
                by_flow[n].flat = pull[compiled.columns(flows)]
        prices = np.hypot(*by_flow[:2]) + np.hypot(*by_flow[2:])
        prices[prices <= solution.kkt().noise] = 0.0
        return self._frame("branches", branches, prices / self.hours, 0)

    def _all_duals(self, model: pyo.Block) -> dict[str, pd.DataFrame | pd.Series]:
        """Return the duals of the periods' constraints by period, and those of the others."""
        compiled, found = self._solution.compiled, dict[str, pd.DataFrame | pd.Series]()
        by_name: dict[str, list[tuple[int, pyo.Constraint]]] = defaultdict(list)
        inside = set()
        for t, m in enumerate(self._every):
            for rows in m.component_objects(pyo.Constraint):
                inside.add(id(rows))
                name = rows.local_name if rows.parent_block() is m else name_within(m, rows.name)
                by_name[name] += [(t, rows)] * (t < len(self.blocks))
        for name, components in by_name.items():
            keys = dict.fromkeys(chain.from_iterable(members(rows) for _, rows in components))
            duals = np.zeros((len(self.blocks), len(keys)))
            for t, rows in components:
                duals[t] = self._by_row[compiled.rows(map(members(rows).get, keys))]
            found[name] = pd.DataFrame(duals + 0.0, self.index, as_index(keys))
        for rows in model.component_objects(pyo.Constraint):
            if id(rows) not in inside:
                duals = self._by_row[compiled.rows(members(rows).values())] + 0.0
                found[f"model.{rows.name}"] = pd.Series(duals, as_index(members(rows)))
        return found

    def _periods(self, point: RoledOptimum) -> pd.DataFrame:
        objectives = [m.component(model_info(m).objective) for m in self._every]
        costs = evaluate_all(objects(objectives)) * [int(one.sense) for one in objectives]
        switching = [sum(evaluate_all(objects(switching_costs(m)))) for m in self._every]
        self.costs = self.hours * costs + switching  # of all periods, in $
        buses, count = self.grid.buses.index, len(self.blocks)
        drawn = self.values("demand", buses) + self.values("shunt_draw", buses)
        losses = (self.values("supply", buses) - drawn).sum(axis=1)
        losses += self.values("link_loss", self.grid.links.index).sum(axis=1)
        columns = {
            "cost": self.costs[:count],
            "switching_cost": np.array(switching[:count], dtype=float),
            "losses_mw": np.where(abs(losses) > 1e-6, losses, 0.0),
            "degenerate": self._degenerate(point),
        }
        return pd.DataFrame(columns, self.index)

    def _degenerate(self, point: RoledOptimum) -> np.ndarray:
        """Return whether any LMP of each period is not unique, and note other such prices."""
        solution, kkt = self._solution, point.kkt
        demand = point.demand[: len(self.blocks) * len(self.grid.buses)]
        posted = {
            name: solution.compiled.rows(_members(self.blocks, name))
            for name in self.info.priced_constraints
        }
        posted = {name: rows[rows >= 0] for name, rows in posted.items()}
        rows = np.concatenate([np.zeros(0, int), *posted.values()])
        if (spread := self._prices.spread) is not None:
            least = 10 * MOVE * kkt.typical_cost
            by_bus = abs(kkt.jacobian.T @ spread)[demand] * kkt.magnitude[demand] > least
            by_row = abs(spread[rows]) * kkt.row_magnitude[rows] > least
        else:
            quick = solution.at_vertex or self.info.reactive or not kkt.convex
            by_bus, by_row = with_ranges(kkt, demand, rows, quick)
        for name, own in posted.items():
            moving = np.intersect1d(own, rows[by_row])
            owners = {id(solution.compiled.constraints[row].parent_block()) for row in moving}
            if at := [label for m, label in zip(self.blocks, self._labels) if id(m) in owners]:
                text = f"The price of the {name.replace('_', ' ')} is valid, but not unique, in "
                self.notes.append(Note(f"{text}period {listing(at, 3)}."))
        return by_bus.reshape(len(self.blocks), -1).any(axis=1)

    def _reports(self, clearing: Clearing) -> dict[str, pd.DataFrame]:
        """Return the add-ons' tables and any violations, each with a first column of periods."""
        by_name: dict[str, dict[int, pd.DataFrame]] = defaultdict(dict)
        self.period_notes: list[list[Note]] = []
        reports = addon_reports(self._solution, self.blocks, self.hours)
        for t, report in enumerate(reports):
            tables, notes, findings = report.tables(), report.notes, clearing.dispatch.findings[t]
            tables |= {"violations": findings.violations} if findings.breaches else {}
            for name, table in tables.items():
                by_name[name][t] = table
            self.period_notes.append([*notes, *findings.notes, *notes_on_edits(self.blocks[t])])
        if not self._solution.convex and not self.info.formulation.exact:
            self.notes.append(Note("The model is nonlinear, so this optimum may be only local."))
        found = {}
        for name, tables_by_period in by_name.items():
            found[name] = table = stacked(tables_by_period.values())
            at = np.repeat(list(tables_by_period), [len(one) for one in tables_by_period.values()])
            table.insert(0, "period", self.index[at], allow_duplicates=True)
        if "reserve" in self.info.addon_names and "reserves" in found:
            # That column is the dual of one limit, which ramps and commitment share over a day.
            found["reserves"] = found["reserves"].drop(columns="opportunity", errors="ignore")
        return found

    def _note_both_directions(self) -> None:
        both = np.minimum(self.frames["storage_charge"], self.frames["storage_discharge"]) > AT_ONCE
        for t in np.flatnonzero(both.any(axis=1)):
            text = (
                f"Store {listing(both.columns[both.iloc[t]])} charges and discharges at once, "
                "which wastes energy. To forbid that, set its column one_direction_only to True."
            )
            self.period_notes[t].append(Note(text, LmpWarning))

    def merged_notes(self) -> list[Note]:
        """Return the notes, with those of one kind in several periods said once."""
        return [*self.notes, *merged(self.period_notes, "period", self._labels)]


def _members(blocks: list[pyo.Block], name: str) -> list[pyo.Component]:
    components = (block.component(name) for block in blocks)
    return [row for rows in components if rows is not None for row in members(rows).values()]


def as_labels(periods: pd.Index | pd.Series) -> np.ndarray | list[str]:
    """Return periods as numbers or texts, which every format can hold."""
    if periods.dtype.kind in "if":
        return periods.to_numpy()
    texts = [str(label) for label in periods]
    is_short = periods.dtype.kind == "M" and all(text[16:] == ":00" for text in texts)
    return [text[:16] for text in texts] if is_short else texts


def as_index(keys: Iterable[Hashable]) -> pd.Index:
    """Return the keys of a Pyomo component as an index in which each tuple is one label."""
    return pd.Index(list(keys), tupleize_cols=False)


def stacked(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Put tables one below another. Those without rows do not change the columns' types."""
    every = list(tables)
    return pd.concat([table for table in every if len(table)] or every[:1], ignore_index=True)
