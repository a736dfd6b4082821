"""One solve of a built model: its clearings, and the result of each of its periods."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable
from math import isnan
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import NumericValue

from lmp_pyomo.case.tables.storage_note import notes_on_storage
from lmp_pyomo.clearing.infeasibility import diagnose
from lmp_pyomo.clearing.options import Options, Settings
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.provenance import plain, provenance
from lmp_pyomo.clearing.row_generation import solve_with_lazy_rows
from lmp_pyomo.compiler.nonsmooth import advice_on_kinks
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    SolverError,
    SolverMissingError,
    TimeLimitError,
)
from lmp_pyomo.modeling.edit_checks import refuse_misleading_edits
from lmp_pyomo.modeling.model_info import usual_size
from lmp_pyomo.notes import Note, warn_of
from lmp_pyomo.pricing import lost_opportunity
from lmp_pyomo.pricing.extraction import Extraction
from lmp_pyomo.pricing.findings import Findings
from lmp_pyomo.pricing.prices import Prices
from lmp_pyomo.pricing.reports import Report, addon_reports
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Contradiction, Solver


class Cleared(NamedTuple):
    """What a method's driver returns: its last clearing, and its findings on each period."""

    solution: Solution
    findings: list[Findings]


class Reading(NamedTuple):
    """A period's prices, what its add-ons report, and every note on it."""

    prices: Prices
    report: Report
    notes: list[Note]


class Kept(Protocol):
    """What a driver keeps in a run, for a study's later solves."""

    def restart(self) -> None:
        """Forget whatever the earlier solves would tell the next."""


K = TypeVar("K", bound=Kept)


