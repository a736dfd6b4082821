"""Find the header and the rows of a table that a person typed. Cases and profiles share this."""

import csv
import io
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import strip_apostrophe
from lmp_pyomo.files.decimals import parse_by_mark
from lmp_pyomo.files.delimited import Row, split_rows, trim_rows
from lmp_pyomo.files.encoding import read_text
from lmp_pyomo.files.workbook import read_workbook

TITLE_ROWS = 30  # the header is looked for among this many rows
DELIMITERS = ",;\t|"

# Rates a row's cells as the header of a table: 0 if it cannot be one, and higher for a better fit.
HeaderScore = Callable[[Sequence[object]], float]


@dataclass
class Rows:
    """The rows of a CSV file or a worksheet that are not blank, with their cells trimmed."""

    source: Path  # what a message names first: the folder of a CSV file, or the workbook
    label: str  # such as "buses.csv, line" or "sheet buses, row"
    delimiter: str  # "" for a worksheet
    rows: list[Row]

    def error(self, line: int, cause: str) -> CaseError:
        return CaseError(f"{self.source}: {self.label} {line}: {cause}")


@dataclass
class Sheet(Rows):
    """One table: its header, and in `rows` what stands below that."""

    header: list[str]
    header_line: int

    def place(self, position: int) -> str:
        """Name the line of the row at a position, for a message."""
        return f"{self.label} {self.rows[position][0]}"

    def cells(self, column: int) -> list[object]:
        return [row[column] for _, row in self.rows]


def read_csv_rows(path: Path, score: HeaderScore | None = None) -> Rows:
    """Split a file by the delimiter that gives the best header, or else the most cells.

    Without `score`, for a table whose headers could be anything, take the delimiter that splits the
    most rows alike.
    """
    text = read_text(path)
    top = list(islice((line for line in io.StringIO(text, None) if line.strip()), TITLE_ROWS))

    def fit(delimiter: str, score: HeaderScore) -> tuple[float, int]:
        rows = [[cell.strip().strip('"') for cell in line.split(delimiter, 500)] for line in top]
        best = max(map(score, rows), default=0)
        return best, 0 if best or not rows else len(rows[0])

    if score is None:
        even = {delimiter: _count_even_rows(top, delimiter) for delimiter in "\t;,|"}
        delimiter = max(even, key=even.__getitem__) if any(even.values()) else ","
    else:
        delimiter = max(DELIMITERS, key=lambda delimiter: fit(delimiter, score))
    rows = trim_rows(split_rows(text, path, delimiter, lenient=True))
    return Rows(path.parent, f"{path.name}, line", delimiter, rows)


def _count_even_rows(lines: list[str], delimiter: str) -> int:
    """Count the rows that have the most common number of cells, among those with several."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):  # reported with its line when the whole file is split
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            widths[max((n for n, cell in enumerate(row) if cell.strip()), default=0)] += 1
    return max((count for width, count in widths.items() if width), default=0)


def read_workbook_rows(path: Path, used: Callable[[str], bool] = bool) -> dict[str, Rows]:
    """Read the sheets that are not empty, by name. `used` is that of `read_workbook`."""
    grids = {name: trim_rows(enumerate(g, 1)) for name, g in read_workbook(path, used).items()}
    return {
        name: Rows(path, f"sheet {name}, row", "", rows) for name, rows in grids.items() if rows
    }


def find_header(found: Rows, score: HeaderScore) -> Sheet | None:
    """Take the first row with the best score for the header, and check the rows around it.

    Return None if no row can be a header.
    """
    rows, delimiter = found.rows, found.delimiter
    scores = [score(row) for _, row in rows[:TITLE_ROWS]]
    if not any(scores):
        return None
    at = scores.index(max(scores))
    for line, row in rows[:at]:
        if sum(bool(parse_by_mark(str(cell))) for cell in row) > 1:
            raise found.error(line, "numbers stand above the header row")
    header = [strip_apostrophe(str(cell)) for cell in rows[at][1]]
    named = max(n for n, name in enumerate(header, 1) if name)
    for line, row in rows[at + 1 :]:
        if len(row) < named or (delimiter and any(row[named:])):
            commas = delimiter == "," and len(row) > named
            hint = " (decimal commas need semicolons between cells)" * commas
            raise found.error(line, f"{len(row)} cells for {named} columns{hint}")
    header = header[:named] if delimiter else header
    return Sheet(found.source, found.label, delimiter, rows[at + 1 :], header, rows[at][0])
