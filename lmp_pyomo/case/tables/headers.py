"""Match the column names that people type to those of the schema."""

import re
from difflib import get_close_matches
from functools import lru_cache

from lmp_pyomo.case.tables.schema import COEFFICIENT, TABLES

_UNIT = re.compile(r"_(mw|mva|mvar|pu|deg|kv|bus)$")
# Other tools' words for a column. They only prompt a warning: their units may differ.
_HINTS = {
    "bus": ("id", "number", "busi"),
    "load_mw": ("pd", "demand"),
    "load_mvar": ("qd",),
    "in_service": ("status",),
    "pmax_mw": ("capacity", "max", "maxp", "pnom", "limit", "rating"),
    "pmin_mw": ("min", "minp"),
    "qmax_mvar": ("maxq",),
    "qmin_mvar": ("minq",),
    "cost_c1": ("cost", "price", "marginalcost", "offer"),
    "rating_mw": (
        *("limit", "ratea", "rate", "capacity", "max", "pmax", "smax", "fmax", "snom"),
        *("flowlimit", "linelimit", "thermallimit", "maxflow"),
    ),
    "max_mw": ("limit", "capacity", "rating"),
    "r_pu": ("resistance",),
    "x_pu": ("reactance",),
    "tap": ("ratio",),
}


def normalise(header: object) -> str:
    """Reduce a header to lower-case words and underscores: 'Load (MW) ' becomes 'load_mw'."""
    return re.sub(r"[\W_]+", "_", str(header).lower().replace("p.u.", "pu")).strip("_")


def match_among(columns: tuple[str, ...], header: object) -> str | None:
    """Find the one of `columns` that differs from a header only in letter case and spacing."""
    joined = normalise(header).replace("_", "")
    return next((column for column in columns if column.replace("_", "") == joined), None)


@lru_cache(maxsize=1024)
def match_column(table: str, header: str) -> str | None:
    """Find the column that a header stands for in a table of a case, or None.

    Every table, from a file or from pandas, has its headers matched here.
    """
    name = normalise(header)
    if table == "generators" and COEFFICIENT.fullmatch(name):
        return name
    return match_among(TABLES[table].headers, header)


@lru_cache(maxsize=1024)
def suggest_column(table: str, header: str) -> str | None:
    """Find the column that an unknown header was probably meant to be, for a warning."""
    name, columns = normalise(header), TABLES[table].headers
    stem = _UNIT.sub("", name).replace("_", "")
    for column in columns:
        if stem in (_UNIT.sub("", column).replace("_", ""), *_HINTS.get(column, ())):
            return column
    return next(iter(get_close_matches(name, columns, 1, 0.8)), None)
