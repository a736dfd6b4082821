"""Edits of a built model that would otherwise be misread or passed over."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_components

from ..errors import ModelError
from ..pricing import ROLES, needed, role_names


def refuse_misleading_edits(model: Any) -> None:
    for name in ("demand", "demand_q"):
        demands = model.component(name)
        if name == "demand" if demands is None else demands.ctype is not pyo.Var:
            raise ModelError(f"{name} must stay a fixed Var: its reduced cost is the price")
        for demand in (demands or {}).values():
            if not demand.fixed:
                raise ModelError(
                    f"{demand.name} is not fixed, so it has no price. For demand that responds, "
                    "use a bid or subtract a variable from supply"
                )
    for name, written in model.estimates.items():
        if not np.array_equal(needed(model, name, model.component(name)), written):
            raise ModelError(
                f"{name} was changed, but {model.origin.method} sets it at every solve. "
                "Give your own values through the method's options"
            )
    for g in model.CURVED:
        slopes = needed(model, "slope", [(g, s) for s in model.SEGMENTS_OF[g]])
        if any(later < earlier for earlier, later in pairwise(slopes)):
            raise ModelError(f"the offer of generator {g} is not convex: its slopes are {slopes}")
    for objective in model.component_data_objects(pyo.Objective, active=True):
        held = identify_components(objective.expr, {type(model.offer_cost)})
        if model.costly_addons and not any(part is model.offer_cost for part in held):
            raise ModelError(
                f"{model.costly_addons[0]} adds its costs to offer_cost, which the objective "
                f"{objective.name} does not hold"
            )
    for role, entries in model.roles.items():
        if role not in ROLES or not all(isinstance(entry, (str, tuple)) for entry in entries):
            raise ModelError(
                f"roles maps each of {', '.join(ROLES)} to a list of components' names"
            )
        for name in role_names(entries) - model.named_in_file:
            if model.find_component(name) is None:
                raise ModelError(f"roles[{role!r}] names {name!r}, which is not in the model")


def outages(model: Any) -> list[str]:
    """The branch equations that are switched off."""
    rows = model.component("branch_flow")
    return [row.name for row in rows.values() if not row.active] if rows is not None else []
