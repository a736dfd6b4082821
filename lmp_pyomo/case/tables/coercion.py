"""Bring tables as users give them to the schema: ids, types, defaults, and names for ids."""

from collections.abc import Collection, Hashable, Mapping, Sized
from functools import cache
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lmp_pyomo.arguments import is_component, shown
from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.conformity import conforms
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.matpower_codes import decode_angle_limits
from lmp_pyomo.case.tables.schema import (
    ANGLE_LIMITS,
    BUS_TYPES,
    COEFFICIENT,
    COSTED,
    FLAG_WORDS,
    REFERENCES,
    REQUIRED,
    TABLES,
)
from lmp_pyomo.case.tables.unused_columns import warn_of_unused
from lmp_pyomo.errors import listing
from lmp_pyomo.files.cells import is_numeric, quote

NO_ID = -(2**62)  # stands in for an id that was reported as faulty
NOT_A_FLAG = "is not one of true, false, yes, no, 1, 0"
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
        elif isinstance(given, pd.DataFrame) and conforms(table, given):
            done[table] = _copied(table, given, log)
        else:
            done[table] = TableCoercer(table, given, done, log, _not_needed(table, tables)).coerce()
    return done


def _copied(table: str, frame: pd.DataFrame, log: ErrorLog) -> pd.DataFrame:
    """Do what is left of `TableCoercer.coerce` for a table that conforms to the schema."""
    given = frame.columns.tolist()
    unused = {name: frame[name] for name in given if not headers.match_column(table, name)}
    if unused and len(frame):
        warn_of_unused(table, unused, [*given, TABLES[table].id_column], (), log)
    log.ids[table] = frame.index.to_numpy()
    return pd.DataFrame(frame, copy=True)


def _not_needed(table: str, tables: Mapping[str, object]) -> set[str]:
    """Find the columns of a table that the other tables of the case make up for, or never use."""
    filled = {name for name in TABLES if isinstance(rows := tables.get(name), Sized) and len(rows)}
    key, found = TABLES[table].id_column, set()
    if REFERENCES.get(key) != table or not any(key in TABLES[name].columns for name in filled):
        found.add(key)
    if table == "generators" and filled & {"offers", "cost_points"}:
        found |= {"cost_c1", *(["pmax_mw"] if "offers" in filled else [])}
    return found


@cache
def _empty_table(table: str) -> pd.DataFrame:
    return TableCoercer(table, None, {}, ErrorLog()).coerce()


def is_blank(cell: object) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, str) and not cell.strip())


def to_float(cell: Any) -> float | None:
    """Read a cell as a number, or return None if it is not one."""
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
    if is_blank(cell) or (isinstance(cell, float) and np.isnan(cell)):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


