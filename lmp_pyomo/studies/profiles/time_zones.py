"""Time zones by name, and local times on the days when clocks change."""

import datetime as dt
import re
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "JST": 9, "KST": 9},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "HST": -10},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8, "NZST": 12, "NZDT": 13},
}
# Operators use these for the time on the wall, in summer as in winter.
_PREVAILING = {
    **{"EPT": "America/New_York", "CPT": "America/Chicago", "MPT": "America/Denver"},
    **{"PPT": "America/Los_Angeles", "CET": "Europe/Brussels", "EET": "Europe/Athens"},
    **{"WET": "Europe/Lisbon", "EST/EDT": "America/New_York", "CST/CDT": "America/Chicago"},
    **{"MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles", "GMT/BST": "Europe/London"},
    **{"CET/CEST": "Europe/Brussels", "MEZ/MESZ": "Europe/Berlin", "EET/EEST": "Europe/Athens"},
    **{"WET/WEST": "Europe/Lisbon", "UTC/GMT": "UTC", "GMT/UTC": "UTC"},
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]) ?(\d\d?)(?::?([0-5]\d))?")
ABBREVIATIONS = [name for name in (*_PREVAILING, *_HOURS) if name != "Z"]
ADVICE = "pass timezone= (--timezone), such as 'America/Chicago'"
Refuse = Callable[[int, str], Exception]  # makes the error for a row's position and a cause


def parse_offset(text: str) -> dt.timedelta | None:
    """Read '+01:00', 'UTC+1' or 'CET' as the time by which a clock is ahead of UTC."""
    text = text.upper()
    if text in _HOURS:
        return dt.timedelta(hours=_HOURS[text])
    if not (found := _OFFSET.fullmatch(text)):
        return None
    hours = int(f"{found[1]}1") * (int(found[2]) + int(found[3] or 0) / 60)
    return dt.timedelta(hours=hours) if -12 <= hours <= 14 else None


def find_zone(name: str) -> dt.tzinfo | None:
    """Find the zone with this IANA name, abbreviation or offset; None if there is none."""
    name = _PREVAILING.get(name.strip().upper(), name.strip())
    if (offset := parse_offset(name)) is not None:
        return dt.timezone(offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def to_utc(wall: pd.DatetimeIndex, zone: dt.tzinfo, first: np.ndarray | bool) -> pd.DatetimeIndex:
    """Place local times: NaT where clocks skip one, and by `first` where they show it twice."""
    flags = np.broadcast_to(first, len(wall)).copy()
    return wall.tz_localize(zone, ambiguous=flags, nonexistent="NaT").tz_convert("UTC")


def localize(
    wall: pd.DatetimeIndex, zone: dt.tzinfo, marked: np.ndarray | None, refuse: Refuse
) -> pd.DatetimeIndex:
    """Put local times in their zone. A time that the clocks skip becomes NaT.

    Where clocks go back, the two readings of a time are told apart by `marked`, the rows with a
    DST mark, or else by their order.
    """
    summer = to_utc(wall, zone, True)
    twice = summer.notna() & (summer != to_utc(wall, zone, False))
    if not twice.any():
        return summer.tz_convert(zone)
    once = wall.unique()
    first = ~wall.duplicated("first" if once.is_monotonic_increasing else "last")
    paired = wall.duplicated(False)
    if marked is not None and marked.any():
        # Some operators mark all of summer time, and others only the repeated hour.
        is_summer = marked[~twice].any() or (marked[0] and paired[0] and first[0])
        first = marked if is_summer else ~marked
    else:
        in_order = once.is_monotonic_increasing or once.is_monotonic_decreasing
        for row in np.flatnonzero(twice & ~(paired & in_order))[:1]:
            raise refuse(
                row,
                f"clocks in {zone} show {wall[row]} twice, and neither a DST mark nor the order "
                "of the rows tells which is meant; add UTC offsets, or, if the table ignores "
                "summer time, pass a fixed timezone= such as 'UTC-6'",
            )
    return to_utc(wall, zone, first).tz_convert(zone)
