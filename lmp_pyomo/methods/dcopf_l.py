"""Linear losses about reference flows: one clearing, after a lossless one if need be."""

from __future__ import annotations

from typing import Any

import numpy as np

from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.network import ShiftFactors, aligned
from lmp_pyomo.results.result import Result


def dcopf_l(run: Run, reference_flows: Any = None, loss_shares: Any = None) -> Result:
    grid, none = run.grid, np.zeros(len(run.branches))
    shares = None if loss_shares is None else run.loss_shares(loss_shares)
    if reference_flows is None:
        run.estimate(reference_flow=none, loss_share=run.weights, share_flow=none)
        run.clear()
        flows = required_values(run.model, "flow", run.branches)
    else:
        flows = aligned(grid, "branches", reference_flows, "reference_flows")
    if shares is None:
        shares = grid.shares(grid.split_to_ends(grid.resistance * flows**2), run.weights)
    share_flow = ShiftFactors(grid).flows(shares, run.weights)
    run.estimate(reference_flow=flows, loss_share=shares, share_flow=share_flow)
    result = run.result(run.clear())
    for island, loss in zip(run.islands, required_values(run.model, "loss", run.islands)):
        if loss < -1e-6:
            result._warn(
                f"Losses are negative ({loss:.4g} MW) on the island of bus {island}: the flows "
                "are far from the reference flows."
            )
    return result
