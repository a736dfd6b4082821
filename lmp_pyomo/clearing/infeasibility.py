"""Say where a model is infeasible, and by how much, from a copy whose rows may give way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData

from lmp_pyomo.clearing.relaxation import LIMITS, SMALL, STAGES, Relaxation, RelaxedPeriod
from lmp_pyomo.clearing.row_generation import solve_with_lazy_rows
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.compiler.values import required_values, values_of
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    LmpError,
    SolverError,
    TimeLimitError,
    listing,
)
from lmp_pyomo.modeling.component_names import label, phrase
from lmp_pyomo.modeling.model_info import model_info, name_within, place, stock_name
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver


def diagnose(
    blocks: list[pyo.Block], solver_for: Callable[[pyo.Block], Solver], error: LmpError
) -> str:
    """Return the message for an infeasible model with these periods.

    Raise ConvergenceError if the solver's `error` was of another kind than infeasibility.
    """
    try:
        for stage in STAGES:
            relaxed = Relaxation(blocks, stage, solver_for)
            if stage == "bounds" and not relaxed.has_own_bounds:
                continue
            twins = [period.block for period in relaxed.periods.values()]
            try:
                solution = solve_with_lazy_rows(solver_for(relaxed.model), twins)
            except (InfeasibleError, ConvergenceError):
                continue
            found = _breaches(relaxed) or _mismatches(relaxed)
            if not found:
                raise ConvergenceError(
                    "not converged: a feasible dispatch exists, but the solver found no optimum "
                    f"({str(error).removeprefix('not converged: ')})"
                )
            found += _binding_rows(relaxed, solution) + _binding_bounds(relaxed, solution)
            local = (
                " (a local verdict: the model is nonlinear, so a solution may exist elsewhere)"
                * (solution.compiled.degree() > 2)
            )
            return f"infeasible: {'; '.join(found)}{local}"
    except TimeLimitError:
        if isinstance(error, InfeasibleError):
            return "infeasible; time_limit ran out before the cause was found"
        raise
    except SolverError:
        pass
    if isinstance(error, ConvergenceError):
        raise error
    return f"infeasible, even with load shed and limits lifted: check the bounds ({error})"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _clause(phrases: Iterable[str], noun: str) -> list[str]:
    """Return the first few phrases as one clause, or nothing if there are none."""
    distinct = list(dict.fromkeys(phrases))
    return [listing(distinct, 4 + (len(distinct) == 5), noun, "; ")] * bool(distinct)


def _bus(block: pyo.Block, i: int) -> str:
    name = model_info(block).grid.buses.at[i, "name"]
    return f"{place(block)}bus {i}" + f" ({name})" * bool(name)


def _branch(period: RelaxedPeriod, row: ComponentData) -> tuple[int, str]:
    k = row.index()[0] if isinstance(row.index(), tuple) else row.index()
    branches = period.info.grid.branches
    return k, f"branch {k} ({branches['from_bus'].get(k)}-{branches['to_bus'].get(k)})"


def _constraint(period: RelaxedPeriod, row: ComponentData) -> str:
    rows, key = row.parent_component(), row.index()
    if rows.name in period.bounded:
        return f"the bound on {label(period.bounded[rows.name], key)}"
    if stock_name(rows) in LIMITS:
        return f"constraint {row.name} on {_branch(period, row)[1]}"
    words = phrase(period.info.phrases, name_within(period.block, rows.name), key)
    return place(period.block) + words if words else f"constraint {row.name}"


def _breaches(relaxed: Relaxation) -> list[str]:
    found = [
        f"{_constraint(period, rows[0])} cannot be met: it misses by {_amount(amount)}"
        for period in relaxed.periods.values()
        for rows, amount in period.missed()
    ]
    return _clause(found, "constraints")


def _mismatches(relaxed: Relaxation) -> list[str]:
    periods = relaxed.periods.values()
    amounts = [
        np.concatenate([required_values(p.slack, name, p.block.BUSES) for p in periods])
        for name in ("shed", "spill", "short_q", "spill_q")
    ]
    return describe_mismatches([period.block for period in periods], np.nan_to_num(amounts))


def describe_mismatches(blocks: list[pyo.Block], amounts: np.ndarray) -> list[str]:
    """Say which buses are out of balance, and by how much.

    `amounts` has a column for each bus of each period, and rows for the MW short, the MW too much,
    the MVAr short and the MVAr too much.
    """
    found, buses = [], [(block, i) for block in blocks for i in block.BUSES]
    words = (
        ("is", "MW short"),
        ("has", "MW too much"),
        ("is", "MVAr short"),
        ("has", "MVAr too much"),
    )
    for by_bus, (verb, what) in zip(amounts, words):
        order = [n for n in np.argsort(-by_bus, kind="stable") if by_bus[n] > SMALL]
        phrases = [f"{_bus(*buses[n])} {verb} {_amount(by_bus[n])} {what}" for n in order]
        found += _clause(phrases, "buses")
        if len(phrases) > 1:
            found[-1] += f" ({_amount(by_bus.sum())} {what} in all)"
    return found


def _threshold(relaxed: Relaxation) -> float:
    """The least multiplier, times its magnitude, that is more than the solver's noise."""
    return 1e-6 * max(period.info.grid.base_mva for period in relaxed.periods.values())


