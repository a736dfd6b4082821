"""Who pays and who is paid over a day, with the payments that the prices leave open."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmp_pyomo.files.column_types import indexed, kinds_of, laid_out, layout_of
from lmp_pyomo.files.export import number
from lmp_pyomo.report import Exported, Report, Section
from lmp_pyomo.studies.day_ahead.ledger import SOURCES, Ledger

if TYPE_CHECKING:
    from collections.abc import Mapping

TOTALS = {
    "load_payment": "Loads and bids pay for energy",
    "seller_payment": "Generators, stores and shed load are paid",
    "reserve_payment": "Of which for reserve and other services",
    "operator_surplus": "The operator keeps",
    "congestion_rent": "Of which congestion rent",
    "make_whole": "Make-whole payments",
    "lost_opportunity": "Lost opportunity",
    "transmission_shortfall": "Transmission shortfall",
    "other_shortfall": "Shortfall on reserve and other shared limits",
    "dual_value": "Dual value",
}
_TABLES = ("generators", "storage", "loads", "bids")
_OLDER = {
    "generators": kinds_of("name", "generator bus", "payment make_whole lost_opportunity"),
    "storage": kinds_of("name", "store bus", "payment make_whole lost_opportunity"),
    "loads": kinds_of("name", "bus", "mwh payment uplift"),
    "bids": kinds_of("", "bid bus", "mwh payment uplift"),
    "operator": kinds_of("source", "", "amount"),
}
_UNKNOWN = "A lost opportunity is unknown, because a participant's own problem is not convex."


@dataclass(eq=False, repr=False)
class DaySettlement(Report):
    """Who pays and who is paid over all periods, in MWh and $. `DayAhead.settlement` returns it.

    Attributes
    ----------
    generators, storage : DataFrame
        Each one's `payment`, `make_whole` and `lost_opportunity`. A generator's payment includes
        that for reserve, and its `cost` includes its starts and stops. A lost opportunity includes
        any loss that could have been avoided, so do not add it to the make-whole payment.
    loads, bids : DataFrame
        What each pays for energy. `uplift` is its share, by MWh, of the payments for reserve and
        of the make-whole payments.
    load_payment, seller_payment, reserve_payment, operator_surplus : float
        What loads and bids pay for energy, and what all sellers are paid. The operator keeps the
        difference, once the uplift has repaid it for reserve.
    operator : Series
        That surplus by source. The sources come from the parts of the prices, so their sum is a
        check, and any gap shows as "unexplained".
    congestion_rent : float
        The part of the surplus that the congestion part of the prices yields. Unlike that of one
        period's `Settlement`, it includes what phase shifters earn and what links cost.
    make_whole, lost_opportunity : float
        The totals over all participants.
    transmission_shortfall, other_shortfall : float
        The most rent that any feasible flows would earn at the prices, less the actual rent.
        `other_shortfall` is the same for reserve requirements and other constraints that
        participants share.
    dual_value : float
        The cost less the lost opportunity and both shortfalls. Convex hull prices maximise it.

    Examples
    --------
    >>> day = lmp.day_ahead("pjm5", [0.5, 1.0])
    >>> day.settlement().generators["profit"].round().tolist()
    [201.0, 83.0, 0.0, 0.0, 0.0]
    """

    _kind = "day-ahead settlement"
    generators: pd.DataFrame
    storage: pd.DataFrame
    loads: pd.DataFrame
    bids: pd.DataFrame
    operator: pd.Series
    load_payment: float
    seller_payment: float
    reserve_payment: float
    operator_surplus: float
    congestion_rent: float
    make_whole: float
    lost_opportunity: float
    transmission_shortfall: float
    other_shortfall: float
    dual_value: float
    _title: str

    def _exported(self) -> Exported:
        tables = {name: getattr(self, name).reset_index() for name in (*_TABLES, "operator")}
        values = {name: getattr(self, name) for name in TOTALS}
        return values | {"title": self._title, "layout": layout_of(tables)}, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> DaySettlement:
        tables = laid_out(head, tables, _OLDER)
        return cls(
            **{name: indexed(tables[name]) for name in _TABLES},
            **{name: number(head[name]) for name in TOTALS},
            operator=indexed(tables["operator"])["amount"],
            _title=head.get("title", "A day whose file names no case"),
        )

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        sources = self.operator[self.operator.abs() >= 0.005]
        totals = {words: getattr(self, name) for name, words in TOTALS.items()}
        sections = [
            Section(
                "Totals", pd.Series(totals, name="amount").rename_axis("item").reset_index(), 2
            ),
            Section("Generators are paid", self.generators.reset_index(), 2),
            Section("Stores are paid", self.storage.reset_index(), 2),
            Section("Loads pay", self.loads.reset_index(), 2),
            Section("Bids pay", self.bids.reset_index(), 2),
            Section("The operator keeps", sources.reset_index(), 2),
        ]
        notes = [_UNKNOWN] * bool(np.isnan(self.lost_opportunity))
        return f"{self._title}: settlement in MWh and $", sections, notes


def settle_day(
    ledger: Ledger, elements: Mapping[str, pd.DataFrame], cost: float, title: str
) -> DaySettlement:
    """Complete a ledger. `elements` has the names and the buses of the case's rows, by table."""

    def named(table: str, rows: pd.DataFrame) -> pd.DataFrame:
        return elements[table].filter(["name", "bus"]).join(rows, how="right")

    def made_whole(rows: pd.DataFrame, profit: pd.Series) -> pd.DataFrame:
        loss = (-profit).where(-profit > 1e-6 + 1e-9 * rows["payment"].abs(), 0.0)
        rest = rows.drop(columns="lost_opportunity")
        return rest.assign(make_whole=loss, lost_opportunity=rows["lost_opportunity"])

    totals, profit = ledger.totals, ledger.generators["payment"] - ledger.generators["cost"]
    generators = named("generators", made_whole(ledger.generators.assign(profit=profit), profit))
    margin = ledger.storage["payment"] - ledger.storage["cost"]
    storage = named("storage", made_whole(ledger.storage, margin))
    loads, bids = named("buses", ledger.loads[ledger.loads.any(axis=1)]), named("bids", ledger.bids)
    make_whole = generators["make_whole"].sum() + storage["make_whole"].sum()
    consumed = loads["mwh"].clip(lower=0).sum() + bids["mwh"].sum()
    for table in (loads, bids):
        share = table["mwh"].clip(lower=0) / (consumed or 1.0)
        table["uplift"] = share * (make_whole + totals["services"])

    paid_in = loads["payment"].sum() + bids["payment"].sum()
    paid_out = generators["payment"].sum() + storage["payment"].sum() + totals["added_payment"]
    surplus = paid_in - paid_out + totals["services"]
    operator = totals[list(SOURCES)].rename("amount").rename_axis("source")
    if abs(surplus - operator.sum()) > 1e-3 + 1e-6 * (abs(paid_in) + abs(paid_out)):
        operator["unexplained"] = surplus - operator.sum()
    lost = totals["other_lost_opportunity"]
    lost += sum(
        table["lost_opportunity"].sum(skipna=False) for table in (generators, storage, bids)
    )
    shortfalls = totals[["transmission_shortfall", "other_shortfall"]].tolist()
    amounts = [paid_in, paid_out, totals["services"], surplus, totals["congestion"], make_whole]
    amounts += [lost, *shortfalls, cost - lost - sum(shortfalls)]
    return DaySettlement(
        *(generators, storage, loads, bids, operator),
        **{name: float(amount) for name, amount in zip(TOTALS, amounts, strict=True)},
        _title=title,
    )
