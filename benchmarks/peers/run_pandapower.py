"""pandapower with its own copy of PIPS. It has no limits on angle differences."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandapower
import scipy.sparse as sp
from pandapower.converter.pypower import from_ppc

from . import Answer, Solve
from . import pglib as pg

# Its MVA limits use an attribute that SciPy has removed.
sp.csr_matrix.H = sp.csc_matrix.H = property(lambda matrix: matrix.conj().T)


def convertible(case: pg.Tables) -> pg.Tables:
    """The case in a form that `from_ppc` carries over faithfully."""
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    # It puts each tap at the end of higher voltage; at one voltage, taps stay at the from end.
    bus[:, pg.BASE_KV] = 100
    # It would turn a transformer's charging into an inductance.
    transformer = (branch[:, pg.TAP] != 1) | (branch[:, pg.SHIFT] != 0)
    half = transformer * branch[:, pg.B] / 2 * case["baseMVA"]
    bus[:, pg.BS] += pg.incidence(case, branch[:, pg.FROM]).T @ (half / branch[:, pg.TAP] ** 2)
    bus[:, pg.BS] += pg.incidence(case, branch[:, pg.TO]).T @ half
    branch[transformer, pg.B] = 0
    # The reference bus needs a unit.
    reference = bus[:, pg.TYPE] == pg.REFERENCE
    if not np.isin(bus[reference, pg.BUS], gen[:, pg.BUS]).any():
        bus[reference, pg.TYPE] = 1
        bus[bus[:, pg.BUS] == gen[gen[:, pg.PMAX].argmax(), pg.BUS], pg.TYPE] = pg.REFERENCE
    return case


def prepare(path: Path, problem: str, variant: str) -> Solve:
    net = from_ppc(convertible(pg.read(path)))
    net.ext_grid["controllable"] = True  # or its voltage is fixed
    software = f"pandapower {version('pandapower')} with PIPS"

    def solve() -> Answer:
        if problem == "dc":
            pandapower.rundcopp(net)
        else:
            pandapower.runopp(net, OPF_FLOW_LIM=0, numba=False)  # limits on MVA, not on current
        return Answer(net.res_cost, net.res_bus["lam_p"], software)

    return solve
