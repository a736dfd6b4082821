"""Values as the cells of a saved table, and back, with texts kept apart from numbers."""

from collections.abc import Iterator, Sequence
from math import isfinite, nan
from numbers import Integral, Real

import numpy as np
import pandas as pd

PlainCell = bool | int | float | str
_FLAGS = {"true": True, "false": False}


def quote(value: object) -> str:
    """Write a cell's value for a message, in at most 60 characters."""
    if isinstance(value, float | np.floating):
        return "NaN" if np.isnan(value) else f"{value:.12g}"
    text = repr(str(value)) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def strip_apostrophe(text: str) -> str:
    """Remove the leading apostrophe that marks a saved cell as text, if the cell has one."""
    return text[1:] if text.startswith("'") and needs_apostrophe(text) else text


def parse_column(cells: Sequence[object]) -> pd.Series:
    """Turn the cells read from a file into a column of the one type that fits them all."""
    values = [_parse_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    kinds = {type(value) for value in values if value is not None}
    if kinds and kinds <= {int, float} and None in values:
        return pd.Series([nan if value is None else value for value in values], dtype=float)
    return pd.Series(["" if v is None else v for v in values], dtype=None if values else object)


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds NumPy numbers or booleans, and so no texts and no `pd.NA`."""
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"


def to_cells(column: pd.Series) -> list[PlainCell]:
    """Turn a column into plain Python values; what is missing among texts becomes ""."""
    if is_numeric(column):
        return column.tolist()
    return [cell if type(cell) is str else _to_cell(cell) for cell in column.tolist()]


def _to_cell(cell: object) -> PlainCell:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return bool(cell)
    if isinstance(cell, Real):
        return int(cell) if isinstance(cell, Integral) else float(cell)
    return str(cell)


def _parse_cell(text: str) -> PlainCell | None:
    """Read a text as a number, a boolean or a text; a blank is None."""
    if "_" not in text:  # Python takes 1_2 for 12
        try:
            number = float(text)
            return int(text) if isfinite(number) and text.lstrip("+-").isdigit() else number
        except ValueError:
            pass
    return _FLAGS.get(text.lower(), strip_apostrophe(text)) if text else None


def needs_apostrophe(text: str, formulas: bool = True) -> bool:
    """Whether a text would be read back as a number, a boolean or a formula, or be trimmed."""
    bare = text.lstrip("'")
    if formulas and bare.startswith(("=", "+", "-", "@")):
        return True
    return bare != bare.strip() or not isinstance(_parse_cell(bare), str | None)


def add_apostrophe(text: str) -> str:
    """Mark a text as spreadsheets do, if it would otherwise be read back as something else."""
    return f"'{text}" if needs_apostrophe(text) else text


def iter_rows(frame: pd.DataFrame) -> Iterator[Sequence[PlainCell]]:
    """Yield a table's header and then its rows, as plain Python values and without the index."""
    yield [str(header) for header in frame.columns]
    yield from zip(*(to_cells(column) for _, column in frame.items()))
