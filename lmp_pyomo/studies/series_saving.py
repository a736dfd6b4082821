"""A time series as the values and tables of a file, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lmp_pyomo.files.column_types import (
    MIXED,
    by_ids,
    indexed,
    kinds_of,
    laid_out,
    layout_of,
    storable,
)
from lmp_pyomo.files.period_labels import (
    as_column,
    guessed_labels,
    label_layout,
    restored_labels,
    with_periods,
)
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.report import Exported, lacking

# What the columns of each table by period are the ids of.
_FRAMES = {
    **dict.fromkeys(["lmp", *PARTS, "load_mw"], "bus"),
    **{"dispatch": "generator", "flows": "branch", "zones": "zone", "link_flows": "link"},
}
_OLDER = {name: {"period": MIXED} for name in _FRAMES if name != "link_flows"}
_OLDER["periods"] = {"period": MIXED, "degenerate": "b"} | kinds_of("status message", "", "cost")
_LACKING = lacking("`link_flows`, `binding`, and the names and other columns of the case's buses")
Attributes = dict[str, Any]  # those of a TimeSeries, by name


def exported(series: Attributes, zones: pd.DataFrame) -> Exported:
    """Return the single values and the tables that hold a series whole. `zones` is `by_zone()`."""
    index = series["lmp"].index
    labels, frames = as_column(index), series | {"zones": zones}
    names = [name for name in ("periods", *_FRAMES) if frames[name] is not None]
    tables = {name: with_periods(frames[name], labels) for name in names}
    if (binding := series["binding"]) is not None:
        periods = tables["periods"]["period"].to_numpy()[binding.index]
        tables["binding"] = binding.assign(period=periods).reset_index()
    elements = {"buses": series["_buses"], **(series["_network"] or {})}
    tables |= {f"case_{name}": storable(table.reset_index()) for name, table in elements.items()}
    layout = layout_of(tables) | {"periods": label_layout(index)}
    return {"notes": series["notes"], "run": series["run"], "layout": layout}, tables


def imported(head: Mapping[str, Any], saved: Mapping[str, pd.DataFrame]) -> Attributes:
    """Return the attributes of the series that a file holds, whichever release wrote it."""
    tables, notes = laid_out(head, saved, _OLDER), list(head["notes"])
    labels = tables["periods"]["period"]
    if "layout" in head:
        index = restored_labels(labels, head["layout"]["periods"])
    else:
        index, guess = guessed_labels(labels)
        notes.append(f"{_LACKING} {guess}".strip())
    series = {"periods": indexed(tables["periods"]).set_axis(index)}
    for name in (name for name in _FRAMES if name in tables):
        if not tables[name]["period"].equals(labels):
            raise ValueError(f"the tables {name} and periods differ in their periods")
        series[name] = by_ids(tables[name], _FRAMES[name]).set_axis(index)
    if "binding" in tables:
        binding = indexed(tables["binding"])
        series["binding"] = binding.assign(period=index.to_flat_index()[binding.index])
    elements = {k.removeprefix("case_"): indexed(t) for k, t in tables.items() if "case_" in k}
    buses = elements.pop("buses", pd.DataFrame({"name": ""}, series["lmp"].columns))
    zones = series.pop("zones")
    known = {"_buses": buses, "_network": elements or None}
    known["_zones"] = None if "zone" in buses else zones
    return series | known | {"notes": notes, "run": head["run"]}
