"""Linear, mixed-integer and small quadratic programs, by HiGHS."""

from __future__ import annotations

import os
from importlib.metadata import version

import highspy
import numpy as np
import scipy.sparse as sp

from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.errors import InfeasibleError, SolverError, UnboundedError, UsageError
from lmp_pyomo.memory import return_freed_memory
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.backends.interrupts import LARGE, gets_signals, in_thread
from lmp_pyomo.solvers.backends.options import limited, refusal, typed_like, warn_ignored
from lmp_pyomo.solvers.scaled_problem import Deadline, Options, ScaledProblem, SolverOutput
from lmp_pyomo.sparsity import Submatrix, same

BACKEND = Backend(
    "HiGHS",
    version("highspy"),
    solves="convex",
    integers="linear",
    takes_matrices=True,
    finds_vertex=True,
    rough_on_quadratics=True,
    time_limit="time_limit",
)
# Entries of a linear program. The simplex method solves a smaller grid in under a second, and a
# thread would add 70% to its run on 1354_pegase.
LONG = 5 * LARGE
HUGE = 30 * LARGE  # entries; an instance that has solved more holds hundreds of MB
_NO_MATRIX = sp.csc_array((0, 0))
_STATUS = highspy.HighsModelStatus
_MOST_THREADS = 1024  # HiGHS takes any number, and ends the process if it cannot start them
_LOGS = ("output_flag", "log_to_console", "log_file")


def end_threads() -> None:
    """End the workers that HiGHS keeps for the calling thread. Its next run starts new ones."""
    highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    # A child would wait for ever for workers that only its parent has.
    os.register_at_fork(before=end_threads)


class Highs:
    """Runs HiGHS. While its rows and columns stay, an LP starts from the last basis."""

    def __init__(self) -> None:
        self._highs: highspy.Highs | None = None
        self._basis: highspy.HighsBasis | None = None  # all that is kept of a huge program
        self._matrix = _NO_MATRIX
        self._part: Submatrix | None = None
        self._columns: tuple[np.ndarray, ...] = ()  # the costs and bounds that HiGHS has

    def basis(self, problem: ScaledProblem) -> highspy.HighsBasis | None:
        """Return the optimal basis of a problem, if that was the last one solved."""
        if self._matrix is not problem.quadratic.matrix:
            return None
        return self._highs.getBasis() if self._highs else self._basis

    def solve(
        self, problem: ScaledProblem, deadline: Deadline, options: Options, crash: bool = False
    ) -> SolverOutput:
        """Solve the problem. `crash` starts a new LP from a guess at its optimal basis."""
        form, highs, basis = problem.quadratic, self._highs, self._basis
        plain = problem.is_linear and not problem.integer.any()
        alike = plain and problem.part is self._part
        unchanged = self._matrix.shape == form.matrix.shape and all(
            same(getattr(self._matrix, name), getattr(form.matrix, name))
            for name in ("data", "indices", "indptr")
        )
        self._highs = self._basis = None  # until this solve has succeeded
        if highs is not None and plain and unchanged:
            rows, columns = (np.arange(size, dtype=np.int32) for size in form.matrix.shape)
            cost, lower, upper = self._columns  # a change costs HiGHS time even if it is none
            if not same(cost, form.cost):
                highs.changeColsCost(len(columns), columns, form.cost)
            if not (same(lower, problem.lower) and same(upper, problem.upper)):
                highs.changeColsBounds(len(columns), columns, problem.lower, problem.upper)
            highs.changeRowsBounds(len(rows), rows, form.row_lower, form.row_upper)
        else:
            basis = highs.getBasis() if highs is not None and alike else basis
            highs = _loaded(problem, options)
            if basis is not None and (alike or (plain and unchanged)):
                start_from(highs, basis)
            elif crash:
                _crash(highs, problem)
        deadline = limited(deadline, BACKEND, options)
        # The limit counts every run of an instance.
        highs.setOptionValue(BACKEND.time_limit, highs.getRunTime() + deadline.left())
        answer = _run(highs, problem, deadline, options)
        self._matrix, self._part = form.matrix, problem.part
        self._columns = form.cost, problem.lower, problem.upper
        if form.matrix.nnz > HUGE:
            self._basis = highs.getBasis() if plain else None
            del highs
            return_freed_memory()
        elif plain:
            self._highs = highs
        return answer


def _loaded(problem: ScaledProblem, options: Options) -> highspy.Highs:
    form, highs = problem.quadratic, highspy.Highs()
    rows, columns = form.matrix.shape
    defaults = {
        "output_flag": False,
        "primal_feasibility_tolerance": 1e-8,
        "qp_iteration_limit": 2000,  # past this the active set is cycling
        "qp_regularization_value": 1e-10,  # it stays in the duals
    }
    for name, value in defaults.items():
        highs.setOptionValue(name, value)
    if problem.integer.any():
        _limit_effort(highs, problem)
    if options:
        _configure(highs, options)
    hessian, matrix = sp.tril(form.hessian, format="csc"), form.matrix
    highs.passModel(
        *(columns, rows, matrix.nnz, hessian.nnz),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.HessianFormat.kTriangular),
        int(highspy.ObjSense.kMinimize),
        _constant_cost(problem) if problem.integer.any() else 0.0,  # a gap is a share of it all
        *(form.cost, problem.lower, problem.upper, form.row_lower, form.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data),
        *(hessian.indptr, hessian.indices, hessian.data),
        problem.integer.astype(np.int32),
    )
    if (start := problem.effort.start) is not None:
        highs.setSolution(len(start), np.flatnonzero(problem.integer).astype(np.int32), start)
    return highs


