"""What a study asks of each of its solves, and the arrays in which it gets their answers."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.batch.inputs import Input
from lmp_pyomo.batch.rebuilding import Recipe
from lmp_pyomo.case import CaseLike
from lmp_pyomo.clearing.options import Settings
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.modeling import addons
from lmp_pyomo.modeling.edit_checks import refuse_misleading_edits
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.network import Grid, reference_weights
from lmp_pyomo.pricing import binding_limits
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solving import SOLVING, Arguments, prepare

SOLVED = "optimal"
BY_BUS = ["lmp", *PARTS, "load_mw"]


@dataclass
class BatchJob:
    """A model of its own, and how to solve it. Solving leaves `model` as it is."""

    model: pyo.ConcreteModel
    settings: Settings
    recipe: Recipe
    base: pyo.Block  # holds the usual value of each input, before any file changes it
    inputs: list[Input] = field(default_factory=list)
    rebuilds: bool = False  # whether each row needs a model of its own
    sampled: bool = False  # if so, note which lines bind, and diagnose one failure of a batch
    names_limits: bool = False  # whether each row's report lists its binding limits

    @classmethod
    def of(
        cls, case: CaseLike | pyo.Block, method: StrPath | None, arguments: Arguments
    ) -> BatchJob:
        """Make the job for the arguments of `solve`, and refuse those that would fail every row."""
        model, settings = prepare(case, method, arguments, copy=True)
        if isinstance(case, pyo.Block):
            added = {name: arguments[name] for name in addons.OPTIONS if name in arguments}
            recipe = Recipe(method, added, case.clone() if added else model)
        else:
            recipe = Recipe(method, {k: v for k, v in arguments.items() if k not in SOLVING})
        reference_weights(model_info(model).grid, settings.reference)
        settings.options.check(model_info(model).grid)
        refuse_misleading_edits(model)
        Deadline(settings.time_limit)
        return cls(model, settings, recipe, recipe.base(model))

    @property
    def grid(self) -> Grid:
        return model_info(self.model).grid

    @property
    def came_built(self) -> bool:
        return self.settings.from_built_model


@dataclass
class SolveReport:
    """How one row went. `warnings` is part of `notes`, and a failure's message is its one note."""

    status: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    binding: list[binding_limits.Limit] = field(default_factory=list)  # unless it is a sample


@dataclass
class BatchResults:
    """Arrays with a line for each row of inputs, NaN where it failed."""

    numbers: dict[str, np.ndarray]
    outcomes: list[SolveReport]

    @classmethod
    def blank(cls, job: BatchJob, count: int, outcome: SolveReport) -> BatchResults:
        case = job.grid.case
        shapes = dict.fromkeys(BY_BUS, (count, len(case.buses)))
        if job.sampled:
            shapes["binding"] = count, len(case.branches)
        else:
            shapes["p_mw"] = count, len(case.generators)
            shapes["flow_mw"] = count, len(case.branches)
            shapes["link_flow_mw"] = count, len(case.links)
        numbers: dict[str, np.ndarray] = {k: np.full(shape, np.nan) for k, shape in shapes.items()}
        numbers |= {"cost": np.full(count, np.nan), "degenerate": np.zeros(count, bool)}
        return cls(numbers, [outcome] * count)

    def put(self, start: int, part: BatchResults) -> None:
        rows = slice(start, start + len(part.outcomes))
        self.outcomes[rows] = part.outcomes
        for name, values in self.numbers.items():
            values[rows] = part.numbers[name]
