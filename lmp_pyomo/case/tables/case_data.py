"""The tables of a case, as readers make them and as writers and checks take them."""

from collections.abc import Mapping
from math import inf, nan
from typing import Any, TypeVar

import pandas as pd

from lmp_pyomo.arguments import is_flag
from lmp_pyomo.case.tables.coercion import coerce_tables
from lmp_pyomo.case.tables.error_log import ErrorLog, suppress_warnings
from lmp_pyomo.case.tables.schema import TABLES
from lmp_pyomo.files.cells import quote


class CaseData:
    """The tables of a case, with the types and defaults of the schema. `Case` adds the methods.

    The tables given are copied. What cannot take its type goes to `log`, so call
    `log.raise_errors()` before using the case.
    """

    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    offers: pd.DataFrame
    cost_points: pd.DataFrame
    reactive_cost_points: pd.DataFrame
    bids: pd.DataFrame
    links: pd.DataFrame
    link_cost_points: pd.DataFrame
    interfaces: pd.DataFrame
    interface_branches: pd.DataFrame
    reserve_requirements: pd.DataFrame
    reserve_offers: pd.DataFrame
    storage: pd.DataFrame
    startup_costs: pd.DataFrame
    base_mva: float
    name: str
    source: str

    def __init__(self, tables: Mapping[str, object], base_mva: Any, name: str, log: ErrorLog):
        vars(self).update(coerce_tables(tables, log), name=str(name), source=log.source)
        try:
            self.base_mva = nan if is_flag(base_mva) else float(base_mva)
        except (TypeError, ValueError, OverflowError):
            self.base_mva = nan
        if not 0 < self.base_mva < inf:
            log.add(f"base_mva {quote(base_mva)} is not a positive number")


CaseT = TypeVar("CaseT", bound=CaseData)


def tables_of(case: CaseData) -> dict[str, pd.DataFrame]:
    """Return a case's own tables by name, in the order of the schema."""
    return {table: getattr(case, table) for table in TABLES}


def coerce_case(case: CaseData) -> CaseData:
    """Copy a case, restoring the types and defaults that edits in place may have undone."""
    log = ErrorLog(case.source)
    with suppress_warnings():
        copy = CaseData(tables_of(case), case.base_mva, case.name, log)
    log.raise_errors()
    return copy
