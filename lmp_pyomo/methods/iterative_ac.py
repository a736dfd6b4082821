"""Convex clearings of the AC grid, each linear about the last, until they have the AC prices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from lmp_pyomo.clearing.commitment_search import settle_integers
from lmp_pyomo.clearing.fixed_point import Iterates, LoopOptions, Point, iterate_to_fixed_point
from lmp_pyomo.clearing.linearisation import AcPoint, Linearisation, Multipliers, mean_offer
from lmp_pyomo.clearing.options import Kind
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.power_flow import PowerFlow, PowerFlowOptions, shares_by_capacity
from lmp_pyomo.clearing.run import Cleared, Run
from lmp_pyomo.clearing.slack import Slack
from lmp_pyomo.compiler.matrix_form import PENALTY
from lmp_pyomo.compiler.pyomo_access import members
from lmp_pyomo.errors import ConvergenceError, InfeasibleError, UsageError
from lmp_pyomo.modeling.model_info import place
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.findings import Findings
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.selection import FAILURES, FINAL
from lmp_pyomo.solvers.solution import Solution

TIE_BREAKER = 1e-5, 10.0  # its least and its greatest weight, as shares of the price
PRICE_ERROR = 2e-5  # as a share of the price: the most that the loop's last steps may leave
SMALL_SLOPE = 5e-5  # as a share of the price: a marginal cost of the damping that sets no price
SOLVER_NOISE = 1e-6  # per unit; no solver keeps the equations more closely
POLISH = 1e-7  # of the load: down to this mismatch, the loop goes on while it gains quickly
CLOSE_SLACK = 1.0  # MW of mismatch; until then the next clearing may well need the slack again
FLOW_CHECKS = 3  # so many times may the power flow disagree with a clearing that has settled
LOCAL_CHOICE = (
    "The commitment is a local choice: the integer variables are the best of those that clearings "
    "of the linearised grid proposed, and others may cost less on the AC grid."
)
NEGATIVE_PRICES = (
    "Negative prices make losses profitable, and then the AC equations often have several local "
    "optima. acopf, or another start, may find other prices."
)
_START: Kind = lambda v: isinstance(v, Result), "an earlier result"


@dataclass(frozen=True)
class IterativeAcOptions(PowerFlowOptions, LoopOptions):
    start: Annotated[Result | None, _START] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start is not None and not {"vm_pu", "va_deg"} <= set(self.start.buses):
            raise UsageError(
                f"start is a result of {self.start.method}, which has no voltages; give one of "
                "iterative-ac, acopf, iterative or tlf"
            )


class _Ending(NamedTuple):
    point: AcPoint
    multipliers: Multipliers


class _AcIterates(Iterates):
    """The clearings of one period, and the tests that the last of them must pass."""

    def __init__(self, run: Run, period: Period, options: IterativeAcOptions) -> None:
        super().__init__(period, options)
        self._power_flow = partial(PowerFlow, run, period, options, shares_by_capacity(period))
        self._linear = run.kept((period, Linearisation), partial(Linearisation, period))
        self._linear.refresh()
        self._offer = self._level = mean_offer(period)
        self.slack = Slack(period, self._offer)
        if isinstance(run.carried, _Ending):
            point, multipliers = run.carried
        elif options.start is not None:
            point, multipliers = self._linear.start_from(options.start, self._offer)
        else:
            point, multipliers = self._linear.flat_start(self._offer)
        self._linear.centre_on(point, multipliers, TIE_BREAKER[0])
        self._point: AcPoint = point
        self._demands = [
            *members(period.block.demand).values(),
            *members(period.block.demand_q).values(),
        ]
        self._tolerance = max(options.tolerance, SOLVER_NOISE * period.grid.base_mva)
        # A tolerance below the default tightens the tests of the prices in proportion.
        self._strictness = min(self._tolerance / LoopOptions.tolerance, 1.0)
        self._load = abs(period.values("demand", period.buses)).sum()
        self.restart()

    def restart(self) -> None:
        """Forget how the loop has gone so far, but not where it is."""
        self._tie_breaker, self._prices = TIE_BREAKER[0], np.full(len(self._demands), np.nan)
        self._price_step = self.mismatch = np.nan
        self._disagreements, self._nudged_at, self._wants_nudge = 0, np.inf, False
        self._earliest = 0  # the first clearing that may be the last
        self._step = 0 * self._point.series

    def advance(self, solution: Solution) -> None:
        period, tolerance, last = self.period, self._tolerance, self._point
        point = self._point = self._linear.cleared_point()
        flow, back = point.ends.real.T
        angle = np.nan_to_num(period.values("angle", period.buses))
        self.points.append(Point(point.output.real, period.grid.export(flow, back), flow, angle))
        self.change = self.points[-1].distance(self.points[-2]) if self.points[1:] else np.nan
        self.losses, before = float(flow.sum() + back.sum()), self.mismatch
        self.mismatch = self._linear.mismatch(point)
        self.slack.read(solution, self.mismatch, tolerance)

        prices = solution.reduced_costs(self._demands)
        if not self.slack.total:
            self._level = max(float(np.median(abs(prices[: len(angle)]))), self._offer / 1000)
        self.burning = self._linear.profitable_losses(solution, prices, self._level)
        self._judge(solution, prices, last, before)

    def _judge(self, solution: Solution, prices: np.ndarray, last: AcPoint, before: float) -> None:
        """Test the clearing and adapt the tie-breaker, given the `last` point and its mismatch."""
        point, tolerance, slack = self._point, self._tolerance, self.slack
        is_exact = self.mismatch < tolerance and not slack.is_open
        is_steady = self._are_steady(prices, self._damping_slope(solution))
        is_free = self._linear.tie_breaker_slope(last, point, self._tie_breaker) < SMALL_SLOPE
        # On a small grid the tolerance is a large error in cost, and one more clearing is cheap.
        is_polished = not POLISH * self._load < self.mismatch < before / 3
        is_leaving = self._follows_a_ridge(point.series - last.series) and self.burning.any()
        passes = is_exact and is_steady and is_free and is_polished and not is_leaving
        passes &= len(self.points) >= self._earliest

        # The damping makes a saddle look like a minimum, but only a minimum draws the loop back.
        has_gained = solution.cost < self._nudged_at - self._level * 10 * tolerance
        self._wants_nudge = bool(passes and self.burning.any() and has_gained)
        self._settled = passes and not self._wants_nudge and self._agrees_with_power_flow()
        self.unsettled = "the prices still move"
        if not is_exact:
            self.unsettled = f"the clearing misses the AC equations by {self.mismatch:.3g} MVA"
            self.unsettled += f" and needs {slack.total:.3g} MVA of slack" * (slack.total > 0)

        if is_leaving or (is_exact and not is_free):
            self._tie_breaker = max(self._tie_breaker / 4, TIE_BREAKER[0])
        elif self.options.stabilize and self.mismatch > 0.7 * before and self.mismatch > tolerance:
            self._tie_breaker = min(4 * self._tie_breaker, TIE_BREAKER[1])

    def _follows_a_ridge(self, step: np.ndarray) -> bool:
        """Whether the flows have moved the same way twice, and hardly less the second time."""
        last, self._step = self._step, step
        size, along = np.linalg.norm(step), np.vdot(last, step).real
        is_straight = along > 0.9 * size * np.linalg.norm(last)
        return bool(size > self._tolerance and is_straight and size > 0.9 * np.linalg.norm(last))

    def _are_steady(self, prices: np.ndarray, slope: float) -> bool:
        """Whether the prices have all but stopped. `slope` is that of the damping."""
        step = (abs(prices - self._prices) / np.maximum(abs(prices), self._level)).max()
        rate = np.fmax(np.fmin(step / self._price_step, 0.9), 0.1)
        self._prices, self._price_step = prices, step
        error, small = PRICE_ERROR * self._strictness, SMALL_SLOPE * self._strictness
        return bool(
            step * rate / (1 - rate) < error  # what steps that shrink at this rate add up to
            or (step < 5 * error and slope < small)  # a creep along a nearly flat cost
            or slope < SMALL_SLOPE / 100  # prices that are not unique may jump, but each is valid
        )

    def _damping_slope(self, solution: Solution) -> float:
        """Return the damping's greatest marginal cost, as a share of the price."""
        problem = solution.problem
        slopes = abs(solution.slopes.objective[PENALTY] * problem.magnitude)[problem.free]
        return slopes.max(initial=0.0) / self._level / self.period.grid.base_mva

    def _agrees_with_power_flow(self) -> bool:
        """Solve the AC power flow at the cleared injections and voltages, and compare the two."""
        period, point, flow = self.period, self._point, self._power_flow()
        grid, cleared = period.grid, self.points[-1]
        shunts = period.values("shunt_g", period.buses) - 1j * period.values(
            "shunt_b", period.buses
        )
        injection = cleared.injection + 1j * grid.export(*point.ends.imag.T) + shunts * point.vm**2
        try:
            flow.solve_at(injection, point.vm, cleared.angle)
        except ConvergenceError:
            fault = "has no solution"
        else:
            flows = np.array(list(flow.flows.values())).T
            ends = flows[:, ::2] + 1j * flows[:, 1::2]
            gap = max(abs(ends - point.ends).max(initial=0.0), abs(flow.slack).max())
            overload = self._linear.overloads(ends).max(initial=0.0)
            # A bound that the clearing keeps is then kept by the power flow to this much.
            drift, tolerance = abs(flow.vm - point.vm).max(), self._tolerance
            if max(gap, overload) < tolerance and drift < tolerance / 1000:
                return True
            fault = f"differs from it by up to {gap:.3g} MVA and {drift:.2g} p.u."
        self._disagreements += 1
        if self._disagreements > FLOW_CHECKS:
            raise ConvergenceError(
                f"not converged: {place(period.block)}the clearing has settled, but the AC power "
                f"flow at its dispatch and voltages {fault}. If you changed the equations of the "
                "network, make the same change in a copy of power_flow.py, and pass that as "
                "power_flow="
            )
        return False

    def ending(self, solution: Solution) -> _Ending:
        return _Ending(self._point, self._linear.multipliers(solution, self._level))

    def is_settled(self) -> bool:
        return self._settled

    def prepare(self, solution: Solution) -> None:
        multipliers = self._linear.multipliers(solution, self._level)
        if self._wants_nudge:
            self._point, self._nudged_at = (
                self._linear.nudged(self._point, self.burning),
                solution.cost,
            )
            self._tie_breaker, self.mismatch = TIE_BREAKER[0], np.nan
            self._earliest = len(self.points) + 3  # two steps must show which way it goes
        self._linear.centre_on(self._point, multipliers, self._tie_breaker)
        self.damped, slack = self._tie_breaker > TIE_BREAKER[0], self.slack
        # Slack that is stuck is closed once more, as the true price may be above its own.
        is_needed = slack.total > 0 or (slack.is_open and self.mismatch > CLOSE_SLACK)
        slack.set_open(is_needed and not slack.verdict)


