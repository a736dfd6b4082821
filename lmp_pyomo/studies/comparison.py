"""Several methods on one case, side by side."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.api import solve
from lmp_pyomo.arguments import is_file, require
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import checked, load_case
from lmp_pyomo.errors import LmpError, LmpWarning, UsageError
from lmp_pyomo.modeling.builder import METHODS, SHAPING, File, check_options, resolve
from lmp_pyomo.network import Reference
from lmp_pyomo.report import Report, Section
from lmp_pyomo.results.result import Result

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


@dataclass(eq=False, repr=False)
class Comparison(Report):
    """`prices` has buses by methods, and `summary` a row for each method.

    A method that failed has NaN in both, and its error in `errors`; the others are in `results`.
    """

    _kind = "comparison"
    prices: pd.DataFrame
    summary: pd.DataFrame
    results: dict[str, Result]
    errors: dict[str, LmpError]

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        values = {
            "errors": {name: str(error) for name, error in self.errors.items()},
            "notes": {name: result.notes for name, result in self.results.items()},
            "runs": {name: result.run for name, result in self.results.items()},
        }
        return values, {"summary": self.summary.reset_index(), "prices": self.prices.reset_index()}

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        first = next(iter(self.results.values()))
        prices = pd.concat([first.buses["name"], self.prices], axis=1).reset_index()
        measured = self.summary["mean_error"].notna().any()
        shown = dict(list(_HEADINGS.items())[: None if measured else 5])
        headings, decimals = zip(*shown.values())
        summary = self.summary.reset_index()[list(shown)].set_axis(list(headings), axis=1)
        summary["failed"] = self.summary["status"].replace("ok", "").to_numpy()
        title = "Methods, with price errors against acopf in $/MWh" if measured else "Methods"
        sections = [
            Section(f"Prices on {first.run['case'] or 'the case'} in $/MWh", prices),
            Section(title, summary, [*decimals, 0]),
        ]
        return "", sections, [f"{k}: {note}" for k, r in self.results.items() for note in r.notes]


def compare(
    case: Any,
    methods: Iterable[File] | Mapping[str, File] | None = None,
    *,
    reference: Reference = None,
    segments: int | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Comparison:
    """Solve a case by each method or model file, and measure its prices against those of acopf.

    `methods` may map your own labels to methods. `time_limit` is for each solve, and each option
    goes to the methods that take it. A method that fails gives a warning; if all do, an error.
    """
    if isinstance(case, pyo.Block):
        raise UsageError(
            "compare needs a case, as a built model has one method. Put your edit in an add-on, or "
            "in a copy of a model file"
        )
    check_call(compare, locals())
    if isinstance(reference, Iterator):  # each method reads it
        reference = list(reference)
    labelled = _labelled(DEFAULT if methods is None else methods)
    kinds = {label: resolve(method)[0] for label, method in labelled.items()}
    shaping = {name: options.pop(name) for name in SHAPING if name in options}
    for name in options.keys() - {name for kind in kinds.values() for name in METHODS[kind]}:
        check_options(next(iter(kinds.values())), {name: options[name]})
    case = load_case(case)
    buses = checked(case).buses.index
    results, errors = {}, {}
    for label, method in labelled.items():
        own = {name: value for name, value in options.items() if name in METHODS[kinds[label]]}
        try:
            results[label] = solve(
                case,
                method,
                reference=reference,
                segments=segments,
                time_limit=time_limit,
                **own,
                **shaping,
            )
        except UsageError:
            raise
        except LmpError as error:
            errors[label] = error
    if not results:
        raise next(iter(errors.values()))
    for label, failure in errors.items():
        warnings.warn(f"{label} failed: {failure}", LmpWarning, stacklevel=2)

    prices = pd.DataFrame({k: r.buses["lmp"] for k, r in results.items()}, index=buses)
    prices = prices.reindex(columns=list(labelled))
    summary = pd.DataFrame(
        [(r.cost, r.losses_mw, r.iterations, r.run["seconds"]) for r in results.values()],
        index=list(results),
        columns=["cost", "losses_mw", "iterations", "seconds"],
    ).reindex(pd.Index(list(labelled), name="method"))
    exact = [label for label, kind in kinds.items() if kind == "acopf"]
    exact.sort(key=lambda label: labelled[label] != "acopf")  # the stock file before an edited one
    truth = prices[exact[0]] if exact else pd.Series(np.nan, buses)
    gaps = prices.sub(truth, axis=0).abs()
    summary["mean_error"], summary["max_error"] = gaps.mean(), gaps.max()
    summary["error_percent"] = 100 * gaps.mean() / truth.abs().mean()
    summary["status"] = [type(errors[k]).__name__ if k in errors else "ok" for k in labelled]
    return Comparison(prices, summary, results, errors)


def _labelled(methods: Any) -> dict[str, File]:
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
