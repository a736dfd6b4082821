"""What a profile's header says: a bus or a generator, an area, a unit, or a kind of quantity."""

import re
from collections import defaultdict
from functools import cached_property

import pandas as pd

from lmp_pyomo.arguments import is_number
from lmp_pyomo.errors import UsageError
from lmp_pyomo.network.reference import warn_of_two_readings

_PREFIXES = {"bus": "bus|node", "generator": "gen|generator|unit", "branch": "branch|line"}
GROUP = re.compile(r"(area|zone)[ _]*(\d{1,18})", re.IGNORECASE)
UNIT = re.compile(r"[kmg]wh?|p\.?u\.?|%|(?:[$€£]|(?!cts|gbx)[a-z]{3}) ?/ ?[km]wh", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"(.*[^ _(\[])[ _(\[]{{1,4}}({UNIT.pattern})[)\]]?", re.IGNORECASE)

# Each is searched for in the words of a header, as `words` gives them.
FACTOR = re.compile(
    r"scal(?:e|ing|ar)|factor|multipl|\b(?:pu|p u|per unit|ratio|shape|profile)s?\b"
)
LOAD = re.compile(r"load|demand|consumption|\b(?:system|total|nd|tsd|indo|itsdo)\b")
POWER = re.compile(r"\b[kmg]wh?\b")
NOT_LOAD = re.compile(
    r"wind(?!ow)|solar|hydro|price|availab|capacity|irradia|renewable|temperature|generat|"
    r"\b(?:(?:rt)?pv|csp|cf|gen|unit \d+|output|production|(?:on|off)shore|lb?mp|rrp|costs?|"
    r"offers?|bids?|reserves?|spin|inflow|usd|eur|gbp|aud)\b"
)
REMARK = re.compile(
    r"\b(?:notes?|remarks?|comments?|description|source|status|flag|quality|id|ptid|pos|group|"
    r"weekday|type|holiday|verified|version)\b"
)
TOTAL = re.compile(
    r"(?:grand |system )?totals?(?: load| demand)?(?: mw)?|sum|system|ercot|nyiso|caiso|rto"
)


def words(header: object) -> str:
    """Reduce a header to lower-case words: 'HourEnding_1 (UTC)' becomes 'hour ending 1 utc'."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", str(header)[:200])
    return re.sub(r"[\W_]+", " ", re.sub("[$€£]", " price ", text.lower())).strip()


def split_unit(header: object) -> tuple[object, str]:
    """Take a unit off the end of a header: 'Brighton (MW)' gives 'Brighton' and 'mw'."""
    found = _WITH_UNIT.fullmatch(header.strip()) if isinstance(header, str) else None
    return (found[1], found[2].lower().replace(".", "")) if found else (header, "")


def folded(header: object) -> str:
    """Write a header so that letter case, spacing, and 2 against '2' make no difference."""
    text = f"{header:.15g}" if is_number(header) else str(header)
    return " ".join(text.casefold().replace("_", " ").split())


class Names:
    """Finds the rows of a case's table by id or by name."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table, self.kind = table, str(table.index.name)
        prefixes = _PREFIXES.get(self.kind, self.kind)
        self._numbered = re.compile(rf"(?:(?:{prefixes})[ _]*)?(\d{{1,18}})", re.IGNORECASE)

    @cached_property
    def _named(self) -> dict[str, list[tuple[int, str]]]:
        found = defaultdict(list)
        for key, name in self.table["name"].items() if "name" in self.table else ():
            if name:
                found[folded(name)].append((int(key), name))
        return found

    def find(self, key: object) -> int | None:
        """Find the id of the row with this name, or else id, or else name in another case."""
        if not isinstance(key, str):
            return int(key) if is_number(key) and key in self.table.index else None
        alike = self._named.get(folded(key), [])
        ids = [n for n, name in alike if name == key]
        numbered = self._numbered.fullmatch(key.strip())
        if numbered and (number := int(numbered[1])) in self.table.index:
            if not ids:
                return number
            warn_of_two_readings(self.kind, key, ids[0], number)
        ids = ids or [n for n, _ in alike]
        if len(ids) > 1:
            raise UsageError(f"{self.kind} {ids[0]} and {ids[1]} are both named {key!r}")
        return ids[0] if ids else None

    def find_with_unit(self, header: object) -> tuple[int | None, str]:
        """Find the id that a header stands for, and the unit that follows the name, if any."""
        if (found := self.find(header)) is not None:
            return found, ""
        name, unit = split_unit(header)
        return self.find(name), unit

    def has(self, header: object) -> bool:
        """Whether a header names one row or several."""
        try:
            return self.find_with_unit(header)[0] is not None
        except UsageError:
            return True


def find_id(table: pd.DataFrame, key: object) -> int | None:
    """Find the id of the row of a case's table that has this id or name; None if none has."""
    return Names(table).find(key)
