"""The objects of a JSON file, read key by key, whose errors say where in the file they are."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Collection
from difflib import get_close_matches
from math import inf, isfinite
from pathlib import Path

from lmp_pyomo.arguments import is_number, shown
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.encoding import read_text


class Record:
    """A JSON object. `place` names it in messages."""

    def __init__(self, value: object, place: str) -> None:
        if not isinstance(value, dict):
            raise CaseError(f"{place}: must be a JSON object, not {shown(value)}")
        self.values: dict[str, object] = value
        self.place = place
        self._read: set[str] = set()
        self._parts: list[tuple[str, Record]] = []

    def error(self, cause: str) -> CaseError:
        return CaseError(f"{self.place}: {cause}")

    def number(self, key: str, least: float = -inf) -> float:
        return self._as_number(key, self._get(key), least)

    def flag(self, key: str) -> bool:
        if (value := self._get(key)) not in (0, 1):
            raise self.error(f"{key} must be 0 or 1, not {shown(value)}")
        return bool(value)

    def series(self, key: str, periods: int, least: float = -inf) -> list[float]:
        """Read a list with a number for each period."""
        values = self._get(key)
        if not isinstance(values, list) or len(values) != periods:
            found = f"has {len(values)}" if isinstance(values, list) else f"is {shown(values)}"
            raise self.error(f"{key} must list {periods} values, one for each period, but {found}")
        return [self._as_number(f"{key} in period {t}", v, least) for t, v in enumerate(values)]

    def rows(self, key: str) -> list[Record]:
        """Read a list of one or more objects."""
        values = self._get(key)
        if not isinstance(values, list) or not values:
            raise self.error(f"{key} must be a list of one or more rows, not {shown(values)}")
        rows = [Record(v, f"{self.place}, {key}, row {n}") for n, v in enumerate(values, 1)]
        self._parts += [(key, row) for row in rows]
        return rows

    def members(self, key: str) -> dict[str, Record]:
        """Read an object of objects, by their names."""
        group = Record(self._get(key), f"{self.place}, {key}")
        members = {name: Record(v, f"{group.place}, {name}") for name, v in group.values.items()}
        self._parts += [(key, member) for member in members.values()]
        return members

    def unread(self, harmless: Collection[str]) -> list[str]:
        """List the keys, here and below, that nothing has asked for. Each is given once."""
        own = [repr(key) for key in self.values if key not in self._read and key not in harmless]
        below = (f"{key} in {name}" for name, part in self._parts for key in part.unread(harmless))
        return list(dict.fromkeys([*own, *below]))

    def _get(self, key: str) -> object:
        if key not in self.values:
            close = get_close_matches(key, self.values.keys() - self._read, 1, 0.9)
            raise self.error(
                f"{key} is missing" + (f"; is {close[0]!r} misspelt?" if close else "")
            )
        self._read.add(key)
        return self.values[key]

    def _as_number(self, name: str, value: object, least: float) -> float:
        if not (is_number(value) and isfinite(value)):
            raise self.error(f"{name} must be a finite number, not {shown(value)}")
        if value < least:
            raise self.error(f"{name} must be at least {least:g}, not {shown(value)}")
        return float(value)


def read_record(path: Path) -> Record:
    """Read a file that holds one JSON object."""

    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        # Python would keep the last, and so lose a unit that shares its name with another.
        if len(found := dict(pairs)) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise CaseError(f"{path}: the key {key!r} is given twice in one object")
        return found

    try:
        return Record(json.loads(read_text(path), object_pairs_hook=without_repeats), str(path))
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: is not valid JSON: {error}") from None
