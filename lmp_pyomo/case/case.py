"""The Case: a grid, its loads and its offers, as tables."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sized
from difflib import get_close_matches
from math import inf, nan
from typing import Any

import pandas as pd

from lmp_pyomo.arguments import as_path, is_flag, is_key, is_path, require, shown, wrong
from lmp_pyomo.case.tables.coercion import NO_ID, typed, typed_table
from lmp_pyomo.case.tables.error_log import Problems, quietly, show
from lmp_pyomo.case.tables.headers import known
from lmp_pyomo.case.tables.schema import TABLES
from lmp_pyomo.errors import CaseError, LmpWarning, UsageError


class Case:
    """A power system as DataFrames, to be edited in place.

    Each table needs only its required columns; the others take their defaults. The tables
    given are copied. Values are checked when a model is built, not here.

    `source` is the file that the case was read from, for messages.
    """

    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    offers: pd.DataFrame
    cost_points: pd.DataFrame
    reactive_cost_points: pd.DataFrame
    bids: pd.DataFrame
    links: pd.DataFrame
    interfaces: pd.DataFrame
    interface_branches: pd.DataFrame
    reserve_requirements: pd.DataFrame
    reserve_offers: pd.DataFrame
    base_mva: float
    name: str
    source: str

    def __init__(
        self,
        buses: pd.DataFrame,
        generators: pd.DataFrame,
        branches: pd.DataFrame | None = None,
        *,
        offers: pd.DataFrame | None = None,
        cost_points: pd.DataFrame | None = None,
        reactive_cost_points: pd.DataFrame | None = None,
        bids: pd.DataFrame | None = None,
        links: pd.DataFrame | None = None,
        interfaces: pd.DataFrame | None = None,
        interface_branches: pd.DataFrame | None = None,
        reserve_requirements: pd.DataFrame | None = None,
        reserve_offers: pd.DataFrame | None = None,
        base_mva: float = 100.0,
        name: str = "",
    ) -> None:
        tables = {
            "buses": buses,
            "generators": generators,
            "branches": branches,
            "offers": offers,
            "cost_points": cost_points,
            "reactive_cost_points": reactive_cost_points,
            "bids": bids,
            "links": links,
            "interfaces": interfaces,
            "interface_branches": interface_branches,
            "reserve_requirements": reserve_requirements,
            "reserve_offers": reserve_offers,
        }
        require("name", name, name is None or is_key(name) or is_path(name), "a text")
        problems = Problems()
        vars(self).update(vars(draft(tables, base_mva, "" if name is None else name, problems)))
        try:
            problems.raise_any()
        except CaseError as error:
            if set(self.generators["bus"]) != {NO_ID}:  # with any bus, they are in their place
                raise
            raise CaseError(f"{error}\nThe order is Case(buses, generators, branches).") from None

    def __setattr__(self, name: str, value: Any) -> None:
        names = [*TABLES, "base_mva", "name", "source"]
        if name not in names and (meant := get_close_matches(name.lower(), names, 1, 0.75)):
            message = f"case.{name} is not used; did you mean case.{meant[0]}?"
            warnings.warn(message, LmpWarning, stacklevel=2)
        super().__setattr__(name, value)

    def add(self, table: str, /, **values: Any) -> int:
        """Append a row to a table, with defaults for the columns left out, and return its id."""
        if not isinstance(table, str) or table not in TABLES:
            raise UsageError(f"a case has no table {shown(table)}; it has {', '.join(TABLES)}")
        with quietly():
            tables = tables_of(retyped(self))
        rows, key = tables[table], TABLES[table].row
        for column, value in values.items():
            if column not in rows and known(table, column) is None:
                raise UsageError(f"{table} has no column {column!r}; it has {', '.join(rows)}")
            kind, _ = TABLES[table].columns.get(known(table, column) or column, (None, None))
            if kind and (
                not pd.api.types.is_scalar(value) or (is_flag(value) and kind is not bool)
            ):
                takes = {bool: "True or False", str: "a text"}.get(kind, "a number")
                raise CaseError(f"{table}: {wrong(column, takes, value)}")
        number = values.pop(key, max(rows.index, default=0) + 1)
        require(key, number, is_key(number), "a whole number")
        if number in rows.index:
            raise UsageError(f"{table} already has a {key} {number}")
        row = pd.DataFrame([values], pd.Index([number], name=key))
        with quietly():
            row = typed_table(table, row, tables, problems := Problems(self.source))
        problems.raise_any()
        setattr(self, table, pd.concat([rows, row]) if len(rows) else row)
        return int(row.index[0])

    def copy(self) -> Case:
        """A case that shares no table with this one."""
        other = object.__new__(type(self))
        for key, value in vars(self).items():
            vars(other)[key] = value.copy() if isinstance(value, pd.DataFrame) else value
        return other

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a MATPOWER file (`.m`), a workbook (`.xlsx`), or else a folder of CSV tables."""
        from lmp_pyomo.case.formats.registry import save_case  # the formats import this module

        save_case(self, as_path("path", path))

    def __repr__(self) -> str:
        sizes = {table: len(t) for table, t in tables_of(self).items() if isinstance(t, Sized)}
        parts = [f"{table}={size}" for table, size in sizes.items() if size]
        return f"Case({', '.join([repr(self.name), *parts] if str(self.name) else parts)})"

    def _repr_html_(self) -> str:
        from lmp_pyomo.case.summary import summary  # which imports this module

        return summary(self)


def tables_of(case: Case) -> dict[str, pd.DataFrame]:
    return {table: getattr(case, table) for table in TABLES}


def draft(tables: Mapping[str, Any], base_mva: Any, name: str, problems: Problems) -> Case:
    """A typed case, fit for use only if nothing was added to `problems`."""
    case = object.__new__(Case)
    vars(case).update(typed(tables, problems), name=str(name), source=problems.source)
    try:
        case.base_mva = nan if is_flag(base_mva) else float(base_mva)
    except (TypeError, ValueError, OverflowError):
        case.base_mva = nan
    if not 0 < case.base_mva < inf:
        problems.add(f"base_mva {show(base_mva)} is not a positive number")
    return case


def assemble(tables: Mapping[str, Any], base_mva: Any, name: str, problems: Problems) -> Case:
    case = draft(tables, base_mva, name, problems)
    problems.raise_any()
    return case


def retyped(case: Case) -> Case:
    """A copy with the types and defaults that edits in place may have undone."""
    return assemble(tables_of(case), case.base_mva, case.name, Problems(case.source))
