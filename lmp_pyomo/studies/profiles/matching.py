"""Match the periods of a study's profiles by the instants that they stand for."""

import datetime as dt
from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from lmp_pyomo.errors import UsageError, listing
from lmp_pyomo.studies.profiles.header_zones import how_to_state
from lmp_pyomo.studies.profiles.headers import folded
from lmp_pyomo.studies.profiles.options import ProfileOptions
from lmp_pyomo.studies.profiles.periods import step_of
from lmp_pyomo.studies.profiles.profile import Profile
from lmp_pyomo.studies.profiles.time_zones import ADVICE, localize, to_utc


def match_periods(profiles: Sequence[Profile], options: ProfileOptions) -> None:
    """Give every profile the periods of the first one, in its order, or raise an error."""
    renamed = set().union(*(profile.renamed for profile in profiles))
    if absent := [repr(old) for old in options.columns or {} if folded(old) not in renamed]:
        raise UsageError(f"columns: no table has a column {listing(absent)}")
    _settle_zones(profiles)
    first, *others = profiles
    sided = next((profile for profile in profiles if profile.side), first)
    for profile in others:
        if profile.side and profile.side != sided.side:
            _change_side(profile, sided)
        _put_in_order(profile, first)
    for profile in profiles:
        if sided.side and not profile.side:
            profile.say(
                f"its labels are taken for the {sided.side} of each period, as in {sided.source}"
            )


def _is_aware(profile: Profile) -> bool:
    return getattr(profile.table.index, "tz", None) is not None


def _settle_zones(profiles: Sequence[Profile]) -> None:
    """Keep tables whose headers state different zones from being matched label for label."""
    differ = any(map(_is_aware, profiles))
    for one, other in permutations(profiles, 2):
        mine, theirs, index = one.stated, other.stated, one.table.index
        if not mine or not theirs or folded(mine.text) == folded(theirs.text):
            continue
        both = f"its times are headed {mine.text!r}, and those of {other.source} {theirs.text!r}"
        if mine.zone is None:
            is_local = mine.text == "local"
            advice = ADVICE if is_local else how_to_state(mine)
            if (mine.is_sure and theirs.is_sure) or (is_local and theirs.zone == dt.timezone.utc):
                raise one.fail(f"{both}, so they cannot be matched; {advice}")
            one.say(f"{both}, but they are matched as written; {advice}", warn=True)
        elif theirs.zone is None or mine.zone == theirs.zone:
            continue
        elif not isinstance(index, pd.DatetimeIndex):
            raise one.fail(
                f"{both}, and labels that are not dates cannot be moved from one zone to another; "
                "give both tables dates, or give them in one zone"
            )
        else:  # two names for one clock leave the labels as they are
            differ |= not to_utc(index, mine.zone, True).equals(to_utc(index, theirs.zone, True))
    for profile in profiles if differ else ():
        _apply_zone(profile)


def _apply_zone(profile: Profile) -> None:
    """Put local times in the zone that their header names, as another table is in another."""
    zone = profile.stated.zone if profile.stated else None
    if zone is None or not isinstance(profile.table.index, pd.DatetimeIndex):
        return

    def refuse(row: int, cause: str) -> Exception:
        return profile.error(f"{profile.place(row)}: {cause}")

    index = localize(profile.table.index, zone, None, refuse)
    for row in np.flatnonzero(index.isna())[:1]:
        raise refuse(row, f"the clocks in {zone} skip {profile.table.index[row]}")
    profile.say(f"the times are read in the zone {zone}, which the table names")
    profile.table.index, profile.stated = index, None


def _change_side(profile: Profile, model: Profile) -> None:
    """Label a profile's periods by their other end, as `model` does."""
    index = profile.table.index
    step = step_of(index) if isinstance(index, pd.DatetimeIndex) else None
    if step is None:
        raise profile.fail(
            f"labels each period by its {profile.side}, and {model.source} by its {model.side}; "
            "label both alike"
        )
    profile.table.index = index + (step if model.side == "end" else -step)
    profile.say(
        f"labels each period by its {profile.side}, so the labels are moved by "
        f"{step.total_seconds() / 60:g} minutes to match those of {model.source}"
    )
    profile.side = model.side


def _hint(one: Profile, other: Profile) -> str:
    mine, theirs = one.table.index, other.table.index
    if not isinstance(mine, pd.DatetimeIndex) or not isinstance(theirs, pd.DatetimeIndex):
        return ""
    if _is_aware(one) != _is_aware(other):
        for profile in (one, other):
            if profile.stated and profile.stated.is_sure:
                return f"; in {profile.source}, {how_to_state(profile.stated)}"
        return f"; only one of the two has a time zone, so {ADVICE}"
    if len(mine) == len(theirs) and abs(mine.min() - theirs.min()) == step_of(mine):
        return (
            "; the two are one period apart, so if one is labelled by the ends of its periods, "
            "head its times 'Interval Ending', and the other's 'Interval Start'"
        )
    return ""


def _put_in_order(profile: Profile, first: Profile) -> None:
    mine, periods = profile.table.index, first.table.index
    for one, other, missing in (
        (profile, first, ~mine.isin(periods)),
        (first, profile, ~periods.isin(mine)),
    ):
        for row in np.flatnonzero(missing)[:1]:
            raise one.error(
                f"{one.place(row)}: {other.source} has no period {one.table.index[row]}"
                f"{_hint(one, other)}"
            )
    order, place = mine.get_indexer(periods), profile.place
    profile.table, profile.place = profile.table.iloc[order], lambda n: place(order[n])
