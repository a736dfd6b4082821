"""Numbers out of a model's components."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import evaluate, evaluate_all, objects
from lmp_pyomo.errors import ModelError


def values_of(block: pyo.Block, name: str, keys: Iterable[object]) -> np.ndarray | None:
    """Return a component's values at `keys`, with NaN where it has none; None if it is absent."""
    component = block.component(name)
    if component is None:
        return None
    if component.ctype is pyo.Param and component.default() is not pyo.Param.NoValue:
        return np.array([evaluate(component[k]) if k in component else np.nan for k in keys], float)
    return evaluate_all(objects(map(pyomo_access.members(component).get, keys)))


def required_values(block: pyo.Block, name: str, keys: Iterable[object]) -> np.ndarray:
    """Return the values of component `name` at `keys`; raise ModelError if it is absent."""
    values = values_of(block, name, keys)
    if values is None:
        raise ModelError(f"the model has no component named {name}, which its method needs")
    return values
