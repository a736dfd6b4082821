"""The grammar of a time label: a date, then a clock time or a range, then a zone.

Every character of a label must belong to one of these parts, or the label is refused.
"""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from lmp_pyomo.studies.profiles.time_zones import Refuse, parse_offset

HOUR, DAY, ZERO = dt.timedelta(hours=1), dt.timedelta(days=1), dt.timedelta()
_MONTHS = "january february march april may june july august september october november december"
MONTHS = {m[:size]: n for n, m in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_MONTH = "|".join(MONTHS)
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)(?:s|rs?|(?:s|nes|rs|ur)?day)?\.?"
_DATE = re.compile(
    rf"(?:{_WEEKDAY},? )?("
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))(?!\d)"
    rf"|(?:\d\d?(?:st|nd|rd|th|\.)?[-/ ]?(?:{_MONTH})\.?,?[-/ ]?(?:\d{{4}}|\d\d(?!:))"
    rf"|(?:{_MONTH})\.?[-/ ]\d\d?(?:st|nd|rd|th)?,?[-/ ](?:\d{{4}}|\d\d(?!:))"
    rf"|\d{{4}}[-/ ](?:{_MONTH})[-/ ]\d\d?)(?!\d)"
    r"|(?:19|20)\d\d[01]\d[0-3]\d(?=[T ]\d)"
    rf")(?:\.?,? \(?{_WEEKDAY}\)?)?(?:,? at |[-T_:]|\.?,? ?(?:- |T)?)"
    rf"(.*?)(?:,? \(?{_WEEKDAY}\)?)?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:(?P<mark>[:.h])(?P<m>[0-5]\d?)(?:[:.](?P<s>[0-5]\d?)(?P<f>[.,]\d+)?)?"
    r"|(?<=\d\d)(?P<m2>[0-5]\d)(?:(?P<s2>[0-5]\d)(?P<f2>[.,]\d+)?)?)?(?!\d)"
    r"(?: ?h(?:rs)?\b)?(?: ?(?P<half>[ap])\.?m\b\.?)?(?P<rest>.*)",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(HE|HB)? ?(\d{1,3})(?:\.0|:00)?( ?(?:X|\*|DST))?", re.IGNORECASE)
_RANGE = re.compile(r" - | ?[–—] ?| to |-(?=\d\d?:\d\d)|/(?=\d{4}-|\d\d:)")
_ADVICE = "write dates as 2026-01-31 13:00, or pass date_format= (--date-format)"


class Clock(NamedTuple):
    """What follows the date in a label."""

    time: dt.timedelta = ZERO  # from midnight, so 24:00 is a whole day
    offset: dt.timedelta | None = None
    zone: str = ""  # the abbreviation that gave the offset
    is_start: bool = False  # whether the label is a range or a numbered hour
    marked: bool = False  # whether a DST mark follows
    maybe_end: dt.timedelta | None = None  # of 04:00-05:00, which is a range or has an offset


@dataclass
class Stamps:
    """A column of labels, each as its date and what follows."""

    days: list[dt.date]
    clocks: list[Clock]


def _tidy(text: str) -> str:
    return " ".join(text.replace("\u2212", "-").split())


def is_date(cell: object) -> bool:
    """Whether a cell is a date, or a text that starts like one."""
    if isinstance(cell, str):
        return bool(_DATE.fullmatch(_tidy(cell[:200])))
    return isinstance(cell, dt.date)


def has_time(text: str) -> bool:
    """Whether a date is followed by anything but midnight."""
    found = _DATE.fullmatch(_tidy(text))
    clock = found and parse_clock(found[2])
    return bool(text) and (not clock or clock.time != ZERO or clock.is_start)


def is_clock(cell: object) -> bool:
    """Whether a cell is a time of day, or a range of them."""
    if isinstance(cell, str):
        return bool(re.match(r"\d\d?(?::\d\d| ?[ap]m)", cell, re.I) and parse_clock(cell))
    return isinstance(cell, dt.time | dt.timedelta)


