"""What rights pay at a market's prices, and which limits leave its rent short of that."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import degrees

import numpy as np
import pandas as pd

from lmp_pyomo.errors import LmpWarning, UsageError, listing
from lmp_pyomo.network import Outages, ShiftFactors
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.binding_limits import Limit
from lmp_pyomo.studies.ftr.markets import Flows, Market
from lmp_pyomo.studies.ftr.network import SavedGrid, counterparts
from lmp_pyomo.studies.ftr.rights import OPTION, injections

CENT = 0.005  # $
CAUSES = {"cause": str, "rights_mw": float, "market_mw": float, "price": float, "shortfall": float}
_BY_NUMBER = "Prices are matched by bus number, so check that this is the same grid."
Cause = tuple[str, float, float, float]  # its words, the rights' MW, the market's MW, and $/MWh


class Payouts:
    """Settles rights on a market. `table` is periods by rights, in $."""

    def __init__(
        self,
        rights: pd.DataFrame,
        hubs: pd.DataFrame,
        network: Mapping[str, pd.DataFrame],
        market: Market,
    ) -> None:
        self._market, self._network, self.notes = market, network, list(market.notes)
        buses, prices = network["buses"].index, market.prices
        self._injections = matrix = injections(rights, hubs, buses)
        used = buses[np.unique(matrix.indices)]
        if len(absent := used.difference(prices.columns)):
            raise UsageError(f"prices: there is no bus {listing(absent)}, which the rights need")
        self._check_grid(used)
        self._mw, self._is_option = rights["mw"].to_numpy(), (rights["kind"] == OPTION).to_numpy()
        self._spread = spread = -(matrix @ prices.reindex(columns=buses).to_numpy(float).T).T
        paid = market.hours * self._mw * np.where(self._is_option, spread.clip(min=0), spread)
        solved = prices.notna().any(axis=1).to_numpy()
        paid[np.ix_(solved, self._mw == 0)] = 0.0
        self.table = pd.DataFrame(paid + 0.0, prices.index, rights.index)
        if not solved.all():
            text = (
                f"Period {listing(prices.index[~solved], 3)} has no prices, so its payouts are NaN."
            )
            self.notes.append(Note(text, LmpWarning))
        if len(unknown := rights.index[np.isnan(paid[solved]).any(axis=0)]):
            text = f"These rights have a bus without a price, and so pay NaN: {listing(unknown)}."
            self.notes.append(Note(text, LmpWarning))

    def _check_grid(self, used: pd.Index) -> None:
        """Prices are matched by bus number, so make sure that the numbers mean the same."""
        ours, theirs = self._network["buses"]["name"][used], self._market.names[used]
        for bus in used[(ours != theirs) & (ours != "") & (theirs != "")][:1]:
            text = (
                f"Bus {bus} is named {ours[bus]} in the grid of the rights, but {theirs[bus]} in "
            )
            self.notes.append(Note(f"{text}the market. {_BY_NUMBER}", LmpWarning))
            return
        if (flows := self._market.flows) is not None:
            matched = len(counterparts(self._network["branches"], flows.branches))
            gone, new = len(self._network["branches"]) - matched, len(flows.branches) - matched
            if (gone and new) or new > matched:
                text = f"The market lacks {gone:,} branches of the rights' grid, and has {new:,} "
                self.notes.append(Note(f"{text}others. {_BY_NUMBER}", LmpWarning))

    def against_rent(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return each period's payout and rent, and the causes in those where the rent is short."""
        market, flows = self._market, self._market.flows
        if flows is None:
            raise UsageError(
                "this time series was saved by an earlier release, without the flows of its links "
                "and its binding limits, so its rent is not known. Run time_series again"
            )
        traded = market.prices - market.load_only

        def at(table: pd.DataFrame, end: str) -> np.ndarray:
            return np.nan_to_num(traded[table[end]].to_numpy(float))

        def rents(table: pd.DataFrame, sent: pd.DataFrame, lost: np.ndarray | float) -> np.ndarray:
            mw = sent.to_numpy(float)
            return market.hours * ((mw - lost) * at(table, "to_bus") - mw * at(table, "from_bus"))

        by_link = rents(flows.links, flows.sent, flows.lost.to_numpy(float))
        terms = np.hstack([rents(flows.branches, flows.by_branch, 0.0), by_link])
        # Where loads pay less than sellers get, as at a bus that is shed whole, the rent bears it.
        borne = market.hours * (market.load_only * market.load_mw).clip(upper=0).sum(axis=1)
        rent = np.where(market.prices.notna().any(axis=1), terms.sum(axis=1) + borne, np.nan)
        payout = self.table.to_numpy().sum(axis=1)
        # The solvers' tolerances leave errors in proportion to the money that changes hands.
        noise = CENT + 1e-6 * (abs(terms).sum(axis=1) + abs(self.table.to_numpy()).sum(axis=1))
        columns = {"payout": payout, "rent": rent, "surplus": rent - payout}
        periods = pd.DataFrame(columns | {"covered": rent - payout >= -noise}, market.prices.index)
        short = np.flatnonzero(rent - payout < -noise).tolist()
        rows = list(self._causes(flows, short, payout - rent, noise)) if short else []
        table = pd.DataFrame(rows, columns=["period", *CAUSES]).astype({"period": int} | CAUSES)
        table.index = pd.Index(table["period"], name="position")
        return periods, table.assign(period=periods.index.to_flat_index()[table.index])

    def _causes(
        self, flows: Flows, short: list[int], shortfall: np.ndarray, noise: np.ndarray
    ) -> Iterator[tuple[int, str, float, float, float, float]]:
        """Yield the rows of `causes` for the periods at the positions `short`, largest first."""
        market, blame = self._market, _Blame(self._network, flows)
        for t in short:
            used = self._mw * (~self._is_option | (self._spread[t] > 0))
            causes = blame.causes(t, self._injections.T @ used, market.prices.iloc[t])
            found = [
                (t, words, own, mw, price, market.hours * price * (own - mw))
                for words, own, mw, price in causes
            ]
            found = sorted((row for row in found if abs(row[-1]) > CENT), key=lambda row: -row[-1])
            yield from found
            if abs(rest := shortfall[t] - sum(row[-1] for row in found)) > noise[t]:
                yield t, "other", np.nan, np.nan, np.nan, rest


