"""Is a result a competitive equilibrium? Checked from its tables and its case, with no model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from lmp_pyomo.case import CaseLike, coefficients, fingerprint, load_case
from lmp_pyomo.case.tables.validation import checked_without
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.column_types import indexed, kinds_of, laid_out, layout_of
from lmp_pyomo.market.settlement import settle
from lmp_pyomo.network import Grid, ShiftFactors, unit_costs
from lmp_pyomo.network.costs import link_marginal_costs
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.pricing.lost_opportunity import TABLE
from lmp_pyomo.pricing.result_data import ResultData, title_of
from lmp_pyomo.report import Exported, Report, Section

MW, PRICE = 1e-3, 1e-3  # tolerances; that on prices grows by 1e-5 of the largest
Check = tuple[str, str, pd.Index, np.ndarray]  # what must hold, unit, elements, their errors
_OLDER = {
    "checks": kinds_of("check unit where", "", "error") | {"holds": "b"},
    "hub_price": kinds_of("", "island", "hub_price"),
    "rights": kinds_of("", "branch from_bus to_bus", "forward reverse"),
}


@dataclass(eq=False, repr=False)
class Verification(Report):
    """The checks that a result is a competitive equilibrium. `Result.verify` returns it.

    It is true if every check holds.

    Attributes
    ----------
    checks : DataFrame
        Whether each check `holds`, with its worst `error`, the `unit` of that, and `where` it is.
    hub_price : Series
        The price of energy on each island, in $/MWh.
    rights : DataFrame
        The price of a transmission right on each branch, `forward` and in `reverse`, in $/MWh.
    notes : list of str
        The edited values that were taken from the result, because they differ from the case.

    Examples
    --------
    >>> bool(lmp.solve("pjm5").verify())
    True
    """

    _kind = "verification"
    checks: pd.DataFrame
    hub_price: pd.Series
    rights: pd.DataFrame
    notes: list[str]
    _run: dict[str, Any]

    @property
    def ok(self) -> bool:
        """Whether every check holds."""
        return bool(self.checks["holds"].all())

    def __bool__(self) -> bool:
        return self.ok

    def _exported(self) -> Exported:
        tables = {k: getattr(self, k).reset_index() for k in ("checks", "hub_price", "rights")}
        values = {"ok": self.ok, "notes": self.notes, "run": self._run}
        return values | {"layout": layout_of(tables)}, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Verification:
        tables = {name: indexed(table) for name, table in laid_out(head, tables, _OLDER).items()}
        hub_price = tables["hub_price"]["hub_price"]
        return cls(tables["checks"], hub_price, tables["rights"], head["notes"], head["run"])

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        checks = self.checks.assign(holds=np.where(self.checks["holds"], "yes", "NO"))
        checks["where"] = checks["where"].where(~self.checks["holds"], "")
        priced = self.rights[self.rights[["forward", "reverse"]].any(axis=1)]
        sections = [
            Section("Checks, each with its worst error", checks.reset_index()),
            Section("Hub price in $/MWh, by island", self.hub_price.reset_index()),
            Section("Transmission rights that have a price, in $/MWh", priced.reset_index()),
        ]
        verdict = "a competitive equilibrium" if self.ok else "NOT a competitive equilibrium"
        return f"{title_of(self._run)}: {verdict}", sections, self.notes


def _regret(
    margin: pd.Series,
    amount: pd.Series,
    lower: pd.Series | float,
    upper: pd.Series,
    margin_below: pd.Series | None = None,
) -> np.ndarray:
    """What one MW more, or one less, would gain, where the limits allow it."""
    more = np.where(amount < upper - MW, margin, 0.0)
    less = np.where(amount > lower + MW, -(margin if margin_below is None else margin_below), 0.0)
    return np.nan_to_num(np.maximum(more, less).clip(min=0))  # NaN: no price, nothing to choose


class _Market:
    """The live rows of a result's tables."""

    def __init__(self, result: ResultData, grid: Grid) -> None:
        self.grid, self.result = grid, result
        self.buses = result.buses.loc[grid.buses.index]
        self.units = result.generators.loc[grid.units.index]
        self.branches = result.branches.loc[grid.branches.index]
        self.bids, self.links = result.bids.loc[grid.bids.index], result.links.loc[grid.links.index]

    def price(self, at: pd.Series) -> np.ndarray:
        return (self.buses["lmp"] - self.buses["load_only"]).to_numpy()[self.grid.positions(at)]

    def participants(self) -> Iterator[Check]:
        grid, units, bids, links = self.grid, self.units, self.bids, self.links
        output, slopes = units["p_mw"].to_numpy(), polyder(coefficients(grid.units).T)
        above, below = (polyval(output + step, slopes, tensor=False) for step in (MW, -MW))
        segments = self.result.run["options"].get("segments")
        for g, curve in unit_costs(grid, segments, np.inf)[1].items():
            n = units.index.get_loc(g)
            above[n], below[n] = curve.slopes[
                np.searchsorted(curve.mw[1:-1], output[n] + [MW, -MW])
            ]
        net = self.price(units["bus"]) - units["mu_other"].to_numpy()
        regret = _regret(net - above, output, units["pmin_mw"], units["pmax_mw"], net - below)
        yield "units maximise profit", "$/MWh", units.index, regret
        margin = bids["price"] - self.price(bids["bus"]) - bids["mu_other"]
        regret = _regret(margin, bids["served_mw"], 0.0, bids["mw"])
        yield "bidders maximise surplus", "$/MWh", bids.index, regret
        margin = self.price(links["to_bus"]) * (1 - grid.links["loss_rate"]) - links["mu_other"]
        margin -= self.price(links["from_bus"])
        sent = links["flow_mw"]
        above, below = (link_marginal_costs(grid, sent.to_numpy() + step) for step in (MW, -MW))
        regret = _regret(margin - above, sent, links["pmin_mw"], links["pmax_mw"], margin - below)
        yield "links leave no arbitrage", "$/MWh", links.index, regret
        for who, table, amount, lower, upper in (
            ("units", units, units["p_mw"], units["pmin_mw"], units["pmax_mw"]),
            ("bids", bids, bids["served_mw"], 0.0, bids["mw"]),
            ("links", links, links["flow_mw"], links["pmin_mw"], links["pmax_mw"]),
        ):
            excess = np.maximum(lower - amount, amount - upper).clip(lower=0)
            yield f"{who} keep their limits", "MW", table.index, excess.to_numpy()

    def commitments(self) -> Iterator[Check]:
        """Check that no participant would gain by choosing other values of its integers."""
        table = self.result.tables.get(TABLE, pd.DataFrame())
        if "mip_gap" in self.result.run and {"participant", "amount"} <= set(table):
            who, gains = table["participant"].tolist(), table["amount"].tolist()
        elif self.result._has_integers:
            # Without the table, only a plain loss shows. Any unit that may stand at 0 could stop.
            units = self.units[self.units["pmin_mw"] <= 0]
            profit = settle(self.result, None).generators.loc[units.index, "profit"]
            profit += self.grid.units.loc[units.index, "cost_c0"].fillna(0.0)
            who, gains = [f"generator {g}" for g in units.index], (-profit).clip(lower=0).tolist()
        else:
            return
        yield (
            "integer choices maximise profit",
            "$/h",
            pd.Index(who or [""], name=""),
            np.array(gains or [0.0]),
        )

    def network(self) -> Iterator[Check]:
        grid, buses, branches, links = self.grid, self.buses, self.branches, self.links
        flow, ac = branches["flow_mw"].to_numpy(), "flow_to_mw" in branches
        back = branches["flow_to_mw"].to_numpy() if ac else -flow
        export = grid.export(flow, back)
        supply = grid.supply(
            self.units["p_mw"], self.bids["served_mw"], links["flow_mw"], links["loss_mw"]
        )
        used = buses.filter(["load_mw", "fnd_mw", "absorbed_mw"]).sum(axis=1)
        used += (buses if ac else grid.buses)["shunt_mw"] - buses["added_mw"]
        yield (
            "the market clears at each bus",
            "MW",
            buses.index,
            abs(supply - export - used).to_numpy(),
        )

        loading = abs(flow)
        if ac:
            ends = np.hypot(flow, branches["flow_mvar"]), np.hypot(back, branches["flow_to_mvar"])
            loading = np.maximum(*ends).to_numpy()
        room, shadow = (
            branches["rating_mw"].to_numpy() - loading,
            branches["shadow_price"].to_numpy(),
        )
        yield "lines keep their ratings", "MW", branches.index, (-room).clip(min=0)
        idle = np.where(room > 10 * MW, abs(shadow), -shadow.clip(max=0))
        yield "only full lines have a price", "$/MWh", branches.index, idle

        for name, table in self.result.tables.items():
            if {"flow_mw", "shadow_price"} <= set(table):
                top = table.get("max_mw", table.get("limit_mw", np.inf))
                bottom = table.get("min_mw", -top)
                short = np.minimum(top - table["flow_mw"], table["flow_mw"] - bottom)
                yield (
                    f"{name} keep their limits",
                    "MW",
                    table.index.rename("row"),
                    (-short).clip(lower=0).to_numpy(),
                )
                idle = np.where(short > 10 * MW, abs(table["shadow_price"]), 0.0)
                yield f"only full {name} have a price", "$/MWh", table.index.rename("row"), idle

        parts = buses[PARTS].copy()
        if not ac:
            factors = ShiftFactors(grid)
            kirchhoff = abs(factors.flows(export) + factors.loop_flow - flow)
            yield "flows follow the shift factors", "MW", branches.index, kirchhoff
            charge = np.where(branches["direction"] == "reverse", -shadow, shadow)
            charge = charge + branches["mu_other"].to_numpy()
            if "mu_angmax" in branches:
                angles = (branches["mu_angmax"] - branches["mu_angmin"]).to_numpy()
                charge = charge + angles * np.degrees(grid.reactance)
            # Shift factors fix the congestion part but for a constant on each island.
            gap = parts["congestion"].to_numpy() + factors.weighted(charge)
            parts["congestion"] -= gap - gap[grid.reference_buses][grid.island]
        parts["energy"] = self.result.islands["energy"].to_numpy()[grid.island]
        gap = np.nan_to_num(abs(buses["lmp"] - parts.sum(axis=1, skipna=False)).to_numpy())
        gap[(buses["lmp"].isna() != parts["energy"].isna()).to_numpy()] = np.inf
        yield "prices follow from the hub and the lines", "$/MWh", buses.index, gap


