"""What powerio reads from a file, as tables that each format's reader then corrects."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.schema import BUS_TYPES
from lmp_pyomo.errors import CaseError, listing

Json = dict[str, Any]  # a JSON object, whose values have whatever types the file gives them
HUGE = 1e30  # stands for infinity in what powerio is given, as JSON has no infinity
ZERO_RATING = 1e-9  # MW; in a case, a rating of 0 would mean no limit
_IR_VERSION = 2  # of the document that powerio.serialize writes

# Each table's columns by powerio's names for them.
_BUSES = {"id": "bus", "vm": "vm_pu", "va": "va_deg", "vmin": "vmin_pu", "vmax": "vmax_pu"}
_BUSES |= {"base_kv": "base_kv", "area": "area", "zone": "zone"}
_UNITS = {"bus": "bus", "pg": "p_mw", "qg": "q_mvar", "vg": "vg_pu", "pmin": "pmin_mw"}
_UNITS |= {"pmax": "pmax_mw", "qmin": "qmin_mvar", "qmax": "qmax_mvar"}
_ENDS = {"from": "from_bus", "to": "to_bus"}
_BRANCHES = _ENDS | {"r": "r_pu", "x": "x_pu", "tap": "tap", "shift": "shift_deg"}
_BRANCHES |= {"rate_a": "rating_mw", "rate_b": "rating_b_mw", "rate_c": "rating_c_mw"}
_BRANCHES |= {"angmin": "angle_min_deg", "angmax": "angle_max_deg"}
_LINKS = _ENDS | {"pf": "p_mw", "pmin": "pmin_mw", "pmax": "pmax_mw", "loss0": "loss_mw"}
_LINKS |= {"loss1": "loss_rate", "vf": "vm_from_pu", "vt": "vm_to_pu", "qminf": "qmin_from_mvar"}
_LINKS |= {"qmaxf": "qmax_from_mvar", "qmint": "qmin_to_mvar", "qmaxt": "qmax_to_mvar"}
_BUS_TYPES = dict(zip(("PQ", "PV", "REF", "ISOLATED"), BUS_TYPES))


@dataclass(frozen=True)
class Cost:
    """A cost in $/h: coefficients from the constant term up, or else (MW, cost) points."""

    terms: Sequence[float] = ()
    points: Sequence[tuple[float, float]] = ()


@dataclass
class Network:
    """A grid on its way from powerio to a case. Rows are in powerio's order.

    The tables have the columns of a case, and these besides: `cost` is a Cost or None, and
    `y_from` and `y_to` are a branch's complex shunt admittances, both on the to side of its tap.
    `data` is powerio's own description, for what the tables leave out.
    """

    data: Json
    base_mva: float
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    links: pd.DataFrame
    loads: list[tuple[int, complex]]  # bus and MVA drawn, of those in service
    shunts: list[tuple[int, complex]]  # bus and MW drawn + j MVAr supplied, at 1 p.u.
    fixed_angles: list[int] = field(default_factory=list)  # buses whose angle the other tool holds

    def add_branches(self, rows: Iterable[Json]) -> None:
        """Append branches. What a row leaves out is as for a closed switch without a limit."""
        blank = dict.fromkeys(_BRANCHES.values(), 0.0)
        blank |= {"tap": 1.0, "in_service": True}
        if filled := [blank | {"y_from": 0j, "y_to": 0j, "name": ""} | row for row in rows]:
            self.branches = append_rows(self.branches, filled)


def append_rows(table: pd.DataFrame, rows: list[Json]) -> pd.DataFrame:
    parts = [part for part in (table, pd.DataFrame(rows)) if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else table


def parse(source: bytes | Path, token: str, log: ErrorLog, handled: Collection[str]) -> Network:
    """Read a file's content, or a folder, in the format that powerio calls `token`.

    Each of powerio's diagnostics becomes a warning, unless the caller lists its code as `handled`.
    """
    try:
        import powerio
    except ImportError as error:
        raise CaseError(
            f"{log.source}: this format is read through the package powerio; "
            "install the extra `formats`, or run `pip install powerio`"
        ) from error
    try:
        name = None if isinstance(source, Path) else "case"
        module = powerio.parse(source, format=token, name=name)
        document = json.loads(powerio.serialize(module).text or "")
    except powerio.PowerIOError as error:  # powerio turns a panic of its Rust core into this too
        cause = str(error).removeprefix(f"{getattr(error, 'code', '')}: ")
        raise CaseError(f"{log.source}: cannot be read: {cause}") from error
    if document["version"] != _IR_VERSION:
        raise CaseError(
            f"{log.source}: powerio {powerio.__version__} describes a grid in a way that this "
            "release does not know; upgrade lmp-pyomo, or run `pip install powerio==0.11.6`"
        )
    found: dict[str, list[str]] = {}
    for diagnostic in module.diagnostics:
        if diagnostic.code not in handled:
            found.setdefault(diagnostic.code, []).append(diagnostic.message)
    for messages in found.values():
        log.warn(f"prices may differ, as powerio reports: {listing(messages, 3, separator='; ')}")
    return _tabulate(document["value"]["data"])


def _tabulate(data: Json) -> Network:
    buses = _frame(data["buses"], _BUSES)
    buses["type"] = [_BUS_TYPES[bus["kind"]] for bus in data["buses"]]
    branches = _frame(data["branches"], _BRANCHES)
    branches["tap"] = branches["tap"].replace(0.0, 1.0)
    for column, end in (("y_from", "fr"), ("y_to", "to")):
        branches[column] = np.array([_end_shunt(row, end) for row in data["branches"]], complex)
    units, links = _frame(data["generators"], _UNITS), _frame(data["hvdc"], _LINKS)
    for table, key in ((units, "generators"), (links, "hvdc"), (branches, "branches")):
        table["in_service"] = np.array([row["in_service"] for row in data[key]], bool)
    for table, key in ((units, "generators"), (links, "hvdc")):
        table["cost"] = pd.Series([_cost(row.get("cost")) for row in data[key]], dtype=object)
    loads, shunts = (
        [(r["bus"], complex(float(r[p]), float(r[q]))) for r in data[key] if r["in_service"]]
        for key, p, q in (("loads", "p", "q"), ("shunts", "g", "b"))
    )
    return Network(data, float(data["base_mva"]), buses, units, branches, links, loads, shunts)


def _frame(rows: list[Json], columns: Mapping[str, str]) -> pd.DataFrame:
    frame = pd.DataFrame({"name": pd.Series([r.get("name") or "" for r in rows], dtype=object)})
    for key, column in columns.items():
        if column in ("bus", *_ENDS.values()):
            frame[column] = np.array([row[key] for row in rows], np.int64)
        else:
            values = np.array([row[key] for row in rows], float)  # infinity comes as text
            frame[column] = np.where(
                np.abs(values) >= HUGE / 1e10, np.copysign(inf, values), values
            )
    return frame


def _end_shunt(branch: Json, end: str) -> complex:
    if not (charging := branch.get("charging")):
        return complex(0, float(branch["b"]) / 2)
    return complex(float(charging[f"g_{end}"]), float(charging[f"b_{end}"]))


def _cost(cost: Json | None) -> Cost | None:
    if not cost or not cost["coeffs"]:
        return None
    values = list(map(float, cost["coeffs"]))
    if cost["model"] == 1:
        return Cost(points=list(zip(values[::2], values[1::2])))
    return Cost(terms=values[::-1])


def ids_for(names: Iterable[str]) -> list[int]:
    """Number distinct names. A whole number stands for itself, and the others follow the highest.

    So no element gets an id that is the name of another.
    """
    given = [int(name) if re.fullmatch(r"0|[1-9][0-9]{0,14}", name) else None for name in names]
    first = max((number for number in given if number is not None), default=0) + 1
    free = iter(range(first, first + len(given)))
    return [next(free) if number is None else number for number in given]


def renumber_buses(network: Network, ids: Sequence[int]) -> None:
    """Give the buses, in their order, the ids that they have in the file."""
    new = dict(zip(network.buses["bus"].tolist(), ids, strict=True))
    for table in (network.buses, network.generators, network.branches, network.links):
        for column in table.columns.intersection(["bus", *_ENDS.values()]):
            table[column] = np.array([new[bus] for bus in table[column].tolist()], np.int64)
    network.loads = [(new[bus], power) for bus, power in network.loads]
    network.shunts = [(new[bus], power) for bus, power in network.shunts]


def warn_of(log: ErrorLog, what: str, names: Iterable[object], prices: str = "prices") -> None:
    """Warn that prices may differ because of `what`, if there are elements that it applies to."""
    if found := list(names):
        log.warn(f"{what}, so {prices} may differ: {listing(found)}")
