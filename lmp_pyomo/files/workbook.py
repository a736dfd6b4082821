"""Read and write .xlsx workbooks."""

import io
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from math import isfinite
from pathlib import Path

import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import PlainCell, iter_rows, needs_apostrophe
from lmp_pyomo.files.disk import check_size, read_bytes
from lmp_pyomo.files.sheet_xml import SheetXml, read_index

MAX_CELLS = 50_000_000  # of a workbook or a matrix
SHEET_ROWS, SHEET_COLUMNS = 2**20, 2**14


def read_workbook(path: Path, used: Callable[[str], bool] = bool) -> dict[str, list[list[object]]]:
    """Read the rows of each sheet. Blank cells are "", and formulas give their stored values.

    A formula that was never calculated is refused, in the sheets whose names `used` accepts.
    """
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
            members, pending = read_index(archive)
            sheets = {name: SheetXml(archive.read(member)) for name, member in members.items()}
        # calamine holds each sheet as a full rectangle, and ends the process if that does not fit.
        if sum(xml.extent for xml in sheets.values()) > MAX_CELLS:
            raise CaseError(f"{path}: spans more than {MAX_CELLS:,} cells")
        for name in filter(used, sheets):
            _refuse_uncalculated(sheets[name], pending, f"{path}, sheet {name}")
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            return {
                name: _read_cells(book.get_sheet_by_name(name), sheets[name]) for name in sheets
            }
    except (CaseError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise CaseError(f"{path}: not a readable .xlsx workbook ({error})") from error


def read_sheet_names(path: Path) -> list[str]:
    """List the sheets of a workbook that a save is about to replace."""
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
            return list(read_index(archive)[0])
    except MemoryError:
        raise
    except Exception as error:  # the parsers of archives and of XML raise many kinds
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


def _refuse_uncalculated(xml: SheetXml, pending: bool, where: str) -> None:
    """Refuse a formula without a value. Some programs store 0, and mark the workbook `pending`."""
    for cell in xml.formulas():
        if (cell.stored is None and not cell.is_text) or (pending and cell.stored == "0"):
            raise CaseError(
                f"{where}, cell {cell.name}: the formula has no stored value, as it was never "
                "calculated; open the workbook in a spreadsheet program, recalculate it and save it"
            )


def _read_cells(sheet: CalamineSheet, xml: SheetXml) -> list[list[object]]:
    floats = xml.float_columns()  # calamine gives every number as a float
    grid: list[list[object]] = [
        [
            int(cell) if type(cell) is float and n not in floats and cell.is_integer() else cell
            for n, cell in enumerate(row)
        ]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    # calamine leaves out blank rows at the end, which in a saved table are rows like the others.
    grid += [[""] * len(grid[0]) for _ in range(len(grid), xml.last_row) if grid]
    for cell in xml.long_integers():
        if cell.stored and cell.row >= 0:
            grid[cell.row][cell.column] = int(cell.stored)
    for cell in xml.errors():  # calamine gives a blank, which would take the column's default
        if cell.row < 0:
            raise ValueError(f"a cell holds the error {cell.stored}")
        if cell.stored:
            grid[cell.row][cell.column] = cell.stored
    # Left blank, the lower rows of a merged cell would take defaults too.
    for (top, left), (bottom, _) in set(sheet.merged_cell_ranges or ()):
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row) and any(cell != "" for cell in row):
                row[left] = grid[top][left]
    return grid
