"""Conversions and checks of `solver_options` that all solvers share."""

from __future__ import annotations

import math
import os
from contextlib import suppress

import numpy as np

from lmp_pyomo.errors import UsageError
from lmp_pyomo.notes import warn
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.scaled_problem import Deadline, Options


def plain(options: Options) -> Options:
    """Convert options to Python's own types, as solvers know neither NumPy's nor paths."""
    found = {}
    for name, value in options.items():
        if not isinstance(name, str):
            raise UsageError(f"the names in solver_options must be strings, not {name!r}")
        if isinstance(value, (np.generic, np.ndarray)):
            value = value.tolist()
        if isinstance(value, float) and math.isnan(value):  # it passes every check of a range
            raise UsageError(f"the option {name} in solver_options is not a number (nan)")
        found[str(name)] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return found


def typed_like(example: object, value: object) -> object:
    """The value in the type of the example if that loses nothing, else as it is."""
    if type(example) in (int, float) and (isinstance(value, str) or type(value) in (int, float)):
        with suppress(ValueError, OverflowError):
            number = float(value)  # type: ignore[arg-type]
            if not math.isnan(number):
                return int(number) if type(example) is int and number.is_integer() else number
    if type(example) is bool and isinstance(value, int) and value in (0, 1):
        return bool(value)
    return value


def refusal(solver: str, name: str, value: object, advice: str = "") -> UsageError:
    return UsageError(f"{solver} does not take the option {name}={value!r}{advice}")


def warn_ignored(what: str, why: str) -> None:
    warn(f"{what} is ignored: {why}.")


def own_limit(solver: str, options: Options, name: str) -> float:
    """The seconds that an option allows; infinite if it is not given."""
    seconds = typed_like(0.0, options.get(name, math.inf))
    if not isinstance(seconds, float) or seconds < 0:
        raise refusal(solver, name, options[name], "; a time limit is a positive number of seconds")
    return seconds


def limited(deadline: Deadline, backend: Backend, options: Options, name: str = "") -> Deadline:
    """Return the deadline or the limit that an option sets for one run, whichever ends first.

    The option is `name`, or by default the one that the back end declares for wall time.
    """
    name = name or backend.time_limit
    if name not in options:
        return deadline
    return deadline.within(own_limit(backend.name, options, name), name)
