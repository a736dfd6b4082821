"""Solve one model for many rows of inputs: compile it once, then change only its numbers."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo import errors
from lmp_pyomo.api import DRIVERS, own_model
from lmp_pyomo.batch.inputs import IMPEDANCES, Input, Setter
from lmp_pyomo.batch.rebuilding import Recipe
from lmp_pyomo.clearing.row_generation import is_lazy
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.modeling import addons
from lmp_pyomo.modeling.builder import SHAPING, File, build, check_options
from lmp_pyomo.modeling.edit_checks import refuse_misleading_edits
from lmp_pyomo.network import Grid, reference_weights
from lmp_pyomo.pricing.decomposition import Sensitivities
from lmp_pyomo.pricing.extraction import DEGENERATE, UNPRICED
from lmp_pyomo.pricing.fast_extraction import BY_BUS, FastReader, Numbers, numbers_of
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.selection import solves_matrices
from lmp_pyomo.solvers.solution import Solution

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

_ONE_AT_A_TIME = threading.Lock()  # Pyomo and the warning filters are not safe across threads
Limit = tuple[bool, int, bool]  # is it a row; its position; at its upper bound


@dataclass
class BatchJob:
    """A model of its own, and how to solve it. Solving leaves `model` as it is."""

    model: Any
    options: dict[str, Any]
    solver: File | None
    solver_options: dict[str, Any] | None
    time_limit: float | None
    recipe: Recipe
    inputs: list[Input] = field(default_factory=list)
    rebuilds: bool = False  # whether each row needs a model of its own
    sampled: bool = False  # if so, note which lines bind, and diagnose one failure of a batch
    wording: Callable[[Sensitivities, frozenset[Limit]], str] | None = None  # of binding limits

    @classmethod
    def of(cls, case: Any, method: File | None, options: dict[str, Any]) -> BatchJob:
        """From the arguments of `solve`."""
        options = {name: value for name, value in options.items() if value is not None}
        solving = [options.pop(name, None) for name in ("solver", "solver_options", "time_limit")]
        if isinstance(case, pyo.Block):
            added = {key: options[key] for key in addons.OPTIONS if key in options}
            model = own_model(case, method, **{key: options.pop(key, None) for key in SHAPING})
            recipe = Recipe(method, added, case.clone() if added else model)
        else:
            model = build(case, method or "dcopf", **options)
            recipe, options = Recipe(method, options), {}
        options = model.origin.options | options
        check_options(model.origin.method, options)
        reference_weights(model.origin.grid, options["reference"])
        refuse_misleading_edits(model)
        Deadline(solving[2])
        return cls(model, options, solving[0], solving[1], solving[2], recipe)

    @property
    def grid(self) -> Grid:
        return self.model.origin.grid

    @property
    def came_built(self) -> bool:
        return self.recipe.model is not None

    @property
    def may_be_fast(self) -> bool:
        """Whether one clearing of rows that are all there is the whole method."""
        return (
            self.model.origin.method in ("dcopf", "dcopf-ptdf")
            and not (self.rebuilds or is_lazy(self.model))
            and not self.model.addon_files  # whose notes only a whole result has
            and solves_matrices(self.solver)
            and not any(one.kind in IMPEDANCES for one in self.inputs)
        )


@dataclass
class SolveReport:
    """Of one row. `warnings` is part of `notes`; a failure's message is its only note."""

    status: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)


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
        numbers: Numbers = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
        numbers |= {"cost": np.full(count, np.nan), "degenerate": np.zeros(count, bool)}
        return cls(numbers, [outcome] * count)

    def put(self, start: int, part: BatchResults) -> None:
        rows = slice(start, start + len(part.outcomes))
        self.outcomes[rows] = part.outcomes
        for name, values in self.numbers.items():
            values[rows] = part.numbers[name]


