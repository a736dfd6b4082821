"""Numbers out of a model's components."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import Formulas, evaluate, evaluate_all, objects
from lmp_pyomo.errors import ModelError


def _has_default(component: pyo.Component) -> bool:
    return component.ctype is pyo.Param and component.default() is not pyo.Param.NoValue


def values_of(block: pyo.Block, name: str, keys: Iterable[object]) -> np.ndarray | None:
    """Return a component's values at `keys`, with NaN where it has none; None if it is absent."""
    component = block.component(name)
    if component is None:
        return None
    if _has_default(component):
        return np.array([evaluate(component[k]) if k in component else np.nan for k in keys], float)
    return evaluate_all(objects(map(pyomo_access.members(component).get, keys)))


def required_values(block: pyo.Block, name: str, keys: Iterable[object]) -> np.ndarray:
    """Return the values of component `name` at `keys`; raise ModelError if it is absent."""
    values = values_of(block, name, keys)
    if values is None:
        raise ModelError(f"the model has no component named {name}, which its method needs")
    return values


class BlockValues:
    """Reads the same components of a Block again and again, while only their values change."""

    def __init__(self, block: pyo.Block) -> None:
        self._block = block
        self._known: dict[str, tuple[Sequence[Hashable], Formulas]] = {}

    def of(self, name: str, keys: Sequence[Hashable]) -> np.ndarray:
        """Like `required_values`. The array may be returned again, so it cannot be changed."""
        known = self._known.get(name)
        if known is None or not (known[0] is keys or known[0] == keys):
            component = self._block.component(name)
            if component is None or _has_default(component):
                return required_values(self._block, name, keys)
            if not len(keys):
                return np.zeros(0)
            members = objects(map(pyomo_access.members(component).get, keys))
            known = self._known[name] = keys, Formulas([members])
        return known[1].values()

    def forget(self) -> None:
        """Call this when an expression has been edited."""
        self._known.clear()
