"""Solve the members of a comparison in turn, so that one failure does not end the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

from lmp_pyomo.errors import LmpError, UsageError

Found = TypeVar("Found")


def attempt_each(
    names: Iterable[str], work: Callable[[str], Found]
) -> tuple[dict[str, Found], dict[str, LmpError]]:
    """Return, by name, what `work` gave or how it failed. A wrong argument is raised at once."""
    found, errors = {}, {}
    for name in names:
        try:
            found[name] = work(name)
        except UsageError:
            raise
        except LmpError as error:
            errors[name] = error
    return found, errors
