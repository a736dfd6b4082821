"""A hash that tells whether two cases hold the same data."""

import hashlib
import json

import numpy as np
import pandas as pd

from lmp_pyomo.case.tables.arrays import Cells, cells_by_header
from lmp_pyomo.case.tables.case_data import CaseData, coerce_case, tables_of
from lmp_pyomo.case.tables.schema import SINCE_VERSION_2
from lmp_pyomo.files.cells import is_numeric, to_cells


def fingerprint(case: CaseData) -> str:
    """Hash the tables and `base_mva` by SHA-256; the case's name and column order do not count."""
    return fingerprint_of_checked(coerce_case(case))


def fingerprint_of_checked(case: CaseData) -> str:
    """Compute `fingerprint` without a copy, for a case whose tables already have their types."""
    digest = hashlib.sha256(repr(case.base_mva).encode())
    for table, frame in tables_of(case).items():
        if len(frame):
            digest.update(f"\n{table} {len(frame)}\n".encode())
            digest.update(frame.index.to_numpy("<i8").tobytes())
            for column, cells in sorted(cells_by_header(frame), key=lambda pair: str(pair[0])):
                if column in SINCE_VERSION_2.get(table, ()) and not cells.any():
                    continue  # so that the hashes in earlier results still match their cases
                digest.update(json.dumps(str(column)).encode())
                digest.update(encode_column(cells))
    return digest.hexdigest()


def encode_column(cells: pd.Series | Cells) -> bytes:
    """Encode a column's values, free of the types that a format or a pandas version gives them."""
    if is_numeric(cells):
        values = np.asarray(cells, float)
    else:
        plain = [cell if isinstance(cell, str) else cell + 0.0 for cell in to_cells(cells)]
        if any(cell and isinstance(cell, str) for cell in plain):
            return json.dumps(plain).encode()
        values = np.array([np.nan if cell == "" else cell for cell in plain], float)
    # Adding 0 turns -0 into 0, and NaN has many bit patterns.
    values = values + 0.0
    values[np.isnan(values)] = np.nan
    return values.astype("<f8", copy=False).tobytes()
