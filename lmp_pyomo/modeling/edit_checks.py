"""Edits of a built model that would otherwise be misread or passed over."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from itertools import filterfalse, pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_components

from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import ModelError
from lmp_pyomo.modeling.soft_limits import is_limited
from lmp_pyomo.pricing.decomposition import ROLES, role_members, role_names

# What a built model keeps beside its components.
RESERVED = (
    *("origin", "roles", "case_column", "named_in_file", "estimates", "phrases", "addon_files"),
    *("addon_options", "addon_names", "costly_addons", "priced_rows", "soft_limits"),
    *("unmeasured_limits", "read_as_numbers"),
)


def refuse_reserved_names(model: pyo.Block) -> None:
    for name in RESERVED:
        if model.component(name) is not None:
            raise ModelError(
                f"the name {name} is kept for the package; give your component another"
            )


def checked_roles(roles: object, where: str) -> dict[str, list[Any]]:
    """A copy, in which a single name has become a list. `where` says whose roles they are."""

    def is_entry(entry: object) -> bool:
        parts = entry if isinstance(entry, tuple) and len(entry) == 2 else [entry]
        return all(isinstance(part, str) for part in parts)

    if not isinstance(roles, dict) or roles.keys() - set(ROLES):
        raise ModelError(f"{where} must be a dict with keys from {', '.join(ROLES)}")
    found = {}
    for role, given in roles.items():
        found[role] = (
            list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]
        )
        for entry in filterfalse(is_entry, found[role]):
            raise ModelError(
                f"{where}[{role!r}] must be a list of components' names, but it holds "
                f"{getattr(entry, 'name', entry)!r:.60} of type {type(entry).__name__}. To name "
                'part of a component, give a tuple such as ("vm", "UNREGULATED")'
            )
    return found


def _refuse_rescaling(model: pyo.Block) -> None:
    """Pyomo's core.scale_model changes what a value means, and leaves this map on the model."""
    for member, factor in getattr(model, "component_scaling_factor_map", {}).items():
        name = member.parent_component().name.removeprefix("scaled_")
        known = member.ctype is pyo.Var and name in model.origin.names
        if factor != 1 and (known or member.ctype is pyo.Objective):
            raise ModelError(
                f"core.scale_model has changed the unit of {name}, so the prices would not be in "
                "$/MWh. Solve the model without that transformation; its scaling_factor is used"
            )


def refuse_misleading_edits(model: Any) -> None:
    _refuse_rescaling(model)
    for name in ("demand", "demand_q"):
        demands = model.origin.own(model, name)
        if name == "demand" if demands is None else demands.ctype is not pyo.Var:
            raise ModelError(f"{name} must stay a fixed Var: its reduced cost is the price")
        for demand in (demands or {}).values():
            if not demand.fixed:
                raise ModelError(
                    f"{demand.name} is not fixed, so it has no price. For demand that responds, "
                    "use a bid or subtract a variable from supply"
                )
    for name, written in model.estimates.items():
        if not np.array_equal(required_values(model, name, model.component(name)), written):
            raise ModelError(
                f"{name} was changed, but {model.origin.method} sets it at every solve. "
                "Give your own values through the method's options"
            )
    for g in model.CURVED:
        slopes = required_values(model, "slope", [(g, s) for s in model.SEGMENTS_OF[g]])
        if any(later < earlier for earlier, later in pairwise(slopes)):
            raise ModelError(f"the offer of generator {g} is not convex: its slopes are {slopes}")
    for objective in model.component_data_objects(pyo.Objective, active=True):
        held = identify_components(objective.expr, {type(model.offer_cost)})
        if model.costly_addons and not any(part is model.offer_cost for part in held):
            raise ModelError(
                f"{model.costly_addons[0]} adds its costs to offer_cost, which the objective "
                f"{objective.name} does not hold"
            )
    model.roles = {role: [] for role in ROLES} | checked_roles(model.roles, "roles")
    for role, entries in model.roles.items():
        for name in role_names(entries) - model.named_in_file:
            if model.find_component(name) is None:
                raise ModelError(f"roles[{role!r}] names {name!r}, which is not in the model")
        for name, subset in (entry for entry in entries if isinstance(entry, tuple)):
            if not isinstance(getattr(model, subset, None), Iterable):
                raise ModelError(f"roles[{role!r}] takes {name} over {subset!r}, which is no set")


def passed_over(model: Any) -> Iterator[str]:
    """Sentences on the edits that have less effect than their author may expect."""
    for role, entries in model.roles.items():
        for component, members in role_members(model, entries):
            if component.ctype not in (pyo.Var, pyo.Constraint):
                yield (
                    f"roles[{role!r}] names {component.name}, which has no effect there. Name "
                    "constraints, or variables for their bounds."
                )
            elif role == "congestion" and model.addon_options.get("overload_price"):
                late = component.name not in (*model.soft_limits, "angle_limit")
                if any(map(is_limited, members)) if component.ctype is pyo.Var else late:
                    yield (
                        f"The limit {component.name} came after overload_price, so it stays hard. "
                        "To make it soft, give overload_price to solve, not to build."
                    )


def outages(model: Any) -> list[str]:
    """The branch equations that are switched off."""
    rows = model.origin.own(model, "branch_flow")
    return [row.name for row in rows.values() if not row.active] if rows is not None else []
