"""Tables with a heading of plain values, as JSON, a workbook or a folder of CSV files."""

import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import isfinite, isnan, nan
from pathlib import Path
from typing import Any

import pandas as pd

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.disk import StrPath, check_writable, file_errors, read_bytes
from lmp_pyomo.files.table_store import MANIFEST, read_manifest, read_tables, write_tables
from lmp_pyomo.files.workbook import read_sheet_names

VERSION = 1  # of the format of every kind of saved result
_CELL = 30_000  # characters written to one cell; a spreadsheet's cell holds 32,767
JSON_BYTES, TABLE_BYTES = 110, 30  # of memory for each value, while it is being saved
_HEADING = ["key", "json"]  # the columns of the table that holds the single values


class NotSavedError(CaseError):
    """A file has no heading that names one of this package's formats."""


def number(saved: float | str | None) -> float:
    """Return the float that `records` gave this value for."""
    return nan if saved is None else float(saved)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Turn a table into rows for strict JSON: NaN becomes null, and infinity a text."""

    def strict(value: object) -> object:
        if isinstance(value, float) and not isfinite(value):
            return None if isnan(value) else str(value)
        return value

    return [{str(k): strict(v) for k, v in row.items()} for row in table.to_dict("records")]


def is_json(path: StrPath) -> bool:
    """Whether a path asks for JSON rather than for tables."""
    file = Path(path)
    if file.suffix.lower() in (".csv", ".xls", ".m", ".mat", ".txt") and not os.path.isdir(file):
        raise CaseError(f"{path}: a result has several tables; use .json, .xlsx or a folder's name")
    return file.suffix.lower() == ".json"


def saving_bytes(path: StrPath | None) -> int:
    """Estimate the bytes of memory that each value takes while it is saved to `path`."""
    return 0 if path is None else JSON_BYTES if is_json(path) else TABLE_BYTES


def check_output(path: Path, kind: str, tables: Sequence[str] = ()) -> None:
    """Refuse, before a long solve, a path at which this kind of report could not be saved."""
    as_json = is_json(path)
    check_writable(path, folder=not as_json and path.suffix.lower() != ".xlsx")
    if not as_json:
        _refuse_other_tables(path, kind, tables)


def _refuse_other_tables(path: StrPath, kind: str, tables: Iterable[str]) -> None:
    """Refuse to overwrite a folder or a workbook that another kind of save has written."""
    file = Path(path)
    with file_errors(path, "written"):
        if os.path.isdir(file):
            others = (file / MANIFEST).exists() or any((file / f"{t}.csv").exists() for t in tables)
            others = others and not (file / f"{kind}.csv").exists()
            names = read_manifest(file) or []
        else:
            is_book = file.suffix.lower() == ".xlsx" and os.path.isfile(file)
            is_book = is_book and zipfile.is_zipfile(file)
            names = read_sheet_names(file) if is_book else []
            others = is_book and kind not in names
    # The heading is saved last. A time series has a table "congestion", which is also a kind.
    if not others and kind in names[:-1]:
        others = list(read_tables(file)[kind].columns) != _HEADING
    if others:
        raise CaseError(f"{path}: holds other tables, perhaps a case; save the {kind} elsewhere")


def save_tables(
    path: StrPath, kind: str, head: Mapping[str, object], tables: dict[str, pd.DataFrame]
) -> None:
    """Write tables, and one more named `kind` for `head`. Only the same kind is overwritten."""
    _refuse_other_tables(path, kind, tables)
    texts = {name: json.dumps(value) for name, value in head.items()}
    rows = [(k, v[n : n + _CELL]) for k, v in texts.items() for n in range(0, len(v), _CELL)]
    write_tables(path, tables | {kind: pd.DataFrame(rows, columns=_HEADING)})


def read_saved(path: Path, kinds: Sequence[str]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the heading and the tables of a saved report of one of these kinds."""
    if is_json(path):
        head = json.loads(read_bytes(path))
        rows = head.items() if isinstance(head, dict) else ()
        tables = {k: pd.DataFrame(v) for k, v in rows if isinstance(v, list) and k != "notes"}
    else:
        tables = _read_marked_tables(path, kinds)
        head = _heading(tables)
    saved_as = str(head.get("format")) if isinstance(head, dict) else ""
    if not saved_as.startswith("lmp-pyomo "):
        raise NotSavedError(f"{path}: not a saved result")
    if (kind := saved_as.removeprefix("lmp-pyomo ")) not in kinds:
        raise CaseError(f"{path}: holds a {kind!r}, unknown to this release; upgrade lmp-pyomo")
    if head["format_version"] != VERSION:
        raise CaseError(
            f"{path}: has format version {head['format_version']}, and this release reads "
            f"up to {VERSION}; upgrade lmp-pyomo"
        )
    return head, tables


def _read_marked_tables(path: Path, kinds: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Read a folder or a workbook, but not the hand-typed tables of one that is plainly a case."""
    with file_errors(path, "read"):
        by_hand = path.is_dir() and read_manifest(path) is None
        if by_hand and not any((path / f"{kind}.csv").exists() for kind in kinds):
            return {}
    return read_tables(path)


def _heading(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """Take the table of single values out of `tables`. Its name alone may be any table's."""
    for kind, table in reversed(tables.items()):
        if list(table.columns) == _HEADING and "format" in table["key"].tolist():
            texts: dict[str, str] = {}
            for name, text in tables.pop(kind).itertuples(index=False):
                texts[name] = texts.get(name, "") + str(text)
            return {name: json.loads(text) for name, text in texts.items()}
    return {}


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Within, a failure to make sense of a saved result becomes a CaseError that names it."""
    try:
        yield
    except KeyError as error:
        raise CaseError(f"{path}: the saved result lacks {error}") from error
    except (
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
        OverflowError,
        RecursionError,
    ) as error:
        raise CaseError(f"{path}: the saved result is damaged: {error}") from error
