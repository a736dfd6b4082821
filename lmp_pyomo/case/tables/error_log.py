"""Gather what is wrong with a case, so that one error reports all of it."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from lmp_pyomo.errors import CaseError, LmpWarning

SHOWN = 20  # rows listed for one kind of problem; the rest are counted


def show(value: Any) -> str:
    """A cell as a message quotes it."""
    if isinstance(value, float | np.floating):
        return "NaN" if np.isnan(value) else f"{value:.12g}"
    text = repr(str(value)) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


@contextmanager
def quietly() -> Iterator[None]:
    """For work on a copy of a case, whose warnings the user gets from the case itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LmpWarning)
        yield


class Problems:
    """`places` gives, for a table fresh from a file, a name for the row at each position."""

    def __init__(
        self, source: str = "", places: Mapping[str, Callable[[int], str]] | None = None
    ) -> None:
        self.source = source
        self.ids: dict[str, np.ndarray] = {}
        self._places = places or {}
        self._lines: list[str] = []
        self._count = 0
        self._cells: dict[tuple[str, str], np.ndarray] = {}

    def add(self, text: str) -> None:
        self._lines.append(text)
        self._count += 1

    def rows(self, table: str, column: str, bad: np.ndarray, cause: Callable[[int], str]) -> None:
        """Report the rows where `bad` holds; a cell is reported for its first fault only."""
        if not bad.any():
            return
        earlier = self._cells.get((table, column), np.zeros_like(bad))
        self._cells[table, column] = earlier | bad
        positions = np.flatnonzero(bad & ~earlier).tolist()
        self._lines += [f"{self._place(table, i)}: {cause(i)}" for i in positions[:SHOWN]]
        if len(positions) > SHOWN:
            self._lines.append(f"{table}: {len(positions) - SHOWN} more rows like the last")
        self._count += len(positions)

    def settle(self, table: str, column: str, size: int) -> None:
        """Say no more about the cells of a column that is at fault as a whole."""
        self._cells[table, column] = np.ones(size, bool)

    def _place(self, table: str, position: int) -> str:
        if table in self._places:
            return self._places[table](position)
        if table not in self.ids:
            return f"{table}, row {position + 1}"
        return f"{table}, {'bus' if table == 'buses' else 'row'} {self.ids[table][position]}"

    def warn(self, text: str) -> None:
        warnings.warn(f"{self.source}: {text}" if self.source else text, LmpWarning, stacklevel=3)

    def raise_any(self) -> None:
        if self._count == 1:
            raise CaseError(f"{self.source}: {self._lines[0]}" if self.source else self._lines[0])
        if self._count:
            head = f"{self.source or 'The case'} has {self._count} problems:"
            raise CaseError("\n  ".join([head, *self._lines]))
