"""The columns of a profile as they stand in a file or a DataFrame, before any is interpreted."""

import re
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lmp_pyomo.errors import LmpError, LmpWarning, UsageError
from lmp_pyomo.files import decimals
from lmp_pyomo.files.cells import quote, strip_apostrophe
from lmp_pyomo.notes import Note

Place = Callable[[int], str]  # names the row at a position, for a message
Known = Callable[[object], bool]  # whether a header names a part of the case


@dataclass(eq=False)
class Column:
    """A header and its cells. A blank cell is "", or NaN in an array of numbers."""

    header: Hashable
    cells: list[object] | np.ndarray

    @property
    def first(self) -> object:
        return next((cell for cell in self.cells if cell != ""), "")

    def has_numbers(self) -> bool:
        if isinstance(self.cells, np.ndarray):
            return not np.isnan(self.cells).all()
        return any(map(is_numeral, self.cells))

    def take(self, rows: Sequence[int]) -> "Column":
        cells = self.cells
        taken = cells[list(rows)] if isinstance(cells, np.ndarray) else [cells[n] for n in rows]
        return Column(self.header, taken)


@dataclass
class Table:
    """The columns of a profile, and what messages about them need.

    `source` names the file or the argument, and `error` is the class to raise: CaseError for a
    file, and UsageError for an argument. `index` is that of a DataFrame, and None for a file.
    """

    columns: list[Column]
    source: str
    place: Place
    error: type[LmpError]
    index: pd.Index | None = None
    delimiter: str = ""
    notes: list[Note] = field(default_factory=list)

    def refuse(self, row: int, cause: str) -> LmpError:
        return self.error(f"{self.place(row)}: {cause}")

    def say(self, text: str, warn: bool = False) -> None:
        self.notes.append(Note(f"{self.source}: {text}.", LmpWarning if warn else None))

    def keep_rows(self, rows: Sequence[int]) -> None:
        place = self.place
        self.place = lambda n: place(rows[n])
        self.index = None if self.index is None else self.index[list(rows)]
        for column in self.columns:
            column.cells = column.take(rows).cells

    def blank_rows(self, columns: list[Column]) -> np.ndarray:
        """Mask the rows that have no number in any of the columns that hold numbers."""
        blank = np.ones(len(self.columns[0].cells), bool)
        for cells in (column.cells for column in columns if column.has_numbers()):
            rows = np.flatnonzero(blank)
            if isinstance(cells, np.ndarray):
                blank &= np.isnan(cells)
            else:
                blank[rows] = [str(cells[n]).lower() in ("", "-", "n/a", "n/e") for n in rows]
        return blank

    def numbers(self, columns: list[Column]) -> np.ndarray:
        """Read columns as an array of rows by columns, with one decimal mark for them all."""
        marks: set[str] = set()
        for cells in (column.cells for column in columns if isinstance(column.cells, list)):
            texts = [cell for cell in cells if isinstance(cell, str)]
            joined = "\n".join(texts)
            could_prove = {mark for mark in ".," if mark in joined}
            if could_prove - marks or re.search(r",.*,|\..*\.", joined):
                marks |= decimals.find_marks(texts)
        mark = decimals.choose_mark(marks, self.delimiter)
        return np.column_stack([self._numbers(column, mark) for column in columns])

    def _numbers(self, column: Column, mark: str) -> np.ndarray:
        cells = column.cells
        if isinstance(cells, np.ndarray):
            return cells.astype(float)
        with suppress(TypeError, ValueError):  # plain numbers need no parsing cell by cell
            joined = "\0".join(cells)  # type: ignore[arg-type]
            if mark and not any(other in joined for other in "_.," if other != mark):
                return np.array(joined.replace(mark, ".").split("\0"), float).reshape(len(cells))
        values = np.empty(len(cells))
        for n, cell in enumerate(cells):
            try:
                values[n] = _number(cell, mark)
            except ValueError as error:
                what = "the cell is blank" if cell == "" else f"{quote(cell)} {error}"
                raise self.error(f"{self.place(n)}, column {column.header}: {what}") from None
        return values


def _number(cell: object, mark: str) -> float:
    found = decimals.parse_number(strip_apostrophe(cell), mark) if isinstance(cell, str) else cell
    try:
        return float(found)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        raise ValueError("is not a number") from None


def is_numeral(cell: object) -> bool:
    """Whether a cell is a number, or a text that is one with either decimal mark."""
    if isinstance(cell, str):
        return bool(decimals.parse_by_mark(strip_apostrophe(cell)))
    return hasattr(cell, "__float__")


def column_of(header: Hashable, values: pd.Series | pd.Index) -> Column:
    """Make a column of pandas' values, with blanks and trimmed texts as in a file."""
    if values.dtype.kind in "iu" and not values.hasnans:
        return Column(header, values.to_numpy(np.int64))
    if values.dtype.kind in "biuf":
        return Column(header, values.to_numpy(float, na_value=np.nan))
    cells = zip(values.tolist(), np.asarray(values.isna()))
    return Column(header, ["" if na else c.strip() if isinstance(c, str) else c for c, na in cells])


def from_pandas(given: object, name: str) -> Table:
    try:
        frame = pd.DataFrame(given)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(
            f"{name} must be a Series, a DataFrame, or the path of a CSV or xlsx file"
        ) from None
    columns = []
    for header, values in frame.items():
        if values.dtype.kind == "c":
            raise UsageError(f"{name}: column {header!r} holds complex numbers; give real ones")
        unnamed = re.fullmatch(r"Unnamed: \d+", str(header))  # read_csv's name for a blank header
        columns.append(column_of("" if unnamed else header, values))
    index = frame.index.copy()
    return Table(columns, name, lambda n: f"{name}, period {index[n]}", UsageError, index)
