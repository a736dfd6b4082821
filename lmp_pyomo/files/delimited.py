"""Split CSV text into rows. Cases, profiles and saved results are all read through here."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from lmp_pyomo.errors import CaseError

Row = tuple[int, list[object]]  # the line or sheet row where it starts, from 1, and its cells


def split_rows(text: str, path: Path, delimiter: str = ",", lenient: bool = False) -> list[Row]:
    """Split the text of the file `path` into rows, blank ones included, with untrimmed cells.

    With `lenient`, spaces or text may stand beside a cell's quotes, as they do in typed files.
    """
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=delimiter,
        skipinitialspace=lenient,
        strict=not lenient,
    )
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            rows.append((line, list(cells)))
            line = reader.line_num + 1  # a quoted cell may span lines
    except csv.Error as error:
        raise CaseError(f"{path}, line {line}: {error}; is a quote left open?") from error
    # A lenient reader takes the rest of the file for the cell whose quote is open.
    if lenient and text.count('"') % 2 and any("\n" in cell for cell in cells):
        raise CaseError(f"{path}, line {rows[-1][0]}: a quote is never closed")
    return rows


def trim_rows(rows: Iterable[Row]) -> list[Row]:
    """Strip the spaces around each text, and drop the rows that are then blank."""
    stripped = ((n, [c.strip() if isinstance(c, str) else c for c in row]) for n, row in rows)
    return [(n, row) for n, row in stripped if row.count("") < len(row)]
