"""A Pyomo model in; its values and its `dual` and `rc` suffixes out. Knows no power systems."""

from . import bulk
from .arrays import COST, FIRST, PENALTY
from .freedom import Freedom
from .kinks import advice_on_kinks
from .nodes import evaluate, evaluate_all, objects
from .optimum import Optimum
from .problem import Deadline
from .program import Component, Program, Readout
from .response import Region, region, response
from .solution import Solution, cleared_suffix
from .solver import Contradiction, Solver
from .survey import survey

__all__ = [
    "COST",
    "FIRST",
    "PENALTY",
    "Component",
    "Contradiction",
    "Deadline",
    "Freedom",
    "Optimum",
    "Program",
    "Readout",
    "Region",
    "Solution",
    "Solver",
    "advice_on_kinks",
    "bulk",
    "cleared_suffix",
    "evaluate",
    "evaluate_all",
    "objects",
    "region",
    "response",
    "survey",
]
