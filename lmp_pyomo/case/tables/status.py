"""A table whose column `in_service` may be set to 0 and 1, as in MATPOWER."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

STATUS = "in_service"


class StatusTable(pd.DataFrame):
    """A DataFrame in which `table.loc[row, "in_service"] = 0` stores False.

    pandas refuses a number in a column of booleans, and a column of numbers would not be a mask.
    """

    @property
    def _constructor(self) -> type[StatusTable]:
        return StatusTable

    loc = property(lambda self: _Indexer(pd.DataFrame.loc.fget(self), STATUS))
    at = property(lambda self: _Indexer(pd.DataFrame.at.fget(self), STATUS))
    iloc = property(lambda self: _Indexer(pd.DataFrame.iloc.fget(self), self._status_position()))
    iat = property(lambda self: _Indexer(pd.DataFrame.iat.fget(self), self._status_position()))

    def _status_position(self) -> int | None:
        return next((n for n, name in enumerate(self.columns.tolist()) if name == STATUS), None)


class _Indexer:
    """One of pandas' indexers, which turns 0 and 1 into booleans when it sets one column."""

    def __init__(self, indexer: Any, column: str | int | None) -> None:
        self._indexer, self._column = indexer, column

    def __getattr__(self, name: str) -> object:
        return getattr(self._indexer, name)

    def __call__(self, axis: int | str | None = None) -> object:
        return self._indexer(axis)

    def __getitem__(self, key: object) -> object:
        return self._indexer[key]

    def __setitem__(self, key: object, value: object) -> None:
        if isinstance(key, tuple) and len(key) == 2 and self._is_status(key[1]):
            numbers = np.asarray(value)
            if numbers.dtype.kind in "iuf" and np.isin(numbers, (0, 1)).all():
                is_labelled = isinstance(value, pd.Series | pd.DataFrame)
                value = value == 1 if is_labelled else (numbers == 1).tolist()
        self._indexer[key] = value

    def _is_status(self, column: object) -> bool:
        if isinstance(column, list) and len(column) == 1:
            column = column[0]
        return isinstance(column, str | int | np.integer) and bool(column == self._column)


def with_status(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table as a StatusTable if it has the column `in_service`."""
    return StatusTable(table) if STATUS in table else table
