"""Texts and tables on disk. Knows nothing of cases or results."""

from lmp_pyomo.files.cells import cells_of, column_of, unguard
from lmp_pyomo.files.disk import (
    StrPath,
    check_size,
    read_bytes,
    replace_file,
    reporting,
    write_text,
)
from lmp_pyomo.files.tables import MANIFEST, read_tables, write_tables
from lmp_pyomo.files.workbook import MAX_CELLS, SHEET_COLUMNS, SHEET_ROWS, read_workbook

__all__ = [
    "MANIFEST",
    "MAX_CELLS",
    "SHEET_COLUMNS",
    "SHEET_ROWS",
    "StrPath",
    "cells_of",
    "check_size",
    "column_of",
    "read_bytes",
    "read_tables",
    "read_workbook",
    "replace_file",
    "reporting",
    "unguard",
    "write_tables",
    "write_text",
]
