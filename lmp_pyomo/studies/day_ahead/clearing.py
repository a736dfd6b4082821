"""Commit and dispatch the model of a day, and find its prices under each rule."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from lmp_pyomo.clearing.options import Settings
from lmp_pyomo.clearing.row_generation import is_lazy, solve_with_lazy_rows
from lmp_pyomo.clearing.run import Cleared, Run
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.tables import domains
from lmp_pyomo.errors import ConvergenceError, InfeasibleError, LmpWarning, UsageError
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.solution_notes import solution_notes
from lmp_pyomo.solvers.branch_and_bound import GAP, Goal
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.selection import solves_matrices
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Contradiction, Solver
from lmp_pyomo.solving import method_of
from lmp_pyomo.studies.day_ahead.building import has_file, periods_of
from lmp_pyomo.studies.day_ahead.convex_hull import ConvexHull, refuse_without_hull
from lmp_pyomo.studies.day_ahead.cuts import add_cuts
from lmp_pyomo.studies.day_ahead.dc_stand_in import with_dc_grid
from lmp_pyomo.studies.day_ahead.diagnosis import why_infeasible
from lmp_pyomo.studies.day_ahead.progress import Progress
from lmp_pyomo.studies.day_ahead.rules import Prices, Rule


@dataclass
class Schedule:
    """The values of all the variables of a day, in the model's order, and how they were found."""

    values: np.ndarray
    bound: float  # on the cost of any schedule, in $; NaN if there is none
    gap: float  # of the search for a commitment
    notes: list[Note] = field(default_factory=list)


def variables_of(model: pyo.Block) -> list[VarData]:
    """Return every variable of a model, in an order that is the same each time it is built."""
    components = model.component_objects(pyo.Var)
    return [v for component in components for v in pyomo_access.members(component).values()]


