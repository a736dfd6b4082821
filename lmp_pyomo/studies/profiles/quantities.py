"""Check that a header or a column of units states the quantity that a profile is to hold."""

import re
from collections.abc import Hashable

from lmp_pyomo.studies.profiles.headers import UNIT, words
from lmp_pyomo.studies.profiles.tables import Column, Known, Table

BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_UNIT_WITHIN = re.compile(rf"(?<![a-z/])(?:{UNIT.pattern})(?![a-z/])", re.IGNORECASE)
# Units that no profile takes, searched for in the words of a header.
FOREIGN_UNIT = re.compile(
    r"\b(?:[kmg]?var[hs]?|[kmg]vah?|twh?|wh|(?:kilo|giga|tera)?watts?|amps?|[kmgt]j|"
    r"(?:mm)?btu|therms?)\b"
)
_ANY_UNIT = re.compile(rf"{UNIT.pattern}|{FOREIGN_UNIT.pattern}|.*/ ?(?:[kmg]wh?|mmbtu|gj)", re.I)
_UNIT_HEADER = re.compile(r"(?:.* )?(?:units?|uom)(?: of measure(?:ment)?| name)?|einheit")

_NEUTRAL = r"values?|hourly|actual|forecast(?:ed)?|day|ahead|da|rt|real|time|in|(?:19|20)\d\d"
_OF_LOAD = (
    r"total|system|net|gross|native|integrated|metered|estimated|average|avg|mean|peak|active|"
    r"power|energy|electric(?:al|ity)?|bus|nodal|zonal|zone|area"
)
# For each argument: the words that name its quantity, those that may go with them, and a model.
_VALUES = {
    "profiles": (r"loads?|(?:total)?demand|consumption|pd?", _OF_LOAD, "Load (MW)"),
    "availability": (
        r"avail(?:able|ability)?|capacity|cf|p?max(?:imum)?|forecast|fraction",
        r"factor|p|power|output|generation|wind|solar|pv|hydro",
        "Available (MW)",
    ),
    "offer_prices": (r"prices?|offers?|bids?|marginal|srmc", r"energy|costs?", "Price ($/MWh)"),
}
_MEANINGS = {
    "profiles": "loads in MW",
    "availability": "available capacity in MW or as a fraction",
    "offer_prices": "offer prices in $/MWh",
}


def _spelled(header: object) -> str:
    text = re.sub(r"(?i)[ _]per[ _](?=[kmg]wh)", "/", str(header)[:200])
    text = re.sub(r"(?i)(?<=wh)r\b", "", text)  # NYISO writes $/MWHr
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)


def units_in(header: object) -> set[str]:
    """Find the known units anywhere in a header: 'MW available' gives 'mw'."""
    return {re.sub("[. ]", "", unit.lower()) for unit in _UNIT_WITHIN.findall(_spelled(header))}


def _other_words(text: object, allowed: str) -> list[str]:
    """List what a text holds besides known units and the `allowed` words."""
    rest = _UNIT_WITHIN.sub(" ", _spelled(text))
    found = [*words(rest).split(), *re.findall(r"[^\w\s()\[\].,-]", rest)]
    return [word for word in found if not re.fullmatch(f"{_NEUTRAL}|{allowed}", word)]


def check_values_header(table: Table, header: Hashable, name: str) -> None:
    """Refuse the values of a long table unless every word of their header fits argument `name`."""
    naming, beside, model = _VALUES[name]
    units, text = units_in(header), words(header)
    is_named = any(re.fullmatch(naming, word) for word in text.split())
    # A bare 'Cost' may be one for an hour or a start, but not if its unit is that of a price.
    is_named |= name == "offer_prices" and bool(units)
    if len(units) > 1 or _other_words(header, f"{naming}|{beside}" if is_named else naming):
        raise table.error(
            f"{table.source}: column {header!r} does not hold {_MEANINGS[name]}, as far as its "
            f"header shows; convert its values if need be, and then say so with "
            f"columns={{{header!r}: {model!r}}} (--column)"
        )


def unclear_brackets(header: object) -> str:
    """Find a text in the brackets of a header of loads that could be an unknown unit; or ""."""
    texts, allowed = BRACKETS.findall(str(header)), "|".join(_VALUES["profiles"][:2])
    if units_in(header):  # then only the brackets around the unit can change it, as in (100 MW)
        texts = [text for text in texts if units_in(text) or FOREIGN_UNIT.search(words(text))]
    return next((text for text in texts if _other_words(text, allowed)), "")


def take_unit(table: Table, columns: list[Column], known: Known) -> tuple[list[Column], str]:
    """Take the columns of units out of `columns`. Return the rest, and their one unit or ""."""
    rest, unit = [], ""
    for column in columns:
        if known(column.header) or column.has_numbers() or not isinstance(column.cells, list):
            rest.append(column)
            continue
        cells = [str(cell).strip("()[]") for cell in column.cells]
        texts = [text for text in dict.fromkeys(cells) if text not in ("", "-")]
        is_headed = _UNIT_HEADER.fullmatch(words(column.header))
        has_units = any(_ANY_UNIT.fullmatch(_spelled(text)) for text in texts)
        if not texts or not (is_headed or has_units) or any(map(known, texts)):
            rest.append(column)
            continue
        for text in texts:
            if not UNIT.fullmatch(_spelled(text)):
                raise table.refuse(
                    cells.index(text),
                    f"{text!r} in column {column.header!r} is neither a name in the case nor a "
                    "unit that a profile takes; convert the values to MW or $/MWh, or, if the "
                    f"column holds no units, pass columns={{{column.header!r}: None}} (--column)",
                )
            if unit and units_in(text) != units_in(unit):
                raise table.refuse(
                    cells.index(text),
                    f"column {column.header!r} gives the unit {text}, but the table also gives "
                    f"{unit}; give all values in one unit",
                )
            unit = _spelled(text)
        table.say(f"column {column.header!r} gives the unit of the values, {unit}")
    return rest, unit


def with_unit(table: Table, header: Hashable, unit: str) -> str:
    """Add the unit from a column of units to the header of values."""
    if (own := units_in(header)) and own != units_in(unit):
        raise table.error(
            f"{table.source}: the header {header!r} states another unit than the column of units, "
            f"which says {unit}; correct one of them, or leave it out with columns= (--column)"
        )
    return str(header) if own else f"{header} ({unit})"
