"""Cases as a folder of CSV tables or as a workbook, typed by hand or saved by this package."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from lmp_pyomo.case.formats.version import FORMAT_VERSION, check_format_version, from_version_1
from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.case_data import CaseData, tables_of
from lmp_pyomo.case.tables.coercion import to_float, to_text
from lmp_pyomo.case.tables.error_log import ErrorLog, suppress_warnings
from lmp_pyomo.case.tables.schema import REQUIRED, SINCE_VERSION_3, STORE_LEVELS, TABLES
from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.files.cells import parse_column, quote, strip_apostrophe
from lmp_pyomo.files.decimals import choose_mark, find_marks, parse_by_mark, parse_number
from lmp_pyomo.files.disk import file_errors
from lmp_pyomo.files.sheets import (
    TITLE_ROWS,
    Rows,
    Sheet,
    find_header,
    read_csv_rows,
    read_workbook_rows,
)
from lmp_pyomo.files.table_store import write_tables

_SETTINGS = ("format_version", "name", "base_mva")  # the columns of the one-row table `case`
_TABLE_NAMES = {table: table for table in (*TABLES, "case")}
_TABLE_NAMES |= {"bus": "buses", "branch": "branches", "lines": "branches", "gen": "generators"}
_TABLE_NAMES |= {table[:-1]: table for table in ("generators", "offers", "bids", "links")}
_TEXTS = ("name", "type")  # the known columns that hold no numbers
_TOTALS = ("total", "totals", "sum", "grand_total")


def write_sheets(case: CaseData, path: Path) -> None:
    """Write a workbook or a folder. Empty tables show their columns and replace earlier files."""
    settings = pd.DataFrame([[FORMAT_VERSION, case.name, case.base_mva]], columns=_SETTINGS)
    tables = {table: frame.reset_index() for table, frame in tables_of(case).items()}
    for table, column in [("generators", "cost_c1"), *(("storage", c) for c in STORE_LEVELS)]:
        cells = tables[table][column]  # here NaN means "not given", which a blank says better
        tables[table][column] = cells.astype(object).where(cells.notna(), "")
    for table in SINCE_VERSION_3:
        if tables[table].empty and _holds_own_file(path, table):
            del tables[table]
    write_tables(path, {"case": settings, **tables})


def _holds_own_file(folder: Path, table: str) -> bool:
    """Whether a file with a table's name is the user's own, which a save must leave alone."""
    with suppress(OSError, CaseError), suppress_warnings():
        for path in folder.iterdir():
            if path.suffix.lower() == ".csv" and headers.normalise(path.stem) == table:
                rows = read_csv_rows(path, partial(_count_known_headers, table))
                return bool(rows.rows and _lacking(table, rows))
    return False


def read_folder(folder: Path) -> CaseData:
    with file_errors(folder, "read"):
        paths = sorted(p for p in folder.iterdir() if p.suffix.lower() == ".csv")
    paths = [path for path in paths if not path.name.startswith((".", "~$"))]
    tables = _identify_tables({path.name: path.stem for path in paths}, folder)
    rows = {
        table: read_csv_rows(folder / name, partial(_count_known_headers, table))
        for name, table in tables.items()
    }
    for name, table in tables.items():
        if not rows[table].rows and table in ("buses", "generators"):
            raise CaseError(f"{folder / name}: is empty")
        if not rows[table].rows and table == "branches":
            ErrorLog(str(folder)).warn(f"{name} is empty, so the buses are not connected")
    return _build_case(rows, folder.resolve().name, folder)


def read_xlsx(path: Path) -> CaseData:
    rows = read_workbook_rows(path, lambda name: headers.normalise(name) in _TABLE_NAMES)
    tables = _identify_tables({name: name for name in rows}, path)
    return _build_case({table: rows[name] for name, table in tables.items()}, path.stem, path)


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
            f"not read: {listing(unread, 50)}. If they hold loads, limits, costs or equipment, "
            f"prices may differ. The tables of a case are case, {', '.join(TABLES)}"
        )
    return tables


def _match_column(table: str, header: object) -> str | None:
    if table == "case":
        return headers.match_among(_SETTINGS, header)
    return headers.match_column(table, str(header)) or headers.match_alias(table, str(header))


def _count_known_headers(table: str, row: Iterable[object]) -> int:
    return len({_match_column(table, cell) for cell in row} - {None})


def _find_sheet(table: str, rows: Rows) -> Sheet:
    sheet = find_header(rows, partial(_count_known_headers, table))
    if sheet is None:
        columns = _SETTINGS if table == "case" else TABLES[table].headers
        line, cells = max(rows.rows[:TITLE_ROWS], key=lambda row: len(set(row[1]) - {""}))
        if any(not isinstance(cell, str) or parse_by_mark(cell) for cell in cells):
            line, seen = rows.rows[0][0], "no header row. Add one"
        else:
            seen = f"none of the headers {listing(map(repr, cells), 12)} is known. Rename them"
        raise rows.error(line, f"{seen}; the columns of {table} are {', '.join(columns)}")
    return sheet


def _columns(table: str, sheet: Sheet) -> Iterator[tuple[str, str | None, list[object]]]:
    """Yield each header, the known column that it stands for if any, and its cells."""
    if table == "case":
        known = [_match_column(table, header) for header in sheet.header]
    else:
        known = headers.match_all(table, sheet.header)
    for n, (header, column) in enumerate(zip(sheet.header, known)):
        cells = sheet.cells(n)
        if header or any(cell != "" for cell in cells):
            yield header or f"column_{n + 1}", column, cells


def _lacking(table: str, rows: Rows) -> list[str]:
    """Find the required columns that a file or sheet does not have, even misspelt."""
    sheet = find_header(rows, partial(_count_known_headers, table))
    found = {
        _match_column(table, header) or headers.suggest_column(table, header)
        for header in (sheet.header if sheet else ())
    }
    columns = TABLES[table].columns
    return [c for c, (_, default) in columns.items() if default is REQUIRED and c not in found]


def _without_own_tables(rows: dict[str, Rows], log: ErrorLog) -> dict[str, Rows]:
    """Pass over the user's own files and sheets whose names have since become those of tables."""
    is_earlier = False
    if "case" in rows and rows["case"].rows:
        for _, known, cells in _columns("case", _find_sheet("case", rows["case"])):
            is_earlier |= known == "format_version" and any(to_float(c) in (1, 2) for c in cells)
    kept = dict(rows)
    for table in (table for table in SINCE_VERSION_3 if table in rows and rows[table].rows):
        if lacking := _lacking(table, rows[table]):
            cause = f"it lacks {listing(lacking)}, which a case's table of that name needs"
        elif is_earlier and not _find_sheet(table, rows[table]).rows:
            continue  # there is nothing in it to misread
        elif is_earlier:
            cause = (
                "the case was saved before there was such a table. To use it, set format_version "
                "to 3 in the table case"
            )
        else:
            continue
        log.warn(f"not read: {table}, because {cause}")
        del kept[table]
    return kept


