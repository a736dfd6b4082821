"""Find the columns that label a profile's periods, and read their cells."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import TypeVar

import numpy as np
import pandas as pd

from lmp_pyomo.files.cells import quote
from lmp_pyomo.studies.profiles.header_zones import zone_in_header
from lmp_pyomo.studies.profiles.options import SERIAL
from lmp_pyomo.studies.profiles.tables import Column, Known, Table, is_numeral
from lmp_pyomo.studies.profiles.time_headers import is_issue_time, role_of, side_of
from lmp_pyomo.studies.profiles.timestamps import (
    MONTHS,
    Clock,
    Stamps,
    fits_format,
    has_time,
    is_clock,
    is_date,
    parse_clock,
    parse_numbered,
    parse_stamps,
    settle_ranges,
)

T = TypeVar("T")
HOURS = ("hour ending", "hour beginning", "hour")
COUNTS = ("half hour", "period")
_SERIALS = 20_000, 80_000  # the years 1954 to 2119
_EPOCH = pd.Timestamp("1899-12-30")


@dataclass
class TimeColumns:
    """The columns that hold times: those in use, by role, and those that only repeat them.

    The role "stamp" is that of dates, with or without a time of day; "clock" that of times of day;
    and "label" that of numbers or names that are no dates.
    """

    used: dict[str, Column] = field(default_factory=dict)
    unused: list[Column] = field(default_factory=list)

    @property
    def dated(self) -> bool:
        return "stamp" in self.used or "year" in self.used

    def first_of(self, *roles: str) -> str:
        return next((role for role in roles if role in self.used), "")


def as_text(cell: object) -> str:
    """Write a label as a file would hold it. pandas reads 7 as 7.0 where a column has a blank."""
    if isinstance(cell, str):
        return cell.removeprefix("'")
    if isinstance(cell, dt.timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}" + f":{seconds % 60:02}" * bool(
            seconds % 60
        )
    if isinstance(cell, dt.time):
        return as_text(
            dt.datetime.combine(dt.date.min, cell.replace(tzinfo=None)) - dt.datetime.min
        )
    if isinstance(cell, dt.datetime) and cell.year <= 1900:  # a workbook's 24:00
        return as_text(cell - dt.datetime(1899, 12, 31))
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return str(cell)


def _floats(column: Column) -> np.ndarray:
    texts = pd.Series([as_text(cell).replace(",", ".") for cell in column.cells], dtype=object)
    return pd.to_numeric(texts, errors="coerce").to_numpy(float)


def _is_serial(column: Column, form: str | None) -> bool:
    """Whether numbers are a spreadsheet's count of days. Whole ones could as well be seconds."""
    role = role_of(column.header)
    if not is_numeral(column.first) or (role not in ("date", "time") and column.header != ""):
        return False
    days = _floats(column)
    days = days[~np.isnan(days)]
    if not len(days) or days.min() < _SERIALS[0] or days.max() > _SERIALS[1]:
        return False
    return form == SERIAL or role == "date" or bool((days % 1).any())


def _holds_dates(column: Column, form: str | None, has_hours: bool) -> bool:
    first = column.first
    if isinstance(first, dt.datetime) and first.year <= 1900:
        return False
    if is_date(as_text(first) if isinstance(first, str) else first) or _is_serial(column, form):
        return True
    role, text = role_of(column.header), as_text(first)
    if form and form != SERIAL and (role or not is_numeral(first)) and fits_format(text, form):
        return True
    return role == "date" and has_hours and len(text) == 8 and text.isdigit()


def _has_times(column: Column) -> bool:
    """Whether any date of a column has a time of day other than midnight."""
    for cell in dict.fromkeys(column.cells):
        if isinstance(cell, dt.datetime):
            timed = cell.time() != dt.time()
        elif is_numeral(cell):
            timed = not as_text(cell).isdigit()
        else:
            timed = has_time(as_text(cell))
        if timed:
            return True
    return False


def _preference(column: Column) -> tuple[bool, bool, int, bool]:
    """Rank columns of times: the start of a period in UTC leaves the least open."""
    side = ("start", "", "end").index(side_of(column.header))
    in_utc = zone_in_header(column.header) == dt.timezone.utc
    return is_issue_time(column.header), not _has_times(column), side, not in_utc


def find_time_columns(columns: list[Column], known: Known, form: str | None) -> TimeColumns:
    """Find the columns of times by their headers and their first cells."""
    free = [column for column in columns if not known(column.header)]
    roles = {column: role_of(column.header) for column in free}
    has_hours = any(role in (*HOURS, *COUNTS, "time") for role in roles.values())
    for column in free:
        if _holds_dates(column, form, has_hours):
            roles[column] = "stamp"
        elif (roles[column] == "time" and is_numeral(column.first) and _is_fraction(column)) or (
            roles[column] not in ("zone", *HOURS) and is_clock(as_text(column.first))
        ):
            roles[column] = "clock"
    found: dict[str, Column] = {}
    for role in dict.fromkeys(filter(None, roles.values())):
        alike = [column for column in free if roles[column] == role]
        found[role] = min(alike, key=_preference) if len(alike) > 1 else alike[0]
    if "stamp" in found and _has_times(found["stamp"]):
        wanted = ["stamp", "zone", "dst"]
    elif "stamp" in found or {"year", "month", "day"} <= set(found):
        wanted = [*(["stamp"] if "stamp" in found else ["year", "month", "day"]), "zone", "dst"]
        within = next((role for role in (*HOURS, "clock", *COUNTS, "time") if role in found), "")
        wanted += [within, "minute", "period"] if within in HOURS else [within]
    else:
        wanted = []
    used = {role: found[role] for role in wanted if role in found}
    unused = [column for column in free if roles[column] and column not in used.values()]
    return TimeColumns(used, unused)


