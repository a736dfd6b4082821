"""What a study returns: a headline and tables, for a terminal, a notebook or a file."""

from __future__ import annotations

import html
import json
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lmp_pyomo.arguments import as_path
from lmp_pyomo.files.disk import StrPath, write_text
from lmp_pyomo.files.export import JSON_BYTES, VERSION, is_json, records, save_tables
from lmp_pyomo.memory import check_fits

ROWS = 40  # of a table, unless all are asked for
NOTEBOOK_ROWS = 16
Exported = tuple[dict[str, object], dict[str, pd.DataFrame]]  # single values, and tables


def lacking(what: str) -> str:
    """Write the note for a report whose file, from an earlier release, does not hold `what`."""
    return f"This was loaded from the file of an earlier release, which lacks {what}."


def _cell(value: object, decimals: int) -> str:
    if isinstance(value, float):
        return "-" if pd.isna(value) else f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return "".join(c if c.isprintable() else " " for c in str(value))


def _cells(
    frame: pd.DataFrame, decimals: int | list[int], most: int
) -> list[tuple[list[str], bool]]:
    """Return each column that is not blank, as texts under its name, and whether it holds numbers.

    A table of over `most` rows is cut to half that many.
    """
    shown = frame if len(frame) <= most else frame.iloc[: most // 2]
    places = [decimals] * frame.shape[1] if isinstance(decimals, int) else decimals
    columns = [
        ([str(name), *(_cell(v, place) for v in values.tolist())], values.dtype.kind in "if")
        for (name, values), place in zip(shown.items(), places)
    ]
    return [column for column in columns if any(column[0][1:])]


def table(frame: pd.DataFrame, whole: bool = True, decimals: int | list[int] = 4) -> str:
    """Lay a table out for a terminal, with numbers aligned right and texts left.

    `decimals` is one number, or one for each column. Unless `whole`, a long table is cut short.
    """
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
    """One titled table of a report. `decimals` is one number, or one for each column."""

    title: str
    table: pd.DataFrame
    decimals: int | list[int] = 4


def as_text(headline: str, sections: list[Section], notes: list[str], whole: bool) -> str:
    """Lay a report out for a terminal. Sections without rows are left out."""
    tables = [f"{s.title}\n{table(s.table, whole, s.decimals)}" for s in sections if len(s.table)]
    closing = "\n".join(textwrap.fill(note, 100, subsequent_indent="  ") for note in notes)
    return "\n\n".join(filter(None, [headline, *tables, closing]))


def as_html(headline: str, sections: list[Section], notes: list[str]) -> str:
    """Lay a report out for a notebook, with all text escaped and long tables cut short."""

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
    """The base of what a study returns: it prints itself, shows in a notebook, and can be saved.

    A subclass defines `_shown`, `_exported` and `_restored`. Its `_kind` names its saved format.
    """

    _kind: str

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        """Return the headline, the sections and the notes that a reader sees."""
        raise NotImplementedError

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """Return the single values and the tables that are saved, each by name."""
        raise NotImplementedError

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Report:
        """Return the report for which `_exported` gave these values and tables."""
        raise NotImplementedError

    def _head(self, values: dict[str, Any]) -> dict[str, Any]:
        head = {"format": f"lmp-pyomo {self._kind}", "format_version": VERSION} | values
        return records(pd.DataFrame([head]))[0]

    def _json(self) -> str:
        values, tables = self._exported()
        count = sum(frame.size for frame in tables.values())
        check_fits(count, "values as JSON", lambda n: n * JSON_BYTES, "save them as CSV tables")
        rows = {name: records(frame) for name, frame in tables.items()}
        return json.dumps(self._head(values) | rows, allow_nan=False)

    def save(self, path: StrPath) -> None:
        """Write the values and tables to a file or a folder.

        Parameters
        ----------
        path : str or path
            A `.json` file, an `.xlsx` workbook, or else a folder, which gets CSV tables.

        Raises
        ------
        CaseError
            If the path cannot be written.
        UsageError
            If `path` is not a path, or the JSON would not fit in memory.

        Examples
        --------
        >>> import pandas as pd
        >>> lmp.compare("pjm5", ["dcopf"]).save("comparison")
        >>> pd.read_csv("comparison/prices.csv")["dcopf"].round(2).tolist()
        [15.83, 23.68, 26.7, 35.0, 10.0]
        """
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
