"""What the settlement of rights needs of a result, a time series or a day, in one form."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import TypeAlias

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import is_number, require, wrong
from lmp_pyomo.errors import LmpWarning, UsageError
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing import binding_limits
from lmp_pyomo.pricing.binding_limits import Limit
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.results.result import Result
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.profiles.instants import instants_of
from lmp_pyomo.studies.profiles.periods import step_of
from lmp_pyomo.studies.time_series import TimeSeries

Prices: TypeAlias = Result | TimeSeries | DayAhead
_ENDS = ["from_bus", "to_bus"]
_PAID_ON_CONGESTION = (
    "These prices have a loss part, so the rights pay on the congestion part alone. They do not "
    "hedge the rest of the difference between two prices."
)
_OTHER_IS_NOT_PAID = (
    ' That includes up to {:,.2f} $/MWh in the part "other". If it comes from a limit of your own '
    'on flows, list that limit in model.roles["congestion"].'
)
_OTHER_MAY_BE_LOAD_ONLY = (
    'These prices have a part "other", and the rights pay on it too. If only loads pay that '
    "part, as at a bus that sheds all its load, the operator collects less than the rent of this "
    "time series."
)


@dataclass
class Flows:
    """The branches and the links in service, with their ends, and their MW by period."""

    branches: pd.DataFrame
    links: pd.DataFrame
    by_branch: pd.DataFrame
    sent: pd.DataFrame
    lost: pd.DataFrame
    binding: Callable[[int], list[Limit]]  # given the position of a period


@dataclass
class Market:
    """The `prices` that rights pay on, by period and bus, and the `hours` in a period.

    Only the loads, `load_mw`, pay the part `load_only` of those prices. `flows` is None for a time
    series that an earlier release saved.
    """

    prices: pd.DataFrame
    load_only: pd.DataFrame
    load_mw: pd.DataFrame
    names: pd.Series  # of the buses
    hours: float
    flows: Flows | None
    notes: list[Note]


def market_of(found: Prices, hours: float | None) -> Market:
    """Read any kind of prices. `hours` is the user's length of a period."""
    is_length = hours is None or (is_number(hours) and 0 < hours < inf)
    require("hours", hours, is_length, "a positive number of hours")
    names, notes = ("lmp", *PARTS, "load_mw", "load_only"), list[Note]()
    flows: Flows | None
    if isinstance(found, Result):
        parts = {n: found.buses[[n]].T.set_axis(pd.RangeIndex(1, name="period")) for n in names}
        buses, flows = found.buses, _of_result(found)
    elif isinstance(found, TimeSeries):
        parts = {n: getattr(found, n) for n in names[:-1]}
        buses, flows, hours = (
            found._buses,
            _of_series(found),
            hours or _step(found.lmp.index, notes),
        )
    elif isinstance(found, DayAhead):
        parts = {n: getattr(found, n) for n in names}
        require("hours", hours, hours in (None, found.hours), f"the day's own, {found.hours:g}")
        buses, flows, hours = found._elements["buses"], _of_day(found), found.hours
    else:
        raise UsageError(wrong("prices", "what solve, time_series or day_ahead returns", found))
    prices, other = parts["lmp"], (parts["other"].max(axis=1) - parts["other"].min(axis=1)).max()
    if any((parts[name].abs() > 1e-6).any(axis=None) for name in ("loss", "voltage")):
        prices = parts["energy"] + parts["congestion"]  # energy differs only between islands
        text = _PAID_ON_CONGESTION + _OTHER_IS_NOT_PAID.format(other) * bool(other > 1e-4)
        notes.append(Note(text, LmpWarning))
        parts["load_only"] = 0 * prices
    elif "load_only" not in parts:
        notes += [Note(_OTHER_MAY_BE_LOAD_ONLY, LmpWarning)] * bool(other > 1e-4)
        parts["load_only"] = 0 * prices
    known = buses.get("name", pd.Series("", buses.index))
    return Market(prices, parts["load_only"], parts["load_mw"], known, hours or 1.0, flows, notes)


def _step(periods: pd.Index, notes: list[Note]) -> float:
    """Return the hours between time stamps, and warn if they may not be a period's length."""
    times = instants_of(periods)
    step = None if times is None else step_of(times)
    hours, doubt = 1.0 if step is None else step / pd.Timedelta(hours=1), ""
    if times is None or step is None:
        doubt = "have no time stamps" * (len(periods) > 1 and periods.dtype.kind not in "iu")
    elif (times.sort_values().to_series().diff().iloc[1:] != step).any():
        doubt = "are not evenly spaced"
    elif hours > 24:
        doubt = "are more than a day apart"
    if doubt:
        text = f"The periods {doubt}, and each is taken to last {hours:,g} h. "
        notes.append(Note(f"{text}For another length, give hours=.", LmpWarning))
    return hours


def _of_result(result: Result) -> Flows:
    def live(table: pd.DataFrame, variable: str) -> pd.DataFrame:
        keys = result._duals[variable][0] if variable in result._duals else table.index
        return table[table.index.isin(keys)]

    branches, links = live(result.branches, "flow"), live(result.links, "link_flow")
    return Flows(
        *(branches[_ENDS], links[_ENDS], branches[["flow_mw"]].T),
        *(links[["flow_mw"]].T, links[["loss_mw"]].T),
        binding=lambda _: binding_limits.binding_limits(result),
    )


def _by_period(
    found: TimeSeries | DayAhead,
    branches: pd.DataFrame,
    links: pd.DataFrame,
    binding: Callable[[int], list[Limit]],
) -> Flows:
    assert found.link_flows is not None
    sent = found.link_flows[links.index]
    lost = sent * links["loss_rate"] + links["loss_mw"]
    return Flows(branches[_ENDS], links[_ENDS], found.flows[branches.index], sent, lost, binding)


def _of_series(series: TimeSeries) -> Flows | None:
    network, table = series._network, series.binding
    if network is None or table is None:
        return None

    def binding(t: int) -> list[Limit]:
        return binding_limits.from_table(table[table.index == t])

    return _by_period(series, network["branches"], network["links"], binding)


def _of_day(day: DayAhead) -> Flows:
    def duals(name: str, t: int) -> pd.Series:
        table = day._duals.get(name)
        return pd.Series(dtype=float) if table is None else table.iloc[t] / day.hours

    def binding(t: int) -> list[Limit]:
        # Under some rules a limit has a price though the schedule's flow is far from it.
        pushed = {} if day.lmp_q is not None else (-duals("line_limit", t)).to_dict()
        sides = [pushed.get(k) or flow for k, flow in day.flows.iloc[t].items()]
        directions = np.array(list(map(binding_limits.direction_of, sides)))
        found = binding_limits.ratings(
            day.flows.columns, day.shadow_price.to_numpy()[t], directions
        )
        for name in binding_limits.CONSTRAINTS:
            found += binding_limits.from_duals(name, duals(name, t).to_dict().items())
        return found

    branches, links = (day._elements[name] for name in ("branches", "links"))
    return _by_period(day, branches[branches["in_service"]], links[links["in_service"]], binding)
