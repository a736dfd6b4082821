"""The labels of periods as a column of a saved table, and back to the index that they were."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.files.keys import as_key, plain

# The labels that an index of objects may hold, and how each is read from its text.
_OBJECTS: dict[type, Callable[[str], Hashable]] = {
    dt.datetime: pd.Timestamp,
    dt.date: dt.date.fromisoformat,
    dt.time: dt.time.fromisoformat,
    dt.timedelta: pd.Timedelta,
}
_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?([-+]\d\d:\d\d)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def as_column(index: pd.Index) -> np.ndarray | list[str]:
    """Return labels as numbers or texts, which every format can hold."""
    return index.to_numpy() if index.dtype.kind in "if" else [str(label) for label in index]


def with_periods(table: pd.DataFrame, labels: np.ndarray | Sequence[str]) -> pd.DataFrame:
    """Return a table with `labels` as its first column, in place of its index."""
    table = table.reset_index(drop=True).rename(columns=str)
    table.insert(0, "period", labels)
    return table


def label_layout(index: pd.Index) -> dict[str, object]:
    """Return what `restored_labels` needs beside the column, in the types that JSON has."""
    layout: dict[str, object] = {
        "type": "date" if index.inferred_type == "date" else str(index.dtype),
        "zone": _zone_name(getattr(index, "tz", None)),
        "name": plain(index.name),
    }
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        layout["step"] = index.freqstr
    elif isinstance(index, pd.MultiIndex):
        layout["levels"] = [_whole(index.get_level_values(n)) for n in range(index.nlevels)]
    elif isinstance(index, pd.IntervalIndex):
        layout |= {"ends": [_whole(index.left), _whole(index.right)], "closed": index.closed}
    elif isinstance(index, pd.CategoricalIndex):
        layout |= {"categories": _whole(index.categories), "ordered": index.ordered}
        layout["codes"] = index.codes.tolist()
    elif index.dtype.kind in "bO" and index.inferred_type not in ("string", "period", "date"):
        layout["objects"] = [_object(label) for label in index]
    return layout


def _whole(index: pd.Index) -> dict[str, object]:
    return label_layout(index) | {"labels": [plain(label) for label in as_column(index)]}


def _object(label: object) -> list[object]:
    kind = next((kind for kind in _OBJECTS if isinstance(label, kind)), None)
    return [kind and kind.__name__, plain(label)]


def _zone_name(zone: dt.tzinfo | None) -> str | None:
    if zone is None:
        return None
    if (offset := zone.utcoffset(None)) is not None and not hasattr(zone, "key"):
        return str(dt.timezone(offset))
    return re.sub(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", r"\1", str(zone))  # dateutil shows a path


def restored_labels(cells: pd.Series, layout: Mapping[str, Any]) -> pd.Index:
    """Return the index of all the periods, from its saved column and its `label_layout`."""

    def whole(part: Mapping[str, Any]) -> pd.Index:
        return restored_labels(pd.Series(part["labels"]), part)

    kind = layout["type"]
    if "levels" in layout:
        return pd.MultiIndex.from_arrays([whole(level) for level in layout["levels"]])
    if "ends" in layout:
        index = pd.IntervalIndex.from_arrays(*map(whole, layout["ends"]), layout["closed"])
    elif "categories" in layout:
        categories = pd.CategoricalDtype(whole(layout["categories"]), layout["ordered"])
        index = pd.Index(pd.Categorical.from_codes(layout["codes"], dtype=categories))
    elif "objects" in layout:
        readers = {one.__name__: read for one, read in _OBJECTS.items()}
        labels = [readers[one](v) if one else as_key(v) for one, v in layout["objects"]]
        index = pd.Index(labels, bool if kind == "bool" else object, tupleize_cols=False)
    elif kind.startswith("datetime"):
        index = pd.to_datetime(pd.Index(cells), utc=bool(layout["zone"]), format="ISO8601")
        index = index.as_unit(re.split(r"[\[\],]", kind)[1])
        if layout["zone"]:
            with suppress(KeyError, ValueError):  # a zone without a known name stays UTC
                index = index.tz_convert(layout["zone"])
    elif kind == "date":
        index = pd.Index(pd.to_datetime(cells).dt.date)
    elif kind.startswith("period["):
        # The text of a week names its first and its last day.
        index = pd.Index([text.split("/")[0] for text in cells]).astype(kind)
    else:
        index = pd.Index(cells).astype(kind)
    if layout.get("step"):
        with suppress(ValueError):  # pandas has renamed its steps, and holidays have no name
            index = type(index)(index, freq=layout["step"])
    return index.rename(as_key(layout["name"]))


def labels_among(cells: pd.Series, column: pd.Series, index: pd.Index) -> pd.Index:
    """Restore the labels of some periods, given the saved `column` of all and their `index`."""
    if isinstance(index, pd.DatetimeIndex):  # one table may write the seconds, and another not
        return restored_labels(cells, label_layout(index) | {"step": None})
    positions = {label: n for n, label in enumerate(column)}
    return index.to_flat_index()[np.array([positions[label] for label in cells], dtype=int)]


def guessed_labels(cells: pd.Series) -> tuple[pd.Index, str]:
    """Read a column that was saved without a layout. Return the index, and a note on any guess."""
    index = pd.Index(cells.tolist())
    if index.dtype.kind in "if":
        return index, ""
    stamps = [_STAMP.fullmatch(str(label)) for label in index]
    offsets = {stamp[1] if stamp else "none" for stamp in stamps}
    with suppress(ValueError):  # texts that only look like dates
        if offsets == {None}:
            return pd.to_datetime(index, format="ISO8601"), "Its labels were read as time stamps."
        if not offsets & {None, "none"}:
            times = pd.to_datetime(index, utc=True, format="ISO8601")
            times = times.tz_convert(pd.Timestamp(index[0]).tz) if len(offsets) == 1 else times
            return times, f"It does not name its time zone, so the times are given in {times.tz}."
        if all(_DATE.fullmatch(str(label)) for label in index):
            return pd.Index(pd.to_datetime(index).date), "Its labels were read as dates."
    return index, "Its labels were read as texts."
