"""What a study returns: a headline and tables, for a terminal, a notebook or a file."""

from __future__ import annotations

import html
import json
import os
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lmp_pyomo.arguments import as_path
from lmp_pyomo.files.disk import write_text
from lmp_pyomo.files.export import JSON_BYTES, is_json, records, save_tables
from lmp_pyomo.memory import check_fits

ROWS = 40  # of a table, unless all are asked for
NOTEBOOK_ROWS = 16


def _cell(value: Any, decimals: int) -> str:
    if isinstance(value, float):
        return "-" if pd.isna(value) else f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return "".join(c if c.isprintable() else " " for c in str(value))


def _cells(frame: pd.DataFrame, decimals: Any, most: int) -> list[tuple[list[str], bool]]:
    """Each column that is not blank, headed by its name, and whether it holds numbers."""
    shown = frame if len(frame) <= most else frame.iloc[: most // 2]
    places = [decimals] * frame.shape[1] if isinstance(decimals, int) else decimals
    columns = [
        ([str(name), *(_cell(v, place) for v in values.tolist())], values.dtype.kind in "if")
        for (name, values), place in zip(shown.items(), places)
    ]
    return [column for column in columns if any(column[0][1:])]


def table(frame: pd.DataFrame, whole: bool = True, decimals: Any = 4) -> str:
    """Numbers to the right, texts to the left. `decimals` is one number, or one for each column."""
    columns = []
    for cells, numeric in _cells(frame, decimals, len(frame) if whole else ROWS):
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    lines = ["  ".join(row).rstrip() for row in zip(*columns)]
    if len(lines) <= len(frame):
        lines.append(f"... and {len(frame) - len(lines) + 1:,} more rows")
    return "\n".join(lines)


@dataclass(frozen=True)
class Section:
    title: str
    table: pd.DataFrame
    decimals: int | list[int] = 4


def as_text(headline: str, sections: list[Section], notes: list[str], whole: bool) -> str:
    """Sections without rows are left out."""
    tables = [f"{s.title}\n{table(s.table, whole, s.decimals)}" for s in sections if len(s.table)]
    closing = "\n".join(textwrap.fill(note, 100, subsequent_indent="  ") for note in notes)
    return "\n\n".join(filter(None, [headline, *tables, closing]))


def as_html(headline: str, sections: list[Section], notes: list[str]) -> str:
    def text(words: str) -> str:
        return html.escape(words).replace("\n", "<br>")

    blocks = [f"<p>{text(headline)}</p>"] * bool(headline)
    for section in (section for section in sections if len(section.table)):
        cells = _cells(section.table, section.decimals, NOTEBOOK_ROWS)
        rows = pd.DataFrame(dict(enumerate(column[1:] for column, _ in cells)))
        rows.columns = [column[0] for column, _ in cells]
        blocks += [f"<p><b>{text(section.title)}</b></p>", rows.to_html(index=False, border=0)]
        if len(rows) < len(section.table):
            blocks.append(f"<p>... and {len(section.table) - len(rows):,} more rows</p>")
    page = "\n".join(blocks + [f"<p>{text(note)}</p>" for note in notes])
    return page.replace("$", "<span>$</span>")  # in a span of its own, it opens no formula


class Report:
    """A subclass gives what is shown, and the values and tables that are exported."""

    _kind: str

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        raise NotImplementedError

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        raise NotImplementedError

    def _head(self, values: dict[str, Any]) -> dict[str, Any]:
        head = {"format": f"lmp-pyomo {self._kind}", "format_version": 1} | values
        return records(pd.DataFrame([head]))[0]

    def _json(self) -> str:
        values, tables = self._exported()
        count = sum(frame.size for frame in tables.values())
        check_fits(count, "values as JSON", lambda n: n * JSON_BYTES, "save them as CSV tables")
        rows = {name: records(frame) for name, frame in tables.items()}
        return json.dumps(self._head(values) | rows, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Export as a .json file, an .xlsx workbook, or else a folder of CSV tables."""
        path = as_path("path", path)
        if is_json(path):
            write_text(path, self._json() + "\n")
        else:
            values, tables = self._exported()
            save_tables(path, self._kind, self._head(values), tables)

    def __repr__(self) -> str:
        return as_text(*self._shown(), whole=False)

    def _repr_html_(self) -> str:
        return as_html(*self._shown())
