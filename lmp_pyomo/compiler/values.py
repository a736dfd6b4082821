"""Numbers out of a model's components."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import evaluate, evaluate_all, objects
from lmp_pyomo.errors import ModelError


def values_of(model: Any, name: str, keys: Iterable[Any]) -> np.ndarray | None:
    """The values of a Var, Param or Expression; NaN where it has none; None if it is absent."""
    component = model.component(name)
    if component is None:
        return None
    if component.ctype is pyo.Param and component.default() is not pyo.Param.NoValue:
        return np.array([evaluate(component[k]) if k in component else np.nan for k in keys], float)
    return evaluate_all(objects(map(pyomo_access.members(component).get, keys)))


def required_values(model: Any, name: str, keys: Iterable[Any]) -> np.ndarray:
    """The same, for a component that the method cannot do without."""
    values = values_of(model, name, keys)
    if values is None:
        raise ModelError(f"the model has no component named {name}, which its method needs")
    return values


def own_values(model: Any, name: str, keys: Iterable[Any]) -> np.ndarray | None:
    """The values of a component that a model may lack; None also if a user has taken its name."""
    return values_of(model, name, keys) if name in model.origin.names else None
