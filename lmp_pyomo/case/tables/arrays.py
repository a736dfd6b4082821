"""Read a table's columns as plain arrays, in a tenth of the time that making a Series takes.

Nothing is kept between calls, so an edit of a table is always seen.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lmp_pyomo.files.cells import is_numeric

Cells: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray


def _through_series(table: pd.DataFrame, position: int) -> Cells:
    cells = table.iloc[:, position]
    return cells.to_numpy() if is_numeric(cells) else cells.array


# The package's only use of a private method of pandas. A release without it is merely slower.
_stored = getattr(pd.DataFrame, "_get_column_array", _through_series)


def cells_by_header(table: pd.DataFrame) -> list[tuple[Any, Cells]]:
    """Pair each header with its cells as the table stores them. Do not change those."""
    return [(header, _stored(table, n)) for n, header in enumerate(table.columns.tolist())]


def array_of(table: pd.DataFrame, column: str) -> np.ndarray:
    """Return a column as a read-only array."""
    values = np.asarray(_stored(table, table.columns.get_loc(column))).view()
    values.setflags(write=False)
    return values


class Lookup:
    """Finds ids among those of a table's rows. Of a repeated id, it finds the first."""

    def __init__(self, ids: pd.Index) -> None:
        self._order = ids.to_numpy().argsort(kind="stable")
        self._sorted = ids.to_numpy()[self._order]

    def positions(self, wanted: np.ndarray) -> np.ndarray:
        """Return the position of the row with each id, or -1 if there is none."""
        if not len(self._order):
            return np.full(len(wanted), -1)
        at = self._sorted[:-1].searchsorted(wanted)
        return np.where(self._sorted[at] == wanted, self._order[at], -1)
