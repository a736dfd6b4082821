"""Tables of periods by buses or units, from pandas, CSV or a workbook."""

import os
import re
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import is_number
from lmp_pyomo.errors import CaseError, LmpError, UsageError
from lmp_pyomo.files import decimals
from lmp_pyomo.files.delimited import Row, split_rows, trim_rows
from lmp_pyomo.files.encoding import read_text
from lmp_pyomo.files.workbook import read_workbook
from lmp_pyomo.studies.timestamps import Place, is_date, parse_periods

# A label such as "7" or "Bus 7".
NUMBERED_LABEL = re.compile(r"(?:(?:bus|gen|generator|unit|branch|line)[ _]*)?(\d+)", re.IGNORECASE)


def find_id(table: pd.DataFrame, key: object) -> int | None:
    """Find the id of the row of a case's table that has this id or name; None if none has."""
    if isinstance(key, str):
        named = table.index[table["name"] == key] if key and "name" in table else []
        if len(named) > 1:
            raise UsageError(f"{table.index.name} {named[0]} and {named[1]} are both named {key!r}")
        if len(named):
            return int(named[0])
        key = int(found[1]) if (found := NUMBERED_LABEL.fullmatch(key.strip())) else None
    return int(key) if is_number(key) and key in table.index else None


@dataclass
class Profile:
    """A table of finite numbers with a row for each period, and what its messages need.

    `source` names the file or the argument, `place` names a row by its position, and `error` is
    the class to raise: CaseError for a file, and UsageError for an argument.
    """

    table: pd.DataFrame
    source: str
    place: Place
    error: type[LmpError]

    def refuse(self, wrong: np.ndarray, why: str) -> None:
        """Raise an error that quotes the first cell where `wrong` holds, if there is one."""
        for row, column in np.argwhere(wrong)[:1]:
            name, value = self.table.columns[column], self.table.iat[row, column]
            raise self.error(f"{self.place(row)}, column {name}: {value} {why}")

    def ids(self, table: pd.DataFrame) -> list[int]:
        """Find the id, in a case's table, of the bus or generator that each column stands for."""
        found: dict[int, object] = {}
        for name in self.table.columns:
            if (key := find_id(table, name)) is None:
                raise self.error(
                    f"{self.source}: column {name!r} is not the number or name of a "
                    f"{table.index.name} of the case"
                )
            if key in found:
                raise self.error(f"{self.source}: two columns are for {table.index.name} {key}")
            found[key] = name
        return list(found)


def read_profile(given: object, name: str, elements: pd.DataFrame) -> Profile:
    """Read a profile from a path, or from anything that pandas makes a table of.

    `name` is the argument's name, which also picks the sheet of a workbook that has several.
    `elements` is the case's table of the buses or generators that the columns may stand for.
    """
    if isinstance(given, (str, os.PathLike)):
        profile = _from_file(Path(os.path.expanduser(given)), name, elements)
    else:
        profile = _from_pandas(given, name)
    table = profile.table
    if table.empty:
        raise profile.error(f"{profile.source}: has no periods, or no columns of numbers")
    for row in np.flatnonzero(table.index.duplicated())[:1]:
        naive = isinstance(table.index, pd.DatetimeIndex) and table.index.tz is None
        hint = "; where clocks go back, local times are ambiguous, so add UTC offsets" * naive
        raise profile.error(f"{profile.place(row)}: {table.index[row]} comes twice{hint}")
    profile.refuse(~np.isfinite(table.to_numpy()), "is not a finite number")
    return profile


def _from_pandas(given: object, name: str) -> Profile:
    try:
        table = pd.DataFrame(given)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(
            f"{name} must be a Series, a DataFrame, or the path of a CSV or xlsx file"
        ) from None
    profile = Profile(table, name, lambda n: f"{name}, period {table.index[n]}", UsageError)
    for column, kind in table.dtypes.items():
        if kind.kind in "mM":
            raise UsageError(f"{name}: column {column!r} holds times; make it the index")
        if kind.kind == "c":
            raise UsageError(f"{name}: column {column!r} holds complex numbers; give real ones")
    numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    profile.refuse(np.isnan(numbers), "is not a number")
    profile.table = pd.DataFrame(numbers, table.index.copy(), table.columns)
    return profile