def _clear(run: Run, periods: list[_AcIterates]) -> Solution:
    """Clear the market, and open the slack if that is the only way."""
    slacks = [one.slack for one in periods]
    if not all(slack.is_open for slack in slacks):
        try:
            return run.clear(explain=False)
        except FINAL:
            raise
        except FAILURES:
            if run.carried is not None:  # a period that is hard to clear starts from nothing
                raise
            stuck = [text for slack in slacks for text in slack.verdict]
            for slack in slacks:
                slack.verdict = []
                slack.set_open(True)
            if stuck:
                why = (
                    f"{'; '.join(stuck)} (a local verdict: the AC equations are nonlinear, so a "
                    "solution may exist elsewhere)"
                )
                raise InfeasibleError(f"infeasible: {why}") from None
    return run.clear()


def iterative_ac(run: Run, options: IterativeAcOptions) -> Cleared:
    periods = [_AcIterates(run, period, options) for period in run.periods]
    for period in run.periods:
        period.values("damping", [])
    solver = run.compile(sum(period.block.damping for period in run.periods))
    clear: Callable[[], Solution] = partial(_clear, run, periods)

    def converge() -> Solution:
        for one in periods:
            one.restart()
        return iterate_to_fixed_point(run, periods, options, clear)

    def choose() -> Solution:
        solution = clear()
        run.clearings.pop()  # the loop's first clearing repeats it
        return solution

    solution = settle_integers(solver, choose, converge)
    if run.carries and options.stabilize and solution.integers is None:
        run.carried = periods[0].ending(solution)
    notes = [Note(LOCAL_CHOICE)] * (solution.integers is not None)
    found = [
        Findings(notes=notes + [Note(NEGATIVE_PRICES)] * int(p.burning.any())) for p in periods
    ]
    return Cleared(solution, found)
