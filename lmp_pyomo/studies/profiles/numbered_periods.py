"""Hours and periods that are counted within a day, as system operators count them."""

import datetime as dt

import numpy as np
import pandas as pd

from lmp_pyomo.studies.profiles.headers import words
from lmp_pyomo.studies.profiles.tables import Table
from lmp_pyomo.studies.profiles.time_columns import COUNTS, TimeColumns, read_numbered
from lmp_pyomo.studies.profiles.time_zones import ADVICE, to_utc
from lmp_pyomo.studies.profiles.timestamps import Clock

_PER_HOUR = 1, 2, 4, 6, 12
_MINUTE, _DAY = pd.Timedelta(minutes=1), pd.Timedelta(days=1)


def number_periods(
    table: Table, columns: TimeColumns, role: str, days: pd.DatetimeIndex, zone: dt.tzinfo | None
) -> list[Clock]:
    """Find the start of each period from the column with this role."""
    column = columns.used[role]
    prefixes, given, marks = zip(*read_numbered(table, column))
    numbers, marked = np.array(given), np.array(marks)
    role = {"HE": "hour ending", "HB": "hour beginning"}.get(prefixes[0], role)
    if role in COUNTS:
        first = int(numbers.min() > 0)
        length = _period_length(table, column.header, role, numbers.max() + 1 - first)
        what = f"periods of {length} minutes, counted from {first}"
    else:
        first, length = _first_hour(table, columns, role, column.header, numbers), 60
        what = f"hours {'ending 1 to 24' if first else 'beginning 0 to 23'}"
    minutes = (numbers - first) * length
    for n in np.flatnonzero((minutes < 0) | (minutes >= 25 * 60))[:1]:
        raise table.refuse(n, f"column {column.header!r} holds {what}, and so not {numbers[n]}")
    if role not in COUNTS:
        minutes += _within_hour(table, columns)
    table.say(f"column {column.header!r} is read as {what}; each period is labelled by its start")

    if zone is None:
        _check_plain_days(table, days, minutes, length)
    else:
        for rows in _changing_days(days, zone):
            if words(column.header) == "opr hr" and _ends_with_25(minutes[rows]):
                table.say(
                    f"hour 25 is read as the last of {days[rows[0]]:%Y-%m-%d}; if it is the hour "
                    "that comes twice, list the hours as 1, 2, 25, 3",
                    warn=True,
                )
            _follow_clocks(table, rows, days[rows[0]], zone, minutes, marked, role in COUNTS)
    for n in np.flatnonzero(minutes >= 24 * 60)[:1]:
        why = f"in {zone}" if zone else f"unless clocks go back; if they do, {ADVICE}"
        raise table.refuse(
            n, f"{days[n]:%Y-%m-%d} has no {numbers[n]} in column {column.header!r} {why}"
        )
    spans = {n: dt.timedelta(minutes=n) for n in set(minutes.tolist())}
    return [Clock(spans[n], marked=mark) for n, mark in zip(minutes.tolist(), marked.tolist())]


def _period_length(table: Table, header: object, role: str, count: int) -> int:
    """Find the minutes in a period from the most that a day has."""
    choices = _PER_HOUR[role == "half hour" :]
    per_hour = next((n for n in choices if count <= 25 * n), choices[-1])
    whole_day = count in (23 * per_hour, 24 * per_hour, 25 * per_hour)
    if not whole_day and (role, per_hour) != ("half hour", 2):
        table.say(
            f"no day in column {header!r} is whole, so its periods are taken to last "
            f"{60 // per_hour} minutes; if they do not, give times of day",
            warn=True,
        )
    return 60 // per_hour


def _first_hour(
    table: Table, columns: TimeColumns, role: str, header: object, hours: np.ndarray
) -> int:
    """Return the number of the hour that starts at midnight: 1 for hours ending, or else 0."""
    if role in ("hour ending", "hour beginning"):
        return int(role == "hour ending")
    if hours.min() == 0 or hours.max() >= 24 or "minute" in columns.used:
        return int(hours.min() > 0 and hours.max() >= 24)
    table.say(
        f"column {header!r} has neither an hour 0 nor an hour 24, and is taken for hours ending; "
        "head it 'Hour Ending' or 'Hour Beginning' to say which it is",
        warn=True,
    )
    return 1