def _read_rows(path: Path, name: str) -> tuple[str, list[Row], str]:
    """Return how messages name a row, as "loads.csv, line", then the rows and the delimiter."""
    if path.suffix.lower() == ".xlsx":
        sheets = {title: rows for title, rows in read_workbook(path).items() if rows}
        titles = [t for t in sheets if len(sheets) == 1 or t.strip().lower() == name]
        if not titles:
            found = ", ".join(sheets) or "none"
            raise CaseError(f"{path}: needs one sheet, or one named {name}; it has {found}")
        return f"{path}, sheet {titles[0]}, row", list(enumerate(sheets[titles[0]], 1)), ""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise CaseError(f"{path}: {name} are read from .csv and .xlsx files")
    text = read_text(path)
    header = text.lstrip("\r\n").partition("\n")[0]
    delimiter = next((mark for mark in "\t;" if mark in header), ",")
    return f"{path}, line", split_rows(text, path, delimiter), delimiter


def _from_file(path: Path, name: str, elements: pd.DataFrame) -> Profile:
    row_name, untrimmed, delimiter = _read_rows(path, name)
    rows = dict(trim_rows(untrimmed))
    if len(rows) < 2:
        raise CaseError(f"{path}: needs a header row, and a row for each period")
    lines, (header, *body) = list(rows), rows.values()
    width = max(n for n, cell in enumerate(header, 1) if cell != "")

    def place(position: int) -> str:
        return f"{row_name} {lines[position + 1]}"

    for n, row in enumerate(body):
        if len(row) < width or any(cell != "" for cell in row[width:]):
            raise CaseError(f"{place(n)}: {len(row)} cells for {width} columns")
    first = header[0]
    if is_date(first) or decimals.parse_by_mark(str(first)) or find_id(elements, first) is not None:
        raise CaseError(
            f"{row_name} {lines[0]}: must be a header whose first cell names the column of "
            f"periods, such as 'time'; it is {first!r}"
        )
    if width == 1:  # only numbers, so a blank line is a period without one
        for line, _ in untrimmed:
            if lines[0] < line < lines[-1] and line not in rows:
                raise CaseError(f"{row_name} {line}: is blank")
        index = pd.RangeIndex(1, len(body) + 1, name="period")
    else:
        index = parse_periods([row[0] for row in body], place).rename(str(first) or None)
    kept = slice(min(1, width - 1), width)
    values = _parse_numbers([row[kept] for row in body], header[kept], delimiter, place)
    return Profile(pd.DataFrame(values, index, header[kept]), str(path), place, CaseError)


def _parse_numbers(
    body: list[list[object]], header: list[object], delimiter: str, place: Place
) -> np.ndarray:
    texts = {cell for cell in chain(*body) if isinstance(cell, str)}
    mark = decimals.choose_mark(decimals.find_marks(texts), delimiter)

    def parse(cell: object, row: int, column: object) -> float:
        try:
            if mark == "." and isinstance(cell, str) and cell.replace(".", "", 1).isdecimal():
                return float(cell)
            found = decimals.parse_number(cell, mark) if isinstance(cell, str) else cell
            if not isinstance(found, (int, float)):
                raise ValueError("is not a number")
        except ValueError as error:
            what = "the cell is blank" if cell == "" else f"{cell!r} {error}"
            raise CaseError(f"{place(row)}, column {column}: {what}") from None
        return found

    rows = [[parse(cell, n, name) for cell, name in zip(row, header)] for n, row in enumerate(body)]
    return np.array(rows, dtype=float)
