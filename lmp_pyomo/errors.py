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
    """The base of every error of this package. Its message is written for the user.

    Examples
    --------
    >>> try:
    ...     lmp.solve("no_such_case.m")
    ... except lmp.LmpError as error:
    ...     print(type(error).__name__)
    CaseError
    """


class UsageError(LmpError, ValueError):
    """An argument is unknown, out of range, or does not apply to the method.

    Examples
    --------
    >>> lmp.solve("pjm5", "dc")
    Traceback (most recent call last):
    lmp_pyomo.errors.UsageError: unknown method 'dc'; choose from dcopf, ...
    """


class CaseError(LmpError):
    """A case or a saved result cannot be read or written, or its data are not valid.

    Examples
    --------
    >>> case = lmp.load_case("pjm5")
    >>> case.generators.loc[1, "bus"] = 9
    >>> lmp.solve(case)
    Traceback (most recent call last):
    lmp_pyomo.errors.CaseError: ...bus 9 is not in...
    """


class ModelError(LmpError):
    """A model file, or an edit of a built model, is at fault.

    Examples
    --------
    >>> model = lmp.build("pjm5")
    >>> model.cost.deactivate()
    >>> lmp.solve(model)
    Traceback (most recent call last):
    lmp_pyomo.errors.ModelError: ...exactly one active objective...
    """


class InfeasibleError(LmpError):
    """No dispatch meets all the constraints. The message says what falls short, where it can.

    Examples
    --------
    >>> case = lmp.load_case("pjm5")
    >>> case.buses["load_mw"] *= 2
    >>> lmp.solve(case)
    Traceback (most recent call last):
    lmp_pyomo.errors.InfeasibleError: infeasible...
    """


class ConvergenceError(LmpError):
    """A loop or a nonlinear solve did not converge.

    Attributes
    ----------
    history : DataFrame or None
        A row for each clearing of the loop, as in `Result.history`, or None if there was no loop.
        `plot.convergence` draws it.

    Examples
    --------
    >>> try:
    ...     lmp.solve("pjm5", "fnd", max_iterations=2)
    ... except lmp.ConvergenceError as error:
    ...     print(len(error.history))
    2
    """

    def __init__(self, message: str, history: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.history = history


class SolverError(LmpError):
    """A solver failed, or its answer did not pass the optimality check.

    Catching it also catches `UnboundedError`, `TimeLimitError` and `SolverMissingError`.

    Examples
    --------
    >>> try:
    ...     lmp.solve("pjm5", time_limit=1e-9)
    ... except lmp.SolverError as error:
    ...     print(type(error).__name__)
    TimeLimitError
    """


class UnboundedError(SolverError):
    """The cost can fall without end, as when an added variable lacks a bound.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = lmp.build("pjm5")
    >>> model.sales = pyo.Var()
    >>> model.cost.expr -= model.sales
    >>> lmp.solve(model)
    Traceback (most recent call last):
    lmp_pyomo.errors.UnboundedError: ...
    """


class TimeLimitError(SolverError):
    """The seconds given as `time_limit` ran out before the solve had ended.

    Examples
    --------
    >>> lmp.solve("pjm5", time_limit=1e-9)
    Traceback (most recent call last):
    lmp_pyomo.errors.TimeLimitError: ...
    """


class SolverMissingError(SolverError):
    """The solver asked for is not installed or does not start.

    Examples
    --------
    >>> lmp.solve("pjm5", solver="no_such_solver")
    Traceback (most recent call last):
    lmp_pyomo.errors.SolverMissingError: ...no_such_solver...
    """


class LmpWarning(UserWarning):
    """A case was read or solved, but there is something that the user should know.

    Examples
    --------
    >>> import warnings
    >>> case = lmp.load_case("triangle")
    >>> case.branches["rating_mw"] = [50, 100, 100]  # any price from 120 to 140 is valid at bus 3
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", lmp.LmpWarning)
    ...     result = lmp.solve(case)
    >>> str(caught[0].message) in result.notes
    True
    """


class DegeneracyWarning(LmpWarning):
    """The prices are valid, but they are not the only valid ones.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", lmp.DegeneracyWarning)
    """
