"""Make the index of a profile's periods from its columns of times."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmp_pyomo.errors import LmpError, listing
from lmp_pyomo.studies.profiles import time_columns as read
from lmp_pyomo.studies.profiles.header_zones import StatedZone, how_to_state, stated_zone
from lmp_pyomo.studies.profiles.numbered_periods import number_periods
from lmp_pyomo.studies.profiles.options import ProfileOptions
from lmp_pyomo.studies.profiles.tables import Column, Table
from lmp_pyomo.studies.profiles.time_columns import COUNTS, HOURS, TimeColumns, as_text
from lmp_pyomo.studies.profiles.time_headers import side_of
from lmp_pyomo.studies.profiles.time_zones import find_zone, localize, parse_offset
from lmp_pyomo.studies.profiles.timestamps import (
    DAY,
    ZERO,
    Clock,
    Stamps,
    is_clock,
    is_date,
    parse_numbered,
)

_UNIT = pd.DatetimeIndex([dt.datetime(2000, 1, 1)]).unit  # differs between versions of pandas


@dataclass
class Periods:
    """The labels of a table's rows. A local time that the clocks skip is NaT.

    `side` is "start" or "end" if the table says which instant of a period its labels are.
    `stated` is the zone that a header states, where the labels have been left as local times.
    """

    index: pd.Index
    side: str = ""
    stated: StatedZone | None = None


def step_of(index: pd.DatetimeIndex) -> pd.Timedelta | None:
    """Find the most common time between one period and the next; None if there is only one."""
    gaps = pd.Series(index.dropna().unique().sort_values()).diff().mode()
    return gaps.iloc[0] if len(gaps) else None


def read_periods(table: Table, columns: TimeColumns, options: ProfileOptions) -> Periods:
    used = columns.used
    if not columns.dated:
        return _labels(table, used["label"])
    if "stamp" in used:
        dates = used["stamp"]
        _fill_blanks(table, dates, bool(columns.first_of(*HOURS, *COUNTS, "clock", "time")))
        try:
            stamps = read.read_stamps(table, dates, options.date_format)
        except LmpError as error:
            numeric = (re.match(r"\d+[-/.]\d+[-/.]\d", as_text(cell)) for cell in dates.cells)
            texts = all(isinstance(cell, str) for cell in dates.cells)
            if len(used) > 1 or options.date_format or options.zone or not texts or any(numeric):
                raise
            table.say(f"the periods are kept as names, and not read as dates ({error})", warn=True)
            return _labels(table, dates)
    else:
        stamps = read.read_calendar(table, used["year"], used["month"], used["day"])
    if (last := max(stamps.days)) > dt.date.max - 2 * DAY:
        raise table.refuse(stamps.days.index(last), f"{last} is too late a date for a period")
    periods = _place(table, columns, stamps, options)
    parts = [column for role, column in used.items() if role not in ("zone", "dst")]
    periods.index = periods.index.rename(
        (str(parts[0].header) or None) if len(parts) == 1 else "time"
    )
    return periods


def _labels(table: Table, column: Column) -> Periods:
    """Keep labels that are no dates: whole numbers as integers, and any others as written."""
    cells = list(column.cells)
    _fill_blanks(table, column, False)
    for n in (n for n, cell in enumerate(cells) if is_date(cell)):
        if isinstance(cells[n], dt.date) or re.match(r"\d+[-/.]\d+[-/.]\d", str(cells[n])):
            raise table.refuse(0, f"{cells[0]!r} is not a date like the others, such as {cells[n]}")
    if all(re.fullmatch(r"-?\d{1,18}", str(cell)) for cell in cells):
        index = pd.Index([int(str(cell)) for cell in cells])
    else:
        index = pd.Index([cell if isinstance(cell, int | float) else str(cell) for cell in cells])
    header = column.header
    return Periods(index.rename(str(header) or None), side_of(header), stated_zone(header))


def _fill_blanks(table: Table, column: Column, allowed: bool) -> None:
    """Repeat a date that is written only on the first row of its day, as merged cells leave it."""
    cells = column.cells
    blank = np.flatnonzero(
        np.isnan(cells) if isinstance(cells, np.ndarray) else [c == "" for c in cells]
    )
    if len(blank) and (not allowed or blank[0] == 0):
        raise table.refuse(blank[0], "the period has no time stamp or name")
    if len(blank):
        column.cells = cells = cells.copy()
        for n in blank:
            cells[n] = cells[n - 1]
        table.say(f"a blank cell in column {column.header!r} takes the date above it")


def _is_numbered(column: Column, role: str) -> bool:
    """Whether a column counts hours or periods. Under a plain 'Hour', 13:00 is a time of day."""
    texts = {as_text(cell) for cell in column.cells}
    if role != "hour ending" and any(":" in text for text in texts):
        return False
    if role == "time" and any(len(text) > 2 and text.isdigit() for text in texts):  # 0130
        return False
    return all(parse_numbered(text) or not is_clock(text) for text in texts)


def _place(table: Table, columns: TimeColumns, stamps: Stamps, options: ProfileOptions) -> Periods:
    """Join dates, times of day and zones."""
    used, days = columns.used, _days(stamps)
    role = columns.first_of(*HOURS, "clock", *COUNTS, "time")
    timed = used[role] if role else used.get("stamp") or used["year"]
    found = [stated_zone(column.header) for column in (timed, used.get("stamp", timed))]
    stated = max(filter(None, found), key=lambda s: (bool(s.zone), s.is_sure), default=None)
    by_row, common = _zone_column(table, used.get("zone"))
    named = common or (stated.zone if stated else None)
    has_offsets = by_row or (not role and stamps.clocks[0].offset is not None)
    if stated and options.zone and not common and not has_offsets:
        _check_stated(table, stated, options.zone, stamps.days)
    zone = named or options.zone
    # The offset at midnight need not hold all day, as clocks may change.
    if role and zone is None and any(clock.offset is not None for clock in stamps.clocks):
        raise table.refuse(
            0,
            f"the dates have a UTC offset, but the times are in column {timed.header!r}; "
            "pass timezone= (--timezone) to say which clock those follow",
        )

    counted = role not in ("", "clock") and _is_numbered(timed, role)
    if counted:
        clocks, side = number_periods(table, columns, role, days, None if by_row else zone), "start"
    else:
        clocks = read.read_clocks(table, timed) if role else stamps.clocks
        side = _side(table, timed, clocks)
    wall = days + _spans([clock.time for clock in clocks], days.unit)

    offsets = [clock.offset for clock in clocks]
    if by_row and None in offsets:  # an offset in the label itself says more than the column
        offsets = list(map(parse_offset, by_row))
    if any(offset is not None for offset in offsets):
        names = {clock.zone for clock in clocks} | {name for name in by_row if name.isalpha()}
        _check_abbreviations(table, names, wall, options.zone)
        index = _by_offsets(table, wall, offsets)
    elif zone and (
        options.zone or common or counted or wall.has_duplicates or _has_blank_row(table, columns)
    ):
        index = _by_zone(table, wall, zone, side, _marks(table, used.get("dst"), clocks))
        if named:
            table.say(f"the times are read in the zone {named}, which the table names")
    else:
        return Periods(wall, side if counted or (wall != days).any() else "", stated)
    shown = options.zone or getattr(timed.first, "tzinfo", None)
    return Periods(index.tz_convert(shown) if shown else index, side)


def _check_stated(table: Table, stated: StatedZone, zone: dt.tzinfo, days: list[dt.date]) -> None:
    """Keep `timezone` from overruling a header's zone, and a header from being misread."""
    noons = (dt.datetime.combine(day, dt.time(12), zone) for day in set(days))
    noon = next((noon for noon in noons if noon.tzname() == stated.text.upper()), None)
    if stated.zone:
        fixed = parse_offset(stated.text)
        if noon and fixed is not None and fixed != noon.utcoffset():
            raise table.error(
                f"{table.source}: {stated.text} in the header of its times stands for "
                f"{dt.timezone(fixed)} here, but not in {zone}; take it out of the header with "
                "columns= (--column), and keep timezone="
            )
        # PT is also Portugal, and Australia has an Eastern time too.
        is_loose = re.match(r"(?i)[ecmp]t$|eastern|central", stated.text)
        if is_loose and str(zone).startswith(("Europe/", "Australia/")):
            table.say(f"{stated.text!r} is read as North America's zone {stated.zone}", warn=True)
    elif stated.is_sure and not noon:
        raise table.error(f"{table.source}: {how_to_state(stated)}")
    elif not noon and stated.text != "local":
        table.say(f"the times are read in {zone}, as {how_to_state(stated)}", warn=True)


