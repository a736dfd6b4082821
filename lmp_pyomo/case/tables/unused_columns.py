"""Warn of the columns of a table that are not used, where prices may have needed them."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.schema import FLAG_WORDS, TABLES

# The columns without which prices are rarely right, each with what its absence means.
_SET_PRICES = {
    "buses": {"load_mw": "no bus has a load"},
    "generators": {
        "pmax_mw": "output has no limit",
        "cost_c1": "no generator has an offer",
    },
    "branches": {"rating_mw": "flows have no limit"},
    "interfaces": {"max_mw": "flows have no upper limit"},
    "interface_branches": {"weight": "each branch has the weight 1"},
    "reserve_offers": {"price": "reserve is free"},
}
# Words that tell of a lesser column. They count only if the table lacks it.
_TELLING = {
    "buses": {"load_mvar": {"reactive", "mvar"}},
    "generators": {"pmin_mw": {"min", "minimum", "pmin"}},
    "branches": {"b_pu": {"b", "susceptance"}},
    "links": {
        "pmin_mw": {"min", "minimum", "pmin"},
        "loss_rate": {"loss", "losses", "efficiency"},
        "cost_c1": {"cost", "price"},
    },
    "reserve_requirements": {"zone": {"zone", "area", "region"}},
    "storage": {
        "discharge_efficiency": {"dispatch"},
        "charge_efficiency": {"efficiency", "eff", "eta", "rte"},
        "cyclic": {"cyclic"},
        "final_mwh": {"final", "end", "terminal"},
        "initial_mwh": {"initial", "init", "start", "soc"},
    },
}
_NOT_OF_STORES = {"min_mwh", "min_soc", "soc_min", "cost_c1", "marginal_cost", "standing_loss"}
_STATUS_WORDS = {"status", "stat", "state", "service", "outage", "available", "committed", "active"}
_STATUS_WORDS |= {"operational", "operating", "retired", "closed", "open", "on", "off", "online"}
_COUNT_WORDS = {"circuits", "parallel", "units", "count"}
_TIME_WORDS = {"hour", "period", "time", "date", "interval", "he"}
_ID_WORDS = {"id", "uid", "no", "nr", "num", "number", "index", "idx", "key", "code", "ref"}
_DURATIONS = {"time", "up", "down", "hr", "hours"}  # as in a minimum up time
# The package gives these columns a meaning of its own, in plots, add-ons and .m files.
_PUT_TO_USE = {"x", "y", "longitude", "latitude", "co2_t_per_mwh", "mbase"}

Columns = Mapping[Hashable, pd.Series]


def _numbers(cells: pd.Series) -> np.ndarray:
    """Return the cells of a column that are numbers, with or without a unit after them."""
    if cells.dtype.kind in "iuf":
        return cells.dropna().to_numpy(float)
    leading = cells.astype(str).str.extract(r"^\s*([-+]?\d*\.?\d+)[\d.,]*\s*\D*$", expand=False)
    return leading.dropna().to_numpy(float)


def _could_be(table: str, column: str, header: str, cells: pd.Series, is_first: bool) -> bool:
    """Whether an unused column could be the missing `column`."""
    values = _numbers(cells)
    if column != TABLES[table].id_column:
        return len(values) > 0
    distinct = len(np.unique(values)) == len(cells) and not (values % 1).any()
    # Few tables but the buses' have ids, so elsewhere the header or its place must suggest them.
    likely = table == "buses" or is_first or _ID_WORDS & set(headers.normalise(header).split("_"))
    return bool(distinct and likely) and not np.array_equal(values, np.arange(1, len(cells) + 1))


def warn_of_unused(
    table: str,
    unused: Columns,
    present: Sequence[str],
    not_needed: Collection[str],
    log: ErrorLog,
) -> None:
    """Warn of each `unused` column that looks like a known one or may stand for a missing one.

    `present` names the table's columns in order, and `not_needed` those that the rest of the case
    makes up for.
    """
    if table == "generators":
        unused = {h: c for h, c in unused.items() if not headers.match_operating_limit(str(h))}
    explained = set()
    for header in unused:
        cause = _resemblance(table, str(header), present)
        # A complete table has been through here, or was saved, so its columns are the user's own.
        if not cause and not set(TABLES[table].headers) <= set(present):
            cause = _effect_on_rows(table, str(header), unused[header], present)
        if cause:
            log.warn(f"{table}: column {header!r} is kept but not used; {cause}")
            explained.add(header)
    missing = {c: effect for c, effect in _SET_PRICES.get(table, {}).items() if c not in present}
    key = TABLES[table].id_column
    if key not in present:
        missing[key] = "the rows are numbered from 1"
    for column, effect in missing.items():
        candidates = [
            repr(header)
            for header, cells in ({} if column in not_needed else unused).items()
            if header not in explained
            and header not in _PUT_TO_USE
            and _could_be(table, column, str(header), cells, str(header) == present[0])
        ]
        if candidates:
            log.warn(
                f"{table}: there is no column {column}, so {effect}. These columns hold numbers "
                f"but are not used: {', '.join(candidates)}. If one of them is meant, name it "
                f"{column}; if none is, add that column to silence this warning"
            )


def _resemblance(table: str, header: str, present: Sequence[str]) -> str:
    """Say which known column a header resembles, and why it is not that; "" if there is none."""
    if column := headers.match_alias(table, header):
        if column == "name" or (column == TABLES[table].id_column and table != "buses"):
            return ""
        if column in present:
            return f"only {column} counts"
        if column in ("in_service", "type"):
            return f"its values are not those of {column}, so translate them and name it {column}"
        return f"did you mean {column}?"
    similar = headers.suggest_column(table, header)
    if (column := headers.in_other_units(table, header)) and (similar or column not in present):
        return f"its unit is not that of {column}, so convert it and name it {column}"
    if similar:
        effect = "" if similar in present else _SET_PRICES.get(table, {}).get(similar, "")
        return f"did you mean {similar}?" + f" Without that column, {effect}" * bool(effect)
    words = set(headers.normalise(header).split("_"))
    for column, telling in _TELLING.get(table, {}).items():
        if words & telling and not words & _DURATIONS:
            if column not in present:
                return f"did you mean {column}?"
            if table == "storage":  # `case.add` makes every column, with defaults that flatter
                return f"set {column} in its place"
    if table == "storage" and headers.normalise(header) in _NOT_OF_STORES:
        return "a store has no such limit, loss or cost, unless an add-on of yours reads it"
    return ""


def _effect_on_rows(table: str, header: str, cells: pd.Series, present: Sequence[str]) -> str:
    """Say how the rows count, if a column seems to switch, multiply or date them; or else ""."""
    words, values = set(headers.normalise(header).split("_")), set(cells.astype(str).str.lower())
    flags = values <= {"0", "1", "0.0", "1.0", "", "nan", *FLAG_WORDS}
    if words & _STATUS_WORDS and (flags or "status" in words):
        if "in_service" in TABLES[table].columns:
            return "every row is in service. Did you mean in_service?" * (
                "in_service" not in present
            )
        way = "give a bus the type isolated" if table == "buses" else "leave it out"
        return f"every row counts. To switch one off, {way}"
    if words & _COUNT_WORDS and table != "buses" and (_numbers(cells) != 1).any():
        return "each row counts once, so give each generator or circuit a row of its own"
    if words & _TIME_WORDS and table in ("offers", "bids") and len(values) > 1:
        return "all rows count in one period. For several periods, use time_series"
    return ""
