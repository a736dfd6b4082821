"""What an auction, a test of feasibility and a test of revenue adequacy return."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from lmp_pyomo.arguments import require
from lmp_pyomo.errors import listing
from lmp_pyomo.files.column_types import indexed, laid_out, layout_of, storable
from lmp_pyomo.files.keys import as_key, plain
from lmp_pyomo.notes import warn
from lmp_pyomo.report import Report, Section
from lmp_pyomo.studies.ftr.adequacy import RevenueAdequacy
from lmp_pyomo.studies.ftr.markets import Prices, market_of
from lmp_pyomo.studies.ftr.payouts import Payouts

Duals = dict[str, dict[Hashable, float]]  # by constraint and index


@dataclass(eq=False, repr=False, kw_only=True)
class FtrRights(Report):
    """Rights on a grid, which can be settled at a market's prices."""

    _VALUES: ClassVar[tuple[str, ...]] = ()
    _INDEXED: ClassVar[tuple[str, ...]] = ()  # the tables whose index is saved
    _LISTED: ClassVar[tuple[str, ...]] = ()
    rights: pd.DataFrame
    hubs: pd.DataFrame
    loadings: pd.DataFrame
    notes: list[str]
    run: dict[str, Any]
    _network: dict[str, pd.DataFrame]

    def payouts(self, prices: Prices, hours: float | None = None) -> pd.DataFrame:
        """Work out what each right pays its holder at a market's prices.

        Where the prices have a loss part, the rights pay on the congestion part, with a warning.

        Parameters
        ----------
        prices : Result, TimeSeries or DayAhead
            The market. Its grid may differ from that of the rights, as after an outage.
        hours : float, optional
            The length of a period. By default it is the step of the time stamps, or else 1.

        Returns
        -------
        DataFrame
            The payouts in $, with a row for each period and a column for each right. A negative
            value is paid by the holder of an obligation.

        Raises
        ------
        UsageError
            If the market lacks a bus of the rights.

        Examples
        --------
        >>> auction = lmp.ftr_auction("pjm5", [{"source": 5, "sink": 4, "mw": 100, "price": 9}])
        >>> auction.payouts(lmp.time_series("pjm5", [0.5, 1.0]))[0].round().tolist()
        [0.0, 2500.0]
        """
        return self._settled(prices, hours).table

    def revenue_adequacy(self, prices: Prices, hours: float | None = None) -> RevenueAdequacy:
        """Test whether a market's congestion rent covers the payouts in each period.

        Parameters
        ----------
        prices, hours
            As for `payouts`.

        Returns
        -------
        RevenueAdequacy
            The payout and the rent by period, and the limits that cause each shortfall.

        Raises
        ------
        UsageError
            If the market lacks a bus of the rights.

        Examples
        --------
        >>> auction = lmp.ftr_auction("pjm5", [{"source": 5, "sink": 4, "mw": 100, "price": 9}])
        >>> auction.revenue_adequacy(lmp.solve("pjm5")).covered
        True
        """
        settled = self._settled(prices, hours)
        notes = [note.text for note in settled.notes]
        return RevenueAdequacy(*settled.against_rent(), notes, prices._title)

    def _settled(self, prices: Prices, hours: float | None) -> Payouts:
        settled = Payouts(self.rights, self.hubs, self._network, market_of(prices, hours))
        for note in settled.notes:
            warn(note.text)
        return settled

    @property
    def _title(self) -> str:
        return self.run["case"] or "the case"

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        tables = {n: getattr(self, n).reset_index() for n in (*self._INDEXED, "rights", "loadings")}
        tables |= {name: getattr(self, name) for name in (*self._LISTED, "hubs")}
        tables |= {f"grid_{name}": table.reset_index() for name, table in self._network.items()}
        values = {name: getattr(self, name) for name in (*self._VALUES, "notes", "run")}
        tables = {name: storable(table) for name, table in tables.items()}
        return values | {"layout": layout_of(tables)}, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> FtrRights:
        return cls(**cls._attributes(head, tables))

    @classmethod
    def _attributes(cls, head: dict[str, Any], saved: dict[str, pd.DataFrame]) -> dict[str, Any]:
        tables = {
            name: table if name in (*cls._LISTED, "hubs") else indexed(table)
            for name, table in laid_out(head, saved).items()
        }
        grid = [name for name in tables if name.startswith("grid_")]
        network = {name.removeprefix("grid_"): tables.pop(name) for name in grid}
        values = {name: head[name] for name in (*cls._VALUES, "notes", "run")}
        return tables | values | {"_network": network}


