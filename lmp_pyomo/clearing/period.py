"""One period of a run: a filled Block, with its grid and its reference."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.network import Grid, Reference, reference_weights


class Period:
    """A Block of the model being cleared, with the ids and the weights that its driver needs.

    `buses`, `branches`, `units` and `islands` list the live ids, in the order of the grid's arrays.
    `weights` is each bus's share in the reference of its island.
    """

    def __init__(self, block: pyo.Block, reference: Reference) -> None:
        self.block, self.info = block, model_info(block)
        grid = self.info.grid
        self.buses, self.branches = grid.buses.index.tolist(), grid.branches.index.tolist()
        self.units = grid.units.index.tolist()
        self.islands = grid.buses.index[grid.reference_buses].tolist()
        self.weights = reference_weights(grid, reference)

    @property
    def grid(self) -> Grid:
        return self.info.grid

    def values(self, name: str, keys: Iterable[object]) -> np.ndarray:
        """Return the values of one of the Block's components; raise ModelError if it is absent."""
        return required_values(self.block, name, keys)

    def estimate(self, **estimates: np.ndarray | float) -> None:
        """Set mutable parameters of the Block, each given in the order of its index."""
        for name, given in estimates.items():
            values = np.atleast_1d(given)
            self.values(name, [])
            parameter = self.block.component(name)
            pairs = zip(parameter.keys(), values.tolist(), strict=True)
            parameter.store_values(dict(pairs), check=False)
            self.info.estimates[name] = values
