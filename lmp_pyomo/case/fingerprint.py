"""A hash that tells whether two cases hold the same data."""

import hashlib
import json
import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case.case import Case, retyped, tables_of
from lmp_pyomo.case.tables import is_numeric
from lmp_pyomo.errors import LmpWarning


def fingerprint(case: Case) -> str:
    """The sha256 of the tables and `base_mva`; the case's name and column order do not count."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LmpWarning)  # reading and checking give these
        case = retyped(case)
    digest = hashlib.sha256(repr(case.base_mva).encode())
    for table, frame in tables_of(case).items():
        if len(frame):
            digest.update(f"\n{table} {len(frame)}\n".encode())
            digest.update(frame.index.to_numpy("<i8").tobytes())
            for column in sorted(frame.columns, key=str):
                digest.update(json.dumps(str(column)).encode())
                digest.update(content(frame[column]))
    return digest.hexdigest()


def content(cells: pd.Series) -> bytes:
    """A column's values, free of the types that a file format or a pandas version gives them."""
    if is_numeric(cells):
        values = cells.to_numpy(float)
    else:
        plain = [c if type(c) is str else _plain(c) for c in np.asarray(cells, object).tolist()]
        if any(cell and isinstance(cell, str) for cell in plain):
            return json.dumps(plain).encode()
        values = np.array([np.nan if cell == "" else cell for cell in plain], float)
    # Adding 0 turns -0 into 0, and NaN has many bit patterns.
    return np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes()


def _plain(cell: Any) -> float | str:
    if pd.isna(cell) is True:
        return ""
    return float(cell) + 0.0 if isinstance(cell, Real | np.bool_) else str(cell)
