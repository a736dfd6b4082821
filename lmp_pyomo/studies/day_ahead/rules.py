"""The pricing rules, and what each of them finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from lmp_pyomo.compiler.matrix_form import MatrixForm
from lmp_pyomo.errors import UsageError
from lmp_pyomo.notes import Note
from lmp_pyomo.solvers.solution import Solution

Rule = Literal["fixed", "relaxed", "relaxed_online", "convex_hull"]
RULES: tuple[Rule, ...] = get_args(Rule)


class NoHullError(UsageError):
    """The model has no convex hull prices."""


@dataclass
class Prices:
    """The optimum whose duals a rule takes as prices, beside the schedule's own numbers.

    Attributes
    ----------
    solution : Solution
        The optimum of the rule's problem.
    arrays : MatrixForm
        The model's numbers as the user left them, with the schedule as their start.
    integer : ndarray of bool
        The columns that are integers in the model.
    value, gap : float
        The optimal value of the rule's problem in $, and the share by which it may be too low.
    spread : ndarray, optional
        By row, how far its dual moves within the valid ones, if the solution does not tell.
    unpriced : ndarray of bool, optional
        The rows that have no dual under the rule.
    """

    rule: Rule
    solution: Solution
    arrays: MatrixForm
    integer: np.ndarray
    value: float
    gap: float = 0.0
    spread: np.ndarray | None = None
    unpriced: np.ndarray | None = None
    notes: list[Note] = field(default_factory=list)
