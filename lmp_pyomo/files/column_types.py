"""The types of a saved table's columns, which a file without rows or fractions does not show."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lmp_pyomo.files.cells import is_numeric
from lmp_pyomo.files.keys import plain

ColumnTypes = dict[str, dict[str, str]]  # by table and column: NumPy's kind, or one of those below
MIXED = "mixed"  # numbers and texts, which every format tells apart
TEXT = "O"
_GAPS = "?"  # ends the kind of a column whose blank cells are missing values, not empty texts
_NULLABLE = ("Int64", "Float64", "boolean")
_TYPES = {"f": float, "i": "int64", "b": bool, MIXED: object} | {k: k for k in _NULLABLE}


def column_types(tables: Mapping[str, pd.DataFrame]) -> ColumnTypes:
    """Return what `with_types` needs to restore these tables, in the types that JSON has."""

    def kind(cells: pd.Series) -> str:
        if is_numeric(cells):
            return cells.dtype.kind.replace("u", "i")
        if str(cells.dtype) in _NULLABLE:
            return str(cells.dtype)
        texts = len(cells) > 0 and all(isinstance(cell, str) for cell in cells)
        mixed = cells.dtype == object and not texts
        return (MIXED if mixed else cells.dtype.kind) + _GAPS * bool(cells.isna().any())

    return {
        name: {str(column): kind(cells) for column, cells in table.items()}
        for name, table in tables.items()
    }


def typed(cells: pd.Series, kind: str) -> pd.Series:
    """Give a column that was read from a file the type of that kind. Any unknown kind is text."""
    if kind.endswith(_GAPS):
        return typed(cells, kind.removesuffix(_GAPS)).mask(cells.isna() | (cells == ""))
    if kind in ("f", *_NULLABLE) and not is_numeric(cells):
        cells = cells.astype(object).mask(cells == "")
    try:
        found = cells.astype(_TYPES.get(kind, str))
    except (ValueError, TypeError) as error:
        raise ValueError(f"column {cells.name}: {error}") from error
    if kind in ("i", "b") and (found != cells).any():  # astype would take 1.5 for 1, "no" for True
        raise ValueError(f"column {cells.name} holds {cells[found != cells].tolist()[0]!r}")
    return found


def with_types(saved: Mapping[str, pd.DataFrame], types: ColumnTypes) -> dict[str, pd.DataFrame]:
    """Return the tables that were read from a file, with the columns and types that they had."""
    tables = {}
    for name, kinds in types.items():
        table = saved[name] if len(saved[name]) else pd.DataFrame(columns=list(kinds))
        try:
            tables[name] = pd.DataFrame({c: typed(table[c], kind) for c, kind in kinds.items()})
        except KeyError as error:
            raise ValueError(f"table {name} lacks the column {error}") from error
        except ValueError as error:
            raise ValueError(f"table {name}, {error}") from error
    return tables


def storable(table: pd.DataFrame) -> pd.DataFrame:
    """Turn what no format holds, such as the dates in a user's own column, into texts."""

    def column(cells: pd.Series) -> pd.Series:
        if is_numeric(cells) or str(cells.dtype) in _NULLABLE:
            return cells
        values = [None if pd.isna(cell) is True else plain(cell) for cell in cells]
        return pd.Series([str(v) if isinstance(v, list) else v for v in values], cells.index)

    return pd.DataFrame({str(name): column(cells) for name, cells in table.items()})


def layout_of(tables: Mapping[str, pd.DataFrame]) -> dict[str, object]:
    """Return the value "layout" of a saved report, by which `laid_out` restores its tables."""
    return {"columns": column_types(tables), "rows": {k: len(t) for k, t in tables.items()}}


def laid_out(
    head: Mapping[str, Any], saved: Mapping[str, pd.DataFrame], older: ColumnTypes | None = None
) -> dict[str, pd.DataFrame]:
    """Return a saved report's tables with their types, and refuse any that has lost rows.

    A file of an earlier release has no layout. For it, `older` gives the columns that each table
    always had, and any further column holds floats.
    """
    if "layout" not in head and older is not None:
        types = {k: dict.fromkeys(saved[k].columns, "f") | own for k, own in older.items()}
        return with_types(saved, types)
    for name, count in head["layout"].get("rows", {}).items():
        if len(saved[name]) != count:
            raise ValueError(f"table {name} has {len(saved[name]):,} rows, not {count:,}")
    return with_types(saved, head["layout"]["columns"])


def kinds_of(texts: str = "", integers: str = "", floats: str = "") -> dict[str, str]:
    """Return the kinds of a table's columns, given the names of each sort with spaces between."""
    sorts = (("i", integers), (TEXT, texts), ("f", floats))
    return {name: kind for kind, names in sorts for name in names.split()}


def indexed(table: pd.DataFrame) -> pd.DataFrame:
    """Make a saved table's first column its index again."""
    return table.set_index(table.columns[0])


def by_ids(table: pd.DataFrame, element: str) -> pd.DataFrame:
    """Restore a table whose first column is its index, and whose other headers are ids."""
    table = indexed(table)
    return table.set_axis(pd.Index(list(map(int, table.columns)), "int64", name=element), axis=1)
