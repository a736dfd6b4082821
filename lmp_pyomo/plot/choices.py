"""Checks of what a plot is asked to draw."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pandas as pd

from lmp_pyomo.arguments import is_list, shown
from lmp_pyomo.errors import UsageError
from lmp_pyomo.studies.profiles import find_id

Keys = int | str | Iterable[int | str]  # buses or generators, by number or by name


def expect(plot: str, given: object, kind: type, maker: str) -> None:
    """Refuse an argument of `plot` that is not of the class that `lmp.<maker>` returns."""
    if not isinstance(given, kind):
        raise UsageError(f"plot.{plot} takes what lmp.{maker} returns, not {type(given).__name__}")


def chosen(names: pd.Series, keys: Keys, option: str) -> list[int]:
    """Return the ids of the rows that `keys` gives by id or by name; refuse an unknown key."""
    listed: list[object] = list(keys) if is_list(keys) or isinstance(keys, Mapping) else [keys]
    table, ids = names.to_frame("name"), []
    for key in listed:
        if (found := find_id(table, key)) is None:
            raise UsageError(f"{option}: {shown(key)} is not among the {option} that can be drawn")
        ids.append(found)
    if not ids:
        raise UsageError(f"{option} is empty")
    return list(dict.fromkeys(ids))
