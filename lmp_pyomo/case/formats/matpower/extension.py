"""`mpc.lmp_pyomo`: what a saved .m file holds beyond MATPOWER's matrices.

It has the format version, the name, and for each table the columns that the matrices would give
back changed or not at all: a row of names, a row of types, then the cells.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case.formats.matpower.from_mpc import from_mpc
from lmp_pyomo.case.formats.matpower.to_mpc import CONTROL, to_mpc
from lmp_pyomo.case.formats.version import FORMAT_VERSION, check_format_version, from_version_1
from lmp_pyomo.case.tables.case_data import CaseData, tables_of
from lmp_pyomo.case.tables.error_log import ErrorLog, suppress_warnings
from lmp_pyomo.case.tables.fingerprint import encode_column, fingerprint
from lmp_pyomo.case.tables.schema import MARKET_TABLES, TABLES
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import PlainCell, to_cells

_TYPES = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}


def build_extension(case: CaseData, mpc: Mapping[str, object]) -> dict[str, Any]:
    """Make the fields of `mpc.lmp_pyomo`, from what the struct `mpc` loses of the case."""
    with suppress_warnings():
        standard = tables_of(from_mpc(mpc, "", case.source))
    if market := [table for table in MARKET_TABLES if len(getattr(case, table))]:
        ErrorLog(case.source).warn(
            f"the .m file keeps {', '.join(market)}, but MATPOWER will not enforce them"
        )
    if "branch_g" in mpc:
        ErrorLog(case.source).warn("the .m file keeps g_pu, but MATPOWER will leave it out")
    fields: dict[str, Any] = {"format_version": FORMAT_VERSION, "name": _escape(case.name)}
    for table, frame in tables_of(case).items():
        ours, theirs = frame.reset_index(), standard[table].reset_index()
        common = theirs.iloc[: len(ours)]
        columns = [
            [str(name), _TYPES.get(cells.dtype.kind, "any"), *to_cells(cells)]
            for name, cells in ours.items()
            if name not in common
            or len(common) != len(ours)
            or encode_column(cells) != encode_column(common[name])
            or (name == TABLES[table].id_column and len(theirs) != len(ours))
        ]
        columns += [[name, "absent", *[""] * len(ours)] for name in theirs if name not in ours]
        if columns:
            rows = zip(*columns)
            fields[table] = [[_escape(c) if isinstance(c, str) else c for c in r] for r in rows]
    return fields


def from_extended_mpc(mpc: Mapping[str, object], name: str, source: str) -> CaseData:
    """Make a case of a struct and its `mpc.lmp_pyomo`. If the two disagree, the matrices win."""
    fields = mpc.get("lmp_pyomo")
    if fields is None:
        return from_mpc(mpc, name, source)
    if not isinstance(fields, dict):
        raise CaseError(f"{source}: mpc.lmp_pyomo is not a struct")
    check_format_version(version := _read_cell(fields.get("format_version", "")), source)
    standard = from_mpc(mpc, str(_read_cell(fields.get("name", name))), source)
    if not any(table in fields for table in TABLES):
        return standard
    log = ErrorLog(source)
    tables = {
        table: _extend_table(frame, fields.get(table), table, version == 1, log)
        for table, frame in tables_of(standard).items()
    }
    with suppress(CaseError), suppress_warnings():
        case = CaseData(tables, standard.base_mva, standard.name, log)
        log.raise_errors()
        if fingerprint(from_mpc(to_mpc(case), "", source)) == fingerprint(standard):
            return case
    log.warn(
        "the matrices no longer agree with mpc.lmp_pyomo, which is left out: blocks are read as "
        "cost points and bids as generators, and columns that MATPOWER lacks are not read"
    )
    return standard


def _extend_table(
    standard: pd.DataFrame, rows: object, table: str, is_version_1: bool, log: ErrorLog
) -> pd.DataFrame:
    """Lay the saved columns in `rows` over the table that the standard matrices give."""
    if rows is None:
        return standard
    try:
        if not isinstance(rows, list) or len(rows) < 2:
            raise ValueError("it needs a row of names and a row of types")
        frame = standard.reset_index().iloc[: len(rows) - 2]
        columns = dict(frame.items()) if len(frame) == len(rows) - 2 else {}
        saved = {}
        for name, kind, *cells in zip(*([_read_cell(cell) for cell in row] for row in rows)):
            if kind == "absent":
                columns.pop(name, None)
            elif kind in ("any", *_TYPES.values()):
                column = pd.Series(cells, dtype=None if cells else object)
                saved[str(name)] = column if kind == "any" else column.astype(kind)
            else:
                raise ValueError(f"{kind!r} is not a type")
        added = pd.DataFrame(saved)
        if is_version_1:
            added = from_version_1(table, added, log)
        return pd.DataFrame(columns | dict(added.items()))
    except (TypeError, ValueError, OverflowError) as error:
        raise CaseError(f"{log.source}: mpc.lmp_pyomo.{table} is damaged: {error}") from error


def _escape(text: str) -> str:
    """Write the characters that a MATLAB text cannot hold as Unicode escapes."""
    return CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", text.replace("\\u", "\\u005cu"))


def _read_cell(value: object) -> PlainCell:
    if isinstance(value, str):
        return re.sub(r"\\u([0-9a-f]{4})", lambda match: chr(int(match[1], 16)), value)
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else str(value)
