"""Where the buses go on a map: as the user says, as the case says, or as their branches suggest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lmp_pyomo.errors import UsageError, listing
from lmp_pyomo.paths import bundled
from lmp_pyomo.plot.choices import chosen
from lmp_pyomo.plot.layout import layout
from lmp_pyomo.pricing.result_data import ResultData

Coordinates: TypeAlias = Mapping[Any, Sequence[float]] | pd.DataFrame | Literal["auto"] | None
_COLUMNS = (["longitude", "latitude"], ["x", "y"])


class Places(NamedTuple):
    """A complex point for each bus."""

    points: np.ndarray
    to_scale: bool  # if not, the drawing may be stretched to fill its panel


def joined_pairs(tables: Sequence[pd.DataFrame]) -> np.ndarray:
    """Return each pair of buses that a row of these tables joins, the lower number first."""
    ends = np.vstack([table[["from_bus", "to_bus"]].to_numpy(int) for table in tables])
    return np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1), axis=0)


def places_of(results: Sequence[ResultData], names: pd.Series, coordinates: object) -> Places:
    """Place the buses that have these `names`, which are those of any of the results."""
    # A loaded result has no solved point, and so no case.
    tables = [r._solved_point.grid.case.buses for r in results if r._solved_point]
    if coordinates is None and tables and all(map(_columns, tables)):
        coordinates = (
            pd.concat([table[_columns(table)] for table in tables]).groupby(level=0).first()
        )
    if coordinates is not None and not (isinstance(coordinates, str) and coordinates == "auto"):
        return Places(_read(coordinates, names), True)
    pairs = joined_pairs([table for r in results for table in (r.branches, r.links)])
    if coordinates is None:
        own = set(map(tuple, pairs))
        for drawing, lines in _drawings():
            # A drawing still suits its grid after a few branches are added or removed.
            if set(drawing.index) == set(names.index) and len(own ^ lines) <= len(lines) / 5:
                return Places(_read(drawing, names), False)
    return Places(layout(len(names), *map(names.index.get_indexer, pairs.T)), False)


@cache
def _drawings() -> list[tuple[pd.DataFrame, set[tuple[int, ...]]]]:
    """Return the coordinates of each bundled grid, and the pairs of buses that it joins.

    They are not columns of the cases, whose hashes must match those in results already saved.
    """
    found = []
    for file in sorted((bundled("data") / "coordinates").glob("*.csv")):
        pairs = joined_pairs([pd.read_csv(bundled("data") / file.stem / "branches.csv")])
        found.append((pd.read_csv(file, index_col="bus"), set(map(tuple, pairs))))
    return found


def _columns(table: pd.DataFrame) -> list[str] | None:
    return next((pair for pair in _COLUMNS if set(pair) <= set(table.columns)), None)


def _read(coordinates: object, names: pd.Series) -> np.ndarray:
    """Return each bus's point as a complex number, from the user's mapping or table."""
    form = (
        "coordinates must map buses to (x, y), or have columns x and y, or longitude and latitude"
    )
    columns = None
    if isinstance(coordinates, pd.DataFrame) and (columns := _columns(coordinates)):
        table = coordinates.set_index("bus") if "bus" in coordinates else coordinates
        pairs = table[columns].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        coordinates = dict(zip(table.index, pairs))
    if not isinstance(coordinates, Mapping):
        raise UsageError(form)
    try:
        points = [complex(float(x), float(y)) for x, y in coordinates.values()]
    except (TypeError, ValueError):
        raise UsageError(form) from None
    ids = [key if key in names.index else chosen(names, key, "buses")[0] for key in coordinates]
    places = pd.Series(dict(zip(ids, points)), dtype=complex).reindex(names.index).to_numpy()
    if len(missing := names.index[~np.isfinite(places)]):
        raise UsageError(f"no coordinates for bus {listing(missing, 1)}; try coordinates='auto'")
    if columns == _COLUMNS[0]:  # meridians close in toward the poles
        return places.real * np.cos(np.radians(places.imag.mean())) + 1j * places.imag
    return places
