"""The names of components that mean something to the package. Every other name is free.

A name has its meaning only if the model's own files gave it, so no later edit is misread.
"""

from __future__ import annotations

from collections.abc import Iterable

import pyomo.environ as pyo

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
_PER_UNIT = {"angle", "vm"}
_POWERS = {"p", "served", "link_flow", "segment", "demand", "demand_q", "q", "link_q"}


def meaningful_names(model: pyo.Block) -> frozenset[str]:
    """Of a model to which only its own files have been applied."""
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
