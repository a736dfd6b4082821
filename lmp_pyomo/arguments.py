"""Checks of the arguments that a user passes, and the messages that refuse them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Number, Real
from pathlib import Path
from typing import TypeGuard

import numpy as np

from lmp_pyomo.errors import LmpError, UsageError


def shown(value: object) -> str:
    """Describe a value in a few words for a message: a short one as it is, any other by type."""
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
    """Word the refusal of `value` for the argument `name`. `takes` says what would be right."""
    return f"{name} must be {takes}, not {shown(value)}"


def require(name: str, value: object, holds: object, takes: str) -> None:
    """Raise a UsageError about the argument `name` unless `holds` is true."""
    if not holds:
        raise UsageError(wrong(name, takes, value))


def is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def is_number(value: object) -> TypeGuard[float]:
    """Whether it is a real number that fits a float. True and False do not count."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        return False
    try:
        float(value)
    except OverflowError:
        return False
    return True


def as_number(name: str, value: object, takes: str) -> float:
    """Return the argument `name` as a float, or raise a UsageError."""
    value = value[()] if isinstance(value, np.ndarray) else value
    if not is_number(value):
        raise UsageError(wrong(name, takes, value))
    return float(value)


def is_whole(value: object) -> TypeGuard[int]:
    """Whether it is an integer. True and False do not count."""
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def is_key(value: object) -> bool:
    """Whether it could be the number or the name of a bus, a generator or a branch."""
    return isinstance(value, str) or is_number(value)


def is_list(value: object) -> TypeGuard[Iterable[object]]:
    """Whether it is a flat collection of values.

    Texts, mappings and tables do not count, as iterating them gives letters, keys and headers.
    """
    if isinstance(value, str | bytes | bytearray | Mapping) or is_component(value):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) == 1


def is_component(value: object) -> bool:
    """Whether it is a Pyomo model, or a part of one other than a set."""
    return hasattr(type(value), "ctype") and not hasattr(value, "isdisjoint")


def is_path(value: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether it is a text or a path object, and not empty."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    return isinstance(text, str) and text != ""


def is_file(value: object) -> bool:
    """Whether it is a name or a path that the system could look up. It need not exist."""
    return is_path(value) and "\0" not in os.fspath(value)


def as_path(name: str, value: object, error: type[LmpError] = UsageError) -> Path:
    """Return the argument `name` as a Path with `~` expanded, or raise `error`.

    An empty text is refused, as it would pass for the current folder.
    """
    if not is_path(value):
        raise error(wrong(name, "the name of a file or a folder", value))
    return Path(os.path.expanduser(value))
