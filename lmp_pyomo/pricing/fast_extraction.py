"""Prices, their parts, dispatch and flows of many solutions whose rows have one Jacobian."""

from __future__ import annotations

from copy import copy

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.pricing.binding_limits import Limit, from_duals, ratings
from lmp_pyomo.pricing.decomposition import PARTS, Decomposition
from lmp_pyomo.pricing.result_data import ResultData
from lmp_pyomo.pricing.shadow_prices import shadow_prices
from lmp_pyomo.sensitivity.degeneracy import DualFace
from lmp_pyomo.solvers.solution import Solution

BY_BUS = ["lmp", *PARTS, "load_mw"]
Numbers = dict[str, np.ndarray | float]


def numbers_of(result: ResultData) -> Numbers:
    """Return what a study keeps of a result, for every row of the case."""
    branches = result.branches.reindex(columns=["flow_mw", "shadow_price"])
    return {
        **{name: result.buses[name].to_numpy() for name in BY_BUS},
        "p_mw": result.generators["p_mw"].to_numpy(),
        "flow_mw": branches["flow_mw"].to_numpy(),
        "link_flow_mw": result.links["flow_mw"].to_numpy(),
        "binding": branches["shadow_price"].to_numpy() > 0,
        "cost": result.cost,
        "degenerate": result.degenerate,
    }


class FastReader:
    """Gives `numbers_of` a solution without making its `Result`, which takes ten times as long.

    It starts from one solution and its result. `limits` has those that bind in the last one read.
    If only their set is wanted, as for `sampled` inputs, their shadow prices are not kept up.
    """

    def __init__(
        self, solution: Solution, block: pyo.Block, result: ResultData, sampled: bool
    ) -> None:
        self.sensitivities = sensitivities = copy(result._sensitivities())
        grid = sensitivities.grid
        self._decomposition = Decomposition(sensitivities)
        self._parts: dict[bytes, dict[str, np.ndarray] | None] = {}  # by the duals, which recur
        self._rows = {
            name: (len(whole), whole.index.get_indexer(live.index))
            for name, whole, live in (
                ("buses", grid.case.buses, grid.buses),
                ("p", grid.case.generators, grid.units),
                ("flow", grid.case.branches, grid.branches),
                ("link_flow", grid.case.links, grid.links),
            )
        }
        self._columns = {
            "p": sensitivities.positions("p", grid.units.index),
            "flow": sensitivities.positions("flow", grid.branches.index),
            "link_flow": sensitivities.positions("link_flow", grid.links.index),
        }
        self._ratings = required_values(block, "rating", grid.branches.index.tolist())
        self._angle_rows = sensitivities.positions("angle_limit", grid.branches.index)
        self._shunts = model_info(block).shunts_in_demand
        self._unit_islands = grid.island[grid.positions(grid.units["bus"])]
        self._priced = pd.notna(result.buses["lmp"].to_numpy()[self._rows["buses"][1]])
        self._free = solution.arrays.lower < solution.arrays.upper
        self._independent: set[bytes] = set()
        self._limits: dict[bytes, list[Limit] | None] = {}
        self.limits: list[Limit] = []
        self._sampled = sampled

    def agrees(self, solution: Solution, result: ResultData) -> bool:
        """Whether this reads what the full reader did. An edit may have made it otherwise."""
        if any((columns < 0).any() for columns in self._columns.values()):
            return False
        fast, full = self.read(solution, self.sensitivities.weights), numbers_of(result)
        return fast is not None and all(
            np.allclose(fast[name], full[name], 1e-9, 1e-7, equal_nan=True) for name in fast
        )

    def read(self, solution: Solution, weights: np.ndarray) -> Numbers | None:
        """Return a solution's numbers, or None if its full result would have a note."""
        sensitivities, arrays = self.sensitivities, solution.arrays
        if solution.jacobian is not sensitivities.kkt.jacobian:
            self._parts, self._limits = {}, {}
        sensitivities.kkt, earlier = solution.kkt(), sensitivities.weights
        if weights is not earlier and abs(weights - earlier).max() > 1e-14:
            sensitivities.weights = weights
            self._decomposition, self._parts = Decomposition(sensitivities), {}
        if not self._same_buses_priced(arrays.lower < arrays.upper):
            return None
        if (duals := solution.y.tobytes()) not in self._parts:
            self._parts[duals] = self._decomposition.parts()
        if (parts := self._parts[duals]) is None:
            return None
        prices = parts | {"lmp": solution.z[sensitivities.demand]}
        x = np.clip(solution.x, arrays.lower, arrays.upper)
        if (limits := self._binding_limits()) is None:
            return None
        self.limits = limits
        rated = [limit.element for limit in limits if limit.limit == "rating"]
        return {
            **{
                name: self._whole("buses", np.where(self._priced, values, np.nan))
                for name, values in prices.items()
            },
            "load_mw": self._whole("buses", x[sensitivities.demand] - self._shunts),
            "p_mw": self._whole("p", x[self._columns["p"]]),
            "flow_mw": self._whole("flow", x[self._columns["flow"]]),
            "link_flow_mw": self._whole("link_flow", x[self._columns["link_flow"]]),
            "binding": np.isin(sensitivities.grid.case.branches.index.to_numpy(), rated),
            "cost": solution.cost,
            "degenerate": self._is_degenerate(),
        }

    def _whole(self, table: str, values: np.ndarray) -> np.ndarray:
        size, live = self._rows[table]
        whole = np.full(size, np.nan if table == "buses" else 0.0)
        whole[live] = values + 0.0
        return whole

    def _same_buses_priced(self, free: np.ndarray) -> bool:
        if (free == self._free).all():
            return True
        islands = len(self.sensitivities.grid.reference_buses)
        movable = np.bincount(self._unit_islands, free[self._columns["p"]], islands)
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

    def _binding_limits(self) -> list[Limit] | None:
        """Return None if a limit has a multiplier that belongs to no branch."""
        sensitivities = self.sensitivities
        kkt, branches = sensitivities.kkt, sensitivities.grid.branches.index
        y, z = kkt.y * ~sensitivities.network, kkt.z * sensitivities.limits["congestion"][1]
        y, z = (np.where(abs(duals) > kkt.noise / 1e3, duals, 0.0) for duals in (y, z))
        if self._sampled:
            key = (abs(np.concatenate([y, y * kkt.row_magnitude, z])) > kkt.noise).tobytes()
        else:
            key = b"".join(a.tobytes() for v in (y, z) for a in (np.flatnonzero(v), v[v != 0]))
        if key not in self._limits:
            found = shadow_prices(sensitivities, self._ratings)
            limits = ratings(branches, found.shadow_price, found.direction)
            angles = np.append(y, 0.0)[self._angle_rows]
            limits += from_duals(
                "angle_limit", zip(branches[angles != 0].tolist(), angles[angles != 0].tolist())
            )
            self._limits[key] = None if found.unplaced else limits
        return self._limits[key]
