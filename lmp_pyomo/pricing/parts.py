"""Split prices into energy, loss, congestion, voltage and other.

A price is the reduced cost of demand, so it holds however a balance row is written. Each part is
worked out on its own, from the multipliers of the rows and bounds that `model.roles` gives it and
the sensitivities of the network equations. That the parts sum to the price is then a real check.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import ModelError
from ..network import Grid
from ..solvers import COST, PENALTY, Solution
from .adjoint import Adjoint
from .reading import values_of

PARTS = ["energy", "loss", "congestion", "voltage", "other"]
ROLES = ["state", "network", "congestion", "voltage"]


def role_names(entries: list[Any]) -> set[str]:
    """An entry is a component's name, or that and the name of a subset of its index."""
    return {entry if isinstance(entry, str) else entry[0] for entry in entries}


def _marked(solution: Solution, role: str) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the rows and the columns that have a role."""
    program, model = solution.program, solution.program.model
    rows, columns = np.zeros(len(solution.y) + 1, bool), np.zeros(len(solution.x) + 1, bool)
    for entry in model.roles.get(role, ()):
        name, subset = (entry, None) if isinstance(entry, str) else entry
        component = model.component(name)
        if component is None:
            continue
        members: Any = component.values()
        if subset is not None:
            members = [component[i] for i in model.component(subset) if i in component]
        if component.ctype is pyo.Var:
            columns[program.columns(members)] = True
        elif component.ctype is pyo.Constraint:
            rows[program.rows(members)] = True
    rows[-1] = False
    return rows[program.rows(program.constraints)], columns[:-1]


def demand_columns(solution: Solution, grid: Grid) -> np.ndarray:
    model = solution.program.model
    columns = solution.program.columns(model.demand.values())
    for bus in grid.buses.index[columns < 0]:
        raise ModelError(f"no active constraint holds demand[{bus}], so bus {bus} has no price")
    return columns


def split(solution: Solution, grid: Grid, weights: np.ndarray) -> dict[str, np.ndarray] | None:
    """The parts by bus, or None where edits leave network equations that do not explain prices."""
    model, arrays = solution.program.model, solution.arrays
    jacobian, y, z = solution.jacobian, solution.y, solution.z
    demand = demand_columns(solution, grid)
    by_demand = jacobian[:, demand]

    network = _marked(solution, "network")[0] & ~solution.problem.asleep
    # An equation that took the place of a bus's balance is a network row too.
    unbalanced = abs(by_demand).T @ network == 0
    network |= (abs(by_demand) @ unbalanced > 0) & (arrays.row_lower == arrays.row_upper)
    state = np.flatnonzero(_marked(solution, "state")[1] & (abs(jacobian).T @ network > 0))
    by_state, rows = jacobian[:, state], np.flatnonzero(network)

    # Where losses are spread by shares, so is the slack of the shift factors.
    spread = values_of(model, "loss_share", grid.buses.index)
    spread = weights if spread is None else grid.shares(spread, weights)
    adjoint = Adjoint(grid, by_state[rows], by_demand[rows], spread)

    def effect(duals: np.ndarray, bounds: np.ndarray, level: Any = 0.0) -> np.ndarray:
        pull = -(by_state.T @ duals) - (z * bounds)[state]
        return adjoint.prices(pull, level) - by_demand.T @ duals

    parts, known_rows, known_columns = {}, network, np.zeros(len(z), bool)
    for part in ("congestion", "voltage"):
        marked, bounded = _marked(solution, part)
        parts[part] = effect(y * (marked & ~known_rows), bounded & ~known_columns)
        known_rows, known_columns = known_rows | marked, known_columns | bounded
    others, damping = y * ~known_rows, np.zeros(len(y))
    others[COST] = damping[PENALTY] = -1.0
    parts["other"] = effect(others, ~known_columns)

    level = grid.totals(spread * -(by_demand.T @ (y * network)))
    smooth = effect(damping, np.zeros(len(z)), level)
    parts["energy"] = grid.totals(weights * smooth)[grid.island]
    parts["loss"] = smooth - parts["energy"]

    size = 1 + np.abs(list(parts.values())).sum(axis=0)
    agree = abs(sum(parts.values()) - z[demand]) <= 1e-5 * (size + size.mean())
    return {part: parts[part] for part in PARTS} if agree.all() else None
