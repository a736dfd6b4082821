"""Cases as a folder of CSV tables or as a workbook, typed by hand or saved by this package."""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from lmp_pyomo.case.formats.version import FORMAT_VERSION, check_format_version
from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.case_data import CaseData, tables_of
from lmp_pyomo.case.tables.coercion import to_text
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.schema import TABLES
from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.files.cells import parse_column, quote, strip_apostrophe
from lmp_pyomo.files.decimals import choose_mark, find_marks, parse_by_mark, parse_number
from lmp_pyomo.files.delimited import Row, split_rows, trim_rows
from lmp_pyomo.files.disk import file_errors
from lmp_pyomo.files.encoding import read_text
from lmp_pyomo.files.table_store import write_tables
from lmp_pyomo.files.workbook import read_workbook

_SETTINGS = ("format_version", "name", "base_mva")  # the columns of the one-row table `case`
_TABLE_NAMES = {table: table for table in (*TABLES, "case")}
_TABLE_NAMES |= {"bus": "buses", "branch": "branches", "lines": "branches", "gen": "generators"}
_TABLE_NAMES |= {table[:-1]: table for table in ("generators", "offers", "bids", "links")}
_TITLE_ROWS = 30  # the header is looked for among this many rows
_TEXTS = ("name", "type")  # the known columns that hold no numbers
_TOTALS = ("total", "totals", "sum", "grand_total")


@dataclass
class _Sheet:
    """A CSV file or a worksheet that holds one table: its header, and the rows below that."""

    table: str
    label: str  # such as "buses.csv, line"
    delimiter: str
    header: list[str]
    rows: list[Row]

    def place(self, position: int) -> str:
        return f"{self.label} {self.rows[position][0]}"

    def columns(self) -> Iterator[tuple[str, str | None, list[object]]]:
        """Yield each header, the known column that it stands for if any, and its cells."""
        for n, header in enumerate(self.header):
            cells = [row[n] for _, row in self.rows]
            if header or any(cell != "" for cell in cells):
                yield header or f"column_{n + 1}", _match_column(self.table, header), cells


def write_sheets(case: CaseData, path: Path) -> None:
    """Write a workbook or a folder. Empty tables show their columns and replace earlier files."""
    settings = pd.DataFrame([[FORMAT_VERSION, case.name, case.base_mva]], columns=_SETTINGS)
    tables = {table: frame.reset_index() for table, frame in tables_of(case).items()}
    prices = tables["generators"]["cost_c1"]
    tables["generators"]["cost_c1"] = prices.astype(object).where(prices.notna(), "")
    write_tables(path, {"case": settings, **tables})


def read_folder(folder: Path) -> CaseData:
    with file_errors(folder, "read"):
        paths = sorted(p for p in folder.iterdir() if p.suffix.lower() == ".csv")
    paths = [path for path in paths if not path.name.startswith((".", "~$"))]
    tables = _identify_tables({path.name: path.stem for path in paths}, folder)
    sheets = [_read_csv(table, folder / name) for name, table in tables.items()]
    return _build_case([sheet for sheet in sheets if sheet], folder.resolve().name, folder)


def read_xlsx(path: Path) -> CaseData:
    grids = {name: trim_rows(enumerate(grid, 1)) for name, grid in read_workbook(path).items()}
    tables = _identify_tables({name: name for name, rows in grids.items() if rows}, path)
    sheets = [
        _find_header(table, grids[name], path, f"sheet {name}, row", "")
        for name, table in tables.items()
    ]
    return _build_case(sheets, path.stem, path)


def _identify_tables(stems: dict[str, str], path: Path) -> dict[str, str]:
    """Map each file or sheet to the table that its name stands for, and warn of the others."""
    found = {name: _TABLE_NAMES.get(headers.normalise(stem), "") for name, stem in stems.items()}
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
        ErrorLog(str(path)).warn(
            f"not read: {listing(unread)}; the tables of a case are case, {', '.join(TABLES)}"
        )
    return tables


def _match_column(table: str, header: object) -> str | None:
    if table == "case":
        return headers.match_among(_SETTINGS, header)
    return headers.match_column(table, str(header))


def _count_known_headers(table: str, row: Iterable[object]) -> int:
    return len({_match_column(table, cell) for cell in row} - {None})


def _read_csv(table: str, path: Path) -> _Sheet | None:
    """Read a file with the delimiter that gives the most known headers; None if it is empty."""
    text = read_text(path)
    top = list(islice((line for line in io.StringIO(text, None) if line.strip()), _TITLE_ROWS))

    def score(delimiter: str) -> int:
        rows = (line.split(delimiter, 500) for line in top)
        return max((_count_known_headers(table, row) for row in rows), default=0)

    delimiter = max(",;\t|", key=score)
    rows = trim_rows(split_rows(text, path, delimiter, lenient=True))
    if not rows and table in ("buses", "generators"):
        raise CaseError(f"{path}: is empty")
    return _find_header(table, rows, path.parent, f"{path.name}, line", delimiter) if rows else None


