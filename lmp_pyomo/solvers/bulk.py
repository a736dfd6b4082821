"""Read and write many members of Pyomo components at once.

Pyomo's accessors check each member, which takes longer than solving a grid. Only this file touches
its private fields, and tests/test_bulk.py holds each function equal to the public way.
"""

from __future__ import annotations

from collections.abc import Iterable
from operator import attrgetter
from typing import Any
from weakref import ref

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.param import ParamData
from pyomo.core.staleflag import StaleFlagManager


def members(component: Any) -> dict[Any, Any]:
    """By key, those that have been made. Do not change it."""
    return component._data


def values(leaves: list[Any]) -> np.ndarray:
    """Of variables or parameters; NaN for a variable that has none."""
    try:
        return np.array(list(map(attrgetter("_value"), leaves)), dtype=float)
    except (AttributeError, TypeError):  # a parameter without a value, or a unit
        return np.array([leaf() for leaf in leaves], dtype=float)


def declared(variables: list[Any], field: str) -> list[Any]:
    """The "lb", "ub", "domain" or "fixed" of each variable, as it was set."""
    return list(map(attrgetter(f"_{field}"), variables))


def set_values(variables: Iterable[Any], numbers: Iterable[float]) -> None:
    fresh = StaleFlagManager.get_flag(0)
    for variable, number in zip(variables, numbers, strict=True):
        variable._value, variable._stale = number, fresh


def set_parameters(parameters: Iterable[Any], numbers: Iterable[float]) -> None:
    for parameter, number in zip(parameters, numbers, strict=True):
        parameter._value = number


def add_parameter(model: Any, name: str, index: Any, numbers: list[float], mutable: bool) -> None:
    """A Param with a number for each member of `index`."""
    parameter = pyo.Param(index, mutable=mutable, within=pyo.Any)
    model.add_component(name, parameter)
    if not mutable:
        parameter._data.update(zip(index, numbers, strict=True))
        return
    owner, data, new = ref(parameter), parameter._data, ParamData.__new__
    for key, number in zip(index, numbers, strict=True):
        entry = data[key] = new(ParamData)
        entry._component, entry._index, entry._value = owner, key, number
