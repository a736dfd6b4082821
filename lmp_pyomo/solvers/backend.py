"""The record in which each back end declares what it can do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from lmp_pyomo.solvers.scaled_problem import Options


@dataclass(frozen=True)
class Backend:
    """What other code may rely on in a solver. Its name and version are only ever shown.

    Attributes
    ----------
    solves
        "convex" for linear and convex quadratic programs, "square" for equations that leave
        nothing to choose, or "any".
    integers
        "linear" if it solves mixed-integer linear programs, "any" if it is handed every model with
        integers, "relaxed" if branch and bound gives it their relaxations, or "refused".
    takes_matrices
        Whether a convex model reaches it as matrices, so that it never reads the Pyomo model.
    finds_vertex
        Whether its answer to a linear program is a vertex, as that of the simplex method is.
    rough_on_quadratics
        Whether, for a quadratic program, its multipliers are inexact and its verdict of infeasible
        or unbounded needs a second opinion.
    takes_options
        Whether `solver_options` mean anything to it.
    screen_options
        Picks the options to pass on, for an interface that would drop wrong ones in silence.
    time_limit
        The name of its own option for a limit of wall time, if it has one.
    """

    name: str
    version: str = ""
    solves: Literal["convex", "square", "any"] = "any"
    integers: Literal["linear", "any", "relaxed", "refused"] = "relaxed"
    takes_matrices: bool = False
    finds_vertex: bool = False
    rough_on_quadratics: bool = False
    takes_options: bool = True
    screen_options: Callable[[Options], Options] = dict
    time_limit: str = ""

    @property
    def label(self) -> str:
        """The name and the version, as messages and a result's record of its run show them."""
        return f"{self.name} {self.version}".strip()