def _find_header(table: str, rows: list[Row], path: Path, label: str, delimiter: str) -> _Sheet:
    """Take the row with the most known headers for the header, and check the rows around it."""
    scores = [_count_known_headers(table, row) for _, row in rows[:_TITLE_ROWS]]
    at = scores.index(max(scores))
    if not scores[at]:
        columns = _SETTINGS if table == "case" else TABLES[table].headers
        raise CaseError(
            f"{path}: {label} {rows[0][0]}: no header row; the columns of {table} are "
            f"{', '.join(columns)}"
        )
    for number, row in rows[:at]:
        if sum(bool(parse_by_mark(str(cell))) for cell in row) > 1:
            raise CaseError(f"{path}: {label} {number}: numbers stand above the header row")
    header = [strip_apostrophe(str(cell)) for cell in rows[at][1]]
    named = max(n for n, name in enumerate(header, 1) if name)
    for number, row in rows[at + 1 :]:
        if len(row) < named or (delimiter and any(row[named:])):
            hint = " (decimal commas need semicolons between cells)" * (len(row) > named)
            raise CaseError(
                f"{path}: {label} {number}: {len(row)} cells for {named} columns"
                + (hint if delimiter == "," else "")
            )
    return _Sheet(table, label, delimiter, header[:named] if delimiter else header, rows[at + 1 :])


def _build_case(sheets: list[_Sheet], name: str, path: Path) -> CaseData:
    log = ErrorLog(str(path), {sheet.table: sheet.place for sheet in sheets})
    marks = {}
    for sheet in sheets:
        data = (cells for _, known, cells in sheet.columns() if known not in (None, *_TEXTS))
        marks[sheet.table] = find_marks({c for c in chain(*data) if isinstance(c, str)})
    frames = {}
    for sheet in sheets:
        # A sheet whose own numbers prove no decimal mark follows those with the same delimiter.
        alike = [marks[other.table] for other in sheets if other.delimiter == sheet.delimiter]
        mark = choose_mark(marks[sheet.table] or set().union(*alike), sheet.delimiter)
        if sheet.rows and any(headers.normalise(cell) in _TOTALS for cell in sheet.rows[-1][1]):
            log.warn(f"{sheet.place(-1)} looks like a row of totals, but is read as data")
        columns = [
            _parse_cells(cells, known, mark, sheet, log).rename(header)
            for header, known, cells in sheet.columns()
        ]
        frames[sheet.table] = pd.concat(columns, axis=1)
    settings = _read_settings(frames.pop("case", pd.DataFrame()), log)
    case = CaseData(frames, settings.get("base_mva", 100.0), settings.get("name", name), log)
    log.raise_errors()
    return case


def _parse_cells(
    cells: list[Any], known: str | None, mark: str, sheet: _Sheet, log: ErrorLog
) -> pd.Series:
    """Read the numbers in a column with the decimal mark `mark`, and leave its texts as texts."""
    if known in _TEXTS:
        return pd.Series([strip_apostrophe(to_text(cell)) for cell in cells], dtype=object)
    if known is None:
        return _parse_unknown(cells, mark)
    with suppress(TypeError, ValueError):  # plain numbers need no parsing cell by cell
        if mark == "." and "_" not in "".join(cells):
            return pd.Series(list(map(float, cells)), dtype=float)
    values = []
    parse = cache(parse_number)  # most columns repeat a few texts
    for position, cell in enumerate(cells):
        try:
            number = parse(cell, mark) if isinstance(cell, str) else cell
        except ValueError as error:
            log.add(f"{sheet.place(position)}: {known} {quote(cell)} {error}")
            number = 1.0
        values.append(strip_apostrophe(cell) if number is None else number)
    return pd.Series(values, dtype=object)


def _parse_unknown(cells: list[object], mark: str) -> pd.Series:
    """Read a column of the user's own, as numbers only if every cell is one."""
    if mark == "," and any("," in str(cell) for cell in cells):
        found = [parse_by_mark(c).get(",") if isinstance(c, str) and c else c for c in cells]
        cells = cells if None in found else found
    return parse_column(cells)


def _read_settings(frame: pd.DataFrame, log: ErrorLog) -> dict[str, Any]:
    """Read the one-row table `case`, which holds the format version, the name and `base_mva`."""
    if frame.empty:
        return {}
    cells = {_match_column("case", h) or h: column.tolist()[0] for h, column in frame.items()}
    settings = {key: value for key, value in cells.items() if value != "" or key == "name"}
    check_format_version(settings.get("format_version", FORMAT_VERSION), log.source)
    if len(frame) > 1:
        log.add(f"the table case has {len(frame)} rows; it takes one")
    if unknown := [key for key in cells if key not in _SETTINGS]:
        log.warn(f"case: not read: {listing(unknown)}; its columns are {listing(_SETTINGS)}")
    return settings
