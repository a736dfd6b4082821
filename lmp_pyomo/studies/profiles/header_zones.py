"""The time zone that a header states, whether or not it can be read."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import cache
from zoneinfo import available_timezones

from lmp_pyomo.studies.profiles.headers import words
from lmp_pyomo.studies.profiles.quantities import BRACKETS
from lmp_pyomo.studies.profiles.time_zones import ABBREVIATIONS, find_zone

_NAME = re.compile(r"[A-Za-z]+(?:/[A-Za-z][\w+-]*)+")
_SHORT = "|".join(sorted(ABBREVIATIONS, key=len, reverse=True))
_KNOWN = re.compile(
    rf"(?<![A-Z])((?:UTC|GMT) ?[-+] ?\d[\d:.]*|(?:{_SHORT})(?:/[A-Z]{{3,4}})?)(?![A-Z])"
)
_REGION = re.compile(
    r"\b(?:(eastern|central|mountain|pacific)(?: (standard|daylight|prevailing))?|([ecmp])t)\b"
)
# These have several meanings, or none that a table of zones gives.
_UNREAD = re.compile(
    r"\b(?:[ianp][sd]t|ak[sd]?t|a[ecw]t|nzt|sgt|hkt|msk|brt|art|sast|pkt|ict|wib|[wce]at|gst|trt|"
    r"clt|pht|myt|nem|atlantic|alaska|hawaii|(?:europe|australia)\w*)\b"
)
_NO_ZONE = re.compile(
    r"\d+|[ymdhst]+|h[eb]|(?:hour|hr|min|minute|sec|second|day|interval|period)s?|hourly|date|time|"
    r"start(?:ing)?|begin(?:ning)?|end(?:ing)?|from|to|of|iso|am|pm|local"
)


@dataclass(frozen=True)
class StatedZone:
    """The words of a header that state a zone, and that zone if they can be read.

    `is_sure` is False for words that may be a mere remark, and for 'local'.
    """

    text: str
    zone: dt.tzinfo | None = None
    is_sure: bool = True


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


@cache
def _cities() -> set[str]:
    return {words(name.rpartition("/")[2]) for name in _names()}


def stated_zone(header: object) -> StatedZone | None:
    """Find what a header such as 'Time (CET/CEST)' or 'start_utc' says about its zone."""
    raw = re.sub("[\u2212\u2013]", "-", str(header)[:200])
    for name in _NAME.findall(raw):
        if name.lower() in _names():
            return StatedZone(name, find_zone(_names()[name.lower()]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=GMT|UTC)(?=[A-Z])", " ", raw)
    if found := _KNOWN.search(spaced.upper()):
        return StatedZone(found[1], find_zone(found[1]))
    text, brackets = words(raw), BRACKETS.findall(raw)
    if found := _UNREAD.search(text):
        return StatedZone(next((b for b in brackets if found[0] in words(b)), found[0].upper()))
    if found := _REGION.search(text):
        whole = next((b for b in brackets if found[0] in words(b)), found[0])
        # 'Central Africa Time' is not Chicago's.
        rest = re.sub(r"\b(?:us|canada)\b", "", _REGION.sub("", words(whole)))
        short = f"{(found[1] or found[3])[0]}{(found[2] or 'p')[0]}t"
        return StatedZone(whole, find_zone(short) if _is_plain(rest) else None)
    for inside in brackets:
        if re.fullmatch(r"[-+]\d\d?(?::?\d\d)?", inside):
            return StatedZone(inside, find_zone(inside))
        if not _is_plain(words(inside)):
            shaped = re.search(r"\b[A-Z]{1,4}T\b|(?i:\btime\b)|[A-Z][a-z]+/[A-Z]", inside)
            return StatedZone(inside, None, bool(shaped) or words(inside) in _cities())
    return StatedZone("local", None, False) if "local" in text.split() else None


def _is_plain(text: str) -> bool:
    """Whether words only describe a format, a unit of time or an end of a period."""
    return all(_NO_ZONE.fullmatch(word) for word in text.split())


def zone_in_header(header: object) -> dt.tzinfo | None:
    stated = stated_zone(header)
    return stated.zone if stated else None


def how_to_state(stated: StatedZone) -> str:
    return (
        f"{stated.text!r} in the header of its times is not a known time zone; rename the column "
        "with columns= (--column), so that it states a zone as in 'Time (Asia/Kolkata)' or "
        "'Time (UTC+05:30)', or none"
    )