@dataclass(eq=False, repr=False, kw_only=True)
class FtrAuction(FtrRights):
    """The awards and the prices of an auction of transmission rights. `ftr_auction` returns it.

    Attributes
    ----------
    awards : DataFrame
        The bids, with their `awarded_mw`, `clearing_price` in $/MWh and `payment` in $/h.
    held : DataFrame
        The rights that were already held, each with the `clearing_price` of its path.
    rights : DataFrame
        The `source`, `sink`, `kind` and `mw` of all rights after the auction.
    revenue, bid_value : float
        What the buyers pay, and what they bid for their awards, in $ for each hour of the rights.
    binding : DataFrame
        The limits that have a `shadow_price`, with their `loading` and what is `allowed`.
    loadings : DataFrame
        The MW that the rights can put on each rated branch in each direction.
    hubs : DataFrame
        The weight of each bus in each hub.
    degenerate : bool
        Whether other clearing prices would be valid too.
    notes : list of str
        What the reader should know, including the text of each warning.
    run : dict
        The options, hashes and versions that are needed to repeat the auction.

    Examples
    --------
    >>> bids = [{"source": 5, "sink": 4, "mw": 900, "price": 9}]
    >>> lmp.ftr_auction("pjm5", bids).binding["element"].tolist()
    [6]
    """

    _kind = "ftr auction"
    _VALUES = ("revenue", "bid_value", "degenerate")
    _INDEXED, _LISTED = ("awards", "held"), ("binding",)
    awards: pd.DataFrame
    held: pd.DataFrame
    binding: pd.DataFrame
    revenue: float
    bid_value: float
    degenerate: bool
    _duals: Duals

    def duals(self, name: str) -> pd.Series | float:
        """Return a constraint's duals: the change in the value bid, in $/h, if a bound rises by 1.

        Parameters
        ----------
        name : str
            The constraint's name in the model.

        Returns
        -------
        Series or float
            The duals by index, or a float if the constraint has no index. A limit that never had to
            be added to the model is left out.

        Raises
        ------
        UsageError
            If the model had no such constraint.

        Examples
        --------
        >>> bids = [{"source": 5, "sink": 4, "mw": 900, "price": 9}]
        >>> lmp.ftr_auction("pjm5", bids).duals("line_limit").idxmax()
        (6, -1)
        """
        known = isinstance(name, str) and name in self._duals
        require("name", name, known, f"one of {listing(self._duals, 20)}")
        found = self._duals[name]
        keys = pd.Index(list(found), tupleize_cols=False)
        return found[None] if None in found else pd.Series(list(found.values()), keys, float, name)

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        values, tables = super()._exported()
        duals = {
            name: [[plain(key), dual] for key, dual in found.items()]
            for name, found in self._duals.items()
        }
        return values | {"duals": duals}, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> FtrAuction:
        duals = {
            name: {as_key(key): float(y) for key, y in pairs}
            for name, pairs in head["duals"].items()
        }
        return cls(**cls._attributes(head, tables), _duals=duals)

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        won = int((self.awards["awarded_mw"] > 1e-6).sum())
        headline = (
            f"Auction of rights on {self._title}: {won:,} of {len(self.awards):,} bids get an "
            f"award, revenue {self.revenue:,.2f} $/h"
        )
        sections = [
            Section("Awards, in MW, $/MWh and $/h", self.awards.reset_index(), 2),
            Section("Rights already held, in MW and $/MWh", self.held.reset_index(), 2),
            _limits("Binding limits", self.binding.sort_values("shadow_price", ascending=False)),
        ]
        return headline, sections, self.notes


@dataclass(eq=False, repr=False, kw_only=True)
class FtrFeasibility(FtrRights):
    """Whether some transmission rights are feasible together. `ftr_feasibility` returns it.

    Attributes
    ----------
    feasible : bool
        Whether the rights are feasible together. The object itself has the same truth value.
    violations : DataFrame
        The limits that they exceed, with the `loading`, what is `allowed`, and the `excess`. Of
        the outages that overload a branch, it has the worst.
    loadings : DataFrame
        The MW that the rights can put on each rated branch in each direction.
    rights, hubs : DataFrame
        The rights that were tested, and the weight of each bus in each hub.
    notes : list of str
        What the reader should know.
    run : dict
        The options, hashes and versions that are needed to repeat the test.

    Examples
    --------
    >>> test = lmp.ftr_feasibility("pjm5", [{"source": 5, "sink": 4, "mw": 900}])
    >>> test.feasible, test.violations["element"].tolist()
    (False, [6])
    """

    _kind = "ftr feasibility"
    _VALUES, _LISTED = ("feasible",), ("violations",)
    feasible: bool
    violations: pd.DataFrame

    def __bool__(self) -> bool:
        return self.feasible

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        loadings, verdict = self.loadings, "feasible" if self.feasible else "not feasible"
        percent = 100 * loadings[["forward_mw", "reverse_mw"]].max(axis=1) / loadings["allowed_mw"]
        fullest = loadings.assign(percent=percent).sort_values("percent", ascending=False)
        sections = [
            _limits("Limits that they exceed", self.violations),
            Section("Loadings of the branches, the fullest first", fullest.reset_index(), 2),
        ]
        return f"The rights on {self._title} are {verdict} together", sections, self.notes


def _limits(title: str, table: pd.DataFrame) -> Section:
    units = "MW and $/MWh" if "shadow_price" in table else "MW"
    units += ", with degrees in place of MW for an angle" * bool((table["limit"] == "angle").any())
    lost = ["" if pd.isna(k) else str(int(k)) for k in table["lost"]]
    return Section(f"{title}, in {units}", table.assign(lost=lost), 2)
