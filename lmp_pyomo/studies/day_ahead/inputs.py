"""Read the tables of a day, and settle the length of its periods and its opening state."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from lmp_pyomo.case import curves, operating_limits
from lmp_pyomo.errors import LmpWarning, UsageError, listing
from lmp_pyomo.modeling.day_data import DayData
from lmp_pyomo.network import Grid
from lmp_pyomo.notes import Note
from lmp_pyomo.studies.profiles import Profile, ProfileOptions, match_periods, read_profile
from lmp_pyomo.studies.profiles.generators import (
    read_availability,
    read_megawatts,
    read_offer_prices,
)
from lmp_pyomo.studies.profiles.instants import instants_of
from lmp_pyomo.studies.profiles.loads import read_loads
from lmp_pyomo.studies.profiles.periods import step_of

# The case's table that the columns of each argument refer to.
TABLES = {
    "loads": "buses",
    "availability": "generators",
    "minimum_output": "generators",
    "offer_prices": "generators",
    "reserve_requirements": "reserve_requirements",
}
_HOUR = pd.Timedelta(hours=1)


def read_day(
    grid: Grid, given: Mapping[str, object], hours: float | None, options: ProfileOptions
) -> tuple[DayData, list[Note]]:
    """Return the data of a day and the notes on them. `given` has the arguments in `TABLES`."""
    case, notes = grid.case, []
    for keyword, name in (("loads_by", "loads"), ("availability_in", "availability")):
        if getattr(options, keyword) is not None and name not in given:
            raise UsageError(f"{keyword} describes {name}, which is not given")
    if "reserve_requirements" in given and case.reserve_requirements.empty:
        raise UsageError(
            "reserve_requirements changes the MW of the case's reserve requirements, but the case "
            "has none; give it the tables reserve_requirements and reserve_offers"
        )
    read = {
        name: read_profile(table, name, getattr(case, TABLES[name]), options)
        for name, table in given.items()
    }
    match_periods(list(read.values()), options)
    first = next(iter(read.values()))
    periods, hours = first.table.index, _period_length(first, hours)
    found, scale = _columns(grid, read, options)

    def table(name: str, live: pd.Index) -> pd.DataFrame:
        if idle := [key for key in found[name] if key not in live]:
            text = f"{name} has no effect on {live.name} {listing(idle)}"
            notes.append(Note(f"{text}: out of service, isolated, or without supply.", LmpWarning))
        return pd.DataFrame(
            {k: v for k, v in found[name].items() if k in live}, periods, dtype=float
        )

    data = DayData(
        *(grid, periods, hours, None if scale is None else pd.Series(scale, periods)),
        load_mw=table("loads", grid.buses.index),
        pmax_mw=table("availability", grid.units.index),
        pmin_mw=table("minimum_output", grid.units.index),
        offer_price=table("offer_prices", grid.units.index),
        required_mw=table("reserve_requirements", case.reserve_requirements.index),
        limits=_limits(grid, notes),
        stores=_stores(grid, notes),
    )
    if len(out := data.limits.index[data.unavailable.any() & data.limits["must_run"]]):
        text = f"Generator {listing(out)} must run, but may stop where it is not available."
        notes.append(Note(text))
    return data, [note for profile in read.values() for note in profile.notes] + notes


def _columns(
    grid: Grid, read: dict[str, Profile], options: ProfileOptions
) -> tuple[dict[str, dict[int, np.ndarray]], np.ndarray | None]:
    """Return each argument's values by id, and any factor on all loads."""
    case, units, scale = grid.case, grid.case.generators, None
    found: dict[str, dict[int, np.ndarray]] = {name: {} for name in TABLES}
    if profile := read.get("loads"):
        loads = read_loads(profile, case, grid.buses["load_mw"], options.loads_by)
        found["loads"] = {i: mw * share for i, (mw, share) in loads.shares.items()}
        scale = loads.scale
    if profile := read.get("availability"):
        capacities = partial(_capacities, grid)
        found["availability"] |= read_availability(
            profile, units, capacities, options.availability_in
        )
    if profile := read.get("offer_prices"):
        found["offer_prices"] |= read_offer_prices(profile, units)
    if profile := read.get("minimum_output"):
        least = read_megawatts(profile, units)
        capacity = _capacities(grid, list(least))
        most = [found["availability"].get(g, mw + 0 * least[g]) for g, mw in zip(least, capacity)]
        too_high = profile.table.to_numpy() > np.transpose(most) + 1e-9
        profile.refuse(too_high, "is above the MW that the generator has available")
        found["minimum_output"] |= least
        if freed := [g for g, mw in least.items() if units.at[g, "pmin_mw"] > 0 and not mw.all()]:
            profile.say(
                f"generator {listing(freed)} may run below its pmin_mw, because the table takes "
                "the place of pmin_mw and holds a 0. To keep the usual minimum, write it there",
                warn=True,
            )
    if profile := read.get("reserve_requirements"):
        profile.refuse(profile.table.to_numpy() < 0, "is a negative requirement")
        found["reserve_requirements"] |= read_megawatts(profile, case.reserve_requirements)
    return found, scale


