"""The names of components that mean something to the package. Every other name is free.

A name has its meaning only if the model's own files gave it, so no later edit is misread.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import pyomo.environ as pyo

from lmp_pyomo.errors import ModelError

# Those that a model file may leave out, each with the set that it must be indexed by.
_OPTIONAL = {
    **dict.fromkeys(["angle", "loss_factor", "loss_share", "fnd", "absorbed"], "BUSES"),
    "demand_q": "BUSES",
    "branch_loss": "BRANCHES",
    "loss_offset": "ISLANDS",
}
_REACTIVE = {
    *("demand_q", "supply_q", "q", "q_cost", "unit_cost_q", "link_q", "vm", "shunt_draw"),
    *("flow_q", "flow_to", "flow_q_to", "balance_q", "q_curve", "power_factor"),
}
FLOWS = ("flow", "flow_q", "flow_to", "flow_q_to")  # into each end of a branch
_PER_UNIT = {"angle", "vm", "vm_squared"}
_POWERS = {"p", "served", "link_flow", "segment", "demand", "demand_q", "q", "link_q"}
_POWERS |= {"balance_slack", "balance_slack_q"}


def meaningful_names(model: pyo.Block) -> frozenset[str]:
    """Return the names that have the package's meaning, given a Block that has no edit yet."""
    names = set(model.component_map())
    for name in names & _OPTIONAL.keys():
        component, index = model.component(name), model.component(_OPTIONAL[name])
        numeric = component.ctype in (pyo.Var, pyo.Param, pyo.Expression)
        if not (numeric and component.is_indexed() and all(i in component for i in index)):
            names.remove(name)
    # A price of reactive power is the reduced cost of demand_q, so without it there is none.
    reactive = "demand_q" in names and model.demand_q.ctype is pyo.Var
    return frozenset(names if reactive else names - _REACTIVE)


def declared_sizes(
    names: frozenset[str], state: Iterable[str], base_mva: float
) -> dict[str, float]:
    """The usual size of each variable whose unit is documented. `state` lists the method's own."""
    known = names & {*_POWERS, *state}
    return {name: 1.0 if name in _PER_UNIT else base_mva for name in known}


def label(name: str, key: Hashable) -> str:
    """Return a member's name as Pyomo writes it, so that it can be looked up in the model."""
    keys = key if isinstance(key, tuple) else (key,)
    return name if key is None else f"{name}[{','.join(map(str, keys))}]"


def phrase(phrases: dict[str, str], name: str, key: Hashable) -> str:
    """Return an add-on's own words for one of its constraints, or "" if it has none."""
    try:
        return phrases.get(name, "").format(*(key if isinstance(key, tuple) else (key,)))
    except (IndexError, KeyError, ValueError) as error:
        raise ModelError(f"PHRASES[{name!r}] does not fit the index {key!r}") from error
