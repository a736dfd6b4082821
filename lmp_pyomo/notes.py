"""The sentences that come with a result, and the warnings that some of them raise."""

from __future__ import annotations

import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from lmp_pyomo.errors import DegeneracyWarning, LmpWarning

_INSIDE = ("lmp_pyomo", "contextlib", "functools")
_SAID: ContextVar[set[str] | None] = ContextVar("said", default=None)


class Note(NamedTuple):
    text: str
    category: type[LmpWarning] | None = None


def without_figures(text: str) -> str:
    """Return a note's kind. An add-on's notes are free text, so no more is known of them."""
    return re.sub(r"-?\d[\d.,]*(e[-+]\d+)?", "", text)


def merged(notes: Sequence[Iterable[Note]], unit: str, labels: Sequence[object]) -> Iterator[Note]:
    """Yield each kind of note once. `notes` has those of each period, or of another `unit`."""
    kinds: dict[str, dict[int, Note]] = defaultdict(dict)
    for n, own in enumerate(notes):
        for note in own:
            kinds[without_figures(note.text)].setdefault(n, note)
    for found in kinds.values():
        first, note = next(iter(found.items()))
        if len(found) < len(notes) or len(set(found.values())) > 1:
            others = f", and likewise in {len(found) - 1:,} more" * (len(found) > 1)
            note = note._replace(text=f"In {unit} {labels[first]}{others}: {note.text}")
        yield note


def warn(text: str, category: type[LmpWarning] = LmpWarning) -> None:
    """Raise a warning at the user's own line, as Python shows a text only once for each line."""
    if (said := _SAID.get()) is not None:
        if text in said:
            return
        said.add(text)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def warn_of(notes: Iterable[Note]) -> None:
    """Raise the warning of each note that has a category."""
    for text, category in notes:
        if category:
            warn(text, category)


@contextmanager
def once_each() -> Iterator[None]:
    """Within, a warning is not raised again, as it would be for each period of a day."""
    token = _SAID.set(set() if _SAID.get() is None else _SAID.get())
    try:
        yield
    finally:
        _SAID.reset(token)


@contextmanager
def ignoring_degeneracy() -> Iterator[None]:
    """Hide the warning that prices are not unique, during work that does not depend on that."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DegeneracyWarning)
        yield