def _constant_cost(problem: ScaledProblem) -> float:
    return float(problem.arrays.values(problem.held)[:FIRST].sum() * problem.cost_scale)


def _limit_effort(highs: highspy.Highs, problem: ScaledProblem) -> None:
    effort = problem.effort
    highs.setOptionValue("mip_rel_gap", max(effort.gap, 1e-9))
    highs.setOptionValue("objective_target", effort.target * problem.cost_scale)
    if effort.nodes is not None:
        highs.setOptionValue("mip_max_nodes", effort.nodes)
    if (report := effort.report) is not None:
        highs.cbMipInterrupt.subscribe(lambda event: report(event.data_out.mip_gap))


def _set(highs: highspy.Highs, name: str, value: object) -> bool:
    """Set an option, and return whether HiGHS took it."""
    try:
        known = highs.getOptionValue(name)[1]
        if isinstance(known, str) and isinstance(value, bool):
            value = "on" if value else "off"
        status = highs.setOptionValue(name, typed_like(known, value))
    except TypeError:
        raise refusal("HiGHS", name, value) from None
    if name == "threads" and highs.getOptionValue(name)[1] > _MOST_THREADS:
        raise refusal("HiGHS", name, value, f"; the most is {_MOST_THREADS}")
    return bool(status != highspy.HighsStatus.kError)


def for_pyomo(options: Options) -> Options:
    """The options that HiGHS takes. Pyomo's interfaces to it drop the others without a word."""
    taken = {}
    for name, value in options.items():
        highs = highspy.Highs()
        highs.silent()
        if _set(highs, name, value):
            taken[name] = highs.getOptionValue(name)[1]
        else:
            warn_ignored(f"The option {name}={value!r}", "HiGHS does not take it")
    if "threads" in taken:
        end_threads()
    return taken


def _configure(highs: highspy.Highs, options: Options) -> None:
    if isinstance(log := options.get("log_file"), str) and log:
        try:  # HiGHS would go on without a word
            open(log, "a").close()
        except (OSError, ValueError) as error:
            raise refusal("HiGHS", "log_file", log, "; that file cannot be written") from error
    # The log is turned on last, or HiGHS would print its own refusals.
    for name in sorted(options, key=lambda name: name == "output_flag"):
        if not _set(highs, name, options[name]):
            raise refusal("HiGHS", name, options[name])
    if "output_flag" not in options and any(map(options.get, _LOGS)):  # else these do nothing
        _set(highs, "log_to_console", options.get("log_to_console", False))
        highs.setOptionValue("output_flag", True)


def _crash(highs: highspy.Highs, problem: ScaledProblem) -> None:
    """Start with every unbounded column and the slack of every inequality in the basis.

    Nearly all of them end there. On a grid that takes a hundred steps in place of ten thousand.
    """
    form, basis = problem.quadratic, highspy.HighsBasis()
    status = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], object)
    unbounded = np.isinf(problem.lower) & np.isinf(problem.upper)
    basis.col_status = status[unbounded.astype(int)].tolist()
    basis.row_status = status[(form.row_lower < form.row_upper).astype(int)].tolist()
    basis.alien = True  # HiGHS makes up the count and the rank
    start_from(highs, basis)


def start_from(highs: highspy.Highs, basis: highspy.HighsBasis) -> None:
    highs.setBasis(basis)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # exact weights take a solve a row


def start(highs: highspy.Highs, long: bool) -> None:
    """Run HiGHS, in a thread that Ctrl-C can stop if the run may be `long`. A thread is slow."""

    def apart() -> None:
        highs.run()
        end_threads()  # on Windows, leaving that to the thread's end can hang

    def stop() -> None:
        highs.cancelSolve()
        highs.HandleUserInterrupt = True  # no sooner: it calls Python at every iteration

    if long and gets_signals():
        in_thread(apart, stop)
    elif highs.run() == highspy.HighsStatus.kError and highs.getOptionValue("threads")[1]:
        end_threads()  # HiGHS refuses any number of threads but that of its first run
        highs.run()


def _run(
    highs: highspy.Highs, problem: ScaledProblem, deadline: Deadline, options: Options
) -> SolverOutput:
    columns = len(problem.free)
    large = LONG if problem.is_linear else LARGE
    long = problem.quadratic.matrix.nnz > large or bool(problem.integer.any())
    long |= not options.keys().isdisjoint(("solver", *_LOGS))
    start(highs, long)
    if highs.getModelStatus() == _STATUS.kUnboundedOrInfeasible:
        highs.changeColsCost(columns, np.arange(columns), np.zeros(columns))
        start(highs, long)
        if highs.getModelStatus() == _STATUS.kOptimal:
            raise UnboundedError(BACKEND.label)
    status = highs.getModelStatus()
    is_enough = status in (_STATUS.kObjectiveTarget, _STATUS.kTimeLimit) and problem.effort.settles
    is_enough |= status == _STATUS.kSolutionLimit and problem.effort.nodes is not None
    is_enough = (
        is_enough and highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    )
    if status == _STATUS.kOptimal or is_enough:
        solution, gap = highs.getSolution(), 0.0
        if problem.integer.any():
            gap = highs.getInfo().objective_function_value - highs.getInfo().mip_dual_bound
        return problem.answer(solution.col_value, solution.row_dual, gap)
    if status == _STATUS.kTimeLimit:
        raise deadline.error()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        raise InfeasibleError(BACKEND.label)
    if status == _STATUS.kUnbounded:
        raise UnboundedError(BACKEND.label)
    if status == _STATUS.kNotset and options:
        raise UsageError(f"HiGHS cannot run with the options {options}")
    deadline.left()
    raise SolverError(f"{BACKEND.label} stopped with status '{highs.modelStatusToString(status)}'")
