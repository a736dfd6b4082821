"""Write texts and tables so that a failure leaves the earlier files whole, and read them back."""

import csv
import io
import os
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from math import isfinite, nan
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.errors import CaseError

MAX_BYTES = 256 * 2**20  # of a file, and of what it unpacks to
MAX_CELLS = 50_000_000  # of a workbook or a matrix
MANIFEST = ".lmp-tables"  # lists the tables of a folder's last save
_TABLE_NAME = re.compile(r"\w[\w -]{0,30}")  # fit for a file and for a sheet
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FLAGS = {"true": True, "false": False}

StrPath = str | os.PathLike[str]


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text."""
    with _reporting(path, "written"):
        _replace_file(Path(path), text.encode())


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
    with _reporting(path, "written"):
        if path.suffix.lower() == ".xlsx":
            _replace_file(path, _workbook(tables))
            return
        contents = {f"{name}.csv": _csv(frame) for name, frame in tables.items()}
        contents[MANIFEST] = "".join(f"{name}\n" for name in tables).encode()
        _replace(path, contents, [f"{name}.csv" for name in _listed(path) or []])


def read_tables(path: StrPath) -> dict[str, pd.DataFrame]:
    """Read what `write_tables` wrote.

    Columns of integers, floats and booleans come back as int64, float64 and bool, and texts as
    str. A missing value comes back as NaN among numbers and as "" elsewhere. Mixed columns and
    those of an empty table are of type object; dates and other objects come back as their text.
    """
    path = Path(path)
    with _reporting(path, "read"):
        if path.is_dir():
            names = _listed(path)
            names = sorted(p.stem for p in path.glob("*.csv")) if names is None else names
            grids = {name: _csv_rows(path / f"{name}.csv") for name in names}
        else:
            grids = read_workbook(path)
        return {name: _frame(rows, f"{path}, {name}") for name, rows in grids.items()}


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise CaseError(f"{path}: holds more than the limit of {MAX_BYTES // 2**20} MB")


def read_bytes(path: Path) -> bytes:
    with _reporting(path, "read"):
        if not path.is_file():
            raise CaseError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        check_size(path, path.stat().st_size)
        return path.read_bytes()


def read_workbook(path: Path) -> dict[str, list[list[Any]]]:
    """The rows of each sheet. Blank cells are "", and formulas give their stored values."""
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, not about data
            return _sheets(data, path)
    except CaseError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise CaseError(f"{path}: not a readable .xlsx workbook ({error})") from error


def unguard(text: str) -> str:
    """A cell's text without the apostrophe that marks it as text."""
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def column_of(cells: Sequence[Any]) -> pd.Series:
    """Cells as read from a file, in the one type that fits them all."""
    values = [_value(cell) if isinstance(cell, str) else cell for cell in cells]
    kinds = {type(value) for value in values if value is not None}
    if kinds and kinds <= {int, float} and None in values:
        return pd.Series([nan if value is None else value for value in values], dtype=float)
    return pd.Series(["" if v is None else v for v in values], dtype=None if values else object)


