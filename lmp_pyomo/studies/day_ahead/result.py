"""The result of a day-ahead market: one schedule, with its prices under one rule."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import is_list, require
from lmp_pyomo.clearing.options import check_choice
from lmp_pyomo.errors import UsageError, listing
from lmp_pyomo.notes import ignoring_degeneracy, once_each, warn
from lmp_pyomo.pricing.result_data import title_of
from lmp_pyomo.report import Report, Section
from lmp_pyomo.studies.day_ahead import saving
from lmp_pyomo.studies.day_ahead.ledger import Ledger
from lmp_pyomo.studies.day_ahead.reading import as_labels
from lmp_pyomo.studies.day_ahead.rules import RULES, NoHullError, Rule
from lmp_pyomo.studies.day_ahead.settlement import DaySettlement, settle_day

_COMPARED = ["load_payment", "reserve_payment", "congestion_rent", "make_whole", "lost_opportunity"]
_COMPARED += ["transmission_shortfall", "other_shortfall", "dual_value"]


@dataclass(eq=False, repr=False, kw_only=True)
class DayAhead(Report):
    """A schedule for periods that were cleared together, and its prices. `day_ahead` returns it.

    The tables have a row for each period, and the case's ids as their columns.

    Attributes
    ----------
    lmp, energy, loss, congestion, voltage, other : DataFrame
        The price and its parts by bus, in $/MWh.
    load_only : DataFrame
        The part of the price that only loads pay. It is included in `other`.
    load_mw, dispatch, flows, link_flows : DataFrame
        The load at each bus, the output of each generator, and the flow on each branch and each
        link, in MW.
    commitment : DataFrame
        1 where a generator is on, and 0 where it is off.
    storage_charge, storage_discharge, storage_level : DataFrame
        What each store draws and delivers at its bus in MW, and what it holds at the end of the
        period in MWh.
    shadow_price, ramp_up_price, ramp_down_price, reserve_price : DataFrame
        What one more MW of a branch's rating or of a generator's ramp would save, and what one
        more MW of a reserve requirement would cost, in $/MWh.
    storage_value : DataFrame
        What one more MWh in a store would save, in $/MWh.
    lmp_q, dispatch_mvar, vm_pu : DataFrame or None
        In the AC methods, the price of reactive power in $/MVArh, each generator's reactive output
        in MVAr, and each bus's voltage in p.u.
    periods : DataFrame
        Each period's `cost` in $, and its `losses_mw`. The column `switching_cost` is the part of
        the cost that comes from starts and stops. The column `degenerate` marks the periods whose
        prices are not unique.
    cost, bound, gap : float
        `cost` is the cost of the schedule in $. `bound` is the least that any schedule could cost,
        or NaN if that is not known. `gap` is the optimality gap of the commitment, as a share of
        its cost.
    pricing : str
        The pricing rule.
    pricing_value, pricing_gap : float
        `pricing_value` is the optimal value, in $, of the problem that the rule solves for its
        prices. It is NaN if there are several windows. `pricing_gap` is the share by which that
        value may be too low.
    hours : float
        The length of a period.
    windows : DataFrame
        The cost, bound, gap, pricing value and pricing gap of each window of a rolling horizon, its
        lookahead included.
    tables : dict of DataFrame
        The add-ons' tables, such as "reserves" and "shed", each with a column `period`.
    notes : list of str
        What the reader should know, including the text of each warning.
    run : dict
        The method, options, hashes and versions that are needed to repeat the run.

    Examples
    --------
    >>> day = lmp.day_ahead(lmp.load_horizon("five_bus_day", periods=4))
    >>> day.lmp.shape, day.pricing
    ((4, 5), 'fixed')
    """

    _kind = saving.KIND
    lmp: pd.DataFrame
    energy: pd.DataFrame
    loss: pd.DataFrame
    congestion: pd.DataFrame
    voltage: pd.DataFrame
    other: pd.DataFrame
    load_only: pd.DataFrame
    load_mw: pd.DataFrame
    dispatch: pd.DataFrame
    commitment: pd.DataFrame
    flows: pd.DataFrame
    link_flows: pd.DataFrame
    storage_charge: pd.DataFrame
    storage_discharge: pd.DataFrame
    storage_level: pd.DataFrame
    shadow_price: pd.DataFrame
    ramp_up_price: pd.DataFrame
    ramp_down_price: pd.DataFrame
    storage_value: pd.DataFrame
    reserve_price: pd.DataFrame
    lmp_q: pd.DataFrame | None = None
    dispatch_mvar: pd.DataFrame | None = None
    vm_pu: pd.DataFrame | None = None
    periods: pd.DataFrame
    cost: float
    bound: float
    gap: float
    pricing: Rule
    pricing_value: float
    pricing_gap: float
    hours: float
    windows: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    run: dict[str, Any]
    _duals: dict[str, pd.DataFrame | pd.Series]
    _elements: dict[str, pd.DataFrame]  # by table: names, buses, and the like
    _ledger: Ledger | Callable[[], Ledger]  # lost opportunities are found when first needed
    _repricer: Callable[[Rule], DayAhead] | None = None
    _by_rule: dict[Rule, DayAhead] = field(default_factory=dict)  # shared with those others

    def reprice(self, pricing: Rule) -> DayAhead:
        """Price the same schedule under another rule, without committing again.

        Parameters
        ----------
        pricing : {"fixed", "relaxed", "relaxed_online", "convex_hull"}
            The rule.

        Returns
        -------
        DayAhead
            The same schedule and cost, with the prices of that rule.

        Raises
        ------
        UsageError
            If the rule does not suit the model, if the model has been changed since, or if this
            result was loaded from a file.

        Examples
        --------
        >>> day = lmp.day_ahead("pjm5", [0.5, 1.0])
        >>> day.reprice("relaxed").pricing
        'relaxed'
        """
        check_choice("pricing", pricing, RULES)
        self._by_rule.setdefault(self.pricing, self)
        if pricing not in self._by_rule:
            if self._repricer is None:
                raise UsageError(
                    "a result that was saved or copied has no model to price again. Call reprice "
                    "before you save, or clear the day again with pricing="
                )
            self._by_rule[pricing] = other = self._repricer(pricing)
            other._by_rule = self._by_rule
        return self._by_rule[pricing]

    def settlement(self) -> DaySettlement:
        """Work out the payments, make-whole payments, lost opportunities and shortfalls.

        Returns
        -------
        DaySettlement
            The sums over all periods, in MWh and $.

        Examples
        --------
        >>> round(lmp.day_ahead("pjm5", [0.5, 1.0]).settlement().congestion_rent)
        12488
        """
        return settle_day(self._whole_ledger(), self._elements, self.cost, self._title)

    def _whole_ledger(self) -> Ledger:
        self._ledger = self._ledger if isinstance(self._ledger, Ledger) else self._ledger()
        return self._ledger

    def compare_rules(self, rules: Iterable[Rule] | None = None) -> pd.DataFrame:
        """Price and settle the schedule under several rules, for one table.

        Parameters
        ----------
        rules : list of str, optional
            By default all four. "convex_hull" is then left out, with a warning, if it does not
            suit the model.

        Returns
        -------
        DataFrame
            A row for each rule, with the `mean_price` in $/MWh, weighted by load, and the totals
            of its settlement in $.

        Raises
        ------
        UsageError
            As for `reprice`.

        Examples
        --------
        >>> lmp.day_ahead("pjm5", [0.5, 1.0]).compare_rules()["make_whole"].tolist()
        [0.0, 0.0, 0.0, 0.0]
        """
        rows = {}
        for day in self._under(rules):
            paid = day.settlement()
            rows[day.pricing] = {"mean_price": day._mean_price()}
            rows[day.pricing] |= {name: getattr(paid, name) for name in _COMPARED}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("pricing")

    def _under(self, rules: Iterable[Rule] | None) -> list[DayAhead]:
        """Return the results under some rules, or under all that suit the model."""
        require("rules", rules, rules is None or is_list(rules), "a list of pricing rules")
        found = []
        with ignoring_degeneracy(), once_each():
            for rule in RULES if rules is None else rules:
                try:
                    found.append(self.reprice(rule))
                except NoHullError as error:
                    if rules is not None:
                        raise
                    warn(f"One rule is left out: {error}.")
        return found

    def duals(self, name: str) -> pd.DataFrame | pd.Series | float:
        """Return a constraint's duals: the change in the whole cost, in $, if a bound rises by 1.

        Parameters
        ----------
        name : str
            The name of a constraint of the periods, such as "line_limit", or of the whole model.

        Returns
        -------
        DataFrame, Series or float
            A table with a row for each period and a column for each index of the constraint. It is
            a Series if the constraint lacks one of those, and a float if it lacks both. Under
            "convex_hull", a constraint that belongs to one committable generator has NaN.

        Raises
        ------
        UsageError
            If the model had no such constraint.

        Examples
        --------
        >>> lmp.day_ahead("pjm5", [0.5, 1.0]).duals("line_limit")[6].round(2).tolist()
        [0.0, 52.03]
        """
        require("name", name, isinstance(name, str), "the name of a constraint")
        found = self._duals.get(name, self._duals.get(f"model.{name}"))
        if found is None:
            raise UsageError(
                f"the model has no constraint {name!r}; it has {listing(self._duals, 40)}"
            )
        if isinstance(found, pd.DataFrame):
            return found.iloc[:, 0].rename(name) if list(found.columns) == [None] else found.copy()
        return float(found.iloc[0]) if list(found.index) == [None] else found.rename(name)

    def __getstate__(self) -> dict[str, object]:
        """Leave the model and its solver out of a copy or a pickle."""
        return vars(self) | {"_ledger": self._whole_ledger(), "_repricer": None, "_by_rule": {}}

    @property
    def _title(self) -> str:
        return f"{title_of(self.run)}, {self.pricing} prices"

    def _load_weighted(self) -> pd.Series:
        weights = self.load_mw.clip(lower=0)
        return (self.lmp * weights).sum(axis=1) / weights.sum(axis=1)

    def _mean_price(self) -> float:
        weights = self.load_mw.clip(lower=0)
        with np.errstate(invalid="ignore"):
            return float((self.lmp * weights).sum().sum() / weights.sum().sum())

    def _exported(self) -> tuple[dict[str, object], dict[str, pd.DataFrame]]:
        return saving.exported(vars(self) | {"_ledger": self._whole_ledger()})

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> DayAhead:
        return cls(**saving.imported(head, tables))

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        lmp, units = self.lmp, self._elements["generators"]
        on = self.commitment * (units["committable"] | (self.dispatch.abs() > 1e-6))
        rows = {
            "period": as_labels(lmp.index),
            "load_mw": self.load_mw.sum(axis=1),
            "load_weighted": self._load_weighted(),
            "lowest": lmp.min(axis=1),
            "highest": lmp.max(axis=1),
            "generators_on": on.sum(axis=1),
            **({"stored_mwh": self.storage_level.sum(axis=1)} if self.storage_level.size else {}),
            "cost": self.periods["cost"],
            "prices": np.where(self.periods["degenerate"], "not unique", ""),
        }
        units = units.drop(columns="committable").assign(
            mwh=self.hours * self.dispatch.sum(), hours_on=self.hours * on.sum()
        )
        sections = [
            Section("Periods, in MW, $/MWh and $", pd.DataFrame(rows).reset_index(drop=True), 2),
            Section("Generators", units.reset_index(), 2),
        ]
        length = f"{len(lmp):,} period{'s' * (len(lmp) > 1)} of {self.hours:g} h"
        return f"{self._title}: {length}, cost {self.cost:,.2f} $", sections, self.notes
