"""Cases as a folder of CSV tables or as a workbook, typed by hand or saved by this package."""

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from lmp_pyomo import files
from lmp_pyomo.case.case import Case, assemble, tables_of
from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.coercion import text_of
from lmp_pyomo.case.tables.error_log import Problems, show
from lmp_pyomo.case.tables.schema import FORMAT, TABLES
from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.files import decimals
from lmp_pyomo.files.encoding import decode

_SETTINGS = ("format_version", "name", "base_mva")  # the columns of the one-row table `case`
_NAMES = {table: table for table in (*TABLES, "case")}
_NAMES |= {"bus": "buses", "branch": "branches", "lines": "branches", "gen": "generators"}
_NAMES |= {table[:-1]: table for table in ("generators", "offers", "bids", "links")}
_TITLE_ROWS = 30
_TOTALS = ("total", "totals", "sum", "grand_total")

Row = tuple[int, list[Any]]  # its number in the file, and its cells


@dataclass
class _Sheet:
    table: str
    label: str  # such as "buses.csv, line"
    delimiter: str
    header: list[str]
    rows: list[Row]

    def place(self, position: int) -> str:
        return f"{self.label} {self.rows[position][0]}"

    def columns(self) -> Iterator[tuple[str, list[Any]]]:
        for n, header in enumerate(self.header):
            cells = [row[n] for _, row in self.rows]
            if header or any(cell != "" for cell in cells):
                yield header or f"column_{n + 1}", cells


def write_sheets(case: Case, path: Path) -> None:
    """Empty tables are written too: they show their columns, and replace any earlier file."""
    settings = pd.DataFrame([[FORMAT, case.name, case.base_mva]], columns=_SETTINGS)
    tables = {table: frame.reset_index() for table, frame in tables_of(case).items()}
    prices = tables["generators"]["cost_c1"]
    tables["generators"]["cost_c1"] = prices.astype(object).where(prices.notna(), "")
    files.write_tables(path, {"case": settings, **tables})


def check_format(version: Any, source: str) -> None:
    if isinstance(version, int | float) and version > FORMAT:
        raise CaseError(
            f"{source}: saved in format version {version:g}, and this lmp-pyomo reads up to "
            f"{FORMAT}; upgrade it with `pip install -U lmp-pyomo`"
        )
    if version not in range(1, FORMAT + 1):
        raise CaseError(f"{source}: {show(version)} is not a format version")


def read_folder(folder: Path) -> Case:
    try:
        paths = sorted(p for p in folder.iterdir() if p.suffix.lower() == ".csv")
    except OSError as error:
        raise CaseError(f"{folder}: cannot be read: {error.strerror}") from error
    paths = [path for path in paths if not path.name.startswith((".", "~$"))]
    tables = _identify({path.name: path.stem for path in paths}, folder)
    sheets = [_csv_sheet(table, folder / name) for name, table in tables.items()]
    return _case([sheet for sheet in sheets if sheet], folder.resolve().name, folder)


def read_workbook(path: Path) -> Case:
    grids = {name: _filled(enumerate(grid, 1)) for name, grid in files.read_workbook(path).items()}
    tables = _identify({name: name for name, rows in grids.items() if rows}, path)
    sheets = [
        _sheet(table, grids[name], path, f"sheet {name}, row", "") for name, table in tables.items()
    ]
    return _case(sheets, path.stem, path)


def _identify(stems: dict[str, str], path: Path) -> dict[str, str]:
    """The table that each file or sheet holds."""
    found = {name: _NAMES.get(headers.plain(stem), "") for name, stem in stems.items()}
    tables = {name: table for name, table in found.items() if table}
    for table in set(tables.values()):
        if len(names := [name for name in tables if tables[name] == table]) > 1:
            raise CaseError(f"{path}: {' and '.join(names)} both stand for the table {table}")
    for table in ("buses", "generators"):
        if table not in tables.values():
            raise CaseError(
                f"{path}: has no table {table} (a file {table}.csv, or a sheet {table}); "
                f"found {listing(list(stems)) or 'none'}"
            )
    if unread := [name for name in stems if name not in tables]:
        Problems(str(path)).warn(
            f"not read: {listing(unread)}; the tables of a case are case, {', '.join(TABLES)}"
        )
    return tables


def _filled(rows: Iterable[Row]) -> list[Row]:
    stripped = ((n, [c.strip() if isinstance(c, str) else c for c in row]) for n, row in rows)
    return [(n, row) for n, row in stripped if row.count("") < len(row)]


def _known(table: str, header: Any) -> str | None:
    if table == "case":
        name = headers.plain(header).replace("_", "")
        return next((s for s in _SETTINGS if s.replace("_", "") == name), None)
    return headers.known(table, str(header))


def _score(table: str, row: list[Any]) -> int:
    return len({_known(table, cell) for cell in row} - {None})


def _csv_sheet(table: str, path: Path) -> _Sheet | None:
    text = decode(files.read_bytes(path), path)
    top = list(islice((line for line in io.StringIO(text, None) if line.strip()), _TITLE_ROWS))

    def fit(delimiter: str) -> int:
        return max((_score(table, line.split(delimiter, 500)) for line in top), default=0)

    delimiter = max(",;\t|", key=fit)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        start = 1
        for row in reader:
            rows.append((start, row))
            start = reader.line_num + 1
    except csv.Error as error:
        raise CaseError(f"{path}, line {start}: {error}; is a quote left open?") from error
    if rows and text.count('"') % 2 and any("\n" in cell for cell in rows[-1][1]):
        raise CaseError(f"{path}, line {rows[-1][0]}: a quote is never closed")
    rows = _filled(rows)
    if not rows and table in ("buses", "generators"):
        raise CaseError(f"{path}: is empty")
    return _sheet(table, rows, path.parent, f"{path.name}, line", delimiter) if rows else None