def _build_case(rows: dict[str, Rows], name: str, path: Path) -> CaseData:
    rows = _without_own_tables(rows, ErrorLog(str(path)))
    sheets = {table: _find_sheet(table, found) for table, found in rows.items() if found.rows}
    log = ErrorLog(str(path), {table: sheet.place for table, sheet in sheets.items()})
    given = {table: list(_columns(table, sheet)) for table, sheet in sheets.items()}
    marks = {}
    for table in sheets:
        data = (cells for _, known, cells in given[table] if known not in (None, *_TEXTS))
        marks[table] = find_marks({c for c in chain(*data) if isinstance(c, str)})
    frames = {}
    for table, sheet in sheets.items():
        # A sheet whose own numbers prove no decimal mark follows those with the same delimiter.
        alike = [marks[other] for other in sheets if sheets[other].delimiter == sheet.delimiter]
        mark = choose_mark(marks[table] or set().union(*alike), sheet.delimiter)
        if sheet.rows and any(headers.normalise(cell) in _TOTALS for cell in sheet.rows[-1][1]):
            log.warn(f"{sheet.place(-1)} looks like a row of totals, but is read as data")
        columns = [
            _parse_cells(cells, known, mark, sheet, log).rename(header)
            for header, known, cells in given[table]
        ]
        frames[table] = pd.concat(columns, axis=1)
    settings = _read_settings(frames.pop("case", pd.DataFrame()), log)
    if settings.get("format_version") == 1:
        frames = {table: from_version_1(table, frame, log) for table, frame in frames.items()}
    case = CaseData(frames, settings.get("base_mva", 100.0), settings.get("name", name), log)
    log.raise_errors()
    return case


def _parse_cells(
    cells: list[Any], known: str | None, mark: str, sheet: Sheet, log: ErrorLog
) -> pd.Series:
    """Read the numbers in a column with the decimal mark `mark`, and leave its texts as texts."""
    if known in _TEXTS:
        return pd.Series([strip_apostrophe(to_text(cell)) for cell in cells], dtype=object)
    if known is None:
        return _parse_unknown(cells, mark)
    with suppress(TypeError, ValueError):  # plain numbers need no parsing cell by cell
        texts = "".join([cell for cell in cells if isinstance(cell, str)])
        if mark == "." and "_" not in texts and bool not in set(map(type, cells)):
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