def _is_fraction(column: Column) -> bool:
    """Whether numbers are a spreadsheet's times of day, which are fractions of a day."""
    parts = _floats(column)
    return bool(parts.min() >= 0 and parts.max() <= 1 and (parts % 1).any())


def _from_days(days: np.ndarray) -> pd.TimedeltaIndex:
    """Turn days into times, to the minute if they were only rounded to four decimals or more."""
    exact = pd.to_timedelta(days, unit="D")
    near = abs(exact - exact.round("min")).max() < pd.Timedelta(seconds=5)
    return exact.round("min" if near else "s")


def _each(table: Table, column: Column, parse: Callable[[str], T | None], what: str) -> list[T]:
    """Read every cell of a column, and refuse the first that `parse` makes nothing of."""
    parse, found = cache(parse), []
    for n, cell in enumerate(column.cells):
        text = as_text(cell)
        if (value := parse(text)) is None:
            why = f"{quote(text)} is not {what}" if text else "the cell is blank"
            raise table.error(f"{table.place(n)}, column {column.header}: {why}")
        found.append(value)
    return found


def read_numbered(table: Table, column: Column) -> list[tuple[str, int, bool]]:
    return _each(table, column, parse_numbered, "a whole hour, minute or period")


def read_clocks(table: Table, column: Column) -> list[Clock]:
    if is_numeral(column.first) and _is_fraction(column):
        return [Clock(time) for time in _from_days(_floats(column)).to_pytimedelta()]
    clocks = _each(table, column, lambda text: parse_clock(text) if text else None, "a time of day")
    # Without a date before it, 04:00-05:00 is a range.
    return settle_ranges(
        [c._replace(offset=None) if c.maybe_end else c for c in clocks], table.refuse
    )


def read_marks(table: Table, column: Column) -> list[bool]:
    marks = dict.fromkeys(("y", "yes", "true", "t", "1", "dst", "x", "*"), True)
    marks |= dict.fromkeys(("n", "no", "false", "f", "0", ""), False)
    return _each(table, column, lambda text: marks.get(text.lower()), "a DST mark such as Y or N")


def read_zones(table: Table, column: Column) -> list[str]:
    return _each(table, column, lambda text: text or None, "a time zone")


def read_calendar(table: Table, year: Column, month: Column, day: Column) -> Stamps:
    """Read dates whose year, month and day have a column each."""

    def whole(text: str) -> int | None:
        return int(text) if text.isdecimal() and len(text) < 5 else None

    years = _each(table, year, lambda t: whole(t) if len(t) == 4 else None, "a year of four digits")
    months = _each(table, month, lambda text: MONTHS.get(text.lower(), whole(text)), "a month")
    days = []
    for n, parts in enumerate(zip(years, months, _each(table, day, whole, "a day of the month"))):
        try:
            days.append(dt.date(*parts))
        except ValueError:
            raise table.refuse(n, "year {}, month {} has no day {}".format(*parts)) from None
    return Stamps(days, [Clock()] * len(days))


def read_stamps(table: Table, column: Column, form: str | None) -> Stamps:
    """Read a column of dates: texts, a workbook's or pandas' own, or a spreadsheet's numbers."""
    cells = list(column.cells)
    if _is_serial(column, form):
        days = _floats(column)
        for n in np.flatnonzero(np.isnan(days))[:1]:
            raise table.refuse(n, f"{quote(cells[n])} is not a date like the others")
        cells = list((_EPOCH + _from_days(days)).to_pydatetime())
        table.say(f"column {column.header!r} is read as a spreadsheet's dates, from {cells[0]}")
    dates = [cell for cell in cells if isinstance(cell, dt.date)]
    if not dates:
        texts = [as_text(cell) for cell in cells]
        return parse_stamps(texts, None if form == SERIAL else form, table.refuse)
    for n, cell in enumerate(cells):
        # A spreadsheet turns only the dates that fit its own order into dates, and swaps them.
        if isinstance(cell, dt.date) != isinstance(cells[0], dt.date):
            raise table.refuse(
                n, f"{quote(cell)} is not a date like the others; make all of them dates, or texts"
            )
    offsets = [cell.utcoffset() if isinstance(cell, dt.datetime) else None for cell in dates]
    wall = pd.DatetimeIndex(
        [c.replace(tzinfo=None) if isinstance(c, dt.datetime) else c for c in dates]
    )
    if table.index is None:
        wall = wall.round("s")  # a workbook holds times as fractions of a day
    times = (wall - wall.normalize()).to_pytimedelta()
    return Stamps(list(wall.date), list(map(Clock, times, offsets)))
