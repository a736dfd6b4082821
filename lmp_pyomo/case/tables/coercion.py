"""Bring tables as users give them to the schema: ids, types, defaults, and names for ids."""

from collections.abc import Mapping
from functools import cache
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import is_component, shown
from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.error_log import Problems, show
from lmp_pyomo.case.tables.schema import BUS_TYPES, COEFFICIENT, REFERENCES, REQUIRED, TABLES

NO_ID = -(2**62)  # stands in for an id that was reported as faulty
_FLAGS = {"true": 1.0, "yes": 1.0, "y": 1.0, "on": 1.0}
_FLAGS |= {"false": 0.0, "no": 0.0, "n": 0.0, "off": 0.0}
_TYPES = {"": "pq", "ref": "reference", "slack": "reference"}
_TYPES |= {word: kind for n, kind in enumerate(BUS_TYPES, 1) for word in (kind, str(n))}


def typed(tables: Mapping[str, Any], problems: Problems) -> dict[str, pd.DataFrame]:
    """New, complete tables. Cells that cannot take their column's type go to `problems`."""
    done: dict[str, pd.DataFrame] = {}
    for table in TABLES:
        given, empty = tables.get(table), _empty(table)
        if given is None or (
            isinstance(given, pd.DataFrame) and given.empty and given.columns.equals(empty.columns)
        ):
            done[table] = empty.copy()  # most cases have several, and this is far quicker
        else:
            done[table] = typed_table(table, given, done, problems)
    return done


def typed_table(
    table: str, given: Any, others: dict[str, pd.DataFrame], problems: Problems
) -> pd.DataFrame:
    """One of them. `others` are typed already, and give the ids for names."""
    return _Table(table, given, others, problems).frame()


@cache
def _empty(table: str) -> pd.DataFrame:
    return _Table(table, None, {}, Problems()).frame()


def _blank(cell: Any) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, str) and not cell.strip())


def _number(cell: Any) -> float | None:
    if isinstance(cell, str) and "_" in cell:  # float() takes 1_2 for 12
        return None
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return None


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if _blank(cell) or (isinstance(cell, float) and np.isnan(cell)):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def is_numeric(cells: pd.Series) -> bool:
    return isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf"


def _texts(cells: pd.Series) -> list[str]:
    values = np.asarray(cells, object).tolist()
    try:
        return list(map(str.strip, values))
    except TypeError:
        return [text_of(cell) for cell in values]


