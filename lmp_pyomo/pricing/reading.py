"""Numbers out of a model's components."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import ModelError
from ..solvers import evaluate


def values_of(model: Any, name: str, keys: Iterable[Any]) -> np.ndarray | None:
    """The values of a Var, Param or Expression; NaN where it has none; None if it is absent."""
    component = model.component(name)
    if component is None:
        return None
    return np.array([evaluate(component[k]) if k in component else np.nan for k in keys], float)


def needed(model: Any, name: str, keys: Iterable[Any]) -> np.ndarray:
    """The same, for a component that the method cannot do without."""
    values = values_of(model, name, keys)
    if values is None:
        raise ModelError(f"the model has no component named {name}, which its method needs")
    return values
