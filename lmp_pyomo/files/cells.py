"""Values as the cells of a saved table, and back, with texts kept apart from numbers."""

from collections.abc import Iterator, Sequence
from math import isfinite, nan
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

_FLAGS = {"true": True, "false": False}


def unguard(text: str) -> str:
    """A cell's text without the apostrophe that marks it as text."""
    return text[1:] if text.startswith("'") and needs_guard(text) else text


def column_of(cells: Sequence[Any]) -> pd.Series:
    """Cells as read from a file, in the one type that fits them all."""
    values = [_value(cell) if isinstance(cell, str) else cell for cell in cells]
    kinds = {type(value) for value in values if value is not None}
    if kinds and kinds <= {int, float} and None in values:
        return pd.Series([nan if value is None else value for value in values], dtype=float)
    return pd.Series(["" if v is None else v for v in values], dtype=None if values else object)


def cells_of(column: pd.Series) -> list[Any]:
    """A column as plain bool, int, float and str; what is missing among texts becomes ""."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.tolist()
    return [cell if type(cell) is str else _plain(cell) for cell in column.tolist()]


def _plain(cell: Any) -> Any:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return bool(cell)
    if isinstance(cell, Real):
        return int(cell) if isinstance(cell, Integral) else float(cell)
    return str(cell)


def _value(text: str) -> Any:
    if "_" not in text:  # Python takes 1_2 for 12
        try:
            number = float(text)
            return int(text) if isfinite(number) and text.lstrip("+-").isdigit() else number
        except ValueError:
            pass
    return _FLAGS.get(text.lower(), unguard(text)) if text else None


def needs_guard(text: str, formulas: bool = True) -> bool:
    bare = text.lstrip("'")
    if formulas and bare.startswith(("=", "+", "-", "@")):
        return True
    return bare != bare.strip() or not isinstance(_value(bare), str | None)


def guard(text: str) -> str:
    return f"'{text}" if needs_guard(text) else text


def rows_of(frame: pd.DataFrame) -> Iterator[Sequence[Any]]:
    yield [str(header) for header in frame.columns]
    yield from zip(*(cells_of(column) for _, column in frame.items()))
