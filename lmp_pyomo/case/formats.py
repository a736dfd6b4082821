"""Find a case by path or name, and pick the reader or writer for it."""

from pathlib import Path
from typing import Any

import pandas as pd

from lmp_pyomo.case.case import Case
from lmp_pyomo.paths import bundled


def bundled_cases() -> list[str]:
    """The names of the cases that come with the package."""
    return sorted(path.parent.name for path in bundled("data").glob("*/buses.csv"))


def load_case(source: Any) -> Case:
    if isinstance(source, Case):
        return source
    folder = bundled("data") / source if source in bundled_cases() else Path(source)
    return Case(**{p.stem: pd.read_csv(p) for p in folder.glob("*.csv")}, name=folder.name)
