"""Split prices into energy, loss, congestion, voltage and other.

A price is the reduced cost of demand, so it holds however a balance row is written. Each part is
worked out on its own, from the multipliers of the rows and bounds that `model.roles` gives it and
the sensitivities of the network equations. That the parts sum to the price is then a real check.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.compiled_model import ComponentIndex
from lmp_pyomo.compiler.matrix_form import FIRST, PENALTY
from lmp_pyomo.compiler.values import own_values
from lmp_pyomo.errors import ModelError
from lmp_pyomo.network import Grid
from lmp_pyomo.pricing.adjoint import Adjoint
from lmp_pyomo.solvers.solution import Solution

PARTS = ["energy", "loss", "congestion", "voltage", "other"]
ROLES = ["state", "network", "congestion", "voltage"]


def role_names(entries: list[Any]) -> set[str]:
    """An entry is a component's name, or that and the name of a subset of its index."""
    return {entry if isinstance(entry, str) else entry[0] for entry in entries}


def role_members(model: Any, entries: list[Any]) -> Iterator[tuple[Any, list[Any]]]:
    """The component of each entry that the model has, and those of its members that are meant."""
    for entry in entries:
        name, subset = (entry, None) if isinstance(entry, str) else entry
        component = model.find_component(name)
        if component is not None and subset is not None:
            yield component, [component[i] for i in getattr(model, subset) if i in component]
        elif component is not None:
            yield component, list(component.values()) if component.is_indexed() else [component]


def label(name: str, key: Any) -> str:
    """As Pyomo writes it, so that it can be looked up in the model."""
    keys = key if isinstance(key, tuple) else (key,)
    return name if key is None else f"{name}[{','.join(map(str, keys))}]"


def phrase(phrases: dict[str, str], name: str, key: Any) -> str:
    """An add-on's own words for one of its rows, if it has any."""
    try:
        return phrases.get(name, "").format(*(key if isinstance(key, tuple) else (key,)))
    except (IndexError, KeyError, ValueError) as error:
        raise ModelError(f"PHRASES[{name!r}] does not fit the index {key!r}") from error


