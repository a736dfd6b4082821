"""A comparison of cases as the values and tables of a saved report, and back."""

from __future__ import annotations

from typing import Any, TypeVar

import pandas as pd

from lmp_pyomo.files.column_types import column_types, with_types
from lmp_pyomo.results.nested import nest, unnest
from lmp_pyomo.studies.case_comparison.comparison_data import ComparisonData
from lmp_pyomo.studies.case_comparison.tables import NAMES

C = TypeVar("C", bound=ComparisonData)


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with one row of headers, and its index among its columns."""
    if table.columns.nlevels > 1:
        by_case = {name: table[name] for name in table.columns.unique(0)}
        return pd.concat(by_case, names=["case"]).reset_index()
    header = table.index.name
    while header in table.columns:  # a case may be named "bus"
        header += "_id"
    return table.rename_axis(header).reset_index()


def exported(found: ComparisonData) -> tuple[dict[str, object], dict[str, pd.DataFrame]]:
    """Return what is saved. The figures by case are for other programs; results restore them."""
    by_case = {name: states.rename("state") for name, states in found.elements.items()}
    kept = {"limits": found.limits, "elements": pd.concat(by_case, names=["case"]).reset_index()}
    tables = {name: _flat(getattr(found, name)) for name in NAMES}
    tables |= {f"changes_in_{name}": _flat(getattr(found.changes, name)) for name in NAMES}
    values: dict[str, object] = {"names": found.names, "notes": found.notes}
    values["other_references"] = found._apart
    values |= {"types": column_types(kept), "cases": nest(found.results, found.errors)}
    return values, tables | kept


def restored(head: dict[str, Any], tables: dict[str, pd.DataFrame], kind: type[C]) -> C:
    """Make a new object of the class `kind` from what `exported` gave."""
    names, kept = head["names"], with_types(tables, head["types"])
    states = kept["elements"].set_index(["kind", "element"])
    elements = pd.DataFrame({name: states["state"][states["case"] == name] for name in names})
    results, errors = unnest(head["cases"])
    return kind(
        names, results, errors, kept["limits"], elements, head["notes"], head["other_references"]
    )
