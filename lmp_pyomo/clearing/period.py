"""One period of a run: a filled Block, with its grid and its reference."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.param import ParamData

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.values import BlockValues
from lmp_pyomo.errors import ModelError
from lmp_pyomo.modeling.edit_checks import notes_on_edits
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.network import Grid, Reference, ShiftFactors, reference_weights
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.prices import Pricer
from lmp_pyomo.solvers.solution import Solution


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
        self.readings = BlockValues(block)
        self._parameters: dict[str, list[ParamData]] = {}

    @property
    def grid(self) -> Grid:
        return self.info.grid

    @cached_property
    def shift_factors(self) -> ShiftFactors:
        """They last, as a study builds a new model whenever it changes an impedance."""
        return ShiftFactors(self.grid)

    @cached_property
    def pricer(self) -> Pricer:
        return Pricer(self.block, self.readings)

    @cached_property
    def notes_on_edits(self) -> list[Note]:
        return list(notes_on_edits(self.block))

    def cost(self, solution: Solution) -> float:
        """Return the period's cost in $/h, which is the model's unless it has several periods."""
        if not self.info.objective:
            return solution.cost
        objective = self.block.component(self.info.objective)
        return int(objective.sense) * float(pyo.value(objective.expr))

    def values(self, name: str, keys: Sequence[Hashable]) -> np.ndarray:
        """Return the values of one of the Block's components; raise ModelError if it is absent.

        The array cannot be changed.
        """
        return self.readings.of(name, keys)

    def estimate(self, **estimates: np.ndarray | float) -> None:
        """Set mutable parameters of the Block, each given in the order of its index."""
        for name, given in estimates.items():
            if name not in self._parameters:
                self.values(name, [])
                parameter = self.block.component(name)
                if parameter.ctype is not pyo.Param or not parameter.mutable:
                    raise ModelError(f"{name} must be a mutable Param, as the method sets it")
                self._parameters[name] = [parameter[key] for key in parameter]
            values = self.info.estimates[name] = np.atleast_1d(given)
            pyomo_access.set_parameters(self._parameters[name], values.tolist())
