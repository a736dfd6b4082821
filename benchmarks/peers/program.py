"""A linear or quadratic program as matrices, and HiGHS on it."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

Range = tuple[np.ndarray, np.ndarray]


@dataclass
class Program:
    """Minimise constant + cost·x + curvature·x²/2, with x in `columns` and matrix·x in `rows`."""

    matrix: sp.csc_matrix
    rows: Range
    columns: Range
    cost: np.ndarray
    curvature: np.ndarray | None = None
    constant: float = 0.0

    def for_highs(self) -> Any:
        model = highspy.HighsModel()
        lp, hessian = model.lp_, model.hessian_
        lp.num_row_, lp.num_col_ = self.matrix.shape
        lp.row_lower_, lp.row_upper_ = self.rows
        lp.col_lower_, lp.col_upper_ = self.columns
        lp.col_cost_, lp.offset_ = self.cost, self.constant
        parts = [(lp.a_matrix_, self.matrix)]
        if self.curvature is not None and self.curvature.any():
            hessian.dim_ = lp.num_col_
            parts.append((hessian, sp.diags(self.curvature).tocsc()))
        for target, matrix in parts:
            target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data
        return model


def optimise(model: Any, **options: Any) -> tuple[float, Any]:
    """The least cost and the solution; a RuntimeError if HiGHS does not find them."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    return highs.getObjectiveValue(), highs.getSolution()
