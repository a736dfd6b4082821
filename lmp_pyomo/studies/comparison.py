"""Several methods on one case, side by side."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.api import solve
from lmp_pyomo.arguments import is_file, require
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike, load_case
from lmp_pyomo.case.tables.validation import checked_without
from lmp_pyomo.errors import LmpError, UsageError
from lmp_pyomo.files.column_types import MIXED, indexed, kinds_of, laid_out, layout_of
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.keywords import CompareKeywords, showing
from lmp_pyomo.methods.registry import METHODS, resolve
from lmp_pyomo.network import Reference
from lmp_pyomo.notes import warn
from lmp_pyomo.report import Exported, Report, Section, lacking
from lmp_pyomo.results.nested import ERRORS, nest, unnest
from lmp_pyomo.results.result import Result
from lmp_pyomo.solving import SHAPING, checked_options
from lmp_pyomo.studies.solving_each import attempt_each

if TYPE_CHECKING:
    from typing_extensions import Unpack

DEFAULT = ("dcopf", "dcopf-l", "iterative", "acopf")
_HEADINGS = {
    "method": ("method", 0),
    "cost": ("cost $/h", 2),
    "losses_mw": ("losses MW", 2),
    "iterations": ("clearings", 0),
    "seconds": ("time s", 2),
    "mean_error": ("mean error", 4),
    "max_error": ("max error", 4),
    "error_percent": ("error %", 2),
}
_OLDER = {"summary": {"method": MIXED} | kinds_of("status"), "prices": kinds_of(integers="bus")}
_LACKING = lacking(
    "the methods' whole `results`, the buses' names and the history of a failed loop"
)


class _Solve(NamedTuple):
    """What the file of every release holds of a method's result."""

    notes: list[str]
    run: dict[str, Any]


class _UnsavedResults(dict[str, Result]):
    """The `results` of a file that has none. Asking for one says why."""

    def __init__(self, solves: dict[str, _Solve]) -> None:
        self.solves = solves

    def __missing__(self, label: str) -> NoReturn:
        raise UsageError(f"there is no result of {label!r}. {_LACKING} Run `compare` again.")


@dataclass(eq=False, repr=False)
class Comparison(Report):
    """The prices of several methods on one case. `compare` returns it.

    Attributes
    ----------
    prices : DataFrame
        The price at each bus in $/MWh, with a column for each method. A method that failed has NaN.
    summary : DataFrame
        For each method: its cost in $/h, losses in MW, clearings, seconds, status, and its price
        errors against "acopf" in $/MWh and in percent.
    results : dict of Result
        The result of each method that succeeded. It is empty if an earlier release saved the
        comparison.
    errors : dict of LmpError
        The error of each method that failed.

    Examples
    --------
    >>> lmp.compare("pjm5", ["dcopf", "fnd"]).summary["status"].tolist()
    ['ok', 'ok']
    """

    _kind = "comparison"
    prices: pd.DataFrame
    summary: pd.DataFrame
    results: dict[str, Result]
    errors: dict[str, LmpError]

    @property
    def _solves(self) -> dict[str, _Solve]:
        if isinstance(self.results, _UnsavedResults):
            return self.results.solves
        return {label: _Solve(one.notes, one.run) for label, one in self.results.items()}

    @property
    def _case(self) -> str:
        return next(iter(self._solves.values())).run["case"]

    @property
    def _names(self) -> pd.Series:
        unnamed = pd.Series("", self.prices.index, name="name")
        return next((result.buses["name"] for result in self.results.values()), unnamed)

    def _exported(self) -> Exported:
        tables = {"summary": self.summary.reset_index(), "prices": self.prices.reset_index()}
        return {
            "errors": {name: str(error) for name, error in self.errors.items()},
            "notes": {name: solve.notes for name, solve in self._solves.items()},
            "runs": {name: solve.run for name, solve in self._solves.items()},
            "outcomes": nest(self.results, self.errors),
            "layout": layout_of(tables),
        }, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Comparison:
        tables = laid_out(head, tables, _OLDER)
        labels = tables["summary"]["method"].tolist()
        summary = indexed(tables["summary"]).set_axis(pd.Index(labels, name="method"))
        prices = indexed(tables["prices"])[list(map(str, labels))].set_axis(labels, axis=1)
        solved = summary.index[summary["status"] == "ok"].tolist()
        if not solved:
            raise ValueError("no method in its summary succeeded")
        if "layout" in head:
            results, errors = unnest(head["outcomes"])
        else:
            failed = summary["status"].drop(solved).items()
            results = {}
            errors = {
                k: ERRORS.get(status, LmpError)(head["errors"][str(k)]) for k, status in failed
            }
        solves = {k: _Solve(head["notes"][str(k)], head["runs"][str(k)]) for k in solved}
        return cls(prices, summary, results or _UnsavedResults(solves), errors)

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        prices = pd.concat([self._names, self.prices], axis=1).reset_index()
        measured = self.summary["mean_error"].notna().any()
        shown = dict(list(_HEADINGS.items())[: None if measured else 5])
        headings, decimals = zip(*shown.values())
        summary = self.summary.reset_index()[list(shown)].set_axis(list(headings), axis=1)
        summary["failed"] = self.summary["status"].replace("ok", "").to_numpy()
        title = "Methods, with price errors against acopf in $/MWh" if measured else "Methods"
        sections = [
            Section(f"Prices on {self._case or 'the case'} in $/MWh", prices),
            Section(title, summary, [*decimals, 0]),
        ]
        notes = [f"{k}: {note}" for k, solve in self._solves.items() for note in solve.notes]
        return "", sections, notes + [_LACKING] * isinstance(self.results, _UnsavedResults)