def parse_numbered(text: str) -> tuple[str, int, bool] | None:
    """Read an hour or a period such as 7, HE07 or 02X as its prefix, number and DST mark."""
    found = _NUMBERED.fullmatch(text)
    return found and ((found[1] or "").upper(), int(found[2]), bool(found[3]))


def _split_time(text: str) -> tuple[dt.timedelta, str] | None:
    """Read the time of day at the start of a text, and return what is left."""
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour = int(found["h"])
    if found["mark"] == "." and len(found["m"]) == 1:  # 13.5 is not 13:05
        return None
    if found["half"]:
        if hour > 12 or (hour == 0 and found["half"].lower() == "p"):
            return None
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    fraction = (found["f"] or found["f2"] or "").replace(",", ".")
    seconds = float((found["s"] or found["s2"] or "0") + fraction)
    time = dt.timedelta(hours=hour, minutes=int(found["m"] or found["m2"] or 0), seconds=seconds)
    return (time, found["rest"]) if time <= DAY else None


def _with_zone(time: dt.timedelta, rest: str) -> Clock | None:
    rest = rest.strip()
    zone = (rest[1:-1] if rest.startswith("(") and rest.endswith(")") else rest).upper()
    if zone in ("", "DST", "*", "X"):
        return Clock(time, marked=bool(zone))
    if both := re.fullmatch(r"(.*\d) \(?[A-Z]{3,4}\)?", zone):  # +0100 (CET)
        zone = both[1]
    offset = parse_offset(zone)
    return None if offset is None else Clock(time, offset, zone * zone.isalpha())


def parse_clock(text: str) -> Clock | None:
    """Read what follows a date, or stands in a column of times; None if it fits no rule."""
    if not text:
        return Clock()
    if (hour := parse_numbered(text)) and hour[0]:
        start = hour[1] - (hour[0] == "HE")
        return Clock(start * HOUR, is_start=True, marked=hour[2]) if 0 <= start < 24 else None
    if not (split := _split_time(text)):
        return None
    time, rest = split
    if re.fullmatch(r"\d\d?:\d\d-\d\d:\d\d|\d\d?-\d\d", text) and (end := _split_time(rest[1:])):
        return Clock(time, parse_offset(rest), maybe_end=end[0])
    if clock := None if rest.startswith(" - ") else _with_zone(time, rest):
        return clock
    first, *last = _RANGE.split(rest, maxsplit=1)
    if not last:
        return None
    dated = _DATE.fullmatch(last[0])
    end = _split_time(dated[2] if dated else last[0])
    opening, closing = _with_zone(time, first), end and _with_zone(*end)
    if not (end and opening and closing):
        return None
    if re.search("pm", last[0], re.I) and not re.search("[ap]m", text[: -len(rest)], re.I):
        return None  # 1:00 - 2:00 PM leaves the first half of the day open
    zoned = opening if opening.offset is not None else closing
    return opening._replace(offset=zoned.offset, zone=zoned.zone, is_start=True)


def settle_ranges(clocks: list[Clock], refuse: Refuse) -> list[Clock]:
    """Decide for a whole column whether labels such as 04:00-05:00 are ranges or have offsets."""
    open_ = [(c.time, c.maybe_end or DAY, c.offset) for c in clocks if c.maybe_end is not None]
    if not open_:
        return clocks
    lengths = {end - start for start, end, _ in open_}
    joined = all(one[1] % DAY == other[0] for one, other in pairwise(open_))
    varies = len({end for _, end, _ in open_}) > 1
    even = min(lengths) > ZERO and (len(lengths) == 1 or max(lengths) <= HOUR)
    if any(offset is None for _, _, offset in open_) or (varies and (joined or even)):
        return [c if c.maybe_end is None else Clock(c.time, is_start=True) for c in clocks]
    if len(open_) == len(clocks) and min(lengths) > ZERO and max(lengths) <= HOUR:
        raise refuse(
            0,
            "the time could be a range or have a UTC offset; write a range as 04:00 - 05:00, "
            "and an offset as 04:00 UTC-5",
        )
    return clocks


