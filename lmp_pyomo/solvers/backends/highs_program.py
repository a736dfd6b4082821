"""A linear or mixed-integer program that stays in HiGHS while it is changed and solved again."""

from __future__ import annotations

import highspy
import numpy as np
import scipy.sparse as sp

from lmp_pyomo.errors import SolverError
from lmp_pyomo.solvers.backends.highs import LONG, start
from lmp_pyomo.solvers.scaled_problem import Deadline

Bounds = tuple[np.ndarray, np.ndarray]


class HighsProgram:
    """Minimises `cost @ x` with `matrix @ x` and `x` within their bounds, from the last basis."""

    def __init__(
        self,
        matrix: sp.sparray,
        rows: Bounds,
        columns: Bounds,
        integer: np.ndarray | None = None,
        **options: bool | float | str,
    ) -> None:
        self.highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, **options}.items():
            highs.setOptionValue(name, value)
        matrix, none = sp.csc_array(matrix), np.zeros(matrix.shape[1])
        highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(none, *columns, *rows, matrix.indptr, matrix.indices, matrix.data),
            (none if integer is None else integer).astype(np.int32),
        )

    def set_costs(self, cost: np.ndarray, columns: np.ndarray | None = None) -> None:
        """Set the cost of some columns, or of the first ones."""
        at = np.arange(len(cost)) if columns is None else columns
        self.highs.changeColsCost(len(at), at.astype(np.int32), cost)

    def set_column_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def add_rows(self, matrix: sp.sparray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Append rows, and return their positions."""
        first, rows = self.highs.getNumRow(), sp.csr_array(matrix)
        self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        return first + np.arange(len(lower))

    def add_columns(self, matrix: sp.sparray, cost: np.ndarray) -> np.ndarray:
        """Append columns that may take any value from 0 up, and return their positions."""
        first, new, bounds = self.highs.getNumCol(), sp.csc_array(matrix), np.zeros(len(cost))
        entries = new.nnz, new.indptr, new.indices, new.data
        self.highs.addCols(len(cost), cost, bounds, bounds + np.inf, *entries)
        return first + np.arange(len(cost))

    def solve(self, deadline: Deadline | None = None) -> np.ndarray:
        """Return the optimal columns. The program must have an optimum."""
        for _ in range(2):
            if deadline is not None:  # the limit counts every run of an instance
                self.highs.setOptionValue("time_limit", self.highs.getRunTime() + deadline.left())
            start(self.highs, long=self.highs.getNumNz() > LONG)
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return np.array(self.highs.getSolution().col_value)
            status = self.highs.modelStatusToString(self.highs.getModelStatus())
            self.highs.clearSolver()  # an old basis may be the cause
        raise SolverError(f"HiGHS stopped with status '{status}'")

    @property
    def duals(self) -> np.ndarray:
        return np.array(self.highs.getSolution().row_dual)

    @property
    def objective(self) -> float:
        return self.highs.getObjectiveValue()
