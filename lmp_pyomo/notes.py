"""The sentences that come with a result, each with the kind of warning that it raises, if any."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from lmp_pyomo.errors import DegeneracyWarning, LmpWarning


class Note(NamedTuple):
    text: str
    category: type[LmpWarning] | None = None


@contextmanager
def ignoring_degeneracy() -> Iterator[None]:
    """Hide the warning that prices are not unique, during work that does not depend on that."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DegeneracyWarning)
        yield
