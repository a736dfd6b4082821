"""Read any kind of saved result."""

from __future__ import annotations

from lmp_pyomo.arguments import as_path
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.files.export import damage_reported, read_saved
from lmp_pyomo.report import Report
from lmp_pyomo.results import storage
from lmp_pyomo.results.result import Result
from lmp_pyomo.studies.case_comparison.result import CaseComparison
from lmp_pyomo.studies.day_ahead.result import DayAhead

REPORTS: tuple[type[Report], ...] = (DayAhead, CaseComparison)


def load_result(path: StrPath) -> Result | Report:
    """Read what `Result.save` or `DayAhead.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        A .json file, an .xlsx workbook, or a folder of CSV tables.

    Returns
    -------
    Result or DayAhead
        The whole result, but without the model that `explain`, `attribution` and `reprice` need.

    Raises
    ------
    CaseError
        If the file cannot be read, is damaged, or comes from a later release.

    Examples
    --------
    >>> lmp.solve("pjm5").save("prices.json")
    >>> round(lmp.load_result("prices.json").cost, 2)
    12841.89
    """
    path = as_path("path", path, CaseError)
    reports = {report._kind: report for report in REPORTS}
    with damage_reported(path):
        head, tables = read_saved(path, [storage.KIND, *reports])
        if head["format"] == storage.FORMAT:
            return storage.read_result(head, tables, Result)
        return reports[head["format"].removeprefix("lmp-pyomo ")]._restored(head, tables)
