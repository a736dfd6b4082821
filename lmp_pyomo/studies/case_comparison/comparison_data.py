"""The tables of a comparison of cases, on which its printing and its saved files are built."""

from __future__ import annotations

import pandas as pd

from lmp_pyomo.errors import LmpError, listing
from lmp_pyomo.results.result import Result
from lmp_pyomo.studies.case_comparison.elements import KINDS, described
from lmp_pyomo.studies.case_comparison.tables import Tables, from_first, side_by_side


class ComparisonData:
    """The fields of `CaseComparison`, which documents them."""

    def __init__(
        self,
        names: list[str],
        results: dict[str, Result],
        errors: dict[str, LmpError],
        limits: pd.DataFrame,
        elements: pd.DataFrame,
        notes: list[str],
        apart: list[str],
    ) -> None:
        self.names, self.results, self.errors = names, results, errors
        self.limits, self.elements, self.notes = limits, elements, notes
        self._apart = apart  # the later cases that do not share all the references of the first
        levels = side_by_side(names, results)
        self.prices: pd.DataFrame = levels.prices
        self.parts: pd.DataFrame = levels.parts
        self.dispatch: pd.DataFrame = levels.dispatch
        self.flows: pd.DataFrame = levels.flows
        self.load_payments: pd.DataFrame = levels.load_payments
        self.profits: pd.DataFrame = levels.profits
        self.totals: pd.DataFrame = levels.totals
        self.changes: Tables = from_first(names, levels)

    @property
    def _compared(self) -> list[str]:
        """The later cases that have changes, as both they and the first were solved."""
        return list(self.results)[1:] if self.names[0] in self.results else []

    @property
    def _title(self) -> str:
        first, *later = self.names
        methods = " and ".join(dict.fromkeys(result.method for result in self.results.values()))
        grids = {result.run["case"] for result in self.results.values()}
        grid = f"{grids.pop()} by" if len(grids) == 1 and "" not in grids else "By"
        return f"{grid} {methods}: from {first} to {listing(later, 3)}"

    def _rows(self, table: str) -> pd.DataFrame:
        """Return a table of the results by id, with each row from the first case that has it."""
        rows = pd.concat([getattr(result, table) for result in self.results.values()])
        return rows[~rows.index.duplicated()]

    def _element_names(self) -> list[str]:
        """Name each row of `elements`. One that only a failed case has is named by its id alone."""
        tables = {
            kind: self._rows(KINDS[kind].table) for kind in self.elements.index.unique("kind")
        }
        return [
            described(kind, tables[kind], k) if k in tables[kind].index else f"{kind} {k}"
            for kind, k in self.elements.index
        ]