class TableCoercer:
    """Brings one table to the schema. Names that stand for ids are looked up in `earlier`.

    `not_needed` names the columns whose absence calls for no warning.
    """

    def __init__(
        self,
        table: str,
        given: object,
        earlier: dict[str, pd.DataFrame],
        log: ErrorLog,
        not_needed: Collection[str] = (),
    ) -> None:
        self.table, self.schema = table, TABLES[table]
        self.earlier, self.log = earlier, log
        self.given: dict[Hashable, pd.Series] = {}
        self.aliased: dict[str, Hashable] = {}  # the header of each column that had another name
        self.index, self._not_needed = pd.RangeIndex(0), not_needed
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
        self._refuse_stray_rows(frame)
        self.index, items = frame.index, list(frame.items())
        if frame.index.name not in (None, self.schema.id_column, *frame.columns):
            # An index such as `name` holds data, as after set_index().
            items.append((frame.index.name, frame.index.to_series()))
        names = [str(header) for header, _ in items]
        for (header, cells), column in zip(items, headers.match_all(self.table, names)):
            if column and not headers.match_column(self.table, str(header)):
                column = column if self._takes_alias(column, cells) else None
                if column and column in self.aliased:
                    self.log.add(
                        f"{self.table}: the columns {self.aliased[column]!r} and {header!r} could "
                        f"both be {column}; name the one that is meant {column}"
                    )
                    continue
                self.aliased |= {column: header} if column else {}
            if (column or header) in self.given:
                first = self.given[column or header].name
                both = f": {first!r} and {header!r}" * (first != header)
                self.log.add(f"{self.table}: two columns stand for {column or header}{both}")
            self.given.setdefault(column or header, cells)

    def _refuse_stray_rows(self, frame: pd.DataFrame) -> None:
        """Raise for a row that pandas made when a cell was set under an id that the table lacks."""
        key, columns = self.schema.id_column, self.schema.columns
        if frame.index.name != key or not frame.columns.is_unique or columns.keys() - {*frame}:
            return
        needed = [name for name, (kind, _) in columns.items() if kind in (int, bool)]
        filled = frame.notna()
        stray = (filled.sum(axis=1) == 1).to_numpy(copy=True)
        for n in np.flatnonzero(stray):  # a blank takes its default, but NaN does not
            stray[n] = any(isinstance(v, float) and np.isnan(v) for v in frame[needed].iloc[n])
        if stray.any() and not stray.all():
            label, column = frame.index[stray].tolist()[0], filled[stray].iloc[0].idxmax()
            self.log.add(
                f"{self.table}: the row {label!r} has nothing but a value for {column}. pandas "
                "makes such a row if you set a cell under a name, or under an id that the table "
                f"lacks. The ids here are {listing(frame.index[~stray], 6)}. Drop the row, or use "
                "case.add, which appends a row with defaults"
            )
            self.log.raise_errors()

    def _takes_alias(self, column: str, cells: pd.Series) -> bool:
        """Whether a column under another name can be ours, or is better kept as the user's own."""
        if column == "cost_c1":
            return column not in self._not_needed
        if column == "name":
            return column not in self.given
        texts = [text.lower() for text in map(to_text, cells.tolist()) if text]
        if column == self.schema.id_column:
            if self.index.name == column:
                return False
            # RTS-GMLC's "Gen ID" counts the generators of each bus.
            is_wanted = all(map(str.isdigit, texts)) or column not in self._not_needed
            return self.table == "buses" or (is_wanted and len(set(texts)) == len(cells))
        words = {"in_service": set(FLAG_WORDS), "type": set(_BUS_TYPE_WORDS)}.get(column)
        return words is None or any(t in words or to_float(t) is not None for t in texts)

    def _unused(self) -> dict[Hashable, pd.Series]:
        return {
            header: cells
            for header, cells in self.given.items()
            if not headers.match_column(self.table, str(header))
        }

    def coerce(self) -> pd.DataFrame:
        ids, present = self._coerce_ids()
        if self.size and (unused := self._unused()):
            known = [*map(str, self.given), *[self.schema.id_column] * present]
            warn_of_unused(self.table, unused, known, self._not_needed, self.log)
        columns: dict[Hashable, ArrayLike] = {}
        for column, (kind, default) in self.schema.columns.items():
            columns[column] = self._coerce_column(column, kind, default)
        if self.aliased.keys() & ANGLE_LIMITS:  # MATPOWER's names come with its codes
            limits = decode_angle_limits(*(np.asarray(columns[name]) for name in ANGLE_LIMITS))
            columns |= zip(ANGLE_LIMITS, limits)
        for header, cells in self.given.items():
            if self.table in COSTED and COEFFICIENT.fullmatch(str(header)):
                columns.setdefault(header, self._coerce_floats(str(header), nan))
            elif header not in columns:
                columns[header] = cells.array
        return pd.DataFrame(columns, pd.Index(ids, name=self.schema.id_column), copy=True)

    def _coerce_ids(self) -> tuple[np.ndarray, bool]:
        """Return the ids, and whether the table gives them, as numbers or as names."""
        key, index = self.schema.id_column, self.index
        counted = np.arange(1, self.size + 1)
        if index.name in (None, key) and key not in self.given:
            default = index.dtype.kind in "iu" and np.array_equal(index, counted - 1)
            labels = index.inferred_type == "string"
            if index.name == key or labels or (self.table == "buses" and not default):
                self.given[key] = index.to_series()
            if index.name is None and index.dtype.kind in "iu" and not default:
                self._warn_of_unnamed_index(key in self.given)
        cells, present = self.given.get(key), key in self.given
        if cells is not None and self._holds_names(cells):
            self.given["name"], cells = cells, None
        ids = counted if cells is None else self._coerce_integers(key, REQUIRED)
        if cells is None and key not in self._not_needed and "name" in self.given:
            self._warn_of_numbers_as_names(ids)
        self.given.pop(key, None)
        repeated = pd.Index(ids).duplicated()
        self.log.add_rows(self.table, key, repeated, lambda i: f"{key} {ids[i]} is repeated")
        if not repeated.any() and NO_ID not in ids:
            self.log.ids[self.table] = ids
        return ids, present

    def _warn_of_unnamed_index(self, is_used: bool) -> None:
        """Sorting or filtering a table leaves an index that looks like ids, but may not be."""
        key, index = self.schema.id_column, self.index
        if is_used and 0 in index:
            self.log.warn(
                f"{self.table}: its index is taken for the ids, so there is a {key} 0. If that is "
                f"meant, name the index {key}; if the table was only sorted, add a column {key}"
            )
        elif not (
            is_used or key in self._not_needed or np.array_equal(index, range(1, self.size + 1))
        ):
            self.log.warn(
                f"{self.table}: its index has no name, so it is not used and the rows are numbered "
                f"from 1. If it holds the ids, name it {key}; if not, call reset_index(drop=True)"
            )

    def _warn_of_numbers_as_names(self, ids: np.ndarray) -> None:
        key, known = self.schema.id_column, set(map(str, ids.tolist()))
        for number, name in zip(ids.tolist(), map(to_text, self.given["name"].tolist())):
            if name in known and name != str(number):
                self.log.warn(
                    f"{self.table}: the rows are numbered from 1, so in other tables {name} does "
                    f"not mean the {key} of that name. If the names are the ids, call that "
                    f"column {key}"
                )
                return

    def _holds_names(self, cells: pd.Series) -> bool:
        if is_numeric(cells) or "name" in self.given:
            return False
        return self.size > 0 and all(not is_blank(c) and to_float(c) is None for c in cells)

    def _coerce_column(self, column: str, kind: type, default: Any) -> ArrayLike:
        if column not in self.given:
            if default is REQUIRED:
                default = NO_ID if kind is int else nan
                if self.size:
                    others = listing(map(repr, self._unused()), 20)
                    hint = f"; the headers that are not known are {others}" * bool(others)
                    self.log.add(f"{self.table}: column {column} is missing{hint}")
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
        cells = self.given[column]
        if cells.dtype.kind == "b" or (cells.dtype == object and bool in set(map(type, cells))):
            self.log.warn(f"{self.table}: {column} holds true or false, which are read as 1 and 0")
        coerce = self._coerce_integers if kind is int else self._coerce_floats
        return coerce(column, default)

    def _refuse(self, column: str, bad: np.ndarray, cause: str) -> None:
        cells, header = self.given[column], self.aliased.get(column, column)
        self.log.add_rows(
            self.table, column, bad, lambda i: f"{header} {quote(cells.iloc[i])} {cause}"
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
            value = to_float(cell)
            if value is None and words:
                value = words.get(to_text(cell).lower())
            if value is None:
                (blank if is_blank(cell) else bad)[i] = True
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
        cause = NOT_A_FLAG
        values = self._coerce_floats(column, default, FLAG_WORDS, cause)
        self._refuse(column, (values != 0) & (values != 1) & ~np.isnan(values), cause)
        self._refuse(column, np.isnan(values), f"{cause}; case.add appends a row with defaults")
        return values == 1

    def _coerce_bus_types(self, texts: list[str]) -> list[str]:
        if set(texts) <= set(BUS_TYPES):
            return texts
        kinds = [_BUS_TYPE_WORDS.get(text.lower(), "") for text in texts]
        self._refuse("type", np.array(kinds) == "", f"is not one of {', '.join(BUS_TYPES)}")
        return [kind or "pq" for kind in kinds]