@showing(CompareKeywords)
def compare(
    case: CaseLike,
    methods: StrPath | Iterable[StrPath] | Mapping[str, StrPath] | None = None,
    *,
    reference: Reference = None,
    segments: int | None = None,
    time_limit: float | None = None,
    **options: Unpack[CompareKeywords],
) -> Comparison:
    """Solve a case by several methods, and measure their prices against those of "acopf".

    Parameters
    ----------
    case : Case, str, path or dict
        Anything that `load_case` reads.
    methods : list or mapping, optional
        Methods' names and model files, or a mapping from your own labels to them. The default is
        "dcopf", "dcopf-l", "iterative" and "acopf".
    reference, segments
        As in `solve`.
    time_limit : float, optional
        The most seconds for each solve.
    **options
        The options of `solve` for add-ons and methods. Each goes to the methods that take it.

    Returns
    -------
    Comparison
        The prices side by side. A method that fails is reported in it, and with a warning.

    Raises
    ------
    UsageError
        If none of the methods takes an option.
    LmpError
        The first method's error, if they all fail.

    Examples
    --------
    >>> lmp.compare("pjm5", ["dcopf", "acopf"]).prices.loc[2].round(2).tolist()
    [23.68, 24.18]
    """
    if isinstance(case, pyo.Block):
        raise UsageError(
            "compare needs a case, as a built model has one method. Put your edit in an add-on, or "
            "in a copy of a model file"
        )
    arguments = check_call(compare, locals())
    labelled = _labelled(DEFAULT if methods is None else methods)
    records = {label: resolve(method)[0] for label, method in labelled.items()}
    shared = {"reference", "time_limit", *SHAPING}
    takes = {label: shared.union(record.options.names()) for label, record in records.items()}
    for name in arguments.keys() - set().union(*takes.values()):
        checked_options(next(iter(records.values())), {name: arguments[name]})
    case = load_case(case)
    buses = checked_without(case).buses.index

    def solved(label: str) -> Result:
        own = {name: value for name, value in arguments.items() if name in takes[label]}
        return solve(case, labelled[label], **own)

    results, errors = attempt_each(labelled, solved)
    if not results:
        raise next(iter(errors.values()))
    for label, failure in errors.items():
        warn(f"{label} failed: {failure}")

    prices = pd.DataFrame({k: r.buses["lmp"] for k, r in results.items()}, index=buses)
    prices = prices.reindex(columns=list(labelled))
    summary = pd.DataFrame(
        [(r.cost, r.losses_mw, r.iterations, r.run["seconds"]) for r in results.values()],
        index=list(results),
        columns=["cost", "losses_mw", "iterations", "seconds"],
    ).reindex(pd.Index(list(labelled), name="method"))
    exact = [label for label, record in records.items() if record.exact]
    exact.sort(key=lambda label: labelled[label] not in METHODS)  # a stock file before a copy
    truth = prices[exact[0]] if exact else pd.Series(np.nan, buses)
    gaps = prices.sub(truth, axis=0).abs()
    summary["mean_error"], summary["max_error"] = gaps.mean(), gaps.max()
    summary["error_percent"] = 100 * gaps.mean() / truth.abs().mean()
    summary["status"] = [type(errors[k]).__name__ if k in errors else "ok" for k in labelled]
    return Comparison(prices, summary, results, errors)


def _labelled(methods: StrPath | Iterable[StrPath] | Mapping[str, StrPath]) -> dict[str, StrPath]:
    if isinstance(methods, Mapping):
        labelled = dict(methods)
    else:
        listed = [methods] if isinstance(methods, (str, os.PathLike)) else list(methods)
        labelled = {Path(str(method)).name: method for method in listed}
        if len(labelled) < len(listed):
            raise UsageError("two methods have the same name; pass a mapping of labels to methods")
    for method in labelled.values():
        require("each of methods", method, is_file(method), "a name or the path of a .py file")
    if not labelled:
        raise UsageError("compare needs at least one method")
    return labelled
