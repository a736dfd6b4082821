"""Several methods on one case, side by side."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..case import checked, load_case
from ..errors import LmpError, LmpWarning, UsageError
from ..files import write_text
from ..methods import solve
from ..methods.building import METHODS, File, check_options, resolve
from ..network import Reference
from ..pricing import Result
from ..pricing.saving import is_json, records, save_tables

DEFAULT = ("dcopf", "dcopf-l", "iterative", "acopf")


@dataclass(eq=False, repr=False)
class Comparison:
    """`prices` has buses by methods, and `summary` a row for each method.

    A method that failed has NaN in both, and its error in `errors`; the others are in `results`.
    """

    prices: pd.DataFrame
    summary: pd.DataFrame
    results: dict[str, Result]
    errors: dict[str, LmpError]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.summary.reset_index(), "prices": self.prices.reset_index()}

    def _head(self) -> dict[str, Any]:
        return {
            "format": "lmp-pyomo comparison",
            "format_version": 1,
            "errors": {name: str(error) for name, error in self.errors.items()},
            "runs": {name: result.run for name, result in self.results.items()},
        }

    def _json(self) -> str:
        tables = {name: records(table) for name, table in self._tables().items()}
        return json.dumps(self._head() | tables, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Export both tables as .json, .xlsx or a folder of CSV files."""
        if is_json(path):
            write_text(path, self._json() + "\n")
        else:
            save_tables(path, "comparison", self._head(), self._tables())

    def __repr__(self) -> str:
        return f"{self.prices.round(4)}\n\n{self.summary.round(4)}"

    def _repr_html_(self) -> str:
        return "".join(t.round(4).to_html(max_rows=40) for t in (self.prices, self.summary))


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
    labelled = _labelled(DEFAULT if methods is None else methods)
    kinds = {label: resolve(method)[0] for label, method in labelled.items()}
    for name in options.keys() - {name for kind in kinds.values() for name in METHODS[kind]}:
        check_options(next(iter(kinds.values())), {name: options[name]})
    case = load_case(case)
    buses = checked(case).buses.index
    results, errors = {}, {}
    for label, method in labelled.items():
        own = {name: value for name, value in options.items() if name in METHODS[kinds[label]]}
        try:
            results[label] = solve(
                case, method, reference=reference, segments=segments, time_limit=time_limit, **own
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
    if not labelled:
        raise UsageError("compare needs at least one method")
    return labelled
