"""The sums of energy and money over some periods, which add up from one window to the next."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from lmp_pyomo.studies.day_ahead.opportunity import Opportunities
from lmp_pyomo.studies.day_ahead.participants import OTHERS
from lmp_pyomo.studies.day_ahead.reading import Reading

SOURCES = ("congestion", "losses", "voltage", "reactive power", "other")


@dataclass
class Ledger:
    """MWh and $ by generator, store, bus and bid, and the `totals` that belong to none of them."""

    generators: pd.DataFrame
    storage: pd.DataFrame
    loads: pd.DataFrame
    bids: pd.DataFrame
    totals: pd.Series

    def __add__(self, other: Ledger) -> Ledger:
        return Ledger(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def with_opportunities(self, found: Opportunities) -> Ledger:
        """Return a copy that has the lost opportunities and the shortfalls too."""

        def extended(name: str) -> pd.DataFrame:
            table = getattr(self, name)
            lost = [found.lost.get((name, key), 0.0) for key in table.index.tolist()]
            return table.assign(lost_opportunity=np.array(lost, dtype=float))

        more = {
            "other_lost_opportunity": found.lost.get(OTHERS, 0.0),
            "transmission_shortfall": found.transmission_shortfall,
            "other_shortfall": found.other_shortfall,
        }
        totals = pd.concat([self.totals, pd.Series(more)])
        return Ledger(
            extended("generators"), extended("storage"), self.loads, extended("bids"), totals
        )


def declared_costs(read: Reading) -> np.ndarray:
    """Return each live generator's cost of running, starting and stopping, in $."""
    units = read.grid.units.index
    running = sum(read.values(name, units) for name in ("unit_cost", "unit_cost_q"))
    return (read.hours * running + read.values("switching_cost", units)).sum(axis=0)


def ledger_of(read: Reading) -> Ledger:
    """Sum what the periods that were read are paid, or pay, at their prices."""
    grid, frames, h, case = read.grid, read.frames, read.hours, read.grid.case
    buses, units, bids, stores = grid.buses, grid.units, grid.bids, read.data.stores

    def by_bus(name: str) -> np.ndarray:
        return frames[name][buses.index].to_numpy() if name in frames else np.zeros_like(load)

    def at_buses(table: pd.DataFrame, mw: np.ndarray, column: str = "bus") -> np.ndarray:
        found = np.zeros_like(load)
        np.add.at(found.T, grid.positions(table[column]), mw.T)
        return found

    def paid(table: pd.DataFrame, amounts: np.ndarray, prices: np.ndarray) -> np.ndarray:
        return h * (amounts * prices[:, grid.positions(table["bus"])]).sum(axis=0)

    def whole(name: str, live: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
        table = pd.DataFrame(columns, live.index, dtype=float)
        return table.reindex(getattr(case, name).index, fill_value=0.0) + 0.0

    load = frames["load_mw"][buses.index].to_numpy()
    load_q, lmp, lmp_q = read.values("demand_q", buses.index), by_bus("lmp"), by_bus("lmp_q")
    price = lmp - by_bus("load_only")  # for all but the loads
    p, q = (read.values(name, units.index) for name in ("p", "q"))
    generators = whole(
        *("generators", units),
        mwh=h * p.sum(axis=0),
        payment=paid(units, p, price) + paid(units, q, lmp_q),
        cost=declared_costs(read),
    )
    services = 0.0  # what add-ons pay generators beside energy, as for reserve
    for table in read.tables.values():
        if {"generator", "payment", "cost"} <= set(table):
            by_unit = h * table.groupby("generator")[["payment", "cost"]].sum()
            generators[["payment", "cost"]] += by_unit.reindex(generators.index, fill_value=0.0)
            services += by_unit["payment"].sum()

    charge, discharge = (
        frames[f"storage_{n}"][stores.index].to_numpy() for n in ("charge", "discharge")
    )
    served, links = read.values("served", bids.index), grid.links
    sent, lost = (read.values(name, links.index) for name in ("link_flow", "link_loss"))
    carried = at_buses(links, sent - lost, "to_bus") - at_buses(links, sent, "from_bus")
    traded = read.values("supply", buses.index) - carried
    added = (
        traded - at_buses(units, p) + at_buses(bids, served) - at_buses(stores, discharge - charge)
    )
    added[abs(added) < 1e-7] = 0.0

    def rent(*parts: str) -> float:
        return h * float((sum(map(by_bus, parts)) * (load - traded)).sum())

    totals = {
        "congestion": rent("congestion"),
        "losses": rent("energy", "loss"),
        "voltage": rent("voltage"),
        "reactive power": h * (lmp_q * (load_q - at_buses(units, q))).sum(),
        "other": rent("other") + h * (by_bus("load_only") * traded).sum(),
        "services": services,
        "added_mwh": h * added.sum(),
        "added_payment": h * (price * added).sum(),
    }
    return Ledger(
        generators,
        whole(
            *("storage", stores),
            charged_mwh=h * charge.sum(axis=0),
            discharged_mwh=h * discharge.sum(axis=0),
            payment=paid(stores, discharge - charge, price),
            cost=np.zeros(len(stores)),
        ),
        whole(
            *("buses", buses),
            mwh=h * load.sum(axis=0),
            payment=h * (load * lmp + load_q * lmp_q).sum(axis=0),
        ),
        whole(
            *("bids", bids),
            mwh=h * served.sum(axis=0),
            payment=paid(bids, served, price),
            value=h * (served * read.values("bid_price", bids.index)).sum(axis=0),
        ),
        pd.Series(totals, dtype=float),
    )
