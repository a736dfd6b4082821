"""A CSV table of a fixed layout, read column by column, whose errors name the line."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from math import inf, isfinite, nan
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import quote, strip_apostrophe
from lmp_pyomo.files.decimals import choose_mark, parse_number
from lmp_pyomo.files.sheets import find_header, read_csv_rows

_BLANKS = ("", "NA")


class CsvTable:
    """The table in `path`, whose header is the first row that holds one of `keys`."""

    def __init__(self, path: Path, *keys: str) -> None:
        def score(row: Sequence[object]) -> float:
            return any(key in row for key in keys)

        sheet = find_header(read_csv_rows(path, score), score)
        if sheet is None:
            raise CaseError(f"{path}: has no column {' or '.join(map(repr, keys))}")
        self.path, self.header, self._sheet = path, sheet.header, sheet
        self._label = ""
        self._read: set[str] = set()  # shared with the tables taken from this one
        if twice := [name for name in self.header if self.header.count(name) > 1]:
            raise CaseError(f"{path}: has the column {twice[0]!r} twice")

    def __len__(self) -> int:
        return len(self._sheet.rows)

    def label_rows(self, column: str) -> None:
        """Name the rows in errors by their text in a column, which must tell them apart."""
        first = np.unique(self.texts(column), return_index=True)[1]
        self.require(column, np.isin(np.arange(len(self)), first), "is given twice")
        self._label = column

    def take(self, rows: Sequence[int]) -> CsvTable:
        """Return the table of the rows at some positions."""
        part = copy(self)
        part._sheet = replace(self._sheet, rows=[self._sheet.rows[row] for row in rows])
        return part

    def where(self, column: str, values: Collection[str]) -> CsvTable:
        return self.take([row for row, text in enumerate(self.texts(column)) if text in values])

    def unread(self) -> list[str]:
        """List the columns that nothing has asked for."""
        return [header for header in self.header if header not in self._read]

    def error(self, row: int, cause: str) -> CaseError:
        label = f" ({self.texts(self._label)[row]})" if self._label else ""
        return CaseError(f"{self.path.parent}: {self._sheet.place(row)}{label}: {cause}")

    def texts(self, column: str) -> list[str]:
        return [strip_apostrophe(cell) for cell in self._cells(column)]

    def number(self, column: str, least: float = -inf) -> float:
        """Read a number from a table of one row."""
        return float(self.numbers(column, least=least)[0])

    def numbers(
        self, column: str, *, least: float = -inf, blanks: bool = False
    ) -> NDArray[np.float64]:
        """Read a column of finite numbers. With `blanks`, an empty cell or NA gives NaN."""
        mark = choose_mark(set(), self._sheet.delimiter)
        values = []
        for row, cell in enumerate(self._cells(column)):
            try:
                plain = mark == "." and cell.isascii() and cell.replace(".", "", 1).isdigit()
                number = float(cell) if plain else parse_number(cell, mark)
            except ValueError as error:
                raise self.error(row, f"{quote(cell)} in the column {column!r} {error}") from None
            if (number is None or not isfinite(number)) and not (blanks and cell in _BLANKS):
                raise self.error(row, f"{quote(cell)} in the column {column!r} is not a number")
            values.append(nan if number is None else number)
        self.require(column, ~np.less(values, least), f"is below {least:g}")
        return np.array(values, float)

    def integers(self, column: str) -> NDArray[np.int64]:
        values = self.numbers(column)
        self.require(column, (values % 1 == 0) & (abs(values) < 2**53), "is not a whole number")
        return values.astype(np.int64)

    def require(self, column: str, holds: NDArray[np.bool_], cause: str) -> None:
        """Refuse the first cell of a column for which `holds` is false."""
        if not holds.all():
            row = int(holds.argmin())
            cell = self._cells(column)[row]
            raise self.error(row, f"{quote(cell)} in the column {column!r} {cause}")

    def _cells(self, column: str) -> list[str]:
        if column not in self.header:
            raise CaseError(f"{self.path}: has no column {column!r}")
        self._read.add(column)
        return list(map(str, self._sheet.cells(self.header.index(column))))
