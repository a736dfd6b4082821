"""Match the column names that people type to those of the schema."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache, lru_cache

from lmp_pyomo.case.tables.aliases import NAMES, WITH_UNIT, units_of
from lmp_pyomo.case.tables.schema import COEFFICIENT, COSTED, OPERATING_LIMITS, TABLES

_UNIT = re.compile(r"_(mw|mva|mvar|pu|deg|kv|bus)$")
_SIGNS = {"%": " percent ", "‰": " permille ", "°": " deg ", "#": " no ", "¢": " cent "}
_LIKE_DIGITS = str.maketrans("lio", "110")
_CURRENCY = re.compile(r"[$€£¥]|(?<![a-z])(?:eur|gbp|aud|cad|chf|inr)(?![a-z])")
_AMPERES = re.compile(r"[(\[] *a *[)\]]")  # "Rating (A)" is not MATPOWER's rating A
_OTHER_UNITS = {"kw", "gw", "w", "kva", "kvar", "percent", "pct", "ohm", "ohms", "ω", "rad", "kwh"}
_OTHER_UNITS |= {"a", "ka", "amps", "km", "mi", "mile", "cent", "per"}
_ANY_UNIT = _OTHER_UNITS | {"mw", "mva", "mvar", "mwh", "pu", "kv", "deg", "usd", "h", "in"}
# Words that suggest a column, though a header with them may mean something else.
_HINTS = {
    "pmax_mw": ("pnom", "limit", "rating"),
    "rating_mw": ("max", "snom"),
    "max_mw": ("capacity", "rating"),
}


def normalise(header: object) -> str:
    """Reduce a header to lower-case words and underscores: 'Load (MW) ' becomes 'load_mw'."""
    text = unicodedata.normalize("NFKC", str(header)).lower()
    text = re.sub(r"\bp\.u\b\.?", "pu", text).translate(str.maketrans(_SIGNS))
    return re.sub(r"[\W_]+", "_", text).strip("_")


def _words(header: str) -> list[str]:
    text = _AMPERES.sub(" amps ", _CURRENCY.sub(" usd ", header.lower()))
    return normalise(text).split("_")


def match_among(columns: tuple[str, ...], header: object) -> str | None:
    """Find the one of `columns` that differs from a header only in letter case and spacing."""
    joined = normalise(header).replace("_", "")
    return next((column for column in columns if column.replace("_", "") == joined), None)


@lru_cache(maxsize=1024)
def match_column(table: str, header: str) -> str | None:
    """Find the column of a table whose own name a header is, or None."""
    name = normalise(header)
    if table in COSTED and COEFFICIENT.fullmatch(name):
        return name
    return match_among(TABLES[table].headers, header)


@lru_cache(maxsize=1024)
def match_operating_limit(header: str) -> str | None:
    """Find the optional column of generators whose own name a header is, or None."""
    # The slash counts: "Ramp up (MW/h)" is ours, and "Startup ($/MW)" is not startup_mw.
    return match_among(tuple(OPERATING_LIMITS), header.replace("/", " per "))


@cache
def _spellings(table: str) -> dict[str, str]:
    """Map each other name of a table's columns, with and without its unit, to the column."""
    found: dict[str, str] = {}
    for column in TABLES[table].headers:
        names = NAMES.get(table, {}).get(column, [])
        found |= dict.fromkeys(names, column)
        for name in (*names, *WITH_UNIT.get(column, ()), column.replace("_", "")):
            for unit in units_of(column):
                found |= dict.fromkeys((name + unit, f"{name}in{unit}", unit + name), column)
    return found


@lru_cache(maxsize=1024)
def match_alias(table: str, header: str) -> str | None:
    """Find the column that another tool's name, or a plain English one, stands for, or None."""
    if match_column(table, header):
        return None
    return _spellings(table).get("".join(_words(header)))


def match_all(table: str, headers: Sequence[str]) -> list[str | None]:
    """Find the column that each header stands for. A column's own name wins over any other."""
    own = [match_column(table, header) for header in headers]
    others = [match_alias(table, header) for header in headers]
    return [column or (None if other in own else other) for column, other in zip(own, others)]


@lru_cache(maxsize=1024)
def suggest_column(table: str, header: str) -> str | None:
    """Find the column that an unknown header was probably meant to be, for a warning."""
    name, columns = normalise(header), TABLES[table].headers
    stem = _UNIT.sub("", name).replace("_", "")
    for column in columns:
        if stem in (_UNIT.sub("", column).replace("_", ""), *_HINTS.get(column, ())):
            return column
    if (digit := name[:-1] + name[-1:].translate(_LIKE_DIGITS)) in columns:
        return digit
    return next(iter(get_close_matches(name, columns, 1, 0.8)), None)


@lru_cache(maxsize=1024)
def in_other_units(table: str, header: str) -> str | None:
    """Find the column that a header would stand for, were it not for its unit, as in 'Pd (kW)'."""
    words = _words(header)
    bare = [word for word in words if word not in _ANY_UNIT]
    if not bare or bare == words:
        return None
    column = _spellings(table).get("".join(bare))
    return column if column and units_of(column) else None
