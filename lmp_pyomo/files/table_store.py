"""Several tables as a workbook or as a folder of CSV files."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import add_apostrophe, iter_rows, parse_column, strip_apostrophe
from lmp_pyomo.files.delimited import split_rows
from lmp_pyomo.files.disk import (
    StrPath,
    file_errors,
    read_bytes,
    replace_file,
    replace_files,
)
from lmp_pyomo.files.workbook import encode_workbook, read_workbook

MANIFEST = ".lmp-tables"  # lists the tables of a folder's last save
_TABLE_NAME = re.compile(r"\w[\w -]{0,30}")  # fit for a file and for a sheet


def write_tables(path: StrPath, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write a workbook if `path` ends in .xlsx, and otherwise a folder of CSV files.

    Indices are left out. In a folder, the tables of an earlier save go and other files stay.
    A text that would pass for a formula or a number gets a leading apostrophe where the format
    cannot mark it as text.
    """
    path = Path(path)
    for name in tables:
        if not _TABLE_NAME.fullmatch(name):
            raise CaseError(f"{path}: {name!r} cannot name a table; use up to 31 letters or digits")
    with file_errors(path, "written"):
        if path.suffix.lower() == ".xlsx":
            replace_file(path, encode_workbook(tables))
            return
        contents = {f"{name}.csv": _encode_csv(frame) for name, frame in tables.items()}
        contents[MANIFEST] = "".join(f"{name}\n" for name in tables).encode()
        replace_files(path, contents, [f"{name}.csv" for name in read_manifest(path) or []])


def read_tables(path: StrPath) -> dict[str, pd.DataFrame]:
    """Read what `write_tables` wrote.

    Columns of integers, floats and booleans come back as int64, float64 and bool, and texts as
    str. A missing value comes back as NaN among numbers and as "" elsewhere. Mixed columns and
    those of an empty table are of type object; dates and other objects come back as their text.
    """
    path = Path(path)
    with file_errors(path, "read"):
        if path.is_dir():
            names = read_manifest(path)
            names = sorted(p.stem for p in path.glob("*.csv")) if names is None else names
            grids = {name: _read_csv(path / f"{name}.csv") for name in names}
        else:
            grids = read_workbook(path)
        return {name: _to_frame(rows, f"{path}, {name}") for name, rows in grids.items()}


def _encode_csv(frame: pd.DataFrame) -> bytes:
    out = io.StringIO()
    rows = ([add_apostrophe(c) if type(c) is str else c for c in row] for row in iter_rows(frame))
    csv.writer(out).writerows(rows)
    text = out.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _read_csv(path: Path) -> list[list[object]]:
    text = read_bytes(path).decode("utf-8-sig")
    return [cells for _, cells in split_rows(text, path) if cells]


def _to_frame(rows: list[list[object]], where: str) -> pd.DataFrame:
    header, *body = rows or [[]]
    for number, row in enumerate(body, 1):
        if len(row) != len(header):
            raise CaseError(f"{where}, row {number}: {len(row)} cells for {len(header)} columns")
    frame = pd.DataFrame({n: parse_column([row[n] for row in body]) for n in range(len(header))})
    return frame.set_axis([strip_apostrophe(str(name)) for name in header], axis=1)


def read_manifest(folder: Path) -> list[str] | None:
    """List the tables of a folder's last save, in their order; None if it was made by hand."""
    if not (folder / MANIFEST).is_file():
        return None
    lines = read_bytes(folder / MANIFEST).decode().splitlines()
    return [name for name in lines if _TABLE_NAME.fullmatch(name)]