def _days(stamps: Stamps) -> pd.DatetimeIndex:
    epoch = dt.date(1970, 1, 1).toordinal()
    days = np.array([day.toordinal() - epoch for day in stamps.days], "M8[D]")
    index = pd.DatetimeIndex(days.astype("M8[us]"))
    fits = pd.Timestamp.min.year < index.min().year and index.max().year < pd.Timestamp.max.year
    return index.as_unit(_UNIT) if fits else index


def _zone_column(table: Table, column: Column | None) -> tuple[list[str], dt.tzinfo | None]:
    """Read a column of zones as an offset for each row, or else as the one zone that it names."""
    names = read.read_zones(table, column) if column else []
    unknown = {name for name in set(names) if parse_offset(name) is None}
    if not unknown:
        return [name.upper() for name in names], None
    if len(set(names)) == 1 and (zone := find_zone(names[0])):
        return [], zone
    n = next(n for n, name in enumerate(names) if name in unknown)
    raise table.refuse(n, f"{names[n]!r} is not a known time zone; write it as UTC+1")


def _side(table: Table, column: Column, clocks: list[Clock]) -> str:
    """Say whether times of day are the "start" or the "end" of their periods, if that shows."""
    if any(clock.maybe_end and clock.maybe_end > clock.time for clock in clocks):
        table.say(f"the end of {as_text(column.first)!r} is read as a UTC offset, not as a range")
    if any(clock.is_start for clock in clocks):
        table.say("each period is labelled by its start")
        return "start"
    return side_of(column.header) or "end" * any(clock.time == DAY for clock in clocks)


