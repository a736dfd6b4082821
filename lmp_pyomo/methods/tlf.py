"""The lossless prices, adjusted by transmission loss factors from an AC power flow (Kim)."""

from __future__ import annotations

from typing import Any

import numpy as np

from lmp_pyomo.clearing.power_flow import PowerFlow
from lmp_pyomo.clearing.run import Run, choice
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import ConvergenceError
from lmp_pyomo.network import ShiftFactors
from lmp_pyomo.results.result import Result


def tlf(
    run: Run,
    jacobian: str = "full",
    dispatch: str | None = None,
    power_flow: Any = None,
    ac_solver: Any = None,
) -> Result:
    choice("jacobian", jacobian, "full", "decoupled")
    choice("dispatch", dispatch, "stored", "dcopf", None)
    dispatch = dispatch or ("stored" if run.grid.units["p_mw"].any() else "dcopf")
    grid, model, solution = run.grid, run.model, run.clear()
    load = required_values(model, "demand", run.buses) - grid.buses["shunt_mw"].to_numpy()
    # Read from the flows, supply includes whatever an edit adds.
    flows, links = required_values(model, "flow", run.branches), grid.links
    supply = grid.export(flows, -flows) + load + grid.buses["shunt_mw"].to_numpy()
    output = required_values(model, "p", grid.units.index.tolist())
    if dispatch == "stored":
        served = required_values(model, "served", grid.bids.index.tolist())
        sent = links["p_mw"] - required_values(model, "link_flow", links.index.tolist())
        stored = grid.units["p_mw"].to_numpy()
        supply += grid.supply(stored - output, -served, sent, links["loss_rate"] * sent)
        output = stored
    flow, other = PowerFlow(run, power_flow, ac_solver, run.weights), "; try dispatch='dcopf'"
    try:
        flow.solve(supply - load, output, ShiftFactors(grid).angles(supply - load, run.weights))
    except ConvergenceError as error:
        advice = other if dispatch == "stored" else "; try reference='load'"
        raise ConvergenceError(f"{error} at the {dispatch} dispatch{advice}") from error

    seen, factors = flow.seen(), flow.jacobian_loss_factors(jacobian == "decoupled")
    seen["buses"]["loss_factor"] = factors
    result = flow.report(run.result(solution, factors, **seen))
    result.notes.append(f"The loss factors and losses are those of the {dispatch} dispatch.")
    slack, total = np.abs(flow.slack).sum(), np.abs(load).sum()
    if dispatch == "stored" and slack > max(0.1 * total, 2 * flow.losses.sum()):
        result._warn(
            f"The case's stored dispatch (p_mw) leaves {slack:,.0f} MW to the slack, of "
            f"{total:,.0f} MW of load, so its loss factors may mean little{other}."
        )
    return result
