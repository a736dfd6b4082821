"""Nonlinear programs, by the Ipopt inside the CasADi wheel."""

from __future__ import annotations

import hashlib
import io
import os
import threading
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import lru_cache, partial

import casadi as ca
import numpy as np
import scipy.sparse as sp

from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.errors import ConvergenceError, InfeasibleError, SolverError, UnboundedError
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.solvers.backends.interrupts import interrupt_kept
from lmp_pyomo.solvers.backends.ipopt_options import CPU, IPOPT, WALL, defaults, refuse_culprit
from lmp_pyomo.solvers.backends.options import limited
from lmp_pyomo.solvers.scaled_problem import Deadline, Options, ScaledProblem, SolverOutput

BACKEND = replace(IPOPT, name="Ipopt in CasADi", version=ca.__version__)

# Three times as quick on grids. Ipopt's own defaults are the second try.
QUICK = {
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "fast_step_computation": "yes",
    "mu_init": 10.0,
    "mu_allow_fast_monotone_decrease": "no",
    "barrier_tol_factor": 100.0,
    "constr_mult_init_max": 0.0,
    "max_iter": 300,
}
# For equations alone. Full Newton steps reach a solution in about ten, or never.
FULL_STEPS = {"max_iter": 15, "accept_every_trial_step": "yes"}
# The check of inputs prints a warning where equations outnumber variables.
_QUIET = dict.fromkeys(["print_time", "show_eval_warnings", "error_on_fail", "inputs_check"], False)
_LEAN = {"calc_lam_p": False, "no_nlp_grad": True, "calc_multipliers": False}
_BROKEN = ("Invalid_Option", "Unrecoverable_Exception", "Insufficient_Memory", "Internal_Error")

_MUTING = threading.Lock()  # two threads that swap sys.stdout could leave it swapped
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_MUTING.acquire, after_in_parent=_MUTING.release, after_in_child=_MUTING.release
    )


def _sparse(matrix: sp.sparray) -> ca.DM:
    matrix = sp.csc_array(matrix)
    matrix.sum_duplicates()
    return ca.DM(_sparsity(matrix), matrix.data.tolist())


def _sparsity(matrix: sp.csc_array) -> ca.Sparsity:
    return ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())


def _gather(
    shape: tuple[int, int],
    rows: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    values: ca.MX,
) -> ca.MX:
    """A sparse matrix that sums `weights * values` at (rows, columns), but for zero weights."""
    kept = np.flatnonzero(weights)
    places, target = np.unique(columns[kept] * shape[0] + rows[kept], return_inverse=True)
    where = places % shape[0], places // shape[0]
    pattern = _sparsity(sp.csc_array((np.ones(len(places)), where), shape=shape))
    adding = sp.csc_array((weights[kept], (target, kept)), shape=(len(places), len(weights)))
    return ca.MX(pattern, ca.densify(_sparse(adding) @ values))


def _functions(problem: ScaledProblem) -> tuple[dict[str, ca.MX], dict[str, ca.Function]]:
    """The problem and its derivatives. Held columns are parameters; constants go in the bounds."""
    arrays, size, height = problem.arrays, len(problem.free), len(problem.rows)
    x, held = ca.MX.sym("x", size), ca.MX.sym("held", len(problem.held))
    cost_weight, duals = ca.MX.sym("weight"), ca.MX.sym("duals", height)

    # Here the objective is row 0 and the constraints follow; what is not in play has weight 0.
    row, row_weight = np.zeros(len(arrays.constant), dtype=int), np.zeros(len(arrays.constant))
    row[problem.rows], row_weight[problem.rows] = np.arange(height) + 1, problem.row_scale
    row_weight[:FIRST] = problem.cost_scale
    column, weight = np.zeros(len(problem.held), dtype=int), np.zeros(len(problem.held))
    column[problem.free], weight[problem.free] = np.arange(size), problem.scale
    spread = sp.csc_array((problem.scale, (problem.free, np.arange(size))), (len(weight), size))
    whole, linear = held + _sparse(spread) @ x, arrays.linear.tocoo()

    def entries(order: int, wanted: np.ndarray) -> tuple[ca.MX | np.ndarray, ...]:
        batches = [batch.within(wanted) for batch in arrays.batches if wanted[batch.rows].any()]
        values = [batch.symbolic(order, whole) for batch in batches]
        where = [batch.entries(order) for batch in batches]
        where.append([np.zeros(0, dtype=int)] * (order + 1))
        return ca.vertcat(ca.MX(0, 1), *values), *map(np.concatenate, zip(*where))

    def value_and_slopes(wanted: np.ndarray, count: int) -> tuple[ca.MX, ca.MX]:
        at, weighed = (row - 1).clip(min=0), row_weight * wanted
        pick = sp.csr_array((weighed, (at * wanted, np.arange(len(row)))), (count + 1, len(row)))
        pick = pick[:count]
        pick.eliminate_zeros()
        values, rows = entries(0, wanted)
        total = _sparse(pick @ arrays.linear) @ whole + _sparse(pick[:, rows]) @ values
        values, rows, columns = entries(1, wanted)
        kept = wanted[linear.row] & (weight[linear.col] > 0)
        values = ca.vertcat(values, linear.data[kept])
        rows, columns = np.append(rows, linear.row[kept]), np.append(columns, linear.col[kept])
        weights = weighed[rows] * weight[columns]
        return ca.densify(total), _gather((count, size), at[rows], column[columns], weights, values)

    # Apart, as Ipopt asks for the cost and for the constraints one at a time.
    cost, gradient = value_and_slopes(np.arange(len(row)) < FIRST, 1)
    constraints, jacobian = value_and_slopes(row > 0, height)
    gradient = ca.densify(gradient.T)

    hessian = ca.MX(size, size)
    if not problem.is_square:  # Newton's step for equations does not depend on it
        values, rows, first, second = entries(2, row_weight > 0)
        first, second, weights = column[first], column[second], weight[first] * weight[second]
        if len(rows):
            values = values * ca.vec(ca.vertcat(cost_weight, duals)[row[rows].tolist()])
        weights *= row_weight[rows] * (first <= second)
        hessian = _gather((size, size), first, second, weights, values)

    return {"x": x, "p": held, "f": cost, "g": constraints}, {
        "grad_f": ca.Function("grad_f", [x, held], [cost, gradient]),
        "jac_g": ca.Function("jac_g", [x, held], [constraints, jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, held, cost_weight, duals], [hessian]),
    }


