"""Say where a model is infeasible, and by how much, from a copy whose rows may give way."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.clearing.row_generation import solve_with_lazy_rows
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.compiler.values import required_values, values_of
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    LmpError,
    SolverError,
    TimeLimitError,
)
from lmp_pyomo.modeling.model_files import ModelFile, model_file
from lmp_pyomo.modeling.soft_limits import InMegawatts, bounds_as_constraints, is_limited, softened
from lmp_pyomo.pricing.decomposition import label, phrase, role_names
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver

SMALL = 1e-5  # MW
LIMITS = ("line_limit", "angle_limit")
DEFINITIONS = ("balance", "balance_q", "curve", "q_curve", "power_factor")
BLOCK = "diagnosis_of_infeasibility"
STAGES = ("nothing", "own", "bounds", "limits", "all")  # what gives way, besides the balances
_STOCK_BOUNDS = ("p", "served", "link_flow", "segment", "demand", "demand_q", "q", "link_q", "vm")


def diagnose(model: Any, solver_for: Callable[[Any], Solver], error: LmpError) -> str:
    """The message for an infeasible model. Raises if the failure was of another kind."""
    try:
        for soften in STAGES:
            if soften == "bounds" and not _own_bounds(model):
                continue
            relaxed = _relaxed(model, soften, solver_for)
            try:
                solution = solve_with_lazy_rows(solver_for(relaxed))
            except (InfeasibleError, ConvergenceError):
                continue
            found = _breaches(relaxed) or _mismatches(relaxed)
            if not found:
                raise ConvergenceError(
                    "not converged: a feasible dispatch exists, but the solver found no optimum "
                    f"({str(error).removeprefix('not converged: ')})"
                )
            local = " (a local verdict: the model is nonlinear)" * (solution.compiled.degree() > 2)
            return f"infeasible: {'; '.join(found + _causes(relaxed, solution))}{local}"
    except TimeLimitError:
        if isinstance(error, InfeasibleError):
            return "infeasible; time_limit ran out before the cause was found"
        raise
    except SolverError:
        pass
    if isinstance(error, ConvergenceError):
        raise error
    return f"infeasible, even with load shed and limits lifted: check the bounds ({error})"


def _is_own(model: Any, component: Any) -> bool:
    """Whether a constraint is neither a limit of the grid nor a definition."""
    known = role_names(model.roles["network"]) | model.origin.names & {*DEFINITIONS, *LIMITS}
    return component.name not in (*known, f"{BLOCK}.shed_limit")


def _own_bounds(model: Any) -> dict[str, list[Any]]:
    """By Var, the members whose bounds neither the case nor a stock add-on gave."""
    stock = model.origin.names.intersection(_STOCK_BOUNDS) | model.addon_names
    found = {
        variables.name: [v for v in variables.values() if not v.fixed and is_limited(v)]
        for variables in model.component_objects(pyo.Var)
        if variables.name not in stock and not variables.is_reference()
    }
    return {name: members for name, members in found.items() if members}


def _relaxed(model: Any, soften: str, solver_for: Callable[[Any], Solver]) -> Any:
    """A copy with scarcity.py on a block of its own, and that block's cost as its objective."""
    m, grid = model.clone(), model.origin.grid
    buses, units = grid.buses.index.tolist(), grid.units.index.tolist()
    demand = required_values(m, "demand", buses)
    low = np.array([m.p[g].value if m.p[g].fixed else m.p[g].lb or 0.0 for g in units])
    high = np.array([m.p[g].value if m.p[g].fixed else m.p[g].ub or 0.0 for g in units])
    short = demand.clip(min=0) + grid.at_buses(grid.units["bus"], -high.clip(max=0))
    surplus = grid.at_buses(grid.units["bus"], low.clip(min=0)) - demand.clip(max=0)
    forced = abs(grid.links[["pmin_mw", "loss_mw"]]).sum(axis=1)  # what a link must carry or lose
    forced = sum(grid.at_buses(grid.links[end], forced) for end in ("from_bus", "to_bus"))
    # At the last stage there is no cap: an edit may force power where the data show none.
    sheddable, spillable = (
        dict.fromkeys(buses)
        if soften == "all"
        else {i: mw for i, mw in zip(buses, most.tolist()) if mw}
        for most in (short + forced, surplus + forced)
    )

    @cache
    def sizes() -> dict[int, float]:
        solver = solver_for(m)
        found = solver.row_magnitudes() / grid.base_mva
        return dict(zip(map(id, solver.compiled.constraints), found.tolist()))

    bounded = {}  # by the constraint that now holds its bounds, the name of a Var
    for name, members in _own_bounds(m).items() if STAGES.index(soften) > 1 else ():
        bounded[bounds_as_constraints(members).name] = name
    names = [
        component.name
        for component in m.component_objects(pyo.Constraint, active=True)
        if soften != "nothing"
        and (_is_own(m, component) or (STAGES.index(soften) > 2 and component.name in LIMITS))
    ]
    giving = softened(m, names, lambda row: sizes().get(id(row), 1.0))
    for objective in m.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    for variable in m.component_data_objects(pyo.Var):
        if not variable.fixed and variable.parent_component() is not m.origin.own(m, "vm"):
            variable.set_value(None)
    m.add_component(BLOCK, block := pyo.Block())
    block.supply, block.supply_q = (
        dict(m.supply.items()),
        dict((m.origin.own(m, "supply_q") or {}).items()),
    )
    block.offer_cost = pyo.Expression(expr=0.0)
    ModelFile.load(model_file("scarcity")).apply(
        block,
        shed_price=1.0,
        overload_price=1000.0,
        sheddable=sheddable,
        spillable=spillable,
        q_per_mw={},
        reactive=list(block.supply_q),
        soft=giving.soft,
        allowances=giving.allowances,
    )
    block.bounded = bounded
    block.rows = {
        name: [getattr(r, "row", r) for r in rows] for name, (rows, _) in giving.soft.items()
    }
    block.rows |= {allowance.name: [allowance] for allowance in giving.allowances}
    block.units = {
        name: pyo.value(rows[0].unit)
        for name, (rows, radius) in giving.soft.items()
        if radius is None and isinstance(rows[0], InMegawatts)
    }
    block.least = pyo.Objective(expr=block.offer_cost)
    return m


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _few(phrases: list[str], rest: str) -> list[str]:
    return [*phrases[:4], f"and {len(phrases) - 4} more {rest}"] if len(phrases) > 5 else phrases


