"""A copy of a day with an AC method in which a DC grid stands in for the AC one."""

from __future__ import annotations

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.modeling.roles import role_members
from lmp_pyomo.studies.day_ahead.building import periods_of

_SHARED = ("flow", "angle")  # the variables that the two grids have in common


def with_dc_grid(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Return a clone that keeps every edit but those which need voltages or reactive power."""
    day = model.clone()
    blocks, compiled = periods_of(day), CompiledModel(day)
    of_ac = [
        variable
        for m in blocks
        for name in model_info(m).of_method.difference(_SHARED)
        if m.component(name).ctype is pyo.Var and name in _ac_names(m)
        for variable in m.component(name).values()
    ]
    rated = [{key[0] for key, row in _rows(m, "line_limit") if row.active} for m in blocks]
    holds = compiled.arrays().pattern @ mask_of(len(compiled.variables), compiled.columns(of_ac))
    for row, count in zip(compiled.constraints, holds):
        if row is not None and count:
            row.deactivate()
    for variable in of_ac:
        variable.fix(0, skip_validation=True)
    files = [ModelFile.load(stock_file(name)) for name in ("dcopf", "scarcity")]
    for m, limited in zip(blocks, rated):
        for component, rows in role_members(m, m.roles["network"]):
            for row in rows if component.ctype is pyo.Constraint else ():
                row.deactivate()
        compiled.objective.expr += day.hours * _add_dc_grid(m, limited, *files)
    return day


def _ac_names(m: pyo.Block) -> set[str]:
    """Return the names of the stock file's AC variables, and of any that ROLES adds to them."""
    stock = {"vm", "q", "link_q", "q_cost", "balance_slack", "balance_slack_q"}
    return stock | {component.local_name for component, _ in role_members(m, m.roles["state"])}


def _rows(m: pyo.Block, name: str) -> list[tuple[tuple[int, ...], pyo.Constraint]]:
    rows = (m.component(name) or {}).items()
    return [(key if isinstance(key, tuple) else (key,), row) for key, row in rows]


def _add_dc_grid(
    m: pyo.Block, limited: set[int], dcopf: ModelFile, scarcity: ModelFile
) -> pyo.Expression:
    """Serve a period's loads through a DC grid, and return the cost of its overloads in $/h."""
    info, dc = model_info(m), pyo.Block()
    m.add_component(unique_component_name(m, "dc_grid"), dc)
    for name in ("from_bus", "to_bus", "LEAVING", "ENTERING"):
        setattr(dc, name, getattr(m, name))
    for name in ("supply", "shift", "angle_0", "rating"):
        setattr(dc, name, dict(m.component(name).items()))
    dc.BUSES, dc.BRANCHES, dc.ISLANDS = list(m.BUSES), list(m.BRANCHES), list(m.ISLANDS)
    dc.RATED, dc.ANGLE_LIMITED = [k for k in m.RATED if k in limited], []
    dc.reactance = dict(zip(m.BRANCHES, info.grid.reactance.tolist()))
    dc.demand = {i: m.demand[i] + m.shunt_g[i] for i in m.BUSES}
    dc.offer_cost = pyo.Expression(expr=0.0)
    dcopf.apply(dc)
    dc.cost.deactivate()
    dc.same = pyo.ConstraintList()
    for name in info.names.intersection(_SHARED):
        for key, variable in dc.component(name).items():
            dc.same.add(m.component(name)[key] == variable)
    if "overload_price" in info.arguments:
        soft = {str(k): ([row], None) for k, row in dc.line_limit.items()}
        nothing: dict[str, object] = {
            "sheddable": {},
            "spillable": {},
            "q_per_mw": {},
            "reactive": [],
        }
        prices = {"shed_price": 0.0, "overload_price": m.overload_price.value}
        scarcity.apply(dc, **prices, **nothing, soft=soft, allowances=[])
    return dc.offer_cost
