"""Delivery factors and fictitious nodal demand, estimated from the DC flows (Davari et al.)."""

from __future__ import annotations

from typing import Any

import numpy as np

from lmp_pyomo.clearing.fixed_point import Estimate, Point, iterate_to_fixed_point
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.network import ShiftFactors
from lmp_pyomo.results.result import Result


def fnd(run: Run, **loop: Any) -> Result:
    grid, factors, weights = run.grid, ShiftFactors(run.grid), run.weights

    def by_island(by_branch: np.ndarray) -> np.ndarray:
        return grid.sum_by_island(grid.split_to_ends(by_branch))

    def estimate_at(point: Point) -> Estimate:
        losses = required_values(run.model, "branch_loss", run.branches)
        # The source's equation 6 takes the injections without the fictitious demand.
        slopes = 2 * grid.resistance * (factors.flows(point.injection, weights) + factors.loop_flow)
        parameters = {
            "loss_factor": factors.weighted(slopes, weights),
            # The source has no phase shifters; no injection accounts for their flow.
            "loss_offset": by_island(slopes * factors.loop_flow - losses),
            "fnd": grid.split_to_ends(losses),
        }
        delivered = grid.sum_by_island((1 - parameters["loss_factor"]) * point.injection)
        mismatch = np.append(
            delivered - parameters["loss_offset"], parameters["fnd"] - run.model.estimates["fnd"]
        )
        return Estimate(parameters, float(losses.sum()), float(abs(mismatch).max()))

    none = np.zeros(len(run.buses))
    run.estimate(loss_factor=none, loss_offset=grid.sum_by_island(none), fnd=none, weight=weights)
    return run.result(iterate_to_fixed_point(run, estimate_at, **loop))
