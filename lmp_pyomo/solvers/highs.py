"""Linear, mixed-integer and small quadratic programs, by HiGHS."""

from __future__ import annotations

from importlib.metadata import version

import highspy
import numpy as np
import scipy.sparse as sp

from ..errors import InfeasibleError, SolverError, UnboundedError, UsageError
from .problem import Answer, Deadline, Options, Problem

NAME = f"HiGHS {version('highspy')}"
_STATUS = highspy.HighsModelStatus


def solve(problem: Problem, deadline: Deadline, options: Options) -> Answer:
    form, highs = problem.quadratic, highspy.Highs()
    rows, columns = form.matrix.shape
    defaults = {
        "output_flag": False,
        "time_limit": deadline.left(),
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
    highs.run()
    if highs.getModelStatus() == _STATUS.kUnboundedOrInfeasible:
        highs.changeColsCost(columns, np.arange(columns), np.zeros(columns))
        highs.run()
        if highs.getModelStatus() == _STATUS.kOptimal:
            raise UnboundedError(NAME)
    status = highs.getModelStatus()
    if status == _STATUS.kOptimal:
        solution = highs.getSolution()
        return problem.answer(solution.col_value, solution.row_dual)
    if status == _STATUS.kTimeLimit:
        raise deadline.error()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        raise InfeasibleError(NAME)
    if status == _STATUS.kUnbounded:
        raise UnboundedError(NAME)
    raise SolverError(f"{NAME} stopped with status '{highs.modelStatusToString(status)}'")
