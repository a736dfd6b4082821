"""Bring tables as users give them to the schema: ids, types, defaults, and names for ids."""

from collections.abc import Hashable, Mapping
from functools import cache
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lmp_pyomo.arguments import is_component, shown
from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.schema import BUS_TYPES, COEFFICIENT, REFERENCES, REQUIRED, TABLES
from lmp_pyomo.files.cells import is_numeric, quote

NO_ID = -(2**62)  # stands in for an id that was reported as faulty
_FLAGS = {"true": 1.0, "yes": 1.0, "y": 1.0, "on": 1.0}
_FLAGS |= {"false": 0.0, "no": 0.0, "n": 0.0, "off": 0.0}
_BUS_TYPE_WORDS = {"": "pq", "ref": "reference", "slack": "reference"}
_BUS_TYPE_WORDS |= {word: kind for n, kind in enumerate(BUS_TYPES, 1) for word in (kind, str(n))}


def coerce_tables(tables: Mapping[str, object], log: ErrorLog) -> dict[str, pd.DataFrame]:
    """Make a new, complete table for each in the schema. Cells of the wrong type are logged."""
    done: dict[str, pd.DataFrame] = {}
    for table in TABLES:
        given, empty = tables.get(table), _empty_table(table)
        if given is None or (
            isinstance(given, pd.DataFrame) and given.empty and given.columns.equals(empty.columns)
        ):
            done[table] = empty.copy()  # most cases have several, and this is far quicker
        else:
            done[table] = TableCoercer(table, given, done, log).coerce()
    return done


@cache
def _empty_table(table: str) -> pd.DataFrame:
    return TableCoercer(table, None, {}, ErrorLog()).coerce()


def _is_blank(cell: object) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, str) and not cell.strip())


def _to_float(cell: Any) -> float | None:
    if isinstance(cell, str) and "_" in cell:  # float() takes 1_2 for 12
        return None
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return None


def to_text(cell: object) -> str:
    """Write a cell as a name: a blank or NaN becomes "", and 7.0 becomes "7"."""
    if isinstance(cell, str):
        return cell.strip()
    if _is_blank(cell) or (isinstance(cell, float) and np.isnan(cell)):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