def _readings(text: str) -> tuple[dt.date | None, dt.date | None]:
    """Read a date with its day first and with its month first; one that is clear gives the same."""

    def date(year: str, month: str | int, day: str) -> dt.date | None:
        try:
            return dt.date(int(year), int(month), int(day)) if len(year) == 4 else None
        except ValueError:
            return None

    parts = re.findall(r"\d+", text) if len(text) != 8 or not text.isdigit() else []
    parts = parts or [text[:4], text[4:6], text[6:]]
    if len(parts) == 2:
        month = MONTHS[max(re.findall("[a-z]+", text.lower()), key=len)]
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
        return (date(year, month, day),) * 2
    if len(parts[0]) == 4:
        return (date(*parts),) * 2
    return date(parts[2], parts[1], parts[0]), date(parts[2], parts[0], parts[1])


def _split(cell: str, form: str | None) -> tuple[str, str] | None:
    """Split a label into its date and the rest. A date that fits `form` comes back year first."""
    text = _tidy(cell)
    found = _DATE.fullmatch(text) or re.fullmatch(r"(\d{8})(?:\.0)?()", text)
    if not form:
        return found and (found[1], found[2])
    if found and (day := _by_format(found[1], form)):
        return day, found[2]
    with suppress(ValueError):
        stamp = dt.datetime.strptime(text, form)
        return stamp.date().isoformat(), stamp.timetz().isoformat()
    # One date_format serves all of a study's tables, of which some may need none.
    if found and re.match(r"\d{4}\D|.*[A-Za-z]", found[1]):
        return found[1], found[2]
    return None


@lru_cache(maxsize=1024)
def _by_format(text: str, form: str) -> str | None:
    try:
        return dt.datetime.strptime(text, re.sub(r"[ T,]*%[HI].*", "", form)).date().isoformat()
    except ValueError:
        return None


def fits_format(cell: object, form: str) -> bool:
    return _split(str(cell), form) is not None


def parse_stamps(cells: Sequence[str], form: str | None, refuse: Refuse) -> Stamps:
    """Read texts that start with a date, day first or month first as alone fits every row."""
    clock_of, readings_of = cache(parse_clock), cache(_readings)
    both, clocks = [], []
    for n, cell in enumerate(cells):
        if not (split := _split(cell, form)):
            why = f"does not fit date_format={form!r}" if form else "is not a date like the others"
            raise refuse(n, f"{cell!r} {why}; {_ADVICE}")
        if not (clock := clock_of(split[1])):
            raise refuse(
                n,
                f"in {cell!r}, {split[1]!r} is not a time of day, with or without a known zone; "
                "write it as 13:00, 13:00+01:00 or 13:00 - 14:00",
            )
        both.append(readings_of(split[0]))
        clocks.append(clock)
        if both[-1] == (None, None) and not re.search(r"\d{4}", split[0]):
            raise refuse(
                n,
                f"the date {cell!r} is ambiguous, as its year has two digits; pass date_format= "
                "(--date-format), such as '%d/%m/%y' or '%d-%b-%y'",
            )
    by_day, by_month = zip(*both)
    if None not in by_day and None not in by_month:
        for n in (n for n, (one, other) in enumerate(both) if one != other):
            mark = re.findall("[-/.]", cells[n])[0]
            raise refuse(
                n,
                f"the date {cells[n]!r} is ambiguous: it could be {by_day[n]:%d %B %Y} or "
                f"{by_month[n]:%d %B %Y}; pass date_format='%d{mark}%m{mark}%Y' or "
                f"'%m{mark}%d{mark}%Y' (--date-format)",
            )
    days = min(by_day, by_month, key=lambda found: found.count(None))
    if None in days:
        n = days.index(None)
        raise refuse(n, f"{cells[n]!r} is not a date like the others; {_ADVICE}")
    return Stamps(list(days), settle_ranges(clocks, refuse))
