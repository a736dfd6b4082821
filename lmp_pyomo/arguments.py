"""Tests of what a user passes, and the words for what was passed instead."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Number, Real
from pathlib import Path
from typing import TypeGuard

import numpy as np

from lmp_pyomo.errors import LmpError, UsageError


def shown(value: object) -> str:
    """For a message of one line: a short value itself, and anything else by its type."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number that large"
    if value is None or isinstance(value, str | bytes | os.PathLike | Number):
        text = repr(os.fspath(value) if isinstance(value, os.PathLike) else value)
        return text if len(text) <= 80 else f"{text[:77]}..."
    if isinstance(value, list | tuple) and len(value) <= 4 and all(map(np.isscalar, value)):
        return f"[{', '.join(map(shown, value))}]"
    name = "NumPy array" if isinstance(value, np.ndarray) else type(value).__name__
    return f"{'an' if name[0] in 'aeioAEIO' else 'a'} {name}"


def wrong(name: str, takes: str, value: object) -> str:
    return f"{name} must be {takes}, not {shown(value)}"


def require(name: str, value: object, holds: object, takes: str) -> None:
    if not holds:
        raise UsageError(wrong(name, takes, value))


def is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def is_number(value: object) -> TypeGuard[float]:
    """True and False are not, though Python counts them as 1 and 0."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        return False
    try:
        float(value)
    except OverflowError:
        return False
    return True


def as_number(name: str, value: object, takes: str) -> float:
    value = value[()] if isinstance(value, np.ndarray) else value
    if not is_number(value):
        raise UsageError(wrong(name, takes, value))
    return float(value)


def is_whole(value: object) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def is_key(value: object) -> bool:
    """Whether it could be the number or the name of a bus, a generator or a branch."""
    return isinstance(value, str) or is_number(value)


def is_list(value: object) -> TypeGuard[Iterable[object]]:
    """Texts, mappings and tables can be iterated too, but give letters, keys and headers."""
    if isinstance(value, str | bytes | bytearray | Mapping) or is_component(value):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) == 1


def is_component(value: object) -> bool:
    """A Pyomo model, or a part of one other than a set."""
    return hasattr(type(value), "ctype") and not hasattr(value, "isdisjoint")


def is_path(value: object) -> TypeGuard[str | os.PathLike[str]]:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    return isinstance(text, str) and text != ""


def is_file(value: object) -> bool:
    """A name or a path that the system would look up."""
    return is_path(value) and "\0" not in os.fspath(value)


def as_path(name: str, value: object, error: type[LmpError] = UsageError) -> Path:
    """With `~` expanded. An empty text is refused, as it would pass for the current folder."""
    if not is_path(value):
        raise error(wrong(name, "the name of a file or a folder", value))
    return Path(os.path.expanduser(value))