def _grid(result: ResultData, case: CaseLike | None) -> Grid:
    if case is None:
        if result._solved_point is None:
            raise UsageError("a saved result does not hold its case; call verify(case)")
        return result._solved_point.grid
    case = checked_without(load_case(case))
    if fingerprint(case) != result.run["case_sha256"]:
        raise UsageError("verify: this is not the case that was solved; their hashes differ")
    return Grid(case)


def verify(result: ResultData, case: CaseLike | None) -> Verification:
    market = _Market(result, _grid(result, case))
    tolerance = {
        "MW": MW,
        "$/h": 0.01,
        "$/MWh": PRICE + 1e-5 * np.nan_to_num(market.buses["energy"].abs().max()),
    }
    rows = {}
    for name, unit, index, errors in (
        *market.participants(),
        *market.commitments(),
        *market.network(),
    ):
        if len(index):
            worst = int(np.argmax(errors))  # a NaN comes first, and fails
            where = f"{index.name} {index[worst]}".strip()
            rows[name] = bool(errors[worst] <= tolerance[unit]), errors[worst], unit, where
    checks = pd.DataFrame.from_dict(rows, "index", columns=["holds", "error", "unit", "where"])

    branches = result.branches
    rights = branches[["from_bus", "to_bus"]].assign(
        **{
            way: branches["shadow_price"] * (branches["direction"] == way)
            for way in ("forward", "reverse")
        }
    )
    hub_price = result.islands["energy"].rename("hub_price")
    return Verification(
        checks.rename_axis("check"), hub_price, rights, _departures(market), result.run
    )


