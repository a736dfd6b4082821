"""Convex quadratic programs, by Clarabel's interior-point method."""

from __future__ import annotations

import os
import threading
from importlib.metadata import version

import clarabel
import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import InfeasibleError, SolverError, UnboundedError, UsageError
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.backends.interrupts import LARGE, gets_signals, in_thread
from lmp_pyomo.solvers.backends.options import limited, refusal, typed_like
from lmp_pyomo.solvers.scaled_problem import (
    Deadline,
    Options,
    Quadratic,
    ScaledProblem,
    SolverOutput,
)

BACKEND = Backend(
    "Clarabel",
    version("clarabel"),
    solves="convex",
    integers="refused",
    takes_matrices=True,
    time_limit="time_limit",
)
_IMPORTED_IN = os.getpid()


def solve(problem: ScaledProblem, deadline: Deadline, options: Options) -> SolverOutput:
    return problem.answer(
        *minimum(problem.quadratic, problem.lower, problem.upper, deadline, options)
    )


def solve_quickly(problem: ScaledProblem, deadline: Deadline) -> SolverOutput:
    """Solve without refining each step, which halves the time of a clearing of iterative-ac."""
    form, bounds = problem.quadratic, (problem.lower, problem.upper)
    return problem.answer(*minimum(form, *bounds, deadline, {}, refined=False))


def minimum(
    form: Quadratic,
    lower: np.ndarray,
    upper: np.ndarray,
    deadline: Deadline,
    options: Options,
    refined: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise with the columns between `lower` and `upper`; return them and the rows' duals."""
    matrix = sp.vstack([form.matrix, sp.eye_array(len(lower))], format="csr")
    lower, upper = np.append(form.row_lower, lower), np.append(form.row_upper, upper)
    equal = np.flatnonzero(lower == upper)
    below = np.flatnonzero((lower != upper) & np.isfinite(upper))
    above = np.flatnonzero((lower != upper) & np.isfinite(lower))
    rows = np.concatenate([equal, below, above])
    signs = np.repeat([1.0, -1.0], [len(equal) + len(below), len(above)])
    unit = float(np.median(abs(form.cost[form.cost != 0]))) if form.cost.any() else 1.0

    settings = _settings(options)
    settings.iterative_refinement_enable &= refined
    deadline = limited(deadline, BACKEND, options)
    settings.time_limit = deadline.left()
    data = (
        sp.csc_matrix(sp.triu(form.hessian) / unit),
        form.cost / unit,
        sp.csc_matrix(sp.diags_array(signs) @ matrix[rows]),
        signs * np.where(signs > 0, upper[rows], lower[rows]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(below) + len(above))],
    )
    try:
        solver = clarabel.DefaultSolver(*data, settings)
    except Exception as error:  # Clarabel has no error type of its own
        if options:
            raise UsageError(f"Clarabel does not take the options {options}: {error}") from error
        raise SolverError(f"{BACKEND.label} failed: {error}") from error
    if (matrix.nnz > LARGE or "max_iter" in options) and gets_signals():
        stopped = threading.Event()
        solver.set_termination_callback(lambda _: stopped.is_set())
        found = in_thread(solver.solve, stopped.set)
    else:
        found = solver.solve()

    status = str(found.status)
    if status.startswith("Almost"):  # which also replaces MaxTime, near enough to an end
        deadline.left()
    if status == "Solved" or (refined and status == "AlmostSolved"):  # the caller checks it
        duals = np.bincount(rows, -signs * np.array(found.z) * unit, len(lower))
        return np.array(found.x), duals[: len(form.row_lower)]
    if status == "MaxTime":
        raise deadline.error()
    if status == "PrimalInfeasible":
        raise InfeasibleError(BACKEND.label)
    if status == "DualInfeasible":
        raise UnboundedError(BACKEND.label)
    raise SolverError(f"{BACKEND.label} stopped with status '{status}'")


def _settings(options: Options) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = 1e-12, 1e-12, 1e-10
    for name, value in options.items():
        try:
            setattr(settings, name, typed_like(getattr(settings, name), value))
        except (AttributeError, TypeError, ValueError, OverflowError) as error:
            raise refusal("Clarabel", name, value) from error
    if os.getpid() != _IMPORTED_IN:  # after a fork, faer would wait for its parent's threads
        settings.max_threads = 1
    return settings
