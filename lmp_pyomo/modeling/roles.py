"""Roles say which part of a price the multipliers of each component go in."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from itertools import filterfalse

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData

from lmp_pyomo.compiler.pyomo_access import members
from lmp_pyomo.errors import ModelError

ROLES = ("state", "network", "congestion", "voltage")
Entry = str | tuple[str, str]  # a component's name, or that and the name of a subset of its index
Members = tuple[pyo.Component, list[ComponentData]]


def checked_roles(roles: object, where: str) -> dict[str, list[Entry]]:
    """Return a copy that has a list for every role. `where` says whose roles they are."""

    def is_entry(entry: object) -> bool:
        parts = entry if isinstance(entry, tuple) and len(entry) == 2 else [entry]
        return all(isinstance(part, str) for part in parts)

    if not isinstance(roles, dict) or roles.keys() - set(ROLES):
        raise ModelError(f"{where} must be a dict with keys from {', '.join(ROLES)}")
    found = {}
    for role in ROLES:
        given = roles.get(role, ())
        several = isinstance(given, Collection) and not isinstance(given, str)
        found[role] = list(given) if several else [given]
        for entry in filterfalse(is_entry, found[role]):
            raise ModelError(
                f"{where}[{role!r}] must be a list of components' names, but it holds "
                f"{getattr(entry, 'name', entry)!r:.60} of type {type(entry).__name__}. To name "
                'part of a component, give a tuple such as ("vm", "UNREGULATED")'
            )
    return found


def role_names(entries: Iterable[Entry]) -> set[str]:
    """Return the names of the components that the entries refer to."""
    return {entry if isinstance(entry, str) else entry[0] for entry in entries}


def role_members(block: pyo.Block, entries: Iterable[Entry]) -> Iterator[Members]:
    """Yield the component of each entry that the Block has, with the members that are meant."""
    for entry in entries:
        name, subset = (entry, None) if isinstance(entry, str) else entry
        component = block.find_component(name)
        if component is not None and subset is not None:
            yield component, [component[i] for i in getattr(block, subset) if i in component]
        elif component is not None:
            yield (
                component,
                list(members(component).values()) if component.is_indexed() else [component],
            )
