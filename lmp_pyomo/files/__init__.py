"""Texts and tables on disk. Knows nothing of cases or results."""

from lmp_pyomo.files.cells import cells_of, column_of, unguard
from lmp_pyomo.files.disk import (
    StrPath,
    check_size,
    check_writable,
    read_bytes,
    replace_file,
    reporting,
    write_text,
)
from lmp_pyomo.files.table_store import MANIFEST, read_tables, write_tables
from lmp_pyomo.files.workbook import (
    MAX_CELLS,
    SHEET_COLUMNS,
    SHEET_ROWS,
    read_workbook,
    sheet_names,
)

__all__ = [
    "MANIFEST",
    "MAX_CELLS",
    "SHEET_COLUMNS",
    "SHEET_ROWS",
    "StrPath",
    "cells_of",
    "check_size",
    "check_writable",
    "column_of",
    "read_bytes",
    "read_tables",
    "read_workbook",
    "replace_file",
    "reporting",
    "sheet_names",
    "unguard",
    "write_tables",
    "write_text",
]
