"""The parts of `speed.py`.

Each `run_*` module adapts one tool. Its `prepare(path, problem, variant)` reads and converts the
case, untimed, and returns the function that is timed, which returns an `Answer`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass
class Answer:
    cost: float  # $/h
    prices: Mapping[Any, float]  # $/MWh by bus number
    software: str  # the tool and its solver, with their versions
    # A tool that runs outside Python measures itself.
    seconds: float | None = None
    megabytes: float | None = None


Solve = Callable[[], Answer]


class Missing(Exception):
    """A program that the contender needs is not installed."""
