"""What a participant with integer decisions could gain by deciding otherwise at the prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lmp_pyomo.compiler.matrix_form import COST, FIRST
from lmp_pyomo.errors import ConvergenceError, InfeasibleError, SolverError, listing
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.modeling.component_names import label
from lmp_pyomo.pricing.sensitivities import PARTICIPANTS, Sensitivities
from lmp_pyomo.solvers.solver import Solver

TABLE = "lost_opportunity"


def lost_opportunity(sensitivities: Sensitivities, solver: Solver) -> pd.DataFrame:
    """Return the gain, in $/h, of each participant that would choose other integer values.

    The constraints of the grid, and those that participants share, are replaced by their prices.
    What is left falls apart into one problem for each participant. A gain of NaN is unknown.
    """
    kkt, arrays, integers = sensitivities.kkt, sensitivities.kkt.arrays, sensitivities.kkt.integers
    assert integers is not None
    x, holds = kkt.x, sp.csr_array(arrays.pattern > 0, dtype=float)

    whole, state = mask_of(len(x), integers.columns), mask_of(len(x), sensitivities.state)
    traded = mask_of(len(x), *map(sensitivities.positions, PARTICIPANTS))
    shared = (holds @ traded > 1) & (holds @ whole == 0)
    priced = sensitivities.network | (holds @ state > 0) | shared | kkt.omitted_rows
    priced[:FIRST] = False
    movable = (integers.lower < integers.upper) & ~state
    private = holds[FIRST:][~priced[FIRST:]] @ sp.diags_array(movable * 1.0)
    private.eliminate_zeros()
    owner = connected_components(private.T @ private, directed=False)[1]
    balances = (
        holds @ mask_of(len(x), sensitivities.demand, sensitivities.positions("demand_q")) > 0
    )
    trading = np.isin(owner, owner[movable & (holds.T @ (balances & priced) > 0)])
    deciding = np.isin(owner, owner[whole & movable]) & trading

    charges = -(kkt.jacobian.T @ (kkt.y * priced))
    where = np.full(len(x), COST), np.arange(len(x))
    reach = 1e4 * kkt.magnitude + abs(x)  # a margin of rounding must not grow without end
    alone = replace(
        arrays,
        linear=arrays.linear + sp.csr_array((charges, where), arrays.linear.shape),
        lower=np.where(deciding, np.maximum(integers.lower, x - reach), x),
        upper=np.where(deciding, np.minimum(integers.upper, x + reach), x),
        start=x,
    )
    idle = (holds @ deciding == 0) & (np.arange(len(priced)) >= FIRST)
    try:
        best = solver.solve_variant(alone, priced | idle).x
    except (InfeasibleError, SolverError, ConvergenceError):
        return pd.DataFrame({"participant": ["unknown"], "amount": [np.nan]})

    found, cost = {}, alone.values(x)[:FIRST].sum()
    for group in np.unique(owner[whole & (abs(best - x) > 0.5)]):
        own = owner == group
        gain = cost - alone.values(np.where(own, best, x))[:FIRST].sum()
        if gain > 1e-6 * abs(charges * own) @ (abs(x) + abs(best)) + kkt.noise:
            members = own & traded if (own & traded).any() else own & whole
            names = [
                f"{PARTICIPANTS[name]} {key}" if name in PARTICIPANTS else label(name, key)
                for name, key in sensitivities.named(False, members).values()
            ]
            found[listing(names, 3)] = gain
    table = {"participant": pd.Series(list(found), dtype=str)}
    return pd.DataFrame(table | {"amount": np.array(list(found.values()), dtype=float)})
