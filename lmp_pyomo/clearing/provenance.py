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

from lmp_pyomo._version import __version__
from lmp_pyomo.case import Case
from lmp_pyomo.case.tables.fingerprint import fingerprint_of_checked
from lmp_pyomo.clearing.options import Settings
from lmp_pyomo.modeling.model_files import ModelFile
from lmp_pyomo.modeling.model_info import ModelInfo
from lmp_pyomo.pricing.result_data import ResultData


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("pyomo", "numpy", "scipy", "pandas")}
    return {"lmp-pyomo": __version__, "python": platform.python_version(), **libraries}


def plain(value: object) -> object:
    """Return a value in the types that JSON has. A result stands for what a loop starts from."""
    if isinstance(value, ResultData) and "loss_offset_mw" not in value.islands:
        value = value.buses.filter(["vm_pu", "va_deg"]).dropna().to_dict()
    elif isinstance(value, ResultData):
        known = value.buses.filter(["loss_factor", "loss_share"]).dropna().to_dict()
        value = known | {"loss_offset": value.islands["loss_offset_mw"]}
    if isinstance(value, (Mapping, pd.Series)):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [plain(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, os.PathLike) or (isinstance(value, float) and not isfinite(value)):
        return str(value)
    return value if value is None or isinstance(value, (str, int, float)) else repr(value)


def provenance(info: ModelInfo, settings: Settings) -> dict[str, Any]:
    """Return the record of a solve, or of a study's solves, in the types that JSON has."""
    files, options = info.files + settings.options.model_files(), info.arguments | settings.given
    record = case_and_files(info.grid.case, files, settings.from_built_model, options)
    return {"method": info.formulation.name} | record


def case_and_files(
    case: Case, files: Iterable[ModelFile], from_built_model: bool, options: Mapping[str, object]
) -> dict[str, Any]:
    """Return the record of any model of a checked case, in the types that JSON has."""
    return {
        "case": case.name,
        "case_sha256": fingerprint_of_checked(case),
        "model_files": [{"name": file.path.name, "sha256": file.sha256} for file in files],
        "from_built_model": from_built_model,  # if so, the hashes miss any edits of it
        "options": {name: plain(value) for name, value in options.items()},
        "versions": dict(_versions()),
    }
