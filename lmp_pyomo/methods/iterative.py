"""The clearing LP, with losses estimated from an AC power flow (Panigrahi)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lmp_pyomo.clearing.fixed_point import Estimate, Point, iterate_to_fixed_point
from lmp_pyomo.clearing.power_flow import PowerFlow
from lmp_pyomo.clearing.run import Run, choice
from lmp_pyomo.errors import UsageError
from lmp_pyomo.network import aligned
from lmp_pyomo.results.result import Result


def iterative(
    run: Run,
    slack: str | None = None,
    power_flow: Any = None,
    ac_solver: Any = None,
    start: Result | None = None,
    loss_factors: Any = None,
    loss_offset: Any = None,
    loss_shares: Any = None,
    **loop: Any,
) -> Result:
    grid, shunts = run.grid, run.grid.buses["shunt_mw"].to_numpy()
    choice("slack", slack, "single", "distributed", None)
    shares = run.weights
    if slack == "distributed" or (slack is None and loop.get("stabilize", True)):
        capacity = grid.units["pmax_mw"].clip(0, 1 + grid.buses["load_mw"].abs().sum())
        shares = grid.shares(grid.at_buses(grid.units["bus"], capacity), run.weights)
    _begin(run, start, loss_factors, loss_offset, loss_shares)
    flow = PowerFlow(run, power_flow, ac_solver, shares)

    def estimate_at(point: Point) -> Estimate:
        # The LP counts shunts as demand; the power flow has them among its equations.
        flow.solve(point.injection + shunts, point.output, point.angle)
        factors = flow.loss_factors()
        parameters = {
            "loss_factor": factors,
            "loss_offset": grid.sum_by_island((1 - factors) * (flow.injection - shunts)),
            "loss_share": grid.shares(grid.split_to_ends(flow.losses), run.weights),
        }
        return Estimate(parameters, float(flow.losses.sum()), float(abs(flow.slack).sum()))

    solution = iterate_to_fixed_point(run, estimate_at, **loop)
    return flow.report(run.result(solution, None, **flow.seen()))


def _begin(run: Run, start: Result | None, factors: Any, offset: Any, shares: Any) -> None:
    grid = run.grid
    if start is not None:
        if not (isinstance(start, Result) and {"loss_factor", "loss_share"} <= set(start.buses)):
            raise UsageError("start must be an earlier result of iterative")
        factors = start.buses["loss_factor"].dropna() if factors is None else factors
        offset = start.islands["loss_offset_mw"] if offset is None else offset
        if shares is None:  # the islands may have changed since
            earlier = aligned(grid, "buses", start.buses["loss_share"].dropna(), "start")
            shares = dict(zip(run.buses, grid.shares(earlier, run.weights)))
    if offset is not None and not isinstance(offset, (Mapping, pd.Series)):
        if len(run.islands) > 1:
            raise UsageError("loss_offset must map a bus of each island to that island's offset")
        offset = {run.islands[0]: offset}
    run.estimate(
        loss_factor=aligned(grid, "buses", {} if factors is None else factors, "loss_factors"),
        loss_offset=grid.sum_by_island(
            aligned(grid, "buses", {} if offset is None else offset, "loss_offset")
        ),
        loss_share=run.weights if shares is None else run.loss_shares(shares),
    )
