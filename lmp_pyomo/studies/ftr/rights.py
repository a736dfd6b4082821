"""Read and check tables of bids, of rights and of hubs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse as sp

from lmp_pyomo.arguments import is_list, is_whole, require
from lmp_pyomo.case.tables.coercion import to_float, to_text
from lmp_pyomo.case.tables.headers import normalise
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.network import Grid
from lmp_pyomo.network.reference import warn_of_two_readings
from lmp_pyomo.studies.ftr.typed_table import TypedTable

Table: TypeAlias = pd.DataFrame | StrPath
Hubs: TypeAlias = Mapping[str, Mapping[int | str, float] | Iterable[int | str]] | Table
COLUMNS = ["source", "sink", "kind", "mw"]
OBLIGATION, OPTION = "obligation", "option"
_KINDS = {"": OBLIGATION, "obl": OBLIGATION, "opt": OPTION}
_KINDS |= {word: kind for kind in (OBLIGATION, OPTION) for word in (kind, f"{kind}s")}
_SPELLINGS = {
    "id": "right rightid bidid ftr ftrid crrid",
    "source": "from frombus sourcebus sourcenode sourcename",
    "sink": "to tobus sinkbus sinknode sinkname",
    "kind": "type hedgetype",
    "mw": "bidmw maxmw quantity quantitymw volume volumemw",
    "awarded_mw": "awarded cleared clearedmw mwawarded mwcleared",
    "price": "bidprice pricemwh pricepermwh priceusdmwh bidpricemwh",
}
_SIDES = {"buy", "sell", "side", "trade", "action", "direction"}
_STATES = {"service", "active", "status", "valid"}
_HUB_SPELLINGS = {"hub": "name", "bus": "node", "weight": "factor share"}


class Places:
    """Finds the bus or the hub that a cell names. `hubs` has a row for each bus of each hub."""

    def __init__(self, grid: Grid, hubs: Hubs | None) -> None:
        self._grid, names = grid, grid.case.buses["name"]
        counts = Counter(names.str.lower())
        self._named = {name.lower(): bus for bus, name in names.items() if name}
        self._shared = {name for name in self._named if counts[name] > 1}
        self._hub_names: dict[str, str] = {}
        self.hubs = self._read_hubs(hubs)

    def read(self, table: TypedTable, column: str) -> list[int | str]:
        """Return a bus's number or a hub's name for each cell, and log those that are neither."""
        cells = list(zip(table.known[column], table.texts(column)))
        found = {pair: self._find(*pair) for pair in {(isinstance(c, str), t) for c, t in cells}}
        places, causes = [], []
        for cell, text in cells:
            place, cause = found[isinstance(cell, str), text]
            places.append(place)
            causes.append(cause)
        table.refuse(column, causes, causes.__getitem__)
        return places

    def _find(self, is_text: bool, text: str) -> tuple[int | str, str]:
        """Return the place, and what is wrong with it."""
        key, every = text.lower(), self._grid.case.buses.index
        if key in self._hub_names:
            return self._hub_names[key], ""
        number = to_float(text)
        bus = int(number) if number is not None and number in every else None
        if is_text and key in self._shared and bus is None:
            return 0, "is the name of several buses; give the number of one"
        if is_text and key in self._named and key not in self._shared:
            if bus is not None:
                warn_of_two_readings("bus", text, self._named[key], bus)
            bus = self._named[key]
        if bus is None:
            return 0, "is not a bus of the case" + ", nor one of the hubs" * bool(self._hub_names)
        has_price = bus in self._grid.buses.index
        return bus, "" if has_price else "is isolated or has no supply, so it has no price"

    def _read_hubs(self, given: Hubs | None) -> pd.DataFrame:
        is_rows = not (given is None or isinstance(given, Mapping))
        table = TypedTable("hubs", given if is_rows else _hub_rows(given), _HUB_SPELLINGS)
        if table.others and "weight" not in table.known:
            others = ", ".join(map(repr, table.others))
            table.log.warn(
                f"hubs: there is no column weight, so buses count alike; not used: {others}"
            )
        table.known.setdefault("weight", [1.0] * len(table.index))
        table.require("hub", "bus")
        names, buses, weights = table.texts("hub"), self.read(table, "bus"), table.numbers("weight")
        spelling = {name.lower(): name for name in reversed(names)}
        rows = pd.DataFrame({"hub": [spelling[n.lower()] for n in names], "bus": buses})
        total = pd.Series(weights).groupby(rows["hub"]).transform("sum").to_numpy()
        taken = (not n or n.lower() in self._named or n.isdecimal() for n in names)
        table.refuse("hub", taken, "is a number or the name of a bus; give the hub another name")
        table.refuse("bus", rows.duplicated(), "is in that hub twice")
        table.refuse("weight", weights < 0, "is negative")
        table.refuse("weight", total == 0, "leaves the hub without any weight")
        table.log.raise_errors()
        self._hub_names = spelling
        return rows.assign(weight=weights / total).astype({"hub": str, "bus": "int64"})


def _hub_rows(hubs: object) -> pd.DataFrame:
    rows = []
    for name, buses in hubs.items() if isinstance(hubs, Mapping) else ():
        weighted = isinstance(buses, Mapping | pd.Series)
        pairs = (
            list(buses.items()) if weighted else [(b, 1) for b in buses] if is_list(buses) else []
        )
        require(f"hubs[{name!r}]", buses, pairs, "a list of buses, or a mapping of them to weights")
        rows += [(name, bus, weight) for bus, weight in pairs]
    table = pd.DataFrame(rows, columns=list(_HUB_SPELLINGS), dtype=object)
    return table.set_axis(pd.Index(table["hub"]).rename(None))


def read_rights(
    name: str, given: object, places: Places, priced: bool
) -> tuple[pd.DataFrame, TypedTable]:
    """Return the rights, or the bids if `priced`, in the argument `name`, and its cells."""
    table = TypedTable(name, given, _SPELLINGS)
    awarded = table.known.pop("awarded_mw", None)
    if awarded is not None and not priced:  # the table `awards` of an auction
        table.known["mw"] = awarded
    _refuse_misread_columns(table)
    table.known.setdefault("kind", [""] * len(table.index))
    table.require(*COLUMNS, *["price"] * priced)
    source, sink = places.read(table, "source"), places.read(table, "sink")
    table.refuse("sink", (a == b != 0 for a, b in zip(source, sink)), "is also the source")
    kinds = [_KINDS.get(text.lower(), "") for text in table.texts("kind")]
    table.refuse("kind", (not kind for kind in kinds), "is neither obligation nor option")
    mw = table.numbers("mw", "price")
    table.refuse("mw", mw < 0, "is negative; for the opposite direction, swap source and sink")
    columns = {"source": source, "sink": sink, "kind": pd.array(kinds, str), "mw": mw}
    if priced:
        columns["price"] = table.numbers("price", "mw")
    ids = _ids(table)
    table.log.raise_errors()
    own = {header: cells for header, cells in table.others.items() if header not in columns}
    return pd.DataFrame(columns | (own if priced else {}), ids), table


def _refuse_misread_columns(table: TypedTable) -> None:
    """A column that is not used must not turn a sale into a purchase, or an option into a duty."""
    for header, cells in table.others.items():
        about = set(normalise(header).split("_"))
        words = [set(normalise(to_text(cell)).split("_")) for cell in cells]
        selling = {"sell", "sale"} | ({"s", "offer", "ask"} if about & _SIDES else set())
        off = {"false", "no", "0", "inactive", "withdrawn"} if about & _STATES else set()
        for marks, cause in (
            (selling, f"{header} says that it is a sale, but only purchases are taken"),
            (off, f"{header} says that it does not count, but every row does; leave it out"),
        ):
            bad = np.array([bool(own & marks) for own in words], dtype=bool)
            table.log.add_rows(table.name, str(header), bad, ([cause] * len(bad)).__getitem__)
        if "kind" not in table.known and about.union(*words) & {"option", "options", "opt"}:
            table.log.add(f"{table.name}: column {header!r} is not used; did you mean kind?")


def _ids(table: TypedTable) -> pd.Index:
    """Return the ids, as whole numbers or texts."""
    if "id" not in table.known:
        table.known["id"] = table.index.tolist()
    ids = [
        int(cell) if is_whole(cell) else int(text) if text.isdecimal() and text[0] != "0" else text
        for cell, text in zip(table.known["id"], table.texts("id"))
    ]
    index = pd.Index(ids, name="right", dtype=None if ids else "int64")
    bad = index.duplicated() | (np.array(ids, object) == "")
    table.refuse("id", bad, "is repeated; give each row an id or an index label of its own")
    return index


def injections(rights: pd.DataFrame, hubs: pd.DataFrame, buses: pd.Index) -> sp.csr_array:
    """Return rights by buses: the MW that each right injects for each MW of its own."""
    members = {hub: list(zip(rows["bus"], rows["weight"])) for hub, rows in hubs.groupby("hub")}
    entries = [
        (n, bus, sign * weight)
        for column, sign in (("source", 1.0), ("sink", -1.0))
        for n, place in enumerate(rights[column].tolist())
        for bus, weight in members.get(place, [(place, 1.0)])
    ]
    rows, at, weights = (
        (np.array(part) for part in zip(*entries)) if entries else np.zeros((3, 0), int)
    )
    matrix = sp.csr_array(
        (weights, (rows, buses.get_indexer(at))), (len(rights), len(buses)), float
    )
    matrix.eliminate_zeros()
    return matrix
