"""Read and write many members of Pyomo components at once.

Only this file touches Pyomo's private fields. If a trial at import finds that a release has changed
them, `DIRECT` is false and the public accessors are used, which check each member as they go.
"""

# With the accessors, dcopf on 2869_pegase takes about 20% more CPU time and dcopf-ptdf 30% more.
# Half of that is in `add_parameter`; `members`, `values` and `declared` share the rest, and cost
# most in loops. Without `watching`, a time series of case118 is rebuilt and takes 7 times as long.

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from operator import attrgetter
from typing import Any
from weakref import ref

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

_FIELDS: dict[str, Callable[[list[VarData]], list[Any]]] = {  # twice as quick as attrgetter
    "lower": lambda variables: [v._lb for v in variables],
    "upper": lambda variables: [v._ub for v in variables],
    "domain": lambda variables: [v._domain for v in variables],
    "fixed": lambda variables: [v._fixed for v in variables],
}
DIRECT = True
# By the id of a component, the sets in which its reads and its writes are noted.
_WATCHES: dict[int, tuple[set[str], set[str]]] = {}


def members(component: pyo.Component) -> dict[Hashable, ComponentData]:
    """Return by key the members that exist so far. It may be Pyomo's own dict: do not change it."""
    direct = DIRECT and isinstance(component._data, Mapping)  # a MatrixConstraint has a tuple
    return component._data if direct else dict(component.items())


def values(leaves: list[ComponentData]) -> np.ndarray:
    """Return the values of variables or parameters; NaN for a variable that has none."""
    if DIRECT:
        with suppress(AttributeError, TypeError):  # a unit, or a parameter without a value
            return np.fromiter([leaf._value for leaf in leaves], float, len(leaves))
    return np.array([leaf() for leaf in leaves], dtype=float)


def declared(variables: list[VarData], field: str) -> list[Any]:
    """Return each variable's "lower", "upper", "domain" or "fixed". A bound may omit the domain."""
    return _FIELDS[field](variables) if DIRECT else list(map(attrgetter(field), variables))


def set_values(variables: Iterable[VarData], numbers: list[float]) -> None:
    """Give each variable its number, without a check against its bounds or its domain."""
    pairs = zip(variables, numbers, strict=True)
    for first, number in pairs:
        first.set_value(number, skip_validation=True)
        if DIRECT:  # the others get the flag by which Pyomo knows that a value is fresh
            fresh = first._stale
            for variable, number in pairs:
                variable._value, variable._stale = number, fresh


def set_parameters(parameters: list[ParamData], numbers: list[float]) -> None:
    """Give each member of a mutable Param its number, without a check against its domain."""
    if DIRECT:
        for parameter, number in zip(parameters, numbers, strict=True):
            parameter._value = number
    else:
        for parameter, number in zip(parameters, numbers, strict=True):
            parameter.set_value(number)


def add_parameter(
    model: pyo.Block, name: str, index: pyo.Set, numbers: list[float], mutable: bool
) -> None:
    """Add to the model a Param that has a number for each member of `index`."""
    pairs = list(zip(index, numbers, strict=True))
    first = dict(pairs[:1] if DIRECT else pairs)
    parameter = pyo.Param(index, initialize=first, mutable=mutable, within=pyo.Any)
    model.add_component(name, parameter)
    if DIRECT and not mutable:
        parameter._data.update(pairs)
    elif DIRECT and pairs:
        owner, data, kind = ref(parameter), parameter._data, type(parameter[pairs[0][0]])
        for key, number in pairs[1:]:
            entry = data[key] = object.__new__(kind)
            entry._component, entry._index, entry._value = owner, key, number


def make_copyable(model: pyo.Block) -> None:
    """Fill the field that a MatrixConstraint leaves unset, without which `clone` drops its rows."""
    for component in model.component_objects(pyo.Constraint):
        for row in component.values() if isinstance(component, MatrixConstraint) else ():
            row._expr = None


@cache
def _watched(kind: type) -> type:
    """Return a twin of a class of members that tells when a value is read or set."""
    slot = kind._value  # type: ignore[attr-defined]

    def note(member: ComponentData, is_write: bool) -> None:
        if watch := _WATCHES.get(id(component := member.parent_component())):
            watch[is_write].add(component.local_name)

    def read(member: ComponentData) -> object:
        note(member, False)
        return slot.__get__(member)

    def write(member: ComponentData, value: object) -> None:
        note(member, True)
        slot.__set__(member, value)

    return type(kind.__name__, (kind,), {"__slots__": (), "_value": property(read, write)})


@contextmanager
def watching(
    components: list[pyo.Var | pyo.Param], read: set[str], written: set[str]
) -> Iterator[None]:
    """Within, note the name of each indexed Var or mutable Param whose values are read or set."""
    if not DIRECT:
        for names in (read, written):
            names.update(component.local_name for component in components)
    groups = [list(members(component).values()) for component in components if DIRECT]
    kinds: list[type] = [type(group[0]) if group else object for group in groups]
    _WATCHES.update(dict.fromkeys(map(id, components), (read, written)))
    try:
        for group, kind in zip(groups, kinds):
            twin = group and _watched(kind)
            for member in group:
                member.__class__ = twin
        yield
    finally:
        for group, kind in zip(groups, kinds):
            for member in group:
                member.__class__ = kind
        for component in components:
            del _WATCHES[id(component)]


def _agrees_with_the_accessors() -> bool:
    m = pyo.ConcreteModel()
    m.pair, m.x = pyo.Set(initialize=[1, 2]), pyo.Var([1, 2], bounds=(3, 4), within=pyo.Integers)
    m.x[2].fix(3)
    add_parameter(m, "a", m.pair, [5.0, 6.0], mutable=True)
    add_parameter(m, "b", m.pair, [7.0, 8.0], mutable=False)
    set_values(members(m.x).values(), [9.0, 10.0])
    set_parameters([m.a[1]], [4.0])
    read: set[str] = set()
    written: set[str] = set()
    with watching([m.x, m.a], read, written):
        m.x[1].fix(4)
        m.row = pyo.Constraint(expr=m.a[1] * m.x[1] <= m.x[2].value)
    twin, x = m.clone(), m.x[2]
    return (
        read == written == {"x"}
        and [twin.a[2].name, twin.a[2].value, twin.b[2], x.value] == ["a[2]", 6, 8, 10]
        and [declared([x], field)[0] for field in _FIELDS] == [3, 4, pyo.Integers, True]
        and (m.a[1].value, x.stale) == (4, False)
        and values([x, m.a[2]]).tolist() == [10, 6]
        and members(m.b) == {1: 7, 2: 8}
    )


try:
    DIRECT = _agrees_with_the_accessors()
except Exception:  # whatever a changed field may raise
    DIRECT = False
