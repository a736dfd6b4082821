"""The loop of `fnd` and `iterative`: clear the market, estimate its losses, and clear it again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from lmp_pyomo.clearing.run import Run, choice
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import ConvergenceError, UsageError
from lmp_pyomo.solvers.solution import Solution

STEPS = (1.0, 0.5, 0.25, 0.125)
INERTIA = (1e-8, 1e-5)  # per MW, as a share of the price: 0.01 MW then shifts it by 2e-7 at most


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


class Damping:
    """Sets the model's `damping` term, which is zero at a fixed point and so does not move it."""

    def __init__(self, run: Run) -> None:
        self._run, self.on = run, False
        self._last_change, self._least_change, self._inertia = np.inf, np.inf, 0.0
        required_values(run.model, "damping", [])
        run.estimate(stiffness=np.zeros(len(run.branches)), inertia=np.zeros(1))

    def adapt(
        self, solution: Solution, point: Point, change: float, step: float, balanced: bool
    ) -> None:
        run, grid = self._run, self._run.grid
        if self.on:
            # With losses settled, what still moves is tied in cost, and a light touch holds it.
            if balanced and change > 0.9 * self._least_change:
                self._inertia = float(np.clip(10 * self._inertia, *INERTIA))
            self._least_change = min(change, self._least_change)
        # Damping makes an LP quadratic, and so slower; a clearing that already is loses nothing.
        gain = 4 if solution.arrays.objective_hessian(solution.x).count_nonzero() else 2
        self.on = self.on or step < 1 or change > self._last_change / gain
        self._last_change = change
        if self.on:
            # Losses are bought where the shares put them, so that price gives Newton's step.
            prices = solution.reduced_costs(list(run.model.demand.values()))
            price = abs(
                grid.sum_by_island(prices * run.model.estimates.get("loss_share", run.weights))
            )
            mean = grid.sum_by_island(abs(prices)) / grid.sum_by_island(np.ones(len(prices)))
            price = np.maximum(price, mean / (1e4 if balanced else 10))  # a floor, while far off
            run.estimate(
                stiffness=price[grid.island[grid.starts]] * grid.resistance.clip(min=0),
                last_flow=point.flow,
                inertia=np.array([self._inertia * price.max()]),
                last_p=point.output,
            )


def iterate_to_fixed_point(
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
    model, units = run.model, run.grid.units.index.tolist()
    damping = Damping(run)
    points: list[Point] = []
    anchor = None
    for _ in range(max_iterations):
        solution = run.clear(model.damping)
        point = Point(
            required_values(model, "p", units),
            required_values(model, "injection", run.buses),
            required_values(model, "flow", run.branches),
            np.nan_to_num(required_values(model, "angle", run.buses)),
        )
        change = point.distance(anchor) if anchor else np.nan
        points.append(point)
        record = run.clearings[-1]
        record |= {"change_mw": change, "damped": damping.on}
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
        if stabilize:
            damping.adapt(solution, anchor, change, step, estimate.mismatch_mw < tolerance)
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
    raise ConvergenceError(
        f"{failure}, at clearing {len(run.clearings)}; higher set points in vg_pu may help",
        run.history(),
    )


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
