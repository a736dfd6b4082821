"""Which elements each case has, and whether an id means the same element in all of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.errors import LmpWarning, listing
from lmp_pyomo.network import Grid
from lmp_pyomo.notes import Note

IN, OUT, MISSING = "in service", "out of service", "missing"
CUT_OFF = "cut off"  # in service, but on an island without supply
UNKNOWN = "unknown"  # the case could not be read


class Kind(NamedTuple):
    table: str  # of a case and of a result
    live: str  # of a Grid
    buses: tuple[str, ...]  # the columns that say where it is


KINDS = {
    "branch": Kind("branches", "branches", ("from_bus", "to_bus")),
    "link": Kind("links", "links", ("from_bus", "to_bus")),
    "generator": Kind("generators", "units", ("bus",)),
    "bid": Kind("bids", "bids", ("bus",)),
    "bus": Kind("buses", "buses", ()),
}


def place(kind: str, table: pd.DataFrame, element: int) -> str:
    """Say where an element is, as in "4-5" or "bus 3". A bus needs no words."""
    buses = [str(table.at[element, column]) for column in KINDS[kind].buses]
    return f"bus {buses[0]}" if len(buses) == 1 else "-".join(buses)


def described(kind: str, table: pd.DataFrame, element: int) -> str:
    """Name an element for a reader, as in "branch 6 (4-5)"."""
    return f"{kind} {element} ({place(kind, table, element)})".removesuffix(" ()")


def states(names: Sequence[str], grids: Mapping[str, Grid]) -> pd.DataFrame:
    """Return the state of every element in every case, by kind and id."""
    active = {name: Topology(grid.case).active for name, grid in grids.items()}
    tables = {}
    for kind, (table, live, _) in KINDS.items():
        columns = {}
        for name, grid in grids.items():
            ids = getattr(grid.case, table).index
            idle = np.where(active[name][table], CUT_OFF, OUT)
            columns[name] = pd.Series(np.where(ids.isin(getattr(grid, live).index), IN, idle), ids)
        tables[kind] = pd.DataFrame(columns, dtype=object).fillna(MISSING)
    found = pd.concat(tables, names=["kind", "element"])
    return found.reindex(columns=names, fill_value=UNKNOWN).astype(str)


def differing(every: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of `states` in which the cases that could be read disagree."""
    known = every.loc[:, (every != UNKNOWN).all()].to_numpy()
    return every[(known != known[:, :1]).any(axis=1)]


def mismatches(first: str, grids: Mapping[str, Grid]) -> Iterator[Note]:
    """Warn of the ids whose buses or names are not those of the first case."""
    for name in list(grids)[1:] if first in grids else []:
        found = []
        for kind, (table, _, buses) in KINDS.items():
            a, b = (getattr(grids[case].case, table) for case in (first, name))
            a, b = a.align(b, join="inner", axis=0)
            moved = (a[list(buses)] != b[list(buses)]).any(axis=1)
            for k in a.index[moved]:
                found.append(f"{kind} {k} ({place(kind, a, k)}, then {place(kind, b, k)})")
            if "name" in a and "name" in b:
                old, new = (rows["name"].fillna("").astype(str) for rows in (a, b))
                for k in a.index[(old != new) & (old != "") & (new != "") & ~moved]:
                    found.append(f"{kind} {k} ({old[k]}, then {new[k]})")
        if found:
            yield Note(
                f"Some ids seem to mean one element in {first} and another in {name}: "
                f"{listing(found, 4)}. Elements are matched by id, so their own changes mislead. "
                "Deleting a row of a MATPOWER file renumbers the later rows; set its status to 0 "
                "instead.",
                LmpWarning,
            )
