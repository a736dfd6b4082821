"""The clearing LP, with losses estimated from an AC power flow (Panigrahi)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import is_key
from lmp_pyomo.clearing.fixed_point import LoopOptions, Point
from lmp_pyomo.clearing.loss_loop import Estimate, iterate_losses
from lmp_pyomo.clearing.options import BY_BUS, ByElement, Kind
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.power_flow import PowerFlow, PowerFlowOptions, shares_by_capacity
from lmp_pyomo.clearing.run import Cleared, Run
from lmp_pyomo.errors import UsageError
from lmp_pyomo.methods.dcopf_l import checked_shares
from lmp_pyomo.network import Grid, aligned, reference_weights
from lmp_pyomo.results.result import Result

_START: Kind = (
    lambda v: isinstance(v, Result) and {"loss_factor", "loss_share"} <= set(v.buses),
    "an earlier result of iterative",
)
_OFFSET: Kind = (
    lambda v: is_key(v) or isinstance(v, Mapping | pd.Series),
    "a number of MW, or a mapping from a bus of each island to one",
)


@dataclass(frozen=True)
class IterativeOptions(PowerFlowOptions, LoopOptions):
    slack: Literal["single", "distributed"] | None = None
    start: Annotated[Result | None, _START] = None
    loss_factors: Annotated[ByElement | None, BY_BUS] = None
    loss_offset: Annotated[float | ByElement | None, _OFFSET] = None
    loss_shares: Annotated[ByElement | None, BY_BUS] = None

    def check(self, grid: Grid) -> None:
        super().check(grid)
        self.first_estimates(grid, reference_weights(grid, None))

    def first_estimates(self, grid: Grid, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return the parameters of the first clearing. `weights` are the reference's."""
        factors, offset, shares = self.loss_factors, self.loss_offset, weights
        if (start := self.start) is not None:
            factors = start.buses["loss_factor"].dropna() if factors is None else factors
            offset = start.islands["loss_offset_mw"] if offset is None else offset
        if self.loss_shares is not None:
            shares = checked_shares(grid, self.loss_shares)
        elif start is not None:  # the islands may have changed since
            earlier = aligned(grid, "buses", start.buses["loss_share"].dropna(), "start")
            shares = grid.shares(earlier, weights)
        if is_key(offset) and len(grid.reference_buses) > 1:
            raise UsageError("loss_offset must map a bus of each island to that island's offset")
        offsets = (
            {int(grid.buses.index[grid.reference_buses[0]]): offset} if is_key(offset) else offset
        )
        return {
            "loss_factor": aligned(
                grid, "buses", {} if factors is None else factors, "loss_factors"
            ),
            "loss_offset": grid.sum_by_island(
                aligned(grid, "buses", {} if offsets is None else offsets, "loss_offset")
            ),
            "loss_share": shares,
        }


def iterative(run: Run, options: IterativeOptions) -> Cleared:
    flows = []
    for period in run.periods:
        grid, shares = period.grid, period.weights
        if options.slack == "distributed" or (options.slack is None and options.stabilize):
            shares = shares_by_capacity(period)
        period.estimate(**options.first_estimates(grid, period.weights))
        flows.append(PowerFlow(run, period, options, shares))
    estimators = [partial(_estimate_at, *pair) for pair in zip(run.periods, flows)]
    solution = iterate_losses(run, estimators, options)
    return Cleared(solution, [flow.findings() for flow in flows])


def _estimate_at(period: Period, flow: PowerFlow, point: Point) -> Estimate:
    # The LP counts shunts as demand; the power flow has them among its equations.
    grid, shunts = period.grid, period.info.shunts_in_demand
    flow.solve(point.injection + shunts, point.output, point.angle)
    factors = flow.loss_factors()
    parameters = {
        "loss_factor": factors,
        "loss_offset": grid.sum_by_island((1 - factors) * (flow.injection - shunts)),
        "loss_share": grid.shares(grid.split_to_ends(flow.losses), period.weights),
    }
    return Estimate(parameters, float(flow.losses.sum()), float(abs(flow.slack).sum()))