class Run:
    """Clears the model that holds `blocks`, its periods. A one-period model is its own Block."""

    def __init__(self, blocks: list[pyo.Block], settings: Settings, deadline: Deadline) -> None:
        self.model, self.settings, self.deadline = blocks[0].model(), settings, deadline
        self.periods = [Period(block, settings.reference) for block in blocks]
        self.solver: Solver | None = None  # made at the first clearing
        self.solvers: dict[str, None] = {}  # the names of those that were used, in order
        self.clearings: list[dict[str, float]] = []
        self.diagnoses = True  # whether the cause of an infeasibility is wanted
        # In a study, a loop leaves here where it ended, and the next period's starts from there.
        self.carries = False
        self.carried: object = None
        self._kept: dict[Hashable, Kept] = {}
        self._relaxes_integers = False
        for block in blocks:
            refuse_misleading_edits(block)
        self.follow_loads()

    def follow_loads(self) -> bool:
        """Let the add-ons catch up with a change of the loads. Return whether the model grew."""
        grown = [p for p in self.periods for addon in p.info.addons if addon.follow_loads(p.block)]
        for period in grown:
            period.readings.forget()
            self.solver = None
        return bool(grown)

    def kept(self, key: Hashable, make: Callable[[], K], renew: bool = False) -> K:
        """Return what is kept under a key. It is made the first time, or if `renew` is set."""
        if renew or key not in self._kept:
            self._kept[key] = make()
        return cast(K, self._kept[key])

    def restart(self) -> None:
        """Keep what is compiled, but let no earlier solve have a bearing on the next."""
        self.carried = None
        for one in [*self._kept.values(), *filter(None, [self.solver])]:
            one.restart()

    def solver_for(self, model: pyo.Block, penalty: NumericValue | float = 0.0) -> Solver:
        """Return the run's solver, compiled for its model or for a clone of it."""
        name, options = self.settings.solver, self.settings.solver_options
        solver = Solver(model, name, options, self.deadline, usual_size, penalty)
        solver.relaxes_integers = self._relaxes_integers
        return solver

    def relax_integers(self, relaxed: bool) -> None:
        """Say whether integer variables may take any value in their range from now on."""
        self._relaxes_integers = relaxed
        if self.solver:
            self.solver.relaxes_integers = relaxed

    def compile(self, penalty: NumericValue | float = 0.0) -> Solver:
        """Return the solver of the run's model. `penalty` counts when that is first compiled."""
        self.solver = self.solver or self.solver_for(self.model, penalty)
        return self.solver

    def clear(self, penalty: NumericValue | float = 0.0, explain: bool = True) -> Solution:
        """Solve the model as it stands. With `explain`, look for the cause of an infeasibility."""
        solver, blocks = self.compile(penalty), [period.block for period in self.periods]
        explain &= self.carried is None  # if that start fails, the study tries one from nothing
        try:
            solution = (self._diagnosed if explain else solve_with_lazy_rows)(solver, blocks)
        except (TimeLimitError, SolverMissingError):
            raise
        except (ConvergenceError, SolverError, InfeasibleError) as error:
            if explain and (advice := advice_on_kinks(solver.compiled)):
                error.args = (f"{error}. {advice}",)
            raise
        self.solvers[solution.solver] = None
        self.clearings.append({"cost": solution.cost})
        return solution

    def _diagnosed(self, solver: Solver, blocks: list[pyo.Block]) -> Solution:
        try:
            return solve_with_lazy_rows(solver, blocks)
        except Contradiction as error:
            raise InfeasibleError(str(error)) from None
        except (InfeasibleError, ConvergenceError) as error:
            if isinstance(error, InfeasibleError) and not self.diagnoses:
                raise InfeasibleError("infeasible") from None
            message = diagnose(blocks, self.solver_for, error)
            if self.clearings:
                message += f" (with losses, at clearing {len(self.clearings) + 1})"
            raise InfeasibleError(message) from None

    def history(self) -> pd.DataFrame:
        index = pd.RangeIndex(1, len(self.clearings) + 1, name="clearing")
        return pd.DataFrame(self.clearings, index=index)

    def read(self, cleared: Cleared, suffixes: bool = False) -> list[Reading]:
        """Read the prices and the notes of each period. With `suffixes`, store the duals too."""
        solution, found = cleared.solution, []
        if suffixes or any(period.info.addons for period in self.periods):
            solution.store_duals()  # the user, or an add-on's report, may read them
        for period, findings in zip(self.periods, cleared.findings, strict=True):
            prices = period.pricer.read(solution, period.weights, findings.markup)
            report = Report({}, [])
            if period.info.addons:
                report = next(addon_reports(solution, [period.block]))
            notes = prices.notes + report.notes
            if not solution.convex and not period.info.formulation.exact:
                notes.append(Note("The model is nonlinear, so this optimum may be only local."))
            found.append(Reading(prices, report, notes + period.notes_on_edits + findings.notes))
        return found

    def results(self, cleared: Cleared, started: float) -> list[Result]:
        """Make the result of each period, and raise its warnings.

        `started` is the `time.perf_counter()` at which the user asked.
        """
        readings = self.read(cleared, self.settings.from_built_model)
        return [
            self._result(*own, started) for own in zip(self.periods, readings, cleared.findings)
        ]

    def _result(
        self, period: Period, reading: Reading, findings: Findings, started: float
    ) -> Result:
        prices, solution, notes = reading.prices, reading.prices.solution, reading.notes
        read, tables = Extraction(prices, period.block, findings), reading.report.tables()
        if period.block is self.model:  # periods that are Blocks may be coupled by the stores
            notes += map(Note, notes_on_storage(period.grid.case))
        record = provenance(period.info, self.settings) | {"solvers": list(self.solvers)}
        if solution.integers is not None:
            gap = solution.integers.gap
            record["mip_gap"] = None if isnan(gap) else plain(gap)
            # The choices of one period among several cannot be judged alone.
            if self.solver and len(self.periods) == 1 and lost_opportunity.TABLE not in tables:
                found = lost_opportunity.lost_opportunity(prices.sensitivities, self.solver)
                tables[lost_opportunity.TABLE] = found
        record["seconds"] = time.perf_counter() - started
        warn_of(notes)
        return Result(
            period.cost(solution),
            **read.tables,
            history=self.history(),
            violations=findings.violations,
            notes=[note.text for note in notes],
            run=record,
            degenerate=prices.degenerate,
            tables=tables,
            _rents=read.rents,
            _solved_point=prices.sensitivities,
            _duals=read.duals,
            _has_integers=solution.integers is not None,
        )


Driver = Callable[[Run, Any], Cleared]  # its second argument is the method's own `Options`


def clear_once(run: Run, _: Options) -> Cleared:
    """The driver of a method whose model needs one solve and no estimates."""
    return Cleared(run.clear(), [Findings() for _ in run.periods])
