"""The loop that methods share: clear the market, estimate the grid there, and clear it again."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lmp_pyomo.arguments import is_flag, is_number, is_whole
from lmp_pyomo.clearing.options import Kind, Options
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.errors import ConvergenceError
from lmp_pyomo.modeling.model_info import place
from lmp_pyomo.solvers.solution import Solution

_TOLERANCE: Kind = lambda v: is_number(v) and 0 < v < np.inf, "a positive number of MW"
_COUNT: Kind = lambda v: is_whole(v) and v > 1, "a whole number above 1"
_FLAG: Kind = is_flag, "True or False"


@dataclass(frozen=True)
class LoopOptions(Options):
    tolerance: Annotated[float, _TOLERANCE] = 0.01
    max_iterations: Annotated[int, _COUNT] = 100
    stabilize: Annotated[bool, _FLAG] = True


@dataclass(frozen=True)
class Point:
    """An operating point of one period of the clearing model, in MW and radians."""

    output: np.ndarray
    injection: np.ndarray
    flow: np.ndarray
    angle: np.ndarray

    def toward(self, other: Point, step: float) -> Point:
        return Point(
            *(a + step * (b - a) for a, b in zip(vars(self).values(), vars(other).values()))
        )

    def distance(self, other: Point) -> float:
        moves = np.append(self.output - other.output, self.injection - other.injection)
        return float(abs(moves).max())


class Iterates(ABC):
    """The points that one period passes through. A subclass says what is estimated at each.

    After `advance`, `change` is how far the dispatch moved, `losses` is what the branches lose,
    and `mismatch` is by how much the clearing missed the grid's equations, all in MW. `step` is
    the share of the move that was taken.
    """

    def __init__(self, period: Period, options: LoopOptions) -> None:
        self.period, self.options = period, options
        self.points: list[Point] = []
        self.change = self.losses = self.mismatch = np.nan
        self.step, self.damped = 1.0, False
        self.unsettled = "dispatch still moves"  # which test the last clearing failed

    @abstractmethod
    def advance(self, solution: Solution) -> None:
        """Take in a clearing, and estimate the grid at it."""

    @abstractmethod
    def is_settled(self) -> bool:
        """Whether the last clearing is a fixed point."""

    @abstractmethod
    def prepare(self, solution: Solution) -> None:
        """Put the estimates in the model, for the next clearing."""

    def swings(self, count: int) -> list[str]:
        """Name the generators that moved most over the last `count` clearings."""
        outputs = np.array([point.output for point in self.points[-count:]])
        low, high, units = outputs.min(axis=0), outputs.max(axis=0), self.period.grid.units
        names = units["name"].where(units["name"] != "", "bus " + units["bus"].astype(str))
        return [
            f"{place(self.period.block)}generator {units.index[n]} ({names.iloc[n]}) "
            f"swings between {low[n]:.2f} and {high[n]:.2f} MW"
            for n in np.argsort(low - high, kind="stable")[:4]
            if high[n] - low[n] > max(0.01, (high - low).max() / 100)
        ]


def iterate_to_fixed_point(
    run: Run, periods: Sequence[Iterates], options: LoopOptions, clear: Callable[[], Solution]
) -> Solution:
    """Clear the market until every period has settled, and return the last clearing.

    The last estimates are at its dispatch, and those before priced it.
    """
    for count in range(1, options.max_iterations + 1):
        solution = clear()
        change = _advance(run, periods, solution)
        if all(one.is_settled() for one in periods):
            return solution
        for back in () if options.stabilize else range(2, count):
            distance = max(one.points[-1].distance(one.points[-1 - back]) for one in periods)
            if distance < min(options.tolerance, change / 1000):
                why = f"the published loop cycles every {back} clearings"
                raise _not_converged(run, periods, back, why, "; stabilize=True damps this")
        for one in periods:
            one.prepare(solution)
    unsettled = next(one.unsettled for one in periods if not one.is_settled())
    why = f"{unsettled} after {options.max_iterations} clearings"
    raise _not_converged(run, periods, 3, why)


def _advance(run: Run, periods: Sequence[Iterates], solution: Solution) -> float:
    """Estimate each period at the last clearing, fill in its history, and return its change."""
    record = run.clearings[-1]
    record |= {"change_mw": np.nan, "damped": any(one.damped for one in periods)}
    for one in periods:
        try:
            one.advance(solution)
        except ConvergenceError as error:
            record["change_mw"] = float(np.fmax(record["change_mw"], one.change))
            raise ConvergenceError(str(error), run.history()) from None
        record["change_mw"] = float(np.fmax(record["change_mw"], one.change))
    record["step"] = min(one.step for one in periods)
    record["losses_mw"] = sum(one.losses for one in periods)
    record["mismatch_mw"] = max(one.mismatch for one in periods)
    return record["change_mw"]


def _not_converged(
    run: Run, periods: Sequence[Iterates], count: int, why: str, advice: str = ""
) -> ConvergenceError:
    history = run.history()
    if (history["step"].iloc[-3:] < 1).any():
        why = "the AC power flow has no solution at the dispatch that the market clears, and " + why
    swings = max(periods, key=lambda one: one.change).swings(count)
    return ConvergenceError(f"not converged: {'; '.join([why, *swings])}{advice}", history)
