"""Fill a Pyomo Block with a grid's data and the equations of a method's files."""

from __future__ import annotations

from functools import cache

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import ProductExpression, SumExpression

from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import ModelError
from lmp_pyomo.modeling import parameters
from lmp_pyomo.modeling.component_names import declared_sizes, meaningful_names
from lmp_pyomo.modeling.frozen_inputs import watching_inputs
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.modeling.model_info import ModelInfo, model_info
from lmp_pyomo.modeling.ptdf_rows import add_shift_factors
from lmp_pyomo.modeling.roles import Entry, checked_roles, role_names
from lmp_pyomo.notes import warn


def populate(block: pyo.Block, info: ModelInfo) -> None:
    """Make an empty Block one period of the market, and complete its record."""
    add_data(block, info)
    add_equations(block, info)


def add_data(block: pyo.Block, info: ModelInfo) -> None:
    """Give an empty Block its record, and the sets and data that the method's files read."""
    grid, formulation = info.grid, info.formulation
    block.origin, block.case_column = info, info.case_column
    parameters.add_network(block, grid)
    parameters.add_limits(block, grid)
    parameters.add_offers(block, grid, info.segments, np.inf if formulation.reactive else 2)
    if formulation.reactive:
        parameters.add_ac(block, grid)
        parameters.add_reactive_offers(block, grid)
    else:
        parameters.add_dc(block, grid)
    if formulation.linearises_ac:
        parameters.add_linearisation(block)
    if formulation.shift_factors:
        add_shift_factors(block, grid)


def add_equations(block: pyo.Block, info: ModelInfo) -> None:
    """Apply the method's files to a Block that has its data, and complete its record."""
    grid, formulation = info.grid, info.formulation
    with watching_inputs(block):
        info.offers.apply(block)
        shared = set(block.component_map())
        info.file.apply(block)
    model_info(block)  # a file may have taken a reserved name
    if formulation.reactive:
        parameters.warn_of_unused_conductance(block, info.file.path)
    elif not (formulation.lossless or formulation.power_flow) and grid.branches["g_pu"].any():
        warn(
            f"{formulation.name} counts only the losses in r_pu, and leaves out the "
            f"{grid.branches['g_pu'].sum() * grid.base_mva:.4g} MW that the branches' g_pu draws. "
            "Prices may differ from those of iterative and acopf, which count it"
        )
    for objective in block.component_data_objects(pyo.Objective):
        # Pyomo's `+=` unwraps a bare Expression, and the objective would miss later costs.
        if objective.expr is block.component("offer_cost"):
            objective.expr = SumExpression([objective.expr])

    usual = _stock_roles(formulation.file)
    block.roles = checked_roles(info.file.names.get("ROLES") or usual, f"{info.file.path}: ROLES")
    info.named_in_file = role_names(entry for entries in block.roles.values() for entry in entries)
    info.of_method = frozenset(block.component_map()) - shared
    _warn_of_renaming(block, info, shared)
    info.names = meaningful_names(block) | (info.named_in_file - set(block.component_map()))
    info.sizes = declared_sizes(info.names, role_names(usual["state"]), grid.base_mva)
    info.reactive = "demand_q" in info.names
    info.estimates = {
        name: required_values(block, name, block.component(name))
        for name in formulation.estimates
        if block.component(name) is not None
    }


@cache
def _stock_roles(file: str) -> dict[str, list[Entry]]:
    return ModelFile.load(stock_file(file)).names["ROLES"]


def _warn_of_renaming(block: pyo.Block, info: ModelInfo, shared: set[str]) -> None:
    """Warn if ROLES names a missing component while the file made one that ROLES lacks.

    `shared` names the components that were there before the method's file was applied.
    """
    missing = sorted(name for name in info.named_in_file if block.component(name) is None)
    made = set(block.component_map((pyo.Var, pyo.Constraint))) - shared
    if missing and made - info.named_in_file:
        warn(
            f"{info.file.path}: ROLES names {', '.join(missing)}, which the file does not define. "
            "If you renamed a component, rename it in ROLES too. Until then the prices are right, "
            "but their split into parts is not"
        )


def sum_costs(model: pyo.ConcreteModel, blocks: list[pyo.Block], hours: float = 1.0) -> None:
    """Make the cost of all periods, in $, the model's objective, in place of their own in $/h."""
    costs = []
    for block in blocks:
        objectives = list(block.component_objects(pyo.Objective, active=True, descend_into=False))
        if len(objectives) != 1:
            raise ModelError(f"{block.name} needs exactly one active objective")
        objectives[0].deactivate()
        model_info(block).objective = objectives[0].local_name
        # The objective itself, so that a later edit of it counts.
        costs.append(ProductExpression((int(objectives[0].sense) * hours, objectives[0])))
    model.cost = pyo.Objective(expr=SumExpression(costs))
