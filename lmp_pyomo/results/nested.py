"""Whole results and errors as one value of a saved report, in whichever format it is saved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lmp_pyomo import errors as error_classes
from lmp_pyomo.errors import ConvergenceError, LmpError
from lmp_pyomo.files.column_types import column_types, with_types
from lmp_pyomo.files.export import records
from lmp_pyomo.files.keys import as_key, plain
from lmp_pyomo.results.result import Result
from lmp_pyomo.results.storage import as_json, read_result

ERRORS: dict[str, type[LmpError]] = {
    name: kind
    for name, kind in vars(error_classes).items()
    if isinstance(kind, type) and issubclass(kind, LmpError)
}


def nest(results: Mapping[str, Result], errors: Mapping[str, LmpError]) -> dict[str, object]:
    """Return results and errors, each by its label, as a value for `Report._exported`."""
    # In lists, because JSON would turn a label that is a number into text if it were a key.
    return {
        "results": [{"label": plain(k), "result": as_json(one)} for k, one in results.items()],
        "errors": [{"label": plain(k), **_error_values(one)} for k, one in errors.items()],
    }


def unnest(saved: Mapping[str, Any]) -> tuple[dict[Any, Result], dict[Any, LmpError]]:
    """Return the results and the errors that `nest` gave this value for."""
    return (
        {as_key(one["label"]): read_result(one["result"], {}, Result) for one in saved["results"]},
        {as_key(one["label"]): _error(one) for one in saved["errors"]},
    )


def _error_values(error: LmpError) -> dict[str, object]:
    # A private subclass, or a user's own, is saved as the public class that catches it.
    public = next(kind for kind in type(error).__mro__ if kind in ERRORS.values())
    values: dict[str, object] = {"class": public.__name__, "message": str(error)}
    if isinstance(error, ConvergenceError) and error.history is not None:
        history = error.history.reset_index()
        values |= {"history": records(history), "columns": column_types({"history": history})}
    return values


def _error(saved: Mapping[str, Any]) -> LmpError:
    error = ERRORS.get(saved["class"], LmpError)(saved["message"])
    if isinstance(error, ConvergenceError) and "history" in saved:
        table = with_types({"history": pd.DataFrame(saved["history"])}, saved["columns"])["history"]
        error.history = table.set_index(table.columns[0])
    return error
