"""The loop of `fnd` and `iterative`, whose clearings take their losses from an estimate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lmp_pyomo.clearing.fixed_point import Iterates, LoopOptions, Point, iterate_to_fixed_point
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler.pyomo_access import members
from lmp_pyomo.errors import ConvergenceError
from lmp_pyomo.modeling.model_info import place
from lmp_pyomo.solvers.solution import Solution

STEPS = (1.0, 0.5, 0.25, 0.125)
INERTIA = (1e-8, 1e-5)  # per MW, as a share of the price: 0.01 MW then shifts it by 2e-7 at most
SHORT_STEPS = 4  # in a row; a loop that goes on to converge has been seen to need only one
ADVICE = (
    "; higher set points in vg_pu may help, or use the method iterative-ac, which chooses the "
    "voltages itself"
)
DAMPING = ("stiffness", "last_flow", "inertia", "last_p")  # the Params that the loop sets


@dataclass
class Estimate:
    """Parameters for the next clearing. `mismatch_mw` is what the last one left unbalanced."""

    parameters: dict[str, np.ndarray]
    losses_mw: float
    mismatch_mw: float


Estimator = Callable[[Point], Estimate]


@dataclass
class _Ending:
    """The estimates at which a loop settled, with those of its damping if it needed that."""

    parameters: dict[str, np.ndarray]
    damped: bool


class _LossIterates(Iterates):
    """The points of one period, and its `damping` term, which is zero at a fixed point."""

    def __init__(self, period: Period, options: LoopOptions, estimate_at: Estimator) -> None:
        super().__init__(period, options)
        self._estimate_at = estimate_at
        self._anchor: Point | None = None  # where the last estimate was made
        self._inertia, self._short_steps = 0.0, 0
        self._last_change = self._least_change = np.inf
        period.values("damping", [])
        period.estimate(stiffness=np.zeros(len(period.branches)), inertia=np.zeros(1))

    def start_from(self, ending: _Ending) -> None:
        self.period.estimate(**ending.parameters)
        self.damped = ending.damped

    def ending(self) -> _Ending:
        curvature = ("stiffness", "last_flow") if self.damped else ()
        damping = {name: self.period.info.estimates[name] for name in curvature}
        return _Ending(self.estimate.parameters | damping, self.damped)

    def advance(self, solution: Solution) -> None:
        """Estimate at the new point or, if that fails, part of the way toward it."""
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
        for step in STEPS if self.options.stabilize else STEPS[:1]:
            self.step, self._anchor = step, origin.toward(point, step)
            try:
                self.estimate = self._estimate_at(self._anchor)
            except ConvergenceError as error:
                failure = error
                continue
            self.losses, self.mismatch = self.estimate.losses_mw, self.estimate.mismatch_mw
            self._short_steps = (self._short_steps + 1) * (step < 1)
            if self._short_steps < SHORT_STEPS:
                return
            when = f"at the dispatch of any of the last {SHORT_STEPS} clearings"
            raise ConvergenceError(f"{failure}, {place(period.block)}{when}{ADVICE}")
        raise ConvergenceError(
            f"{failure}, {place(period.block)}at clearing {len(self.points)}{ADVICE}"
        )

    def is_settled(self) -> bool:
        tolerance = self.options.tolerance
        return self.step == 1 and self.change < tolerance and self.mismatch < tolerance

    def prepare(self, solution: Solution) -> None:
        self.period.estimate(**self.estimate.parameters)
        if self.options.stabilize:
            self._damp(solution, self.options.tolerance)

    def _damp(self, solution: Solution, tolerance: float) -> None:
        """Switch the damping on once the dispatch stops settling, and keep it up to date."""
        period, grid, change = self.period, self.period.grid, self.change
        balanced = self.estimate.mismatch_mw < tolerance
        if self.damped:
            # With losses settled, what still moves is tied in cost, and a light touch holds it.
            if balanced and change > 0.9 * self._least_change:
                self._inertia = float(np.clip(10 * self._inertia, *INERTIA))
            self._least_change = min(change, self._least_change)
        # Damping makes an LP quadratic, and so slower; a clearing that already is loses nothing.
        if not self.damped:
            gain = 4 if solution.arrays.objective_hessian(solution.x).data.any() else 2
            self.damped = self.step < 1 or change > self._last_change / gain
        self._last_change = change
        if self.damped and self._anchor:
            # Losses are bought where the shares put them, so that price gives Newton's step.
            prices = solution.reduced_costs(members(period.block.demand).values())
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


def iterate_losses(run: Run, estimators: Sequence[Estimator], options: LoopOptions) -> Solution:
    """Clear the market until no period's dispatch moves, with one estimator for each period."""
    pairs = zip(run.periods, estimators, strict=True)
    periods = [_LossIterates(period, options, estimator) for period, estimator in pairs]
    if isinstance(run.carried, _Ending):
        periods[0].start_from(run.carried)
    damping = sum(period.block.damping for period in run.periods)
    solution = iterate_to_fixed_point(run, periods, options, lambda: run.clear(damping))
    if run.carries and options.stabilize:
        run.carried = periods[0].ending()
    return solution
