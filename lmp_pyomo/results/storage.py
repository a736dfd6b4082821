"""Results on disk: one JSON file, one workbook, or a folder of CSV tables."""

from __future__ import annotations

import json
import os
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import as_path
from lmp_pyomo.files.column_types import TEXT, typed
from lmp_pyomo.files.disk import write_text
from lmp_pyomo.files.export import VERSION, is_json, records, save_tables
from lmp_pyomo.files.keys import as_key
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.pricing.result_data import TABLES, Duals, ResultData

KIND, FORMAT = "result", "lmp-pyomo result"
R = TypeVar("R", bound=ResultData)
# A result that was saved before `run` had "mip_gap" tells of its integer variables only thus.
_INTEGERS_NOTE = "The prices hold with the integer variables"
_TEXTS = ("name", "direction", "kind", "component", "index")
_IDS = ("from_bus", "to_bus", "element", *filter(None, TABLES.values()))
_UNITS = ("_mw", "_mvar", "_pu", "_deg")
_NUMBERS = (
    *("lmp", "lmp_q", *PARTS, "loss_factor", "loss_share", "shadow_price", "cost", "mw", "price"),
    *("step", "value", "limit", "dual", "congestion_rent", "load_only"),
)


def _parts(result: ResultData) -> tuple[dict[str, object], dict[str, pd.DataFrame]]:
    tables = {
        name: getattr(result, name).rename_axis(index).reset_index(drop=index is None)
        for name, index in TABLES.items()
    }
    key = json.JSONEncoder(default=lambda k: k.item() if isinstance(k, np.generic) else str(k))
    rows = [
        (name, key.encode(index), value)
        for name, (indices, values) in result._duals.items()
        for index, value in zip(indices, values.tolist())
    ]
    tables["duals"] = pd.DataFrame(rows, columns=["component", "index", "dual"])
    head = {"format": FORMAT, "format_version": VERSION, "cost": result.cost}
    head |= {"losses_mw": result.losses_mw, "notes": result.notes, "run": result.run}
    head |= {"degenerate": result.degenerate, "rents": result._rents}
    # The type of each column of an add-on's tables, which a file may not show.
    kinds = {k: [dtype.kind for dtype in table.dtypes] for k, table in result.tables.items()}
    return head | {"components": list(result._duals), "tables": kinds}, tables | result.tables


def as_json(result: ResultData) -> dict[str, object]:
    head, tables = _parts(result)
    columns = {name: list(map(str, table.columns)) for name, table in tables.items()}
    return head | {"columns": columns} | {name: records(table) for name, table in tables.items()}


def save_result(result: ResultData, path: str | os.PathLike[str]) -> None:
    path = as_path("path", path)
    if is_json(path):
        write_text(path, json.dumps(as_json(result), allow_nan=False) + "\n")
        return
    save_tables(path, KIND, *_parts(result))


def _typed(table: pd.DataFrame, index: str | None) -> pd.DataFrame:
    """Give columns the types that a file without rows, or with whole numbers only, hides."""
    for column in table.columns:
        if column in _TEXTS:
            table[column] = typed(table[column], TEXT)
        elif column in _IDS:
            table[column] = typed(table[column], "i")
        elif column in _NUMBERS or str(column).startswith("mu_") or str(column).endswith(_UNITS):
            table[column] = typed(table[column], "f")
    return table if index is None else table.set_index(index)


def _as_saved(table: pd.DataFrame, kinds: list[str]) -> pd.DataFrame:
    for column, kind in zip(table.columns, kinds, strict=True):
        table[column] = typed(table[column], kind)
    return table


def read_result(head: dict[str, Any], tables: dict[str, pd.DataFrame], kind: type[R]) -> R:
    """Make a new object of the class `kind` from the heading and the tables of a saved result."""
    if "columns" in head:  # JSON has no header for a table without rows
        tables = {k: pd.DataFrame(head[k], columns=v) for k, v in head["columns"].items()}
    duals: Duals = dict.fromkeys(head["components"], ([], np.zeros(0)))
    for name, rows in _typed(tables["duals"], None).groupby("component"):
        duals[name] = [as_key(json.loads(k)) for k in rows["index"]], rows["dual"].to_numpy()
    return kind(
        cost=float(head["cost"]),
        **{name: _typed(tables[name], index) for name, index in TABLES.items()},
        notes=head["notes"],
        run=head["run"],
        degenerate=head["degenerate"],
        tables={name: _as_saved(tables[name], kinds) for name, kinds in head["tables"].items()},
        _rents=head["rents"],
        _duals=duals,
        _has_integers="mip_gap" in head["run"]
        or any(note.startswith(_INTEGERS_NOTE) for note in head["notes"]),
    )