def _departures(market: _Market) -> list[str]:
    """Write a note for each kind of edit that is taken from the result, not from the case."""
    grid, units, notes = market.grid, market.units, []
    caps = {g: curve.cap for g, curve in unit_costs(grid, None, np.inf)[1].items()}
    pmax = np.fmin(grid.units["pmax_mw"], pd.Series(caps, grid.units.index, dtype=float))
    limits = ["pmin_mw", "pmax_mw"]
    edits = {
        "loads": (market.buses["load_mw"], grid.buses["load_mw"]),
        "generators' limits": (units[limits], np.c_[grid.units["pmin_mw"], pmax]),
        "ratings": (market.branches["rating_mw"], grid.branches["rating_mw"]),
        "bids": (market.bids[["mw", "price"]], grid.bids[["mw", "price"]]),
        "links' limits": (market.links[limits], grid.links[limits]),
    }
    if changed := [name for name, pair in edits.items() if not np.allclose(*pair)]:
        notes.append(
            "These values differ from the case's, so they are taken from the result: "
            f"{', '.join(changed)}."
        )
    if count := sum(int((t["mu_other"] != 0).sum()) for t in (units, market.bids, market.links)):
        notes.append(
            f"Other constraints or costs in the model add to the marginal cost of {count} of the "
            "generators, bids and links. The checks count those additions, which are in the "
            "column mu_other, as if they were paid. At the prices alone, such a participant may "
            "lose money."
        )
    if "mip_gap" in market.result.run:
        notes.append(
            "The model has integer variables. The result's table lost_opportunity lists, in $/h, "
            "what each participant would gain by choosing them otherwise at these prices."
        )
    return notes
