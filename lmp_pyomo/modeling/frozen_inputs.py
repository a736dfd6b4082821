"""Notice when a model file sets an input or turns it into a plain number, as a study must know."""

from __future__ import annotations

from collections.abc import Iterable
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
    """Within, the Block's record notes the inputs whose values a file asks for or sets."""
    components = (block.component(name) for names in SOURCES.values() for name in names)
    watched = [c for c in components if c is not None and c.is_indexed()]
    watched = [c for c in watched if c.ctype is pyo.Var or getattr(c, "mutable", False)]
    info = model_info(block)
    return pyomo_access.watching(watched, info.read_as_numbers, info.overwritten)


def kinds_among(names: set[str], kinds: Iterable[str]) -> list[str]:
    """Return those kinds of input, such as "load_mw", that have a source among the names."""
    return [kind for kind in kinds if names.intersection(SOURCES.get(kind, ()))]