class _Blame:
    """Sets the rights' flows, on the grid that they were tested on, against the market's.

    The shortfall is the sum over limits of the shadow price times the difference of the two. A
    branch that the market lacks counts as a limit of 0 MW, priced at the difference across it.
    """

    def __init__(self, network: Mapping[str, pd.DataFrame], flows: Flows) -> None:
        self._grid = grid = SavedGrid(network)
        self._flows, self._factors, self._members = flows, ShiftFactors(grid), network["members"]
        self._outages = Outages(grid, [])
        self._branches = counterparts(grid.branches, flows.branches)
        self._links = counterparts(grid.links, flows.links)
        self._ours = {twin: (k, sign) for k, (twin, sign) in self._branches.items()}

    def causes(self, t: int, injected: np.ndarray, prices: pd.Series) -> Iterator[Cause]:
        grid, flows, links = self._grid, self._flows, self._grid.links
        injected = injected + grid.at_buses(links["to_bus"], links["flow_mw"])
        injected -= grid.at_buses(links["from_bus"], links["flow_mw"])
        ours = pd.Series(
            self._factors.flows(injected) + self._factors.loop_flow, grid.branches.index
        )
        solved = flows.by_branch.iloc[t].to_dict()
        theirs = {k: sign * solved[twin] for k, (twin, sign) in self._branches.items()}

        def across(table: pd.DataFrame, n: int) -> float:
            start, end = (prices.get(table.at[n, e], np.nan) for e in ("from_bus", "to_bus"))
            return float(np.nan_to_num(end - start))

        def forward(words: str, own: float, market: float, price: float) -> Cause:
            side = 1 if price > 0 else -1
            return words, side * own + 0.0, side * market + 0.0, side * price

        for limit in flows.binding(t):
            if weights := self._weights(limit):
                own, market = (sum(w * mw[k] for k, w in weights) for mw in (ours, theirs))
                price = limit.side * limit.shadow_price
                if limit.limit == "angle":
                    price *= degrees(grid.reactance[grid.branches.index.get_loc(weights[0][0])])
                yield forward(limit.phrase, own, market, price)
        for k in ours.index.difference(list(self._branches)):
            yield forward(f"the outage of branch {k}", ours[k], 0.0, across(grid.branches, k))
        for n in links.index:
            twin, sign = self._links.get(n, (None, 0))
            sent = sign * flows.sent[twin].iloc[t] if sign else 0.0
            yield forward(f"link {n}", links.at[n, "flow_mw"], sent, across(links, n))

    def _weights(self, limit: Limit) -> list[tuple[int, float]]:
        """Return the weight of the rights' branches in a limit; nothing if their grid lacks it."""
        if limit.limit == "interface":
            members = self._members[self._members["interface"] == limit.element]
            pairs = zip(members["branch"], members["weight"])
            return [(k, weight) for k, weight in pairs if k in self._branches]
        if not {limit.element, limit.lost} <= {*self._ours, None}:
            return []
        k, sign = self._ours[limit.element]
        if limit.lost is None:
            return [(k, sign)]
        lost = self._ours[limit.lost][0]
        return [(k, sign), (lost, sign * self._outages.factor(k, lost))]
