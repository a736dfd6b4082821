"""Edits of a built model that would otherwise be misread or passed over."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_components

from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import LmpWarning, ModelError
from lmp_pyomo.modeling.model_info import model_info, stock_component
from lmp_pyomo.modeling.roles import checked_roles, role_members, role_names
from lmp_pyomo.notes import Note


def _refuse_rescaling(block: pyo.Block) -> None:
    """Pyomo's core.scale_model changes what a value means, and leaves this map on the model."""
    for member, factor in getattr(block.model(), "component_scaling_factor_map", {}).items():
        name = member.parent_component().name.removeprefix("scaled_")
        known = member.ctype is pyo.Var and name in model_info(block).names
        if factor != 1 and (known or member.ctype is pyo.Objective):
            raise ModelError(
                f"core.scale_model has changed the unit of {name}, so the prices would not be in "
                "$/MWh. Solve the model without that transformation; its scaling_factor is used"
            )


def refuse_misleading_edits(block: pyo.Block) -> None:
    """Raise ModelError for an edit under which the prices would not mean what they seem to."""
    info = model_info(block)
    _refuse_rescaling(block)
    for name in ("demand", "demand_q"):
        demands = stock_component(block, name)
        if name == "demand" if demands is None else demands.ctype is not pyo.Var:
            raise ModelError(f"{name} must stay a fixed Var: its reduced cost is the price")
        for demand in (demands or {}).values():
            if not demand.fixed:
                raise ModelError(
                    f"{demand.name} is not fixed, so it has no price. For demand that responds, "
                    "use a bid or subtract a variable from supply"
                )
    for name, written in info.estimates.items():
        if not np.array_equal(required_values(block, name, block.component(name)), written):
            raise ModelError(
                f"{name} was changed, but {info.formulation.name} sets it at every solve. "
                "Give your own values through the method's options"
            )
    for name in ("branch_flow", "loss_equation") if info.formulation.linearises_ac else ():
        for row in (row for row in (block.component(name) or {}).values() if not row.active):
            raise ModelError(
                f"{row.name} is deactivated, but {info.formulation.name} must meet the equations "
                "of every branch. For an outage, set in_service in the case"
            )
    for g in block.CURVED:
        slopes = required_values(block, "slope", [(g, s) for s in block.SEGMENTS_OF[g]])
        if any(later < earlier for earlier, later in pairwise(slopes)):
            raise ModelError(f"the offer of generator {g} is not convex: its slopes are {slopes}")
    for addon in [addon for addon in info.addons if addon.adds_cost][:1]:
        whole = block.model().component_data_objects(pyo.Objective, active=True)
        for objective in [block.component(info.objective)] if info.objective else whole:
            held = identify_components(objective.expr, {type(block.offer_cost)})
            if not any(part is block.offer_cost for part in held):
                raise ModelError(
                    f"{addon.file.path.name} adds its costs to offer_cost, which the objective "
                    f"{objective.name} does not contain"
                )
    block.roles = checked_roles(block.roles, "roles")
    for role, entries in block.roles.items():
        for name in role_names(entries) - info.named_in_file:
            if block.find_component(name) is None:
                raise ModelError(f"roles[{role!r}] names {name!r}, which is not in the model")
        for name, subset in (entry for entry in entries if isinstance(entry, tuple)):
            if not isinstance(getattr(block, subset, None), Iterable):
                raise ModelError(
                    f"roles[{role!r}] takes {name} over {subset!r}, which is not a set"
                )


def notes_on_edits(block: pyo.Block) -> Iterator[Note]:
    """Warn of the edits that have less effect than their author may expect."""
    info = model_info(block)
    for role, entries in block.roles.items():
        for component, _ in role_members(block, entries):
            if component.ctype not in (pyo.Var, pyo.Constraint):
                yield Note(
                    f"roles[{role!r}] names {component.name}, which has no effect there. Name "
                    "constraints, or variables for their bounds.",
                    LmpWarning,
                )
    estimated = not (info.formulation.lossless or info.formulation.reactive)
    if estimated or any(addon.WHOLE_GRID for addon in info.addons):
        rows = stock_component(block, "branch_flow") or {}
        for row in [row for row in rows.values() if not row.active][:1]:
            yield Note(
                f"{row.name} is deactivated, but losses and contingencies use the case's whole "
                "grid. For an outage, set in_service in the case.",
                LmpWarning,
            )
