"""The headers by which people and system operators name the parts of a time."""

import re

from lmp_pyomo.studies.profiles.header_zones import stated_zone
from lmp_pyomo.studies.profiles.headers import words

# Matched against a header's words, joined and without a zone. The first that fits counts.
_ROLES = {
    "zone": r"timezone|tz|(?:utc)?offset",
    "dst": r"(?:is)?dst(?:flag)?|repeatedhour(?:flag)?|daylightsavings?(?:time)?|summertime",
    "year": r"year|yr|yyyy",
    "month": r"month|mo",
    "day": r"day|dy|dayofmonth",
    "hour ending": r"he|(?:hour|hr)end(?:ing)?|end(?:ing)?hour|oprhr|deliveryhour",
    "hour beginning": r"hb|(?:hour|hr)(?:beg(?:in|inning)?|start(?:ing)?)|start(?:ing)?hour",
    "hour": r"hours?|hr|hourofday|(?:trading|trade|operating|market)hour",
    "minute": r"minutes?",
    "half hour": r"(?:settlement|trading)period|sp|halfhour",
    "period": r"(?:delivery|opr|trading|time)?(?:period|interval)(?:id|number|no)?",
    "date": r"date.*|.*(?<!up)(?<!candi)date(?:time)?|.*timestamp.*|"
    r"(?:oper|operating|delivery|trading|market)day|oprdt|datum",
    "time": r"(?:interval|local|start|end)*time(?:step|s|start|end|from|to)?|t|mtu|snapshots?|zeit|"
    r"(?:interval|period)?(?:start|end|beginning|ending)",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
_TIMELY = re.compile(r"time|date|hour|hr|period|interval|start|end|\b(?:h[eb]|day|mtu)\b")
_ZONE_WORDS = re.compile(r"\b(?:(?:utc|gmt)(?: \d+)*|local|[ecmp][psd]t|[cew]es?t|aest|bst)\b")


def role_of(header: object) -> str:
    """Name the part of a time that a header stands for, such as "hour ending"; "" if none."""
    text = words(header)
    if role := _role_of_words(text):
        return role
    # Most headers are names or numbers, which need no search for a zone.
    stated = stated_zone(header) if _TIMELY.search(text) else None
    if stated and stated.is_sure:
        return _role_of_words(re.sub(rf"\b{words(stated.text)}\b", "", text))
    return ""


def _role_of_words(text: str) -> str:
    joined = _ZONE_WORDS.sub("", text).replace(" ", "")
    if not joined and re.search("utc|gmt", text):
        return "time"
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(joined)), "")


def side_of(header: object) -> str:
    """Say whether a header's times are the "start" or the "end" of periods; "" if unknown."""
    text = words(header)
    if re.search(r"start|begin|\b(?:from|hb)\b", text):
        return "start"
    # AEMO's SETTLEMENTDATE is the end of an interval, and Elexon's SettlementDate is a day.
    ends = re.search(r"(?:\b|hour|interval|time)end(?:ing|time)?\b|\b(?:to|he)\b", text)
    return "end" if ends or header == "SETTLEMENTDATE" else ""


def is_issue_time(header: object) -> bool:
    """Whether a header is that of the time when a row was published, and not of its period."""
    return bool(re.search("publish|generated|created|updated|evaluated|changed", words(header)))
