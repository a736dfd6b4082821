"""Say where a model is infeasible, and by how much, from a copy whose rows may give way."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import ConvergenceError, InfeasibleError, LmpError, SolverError, TimeLimitError
from ..pricing import needed, role_names, values_of
from ..solvers import FIRST, Solution, Solver
from .files import ModelFile, model_file
from .lazy import solve_fully

SMALL = 1e-5  # MW
LIMITS = ("line_limit", "angle_limit")
DEFINITIONS = ("balance", "balance_q", "curve", "q_curve", "power_factor")


def diagnose(model: Any, solver_for: Callable[[Any], Solver], error: LmpError) -> str:
    """The message for an infeasible model. Raises if the failure was of another kind."""
    try:
        for soften in ("nothing", "own", "limits", "all"):
            relaxed = _relaxed(model, soften)
            if soften == "own" and not relaxed.SOFT:
                continue
            try:
                solution = solve_fully(solver_for(relaxed))
            except (InfeasibleError, ConvergenceError):
                continue
            found = _breaches(relaxed) or _mismatches(relaxed)
            if not found:
                raise ConvergenceError(
                    "not converged: a feasible dispatch exists, but the solver found no optimum "
                    f"({str(error).removeprefix('not converged: ')})"
                )
            local = " (a local verdict: the model is nonlinear)" * (solution.program.degree() > 2)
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
    network = role_names(model.roles["network"])
    return component.name not in (*network, *DEFINITIONS, *LIMITS)


def _relaxed(model: Any, soften: str) -> Any:
    m, grid = model.clone(), model.origin.grid
    buses, units = grid.buses.index.tolist(), grid.units.index.tolist()
    demand = needed(m, "demand", buses)
    low = np.array([m.p[g].value if m.p[g].fixed else m.p[g].lb or 0.0 for g in units])
    high = np.array([m.p[g].value if m.p[g].fixed else m.p[g].ub or 0.0 for g in units])
    forced_in = grid.at_buses(grid.units["bus"], low.clip(min=0))
    forced_out = grid.at_buses(grid.units["bus"], -high.clip(max=0))
    for column in ("from_bus", "to_bus"):  # a link may be forced to carry or to lose power
        forced = grid.at_buses(
            grid.links[column], abs(grid.links[["pmin_mw", "loss_mw"]]).sum(axis=1)
        )
        forced_in, forced_out = forced_in + forced, forced_out + forced
    m.sheddable = dict(zip(buses, (demand.clip(min=0) + forced_out).tolist()))
    m.spillable = dict(zip(buses, (forced_in - demand.clip(max=0)).tolist()))
    if soften == "all":  # an edit may force power in or out where the data show none
        m.sheddable = m.spillable = dict.fromkeys(buses)
    m.BUSES_Q = buses if hasattr(m, "supply_q") else []
    m.SOFT = [
        row
        for component in m.component_objects(pyo.Constraint, active=True)
        if soften != "nothing"
        and (_is_own(m, component) or (soften != "own" and component.name in LIMITS))
        for row in component.values()
        if row.active
    ]
    for name in ("short", "surplus", "short_q", "surplus_q", "under", "over", "mismatch"):
        if (own := m.component(name)) is not None:  # the user's keeps its place by another name
            m.del_component(own)
            m.add_component(f"{name} (own)", own)
    ModelFile.load(model_file("shortfall")).apply(m)
    for objective in m.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    m.add_component("least mismatch", pyo.Objective(expr=m.mismatch))
    for variable in m.component_data_objects(pyo.Var):
        if not variable.fixed and variable.parent_component().local_name != "vm":
            variable.set_value(None)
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
    return k, f"branch {k} ({m.from_bus.get(k)}-{m.to_bus.get(k)})"


def _breaches(m: Any) -> list[str]:
    found = []
    for n, row in enumerate(m.SOFT):
        amount = (m.under[n].value or 0.0) + (m.over[n].value or 0.0)
        if amount > SMALL:
            kind = row.parent_component().name
            place = f" on {_branch(m, row)[1]}" if kind in LIMITS else ""
            found.append(
                f"constraint {row.name}{place} cannot be met: it misses by {_amount(amount)}"
            )
    return _few(found, "constraints")


def _mismatches(m: Any) -> list[str]:
    found, buses = [], list(m.BUSES)
    for name, verb, what in (
        ("short", "is", "MW short"),
        ("surplus", "has", "MW too much"),
        ("short_q", "is", "MVAr short"),
        ("surplus_q", "has", "MVAr too much"),
    ):
        amounts = np.nan_to_num(needed(m, name, buses))
        order = [n for n in np.argsort(-amounts, kind="stable") if amounts[n] > SMALL]
        phrases = [f"{_bus(m, buses[n])} {verb} {_amount(amounts[n])} {what}" for n in order]
        found += _few(phrases, "buses")
        if len(phrases) > 1:
            found[-1] += f" ({_amount(amounts.sum())} {what} in all)"
    return found


def _causes(m: Any, solution: Solution) -> list[str]:
    """The rows and bounds whose easing would lessen the mismatch."""
    program, problem = solution.program, solution.problem
    threshold = 1e-6 * m.origin.grid.base_mva
    strength = abs(solution.y) * problem.row_magnitude
    missed = {id(row) for n, row in enumerate(m.SOFT) if m.under[n]() + m.over[n]() > SMALL}
    own, limits = [], []
    for position in np.argsort(-strength, kind="stable")[: (strength > threshold).sum()]:
        row = program.constraints[position]
        if position < FIRST or id(row) in missed:
            continue
        component = row.parent_component()
        if component.name == "line_limit":
            k, branch = _branch(m, row)
            rating = values_of(m, "rating", [k])
            unit = "MVA" if m.BUSES_Q else "MW"
            size = "" if rating is None or np.isnan(rating[0]) else f"{_amount(rating[0])} {unit} "
            limits.append(f"{branch} is at its {size}limit")
        elif component.name == "angle_limit":
            limits.append(f"{_branch(m, row)[1]} is at its angle limit")
        elif _is_own(m, component):
            own.append(f"constraint {row.name} binds")
    causes = _few(own, "constraints") + _few(list(dict.fromkeys(limits)), "branches")

    bounds: dict[str, list[str]] = {}
    for column in np.flatnonzero(abs(solution.z) * problem.magnitude > threshold):
        variable = program.variables[column]
        x = _amount(round(variable.value, 4) + 0.0)
        name, i = variable.parent_component().name, variable.index()
        side = "lower limit" if solution.z[column] > 0 else "upper limit"
        side = "fixed value" if variable.fixed else side
        if name in ("p", "q"):
            unit = "MW" if name == "p" else "MVAr"
            phrase, kind = f"generator {i} is at its {side} of {x} {unit}", "generators"
        elif name == "vm":
            phrase, kind = f"{_bus(m, i)} is at its voltage {side} of {x} p.u.", "voltages"
        elif name == "link_flow":
            phrase, kind = f"link {i} is at its {side} of {x} MW", "links"
        elif name.startswith(("demand", "short", "surplus", "under", "over", "segment", "served")):
            continue
        else:
            phrase, kind = f"{variable.name} is at its {side} of {x}", "variables"
        bounds.setdefault(kind, []).append(phrase)
    return causes + [phrase for kind, phrases in bounds.items() for phrase in _few(phrases, kind)]