def _within_hour(table: Table, columns: TimeColumns) -> np.ndarray | int:
    """Read the minutes, or the intervals of an hour, that a further column may give."""
    if not (role := columns.first_of("minute", "period")):
        return 0
    column = columns.used[role]
    numbers = np.array([number for _, number, _ in read_numbered(table, column)])
    if role == "minute":
        for n in np.flatnonzero(numbers > 59)[:1]:
            raise table.refuse(n, f"column {column.header!r} must hold minutes from 0 to 59")
        return numbers
    if not numbers.any():  # CAISO's hourly tables
        return 0
    if numbers.min() < 1 or numbers.max() not in _PER_HOUR:
        raise table.error(
            f"{table.source}: beside a column of hours, column {column.header!r} must count the "
            "2, 4, 6 or 12 intervals of an hour from 1; if it does not, leave one of the two out"
        )
    return (numbers - 1) * (60 // numbers.max())


def _check_plain_days(
    table: Table, days: pd.DatetimeIndex, minutes: np.ndarray, length: int
) -> None:
    """Warn of a day that ends an hour early, whose labels are wrong if clocks went forward."""
    ends = pd.Series(minutes // length * length + length).groupby(days).max()
    for day in ends.index[:-1][ends.to_numpy()[:-1] == 23 * 60][:1]:
        table.say(f"{day:%Y-%m-%d} has 23 hours; if clocks go forward on it, {ADVICE}", warn=True)


def _day_length(days: pd.DatetimeIndex, zone: dt.tzinfo) -> pd.TimedeltaIndex:
    return _midnight(days + _DAY, zone) - _midnight(days, zone)


def _midnight(days: pd.DatetimeIndex, zone: dt.tzinfo) -> pd.DatetimeIndex:
    return days.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")


def _changing_days(days: pd.DatetimeIndex, zone: dt.tzinfo) -> list[np.ndarray]:
    """List the positions of the rows of each day on which clocks change."""
    rows = np.flatnonzero(_day_length(days, zone) != _DAY)
    return [rows[at] for at in pd.Series(rows).groupby(days[rows]).indices.values()]


def _out_of_order(minutes: np.ndarray) -> np.ndarray:
    return np.diff(minutes) * np.sign(minutes[-1] - minutes[0]) <= 0


def _ends_with_25(minutes: np.ndarray) -> bool:
    return minutes.max() >= 24 * 60 and not _out_of_order(minutes).any()


def _with_25_repeated(minutes: np.ndarray, day: pd.Timestamp, zone: dt.tzinfo) -> np.ndarray:
    """Count the minutes since midnight of a day whose hour 25 is the one that comes twice."""
    hours = pd.date_range(day, periods=24, freq="h")
    back = 60 * (np.argmax(to_utc(hours, zone, True) != to_utc(hours, zone, False)) + 1)
    return np.where(minutes >= 24 * 60, minutes - 24 * 60 + back, minutes + 60 * (minutes >= back))


def _follow_clocks(
    table: Table,
    rows: np.ndarray,
    day: pd.Timestamp,
    zone: dt.tzinfo,
    minutes: np.ndarray,
    marked: np.ndarray,
    is_count: bool,
) -> None:
    """Turn the numbers of a 23- or 25-hour day into times by the clock, in `minutes` and `marked`.

    Some operators number such a day by the clock, and others count on from midnight.
    """
    own, one_day = minutes[rows], pd.DatetimeIndex([day])
    length = _day_length(one_day, zone)[0] // _MINUTE
    skipped = to_utc(day + pd.to_timedelta(own, unit="min"), zone, True).isna()
    if length > 24 * 60:
        repeats = len(set(own)) < len(own) or marked[rows].any()
        counts_on = own.max() >= 24 * 60 or (is_count and not repeats and own.max() < 23 * 60)
    else:
        counts_on = own.max() < length and (is_count or skipped.any())
        if skipped.any() and not counts_on and not np.isin(own[skipped] - 60, own).any():
            minutes[rows[skipped]] -= 60  # the hour from 01:00 to 03:00, named by its end
    if not counts_on:
        return
    if length == 25 * 60 and not is_count and _out_of_order(own).any():
        moved = _with_25_repeated(own, day, zone)
        if not _out_of_order(moved).any():
            own = moved
            table.say(f"hour 25 of {day:%Y-%m-%d} is read as the hour that comes twice")
    for n in np.flatnonzero(_out_of_order(own))[:1]:
        raise table.refuse(
            rows[n + 1],
            f"clocks change on {day:%Y-%m-%d}, and its periods are out of order; number them in "
            "the order in which they pass",
        )
    instants = _midnight(one_day, zone)[0] + pd.to_timedelta(own, unit="min")
    wall = instants.tz_localize(None)
    minutes[rows] = (wall - day) // _MINUTE
    marked[rows] = to_utc(wall, zone, True) != instants
    table.say(f"the {length // 60} hours of {day:%Y-%m-%d} are counted on from midnight")
