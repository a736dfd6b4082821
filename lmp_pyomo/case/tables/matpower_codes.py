"""The numbers that MATPOWER writes for "no limit" and "no tap", which tables may hold too."""

from math import inf

import numpy as np
import pandas as pd

from lmp_pyomo.case.tables.arrays import array_of
from lmp_pyomo.case.tables.schema import RATINGS


def normalise_branches(branches: pd.DataFrame | dict[str, np.ndarray]) -> None:
    """Replace MATPOWER's codes in place: a rating of 0 or from 1e10 up by inf, a tap of 0 by 1."""
    for column in (*RATINGS, "tap"):
        values = branches[column] if isinstance(branches, dict) else array_of(branches, column)
        unset = values == 0 if column == "tap" else (values == 0) | (values >= 1e10)
        if np.count_nonzero(unset & (values != inf)):  # assigning a column is slow in pandas
            branches[column] = np.where(unset, 1.0 if column == "tap" else inf, values)


def decode_angle_limits(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make limits of (0, 0) degrees, and those of 360 degrees or more, infinite."""
    free = (low == 0) & (high == 0)
    return np.where(free | (low <= -360), -inf, low), np.where(free | (high >= 360), inf, high)
