"""Read a small table with known columns from a DataFrame or a file, and name its faulty rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import as_path, is_component, is_flag, is_path, wrong
from lmp_pyomo.case.tables.coercion import to_float, to_text
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.headers import normalise
from lmp_pyomo.errors import CaseError, UsageError, listing
from lmp_pyomo.files.cells import quote, strip_apostrophe
from lmp_pyomo.files.decimals import choose_mark, find_marks, parse_number
from lmp_pyomo.files.sheets import Rows, find_header, read_csv_rows, read_workbook_rows

Spellings = Mapping[str, str]  # by column: its other headers, without spaces, between spaces


class TypedTable:
    """The cells of the argument `name`, whose faults go to `log`.

    `known` holds the columns that `spellings` names, and `others` the rest. `index` is that of a
    DataFrame, or counts the rows of a file from 1.
    """

    def __init__(self, name: str, given: object, spellings: Spellings) -> None:
        self.name, self._spellings, self._delimiter = name, spellings, ","
        if is_path(given):
            columns = self._read_file(as_path(name, given))
        else:
            columns = self._read_frame(given)
        self.known: dict[str, list[object]] = {}
        self.others: dict[Hashable, list[object]] = {}
        own = {_joined(header) for header, _ in columns}
        for header, cells in columns:
            column = self._column_of(header)
            if column is None or (_joined(column) != _joined(header) and _joined(column) in own):
                self.others[header] = cells
            elif self.known.setdefault(column, cells) is not cells:
                self.log.add(f"{name}: two columns stand for {column}; keep one of them")

    def _column_of(self, header: object) -> str | None:
        for column, others in self._spellings.items():
            if _joined(header) in (_joined(column), *others.split()):
                return column
        return None

    def _read_frame(self, given: object) -> list[tuple[Hashable, list[object]]]:
        takes = "a DataFrame, or the path of a CSV or xlsx file"
        if is_component(given) or not isinstance(given, pd.DataFrame | Mapping | list):
            raise UsageError(wrong(self.name, takes, given))
        try:
            frame = pd.DataFrame(given)
        except (TypeError, ValueError) as error:
            raise UsageError(f"{wrong(self.name, takes, given)}: {error}") from error
        index = self.index = frame.index.to_flat_index()
        self.log = ErrorLog("", {self.name: lambda n: f"{self.name}, row {index[n]}"})
        return [(header, cells.tolist()) for header, cells in frame.items()]

    def _read_file(self, path: Path) -> list[tuple[Hashable, list[object]]]:
        def score(row: Iterable[object]) -> int:
            return len({self._column_of(cell) for cell in row} - {None})

        rows = self._sheet(path) if path.suffix.lower() == ".xlsx" else read_csv_rows(path, score)
        if (sheet := find_header(rows, score)) is None:
            raise CaseError(
                f"{path}: has no header row; the columns of {self.name} are "
                f"{', '.join(self._spellings)}"
            )
        self.log = ErrorLog(str(sheet.source), {self.name: sheet.place})
        self.index, self._delimiter = pd.RangeIndex(1, len(sheet.rows) + 1), sheet.delimiter
        columns = [(header, sheet.cells(n)) for n, header in enumerate(sheet.header)]
        return [(header, cells) for header, cells in columns if header or any(cells)]

    def _sheet(self, path: Path) -> Rows:
        sheets = read_workbook_rows(path)
        named = [rows for title, rows in sheets.items() if normalise(title) == self.name]
        if len(found := named or list(sheets.values())) != 1:
            raise CaseError(
                f"{path}: needs one sheet, or one that is named {self.name}; it has "
                f"{listing(sheets) or 'none'}"
            )
        return found[0]

    def require(self, *columns: str) -> None:
        """Raise the errors so far if a table that has rows lacks one of these columns."""
        for column in (column for column in columns if column not in self.known):
            self.known[column] = []
            if len(self.index):
                others = listing(map(repr, self.others), 20)
                hint = f"; the headers that are not known are {others}" * bool(others)
                self.log.add(f"{self.name}: column {column} is missing{hint}")
        self.log.raise_errors()

    def refuse(self, column: str, bad: Iterable[object], cause: str | Callable[[int], str]) -> None:
        """Log the rows where `bad` holds, each with its cell in that column."""

        def words(n: int) -> str:
            cell = self.known[column][n]
            if not to_text(cell):
                return f"{column} is blank"
            return f"{column} {quote(cell)} {cause if isinstance(cause, str) else cause(n)}"

        self.log.add_rows(self.name, column, np.fromiter(bad, bool), words)

    def texts(self, column: str) -> list[str]:
        return [strip_apostrophe(to_text(cell)) for cell in self.known[column]]

    def numbers(self, column: str, *beside: str) -> np.ndarray:
        """Read a column of finite numbers. Those `beside` it help to tell the decimal mark."""
        every = chain.from_iterable(self.known.get(name, ()) for name in (column, *beside))
        mark = choose_mark(find_marks(c for c in every if isinstance(c, str)), self._delimiter)
        values, causes = np.full(len(self.index), np.nan), {}
        for n, cell in enumerate(self.known[column]):
            try:
                number = (
                    parse_number(cell.strip(), mark) if isinstance(cell, str) else to_float(cell)
                )
            except ValueError as error:
                number, causes[n] = None, str(error)
            values[n] = np.nan if number is None or is_flag(cell) else number
        self.refuse(column, ~np.isfinite(values), lambda n: causes.get(n, "is not a finite number"))
        return values


def _joined(header: object) -> str:
    return normalise(header).replace("_", "")
