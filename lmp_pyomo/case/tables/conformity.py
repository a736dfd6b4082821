"""Recognise a table that coercion would leave as it is, as it does those of most loaded cases."""

import numpy as np
import pandas as pd

from lmp_pyomo.case.tables.arrays import Cells, cells_by_header
from lmp_pyomo.case.tables.headers import match_column
from lmp_pyomo.case.tables.schema import BUS_TYPES, COEFFICIENT, TABLES

_TYPES = {int: np.dtype(np.int64), float: np.dtype(float), bool: np.dtype(bool)}
_TYPES[str] = pd.Series([""], dtype=str).dtype


def conforms(table: str, frame: pd.DataFrame) -> bool:
    """Whether the ids and the schema's columns are in place, in order and of their exact types.

    Further columns may follow, unless a header is another spelling of one of the schema's.
    """
    schema, index, given = TABLES[table], frame.index, cells_by_header(frame)
    headers = frame.columns.tolist()
    if not (
        type(index) is pd.Index
        and index.name == schema.id_column
        and _has_type(index.values, int)
        and index.is_unique
        and frame.columns.name is None
        and all(type(header) is str and header for header in headers)
        and headers[: len(schema.columns)] == list(schema.columns)
        and len(set(headers)) == len(headers)
    ):
        return False
    for header, cells in given:
        if header in schema.columns:
            fits = _has_type(cells, schema.columns[header][0])
            fits = fits and (header != "type" or set(_texts(cells)) <= set(BUS_TYPES))
        elif (column := match_column(table, header)) is not None:
            is_cost = column == header and COEFFICIENT.fullmatch(column) is not None
            fits = is_cost and _has_type(cells, float)
        else:
            fits = cells.dtype != object  # pandas would infer a type for these
        if not fits:
            return False
    return True


def _texts(cells: Cells) -> list[str]:
    return np.asarray(cells, object).tolist()


def _has_type(cells: Cells, kind: type) -> bool:
    if cells.dtype != _TYPES[kind]:
        return False
    if kind is str:
        texts = _texts(cells)
        return set(map(type, texts)) <= {str} and list(map(str.strip, texts)) == texts
    return kind is not int or not np.count_nonzero(abs(cells.astype(float)) >= 2**53)
