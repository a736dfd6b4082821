"""Linear, mixed-integer and small quadratic programs, by HiGHS."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from ..errors import InfeasibleError, SolverError, UnboundedError, UsageError
from .problem import Answer, Deadline, Options, Problem

NAME = f"HiGHS {version('highspy')}"
_STATUS = highspy.HighsModelStatus


class Highs:
    """While only costs and bounds change, an LP starts from the last solve's basis."""

    def __init__(self) -> None:
        self._highs: Any = None
        self._matrix = sp.csc_array((0, 0))

    def solve(
        self, problem: Problem, deadline: Deadline, options: Options, crash: bool = False
    ) -> Answer:
        form, highs = problem.quadratic, self._highs
        plain = not (form.hessian.nnz or problem.integer.any())
        same = self._matrix is form.matrix or (
            self._matrix.shape == form.matrix.shape and not (self._matrix != form.matrix).nnz
        )
        self._highs = None  # until this solve has succeeded
        if highs is not None and plain and same:
            rows, columns = (np.arange(size, dtype=np.int32) for size in form.matrix.shape)
            highs.changeColsCost(len(columns), columns, form.cost)
            highs.changeColsBounds(len(columns), columns, problem.lower, problem.upper)
            highs.changeRowsBounds(len(rows), rows, form.row_lower, form.row_upper)
        else:
            highs = _loaded(problem, options)
            if crash:
                _crash(highs, problem)
        # The limit counts every run of an instance.
        highs.setOptionValue(
            "time_limit", options.get("time_limit", highs.getRunTime() + deadline.left())
        )
        answer = _run(highs, problem, deadline)
        self._highs, self._matrix = highs if plain else None, form.matrix
        return answer


def _loaded(problem: Problem, options: Options) -> Any:
    form, highs = problem.quadratic, highspy.Highs()
    rows, columns = form.matrix.shape
    defaults = {
        "output_flag": False,
        "mip_rel_gap": 1e-9,
        "primal_feasibility_tolerance": 1e-8,
        "qp_iteration_limit": 2000,  # past this the active set is cycling
        "qp_regularization_value": 1e-10,  # it stays in the duals
    }
    for name, value in (defaults | options).items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError and name in options:
            raise UsageError(f"HiGHS does not take the option {name}={value!r}")
    hessian, matrix = sp.tril(form.hessian, format="csc"), form.matrix
    highs.passModel(
        *(columns, rows, matrix.nnz, hessian.nnz),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.HessianFormat.kTriangular),
        int(highspy.ObjSense.kMinimize),
        0.0,
        *(form.cost, problem.lower, problem.upper, form.row_lower, form.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data),
        *(hessian.indptr, hessian.indices, hessian.data),
        problem.integer.astype(np.int32),
    )
    return highs


def _crash(highs: Any, problem: Problem) -> None:
    """Start with every unbounded column and the slack of every inequality in the basis.

    Nearly all of them end there. On a grid that takes a hundred steps in place of ten thousand.
    """
    form, basis = problem.quadratic, highspy.HighsBasis()
    status = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], object)
    unbounded = np.isinf(problem.lower) & np.isinf(problem.upper)
    basis.col_status = status[unbounded.astype(int)].tolist()
    basis.row_status = status[(form.row_lower < form.row_upper).astype(int)].tolist()
    basis.alien = True  # HiGHS makes up the count and the rank
    highs.setBasis(basis)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # exact weights take a solve a row


def _run(highs: Any, problem: Problem, deadline: Deadline) -> Answer:
    columns = len(problem.free)
    highs.run()
    if highs.getModelStatus() == _STATUS.kUnboundedOrInfeasible:
        highs.changeColsCost(columns, np.arange(columns), np.zeros(columns))
        highs.run()
        if highs.getModelStatus() == _STATUS.kOptimal:
            raise UnboundedError(NAME)
    status = highs.getModelStatus()
    if status == _STATUS.kOptimal:
        solution, gap = highs.getSolution(), 0.0
        if problem.integer.any():
            gap = highs.getInfo().objective_function_value - highs.getInfo().mip_dual_bound
        return problem.answer(solution.col_value, solution.row_dual, gap)
    if status == _STATUS.kTimeLimit:
        raise deadline.error()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        raise InfeasibleError(NAME)
    if status == _STATUS.kUnbounded:
        raise UnboundedError(NAME)
    raise SolverError(f"{NAME} stopped with status '{highs.modelStatusToString(status)}'")
