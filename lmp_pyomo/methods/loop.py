"""The loop of `fnd` and `iterative`: clear the market, estimate its losses, and clear it again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from ..errors import ConvergenceError, UsageError
from ..pricing import needed
from ..solvers import Solution
from .run import Run, choice

STEPS = (1.0, 0.5, 0.25, 0.125)


@dataclass(frozen=True)
class Point:
    """An operating point of the clearing model, in MW and radians."""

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


def settle(
    run: Run,
    estimate_at: Callable[[Point], Estimate],
    tolerance: float = 0.01,
    max_iterations: int = 100,
    stabilize: bool = True,
) -> Solution:
    """The last clearing. The last estimate is at its dispatch, and the one before priced it."""
    if not (isinstance(tolerance, Real) and 0 < tolerance < np.inf):
        raise UsageError(f"tolerance must be a positive number of MW, not {tolerance!r}")
    if not (isinstance(max_iterations, Integral) and max_iterations >= 2):
        raise UsageError(f"max_iterations must be a whole number above 1, not {max_iterations!r}")
    choice("stabilize", stabilize, True, False)
    model, grid, units = run.model, run.grid, run.grid.units.index.tolist()
    run.estimate(stiffness=np.zeros(len(run.branches)))
    needed(model, "damping", [])
    points: list[Point] = []
    anchor, last_change, damped = None, np.inf, False
    for _ in range(max_iterations):
        solution = run.clear(model.damping)
        point = Point(
            needed(model, "p", units),
            needed(model, "injection", run.buses),
            needed(model, "flow", run.branches),
            np.nan_to_num(needed(model, "angle", run.buses)),
        )
        change = point.distance(anchor) if anchor else np.nan
        points.append(point)
        record = run.clearings[-1]
        record |= {"change_mw": change, "damped": damped}
        step, anchor, estimate = _reach(run, estimate_at, anchor, point, stabilize)
        record |= {"step": step, "losses_mw": estimate.losses_mw}
        record["mismatch_mw"] = estimate.mismatch_mw
        if step == 1 and change < tolerance and estimate.mismatch_mw < tolerance:
            return solution
        if not stabilize:
            for back, earlier in enumerate(reversed(points[:-2]), start=2):
                if point.distance(earlier) < min(tolerance, change / 1000):
                    why = f"the published loop cycles every {back} clearings"
                    raise _unsettled(run, why, points[-back:], "; stabilize=True damps this")
        run.estimate(**estimate.parameters)
        damped = stabilize and (damped or step < 1 or change > last_change / 2)
        last_change = change
        if damped:
            prices = solution.reduced_costs(list(model.demand.values()))
            level = abs(grid.totals(prices) / grid.totals(np.ones(len(prices))))
            stiffness = level[grid.island[grid.starts]] * grid.resistance.clip(min=0)
            run.estimate(stiffness=stiffness, last_flow=anchor.flow)
    raise _unsettled(run, f"dispatch still moves after {max_iterations} clearings", points[-3:])


def _reach(
    run: Run,
    estimate_at: Callable[[Point], Estimate],
    anchor: Point | None,
    point: Point,
    stabilize: bool,
) -> tuple[float, Point, Estimate]:
    """Estimate at a point or, if that fails, part of the way to it from the last one that did."""
    origin = anchor or Point(*(0 * values for values in vars(point).values()))
    for step in STEPS if stabilize else STEPS[:1]:
        reached = origin.toward(point, step)
        try:
            return step, reached, estimate_at(reached)
        except ConvergenceError as error:
            failure = error
    raise ConvergenceError(f"{failure}, at clearing {len(run.clearings)}", run.history())


def _unsettled(run: Run, why: str, points: list[Point], advice: str = "") -> ConvergenceError:
    history = run.history()
    if (history["step"].iloc[-3:] < 1).any():
        why = "the AC power flow has no solution at the dispatch that the market clears, and " + why
    outputs, units = np.array([point.output for point in points]), run.grid.units
    low, high = outputs.min(axis=0), outputs.max(axis=0)
    names = units["name"].where(units["name"] != "", "bus " + units["bus"].astype(str))
    swings = [
        f"generator {units.index[n]} ({names.iloc[n]}) "
        f"swings between {low[n]:.2f} and {high[n]:.2f} MW"
        for n in np.argsort(low - high, kind="stable")[:4]
        if high[n] - low[n] > max(1e-6, (high - low).max() / 100)
    ]
    return ConvergenceError(f"not converged: {'; '.join([why, *swings])}{advice}", history)