def _signature(problem: ScaledProblem) -> bytes:
    arrays = problem.arrays
    parts = [problem.free, problem.rows, problem.row_scale, arrays.linear.data]
    parts += [problem.scale, np.array(problem.cost_scale)]
    parts += [np.array(problem.is_square), *(batch.constants for batch in arrays.batches)]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()


def _solver(nlp: dict[str, ca.MX], derivatives: Options, options: Options) -> ca.Function:
    settings = {"print_level": 0, "sb": "yes", "option_file_name": ""} | options
    return ca.nlpsol("ipopt", "ipopt", nlp, {"ipopt": settings} | _QUIET | _LEAN | derivatives)


def _works(options: Options, solving: bool = True) -> bool:
    """Try options on a tiny problem. Ipopt loads libraries only when it is `solving`."""
    x, muted = ca.MX.sym("x", 2), io.StringIO()
    with _MUTING, redirect_stdout(muted), redirect_stderr(muted), interrupt_kept():
        try:
            solver = _solver({"x": x, "f": ca.sumsqr(x), "g": ca.sum1(x)}, {}, options)
            if solving:
                solver(lbg=1, ubg=1)
        except RuntimeError:
            return False
    return not (solving and solver.stats()["return_status"] in _BROKEN)


@lru_cache
def _refuse_wrong(*options: tuple[str, object]) -> None:
    """Try options before the solve, in silence, as Ipopt prints refusals at any print_level."""
    refuse_culprit(BACKEND.label, dict(options), partial(_works, solving=False))


class Ipopt:
    """Runs Ipopt, and keeps its CasADi functions while only bounds and fixed values change."""

    def __init__(self) -> None:
        self._signature = b""

    def solve_quickly(
        self, problem: ScaledProblem, deadline: Deadline, options: Options
    ) -> SolverOutput:
        """Solve with the quick settings, and start unset variables midway between near bounds.

        That saves steps on a grid, but an edit may make it a poor start, so no failure is final.
        """
        options = defaults(problem) | QUICK | (FULL_STEPS if problem.is_square else {}) | options
        arrays = problem.arrays
        near = arrays.unset & (arrays.lower + 100 * problem.magnitude >= arrays.upper)
        near &= mask_of(len(near), problem.free)
        if not near.any():
            return self.solve(problem, deadline, options)
        start = np.add(arrays.lower, arrays.upper, out=2 * arrays.start, where=near) / 2
        try:
            return self.solve(problem.moved_to(replace(arrays, start=start)), deadline, options)
        except (InfeasibleError, UnboundedError) as error:
            raise SolverError(f"{error} failed from the middle of the bounds") from error

    def solve(self, problem: ScaledProblem, deadline: Deadline, options: Options) -> SolverOutput:
        signature = _signature(problem)
        if signature != self._signature:
            self._signature, self._functions = signature, _functions(problem)
        nlp, derivatives = self._functions
        _refuse_wrong(*options.items())
        lower, upper = problem.row_bounds(problem.arrays.constant)
        deadline = limited(deadline, BACKEND, options)
        try:
            with interrupt_kept(mute=True):
                solver = _solver(nlp, derivatives, options | {WALL: deadline.left()})
                found = solver(
                    x0=problem.arrays.start[problem.free] / problem.scale,
                    p=problem.held,
                    lbx=problem.lower,
                    ubx=problem.upper,
                    lbg=lower,
                    ubg=upper,
                )
        except RuntimeError as error:
            refuse_culprit(BACKEND.label, options, _works)
            raise SolverError(
                f"{BACKEND.label} failed: {str(error).strip().splitlines()[-1]}"
            ) from error

        status = solver.stats()["return_status"]
        if solver.stats()["success"] or status == "Search_Direction_Becomes_Too_Small":
            return problem.answer(found["x"].full(), -found["lam_g"].full())
        if status == "Maximum_WallTime_Exceeded":
            raise deadline.error()
        if status == "Maximum_CpuTime_Exceeded":
            raise limited(Deadline(), BACKEND, options, CPU).error()
        if status == "Infeasible_Problem_Detected":
            raise InfeasibleError(BACKEND.label)
        if status == "Diverging_Iterates":
            raise UnboundedError(BACKEND.label)
        if status == "NonIpopt_Exception_Thrown":  # how CasADi reports any signal that raises
            raise KeyboardInterrupt
        if status in _BROKEN:
            refuse_culprit(BACKEND.label, options, _works)
            raise SolverError(f"{BACKEND.label} stopped with status '{status}'")
        raise ConvergenceError(f"not converged: {BACKEND.label} stopped with status '{status}'")
