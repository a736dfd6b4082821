"""Gather what is wrong with a case, so that one error reports all of it."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from lmp_pyomo.errors import CaseError, LmpWarning
from lmp_pyomo.notes import warn

MAX_ROWS = 20  # rows listed for one kind of problem; the rest are counted


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Silence LmpWarning during work on a copy of a case; the case itself gives its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LmpWarning)
        yield


class ErrorLog:
    """The errors found in one case, which `raise_errors` reports in one CaseError.

    `source` names the file in messages. A row is named by `places`, which maps a table to a
    function from a row's position to its line in the file; or else by its id in `ids`.
    """

    def __init__(
        self, source: str = "", places: Mapping[str, Callable[[int], str]] | None = None
    ) -> None:
        self.source = source
        self.ids: dict[str, np.ndarray] = {}
        self._places = places or {}
        self._lines: list[str] = []
        self._count = 0
        self._reported: dict[tuple[str, str], np.ndarray] = {}

    def add(self, text: str) -> None:
        """Log an error that concerns no particular row."""
        self._lines.append(text)
        self._count += 1

    def add_rows(
        self, table: str, column: str, bad: np.ndarray, cause: Callable[[int], str]
    ) -> None:
        """Log `cause(position)` where `bad` holds; a cell is logged for its first fault only."""
        if not np.count_nonzero(bad):
            return
        earlier = self._reported.get((table, column), np.zeros_like(bad))
        self._reported[table, column] = earlier | bad
        positions = np.flatnonzero(bad & ~earlier).tolist()
        self._lines += [f"{self._place(table, i)}: {cause(i)}" for i in positions[:MAX_ROWS]]
        if len(positions) > MAX_ROWS:
            self._lines.append(f"{table}: {len(positions) - MAX_ROWS} more rows like the last")
        self._count += len(positions)

    def suppress_column(self, table: str, column: str, size: int) -> None:
        """Log no more about the cells of a column that is at fault as a whole."""
        self._reported[table, column] = np.ones(size, bool)

    def _place(self, table: str, position: int) -> str:
        if table in self._places:
            return self._places[table](position)
        if table not in self.ids:
            return f"{table}, row {position + 1}"
        return f"{table}, {'bus' if table == 'buses' else 'row'} {self.ids[table][position]}"

    def warn(self, text: str) -> None:
        warn(f"{self.source}: {text}" if self.source else text)

    def raise_errors(self) -> None:
        if self._count == 1:
            raise CaseError(f"{self.source}: {self._lines[0]}" if self.source else self._lines[0])
        if self._count:
            head = f"{self.source or 'The case'} has {self._count} problems:"
            raise CaseError("\n  ".join([head, *self._lines]))
