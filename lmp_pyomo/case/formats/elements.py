"""Read the tables of another tool, with messages that name its own elements."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import listing

MAY_DIFFER = "so prices may differ"


class Elements:
    """One table of another tool, such as its lines.

    `active` marks the rows in service, as the column `switch` gives them. Faults in the values of
    the other rows are not reported.
    """

    def __init__(self, kind: str, frame: pd.DataFrame, switch: str, log: ErrorLog) -> None:
        self.kind, self.frame, self.log = kind, frame, log
        self.index, self.size = frame.index, len(frame)
        self.active = np.ones(self.size, bool)
        self.refuse(self.index.duplicated(), "the index is repeated")
        self.active = self.flags(switch, True)

    def flags(self, column: str, default: bool) -> np.ndarray:
        """Read a column of True and False, with `default` where it is blank or absent."""
        values = self.numbers(column, float(default))
        self.refuse((values != 0) & (values != 1), f"{column} is neither True nor False")
        return values != 0

    def numbers(self, column: str, default: float | None = None) -> np.ndarray:
        """Read a column as floats. Without a `default` for blanks, each must be finite."""
        if default is not None and column not in self.frame:
            return np.full(self.size, float(default))
        cells = self.frame[column] if column in self.frame else pd.Series(np.nan, self.index)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        if default is None:
            self.refuse(~np.isfinite(values), f"{column} is not a finite number")
        else:
            self.refuse(np.isnan(values) & cells.notna().to_numpy(), f"{column} is not a number")
        return np.where(np.isnan(values), default or 0.0, values)

    def positions(self, column: str, buses: pd.Index) -> np.ndarray:
        """Find the position in `buses` of the bus that each row names in a column."""
        found = buses.get_indexer(self.frame[column])
        if (unknown := found < 0).any():
            values = listing(map(repr, self.frame[column][unknown].tolist()))
            self.log.add(f"{self.label(unknown)}: {column} {values} is not among the buses")
        return found

    def label(self, rows: np.ndarray) -> str:
        """Name the marked rows for a message, as in "line 3, 7"."""
        return f"{self.kind} {listing(map(repr, self.index[rows].tolist()))}"

    def refuse(self, rows: np.ndarray | bool, cause: str) -> None:
        """Log one error for the marked rows that are in service."""
        if (marked := rows & self.active).any():
            self.log.add(f"{self.label(marked)}: {cause}")

    def warn(self, rows: np.ndarray | bool, text: str) -> None:
        """Give one warning for the marked rows that are in service."""
        if (marked := rows & self.active).any():
            self.log.warn(f"{self.label(marked)}: {text}")


def ids_for(names: Sequence[str]) -> np.ndarray:
    """Number named rows so that no name reads as the id of another row.

    Names that are all different whole numbers are the ids. Otherwise the ids count from 1, or from
    just above the largest name that reads as a number.
    """
    numbers = pd.to_numeric(pd.Series(names, dtype=object).str.strip(), errors="coerce")
    numbers = numbers[numbers.abs() < 2**52]
    if numbers.is_unique and [str(int(number)) for number in numbers] == list(names):
        return numbers.to_numpy(np.int64)
    return np.arange(len(names)) + int(max([0, *numbers])) + 1


def components(size: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Label each of `size` buses, so that those which the edges connect share a label."""
    graph = coo_matrix((np.ones(len(starts)), (starts, ends)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def first_of_each(labels: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Keep the first of the candidate buses for each label that any of them has."""
    return candidates[np.unique(labels[candidates], return_index=True)[1]]


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put tables one below another. Empty ones are passed over, as they would change the types."""
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