def _sheet(table: str, rows: list[Row], path: Path, label: str, delimiter: str) -> _Sheet:
    scores = [_score(table, row) for _, row in rows[:_TITLE_ROWS]]
    at = scores.index(max(scores))
    if not scores[at]:
        columns = _SETTINGS if table == "case" else (TABLES[table].row, *TABLES[table].columns)
        raise CaseError(
            f"{path}: {label} {rows[0][0]}: no header row; the columns of {table} are "
            f"{', '.join(columns)}"
        )
    for number, row in rows[:at]:
        if sum(bool(decimals.readings(str(cell))) for cell in row) > 1:
            raise CaseError(f"{path}: {label} {number}: numbers stand above the header row")
    header = [files.unguard(str(cell)) for cell in rows[at][1]]
    named = max(n for n, name in enumerate(header, 1) if name)
    for number, row in rows[at + 1 :]:
        if len(row) < named or (delimiter and any(row[named:])):
            hint = " (decimal commas need semicolons between cells)" * (len(row) > named)
            raise CaseError(
                f"{path}: {label} {number}: {len(row)} cells for {named} columns"
                + (hint if delimiter == "," else "")
            )
    return _Sheet(table, label, delimiter, header[:named] if delimiter else header, rows[at + 1 :])


def _decimal_mark(sheet: _Sheet, sheets: list[_Sheet], marks: dict[str, set[str]]) -> str:
    """The mark that the sheet's numbers prove, or those of its like; "" if they disagree."""
    alike = [marks[other.table] for other in sheets if other.delimiter == sheet.delimiter]
    proven = marks[sheet.table] or set().union(*alike) or {"," if sheet.delimiter == ";" else "."}
    return "".join(proven) if len(proven) == 1 else ""


def _is_text(table: str, header: str) -> bool:
    return _known(table, header) in ("name", "type")


def _is_data(table: str, header: str) -> bool:
    return _known(table, header) is not None and not _is_text(table, header)


def _case(sheets: list[_Sheet], name: str, path: Path) -> Case:
    problems = Problems(str(path), {sheet.table: sheet.place for sheet in sheets})
    marks = {}
    for sheet in sheets:
        data = (cells for header, cells in sheet.columns() if _is_data(sheet.table, header))
        marks[sheet.table] = decimals.marks_in({c for c in chain(*data) if isinstance(c, str)})
    frames = {}
    for sheet in sheets:
        mark = _decimal_mark(sheet, sheets, marks)
        if sheet.rows and any(headers.plain(cell) in _TOTALS for cell in sheet.rows[-1][1]):
            problems.warn(f"{sheet.place(-1)} looks like a row of totals, but is read as data")
        columns = [_column(sheet, *column, mark, problems) for column in sheet.columns()]
        frames[sheet.table] = pd.concat(columns, axis=1)
    settings = _settings(frames.pop("case", pd.DataFrame()), problems)
    return assemble(frames, settings.get("base_mva", 100.0), settings.get("name", name), problems)


def _column(
    sheet: _Sheet, header: str, cells: list[Any], mark: str, problems: Problems
) -> pd.Series:
    if _is_text(sheet.table, header):
        return pd.Series(
            [files.unguard(text_of(cell)) for cell in cells], name=header, dtype=object
        )
    known = _known(sheet.table, header)
    if known is None:
        return _unknown_column(cells, mark).rename(header)
    try:
        if mark == "." and "_" not in "".join(cells):
            return pd.Series(list(map(float, cells)), name=header, dtype=float)
    except (TypeError, ValueError):
        pass
    values = []
    parse = cache(decimals.number)  # most columns repeat a few texts
    for position, cell in enumerate(cells):
        try:
            number = parse(cell, mark) if isinstance(cell, str) else cell
        except ValueError as error:
            problems.add(f"{sheet.place(position)}: {known} {show(cell)} {error}")
            number = 1.0
        values.append(files.unguard(cell) if number is None else number)
    return pd.Series(values, name=header, dtype=object)


def _unknown_column(cells: list[Any], mark: str) -> pd.Series:
    """Numbers if every cell is one in the sheet's notation, and otherwise the cells as they are."""
    if mark == ",":
        found = [
            decimals.readings(cell).get(",") for cell in cells if isinstance(cell, str) and cell
        ]
        if None not in found and any("," in str(cell) for cell in cells):
            cells = [found.pop() if isinstance(c, str) and c else c for c in reversed(cells)][::-1]
    return files.column_of(cells)


def _settings(frame: pd.DataFrame, problems: Problems) -> dict[str, Any]:
    if frame.empty:
        return {}
    cells = {
        _known("case", header) or header: column.tolist()[0] for header, column in frame.items()
    }
    settings = {key: value for key, value in cells.items() if value != "" or key == "name"}
    check_format(settings.get("format_version", FORMAT), problems.source)
    if len(frame) > 1:
        problems.add(f"the table case has {len(frame)} rows; it takes one")
    if unknown := [key for key in cells if key not in _SETTINGS]:
        problems.warn(f"case: not read: {listing(unknown)}; its columns are {listing(_SETTINGS)}")
    return settings
