"""Match the column names that people type to those of the schema."""

import re
from difflib import get_close_matches
from functools import lru_cache

from lmp_pyomo.case.schema import COEFFICIENT, TABLES

_UNIT = re.compile(r"_(mw|mvar|pu|deg|kv|bus)$")
# Other tools' words for a column. They only prompt a warning: their units may differ.
_HINTS = {
    "id": "bus",
    "number": "bus",
    "bus_i": "bus",
    "pd": "load_mw",
    "qd": "load_mvar",
    "demand": "load_mw",
    "status": "in_service",
    "capacity": "pmax_mw",
    "cost": "cost_c1",
    "price": "cost_c1",
    "marginal_cost": "cost_c1",
    "limit": "rating_mw",
    "ratea": "rating_mw",
    "rate_a": "rating_mw",
    "resistance": "r_pu",
    "reactance": "x_pu",
    "ratio": "tap",
}


def plain(header: object) -> str:
    """'Load (MW) ' becomes 'load_mw'."""
    return re.sub(r"[\W_]+", "_", str(header).lower().replace("p.u.", "pu")).strip("_")


@lru_cache(maxsize=1024)
def known(table: str, header: str) -> str | None:
    """The column that a header stands for, whatever its letter case and spacing."""
    name, schema = plain(header), TABLES[table]
    if table == "generators" and COEFFICIENT.fullmatch(name):
        return name
    joined = name.replace("_", "")
    return next((c for c in (schema.row, *schema.columns) if c.replace("_", "") == joined), None)


@lru_cache(maxsize=1024)
def resembled(table: str, header: str) -> str | None:
    """The known column that an unknown header was probably meant to be."""
    name, columns = plain(header), [TABLES[table].row, *TABLES[table].columns]
    stem = _UNIT.sub("", name)
    for column in columns:
        if stem == _UNIT.sub("", column) or _HINTS.get(stem) == column:
            return column
    return next(iter(get_close_matches(name, columns, 1, 0.8)), None)
