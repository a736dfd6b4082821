"""Delivery factors and fictitious nodal demand, estimated from the DC flows (Davari et al.)."""

from __future__ import annotations

import numpy as np

from lmp_pyomo.clearing.fixed_point import LoopOptions, Point
from lmp_pyomo.clearing.loss_loop import Estimate, Estimator, iterate_losses
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.run import Cleared, Run
from lmp_pyomo.pricing.findings import Findings


def fnd(run: Run, options: LoopOptions) -> Cleared:
    solution = iterate_losses(run, list(map(_estimator, run.periods)), options)
    return Cleared(solution, [Findings() for _ in run.periods])


def _estimator(period: Period) -> Estimator:
    """Start the period without losses, and return the function that estimates them."""
    grid, weights, resistance = period.grid, period.weights, period.grid.resistance
    factors = period.shift_factors
    none = np.zeros(len(period.buses))
    period.estimate(
        loss_factor=none, loss_offset=grid.sum_by_island(none), fnd=none, weight=weights
    )

    def estimate_at(point: Point) -> Estimate:
        losses = period.values("branch_loss", period.branches)
        # The source's equation 6 takes the injections without the fictitious demand.
        slopes = 2 * resistance * (factors.flows(point.injection, weights) + factors.loop_flow)
        loss_factor, demand = factors.weighted(slopes, weights), grid.split_to_ends(losses)
        # The source has no phase shifters; no injection accounts for their flow.
        offset = grid.sum_by_island(grid.split_to_ends(slopes * factors.loop_flow - losses))
        delivered = grid.sum_by_island((1 - loss_factor) * point.injection)
        mismatch = np.append(delivered - offset, demand - period.info.estimates["fnd"])
        parameters = {"loss_factor": loss_factor, "loss_offset": offset, "fnd": demand}
        return Estimate(parameters, float(losses.sum()), float(abs(mismatch).max()))

    return estimate_at
