"""What scarcity.py may shed: at each solve, the loads as they are then."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from lmp_pyomo.batch.inputs import loads, shunts
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import LmpWarning, listing
from lmp_pyomo.modeling.model_files import errors_located_in
from lmp_pyomo.modeling.parameters import claim


def add_shedding(m: pyo.Block) -> None:
    """The parameters through which the limits on shedding follow the loads."""
    claim(m, "shedding")
    m.shedding = pyo.Block()
    m.shedding.has_load = pyo.Param(m.BUSES, initialize=0.0, mutable=True)
    m.shedding.q_per_mw = pyo.Param(m.BUSES, initialize=0.0, mutable=True)
    m.shedding.buses = set()  # those that have a variable


def newly_loaded(m: pyo.Block) -> dict[str, dict[int, Any]]:
    """Refresh the parameters, and give the arguments of scarcity.py for buses new to it."""
    own, load, buses = m.shedding, loads(m), list(m.BUSES)
    loaded = load > 1e-9
    own.has_load.store_values(dict(zip(buses, (loaded * 1.0).tolist())), check=False)
    if m.origin.reactive:
        ratio = np.divide(
            required_values(m, "demand_q", buses), load, np.zeros(len(load)), where=loaded
        )
        own.q_per_mw.store_values(dict(zip(buses, ratio.tolist())), check=False)
    shunt = dict(zip(buses, shunts(m).tolist()))
    new = [i for i, has_load in zip(buses, loaded) if has_load and i not in own.buses]
    return {
        "sheddable": {i: own.has_load[i] * (m.demand[i] - shunt[i]) for i in new},
        "q_per_mw": {i: own.q_per_mw[i] for i in new if m.origin.reactive},
    }


def follow_loads(m: pyo.Block) -> bool:
    """Let every bus that has load now shed it. True if that added to the model."""
    if not m.addon_options.get("shed_price"):
        return False
    file = next(file for file in m.addon_files if file.names.get("ADDON") == "scarcity")
    arguments = newly_loaded(m)
    # A copy of the file that lacks the function reports those buses instead.
    if not arguments["sheddable"] or "let_shed" not in file.names:
        return False
    for rows in m.component_objects(pyo.Constraint, active=True):
        if rows.name not in m.origin.names | m.addon_names and any(
            variable.parent_component() is m.shed
            for row in rows.values()
            for variable in identify_variables(row.body)
        ):
            warnings.warn(
                f"Bus {listing(arguments['sheddable'])} had no load when {rows.name} was written, "
                "so that constraint leaves out what is shed there.",
                LmpWarning,
                stacklevel=2,
            )
    with errors_located_in(file.path):
        file.names["let_shed"](m, **arguments)
    m.shedding.buses |= arguments["sheddable"].keys()
    return True