def solve_rows(
    job: BatchJob, rows: np.ndarray, tick: Callable[[], Any] = lambda: None
) -> BatchResults:
    """Each row starts from the one before, and the first from the job's model.

    So the numbers depend on nothing but the job and the rows, wherever this runs.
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
                numbers, notes, sensitivities = repeater.solve(values)
            except errors.SolverMissingError:
                raise
            except tuple(STATUSES) as error:
                status = next(text for kind, text in STATUSES.items() if isinstance(error, kind))
                solved.outcomes[n] = SolveReport(status, [str(error)])
            else:
                for name, array in solved.numbers.items():
                    array[n] = numbers[name]
                said = [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
                notes, said = _not_degenerate([*notes, *said]), _not_degenerate(said)
                solved.outcomes[n] = SolveReport(
                    SOLVED, notes, said, repeater.limits(sensitivities)
                )
            tick()
    return solved


def _not_degenerate(notes: list[str]) -> list[str]:
    """Degeneracy has a column of its own."""
    return [note for note in dict.fromkeys(notes) if not note.startswith(DEGENERATE)]


@dataclass
class _FastPath:
    reader: FastReader
    first: Solution
    notes: list[str]


class _Repeater:
    def __init__(self, job: BatchJob) -> None:
        self._job, self._deadline = job, Deadline(job.time_limit)
        self._own = {k: v for k, v in job.options.items() if k != "reference" and v is not None}
        reference = job.options["reference"]
        self._by_load = isinstance(reference, str) and reference == "load"
        self._impedances = np.array([one.kind in IMPEDANCES for one in job.inputs], dtype=bool)
        self._built_with: list[float] = []
        self._may_be_fast, self._diagnosed = job.may_be_fast, False
        self._base = Setter(job.model, job.inputs)
        self._take(job.model.clone(), job.inputs)

    def _take(self, model: Any, inputs: list[Input]) -> None:
        job = self._job
        reference = job.options["reference"]
        self._run = Run(model, reference, job.solver, job.solver_options, self._deadline)
        self._setter = Setter(model, inputs)
        self._fast: _FastPath | None = None
        self._words: dict[Limit, str] = {}

    def solve(self, values: np.ndarray) -> tuple[Numbers, list[str], Sensitivities]:
        job = self._job
        self._deadline.restart()
        self._base.check(values)
        if job.rebuilds:
            self._take(job.recipe.made(self._base, values), [])
        elif (impedances := values[self._impedances].tolist()) != self._built_with:
            setter = Setter(job.model, list(compress(job.inputs, self._impedances)))
            self._take(job.recipe.made(setter, values[self._impedances]), job.inputs)
            self._built_with = impedances
        if self._fast and (numbers := self._solve_fast(self._fast, values)):
            return numbers, self._fast.notes, self._fast.reader.sensitivities
        result = self._solve_in_full(values)
        return numbers_of(result), result.notes, result._sensitivities()

    def _solve_fast(self, fast: _FastPath, values: np.ndarray) -> Numbers | None:
        """None for a row that needs the full path, which also gives the cause of a failure."""
        run, setter, solver = self._run, self._setter, self._run._solver
        assert solver is not None
        solution: Solution | None
        try:
            if setter.loads_only:
                solution = solver.probe(
                    fast.first, fast.reader.sensitivities.demand, setter.demand(values)
                )
            else:
                setter.write(values)
                solution = solver.follow(fast.first)
        except errors.InfeasibleError:
            if self._job.sampled and self._diagnosed:
                raise errors.InfeasibleError("infeasible") from None
            self._diagnosed = True
            return None
        except (errors.SolverError, errors.ConvergenceError):
            return None
        if solution is None:
            return None
        weights = run.weights
        if self._by_load:
            weights = run.grid.shares(setter.load(values)[0].clip(min=0))
        return fast.reader.read(solution, weights)

    def _solve_in_full(self, values: np.ndarray) -> Result:
        run = self._run
        self._setter.write(values)
        run.follow_loads()
        run.grid, run.clearings = self._setter.grid(values), []
        run.power_flow = None if run.read_by_power_flow else run.power_flow
        run.weights = reference_weights(run.grid, self._job.options["reference"])
        if driver := DRIVERS.get(run.model.origin.method):
            return driver(run, **self._own)
        solution = run.clear()
        result = run.result(solution)
        self._fast = self._fast_path_from(solution, result) if self._may_be_fast else None
        return result

    def _fast_path_from(self, solution: Solution, result: Result) -> _FastPath | None:
        # The lean reader writes no notes, so it takes over only from a result that needed none.
        notes = _not_degenerate(result.notes)
        if (
            not solution.convex
            or not all(note.startswith(UNPRICED) for note in notes)
            or any((batch.rows >= FIRST).any() for batch in solution.arrays.batches)
        ):
            return None
        reader = FastReader(solution, result, binding=self._job.sampled)
        return _FastPath(reader, solution, notes) if reader.agrees(solution, result) else None

    def limits(self, sensitivities: Sensitivities) -> list[str]:
        """Those that have a multiplier, in words."""
        if (wording := self._job.wording) is None:
            return []
        found = [
            (is_row, int(n), bool(side.dual[n] < 0))
            for is_row, side in ((True, sensitivities.kkt.rows), (False, sensitivities.kkt.columns))
            for n in np.flatnonzero((side.sign != 0) & (abs(side.dual) > 1e-6))
        ]
        for limit in set(found) - self._words.keys():
            self._words[limit] = wording(sensitivities, frozenset([limit]))
        return [self._words[limit] for limit in found]
