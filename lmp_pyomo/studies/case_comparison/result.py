"""What `compare_cases` returns."""

from __future__ import annotations

from typing import Any

import pandas as pd

from lmp_pyomo.report import Report, Section
from lmp_pyomo.studies.case_comparison import saving, sections
from lmp_pyomo.studies.case_comparison.comparison_data import ComparisonData


class CaseComparison(ComparisonData, Report):
    """Several cases side by side, and their changes from the first. `compare_cases` returns it.

    Elements are matched by id. An element that a case lacks has NaN in that case, and a case that
    failed has NaN throughout. A generator or a branch that is out of service has 0.

    Attributes
    ----------
    prices : DataFrame
        The price at each bus in $/MWh, with a column for each case.
    parts : DataFrame
        The parts of those prices, arranged so that `parts["after"]` has a column for each part.
    dispatch, flows : DataFrame
        The MW of each generator and of each branch, with a column for each case.
    load_payments, profits : DataFrame
        What each load pays and each generator's profit in $/h, with a column for each case.
    totals : DataFrame
        Each case's load and losses in MW, and its cost, payments, profit and rent in $/h.
    changes : object
        The seven tables above, such as `changes.prices`, with the first case subtracted from each
        later one.
    limits : DataFrame
        A row for each later case and each limit that binds in it or in the first. Its `change` is
        "starts", "stops", "reverses" or "stays".
    elements : DataFrame
        The state in each case, such as "out of service" or "missing", of the elements that differ.
    names : list of str
        The cases, in the order given.
    results : dict of Result
        The result of each case that was solved.
    errors : dict of LmpError
        The error of each case that failed.
    notes : list of str
        What the reader should know, including the text of each warning.

    Examples
    --------
    >>> peak = lmp.load_case("triangle")
    >>> peak.buses.loc[3, "load_mw"] += 10
    >>> found = lmp.compare_cases({"usual": "triangle", "peak": peak})
    >>> found.changes.dispatch["peak"].round(2).tolist()
    [0.0, 0.0, 10.0]
    """

    _kind = "case comparison"

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        return self._title, sections.of(self), self.notes

    def _exported(self) -> tuple[dict[str, object], dict[str, pd.DataFrame]]:
        return saving.exported(self)

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> CaseComparison:
        return saving.restored(head, tables, cls)
