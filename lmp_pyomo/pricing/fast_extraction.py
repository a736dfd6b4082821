"""Prices, their parts, dispatch and flows of many solutions whose rows have one Jacobian."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.compiler.values import values_of
from lmp_pyomo.pricing.adjoint import Adjoint
from lmp_pyomo.pricing.decomposition import PARTS, Sensitivities
from lmp_pyomo.pricing.shadow_prices import shadow_prices
from lmp_pyomo.results.result import Result
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.solution import Solution

BY_BUS = ["lmp", *PARTS, "load_mw"]
Numbers = dict[str, Any]


def numbers_of(result: Result) -> Numbers:
    """What a study keeps of a result, for every row of the case."""
    branches = result.branches.reindex(columns=["flow_mw", "shadow_price"])
    return {
        **{name: result.buses[name].to_numpy() for name in BY_BUS},
        "p_mw": result.generators["p_mw"].to_numpy(),
        "flow_mw": branches["flow_mw"].to_numpy(),
        "binding": branches["shadow_price"].to_numpy() > 0,
        "cost": result.cost,
        "degenerate": result.degenerate,
    }


class _Kept(Sensitivities):
    """Keeps the factorisation of the network rows while the optimum is replaced."""

    def __init__(self, sensitivities: Sensitivities) -> None:
        vars(self).update(vars(sensitivities))
        self._adjoint: Adjoint | None = None
        self._splits: dict[bytes, dict[str, np.ndarray] | None] = {}

    def move_to(self, solution: Solution, weights: np.ndarray) -> None:
        if solution.jacobian is not self.kkt.jacobian:
            self._splits = {}
        self.kkt, self._transposed = solution.kkt(), solution.slopes.transposed
        if weights is not self.weights and abs(weights - self.weights).max() > 1e-14:
            self.weights = self._spread = weights
            self._adjoint, self._splits = None, {}

    def split(self) -> dict[str, np.ndarray] | None:
        """In a linear program the duals decide it, and they recur."""
        duals = self.kkt.y.tobytes()
        if duals not in self._splits:
            self._splits[duals] = super().split()
        return self._splits[duals]

    def effects(self) -> Callable[..., np.ndarray]:
        jacobian = self.kkt.jacobian
        if self._adjoint is None:
            rows = jacobian[np.flatnonzero(self.network)]
            by_state, by_demand = rows[:, self.state], rows[:, self.demand]
            self._adjoint = Adjoint(self.grid, by_state, by_demand, self._spread)
        adjoint, transposed = self._adjoint, self._transposed

        def effect(duals: np.ndarray, bounds: np.ndarray, level: Any = 0.0) -> np.ndarray:
            pull = -(transposed @ duals)
            return adjoint.prices((pull - bounds)[self.state], level) + pull[self.demand]

        return effect


class FastReader:
    """Gives `numbers_of` a solution without making its `Result`, which takes ten times as long.

    It starts from one solution and its result. `binding` is left out unless asked for.
    """

    def __init__(self, solution: Solution, result: Result, binding: bool) -> None:
        self.sensitivities = sensitivities = _Kept(result._sensitivities())
        grid, self._model = sensitivities.grid, solution.compiled.model
        self._rows = {
            name: (len(whole), whole.index.get_indexer(live.index))
            for name, whole, live in (
                ("buses", grid.case.buses, grid.buses),
                ("p", grid.case.generators, grid.units),
                ("flow", grid.case.branches, grid.branches),
            )
        }
        self._columns = {
            "p": sensitivities.positions("p", grid.units.index),
            "flow": sensitivities.positions("flow", grid.branches.index),
        }
        self._shunts = grid.buses["shunt_mw"].to_numpy()
        self._unit_islands = grid.island[grid.positions(grid.units["bus"])]
        self._priced = pd.notna(result.buses["lmp"].to_numpy()[self._rows["buses"][1]])
        self._free = solution.arrays.lower < solution.arrays.upper
        self._independent: set[bytes] = set()
        self._binding: dict[bytes, np.ndarray | None] | None = {} if binding else None

    def agrees(self, solution: Solution, result: Result) -> bool:
        """Whether this reads what the full reader did. An edit may have made it otherwise."""
        if any((columns < 0).any() for columns in self._columns.values()):
            return False
        fast, full = self.read(solution, self.sensitivities.weights), numbers_of(result)
        return fast is not None and all(
            np.allclose(fast[name], full[name], 1e-9, 1e-7, equal_nan=True) for name in fast
        )

    def read(self, solution: Solution, weights: np.ndarray) -> Numbers | None:
        """None where the full reader would have something to say."""
        sensitivities, arrays = self.sensitivities, solution.arrays
        sensitivities.move_to(solution, weights)
        if not self._same_buses_priced(arrays.lower < arrays.upper):
            return None
        if (parts := sensitivities.split()) is None:
            return None
        noise = sensitivities.kkt.noise / 1e3
        prices = {name: np.where(abs(parts[name]) < noise, 0.0, parts[name]) for name in PARTS[1:]}
        prices |= {"lmp": solution.z[sensitivities.demand], "energy": parts["energy"]}
        x = np.clip(solution.x, arrays.lower, arrays.upper)
        found = {
            **{
                name: self._whole("buses", np.where(self._priced, values, np.nan))
                for name, values in prices.items()
            },
            "load_mw": self._whole("buses", x[sensitivities.demand] - self._shunts),
            "p_mw": self._whole("p", x[self._columns["p"]]),
            "flow_mw": self._whole("flow", x[self._columns["flow"]]),
            "cost": solution.cost,
            "degenerate": self._is_degenerate(),
        }
        if self._binding is not None:
            if (binding := self._lines(self._binding)) is None:
                return None
            found["binding"] = binding
        return found

    def _whole(self, table: str, values: np.ndarray) -> np.ndarray:
        size, live = self._rows[table]
        whole = np.full(size, np.nan if table == "buses" else 0.0)
        whole[live] = values + 0.0
        return whole

    def _same_buses_priced(self, free: np.ndarray) -> bool:
        if (free == self._free).all():
            return True
        movable = np.bincount(
            self._unit_islands,
            free[self._columns["p"]],
            len(self.sensitivities.grid.reference_buses),
        )
        return bool(self._priced.all() and movable.all())

    def _is_degenerate(self) -> bool:
        kkt = self.sensitivities.kkt
        active = kkt.rows.active.tobytes() + kkt.columns.active.tobytes()
        if active in self._independent:
            return False
        face = DualFace(kkt, quick=not kkt.arrays.batches)
        if not face.size:
            self._independent.add(active)
        return face.has_price_range(self.sensitivities.demand[self._priced])

    def _lines(self, known: dict[bytes, np.ndarray | None]) -> np.ndarray | None:
        """Which branches have a shadow price; that follows from which limits have a multiplier."""
        sensitivities = self.sensitivities
        kkt = sensitivities.kkt
        y, z = (
            abs(kkt.y) * ~sensitivities.network,
            abs(kkt.z) * sensitivities.limits["congestion"][1],
        )
        key = (np.concatenate([y, y * kkt.row_magnitude, z]) > kkt.noise).tobytes()
        if key not in known:
            ratings: Any = values_of(
                self._model, "rating", sensitivities.grid.branches.index.tolist()
            )
            found = shadow_prices(sensitivities, ratings)
            known[key] = None if found.unplaced else self._whole("flow", found.shadow_price) > 0
        return known[key]
