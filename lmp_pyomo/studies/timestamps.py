"""The first column of a file of profiles: time stamps, numbers or names."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from lmp_pyomo.errors import CaseError

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)(.*)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)(.*)")
_ADVICE = "write dates as 2026-01-31 13:00"
Place = Callable[[int], str]  # names the row at a position, for a message


def is_date(cell: object) -> bool:
    """Whether a cell is a workbook's date, or a text that starts with three numbers like one."""
    if isinstance(cell, str):
        return bool(_YEAR_FIRST.fullmatch(cell) or _YEAR_LAST.fullmatch(cell))
    return isinstance(cell, dt.date)


def _parse_stamp(year: str, month: str, day: str, clock: str) -> pd.Timestamp | None:
    midnight = re.fullmatch(r"([ T]+)24(:00(?::00)?(?:Z|[-+].*)?)", clock)  # the end of that day
    clock = f"{midnight[1]}00{midnight[2]}" if midnight else clock
    try:
        date = dt.date(int(year), int(month), int(day))  # pandas would swap a 13th month
        return pd.Timestamp(f"{date + dt.timedelta(bool(midnight))}{clock}")
    except ValueError:
        return None


def _parse_year_last(cells: list[str], place: Place) -> list[pd.Timestamp]:
    """Read dates day first or month first, whichever alone fits every row."""
    parts = []
    for n, cell in enumerate(cells):
        found = _YEAR_LAST.fullmatch(cell)
        if not found or len(found[3]) < 4:
            why = "is ambiguous, as its year has two digits" if found else "is unlike the first"
            raise CaseError(f"{place(n)}: the date {cell!r} {why}; {_ADVICE}")
        parts.append(found.groups())
    by_day = [_parse_stamp(year, b, a, clock) for a, b, year, clock in parts]
    by_month = [_parse_stamp(year, a, b, clock) for a, b, year, clock in parts]
    if None in by_day or None in by_month:
        return min(by_day, by_month, key=lambda stamps: stamps.count(None))
    for n, (one, other) in enumerate(zip(by_day, by_month)):
        if one != other:
            raise CaseError(
                f"{place(n)}: the date {cells[n]!r} is ambiguous: it could be {one:%d %B %Y} or "
                f"{other:%d %B %Y}; {_ADVICE}"
            )
    return by_day


def _parse_dates(cells: list[Any], place: Place) -> pd.Index:
    for n, cell in enumerate(cells):
        # A spreadsheet turns only the dates that fit its own order into dates, and swaps them.
        if not is_date(cell) or isinstance(cell, str) != isinstance(cells[0], str):
            raise CaseError(f"{place(n)}: {cell!r} is not a date like the others; {_ADVICE}")
    if not isinstance(cells[0], str):
        return pd.DatetimeIndex(cells).round("s")  # a workbook holds times as fractions of a day
    if _YEAR_LAST.fullmatch(cells[0]):
        stamps = _parse_year_last(cells, place)
    else:
        matches = map(_YEAR_FIRST.fullmatch, cells)
        stamps = [found and _parse_stamp(*found.groups()) for found in matches]
    for n, stamp in enumerate(stamps):
        if stamp is None:
            raise CaseError(f"{place(n)}: {cells[n]!r} is not a date like the others; {_ADVICE}")
        if (stamp.tz is None) != (stamps[0].tz is None):
            raise CaseError(f"{place(n)}: {cells[n]!r}: give every time a UTC offset, or none")
    if len({stamp.utcoffset() for stamp in stamps}) > 1:  # one index holds one zone
        stamps = [stamp.tz_convert("UTC") for stamp in stamps]
    return pd.DatetimeIndex(stamps)


def parse_periods(cells: list[object], place: Place) -> pd.Index:
    """Make the index of periods: time stamps of dates, integers of whole numbers, or else names."""
    if "" in cells:
        raise CaseError(f"{place(cells.index(''))}: the period has no time stamp or name")
    if any(map(is_date, cells)):
        return _parse_dates(cells, place)
    if all(re.fullmatch(r"-?\d{1,18}", str(cell)) for cell in cells):
        return pd.Index([int(str(cell)) for cell in cells])
    return pd.Index([cell if isinstance(cell, (int, float)) else str(cell) for cell in cells])