def _bus(m: Any, i: int) -> str:
    name = m.origin.grid.buses.at[i, "name"]
    return f"bus {i} ({name})" if name else f"bus {i}"


def _branch(m: Any, row: Any) -> tuple[int, str]:
    k = row.index()[0] if isinstance(row.index(), tuple) else row.index()
    branches = m.origin.grid.branches
    return k, f"branch {k} ({branches['from_bus'].get(k)}-{branches['to_bus'].get(k)})"


def _missed(m: Any) -> dict[str, float]:
    block = m.component(BLOCK)
    gave = [*block.under.items(), *block.over.items(), *block.beyond.items()]
    return {name: mw.value * block.units.get(name, 1) for name, mw in gave if mw.value > SMALL}


def _row(m: Any, row: Any) -> str:
    name, key = row.parent_component().name, row.index()
    if name in m.component(BLOCK).bounded:
        return f"the bound on {label(m.component(BLOCK).bounded[name], key)}"
    if name in LIMITS:
        return f"constraint {row.name} on {_branch(m, row)[1]}"
    return phrase(m.phrases, name, key) or f"constraint {row.name}"


def _breaches(m: Any) -> list[str]:
    found = [
        f"{_row(m, m.component(BLOCK).rows[name][0])} cannot be met: it misses by {_amount(amount)}"
        for name, amount in _missed(m).items()
    ]
    return _few(found, "constraints")


def _mismatches(m: Any) -> list[str]:
    found, buses = [], list(m.BUSES)
    for name, verb, what in (
        ("shed", "is", "MW short"),
        ("spill", "has", "MW too much"),
        ("short_q", "is", "MVAr short"),
        ("spill_q", "has", "MVAr too much"),
    ):
        amounts = np.nan_to_num(required_values(m.component(BLOCK), name, buses))
        order = [n for n in np.argsort(-amounts, kind="stable") if amounts[n] > SMALL]
        phrases = [f"{_bus(m, buses[n])} {verb} {_amount(amounts[n])} {what}" for n in order]
        found += _few(phrases, "buses")
        if len(phrases) > 1:
            found[-1] += f" ({_amount(amounts.sum())} {what} in all)"
    return found


def _causes(m: Any, solution: Solution) -> list[str]:
    """The rows and bounds whose easing would lessen the mismatch."""
    compiled, problem = solution.compiled, solution.problem
    threshold = 1e-6 * m.origin.grid.base_mva
    strength = abs(solution.y) * problem.row_magnitude
    missed = {id(row) for name in _missed(m) for row in m.component(BLOCK).rows[name]}
    own, limits = [], []
    for position in np.argsort(-strength, kind="stable")[: (strength > threshold).sum()]:
        row = compiled.constraints[position]
        if position < FIRST or id(row) in missed:
            continue
        component = row.parent_component()
        if component.name == "line_limit":
            k, branch = _branch(m, row)
            rating = values_of(m, "rating", [k])
            unit = "MVA" if m.origin.reactive else "MW"
            size = "" if rating is None or np.isnan(rating[0]) else f"{_amount(rating[0])} {unit} "
            limits.append(f"{branch} is at its {size}limit")
        elif component.name == "angle_limit":
            limits.append(f"{_branch(m, row)[1]} is at its angle limit")
        elif _is_own(m, component):
            own.append(f"{_row(m, row)} binds")
    causes = _few(own, "constraints") + _few(list(dict.fromkeys(limits)), "branches")

    bounds: dict[str, list[str]] = {}
    for column in np.flatnonzero(abs(solution.z) * problem.magnitude > threshold):
        variable = compiled.variables[column]
        bound = (problem.arrays.lower if solution.z[column] > 0 else problem.arrays.upper)[column]
        if np.isinf(bound) or variable.parent_block() is m.component(BLOCK):
            continue
        x, name, i = _amount(bound + 0.0), variable.parent_component().name, variable.index()
        name = name if name in m.origin.names else ""
        side = "lower limit" if solution.z[column] > 0 else "upper limit"
        side = "fixed value" if variable.fixed else side
        if name in ("p", "q"):
            unit = "MW" if name == "p" else "MVAr"
            words, kind = f"generator {i} is at its {side} of {x} {unit}", "generators"
        elif name == "vm":
            words, kind = f"{_bus(m, i)} is at its voltage {side} of {x} p.u.", "voltages"
        elif name == "link_flow":
            words, kind = f"link {i} is at its {side} of {x} MW", "links"
        elif name in ("demand", "demand_q", "segment", "served"):
            continue
        else:
            words, kind = f"{variable.name} is at its {side} of {x}", "variables"
        bounds.setdefault(kind, []).append(words)
    return causes + [words for kind, phrases in bounds.items() for words in _few(phrases, kind)]
