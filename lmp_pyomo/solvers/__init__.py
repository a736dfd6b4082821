"""A Pyomo model in; its values and its `dual` and `rc` suffixes out. Knows no power systems."""

from .problem import Deadline
from .program import COST, FIRST, PENALTY, Program, Readout
from .solution import FEASIBLE, Solution, cleared_suffix
from .solver import Contradiction, Solver
from .survey import survey
from .terms import evaluate

__all__ = [
    "COST",
    "FEASIBLE",
    "FIRST",
    "PENALTY",
    "Contradiction",
    "Deadline",
    "Program",
    "Readout",
    "Solution",
    "Solver",
    "cleared_suffix",
    "evaluate",
    "survey",
]
