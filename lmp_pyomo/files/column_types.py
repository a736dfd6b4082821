"""The types of a saved table's columns, which a file without rows or fractions does not show."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

ColumnTypes = dict[str, dict[str, str]]  # by table and column: NumPy's kind, or MIXED
MIXED = "mixed"  # numbers and texts, which every format tells apart
_TYPES = {"f": float, "i": "int64", "b": bool, MIXED: object}


def column_types(tables: Mapping[str, pd.DataFrame]) -> ColumnTypes:
    """Return what `with_types` needs to restore these tables, in the types that JSON has."""

    def kind(cells: pd.Series) -> str:
        mixed = cells.dtype == object and not all(isinstance(cell, str) for cell in cells)
        return MIXED if mixed else cells.dtype.kind

    return {
        name: {str(column): kind(cells) for column, cells in table.items()}
        for name, table in tables.items()
    }


def typed(cells: pd.Series, kind: str) -> pd.Series:
    """Give a column that was read from a file the type of that kind. Any unknown kind is text."""
    return (cells.replace("", None) if kind == "f" else cells).astype(_TYPES.get(kind, str))


def with_types(saved: Mapping[str, pd.DataFrame], types: ColumnTypes) -> dict[str, pd.DataFrame]:
    """Return the tables that were read from a file, with the columns and types that they had."""
    tables = {}
    for name, kinds in types.items():
        table = saved[name] if len(saved[name]) else pd.DataFrame(columns=list(kinds))
        tables[name] = pd.DataFrame({c: typed(table[c], kind) for c, kind in kinds.items()})
    return tables
