"""Notice when a model file turns an input into a plain number, which a study could not vary."""

from __future__ import annotations

from contextlib import AbstractContextManager

import pyomo.environ as pyo

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.modeling.model_info import model_info

# The components and the case's columns from which a model file can read each kind of input.
SOURCES = {
    "load_mw": ("demand", "demand_q", "buses.load_mw", "buses.load_mvar"),
    "offer_price": (
        *("coefficient", "slope"),
        *("generators.cost_c1", "offers.price", "cost_points.cost"),
    ),
    "pmax_mw": ("pmax", "pmin", "generators.pmax_mw", "generators.pmin_mw"),
    "rating_mw": ("rating", "branches.rating_mw"),
}


def watching_inputs(block: pyo.Block) -> AbstractContextManager[None]:
    """Within, the Block's `read_as_numbers` gains the inputs whose values a file asks for."""
    components = (block.component(name) for names in SOURCES.values() for name in names)
    watched = [c for c in components if c is not None and c.is_indexed()]
    watched = [c for c in watched if c.ctype is pyo.Var or getattr(c, "mutable", False)]
    return pyomo_access.watching(watched, model_info(block).read_as_numbers)
