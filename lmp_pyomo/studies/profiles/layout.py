"""Find the header and the rows of a profile among titles, units, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Hashable
from itertools import pairwise
from pathlib import Path

from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.files.cells import quote
from lmp_pyomo.files.sheets import (
    TITLE_ROWS,
    Rows,
    Sheet,
    find_header,
    read_csv_rows,
    read_workbook_rows,
)
from lmp_pyomo.studies.profiles.headers import FACTOR, LOAD, UNIT, split_unit, words
from lmp_pyomo.studies.profiles.tables import Column, Known, Table, is_numeral
from lmp_pyomo.studies.profiles.time_headers import role_of
from lmp_pyomo.studies.profiles.timestamps import is_clock, is_date

_SUMMARY = re.compile(r"(?:grand )?totals?|sum|average|mean|avg|(?:max|min)(?:imum)?")
_TYPES = ("", "-", "date", "he", "string", "number")  # as in ISO New England's second header


def from_file(path: Path, name: str, known: Known) -> Table:
    """Read a CSV file, or the sheet of a workbook that is its only one or is called `name`."""
    found = _read_rows(path, name)
    if len(found.rows) < 2:
        raise CaseError(f"{path}: needs a header row, and a row for each period")

    def where(line: int) -> str:
        return f"{path}, {'line' if found.delimiter else found.label} {line}"

    at = _find_header_row([row for _, row in found.rows[: TITLE_ROWS + 1]], known)
    if at is None:
        line, row = found.rows[0]
        advice = (
            ". If these are the buses or generators, add a first column headed 'hour' that "
            "numbers the rows; if they are values, add a header row above them"
        )
        raise CaseError(
            f"{where(line)}: must be a header whose first cell names the column of periods, such "
            f"as 'time', and that names every column; it is {listing(map(quote, row))}"
            + advice
            * all(known(cell) for cell in row if cell != "")
        )
    table = Table([], str(path), where, CaseError, delimiter=found.delimiter)
    heading = found.rows[at][1]
    skipped = [*found.rows[:at], *_drop_footer(found, at)]
    if skipped:
        texts = (quote(" ".join(str(c) for c in row if c != "")) for _, row in skipped)
        table.say(f"the text above or below the table is not read: {listing(texts, 4)}")
    sheet = find_header(found, lambda row: row is heading)
    assert sheet is not None
    headers: list[Hashable] = [
        text if isinstance(cell, str) else cell  # type: ignore[misc]
        for text, cell in zip(sheet.header, heading)
    ]
    _take_units(sheet, headers)
    if len(sheet.rows) > 1 and not any(map(_holds_data, sheet.rows[0][1])):
        line, row = sheet.rows[0]
        if row[0] == "" or is_date(sheet.rows[1][1][0]):
            raise CaseError(
                f"{where(line)}: holds neither a period's numbers nor units that are known, such "
                f"as MW, but {listing(map(quote, row))}; keep one header row"
            )
    if not sheet.rows:
        raise CaseError(f"{path}: needs a header row, and a row for each period")
    lines = [line for line, _ in sheet.rows]
    table.place = lambda n: where(lines[n])
    columns = (Column(header, sheet.cells(n)) for n, header in enumerate(headers))
    table.columns = [column for column in columns if column.header != "" or column.first != ""]
    if len(table.columns) == 1:  # only numbers, so a blank line is a period without one
        for line, following in pairwise(lines):
            if following > line + 1:
                raise CaseError(f"{where(line + 1)}: is blank")
    return table


def _read_rows(path: Path, name: str) -> Rows:
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return read_csv_rows(path)
    if path.suffix.lower() != ".xlsx":
        raise CaseError(f"{path}: {name} are read from .csv and .xlsx files")
    sheets = read_workbook_rows(path)
    titles = [title for title in sheets if len(sheets) == 1 or words(title) == words(name)]
    if not titles:
        found = ", ".join(sheets) or "none"
        raise CaseError(f"{path}: needs one sheet, or one named {name}; it has {found}")
    return sheets[titles[0]]


def _find_header_row(rows: list[list[object]], known: Known) -> int | None:
    """Find the header among a file's first rows, so that no row of data passes for a title.

    A header may hold numbers, which are ids. So a row with numbers is taken only if it comes first,
    if times follow it, or if it names a time and is the first that is as wide as the data.
    """

    def last(row: list[object], holds: Callable[[object], bool]) -> int:
        return max((n for n, cell in enumerate(row) if holds(cell)), default=-1)

    ends = [last(row, is_numeral) for row in rows]
    width = max(Counter(end for end in ends[::-1] if end >= 0).most_common(1), default=(0, 0))[0]
    scores: dict[int, tuple[int, int]] = {}
    is_first, has_wide = True, False  # of the rows that are more than a title in one cell
    for n, row in enumerate(rows[:TITLE_ROWS]):
        roles = sum(bool(role_of(cell)) for cell in row if not known(cell))
        is_wide = last(row, lambda cell: cell != "") >= width
        if not is_wide and len(row) - row.count("") < 2:
            continue
        fits = not any(is_date(cell) or is_clock(cell) for cell in row)
        fits &= bool(roles) or not (is_numeral(row[0]) or known(row[0]))
        below = rows[n + 1] if n + 1 < len(rows) else [""]
        timed = bool(role_of(row[0])) and (is_numeral(below[0]) or is_clock(below[0]))
        dated = timed or any(map(is_date, below))
        if fits and (is_first or ends[n] < 0 or dated or (roles and not has_wide)):
            named = (known(c) or FACTOR.search(words(c)) or LOAD.search(words(c)) for c in row)
            count = roles + sum(map(bool, named))
            # A title may say "Loads" too, so of two such rows of text the lower is the header.
            scores[n] = count + is_wide, n if count and ends[n] < 0 else -n
        elif is_wide and ends[n] >= 0 and (scores or any(map(is_date, row))):
            break
        is_first, has_wide = False, has_wide or is_wide
    return max(scores, key=scores.__getitem__, default=None)


def _holds_data(cell: object) -> bool:
    return is_numeral(cell) or is_date(cell) or is_clock(cell)


def _drop_footer(found: Rows, at: int) -> list[tuple[int, list[object]]]:
    """Take the lines of text off the end of a table whose periods are dates or numbers."""
    rows = found.rows
    end = len(rows)
    while end > at + 1 and not any(map(_holds_data, rows[end - 1][1])):
        end -= 1
    final = [cell for cell in rows[end - 1][1] if cell != ""]
    labelled = any(map(is_date, final)) or (len(final) > 1 and is_numeral(final[0]))
    if end == at + 1 or not labelled:
        return []
    found.rows = rows[:end]
    return rows[end:]


def _take_units(sheet: Sheet, headers: list[Hashable]) -> None:
    """Move a row of units from below the header into it."""
    row = [str(cell).strip("()[]") for cell in sheet.rows[0][1]] if sheet.rows else []
    units = [bool(UNIT.fullmatch(cell)) for cell in row]
    same = [cell == str(header).strip("()[]") != "" for cell, header in zip(row, headers)]
    rest = (cell.lower() in _TYPES for cell in row)
    if row and not any(map(is_numeral, row)) and all(map(any, zip(units, same, rest))):
        del sheet.rows[0]
        for n, header in enumerate(headers):
            if units[n] and not same[n] and not role_of(header) and not split_unit(header)[1]:
                headers[n] = f"{header} ({row[n]})"


def drop_totals(table: Table) -> None:
    """Leave out the last rows of a table if they are totals, and its periods are not names."""
    labels = [column.cells for column in table.columns[:4] if isinstance(column.cells, list)]
    size = end = len(labels[0]) if labels and len(table.columns) > 1 else 0
    for cells in labels:
        last = size
        while last > 1 and _SUMMARY.fullmatch(words(cells[last - 1])):
            last -= 1
        if last < size and _holds_data(cells[0]):
            end = min(end, last)
        elif last < size and cells is table.columns[0].cells and "total" in words(cells[-1]):
            table.say(f"the row {cells[-1]!r} looks like totals, but is read as a period", True)
    if end < size:
        row = table.place(end).removeprefix(f"{table.source}, ")
        table.say(f"the totals from {row} on are not read", warn=True)
        table.keep_rows(range(end))
