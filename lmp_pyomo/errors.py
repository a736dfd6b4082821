"""Every error and warning that the package raises."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def listing(values: Iterable[object], most: int = 8, noun: str = "", separator: str = ", ") -> str:
    """Join the first `most` values for a message, and count the rest: "1, 2 and 7 more buses"."""
    names = [str(value) for value in values]
    rest = f"{separator.strip(', ')} and {len(names) - most:,} more {noun}".rstrip()
    return separator.join(names[:most]) + rest * (len(names) > most)


class LmpError(Exception):
    """Base of all errors; the message is meant for the user."""


class UsageError(LmpError, ValueError):
    """An argument is unknown, out of range, or does not apply to the method."""


class CaseError(LmpError):
    """A case or a saved result cannot be read or written, or its data are not valid."""


class ModelError(LmpError):
    """A model file, or an edit of a built model, is at fault."""


class InfeasibleError(LmpError):
    """No dispatch meets all the constraints."""


class ConvergenceError(LmpError):
    """A loop or a nonlinear solve did not settle. `history` has a loop's clearings."""

    def __init__(self, message: str, history: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.history = history


class SolverError(LmpError):
    """A solver failed, or its answer did not pass the optimality check."""


class UnboundedError(SolverError):
    """The cost can fall without end."""


class TimeLimitError(SolverError):
    """`time_limit` ran out."""


class SolverMissingError(SolverError):
    """The solver asked for is not installed or does not start."""


class LmpWarning(UserWarning):
    """Something that the reader of a case or a result should know."""


class DegeneracyWarning(LmpWarning):
    """The prices are valid, but they are not the only valid ones.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", lmp.DegeneracyWarning)
    """
