"""PyPSA with HiGHS, for a grid with linear costs and neither phase shifters nor shunt loads."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from pypsa import Network

from .. import pglib as pg
from ..run_pypsa import _names
from . import RAMP_SHARE, STORE_EFFICIENCY, STORE_MW, STORE_MWH, Answer, Job, Solve, highs_options

SOFTWARE = (
    f"PyPSA {version('pypsa')} with linopy {version('linopy')} and HiGHS {version('highspy')}"
)


def prepare(job: Job) -> Solve:
    network = _network(job)
    buses = sorted(network.buses.index, key=int)

    def solve() -> Answer:
        _, status = network.optimize(
            solver_name="highs",
            io_api="direct",  # faster than its default, a file
            include_objective_constant=False,
            log_to_console=False,
            solver_options=highs_options(job) | {"time_limit": job.time_limit},
        )
        if status != "optimal":
            return Answer(SOFTWARE, "timeout" if status == "time_limit" else f"failed: {status}")
        prices = network.buses_t.marginal_price[buses].to_numpy().tolist()
        return Answer(SOFTWARE, cost=float(network.objective), prices=prices)

    return solve


def _network(job: Job) -> Network:
    case = pg.read(Path(job.path))
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    network, buses, stores = Network(), _names(bus[:, pg.BUS]), _names(np.array(job.stores))
    network.set_snapshots(range(job.periods))
    network.add("Bus", buses)
    loads = pd.DataFrame(np.outer(job.load_factors, bus[:, pg.PD]), network.snapshots, buses)
    network.add("Load", buses, bus=buses, p_set=loads)
    network.add(
        "Generator",
        _names(np.arange(len(gen))),
        bus=_names(gen[:, pg.BUS]),
        p_nom=gen[:, pg.PMAX],
        marginal_cost=case["gencost"][:, pg.C1],
        ramp_limit_up=RAMP_SHARE,
        ramp_limit_down=RAMP_SHARE,
    )
    network.add(
        "Line",
        _names(np.arange(len(branch))),
        bus0=_names(branch[:, pg.FROM]),
        bus1=_names(branch[:, pg.TO]),
        x=branch[:, pg.X] * branch[:, pg.TAP] / case["baseMVA"],
        s_nom=branch[:, pg.RATING],
    )
    network.add(
        "StorageUnit",
        stores,
        bus=stores,
        p_nom=STORE_MW,
        max_hours=STORE_MWH / STORE_MW,
        efficiency_store=STORE_EFFICIENCY,
        efficiency_dispatch=STORE_EFFICIENCY,
        cyclic_state_of_charge=True,
    )
    return network