def _binding_rows(relaxed: Relaxation, solution: Solution) -> list[str]:
    """Name the constraints whose easing would lessen the mismatch."""
    strength = abs(solution.y) * solution.problem.row_magnitude
    missed = {id(row) for p in relaxed.periods.values() for rows, _ in p.missed() for row in rows}
    own, limits = [], []
    for position in np.argsort(-strength, kind="stable")[: (strength > _threshold(relaxed)).sum()]:
        row = solution.compiled.constraints[position]
        if position < FIRST or id(row) in missed:
            continue
        period, name = relaxed.period_of(row), stock_name(row.parent_component())
        if name in LIMITS:
            (k, branch), size = _branch(period, row), "angle "
            if name == "line_limit":
                rating = values_of(period.block, "rating", [k])
                unit = "MVA" if period.info.reactive else "MW"
                size = (
                    "" if rating is None or np.isnan(rating[0]) else f"{_amount(rating[0])} {unit} "
                )
            limits.append(f"{place(period.block)}{branch} is at its {size}limit")
        elif period.is_own(row.parent_component()):
            own.append(f"{_constraint(period, row)} binds")
    return _clause(own, "constraints") + _clause(limits, "branches")


def _binding_bounds(relaxed: Relaxation, solution: Solution) -> list[str]:
    """Name the variables' bounds whose easing would lessen the mismatch."""
    arrays, found = solution.problem.arrays, defaultdict(list)
    for column in np.flatnonzero(
        abs(solution.z) * solution.problem.magnitude > _threshold(relaxed)
    ):
        variable, at_lower = solution.compiled.variables[column], solution.z[column] > 0
        period, bound = (
            relaxed.period_of(variable),
            (arrays.lower if at_lower else arrays.upper)[column],
        )
        if np.isinf(bound) or variable.parent_block() is period.slack:
            continue
        name, i, where = (
            stock_name(variable.parent_component()),
            variable.index(),
            place(period.block),
        )
        local = name_within(period.block, variable.parent_component().name)
        side = "fixed value" if variable.fixed else "lower limit" if at_lower else "upper limit"
        limit = f"{side} of {_amount(bound + 0.0)}"
        if name in ("p", "q"):
            unit = "MW" if name == "p" else "MVAr"
            found["generators"].append(f"{where}generator {i} is at its {limit} {unit}")
        elif name == "vm":
            found["voltages"].append(f"{_bus(period.block, i)} is at its voltage {limit} p.u.")
        elif name == "link_flow":
            found["links"].append(f"{where}link {i} is at its {limit} MW")
        elif any(local in addon.definitions for addon in period.info.addons):
            continue
        elif words := phrase(period.info.phrases, local, i):
            found["variables"].append(f"{where}{words} is at its {limit}")
        elif name not in ("demand", "demand_q", "segment", "served"):
            found["variables"].append(f"{variable.name} is at its {limit}")
    return [clause for noun, phrases in found.items() for clause in _clause(phrases, noun)]
