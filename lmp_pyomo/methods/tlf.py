"""The lossless prices, adjusted by transmission loss factors from an AC power flow (Kim)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.power_flow import PowerFlow, PowerFlowOptions
from lmp_pyomo.clearing.run import Cleared, Run
from lmp_pyomo.errors import ConvergenceError, LmpWarning
from lmp_pyomo.modeling.model_info import loads
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.findings import Findings


@dataclass(frozen=True)
class LossFactorOptions(PowerFlowOptions):
    jacobian: Literal["full", "decoupled"] = "full"
    dispatch: Literal["stored", "dcopf"] | None = None


def tlf(run: Run, options: LossFactorOptions) -> Cleared:
    solution = run.clear()
    return Cleared(solution, [_loss_factors(run, period, options) for period in run.periods])


def _loss_factors(run: Run, period: Period, options: LossFactorOptions) -> Findings:
    grid, load, links = period.grid, loads(period.block), period.grid.links
    dispatch = options.dispatch or ("stored" if grid.units["p_mw"].any() else "dcopf")
    # Read from the flows, supply includes whatever an edit adds.
    flows, output = period.values("flow", period.branches), period.values("p", period.units)
    supply = grid.export(flows, -flows) + load + period.info.shunts_in_demand
    if dispatch == "stored":
        served = period.values("served", grid.bids.index.tolist())
        sent = links["p_mw"] - period.values("link_flow", links.index.tolist())
        stored = grid.units["p_mw"].to_numpy()
        supply += grid.supply(stored - output, -served, sent, links["loss_rate"] * sent)
        output = stored
    flow, other = PowerFlow(run, period, options, period.weights), "; try dispatch='dcopf'"
    try:
        flow.solve(
            supply - load, output, period.shift_factors.angles(supply - load, period.weights)
        )
    except ConvergenceError as error:
        advice = other if dispatch == "stored" else "; try reference='load'"
        raise ConvergenceError(f"{error} at the {dispatch} dispatch{advice}") from error

    found, factors = flow.findings(), flow.jacobian_loss_factors(options.jacobian == "decoupled")
    found.columns["buses"]["loss_factor"] = found.markup = factors
    found.notes.append(Note(f"The loss factors and losses are those of the {dispatch} dispatch."))
    slack, total = np.abs(flow.slack).sum(), np.abs(load).sum()
    if dispatch == "stored" and slack > max(0.1 * total, 2 * flow.losses.sum()):
        doubt = (
            f"The case's stored dispatch (p_mw) leaves {slack:,.0f} MW to the slack, of "
            f"{total:,.0f} MW of load, so its loss factors may mean little{other}."
        )
        found.notes.append(Note(doubt, LmpWarning))
    return found
