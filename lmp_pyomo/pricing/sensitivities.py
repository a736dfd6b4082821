"""An optimum as its periods see it: the role and the name of each row and column."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from copy import copy
from itertools import compress, repeat

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.compiled_model import ComponentIndex
from lmp_pyomo.compiler.matrix_form import FIRST, PENALTY
from lmp_pyomo.errors import ModelError
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.modeling.component_names import label, phrase
from lmp_pyomo.modeling.model_info import model_info, name_within, stock_values
from lmp_pyomo.modeling.roles import role_members
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.sparsity import same

Limit = tuple[bool, int, bool]  # whether it is a row; its position; whether at its upper bound
Masks = tuple[np.ndarray, np.ndarray]  # of rows, and of columns
PARTICIPANTS = {"p": "generator", "served": "bid", "link_flow": "link"}  # by what each trades


def _structure(solution: Solution) -> bytes:
    """Say which rows count, which are equations, and where the Jacobian has zeros or no value."""
    arrays, jacobian = solution.arrays, solution.jacobian
    masks = [solution.problem.omitted_rows, arrays.row_lower == arrays.row_upper]
    masks += [solution.slopes.singular, jacobian.data[jacobian.indptr[FIRST] :] != 0]
    return b"".join([mask.tobytes() for mask in masks])


class RoledOptimum:
    """The optimality conditions of a solved model, with the roles that its periods give them.

    It holds nothing of the Pyomo model. `weights` are the reference's. They and `demand` have an
    entry for each live bus of each period in turn.
    """

    def __init__(self, solution: Solution, blocks: list[pyo.Block], weights: np.ndarray) -> None:
        grid, slopes = model_info(blocks[0]).grid, solution.slopes
        self.kkt, self.islands, self.weights = solution.kkt(), grid.repeated(len(blocks)), weights
        self.structure = _structure(solution)
        demands = [v for block in blocks for v in pyomo_access.members(block.demand).values()]
        self.demand = solution.compiled.columns(demands)
        for v in compress(demands, self.demand < 0):
            raise ModelError(
                f"no active constraint contains {v.name}, so bus {v.index()} has no price"
            )
        for v in compress(demands, slopes.singular[self.demand]):
            raise ModelError(
                f"a term has no derivative in {v.name}, so bus {v.index()} has no price"
            )

        self._declared = (
            self._with_role(solution, blocks, "network")[0],
            self._with_role(solution, blocks, "state")[1],
        )
        network, self.state = self._network_and_state(solution)
        self.network = network

        # The rows and the columns whose multipliers go in each part that comes from limits.
        self.limits: dict[str, Masks] = {}
        rows, columns = network, np.zeros(len(solution.x), bool)
        for part in ("congestion", "voltage"):
            marked, bounded = self._with_role(solution, blocks, part)
            self.limits[part] = marked & ~rows, bounded & ~columns
            rows, columns = rows | marked, columns | bounded
        self.limits["other"] = ~rows & (np.arange(len(rows)) != PENALTY), ~columns
        shares = [stock_values(block, "loss_share", block.BUSES) for block in blocks]
        self.loss_shares = None if shares[0] is None else np.array(shares).ravel()

    def _network_and_state(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Return the mask of the network's rows, and the columns of the state that they hold."""
        arrays, slopes, (network, state) = solution.arrays, solution.slopes, self._declared
        network = network & ~solution.problem.omitted_rows
        # An equation that took the place of a bus's balance is a network row too.
        unbalanced = mask_of(len(solution.x), self.demand) & (slopes.size_transposed @ network == 0)
        network |= (slopes.size @ unbalanced > 0) & (arrays.row_lower == arrays.row_upper)
        return network, np.flatnonzero(state & (slopes.size_transposed @ network > 0))

    def _with_role(self, solution: Solution, blocks: list[pyo.Block], role: str) -> Masks:
        compiled = solution.compiled
        rows, columns = np.zeros(len(solution.y) + 1, bool), np.zeros(len(solution.x) + 1, bool)
        for block in blocks:
            for component, members in role_members(block, block.roles[role]):
                if component.ctype is pyo.Var:
                    columns[compiled.columns(members)] = True
                elif component.ctype is pyo.Constraint:
                    rows[compiled.rows(members)] = True
        return rows[compiled.first_rows()], columns[:-1]

    @property
    def duals(self) -> np.ndarray:
        """The dual of each row, with -1 for the objective: reduced costs are -duals @ jacobian."""
        duals = self.kkt.y.copy()
        duals[:FIRST] = -1.0
        return duals