class TableCoercer:
    """Brings one table to the schema. Names that stand for ids are looked up in `earlier`."""

    def __init__(
        self, table: str, given: object, earlier: dict[str, pd.DataFrame], log: ErrorLog
    ) -> None:
        self.table, self.schema = table, TABLES[table]
        self.earlier, self.log = earlier, log
        self.given: dict[Hashable, pd.Series] = {}
        self.index = pd.RangeIndex(0)
        if given is not None:
            self._match_headers(given)
        self.size = len(self.index)

    def _match_headers(self, given: object) -> None:
        if is_component(given):  # pandas would make rows of its keys
            self.log.add(f"{self.table}: not a table, but {shown(given)}")
            return
        try:
            frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
        except (TypeError, ValueError) as error:
            self.log.add(f"{self.table}: not a table ({error})")
            return
        self.index = frame.index
        for header, cells in frame.items():
            column = headers.match_column(self.table, str(header))
            if (column or header) in self.given:
                self.log.add(f"{self.table}: two columns stand for {column or header}")
            elif column is None and (meant := headers.suggest_column(self.table, str(header))):
                self.log.warn(
                    f"{self.table}: column {header!r} is kept but not used; did you mean {meant}?"
                )
            self.given[column or header] = cells

    def coerce(self) -> pd.DataFrame:
        ids = self._coerce_ids()
        columns: dict[Hashable, ArrayLike] = {}
        for column, (kind, default) in self.schema.columns.items():
            columns[column] = self._coerce_column(column, kind, default)
        for header, cells in self.given.items():
            if self.table == "generators" and COEFFICIENT.fullmatch(str(header)):
                columns[header] = self._coerce_floats(str(header), nan)
            elif header not in columns:
                columns[header] = cells.array
        return pd.DataFrame(columns, pd.Index(ids, name=self.schema.id_column), copy=True)

    def _coerce_ids(self) -> np.ndarray:
        key, index = self.schema.id_column, self.index
        counted = np.arange(1, self.size + 1)
        if index.name is not None and index.name != key:
            # An index such as `name` holds data, as after set_index().
            column = headers.match_column(self.table, str(index.name)) or index.name
            self.given.setdefault(column, index.to_series())
        elif key not in self.given:
            default = index.dtype.kind in "iu" and np.array_equal(index, counted - 1)
            labels = index.inferred_type == "string"
            if index.name == key or labels or (self.table == "buses" and not default):
                self.given[key] = index.to_series()
        cells = self.given.get(key)
        if cells is not None and self._holds_names(cells):
            self.given["name"], cells = cells, None
        ids = counted if cells is None else self._coerce_integers(key, REQUIRED)
        self.given.pop(key, None)
        repeated = pd.Index(ids).duplicated()
        self.log.add_rows(self.table, key, repeated, lambda i: f"{key} {ids[i]} is repeated")
        if not repeated.any() and NO_ID not in ids:
            self.log.ids[self.table] = ids
        return ids

    def _holds_names(self, cells: pd.Series) -> bool:
        if is_numeric(cells) or "name" in self.given:
            return False
        return self.size > 0 and all(not _is_blank(c) and _to_float(c) is None for c in cells)

    def _coerce_column(self, column: str, kind: type, default: Any) -> ArrayLike:
        if column not in self.given:
            if default is REQUIRED:
                default = NO_ID if kind is int else nan
                if self.size:
                    self.log.add(f"{self.table}: column {column} is missing")
                    self.log.suppress_column(self.table, column, self.size)
            if kind is str:
                return pd.Series([default] * self.size, dtype=str).array
            return np.full(self.size, default, np.int64 if kind is int else kind)
        if kind is str:
            texts = list(map(to_text, np.asarray(self.given[column], object).tolist()))
            texts = self._coerce_bus_types(texts) if column == "type" else texts
            return pd.Series(texts, dtype=str).array
        if kind is bool:
            return self._coerce_flags(column, default)
        coerce = self._coerce_integers if kind is int else self._coerce_floats
        return coerce(column, default)

    def _refuse(self, column: str, bad: np.ndarray, cause: str) -> None:
        cells = self.given[column]
        self.log.add_rows(
            self.table, column, bad, lambda i: f"{column} {quote(cells.iloc[i])} {cause}"
        )

    def _coerce_floats(
        self,
        column: str,
        default: Any,
        words: Mapping[str, float | None] | None = None,
        cause: str = "is not a number",
    ) -> np.ndarray:
        """Read a column as floats. `words` maps lower-case texts to the numbers they stand for."""
        cells = self.given[column]
        if is_numeric(cells):
            return cells.to_numpy(float)
        values = np.full(self.size, nan)
        blank, bad = np.zeros((2, self.size), bool)
        for i, cell in enumerate(cells.tolist()):
            value = _to_float(cell)
            if value is None and words:
                value = words.get(to_text(cell).lower())
            if value is None:
                (blank if _is_blank(cell) else bad)[i] = True
            else:
                values[i] = value
        self._refuse(column, bad, cause)
        if default is REQUIRED:
            self.log.add_rows(self.table, column, blank, lambda _: f"{column} is blank")
        else:
            values[blank] = default
        return values

    def _coerce_integers(self, column: str, default: Any) -> np.ndarray:
        if column in REFERENCES and column != self.schema.id_column:
            target = REFERENCES[column]
            names = None if is_numeric(self.given[column]) else self._ids_by_name(target)
            cause = f"is neither a number nor the name of exactly one of the {target}"
            values = self._coerce_floats(column, default, names, cause)
        else:
            values = self._coerce_floats(column, default)
        whole = (np.abs(values) < 2**53) & (values == np.round(values))
        self._refuse(column, ~whole, "is not a whole number below 2**53")
        return np.where(whole, values, NO_ID).astype(np.int64)

    def _ids_by_name(self, table: str) -> dict[str, float | None]:
        """Map each lower-case name in a table to its id, or to None if several rows share it."""
        names: dict[str, float | None] = {}
        for number, name in self.earlier[table].get("name", {}).items():
            name = to_text(name).lower()
            names[name] = None if name in names else number
        return names | {"": None}

    def _coerce_flags(self, column: str, default: bool) -> np.ndarray:
        cause = "is not one of true, false, yes, no, 1, 0"
        values = self._coerce_floats(column, default, _FLAGS, cause)
        self._refuse(column, (values != 0) & (values != 1) & ~np.isnan(values), cause)
        self._refuse(column, np.isnan(values), f"{cause}; case.add appends a row with defaults")
        return values == 1

    def _coerce_bus_types(self, texts: list[str]) -> list[str]:
        if set(texts) <= set(BUS_TYPES):
            return texts
        kinds = [_BUS_TYPE_WORDS.get(text.lower(), "") for text in texts]
        self._refuse("type", np.array(kinds) == "", f"is not one of {', '.join(BUS_TYPES)}")
        return [kind or "pq" for kind in kinds]
