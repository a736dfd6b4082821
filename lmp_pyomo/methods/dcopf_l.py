"""Linear losses about reference flows: one clearing, after a lossless one if need be."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lmp_pyomo.clearing.options import BY_BUS, ByElement, Kind, Options, is_numbers
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.run import Cleared, Run
from lmp_pyomo.errors import LmpWarning, UsageError
from lmp_pyomo.network import Grid, aligned
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.findings import Findings

_BY_BRANCH: Kind = is_numbers, "a mapping, or one number for each of the branches"


@dataclass(frozen=True)
class LinearLossOptions(Options):
    reference_flows: Annotated[ByElement | None, _BY_BRANCH] = None
    loss_shares: Annotated[ByElement | None, BY_BUS] = None

    def check(self, grid: Grid) -> None:
        if self.reference_flows is not None:
            aligned(grid, "branches", self.reference_flows, "reference_flows")
        if self.loss_shares is not None:
            checked_shares(grid, self.loss_shares)


def checked_shares(grid: Grid, loss_shares: ByElement) -> np.ndarray:
    """Return a user's loss shares by live bus; they must sum to 1 on each island."""
    shares = aligned(grid, "buses", loss_shares, "loss_shares")
    for island, total in zip(grid.buses.index[grid.reference_buses], grid.sum_by_island(shares)):
        if abs(total - 1) > 1e-3:
            raise UsageError(
                f"loss_shares must sum to 1 on each island; around bus {island} they sum to "
                f"{total:g}"
            )
    return grid.shares(shares)


def dcopf_l(run: Run, options: LinearLossOptions) -> Cleared:
    if options.reference_flows is None:
        for period in run.periods:
            none = np.zeros(len(period.branches))
            period.estimate(reference_flow=none, loss_share=period.weights, share_flow=none)
        run.clear()
    for period in run.periods:
        _linearise(period, options)
    solution = run.clear()
    return Cleared(solution, [Findings(notes=_negative_losses(period)) for period in run.periods])


def _linearise(period: Period, options: LinearLossOptions) -> None:
    grid = period.grid
    if options.reference_flows is None:
        flows = period.values("flow", period.branches)
    else:
        flows = aligned(grid, "branches", options.reference_flows, "reference_flows")
    if options.loss_shares is None:
        shares = grid.shares(grid.split_to_ends(grid.resistance * flows**2), period.weights)
    else:
        shares = checked_shares(grid, options.loss_shares)
    share_flow = period.shift_factors.flows(shares, period.weights)
    period.estimate(reference_flow=flows, loss_share=shares, share_flow=share_flow)


def _negative_losses(period: Period) -> list[Note]:
    return [
        Note(
            f"Losses are negative ({loss:.4g} MW) on the island of bus {island}: the flows are far "
            "from the reference flows.",
            LmpWarning,
        )
        for island, loss in zip(period.islands, period.values("loss", period.islands))
        if loss < -1e-6
    ]
