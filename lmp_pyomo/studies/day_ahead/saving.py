"""A day-ahead result as the values and tables of a file, and back."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.files.column_types import indexed, laid_out, layout_of
from lmp_pyomo.files.export import number
from lmp_pyomo.files.keys import as_key, plain
from lmp_pyomo.files.period_labels import label_layout, labels_among, restored_labels, with_periods
from lmp_pyomo.studies.day_ahead.ledger import Ledger
from lmp_pyomo.studies.day_ahead.reading import as_index, as_labels

KIND = "day-ahead"
# The table of the case whose ids are the columns of each table by period.
FRAMES = {
    **dict.fromkeys(["lmp", "energy", "loss", "congestion", "voltage", "other"], "buses"),
    **dict.fromkeys(["load_only", "load_mw", "lmp_q", "vm_pu"], "buses"),
    **dict.fromkeys(["dispatch", "commitment", "dispatch_mvar"], "generators"),
    **dict.fromkeys(["ramp_up_price", "ramp_down_price"], "generators"),
    **dict.fromkeys(["flows", "shadow_price"], "branches"),
    "link_flows": "links",
    **{f"storage_{name}": "storage" for name in ("charge", "discharge", "level", "value")},
    "reserve_price": "reserve_requirements",
}
FIGURES = ("cost", "bound", "gap", "pricing_value", "pricing_gap")
Attributes = dict[str, Any]  # those of a DayAhead, by name


def exported(day: Attributes) -> tuple[dict[str, object], dict[str, pd.DataFrame]]:
    """Return the single values and the tables that hold a result whole."""
    index, ledger = day["lmp"].index, day["_ledger"]
    tables = {}
    for name in (name for name in ("periods", *FRAMES) if day[name] is not None):
        tables[name] = with_periods(day[name], as_labels(index))
    tables["windows"] = (
        day["windows"].assign(first=as_labels(day["windows"]["first"])).reset_index()
    )
    tables |= {f"case_{name}": table.reset_index() for name, table in day["_elements"].items()}
    for name in (one.name for one in fields(Ledger)):
        table = getattr(ledger, name)
        table = table.rename_axis("item").rename("amount") if name == "totals" else table
        tables[f"money_{name}"] = table.reset_index()
    reports = {f"report_{n}": name for n, name in enumerate(day["tables"], start=1)}
    reports = {
        name if name not in (*tables, "duals") else key: name for key, name in reports.items()
    }
    for key, name in reports.items():
        tables[key] = day["tables"][name].assign(period=as_labels(day["tables"][name]["period"]))
    tables["duals"], constraints = _long_duals(day["_duals"])
    values = {name: day[name] for name in (*FIGURES, "pricing", "hours", "notes", "run")}
    values["layout"] = layout_of(tables) | {
        "periods": label_layout(index),
        "reports": reports,
        "constraints": constraints,
    }
    return values, tables


def _long_duals(
    duals: Mapping[str, pd.DataFrame | pd.Series],
) -> tuple[pd.DataFrame, dict[str, object]]:
    """Return the multipliers that are not 0, a row for each, and the keys of each constraint."""
    rows, constraints = [], dict[str, object]()
    for name, table in duals.items():
        by_period = isinstance(table, pd.DataFrame)
        keys = [plain(key) for key in (table.columns if by_period else table.index)]
        constraints[name] = {"by_period": by_period, "keys": keys}
        texts, values = list(map(json.dumps, keys)), np.atleast_2d(table.to_numpy(float))
        rows += [(name, t, texts[n], values[t, n]) for t, n in np.argwhere(values != 0).tolist()]
    table = pd.DataFrame(rows, columns=["constraint", "position", "index", "dual"])
    return table.astype({"position": int, "dual": float}), constraints


def imported(head: Mapping[str, Any], saved: Mapping[str, pd.DataFrame]) -> Attributes:
    """Return the attributes of the result that `exported` gave these values and tables for."""
    layout = head["layout"]
    tables = laid_out(head, saved)
    column = tables["periods"]["period"]
    index = restored_labels(column, layout["periods"])

    def periods(labels: pd.Series) -> pd.Index:
        return labels_among(labels, column, index)

    day: Attributes = {name: number(head[name]) for name in FIGURES}
    day |= {name: head[name] for name in ("pricing", "hours", "notes", "run")}
    day["_elements"] = {
        name: indexed(tables[f"case_{name}"]) for name in ("bids", *FRAMES.values())
    }
    day["periods"] = indexed(tables["periods"]).set_axis(index)
    for name in FRAMES.keys() & tables.keys():
        ids = day["_elements"][FRAMES[name]].index
        day[name] = indexed(tables[name])[list(map(str, ids))].set_axis(index).set_axis(ids, axis=1)
    day["windows"] = indexed(tables["windows"]).assign(first=periods(tables["windows"]["first"]))
    day["tables"] = {
        name: tables[key].assign(period=periods(tables[key]["period"]))
        for key, name in layout["reports"].items()
    }
    *by_element, totals = (indexed(tables[f"money_{one.name}"]) for one in fields(Ledger))
    day["_ledger"] = Ledger(*by_element, totals["amount"])  # type: ignore[call-arg]
    day["_duals"] = _wide_duals(tables["duals"], layout["constraints"], index)
    return day


def _wide_duals(
    rows: pd.DataFrame, constraints: Mapping[str, Any], index: pd.Index
) -> dict[str, pd.DataFrame | pd.Series]:
    found, by_name = {}, dict(list(rows.groupby("constraint")))
    for name, layout in constraints.items():
        own, keys = by_name.get(name, rows.iloc[:0]), as_index(map(as_key, layout["keys"]))
        where = {json.dumps(key): n for n, key in enumerate(layout["keys"])}
        values = np.zeros((len(index) if layout["by_period"] else 1, len(keys)))
        values[own["position"], [where[text] for text in own["index"]]] = own["dual"]
        by_period = layout["by_period"]
        found[name] = pd.DataFrame(values, index, keys) if by_period else pd.Series(values[0], keys)
    return found