def _capacities(grid: Grid, ids: list[int]) -> np.ndarray:
    """Return the most MW that each generator offers, by its limit and by its blocks."""
    given, pmax = curves(grid.case), grid.case.generators["pmax_mw"]
    return np.array([min(pmax[g], given[g].cap if g in given else np.inf) for g in ids])


def _period_length(profile: Profile, hours: float | None) -> float:
    """Return the hours in a period, from the labels unless they are given."""
    if (times := instants_of(profile.table.index)) is None or len(times) < 2:
        _warn_of_disorder(profile)
        if hours is None:
            profile.say("each period is taken to last 1 hour; for another length, give hours=")
        return float(hours or 1.0)
    gaps, step = times[1:] - times[:-1], step_of(times)
    for row in np.flatnonzero(gaps <= pd.Timedelta(0))[:1] + 1:
        raise profile.error(
            f"{profile.place(row)}: period {profile.table.index[row]} does not come after the "
            "period before it. A day is cleared in the order of time, so sort the rows"
        )
    assert step is not None
    for row in np.flatnonzero(gaps != step)[:1] + 1:
        uneven = (
            f"period {profile.table.index[row]} comes {gaps[row - 1] / _HOUR:g} h after the one "
            f"before it, where the others are {step / _HOUR:g} h apart"
        )
        if hours is None:
            raise profile.error(
                f"{profile.place(row)}: {uneven}. Fill the gap, give timezone= if the clocks "
                "changed, or give hours= to clear the rows as consecutive periods"
            )
        profile.say(f"{uneven}, but the rows are cleared as consecutive periods", warn=True)
    if hours is not None and not np.isclose(hours, step / _HOUR):
        apart = f"the time stamps are {step / _HOUR:g} h apart"
        profile.say(f"{apart}, but each period lasts {hours:g} h, as hours= says", warn=True)
    return float(hours or step / _HOUR)


def _warn_of_disorder(profile: Profile) -> None:
    """Numbered periods should count up, though they may begin again with each day."""
    labels = profile.table.index
    if labels.dtype.kind not in "iu":
        return
    numbers = labels.to_numpy()
    for row in np.flatnonzero((numbers[1:] <= numbers[:-1]) & (numbers[1:] > numbers.min()))[:1]:
        text = f"period {numbers[row + 1]} comes after period {numbers[row]}"
        profile.say(f"{text}, and the rows are cleared in that order", warn=True)


def _limits(grid: Grid, notes: list[Note]) -> pd.DataFrame:
    """Return the operating limits of the generators that take part, with their opening state."""
    limits = operating_limits(grid.case).loc[grid.units.index]
    blank = limits["initial_h"].isna()
    running = limits["must_run"] | ~limits["committable"] | (limits["initial_mw"].abs() > 0)
    limits.loc[blank, "initial_h"] = np.where(running, np.inf, -np.inf)[blank]
    if len(resting := limits.index[blank & ~running]):
        text = (
            f"Generator {listing(resting)} has no initial_h, so it begins off, and free to start."
        )
        notes.append(Note(text))
    has_steps = limits.index.isin(grid.case.startup_costs["generator"])
    for_switching = limits[["startup", "shutdown", "min_up_h", "min_down_h"]].any(axis=1)
    for_switching |= has_steps | (limits["initial_h"] < 0)
    for_switching |= np.isfinite(limits[["startup_mw", "shutdown_mw"]]).any(axis=1)
    if len(idle := limits.index[for_switching & ~limits["committable"] & ~limits["must_run"]]):
        text = (
            f"Generator {listing(idle)} has data on starts and stops, but is on in every period. "
            "Set its column committable to True to let the market switch it."
        )
        notes.append(Note(text))
    return limits


def _stores(grid: Grid, notes: list[Note]) -> pd.DataFrame:
    every, stores = grid.case.storage, grid.storage
    if len(idle := every.index[every["in_service"]].difference(stores.index)):
        text = f"Store {listing(idle)} is left out: its bus is isolated, or has no supply."
        notes.append(Note(text, LmpWarning))
    return stores.assign(initial_mwh=stores["initial_mwh"].fillna(0.0))
