"""Solve one model for many rows of inputs: compile it once, then change only its numbers."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo import errors
from lmp_pyomo.batch.inputs import IMPEDANCES, Input, Setter
from lmp_pyomo.batch.rebuilding import Recipe
from lmp_pyomo.case import CaseLike
from lmp_pyomo.clearing.options import Settings
from lmp_pyomo.clearing.row_generation import is_lazy
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.modeling import addons
from lmp_pyomo.modeling.edit_checks import refuse_misleading_edits
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.network import Grid, reference_weights
from lmp_pyomo.pricing import binding_limits
from lmp_pyomo.pricing.extraction import unpriced_notes
from lmp_pyomo.pricing.fast_extraction import BY_BUS, FastReader, Numbers, numbers_of
from lmp_pyomo.pricing.sensitivities import Limit, Sensitivities
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.selection import solves_matrices
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solving import SOLVING, Arguments, method_of, prepare

SOLVED = "optimal"
# What fails one row and no other; any other error would fail them all, and is raised.
STATUSES: dict[type[Exception], str] = {
    errors.InfeasibleError: "infeasible",
    errors.ConvergenceError: "not converged",
    errors.UnboundedError: "unbounded",
    errors.TimeLimitError: "time limit",
    errors.SolverError: "solver failed",
    errors.CaseError: "invalid",
}

_Row = tuple[Numbers, list[str], Sensitivities, list[binding_limits.Limit]]
_ONE_AT_A_TIME = threading.Lock()  # Pyomo and the warning filters are not safe across threads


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

    @property
    def may_be_fast(self) -> bool:
        """Whether the whole method is one lossless clearing of constraints that are all there."""
        method = method_of(self.model)
        return (
            method.is_one_lossless_clearing
            and not (self.rebuilds or is_lazy(self.model))
            and not model_info(self.model).addons  # whose notes only a whole result has
            and solves_matrices(self.settings.solver)
            and not any(one.kind in IMPEDANCES for one in self.inputs)
        )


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


def solve_rows(
    job: BatchJob, rows: np.ndarray, tick: Callable[[], object] = lambda: None
) -> BatchResults:
    """Solve the job for each row of inputs, and call `tick` after each.

    Each row starts from the one before, and the first from the job's model. So the numbers depend
    on nothing but the job and the rows, wherever this runs.
    """
    solved = BatchResults.blank(job, len(rows), SolveReport(""))
    with (
        _ONE_AT_A_TIME,
        warnings.catch_warnings(record=True) as caught,
        np.errstate(invalid="ignore", divide="ignore"),  # results are checked
    ):
        warnings.simplefilter("always", errors.LmpWarning)
        repeater = _Repeater(job)
        for n, values in enumerate(rows):
            caught.clear()
            try:
                numbers, notes, sensitivities, binding = repeater.solve(values)
            except errors.SolverMissingError:
                raise
            except tuple(STATUSES) as error:
                status = next(text for kind, text in STATUSES.items() if isinstance(error, kind))
                solved.outcomes[n] = SolveReport(status, [str(error)])
            else:
                for name, array in solved.numbers.items():
                    array[n] = numbers[name]
                said = {str(w.message): w.category for w in caught}
                said = {text: kind for text, kind in said.items() if issubclass(kind, UserWarning)}
                # Degeneracy has a column of its own.
                kinds = dict.fromkeys(notes) | said
                notes = [text for text in kinds if kinds[text] is not errors.DegeneracyWarning]
                warned = [text for text in notes if text in said]
                limits = repeater.limits(sensitivities)
                binding = [] if job.sampled else binding
                solved.outcomes[n] = SolveReport(SOLVED, notes, warned, limits, binding)
            tick()
    return solved


@dataclass
class _FastPath:
    reader: FastReader
    first: Solution
    notes: list[str]


class _Repeater:
    """Solves one copy of a job's model again and again."""

    def __init__(self, job: BatchJob) -> None:
        self._job, self._deadline = job, Deadline(job.settings.time_limit)
        reference = job.settings.reference
        self._by_load = isinstance(reference, str) and reference == "load"
        self._impedances = np.array([one.kind in IMPEDANCES for one in job.inputs], dtype=bool)
        self._built_with: list[float] = []
        self._may_be_fast, self._diagnosed = job.may_be_fast, False
        self._base = Setter(job.base, job.inputs)
        self._take(job.model.clone(), job.inputs)

    def _take(self, model: pyo.Block, inputs: list[Input]) -> None:
        self._run = Run([model], self._job.settings, self._deadline)
        self._setter = Setter(model, inputs)
        self._fast: _FastPath | None = None
        self._words: dict[Limit, str] = {}

    def solve(self, values: np.ndarray) -> _Row:
        job = self._job
        self._deadline.restart()
        self._base.check(values)
        if job.rebuilds:
            self._take(job.recipe.made(self._base, values), [])
        elif (impedances := values[self._impedances].tolist()) != self._built_with:
            setter = Setter(job.base, list(compress(job.inputs, self._impedances)))
            self._take(job.recipe.made(setter, values[self._impedances]), job.inputs)
            self._built_with = impedances
        if self._fast and (numbers := self._solve_fast(self._fast, values)):
            reader = self._fast.reader
            return numbers, self._fast.notes, reader.sensitivities, reader.limits
        result = self._solve_in_full(values)
        binding = binding_limits.binding_limits(result)
        return numbers_of(result), result.notes, result._sensitivities(), binding

    def _solve_fast(self, fast: _FastPath, values: np.ndarray) -> Numbers | None:
        """Return None for a row that needs the full path, which also gives a failure's cause."""
        period, setter, solver = self._run.periods[0], self._setter, self._run.solver
        assert solver is not None
        solution: Solution | None
        try:
            if setter.loads_only:
                solution = solver.probe(
                    fast.first, fast.reader.sensitivities.demand, setter.demand(values)
                )
            else:
                setter.write(values)
                solution = solver.find()
        except errors.InfeasibleError:
            if self._job.sampled and self._diagnosed:
                raise errors.InfeasibleError("infeasible") from None
            self._diagnosed = True
            return None
        except (errors.SolverError, errors.ConvergenceError):
            return None
        if solution is None:
            return None
        weights = period.weights
        if self._by_load:
            weights = period.grid.shares(setter.load(values)[0].clip(min=0))
        return fast.reader.read(solution, weights)

    def _solve_in_full(self, values: np.ndarray) -> Result:
        run, (period,) = self._run, self._run.periods
        self._setter.write(values)
        run.follow_loads()
        period.info.grid, run.clearings = self._setter.grid(values), []
        period.weights = reference_weights(period.grid, run.settings.reference)
        cleared = method_of(period.block).driver(run, run.settings.options)
        (result,) = run.results(cleared)
        self._fast = self._fast_path_from(cleared.solution, result) if self._may_be_fast else None
        return result

    def _fast_path_from(self, solution: Solution, result: Result) -> _FastPath | None:
        # The fast reader flags degeneracy and keeps the unpriced buses, but writes no other note.
        notes = [note.text for note in unpriced_notes(result.buses["lmp"])]
        if (
            not solution.convex
            or len(result.notes) > len(notes) + result.degenerate
            or any((batch.rows >= FIRST).any() for batch in solution.arrays.batches)
        ):
            return None
        reader = FastReader(solution, self._run.model, result, self._job.sampled)
        return _FastPath(reader, solution, notes) if reader.agrees(solution, result) else None

    def limits(self, sensitivities: Sensitivities) -> list[str]:
        """Name the limits that have a multiplier, if the job asks for them."""
        if not self._job.names_limits:
            return []
        found = [
            (is_row, int(n), bool(side.dual[n] < 0))
            for is_row, side in ((True, sensitivities.kkt.rows), (False, sensitivities.kkt.columns))
            for n in np.flatnonzero((side.sign != 0) & (abs(side.dual) > 1e-6))
        ]
        for limit in set(found) - self._words.keys():
            self._words[limit] = sensitivities.describe([limit])
        return [self._words[limit] for limit in found]
