"""The figures of several results side by side, and their changes from the first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import pandas as pd

from lmp_pyomo.market.settlement import Settlement
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.results.result import Result

TOTALS = {
    "load_mw": "load, MW",
    "losses_mw": "losses, MW",
    "cost": "cost",
    "load_payments": "loads pay",
    "bid_payments": "bids pay",
    "generator_payments": "generators are paid",
    "added_payments": "shed load and added supply are paid",
    "profits": "generators' profit",
    "operator_surplus": "the operator keeps",
    "congestion_rent": "congestion rent",
}


@dataclass(eq=False, repr=False)
class Tables:
    """Figures with a column for each case. `CaseComparison` documents them."""

    prices: pd.DataFrame
    parts: pd.DataFrame
    dispatch: pd.DataFrame
    flows: pd.DataFrame
    load_payments: pd.DataFrame
    profits: pd.DataFrame
    totals: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Changes in {', '.join(NAMES)}>"


NAMES = [field.name for field in fields(Tables)]


def _totals(result: Result, money: Settlement) -> pd.Series:
    paid = (money.loads, money.bids, money.generators, money.added)
    amounts = [result.buses["load_mw"].sum(), result.losses_mw, result.cost]
    amounts += [table["payment"].sum() for table in paid]
    amounts += [money.generators["profit"].sum(), money.operator_surplus, money.congestion_rent]
    return pd.Series(amounts, pd.Index(list(TOTALS), name="total"), float)


def side_by_side(names: Sequence[str], results: Mapping[str, Result]) -> Tables:
    """Match the results by id. A missing element, or a case without a result, has NaN."""

    def wide(columns: Mapping[str, pd.Series]) -> pd.DataFrame:
        return pd.concat(columns, axis=1, sort=False).reindex(columns=names).astype(float)

    def column(table: str, name: str) -> pd.DataFrame:
        return wide({case: getattr(result, table)[name] for case, result in results.items()})

    money = {name: result.settlement() for name, result in results.items()}
    parts = pd.concat({name: r.buses[PARTS] for name, r in results.items()}, axis=1, sort=False)
    paid = {
        name: found.loads["payment"].reindex(results[name].buses.index, fill_value=0.0)
        for name, found in money.items()
    }
    return Tables(
        prices=column("buses", "lmp"),
        parts=parts.reindex(columns=pd.MultiIndex.from_product([names, PARTS])),
        dispatch=column("generators", "p_mw"),
        flows=column("branches", "flow_mw"),
        load_payments=wide(paid),
        profits=wide({name: found.generators["profit"] for name, found in money.items()}),
        totals=wide({name: _totals(results[name], found) for name, found in money.items()}),
    )


def from_first(names: Sequence[str], levels: Tables) -> Tables:
    """Return each later case's figures less those of the first."""
    first, *later = names

    def change(table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat({name: table[name] - table[first] for name in later}, axis=1)

    return Tables(*(change(getattr(levels, name)) for name in NAMES))