def _marks(table: Table, column: Column | None, clocks: list[Clock]) -> np.ndarray:
    """Mask the rows that have a DST mark, in their labels or else in a column."""
    marked = np.array([clock.marked for clock in clocks])
    return np.array(read.read_marks(table, column)) if column and not marked.any() else marked


def _has_blank_row(table: Table, columns: TimeColumns) -> bool:
    """Whether a row may stand for the hour that clocks skip, as in ENTSO-E's tables."""
    return bool(
        table.blank_rows([c for c in table.columns if c not in columns.used.values()]).any()
    )


def _spans(times: list[dt.timedelta], unit: str) -> pd.TimedeltaIndex:
    micro = {time: time // dt.timedelta(microseconds=1) for time in set(times)}
    return pd.TimedeltaIndex(np.array([micro[time] for time in times], "m8[us]")).as_unit(unit)


def _check_abbreviations(
    table: Table, names: set[str], wall: pd.DatetimeIndex, zone: dt.tzinfo | None
) -> None:
    """Say how abbreviations were read, since CST, for one, is also the name of China's time."""
    offsets = {name: parse_offset(name) or ZERO for name in sorted(names - {"", "Z", "UTC", "GMT"})}
    local = dt.datetime.combine(wall[0].date(), dt.time(12), zone)
    if zone and offsets.get(name := local.tzname() or "", local.utcoffset()) != local.utcoffset():
        raise table.refuse(
            0,
            f"{name} stands for {dt.timezone(offsets[name])} here, but not in {zone}; take it out "
            "of the labels, and keep timezone=",
        )
    if offsets:
        table.say(listing(f"{name} is read as {dt.timezone(to)}" for name, to in offsets.items()))


def _by_offsets(
    table: Table, wall: pd.DatetimeIndex, given: list[dt.timedelta | None]
) -> pd.DatetimeIndex:
    offsets = [offset for offset in given if offset is not None]
    for n in (n for n, offset in enumerate(given) if (offset is None) != (given[0] is None)):
        raise table.refuse(n, f"{wall[n]}: give every time a UTC offset, or none")
    index = (wall - _spans(offsets, wall.unit)).tz_localize("UTC")
    # One index holds one zone.
    return index.tz_convert(dt.timezone(offsets[0])) if len(set(offsets)) == 1 else index


def _by_zone(
    table: Table, wall: pd.DatetimeIndex, zone: dt.tzinfo, side: str, marked: np.ndarray
) -> pd.DatetimeIndex:
    # Operators end the hour before a change by the old clock: 02:00 comes twice, not 01:00.
    if side == "end" and (step := step_of(wall)) is not None and step < DAY:
        try:
            index = localize(wall - step, zone, marked, table.refuse) + step
            if index.is_unique and not index.hasnans:
                return index
        except LmpError:
            pass
    return localize(wall, zone, marked, table.refuse)
