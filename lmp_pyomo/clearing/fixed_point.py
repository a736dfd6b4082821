"""The loop of `fnd` and `iterative`: clear the market, estimate its losses, and clear it again."""

from __future__ import annotations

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

STEPS = (1.0, 0.5, 0.25, 0.125)
INERTIA = (1e-8, 1e-5)  # per MW, as a share of the price: 0.01 MW then shifts it by 2e-7 at most
DAMPING = ("stiffness", "last_flow", "inertia", "last_p")  # the Params that the loop sets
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


@dataclass
class Estimate:
    """Parameters for the next clearing. `mismatch_mw` is what the last one left unbalanced."""

    parameters: dict[str, np.ndarray]
    losses_mw: float
    mismatch_mw: float


Estimator = Callable[[Point], Estimate]


class _Iterates:
    """The points of one period, and its `damping` term, which is zero at a fixed point."""

    def __init__(self, period: Period, estimate_at: Estimator) -> None:
        self.period, self._estimate_at = period, estimate_at
        self.points: list[Point] = []
        self._anchor: Point | None = None  # where the last estimate was made
        self.damped, self._inertia = False, 0.0
        self.change = np.nan  # in MW, from the anchor to the last point
        self._last_change = self._least_change = np.inf
        period.values("damping", [])
        period.estimate(stiffness=np.zeros(len(period.branches)), inertia=np.zeros(1))

    def advance(self, steps: tuple[float, ...]) -> None:
        """Estimate at the new point or, if that fails, at the first of `steps` toward it."""
        period, anchor = self.period, self._anchor
        point = Point(
            period.values("p", period.units),
            period.values("injection", period.buses),
            period.values("flow", period.branches),
            np.nan_to_num(period.values("angle", period.buses)),
        )
        self.points.append(point)
        self.change = point.distance(anchor) if anchor else np.nan
        origin = anchor or Point(*(0 * values for values in vars(point).values()))
        for step in steps:
            self.step, self._anchor = step, origin.toward(point, step)
            try:
                self.estimate = self._estimate_at(self._anchor)
                return
            except ConvergenceError:
                if step == steps[-1]:
                    raise

    def damp(self, solution: Solution, tolerance: float) -> None:
        """Switch the damping on once the dispatch stops settling, and keep it up to date."""
        period, grid, change = self.period, self.period.grid, self.change
        balanced = self.estimate.mismatch_mw < tolerance
        if self.damped:
            # With losses settled, what still moves is tied in cost, and a light touch holds it.
            if balanced and change > 0.9 * self._least_change:
                self._inertia = float(np.clip(10 * self._inertia, *INERTIA))
            self._least_change = min(change, self._least_change)
        # Damping makes an LP quadratic, and so slower; a clearing that already is loses nothing.
        gain = 4 if solution.arrays.objective_hessian(solution.x).count_nonzero() else 2
        self.damped = self.damped or self.step < 1 or change > self._last_change / gain
        self._last_change = change
        if self.damped and self._anchor:
            # Losses are bought where the shares put them, so that price gives Newton's step.
            prices = solution.reduced_costs(list(period.block.demand.values()))
            shares = period.info.estimates.get("loss_share", period.weights)
            price = abs(grid.sum_by_island(prices * shares))
            mean = grid.sum_by_island(abs(prices)) / grid.sum_by_island(np.ones(len(prices)))
            price = np.maximum(price, mean / (1e4 if balanced else 10))  # a floor, while far off
            period.estimate(
                stiffness=price[grid.island[grid.starts]] * grid.resistance.clip(min=0),
                last_flow=self._anchor.flow,
                inertia=np.array([self._inertia * price.max()]),
                last_p=self._anchor.output,
            )

    def swings(self, count: int) -> list[str]:
        """Name the generators that moved most over the last `count` clearings."""
        outputs = np.array([point.output for point in self.points[-count:]])
        low, high, units = outputs.min(axis=0), outputs.max(axis=0), self.period.grid.units
        names = units["name"].where(units["name"] != "", "bus " + units["bus"].astype(str))
        return [
            f"{place(self.period.block)}generator {units.index[n]} ({names.iloc[n]}) "
            f"swings between {low[n]:.2f} and {high[n]:.2f} MW"
            for n in np.argsort(low - high, kind="stable")[:4]
            if high[n] - low[n] > max(1e-6, (high - low).max() / 100)
        ]


def iterate_to_fixed_point(
    run: Run, estimators: Sequence[Estimator], options: LoopOptions
) -> Solution:
    """Clear the market until no period's dispatch moves, with one estimator for each period.

    Return the last clearing. The last estimates are at its dispatch, and those before priced it.
    """
    periods = [_Iterates(*pair) for pair in zip(run.periods, estimators, strict=True)]
    damping = sum(period.block.damping for period in run.periods)
    for count in range(1, options.max_iterations + 1):
        solution = run.clear(damping)
        record = _advance(run, periods, STEPS if options.stabilize else STEPS[:1])
        change, tolerance = record["change_mw"], options.tolerance
        if record["step"] == 1 and change < tolerance and record["mismatch_mw"] < tolerance:
            return solution
        for back in () if options.stabilize else range(2, count):
            distance = max(one.points[-1].distance(one.points[-1 - back]) for one in periods)
            if distance < min(tolerance, change / 1000):
                why = f"the published loop cycles every {back} clearings"
                raise _not_converged(run, periods, back, why, "; stabilize=True damps this")
        for one in periods:
            one.period.estimate(**one.estimate.parameters)
            if options.stabilize:
                one.damp(solution, tolerance)
    why = f"dispatch still moves after {options.max_iterations} clearings"
    raise _not_converged(run, periods, 3, why)


def _advance(run: Run, periods: list[_Iterates], steps: tuple[float, ...]) -> dict[str, float]:
    """Estimate each period at the last clearing, and return that clearing's row of the history."""
    record = run.clearings[-1]
    record |= {"change_mw": np.nan, "damped": any(one.damped for one in periods)}
    for one in periods:
        try:
            one.advance(steps)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"{error}, {place(one.period.block)}at clearing {len(run.clearings)}; higher set "
                "points in vg_pu may help",
                run.history(),
            ) from None
        finally:
            record["change_mw"] = float(np.fmax(record["change_mw"], one.change))
    record["step"] = min(one.step for one in periods)
    record["losses_mw"] = sum(one.estimate.losses_mw for one in periods)
    record["mismatch_mw"] = max(one.estimate.mismatch_mw for one in periods)
    return record


def _not_converged(
    run: Run, periods: list[_Iterates], count: int, why: str, advice: str = ""
) -> ConvergenceError:
    history = run.history()
    if (history["step"].iloc[-3:] < 1).any():
        why = "the AC power flow has no solution at the dispatch that the market clears, and " + why
    swings = max(periods, key=lambda one: one.change).swings(count)
    return ConvergenceError(f"not converged: {'; '.join([why, *swings])}{advice}", history)
