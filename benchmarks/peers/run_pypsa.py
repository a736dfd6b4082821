"""PyPSA with HiGHS. Its importer drops costs and its optimiser ignores shifts and angle limits.

So each branch is a line that carries (angle difference) / x. A shift is then a pair of loads,
and, like an angle limit, changes the line's bounds.
"""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from . import Answer, Solve
from . import pglib as pg


def prepare(path: Path, problem: str, variant: str) -> Solve:
    case = pg.read(path)
    bus, gen, branch, costs = case["bus"], case["gen"], case["branch"], case["gencost"]
    x = branch[:, pg.X] * branch[:, pg.TAP] / case["baseMVA"]
    ends = pg.incidence(case, branch[:, pg.FROM]) - pg.incidence(case, branch[:, pg.TO])
    demand = bus[:, pg.PD] + bus[:, pg.GS] - ends.T @ (np.radians(branch[:, pg.SHIFT]) / x)
    least, most = np.sort(pg.dc_spread_limits(case) / x, axis=0)
    size = np.maximum(abs(gen[:, [pg.PMIN, pg.PMAX]]).max(axis=1), 1)
    network, buses, lines = Network(), _names(bus[:, pg.BUS]), _names(np.arange(len(branch)))
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=demand)
    network.add(
        "Generator",
        _names(np.arange(len(gen))),
        bus=_names(gen[:, pg.BUS]),
        p_nom=size,
        p_min_pu=gen[:, pg.PMIN] / size,
        p_max_pu=gen[:, pg.PMAX] / size,
        marginal_cost=costs[:, pg.C1],
        marginal_cost_quadratic=costs[:, pg.C2],
    )
    start, end = _names(branch[:, pg.FROM]), _names(branch[:, pg.TO])
    network.add("Line", lines, bus0=start, bus1=end, x=x, s_nom=np.maximum(-least, most))
    bounds = pd.DataFrame({"least": least, "most": most}, pd.Index(lines, name="name"))
    bounds = bounds[least != -most]
    software = f"PyPSA {version('pypsa')} with HiGHS {version('highspy')}"

    def uneven_bounds(network: Any, snapshots: Any) -> None:
        if len(bounds):
            flow = network.model["Line-s"].sel(name=bounds.index)
            network.model.add_constraints(flow >= bounds["least"].to_xarray(), name="least")
            network.model.add_constraints(flow <= bounds["most"].to_xarray(), name="most")

    def solve() -> Answer:
        _, status = network.optimize(
            solver_name="highs",
            io_api="direct",  # faster than its default, a file
            extra_functionality=uneven_bounds,
            include_objective_constant=False,
            log_to_console=False,
        )
        if status != "optimal":
            raise RuntimeError(f"HiGHS ended with: {status}")
        cost = network.objective + costs[:, pg.C0].sum()
        return Answer(cost, network.buses_t.marginal_price.iloc[0], software)

    return solve


def _names(numbers: np.ndarray) -> list[str]:
    return numbers.astype(int).astype(str).tolist()