class Clearing:
    """Clears the model of a day. After `commit` or `adopt`, the model holds `schedule`."""

    schedule: Schedule
    dispatch: Cleared  # the solve with the integer variables fixed

    def __init__(self, model: pyo.ConcreteModel, settings: Settings, progress: Progress) -> None:
        self.model, self.blocks, self.progress = model, periods_of(model), progress
        self.method, self._deadline = method_of(self.blocks[0]), Deadline(settings.time_limit)
        self.run = Run(self.blocks, settings, self._deadline)
        self._variables = every = variables_of(model)
        groups = (at.tolist() for _, at in domains(every) if every[at[0]].is_integer())
        self._integers = [n for at in groups for n in at if not every[n].fixed]
        self._signature = ""

    @property
    def has_integers(self) -> bool:
        return bool(self._integers)

    def check_rule(self, rule: Rule) -> None:
        """Refuse, before any long work, a rule that this model does not allow."""
        if rule == "convex_hull" and self.has_integers:
            refuse_without_hull(self.method, lambda: self._searcher.compiled)

    def commit(self, mip_gap: float) -> None:
        """Find the cheapest commitment, to within the share `mip_gap`, and dispatch it."""
        goal = Goal(mip_gap, self._deadline, lambda gap: self.progress(_searching(gap)))
        first, notes = self._search(goal) if self.has_integers else (None, [])
        with self._deadline.suspended() if first else nullcontext():
            self._dispatch()
        solution = self.dispatch.solution
        gap, bound = 0.0, solution.cost
        if first is not None and first.integers is not None:
            gap, bound = first.integers.gap, min(goal.bound, solution.cost)
            bound = bound if self.method.lossless else np.nan
            first.integers = None  # the notes on the search are made here
            notes += _notes_on_gap(gap, mip_gap, self.run.settings.time_limit)
        notes += solution_notes(first or solution)
        self._keep(Schedule(pyomo_access.values(self._variables), bound, gap, notes))

    def adopt(self, schedule: Schedule) -> None:
        """Take a schedule that was found for a model with the same data."""
        self._write(schedule.values)
        with self._deadline.suspended():
            self._dispatch()
        self._write(schedule.values)
        self._keep(schedule)

    def _keep(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self._estimates = [dict(period.info.estimates) for period in self.run.periods]

    def _write(self, values: np.ndarray) -> None:
        """Give the variables that are not fixed these values."""
        numbers = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
        for variable, number in zip(self._variables, numbers, strict=True):
            if not variable.fixed:
                variable.set_value(number, skip_validation=True)

    @cached_property
    def _searcher(self) -> Solver:
        """The solver for the commitment and its convex hull. It has cuts, and no damping."""
        solver = self.run.solver_for(
            with_dc_grid(self.model) if self.method.reactive else self.model
        )
        if solves_matrices(self.run.settings.solver):  # any other would read the model itself
            self._cuts = add_cuts(solver)
        return solver

    def _caught_up(self, solver: Solver) -> Solver:
        """Give a solver the rows that another one has made on demand."""
        if any(map(is_lazy, self.blocks)):
            solver.add(list(self.model.component_data_objects(pyo.Constraint, active=True)))
        return solver

    def _search(self, goal: Goal) -> tuple[Solution, list[Note]]:
        """Choose the integer variables on a lossless DC grid, and leave them in the model."""
        self.progress(_searching(np.inf))
        for period in () if self.method.reactive else self.run.periods:
            period.estimate(**{name: 0 * mw for name, mw in period.info.estimates.items()})
        solver, notes = self._searcher, []
        model = solver.compiled.model
        blocks = [] if self.method.reactive else self.blocks
        try:
            if any(map(is_lazy, blocks)):  # most of those rows show in the far quicker relaxation
                solver.relaxes_integers = True
                solve_with_lazy_rows(solver, blocks)
            solver.relaxes_integers, solver.goal = False, goal
            solution = solve_with_lazy_rows(solver, blocks)
        except Contradiction as error:
            raise InfeasibleError(str(error)) from None
        except InfeasibleError:
            message = why_infeasible(periods_of(model), self.run.solver_for)
            raise InfeasibleError(message) from None
        finally:
            solver.relaxes_integers, solver.goal = False, None
        for n in self._integers if model is not self.model else ():
            self._variables[n].set_value(model.find_component(self._variables[n]).value)
        self.run.solvers[solution.solver] = None
        if not self.method.lossless:
            text = "The commitment, and its gap, come from the lossless DC model. The dispatch and "
            notes.append(Note(f"{text}the prices are those of {self.method.name}."))
        if solver.compiled.degree() == 2:
            text = "The commitment is chosen on tangents to the quadratic costs. Its gap, the "
            notes.append(Note(f"{text}dispatch and the prices are those of the true costs."))
        return solution, notes

    def _dispatch(self) -> None:
        self.progress("dispatching")
        chosen = [self._variables[n] for n in self._integers]
        held = [(v, round(v.value)) for v in chosen if v.value is not None]
        try:
            with _fixing(held + self._idle()), self._idle_units_off_the_grid():
                self.dispatch = self._drive()
        except (InfeasibleError, ConvergenceError) as error:
            if self.has_integers and not self.method.lossless:
                error.args = (
                    f"{self.method.name} cannot dispatch the commitment that the lossless DC model "
                    f"chose: {error}. To commit more, add a reserve requirement that covers the "
                    "losses, or set must_run",
                )
            raise

    def _drive(self) -> Cleared:
        self.run.clearings.clear()
        return self.method.driver(self.run, self.run.settings.options)

    def _off(self, block: pyo.Block) -> list[int]:
        """Return the generators that the schedule has off in a period."""
        states = block.on.items() if has_file(block, "commitment") else ()
        return [g for g, on in states if on.value is not None and on.value < 0.5]

    def _idle(self) -> list[tuple[VarData, float]]:
        """Return the variables of the generators that are off, each with the value 0."""
        names = ["on", "p", "q"] if model_info(self.blocks[0]).reactive else ["on", "p"]
        return [(m.component(n)[g], 0) for m in self.blocks for g in self._off(m) for n in names]

    @contextmanager
    def _idle_units_off_the_grid(self) -> Iterator[None]:
        """Within, a generator that is off holds no voltage and takes no slack in a power flow."""
        infos = [model_info(m) for m in self.blocks if self.method.power_flow]
        grids = [info.grid for info in infos]
        for m, info in zip(self.blocks, infos):
            info.grid, off = copy(info.grid), info.grid.units.index.isin(self._off(m))
            units = info.grid.units.assign(holds_voltage=info.grid.holds_voltage & ~off)
            units.loc[off, ["pmax_mw", "q_mvar", "qmin_mvar", "qmax_mvar"]] = 0.0
            info.grid.units = units
        try:
            yield
        finally:
            for info, grid in zip(infos, grids):
                info.grid = grid

    def prices(self, rule: Rule) -> Prices:
        """Return the prices under a rule, and leave the schedule in the model."""
        self._restore()
        if self._signature and self._signature != _signature(self.model):
            raise UsageError(
                "the model has been changed since this day was cleared, so the schedule no longer "
                "belongs to it. Call day_ahead again, with pricing="
            )
        self.check_rule(rule)
        self.progress(f"pricing by {rule}")
        try:
            found = self._prices(rule)
        finally:
            self.run.relax_integers(False)
            self._restore()
        if self.run.settings.from_built_model:
            self._signature = _signature(self.model)
        return found

    def _prices(self, rule: Rule) -> Prices:
        if rule == "convex_hull" and self.has_integers:
            self._deadline.restart()
            searcher = self._caught_up(self._searcher)
            return ConvexHull(searcher, self.blocks, self._deadline, self.progress).prices()
        solver, solution = self._caught_up(self.run.compile()), self.dispatch.solution
        with self._deadline.suspended():
            if rule != "fixed" and self.has_integers:
                self.run.relax_integers(True)
                held = self._idle() if rule == "relaxed_online" else []
                with self._idle_units_off_the_grid(), _fixing(held):
                    solution = self._drive().solution
            elif len(solution.y) < len(solver.compiled.constraints):  # another rule has added rows
                self._dispatch()
                solution = self.dispatch.solution
        self._restore()
        arrays = replace(solution.arrays, start=solution.x)
        arrays = solver.compiled.arrays() if self.has_integers else arrays  # with nothing held
        return Prices(rule, solution, arrays, solver.integer_columns, solution.cost)

    def _restore(self) -> None:
        if self.has_integers or self._signature:
            self._write(self.schedule.values)
        for period, estimates in zip(self.run.periods, self._estimates):
            period.estimate(**estimates)


@contextmanager
def _fixing(values: list[tuple[VarData, float]]) -> Iterator[None]:
    """Within, the variables are fixed at these values, unless the user has fixed them."""
    free = [(variable, value) for variable, value in values if not variable.fixed]
    try:
        for variable, value in free:
            variable.fix(value, skip_validation=True)
        yield
    finally:
        for variable, _ in free:
            variable.unfix()


def _signature(model: pyo.Block) -> str:
    """Hash all the numbers that a solver would get from a model."""
    compiled, digest = CompiledModel(model), hashlib.sha256()
    arrays = compiled.arrays()
    numbers = [arrays.linear.data, arrays.linear.indices, arrays.constant, arrays.row_lower]
    numbers += [arrays.row_upper, arrays.lower, arrays.upper]
    numbers += [at for domain, at in domains(compiled.variables) if domain.isdiscrete()]
    for values in (*numbers, *(batch.constants for batch in arrays.batches)):
        digest.update(np.ascontiguousarray(values).tobytes())
    return digest.hexdigest()


def _searching(gap: float) -> str:
    return f"committing, gap {gap:.2%}" if np.isfinite(gap) else "committing"


def _notes_on_gap(gap: float, mip_gap: float, time_limit: float | None) -> list[Note]:
    if gap <= 10 * GAP:
        return []
    found = f"within {gap:.3%} of the cheapest" if np.isfinite(gap) else "of unknown gap"
    if gap <= mip_gap * (1 + 1e-6) + GAP:
        return [
            Note(
                f"The commitment is {found}. Another schedule that is as close may have different "
                "prices under the rule fixed."
            )
        ]
    why = "The search stopped" if time_limit is None else f"time_limit={time_limit:g} ran out"
    text = f"{why} before the gap fell to mip_gap={mip_gap:g}. The schedule is the best found, "
    return [Note(f"{text}{found}.", LmpWarning)]