def cells_of(column: pd.Series) -> list[Any]:
    """A column as plain bool, int, float and str; what is missing among texts becomes ""."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.tolist()
    return [cell if type(cell) is str else _plain(cell) for cell in column.tolist()]


def _plain(cell: Any) -> Any:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return bool(cell)
    if isinstance(cell, Real):
        return int(cell) if isinstance(cell, Integral) else float(cell)
    return str(cell)


def _value(text: str) -> Any:
    if "_" not in text:  # Python takes 1_2 for 12
        try:
            number = float(text)
            return int(text) if isfinite(number) and text.lstrip("+-").isdigit() else number
        except ValueError:
            pass
    return _FLAGS.get(text.lower(), unguard(text)) if text else None


def _needs_guard(text: str, formulas: bool = True) -> bool:
    bare = text.lstrip("'")
    if formulas and bare.startswith(("=", "+", "-", "@")):
        return True
    return bare != bare.strip() or not isinstance(_value(bare), str | None)


def _guard(text: str) -> str:
    return f"'{text}" if _needs_guard(text) else text


def _rows(frame: pd.DataFrame) -> Iterator[Sequence[Any]]:
    yield [str(header) for header in frame.columns]
    yield from zip(*(cells_of(column) for _, column in frame.items()))


def _csv(frame: pd.DataFrame) -> bytes:
    out = io.StringIO()
    csv.writer(out).writerows(
        [_guard(cell) if type(cell) is str else cell for cell in row] for row in _rows(frame)
    )
    text = out.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _csv_rows(path: Path) -> list[list[str]]:
    text = read_bytes(path).decode("utf-8-sig")
    return [row for row in csv.reader(io.StringIO(text, newline=""), strict=True) if row]


def _frame(rows: list[list[Any]], where: str) -> pd.DataFrame:
    header, *body = rows or [[]]
    for number, row in enumerate(body, 1):
        if len(row) != len(header):
            raise CaseError(f"{where}, row {number}: {len(row)} cells for {len(header)} columns")
    frame = pd.DataFrame({n: column_of([row[n] for row in body]) for n in range(len(header))})
    return frame.set_axis([unguard(str(name)) for name in header], axis=1)


def _workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook  # slow to import, and rarely needed
    from openpyxl.cell import WriteOnlyCell

    for name, frame in tables.items():
        _check_sheet(name, frame)
    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, str):
            marked = _needs_guard(value, formulas=value.startswith("'"))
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

    for name, frame in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in _rows(frame):
            sheet.append([cell(sheet, value) for value in row])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _check_sheet(name: str, frame: pd.DataFrame) -> None:
    if len(frame) >= 2**20 or frame.shape[1] > 2**14:
        raise ValueError(f"table {name} is larger than a sheet can be; save it as CSV")
    unfit = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
    for number, row in enumerate(_rows(frame)):
        for text in (cell for cell in row if isinstance(cell, str)):
            if len(text) >= 2**15 - 1 or unfit.search(text):
                raise ValueError(
                    f"table {name}, row {number}: a sheet cannot hold the text {text!r:.40}, "
                    "which is too long or has a control character"
                )


def _sheets(data: bytes, path: Path) -> dict[str, list[list[Any]]]:
    from openpyxl import load_workbook

    def rows(values: bool) -> Iterator[tuple[str, Sequence[Any]]]:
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

    grids: dict[str, list[list[Any]]] = {}
    merged: dict[str, list[bytes]] = {}
    formulas = set()
    for name, row in rows(values=False):
        formulas |= {(name, cell.coordinate) for cell in row if cell.data_type == "f"}
        grids[name].append(["" if cell.value is None else cell.value for cell in row])
    for name, row in rows(values=True) if formulas else ():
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


def _fill_down(grid: list[list[Any]], ranges: list[bytes]) -> None:
    """A cell merged over several rows holds for each; left blank, they would take defaults."""
    from openpyxl.utils import range_boundaries

    for cells in set(ranges):
        left, top, _, bottom = range_boundaries(cells.decode())
        for row in grid[top:bottom]:
            if any(cell != "" for cell in row) and left <= len(row):
                row[left - 1] = grid[top - 1][left - 1]


def _listed(folder: Path) -> list[str] | None:
    if not (folder / MANIFEST).is_file():
        return None
    lines = read_bytes(folder / MANIFEST).decode().splitlines()
    return [name for name in lines if _TABLE_NAME.fullmatch(name)]


@contextmanager
def _reporting(path: StrPath, verb: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise CaseError(f"{path}: cannot be {verb}: {cause}") from error


def _replace_file(path: Path, data: bytes) -> None:
    path = Path(os.path.realpath(path))  # write through a link, not over it
    _replace(path.parent, {path.name: data}, [])


def _replace(folder: Path, contents: dict[str, bytes], stale: list[str]) -> None:
    """Write all the files aside first, then swap them in; undo the swap if it fails part way."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    names = list(dict.fromkeys([*stale, *contents]))
    for name in names:
        if (folder / name).exists() and not (folder / name).is_file():
            raise ValueError(f"{folder / name} is not a regular file")
    stage = Path(tempfile.mkdtemp(prefix=".lmp-", dir=folder))
    moves: list[tuple[Path, Path]] = []
    done = 0
    try:
        for number, name in enumerate(names):
            target, new = folder / name, stage / f"new{number}"
            if target.exists() and len(names) > 1:
                moves.append((target, stage / f"old-{name}"))
            if name in contents:
                new.write_bytes(contents[name])
                if target.exists():
                    shutil.copymode(target, new)
                moves.append((new, target))
        for source, target in moves:
            os.replace(source, target)
            done += 1
    except BaseException:
        for source, target in reversed(moves[:done]):
            os.replace(target, source)  # if this fails too, the stage keeps the earlier files
        shutil.rmtree(stage, ignore_errors=True)
        raise
    shutil.rmtree(stage, ignore_errors=True)