class Sensitivities(RoledOptimum):
    """An optimum as one period sees it, with the name of each row and column."""

    def __init__(self, solution: Solution, block: pyo.Block, weights: np.ndarray) -> None:
        super().__init__(solution, [block], weights)
        info, every = model_info(block), solution.compiled.components()
        self.names, self.phrases, self.reactive = info.names, info.phrases, info.reactive
        self.grid, self.linearised = info.grid, info.formulation.linearises_ac
        self.components = {name_within(block, name): index for name, index in every.items()}

    def moved_to(
        self, solution: Solution, weights: np.ndarray, loss_shares: np.ndarray | None
    ) -> Sensitivities | None:
        """Return the like of this for another solution, or None if its roles may differ."""
        if solution.arrays.layout is not self.kkt.arrays.layout:
            return None
        moved = copy(self)
        moved.structure = _structure(solution)
        if moved.structure != self.structure:
            network, state = self._network_and_state(solution)
            is_alike = same(network, self.network) and same(state, self.state)
            if not is_alike or solution.slopes.singular.any():
                return None
        moved.kkt, moved.weights, moved.loss_shares = solution.kkt(), weights, loss_shares
        return moved

    def positions(self, name: str, keys: pd.Index | None = None) -> np.ndarray:
        """Return the rows or the columns of a stock component.

        With `keys` there is one for each key, and -1 where the component has none.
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

    def named(self, is_row: bool, wanted: np.ndarray) -> dict[int, tuple[str, Hashable]]:
        """Return the component's name and the key of each row, or column, in the mask `wanted`."""
        found: dict[int, tuple[str, Hashable]] = {}
        for name, component in self.components.items():
            if component.is_row == is_row:
                for n in np.flatnonzero(np.append(wanted, False)[component.positions]):
                    found.setdefault(int(component.positions[n]), (name, component.keys[n]))
        for row in sorted(set(np.flatnonzero(wanted).tolist()) - found.keys()):
            # The objective, or the second half of a range that was split in two.
            first = np.arange(len(wanted)) == row - 1
            found[row] = ("objective", None) if row < FIRST else self.named(True, first)[row - 1]
        return found

    def describe(self, limits: Iterable[Limit]) -> str:
        """Name binding limits in words, such as "branch 6 (4-5), generator 2 at max"."""
        found, branches = [], self.grid.branches
        for is_row, position, upper in sorted(limits):
            size = len(self.kkt.y if is_row else self.kkt.x)
            name, key = self.named(is_row, np.arange(size) == position)[position]
            stock, side = name if name in self.names else "", "max" if upper else "min"
            k = key[0] if isinstance(key, tuple) and self.linearised else key
            if stock in ("line_limit", "angle_limit") and k in branches.index:
                i, j = branches.loc[k, ["from_bus", "to_bus"]]
                found.append(f"{'angle of ' * (stock == 'angle_limit')}branch {k} ({i}-{j})")
            elif name in self.phrases:
                found.append(phrase(self.phrases, name, key))
            elif stock == "segment" and isinstance(key, tuple):
                found.append(f"generator {key[0]} segment {key[1]} {'full' if upper else 'empty'}")
            elif self.linearised and stock in ("vm", "q"):
                what = "the voltage of bus" if stock == "vm" else "the MVAr of generator"
                found.append(f"{what} {key} at {side}")
            elif stock in PARTICIPANTS:
                found.append(f"{PARTICIPANTS[stock]} {key} at {side}")
            else:
                found.append(label(name, key) if is_row else f"{label(name, key)} at {side}")
        return ", ".join(dict.fromkeys(found))
