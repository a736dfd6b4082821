"""Read and write .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import PlainCell, iter_rows, needs_apostrophe
from lmp_pyomo.files.disk import check_size, read_bytes

MAX_CELLS = 50_000_000  # of a workbook or a matrix
SHEET_ROWS, SHEET_COLUMNS = 2**20, 2**14
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_workbook(path: Path) -> dict[str, list[list[object]]]:
    """Read the rows of each sheet. Blank cells are "", and formulas give their stored values."""
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, not about data
            return _read_sheets(data, path)
    except (CaseError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise CaseError(f"{path}: not a readable .xlsx workbook ({error})") from error


def read_sheet_names(path: Path) -> list[str]:
    """List the sheets of a workbook that a save is about to replace."""
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return list(load_workbook(file, read_only=True).sheetnames)
    except MemoryError:
        raise
    except Exception as error:  # as in read_workbook
        raise CaseError(
            f"{path}: is there already, and is not a readable .xlsx workbook; delete it, or save "
            "elsewhere"
        ) from error


def encode_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Make the bytes of a workbook that has a sheet for each table."""
    from openpyxl import Workbook  # slow to import, and rarely needed
    from openpyxl.cell import WriteOnlyCell

    for name, frame in tables.items():
        _check_sheet(name, frame)
    book = Workbook(write_only=True)

    def make_cell(sheet: object, value: PlainCell) -> object:
        if isinstance(value, str):
            marked = needs_apostrophe(value, formulas=value.startswith("'"))
            text, kind = f"'{value}" if marked else value, "s"
        elif isinstance(value, bool):
            return value
        else:  # openpyxl would round to 16 digits
            text, kind = repr(value), "n" if isfinite(value) else "s"
        made = WriteOnlyCell(sheet, text or None)
        made.data_type = kind
        if text.startswith("="):
            made.quotePrefix = True  # so that it stays text when the cell is edited
        return made

    out = io.BytesIO()
    try:
        for name, frame in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for row in iter_rows(frame):
                sheet.append([make_cell(sheet, value) for value in row])
            sheet.close()
        book.save(out)
    except BaseException as error:
        _close_writers(book.worksheets)
        if isinstance(error, OSError):
            raise ValueError(
                f"{error.strerror} (a workbook passes through temporary files)"
            ) from error
        raise
    return out.getvalue()


def _close_writers(sheets: Sequence[object]) -> None:
    """Close the sheets' temporary files, or each would print a traceback when it is freed."""
    for sheet in sheets:
        writer = getattr(sheet, "_writer", None)
        for part, step in (
            (getattr(sheet, "_rows", None), "close"),
            (writer, "close"),
            (writer, "cleanup"),
        ):
            with suppress(Exception):  # the first failure is the one to report
                getattr(part, step)()


def _check_sheet(name: str, frame: pd.DataFrame) -> None:
    if len(frame) >= SHEET_ROWS or frame.shape[1] > SHEET_COLUMNS:
        raise ValueError(f"table {name} is larger than a sheet can be; save it as CSV")
    unfit = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
    for number, row in enumerate(iter_rows(frame)):
        for text in (cell for cell in row if isinstance(cell, str)):
            if len(text) >= 2**15 - 1 or unfit.search(text):
                raise ValueError(
                    f"table {name}, row {number}: a sheet cannot hold the text {text!r:.40}, "
                    "which is too long or has a control character"
                )


def _read_sheets(data: bytes, path: Path) -> dict[str, list[list[object]]]:
    from openpyxl import load_workbook

    def walk(values: bool) -> Iterator[tuple[str, Sequence[Any]]]:
        count = 0
        with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=values)) as book:
            for sheet in book.worksheets:
                grids.setdefault(sheet.title, [])
                with sheet._get_source() as source:  # read-only sheets do not list them
                    merged[sheet.title] = _MERGED.findall(source.read())
                sheet.reset_dimensions()  # some programs state them wrongly
                for row in sheet.iter_rows():
                    count += len(row) + 10
                    if count > MAX_CELLS:
                        raise CaseError(f"{path}: has more than the limit of {MAX_CELLS:,} cells")
                    yield sheet.title, row

    grids: dict[str, list[list[object]]] = {}
    merged: dict[str, list[bytes]] = {}
    formulas = set()
    for name, row in walk(values=False):
        formulas |= {(name, cell.coordinate) for cell in row if cell.data_type == "f"}
        grids[name].append(["" if cell.value is None else cell.value for cell in row])
    for name, row in walk(values=True) if formulas else ():
        for cell in (c for c in row if (name, getattr(c, "coordinate", "")) in formulas):
            if cell.value is None and cell.data_type != "str":
                raise CaseError(
                    f"{path}, sheet {name}, cell {cell.coordinate}: the formula has no stored "
                    "value; open the workbook in a spreadsheet program and save it"
                )
            grids[name][cell.row - 1][cell.column - 1] = "" if cell.value is None else cell.value
    for name, grid in grids.items():
        width = max(map(len, grid), default=0)
        if width * len(grid) > MAX_CELLS:
            raise CaseError(f"{path}, sheet {name}: spans more than {MAX_CELLS:,} cells")
        for cells in grid:
            cells += [""] * (width - len(cells))
        _fill_down(grid, merged[name])
    return grids


def _fill_down(grid: list[list[object]], ranges: list[bytes]) -> None:
    """Copy a cell merged over several rows into each; left blank, they would take defaults."""
    from openpyxl.utils import range_boundaries

    for cells in set(ranges):
        left, top, _, bottom = range_boundaries(cells.decode())
        for row in grid[top:bottom]:
            if any(cell != "" for cell in row) and left <= len(row):
                row[left - 1] = grid[top - 1][left - 1]
