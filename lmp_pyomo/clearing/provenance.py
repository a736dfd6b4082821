"""What a result records so that its run can be repeated."""

from __future__ import annotations

import os
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo import __version__
from lmp_pyomo.case.tables.fingerprint import fingerprint_of_checked
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.results.result import Result


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("pyomo", "numpy", "scipy", "pandas")}
    return {"lmp-pyomo": __version__, "python": platform.python_version(), **libraries}


def plain(value: Any) -> Any:
    """In the types that JSON has."""
    if isinstance(value, Result):
        known = value.buses[["loss_factor", "loss_share"]].dropna().to_dict()
        value = known | {"loss_offset": value.islands["loss_offset_mw"]}
    if isinstance(value, (Mapping, pd.Series)):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [plain(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, os.PathLike) or (isinstance(value, float) and not isfinite(value)):
        return str(value)
    return value if value is None or isinstance(value, (str, int, float)) else repr(value)


def provenance(run: Run, options: dict[str, Any], from_model: bool) -> dict[str, Any]:
    origin, integers = run.model.origin, run.integers
    return {
        "method": origin.method,
        "case": origin.grid.case.name,
        "case_sha256": fingerprint_of_checked(origin.grid.case),
        "model_files": [{"name": file.path.name, "sha256": file.sha256} for file in run.files],
        "from_built_model": from_model,  # if so, the hashes miss any edits of it
        "options": {name: plain(value) for name, value in options.items() if value is not None},
        "solvers": list(run.solvers),
        "versions": dict(versions()),
    } | ({} if integers is None else {"mip_gap": plain(integers.gap)})
