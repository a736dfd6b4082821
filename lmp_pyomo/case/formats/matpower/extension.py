"""`mpc.lmp_pyomo`: what a saved .m file holds beyond MATPOWER's matrices.

It has the format version, the name, and for each table the columns that the matrices would give
back changed or not at all: a row of names, a row of types, then the cells.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case.case import Case, assemble, tables_of
from lmp_pyomo.case.formats.matpower.from_mpc import from_struct
from lmp_pyomo.case.formats.matpower.to_mpc import CONTROL, to_struct
from lmp_pyomo.case.formats.spreadsheet import check_format
from lmp_pyomo.case.tables.error_log import Problems, quietly
from lmp_pyomo.case.tables.fingerprint import content, fingerprint
from lmp_pyomo.case.tables.schema import FORMAT, MARKET_TABLES, TABLES
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files import cells_of

_TYPES = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}


def supplement(case: Case, mpc: Mapping[str, Any]) -> dict[str, Any]:
    with quietly():
        plain = tables_of(from_struct(mpc, "", case.source))
    if market := [table for table in MARKET_TABLES if len(getattr(case, table))]:
        Problems(case.source).warn(
            f"the .m file keeps {', '.join(market)}, but MATPOWER will not enforce them"
        )
    fields: dict[str, Any] = {"format_version": FORMAT, "name": _escape(case.name)}
    for table, frame in tables_of(case).items():
        ours, theirs = frame.reset_index(), plain[table].reset_index()
        common = theirs.iloc[: len(ours)]
        columns = [
            [str(name), _TYPES.get(cells.dtype.kind, "any"), *cells_of(cells)]
            for name, cells in ours.items()
            if name not in common
            or len(common) != len(ours)
            or content(cells) != content(common[name])
            or (name == TABLES[table].row and len(theirs) != len(ours))
        ]
        columns += [[name, "absent", *[""] * len(ours)] for name in theirs if name not in ours]
        if columns:
            rows = zip(*columns)
            fields[table] = [[_escape(c) if isinstance(c, str) else c for c in r] for r in rows]
    return fields


def restored(mpc: Mapping[str, Any], name: str, source: str) -> Case:
    """The case in a struct. Where the matrices were edited against the supplement, they win."""
    fields = mpc.get("lmp_pyomo")
    if fields is None:
        return from_struct(mpc, name, source)
    if not isinstance(fields, dict):
        raise CaseError(f"{source}: mpc.lmp_pyomo is not a struct")
    check_format(_cell(fields.get("format_version", "")), source)
    plain = from_struct(mpc, str(_cell(fields.get("name", name))), source)
    if not any(table in fields for table in TABLES):
        return plain
    tables = {t: _table(frame, fields.get(t), t, source) for t, frame in tables_of(plain).items()}
    try:
        with quietly():
            case = assemble(tables, plain.base_mva, plain.name, Problems(source))
            if fingerprint(from_struct(to_struct(case), "", source)) == fingerprint(plain):
                return case
    except CaseError:
        pass
    Problems(source).warn(
        "the matrices no longer agree with mpc.lmp_pyomo, which is left out: blocks are read as "
        "cost points and bids as units, and columns that MATPOWER lacks are not read"
    )
    return plain


def _table(plain: pd.DataFrame, rows: Any, table: str, source: str) -> pd.DataFrame:
    if rows is None:
        return plain
    try:
        if not isinstance(rows, list) or len(rows) < 2:
            raise ValueError("it needs a row of names and a row of types")
        frame = plain.reset_index().iloc[: len(rows) - 2]
        columns = dict(frame.items()) if len(frame) == len(rows) - 2 else {}
        for name, kind, *cells in zip(*([_cell(cell) for cell in row] for row in rows)):
            if kind == "absent":
                columns.pop(name, None)
            elif kind in ("any", *_TYPES.values()):
                column = pd.Series(cells, dtype=None if cells else object)
                columns[str(name)] = column if kind == "any" else column.astype(kind)
            else:
                raise ValueError(f"{kind!r} is not a type")
        return pd.DataFrame(columns)
    except (TypeError, ValueError, OverflowError) as error:
        raise CaseError(f"{source}: mpc.lmp_pyomo.{table} is damaged: {error}") from error


def _escape(text: str) -> str:
    return CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", text.replace("\\u", "\\u005cu"))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return re.sub(r"\\u([0-9a-f]{4})", lambda match: chr(int(match[1], 16)), value)
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else str(value)