def _marked(
    solution: Solution, components: dict[str, ComponentIndex], role: str
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the rows and the columns that have a role."""
    compiled, model = solution.compiled, solution.compiled.model
    rows, columns = np.zeros(len(solution.y) + 1, bool), np.zeros(len(solution.x) + 1, bool)
    entries = model.roles.get(role, ())
    for whole in filter(None, map(components.get, entries)):
        (rows if whole.is_row else columns)[whole.positions] = True
    for component, members in role_members(model, [e for e in entries if e not in components]):
        if component.ctype is pyo.Var:
            columns[compiled.columns(members)] = True
        elif component.ctype is pyo.Constraint:
            rows[compiled.rows(members)] = True
    return rows[compiled.first_rows()], columns[:-1]


class Sensitivities:
    """An optimum, with the roles of its rows and columns. It holds nothing of the Pyomo model."""

    def __init__(self, solution: Solution, grid: Grid, weights: np.ndarray) -> None:
        model, arrays, size = solution.compiled.model, solution.arrays, abs(solution.jacobian)
        self.kkt, self.grid, self.weights = solution.kkt(), grid, weights
        self.components, self.phrases = solution.compiled.components(), dict(model.phrases)
        self.names: frozenset[str] = model.origin.names
        self.demand = solution.compiled.columns(pyomo_access.members(model.demand).values())
        for bus in grid.buses.index[self.demand < 0]:
            raise ModelError(f"no active constraint holds demand[{bus}], so bus {bus} has no price")
        for bus in grid.buses.index[solution.slopes.singular[self.demand]]:
            raise ModelError(
                f"a term has no derivative in demand[{bus}], so bus {bus} has no price"
            )

        network = _marked(solution, self.components, "network")[0] & ~self.kkt.omitted_rows
        # An equation that took the place of a bus's balance is a network row too.
        unbalanced = size[:, self.demand].T @ network == 0
        network |= (size[:, self.demand] @ unbalanced > 0) & (arrays.row_lower == arrays.row_upper)
        self.network = network
        self.state = np.flatnonzero(
            _marked(solution, self.components, "state")[1] & (size.T @ network > 0)
        )

        # The rows and the columns whose multipliers go in each part that comes from limits.
        self.limits: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        rows, columns = network, np.zeros(len(solution.x), bool)
        for part in ("congestion", "voltage"):
            marked, bounded = _marked(solution, self.components, part)
            self.limits[part] = marked & ~rows, bounded & ~columns
            rows, columns = rows | marked, columns | bounded
        self.limits["other"] = ~rows & (np.arange(len(rows)) != PENALTY), ~columns

        # Where losses are spread by shares, so is the slack of the shift factors.
        spread = own_values(model, "loss_share", grid.buses.index.tolist())
        self._spread = weights if spread is None else grid.shares(spread, weights)

    @property
    def duals(self) -> np.ndarray:
        """By row, with -1 for the objective's, so that reduced costs are -duals @ jacobian."""
        return np.where(np.arange(len(self.network)) < FIRST, -1.0, self.kkt.y)

    @property
    def load_only(self) -> np.ndarray:
        """The part of each price that comes from rows, other than the network's, with demand."""
        found = -(self.kkt.jacobian.T @ (self.duals * ~self.network))[self.demand]
        return np.where(abs(found) > self.kkt.noise, found, 0.0)

    def positions(self, name: str, keys: pd.Index | None = None) -> np.ndarray:
        """The rows or columns that one of the package's components has.

        With `keys`, one for each, and -1 where it has none.
        """
        component = self.components.get(name) if name in self.names else None
        component = component or ComponentIndex(False, [], np.zeros(0, dtype=int))
        if keys is None:
            return component.positions[component.positions >= 0]
        wanted = keys.tolist()
        if wanted == component.keys:
            return component.positions
        found = dict(zip(component.keys, component.positions.tolist()))
        return np.fromiter(map(found.get, wanted, repeat(-1)), int)

    def named(self, is_row: bool, wanted: np.ndarray) -> dict[int, tuple[str, Any]]:
        """The component and the key of each wanted row or column."""
        found: dict[int, tuple[str, Any]] = {}
        for name, component in self.components.items():
            if component.is_row == is_row:
                for n in np.flatnonzero(np.append(wanted, False)[component.positions]):
                    found.setdefault(int(component.positions[n]), (name, component.keys[n]))
        for row in sorted(set(np.flatnonzero(wanted).tolist()) - found.keys()):
            # The objective, or the second half of a range that was split in two.
            first = np.arange(len(wanted)) == row - 1
            found[row] = ("objective", None) if row < FIRST else self.named(True, first)[row - 1]
        return found

    def effects(self) -> Callable[..., np.ndarray]:
        """A function from duals of rows, and multipliers of bounds, to what they add to prices."""
        jacobian, rows = self.kkt.jacobian, np.flatnonzero(self.network)
        by_state, by_demand = jacobian[:, self.state], jacobian[:, self.demand]
        adjoint = Adjoint(self.grid, by_state[rows], by_demand[rows], self._spread)

        def effect(duals: np.ndarray, bounds: np.ndarray, level: Any = 0.0) -> np.ndarray:
            pull = -(by_state.T @ duals) - bounds[self.state]
            return adjoint.prices(pull, level) - by_demand.T @ duals

        return effect

    def split(self) -> dict[str, np.ndarray] | None:
        """The parts by bus; None where edits leave network rows that do not explain the prices."""
        grid, effect, duals, z = self.grid, self.effects(), self.duals, self.kkt.z
        parts = {k: effect(duals * rows, z * columns) for k, (rows, columns) in self.limits.items()}
        through_network = -(self.kkt.jacobian.T @ (duals * self.network))[self.demand]
        damping = duals * (np.arange(len(duals)) == PENALTY)
        smooth = effect(damping, 0 * z, grid.sum_by_island(self._spread * through_network))
        parts["energy"] = grid.sum_by_island(self.weights * smooth)[grid.island]
        parts["loss"] = smooth - parts["energy"]

        size = 1e6 * self.kkt.noise + np.abs(list(parts.values())).sum(axis=0)
        agree = abs(sum(parts.values()) - z[self.demand]) <= 1e-5 * (size + size.mean())
        return {part: parts[part] for part in PARTS} if agree.all() else None