class _Table:
    def __init__(
        self, table: str, given: Any, earlier: dict[str, pd.DataFrame], problems: Problems
    ) -> None:
        self.table, self.schema = table, TABLES[table]
        self.earlier, self.problems = earlier, problems
        self.given: dict[Any, pd.Series] = {}
        self.index = pd.RangeIndex(0)
        if given is not None:
            self._take(given)
        self.size = len(self.index)

    def _take(self, given: Any) -> None:
        if is_component(given):  # pandas would make rows of its keys
            self.problems.add(f"{self.table}: not a table, but {shown(given)}")
            return
        try:
            frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
        except (TypeError, ValueError) as error:
            self.problems.add(f"{self.table}: not a table ({error})")
            return
        self.index = frame.index
        for header, cells in frame.items():
            column = headers.known(self.table, str(header))
            if (column or header) in self.given:
                self.problems.add(f"{self.table}: two columns stand for {column or header}")
            elif column is None and (meant := headers.resembled(self.table, str(header))):
                self.problems.warn(
                    f"{self.table}: column {header!r} is kept but not used; did you mean {meant}?"
                )
            self.given[column or header] = cells

    def frame(self) -> pd.DataFrame:
        ids = self._ids()
        columns: dict[Any, Any] = {}
        for column, (kind, default) in self.schema.columns.items():
            columns[column] = self._column(column, kind, default)
        for column, cells in self.given.items():
            if self.table == "generators" and COEFFICIENT.fullmatch(str(column)):
                columns[column] = self._floats(column, nan)
            elif column not in columns:
                columns[column] = cells.array
        return pd.DataFrame(columns, pd.Index(ids, name=self.schema.row), copy=True)

    def _ids(self) -> np.ndarray:
        row, index = self.schema.row, self.index
        counted = np.arange(1, self.size + 1)
        if index.name is not None and index.name != row:
            # An index such as `name` holds data, as after set_index().
            column = headers.known(self.table, str(index.name)) or index.name
            self.given.setdefault(column, index.to_series())
        elif row not in self.given:
            default = index.dtype.kind in "iu" and np.array_equal(index, counted - 1)
            labels = index.inferred_type == "string"
            if index.name == row or labels or (self.table == "buses" and not default):
                self.given[row] = index.to_series()
        cells = self.given.get(row)
        if cells is not None and self._holds_names(cells):
            self.given["name"], cells = cells, None
        ids = counted if cells is None else self._integers(row, REQUIRED)
        self.given.pop(row, None)
        repeated = pd.Index(ids).duplicated()
        self.problems.rows(self.table, row, repeated, lambda i: f"{row} {ids[i]} is repeated")
        if not repeated.any() and NO_ID not in ids:
            self.problems.ids[self.table] = ids
        return ids

    def _holds_names(self, cells: pd.Series) -> bool:
        if is_numeric(cells) or "name" in self.given:
            return False
        return self.size > 0 and all(not _blank(c) and _number(c) is None for c in cells)

    def _column(self, column: str, kind: type, default: Any) -> Any:
        if column not in self.given:
            if default is REQUIRED:
                default = NO_ID if kind is int else nan
                if self.size:
                    self.problems.add(f"{self.table}: column {column} is missing")
                    self.problems.settle(self.table, column, self.size)
            if kind is str:
                return pd.Series([default] * self.size, dtype=str).array
            return np.full(self.size, default, np.int64 if kind is int else kind)
        if kind is str:
            texts = _texts(self.given[column])
            return pd.Series(self._types(texts) if column == "type" else texts, dtype=str).array
        if kind is bool:
            return self._flags(column, default)
        return self._integers(column, default) if kind is int else self._floats(column, default)

    def _refuse(self, column: str, bad: np.ndarray, cause: str) -> None:
        cells = self.given[column]
        self.problems.rows(
            self.table, column, bad, lambda i: f"{column} {show(cells.iloc[i])} {cause}"
        )

    def _floats(
        self,
        column: str,
        default: Any,
        words: Mapping[str, float | None] | None = None,
        cause: str = "is not a number",
    ) -> np.ndarray:
        """`words` gives the value of texts, in lower case, that may stand for a number."""
        cells = self.given[column]
        if is_numeric(cells):
            return cells.to_numpy(float)
        values = np.full(self.size, nan)
        blank, bad = np.zeros((2, self.size), bool)
        for i, cell in enumerate(cells.tolist()):
            value = _number(cell)
            if value is None and words:
                value = words.get(text_of(cell).lower())
            if value is None:
                (blank if _blank(cell) else bad)[i] = True
            else:
                values[i] = value
        self._refuse(column, bad, cause)
        if default is REQUIRED:
            self.problems.rows(self.table, column, blank, lambda _: f"{column} is blank")
        else:
            values[blank] = default
        return values

    def _integers(self, column: str, default: Any) -> np.ndarray:
        if column in REFERENCES and column != self.schema.row:
            target = REFERENCES[column]
            names = None if is_numeric(self.given[column]) else self._names(target)
            cause = f"is neither a number nor the name of exactly one of the {target}"
            values = self._floats(column, default, names, cause)
        else:
            values = self._floats(column, default)
        whole = (np.abs(values) < 2**53) & (values == np.round(values))
        self._refuse(column, ~whole, "is not a whole number below 2**53")
        return np.where(whole, values, NO_ID).astype(np.int64)

    def _names(self, table: str) -> dict[str, float | None]:
        names: dict[str, float | None] = {}
        for number, name in self.earlier[table].get("name", {}).items():
            name = text_of(name).lower()
            names[name] = None if name in names else number
        return names | {"": None}

    def _flags(self, column: str, default: bool) -> np.ndarray:
        cause = "is not one of true, false, yes, no, 1, 0"
        values = self._floats(column, default, _FLAGS, cause)
        self._refuse(column, (values != 0) & (values != 1) & ~np.isnan(values), cause)
        self._refuse(column, np.isnan(values), f"{cause}; case.add appends a row with defaults")
        return values == 1

    def _types(self, texts: list[str]) -> list[str]:
        if set(texts) <= set(BUS_TYPES):
            return texts
        kinds = [_TYPES.get(text.lower(), "") for text in texts]
        self._refuse("type", np.array(kinds) == "", f"is not one of {', '.join(BUS_TYPES)}")
        return [kind or "pq" for kind in kinds]
