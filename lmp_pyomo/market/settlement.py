"""Who pays and who is paid, at the prices of a result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.files.column_types import indexed, kinds_of, laid_out, layout_of
from lmp_pyomo.files.export import number
from lmp_pyomo.pricing.result_data import ResultData, title_of
from lmp_pyomo.report import Exported, Report, Section, lacking

_FIGURES = ("operator_surplus", "congestion_rent", "loss_surplus", "welfare")
_TABLES = ("generators", "loads", "bids", "added")
OLDER_RENTS = kinds_of("", "branch from_bus to_bus", "flow_mw shadow_price congestion_rent")
_OLDER = {
    "generators": kinds_of("name", "generator bus", "mw price payment cost profit"),
    "loads": kinds_of("name", "bus", "mw price payment value surplus"),
    "bids": kinds_of("", "bid bus", "mw price payment value surplus"),
    "added": kinds_of("name", "bus", "mw price payment"),
    "operator": kinds_of("source", "", "amount"),
    "rents": OLDER_RENTS,
}


@dataclass(eq=False, repr=False)
class Settlement(Report):
    """Who pays and who is paid, in MW, $/MWh and $/h. `Result.settlement` returns it.

    Attributes
    ----------
    generators, added : DataFrame
        `generators` has what each generator is paid, with its cost and profit. `added` has what is
        paid for shed load, and for any supply that your edits add.
    loads, bids : DataFrame
        What each pays, with its value and surplus.
    operator_surplus : float
        The payments in less the payments out.
    operator : Series
        That surplus by source. The sources come from the shadow prices, so their sum is a check,
        and any gap shows as "unexplained".
    congestion_rent, loss_surplus : float
        The parts of the surplus that come from congestion and from losses.
    welfare : float
        The value of what is served less its cost.

    Examples
    --------
    >>> lmp.solve("pjm5").settlement().generators["profit"].round().tolist()
    [201.0, 83.0, 0.0, 0.0, 0.0]
    """

    _kind = "settlement"
    generators: pd.DataFrame
    loads: pd.DataFrame
    bids: pd.DataFrame
    added: pd.DataFrame
    operator: pd.Series
    operator_surplus: float
    congestion_rent: float
    loss_surplus: float
    welfare: float
    _rents: pd.DataFrame
    _notes: list[str]
    _run: dict[str, Any]

    @property
    def _title(self) -> str:
        return title_of(self._run)

    def _exported(self) -> Exported:
        tables = {name: getattr(self, name).reset_index() for name in (*_TABLES, "operator")}
        tables["rents"] = self._rents
        values = {name: getattr(self, name) for name in _FIGURES}
        values |= {"run": self._run, "notes": self._notes, "layout": layout_of(tables)}
        return values, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Settlement:
        tables = laid_out(head, tables, _OLDER)
        return cls(
            **{name: indexed(tables[name]) for name in _TABLES},
            **{name: number(head[name]) for name in _FIGURES},
            operator=indexed(tables["operator"])["amount"],
            _rents=tables["rents"],
            _notes=head["notes"] if "layout" in head else [lacking("the notes of the solve")],
            _run=head["run"],
        )

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        sources = self.operator[self.operator.abs() >= 0.005].copy()
        sources["total"] = self.operator_surplus
        valued = self.loads["value"].notna().any()
        sections = [
            Section("Generators are paid", self.generators.reset_index(), 2),
            Section("Shed load, and supply that edits add, are paid", self.added.reset_index(), 2),
            Section("Loads pay", self.loads.dropna(axis=1, how="all").reset_index(), 2),
            Section("Bids pay", self.bids.reset_index(), 2),
            Section("The operator keeps", sources.reset_index(), 2),
            Section("Congestion rent by branch", self._rents, 2),
        ]
        welfare = f"Welfare is {self.welfare:,.2f} $/h"
        welfare += "." if valued or self.loads.empty else ", plus the value of the fixed loads."
        headline = f"{self._title}: settlement in MW, $/MWh and $/h"
        return headline, sections, [welfare, *self._notes]


def settle(result: ResultData, value_of_load: float | None) -> Settlement:
    """Settle a result. `value_of_load`, in $/MWh, gives fixed loads a surplus."""
    buses = result.buses
    supply_price = buses["lmp"] - buses["load_only"]

    def trade(
        who: pd.DataFrame,
        at: pd.Series | pd.Index,
        mw: pd.Series,
        mvar: pd.Series | None,
        price: pd.Series = supply_price,
    ) -> pd.DataFrame:
        table = who.assign(mw=mw, price=price.loc[at].to_numpy())
        payment = (table["mw"] * table["price"]).where(table["mw"] != 0, 0.0)
        if mvar is not None:
            table = table.assign(mvar=mvar, price_q=buses.loc[at, "lmp_q"].to_numpy())
            payment += (table["mvar"] * table["price_q"]).where(table["mvar"] != 0, 0.0)
        return table.assign(payment=payment)

    units, bids = result.generators, result.bids
    generators = trade(units[["name", "bus"]], units["bus"], units["p_mw"], units.get("q_mvar"))
    generators["cost"], outside = units["cost"], 0.0
    # What add-ons pay units beside energy, as for reserve, is charged to the loads by their MW.
    for table in result.tables.values():
        if {"generator", "payment", "cost"} <= set(table):
            by_unit = table.groupby("generator")[["payment", "cost"]].sum()
            generators[["payment", "cost"]] += by_unit.reindex(units.index, fill_value=0.0)
            outside += by_unit["payment"].sum()
    generators["profit"] = generators["payment"] - generators["cost"]
    served = trade(bids[["bus"]], bids["bus"], bids["served_mw"], None)
    served["value"] = (bids["served_mw"] * bids["price"]).where(bids["served_mw"] != 0, 0.0)
    loaded = buses[buses.filter(["load_mw", "load_mvar"]).abs().sum(axis=1) > 0]
    loads = trade(
        loaded[["name"]], loaded.index, loaded["load_mw"], loaded.get("load_mvar"), buses["lmp"]
    )
    loads["value"] = loads["mw"] * (np.nan if value_of_load is None else value_of_load)
    consumed = loads["mw"].clip(lower=0).sum() + served["mw"].sum()
    for table in (served, loads):
        if outside and consumed:
            table["uplift"] = outside * table["mw"].clip(lower=0) / consumed
            table["payment"] += table["uplift"]
        table["surplus"] = table["value"] - table["payment"]
    edited = buses[buses.filter(["added_mw", "added_mvar"]).abs().sum(axis=1) > 0]
    added = trade(edited[["name"]], edited.index, edited["added_mw"], edited.get("added_mvar"))

    payments = [table["payment"].sum() for table in (loads, served, generators, added)]
    surplus = float(np.dot(payments, [1, 1, -1, -1]))
    operator = pd.Series(result._rents, name="amount").rename_axis("source")
    if abs(surplus - operator.sum()) > 1e-3 + 1e-6 * np.abs(payments).sum():
        operator["unexplained"] = surplus - operator.sum()
    return Settlement(
        *(generators, loads, served, added, operator),
        operator_surplus=surplus,
        congestion_rent=float(result.congestion_rent),
        loss_surplus=float(operator["losses"]),
        welfare=float(loads["value"].sum() - result.cost),
        _rents=result._branch_rents(),
        _notes=result.notes,
        _run=result.run,
    )
