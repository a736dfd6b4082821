"""Read any kind of saved result."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, overload

from lmp_pyomo.arguments import as_path, require
from lmp_pyomo.case.formats.registry import CASE_SUFFIXES, bundled_cases
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.disk import StrPath, read_bytes
from lmp_pyomo.files.export import NotSavedError, damage_reported, read_saved
from lmp_pyomo.market.equilibrium import Verification
from lmp_pyomo.market.explanation import Explanation
from lmp_pyomo.market.settlement import Settlement
from lmp_pyomo.report import Report
from lmp_pyomo.results import storage
from lmp_pyomo.results.result import Result
from lmp_pyomo.studies.case_comparison.result import CaseComparison
from lmp_pyomo.studies.comparison import Comparison
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.day_ahead.settlement import DaySettlement
from lmp_pyomo.studies.ftr.adequacy import RevenueAdequacy
from lmp_pyomo.studies.ftr.results import FtrAuction, FtrFeasibility
from lmp_pyomo.studies.horizons.folder import holds_horizon
from lmp_pyomo.studies.horizons.rts_gmlc import find_source_data
from lmp_pyomo.studies.horizons.sources import bundled_horizons
from lmp_pyomo.studies.price_curve import PriceCurve
from lmp_pyomo.studies.price_distribution import PriceDistribution
from lmp_pyomo.studies.table_reports import AttributionReport, CongestionReport, RangesReport
from lmp_pyomo.studies.time_series import TimeSeries

REPORTS: tuple[type[Report], ...] = (
    AttributionReport,
    CaseComparison,
    Comparison,
    CongestionReport,
    DayAhead,
    DaySettlement,
    Explanation,
    FtrAuction,
    FtrFeasibility,
    PriceCurve,
    PriceDistribution,
    RangesReport,
    RevenueAdequacy,
    Settlement,
    TimeSeries,
    Verification,
)
Saved = TypeVar("Saved", bound=Result | Report)


# With Any in the union, a type checker allows what a Result has, and a test for any other class.
@overload
def load_result(path: StrPath, kind: None = None) -> Result | Any: ...
@overload
def load_result(path: StrPath, kind: type[Saved]) -> Saved: ...
def load_result(path: StrPath, kind: type[Saved] | None = None) -> Result | Report:
    """Read what a result's `save` or the command wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        A .json file, an .xlsx workbook, or a folder of CSV tables.
    kind : class, optional
        The class that you expect, such as `TimeSeries`. A type checker then knows it too.

    Returns
    -------
    Result, TimeSeries, PriceDistribution, Comparison, PriceCurve, DayAhead or another report
        What was saved, but without the model that `explain`, `attribution` and `reprice` need.
        If the file of an earlier release lacks something, a note says what.

    Raises
    ------
    CaseError
        If the file cannot be read, is damaged, comes from a later release, or is of another kind.

    Examples
    --------
    >>> lmp.solve("pjm5").save("prices.json")
    >>> round(lmp.load_result("prices.json").cost, 2)
    12841.89
    >>> lmp.time_series("pjm5", [0.5, 1.0]).save("hours.xlsx")
    >>> lmp.load_result("hours.xlsx", lmp.TimeSeries).lmp[4].round(2).tolist()
    [10.0, 35.0]
    """
    path = as_path("path", path, CaseError)
    valid = kind is None or (isinstance(kind, type) and issubclass(kind, Result | Report))
    require("kind", kind, valid, "the class of a result, such as lmp.TimeSeries")
    found = _read(path)
    if kind is not None and not isinstance(found, kind):
        raise CaseError(f"{path}: holds a saved {type(found).__name__}, not a {kind.__name__}")
    return found


def _read(path: Path) -> Result | Report:
    reports = {report._kind: report for report in REPORTS}
    with damage_reported(path):
        try:
            head, tables = read_saved(path, [storage.KIND, *reports])
        except CaseError as error:
            if advice := _other_loader(path, isinstance(error, NotSavedError)):
                raise CaseError(f"{path}: not a saved result; {advice}") from None
            raise
        if head["format"] == storage.FORMAT:
            return storage.read_result(head, tables, Result)
        found = reports[head["format"].removeprefix("lmp-pyomo ")]._restored(head, tables)
        found._shown()  # damage that only shows in use is reported here, with the file's name
        return found


def _other_loader(path: Path, unmarked: bool) -> str | None:
    """Say what opens a path that is no result. `unmarked`: it has nothing that names a format."""
    horizon = "it is a horizon, which lmp.load_horizon opens"
    case = "it is a case, which lmp.load_case opens"
    suffix = path.suffix.lower()
    if not os.path.exists(path):
        named = dict.fromkeys(bundled_cases(), case) | dict.fromkeys(bundled_horizons(), horizon)
        return named.get(str(path))
    with suppress(OSError):
        if path.is_dir():
            if holds_horizon(path) or find_source_data(path) is not None:
                return horizon
        elif suffix in CASE_SUFFIXES and suffix not in (".json", ".xlsx"):
            return "a file of that type may be a case, which lmp.load_case opens"
        elif unmarked and suffix == ".json" and b'"thermal_generators"' in read_bytes(path):
            return horizon
    return "nothing in it names a format. If it is a case, use lmp.load_case" if unmarked else None
