"""Solve one model for many rows of inputs: compile it once, then change only its numbers."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from itertools import compress

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo import errors
from lmp_pyomo.batch.inputs import IMPEDANCES, Input, Setter
from lmp_pyomo.batch.job import BY_BUS, SOLVED, BatchJob, BatchResults, SolveReport
from lmp_pyomo.clearing.row_generation import is_lazy
from lmp_pyomo.clearing.run import Cleared, Reading, Run
from lmp_pyomo.compiler.snapshot import Snapshot
from lmp_pyomo.network import reference_weights
from lmp_pyomo.pricing.binding_limits import binding_at
from lmp_pyomo.pricing.sensitivities import Limit, Sensitivities
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.selection import FAILURES, FINAL
from lmp_pyomo.solving import method_of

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


class Repeater:
    """Solves a copy of a job's model for one batch of rows after another."""

    def __init__(self, job: BatchJob) -> None:
        self._job, self._deadline = job, Deadline(job.settings.time_limit)
        reference = job.settings.reference
        self._by_load = isinstance(reference, str) and reference == "load"
        self._impedances = np.array([one.kind in IMPEDANCES for one in job.inputs], dtype=bool)
        self._method = method_of(job.model)
        self._start: Snapshot | None = None  # while it is there, the copy has the job's structure
        self._base = Setter(job.base, job.inputs)
        grid, case = job.grid, job.grid.case
        self._live = {
            name: slice(None) if len(live) == len(whole) else whole.index.get_indexer(live.index)
            for name, whole, live in (
                ("buses", case.buses, grid.buses),
                ("p_mw", case.generators, grid.units),
                ("flow_mw", case.branches, grid.branches),
                ("link_flow_mw", case.links, grid.links),
            )
        }
        self._links = grid.links.index.tolist()

    def solve_rows(
        self, rows: np.ndarray, tick: Callable[[], object] = lambda: None
    ) -> BatchResults:
        """Solve the job for each row of inputs, and call `tick` after each.

        Each row starts from the one before, and the first from the job's model. So the numbers
        depend on nothing but the job and the rows, wherever this runs.
        """
        solved = BatchResults.blank(self._job, len(rows), SolveReport(""))
        with (
            _ONE_AT_A_TIME,
            warnings.catch_warnings(record=True) as caught,
            np.errstate(invalid="ignore", divide="ignore"),  # results are checked
        ):
            warnings.simplefilter("always", errors.LmpWarning)
            self._diagnoses = self._needs_restart = True
            for n, values in enumerate(rows):
                caught.clear()
                try:
                    reading = self._solve(values)
                except errors.SolverMissingError:
                    raise
                except tuple(STATUSES) as error:
                    status = next(v for kind, v in STATUSES.items() if isinstance(error, kind))
                    solved.outcomes[n] = SolveReport(status, [str(error)])
                    is_cause_known = isinstance(error, errors.InfeasibleError)
                    self._diagnoses &= not (self._job.sampled and is_cause_known)
                else:
                    self._write_numbers(reading, solved.numbers, n)
                    solved.outcomes[n] = self._report(reading, caught)
                tick()
        return solved

    def _restart(self) -> None:
        """Go back to the job's model, so that the next solve is like a fresh one."""
        self._built_with: list[float] = []
        if self._start is not None:
            self._start.restore()
            self._run.restart()
        elif not (self._job.rebuilds or self._impedances.any()):  # else the row builds its own
            self._take(model := self._job.model.clone(), self._job.inputs)
            self._start = None if is_lazy(model) else Snapshot(model)

    def _take(self, model: pyo.Block, inputs: list[Input]) -> None:
        self._run, self._start = Run([model], self._job.settings, self._deadline), None
        self._run.carries, self._setter = True, Setter(model, inputs)
        self._words: dict[Limit, str] = {}

    def _solve(self, values: np.ndarray) -> Reading:
        """Solve a row from the last one, unless its prices may depend on where it starts."""
        self._deadline.restart()
        self._base.check(values)
        if was_fresh := self._needs_restart:
            self._restart()
        reading = self._read(values)
        self._needs_restart = self._method.follows_ties or self._may_have_other_optima(reading)
        if self._needs_restart and not (was_fresh or self._job.rebuilds):
            self._restart()
            return self._read(values)
        return reading

    def _may_have_other_optima(self, reading: Reading) -> bool:
        """Whether it is nonconvex in more than the AC equations, or losses may be profitable."""
        solution, method = reading.prices.solution, self._method
        if method.reactive and (reading.prices.by_bus["lmp"] < -solution.kkt().noise).any():
            return True
        return not (solution.convex or (method.exact and solution.arrays.cost_is_plainly_convex))

    def _read(self, values: np.ndarray) -> Reading:
        job = self._job
        if job.rebuilds:
            self._take(job.recipe.made(self._base, values), [])
        elif (impedances := values[self._impedances].tolist()) != self._built_with:
            setter = Setter(job.base, list(compress(job.inputs, self._impedances)))
            self._take(job.recipe.made(setter, values[self._impedances]), job.inputs)
            self._built_with = impedances
        run, (period,) = self._run, self._run.periods
        self._setter.write(values)
        if run.follow_loads():
            self._start = None
        period.info.grid, run.clearings = self._setter.grid(values), []
        run.diagnoses = self._diagnoses
        if self._by_load:
            period.weights = reference_weights(period.grid, job.settings.reference)
        return run.read(self._cleared())[0]

    def _cleared(self) -> Cleared:
        """Run the method. A failure counts only from the start that a fresh solve would have."""
        run, options = self._run, self._job.settings.options
        if run.carried is not None:
            try:
                return self._method.driver(run, options)
            except FINAL:
                raise
            except FAILURES:
                run.carried, run.clearings = None, []
        return self._method.driver(run, options)

    def _write_numbers(self, reading: Reading, numbers: dict[str, np.ndarray], n: int) -> None:
        """Fill line `n` of each array, in which an element that takes no part has 0, or NaN."""
        prices, (period,), live = reading.prices, self._run.periods, self._live
        load = period.values("demand", period.buses) - period.info.shunts_in_demand
        for name, values in zip(BY_BUS, [*map(prices.by_bus.__getitem__, BY_BUS[:-1]), load]):
            numbers[name][n, live["buses"]] = values + 0.0  # no negative zeros
        numbers["cost"][n], numbers["degenerate"][n] = prices.solution.cost, prices.degenerate
        if self._job.sampled:
            found = {"binding": (live["flow_mw"], prices.lines.shadow_price > 0)}
        else:
            found = {
                "p_mw": (live["p_mw"], period.values("p", period.units)),
                "link_flow_mw": (live["link_flow_mw"], period.values("link_flow", self._links)),
            }
            if "flow" in period.info.names and period.block.component("flow") is not None:
                found["flow_mw"] = live["flow_mw"], period.values("flow", period.branches)
        for name, (at, values) in found.items():
            line = numbers[name][n]
            line[:] = 0.0
            line[at] = values + 0.0

    def _report(self, reading: Reading, caught: list[warnings.WarningMessage]) -> SolveReport:
        kinds: dict[str, type[Warning] | None] = dict(reading.notes)
        kinds |= {str(w.message): w.category for w in caught if issubclass(w.category, UserWarning)}
        # Degeneracy has a column of its own.
        notes = [text for text in kinds if kinds[text] is not errors.DegeneracyWarning]
        report = SolveReport(SOLVED, notes, [text for text in notes if kinds[text]])
        if self._job.names_limits:
            report.limits = self._limits(reading.prices.sensitivities)
        if not self._job.sampled:
            report.binding = binding_at(reading.prices, self._run.periods[0].branches)
        return report

    def _limits(self, sensitivities: Sensitivities) -> list[str]:
        """Name the limits that have a multiplier."""
        found = [
            (is_row, int(n), bool(side.dual[n] < 0))
            for is_row, side in ((True, sensitivities.kkt.rows), (False, sensitivities.kkt.columns))
            for n in np.flatnonzero((side.sign != 0) & (abs(side.dual) > 1e-6))
        ]
        for limit in set(found) - self._words.keys():
            self._words[limit] = sensitivities.describe([limit])
        return [self._words[limit] for limit in found]
