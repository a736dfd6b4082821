"""Tables with a row for each period and zone, as NYISO, PJM and CAISO publish them."""

import re
from collections import Counter

from lmp_pyomo.errors import listing
from lmp_pyomo.studies.profiles.headers import REMARK, words
from lmp_pyomo.studies.profiles.tables import Column, Known, Table
from lmp_pyomo.studies.profiles.time_columns import as_text

_KEY = re.compile(r"(?:.* )?(name|zone|area|region|bus|node|location|generator|gen|unit)(?: id)?")


def _names(column: Column) -> list[str]:
    """Write the cells of a column of keys as headers. A 2 under 'zone' is 'zone 2', not a bus."""
    found = _KEY.fullmatch(words(column.header).removesuffix(" name") or "name")
    kind = found[1] if found and found[1] not in ("name", "location") else ""
    texts = [as_text(cell) for cell in column.cells]
    return [f"{kind} {text}" if kind and text.isdigit() else text for text in texts]


def widen(
    table: Table, times: list[Column], others: list[Column], known: Known
) -> tuple[list[Column], str] | None:
    """Give each zone, bus or generator that a column names a column of its own.

    Return those columns and the header of their values, and keep one row of `table` for each
    period. Return None if the table is not of this form.
    """
    keys = [c for c in others if _KEY.fullmatch(words(c.header)) and not known(c.header)]
    values = [column for column in others if column not in keys and column.has_numbers()]
    values = [column for column in values if not REMARK.search(words(column.header))]
    if not keys or not values or not times or any(known(column.header) for column in values):
        return None
    named = {key: _names(key) for key in keys}
    kinds = {key: set(names) for key, names in named.items()}
    key = max(keys, key=lambda k: (len(kinds[k]), any(map(known, kinds[k])), not k.has_numbers()))
    labels = list(zip(*(map(as_text, column.cells) for column in times)))
    if not any(map(known, kinds[key])) and (
        len(kinds[key]) == 1 or len(set(labels)) == len(labels)
    ):
        return None
    value = _choose_values(table, values)

    # The second row for a key and a label is the hour that comes twice when clocks go back.
    seen: Counter[tuple[tuple[str, ...], str]] = Counter()
    periods: dict[tuple[tuple[str, ...], int], int] = {}
    rows: dict[str, dict[int, int]] = {}
    for n, (label, name) in enumerate(zip(labels, named[key])):
        seen[label, name] += 1
        rows.setdefault(name, {})[periods.setdefault((label, seen[label, name]), n)] = n
    firsts = list(periods.values())
    for name, own in rows.items():
        for first in (first for first in firsts if first not in own):
            raise table.refuse(
                first, f"this period has no row for {name!r} in column {key.header!r}"
            )
    numbers = table.numbers([value])[:, 0]
    wide = [Column(name, numbers[[own[first] for first in firsts]]) for name, own in rows.items()]
    table.say(f"column {value.header!r} is read for each name in column {key.header!r}")
    if rest := [repr(column.header) for column in others if column not in (key, value)]:
        table.say(f"these columns are not read: {listing(rest, 30)}")
    table.keep_rows(firsts)
    table.columns = [*times, *wide]
    return wide, str(value.header)


def _choose_values(table: Table, values: list[Column]) -> Column:
    if len(values) > 1:
        raise table.error(
            f"{table.source}: has a row for each period and name, so it takes one column of "
            f"values, but has {listing(repr(column.header) for column in values)}; leave the "
            f"others out, as with columns={{{values[-1].header!r}: None}} (--column)"
        )
    return values[0]
