"""The network data of PowerModels.jl, as JSON."""

import json
from math import inf

from lmp_pyomo.case.formats.foreign.network import HUGE, Json, Network, ids_for, parse, warn_of
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.cells import quote

_LIMITS = {
    "bus": {"vmin": 0.9, "vmax": 1.1},
    "gen": {"pmin": -HUGE, "pmax": HUGE, "qmin": -HUGE, "qmax": HUGE},
    "branch": {"angmin": -HUGE, "angmax": HUGE},
}
# The numbers that each kind of element must have. powerio reads 0 for one that is absent or text.
_NEEDED = {
    "bus": "bus_i bus_type",
    "load": "load_bus pd qd",
    "shunt": "shunt_bus gs bs",
    "gen": "gen_bus pmin pmax",
    "branch": "f_bus t_bus br_r br_x",
    "dcline": "f_bus t_bus pminf pmaxf pmint pmaxt loss0 loss1",
    "switch": "f_bus t_bus state",
}
_OPTIONAL = (
    *("status", "gen_status", "br_status", "vmin", "vmax", "qmin", "qmax", "model", "ncost"),
    *("rate_a", "tap", "shift", "angmin", "angmax", "g_fr", "b_fr", "g_to", "b_to"),
)
_NO_EFFECT = ("areas", "geo", "case_metadata", "solution")


def read_powermodels(document: Json, log: ErrorLog) -> Network:
    if document.get("multinetwork"):
        periods = sorted(document["nw"], key=int)
        what = f"network {periods[0]} is read without these others"
        warn_of(log, what, periods[1:])
        document = document | document["nw"][periods[0]] | {"nw": {}, "multinetwork": False}
    if document.get("conductors", 1) != 1:
        raise CaseError(f"{log.source}: describes several conductors; only balanced grids are read")
    tables = {kind: _rows(document.get(kind) or {}, kind, log) for kind in _NEEDED}
    log.raise_errors()
    _warn_of_unread(document, tables, log)
    # The keys count from 1, so that powerio's rows are in the order of `tables`.
    plain: Json = {key: document[key] for key in ("baseMVA", "per_unit") if key in document}
    for kind, rows in tables.items():
        plain[kind] = {str(n): row | {"index": n} for n, row in enumerate(rows.values(), 1)}
    network = parse(json.dumps(plain).encode(), "powermodels-json", log, ())
    for table, kind, key in (
        (network.generators, "gen", "generator"),
        (network.branches, "branch", "branch"),
        (network.links, "dcline", "link"),
    ):
        table[key] = ids_for(tables[kind])
        table["name"] = [str(row.get("name", "")) for row in tables[kind].values()]
    scale = network.base_mva if document.get("per_unit") else 1.0
    ranges = [_sending_range(row) for row in tables["dcline"].values()]
    network.links["pmin_mw"] = [low * scale for low, _ in ranges]
    network.links["pmax_mw"] = [high * scale for _, high in ranges]
    first = max(ids_for(tables["branch"]), default=0) + 1
    network.add_branches(
        {
            "branch": number,
            "name": f"switch {key}",
            "from_bus": row["f_bus"],
            "to_bus": row["t_bus"],
            "rating_mw": (row.get("thermal_rating") or inf) * scale,
            "in_service": bool(row["state"] and row.get("status", 1)),
        }
        for number, (key, row) in enumerate(tables["switch"].items(), first)
    )
    return network


def _rows(table: Json, kind: str, log: ErrorLog) -> dict[str, Json]:
    """Sort the elements by index, and check and complete their numbers."""
    rows = {key: dict(table[key]) for _, key in sorted(zip(ids_for(table), table))}
    for key, row in rows.items():
        missing = [name for name in _NEEDED[kind].split() if name not in row]
        # Julia writes an infinite limit as null, and powerio takes 0 for a limit that is absent.
        row |= {k: limit for k, limit in _LIMITS.get(kind, {}).items() if row.get(k) is None}
        present = [name for name in _OPTIONAL if row.get(name) is not None]
        for name in (*_NEEDED[kind].split(), *present):
            if name in missing:
                log.add(f"{kind} {key}: {name} is missing")
            elif not isinstance(row[name], int | float):
                log.add(f"{kind} {key}: {name} {quote(row[name])} is not a number")
        if not all(isinstance(term, int | float) for term in row.get("cost", [])):
            log.add(f"{kind} {key}: cost {quote(row['cost'])} is not a list of numbers")
        if kind == "branch":
            row["transformer"] = True  # PowerModels applies the tap whatever this flag says
    return rows


def _sending_range(line: Json) -> tuple[float, float]:
    """Combine a DC line's limits at both ends. powerio prefers MATPOWER's, which may be stale."""
    low, high = ((line["loss0"] - line[key]) / (1 - line["loss1"]) for key in ("pmaxt", "pmint"))
    low, high = max(low, line["pminf"]), min(high, line["pmaxf"])
    return (high, high) if 0 < low - high < 1e-9 else (low, high)


def _warn_of_unread(document: Json, tables: dict[str, dict[str, Json]], log: ErrorLog) -> None:
    for kind, table in document.items():
        if kind not in (*_NEEDED, *_NO_EFFECT) and isinstance(table, dict):
            rows = ((key, row) for key, row in table.items() if isinstance(row, dict))
            live = (key for key, row in rows if row.get("status", 1))
            warn_of(log, f"these elements of `{kind}` are not read", live)
    limited = (
        key
        for key, row in tables["branch"].items()
        if row.get("c_rating_a") and row.get("br_status", 1)
    )
    warn_of(log, "the current limits (c_rating_a) of these branches are not read", limited)
    flexible = (key for key, row in tables["load"].items() if row.get("dispatchable"))
    warn_of(log, "these dispatchable loads are held at their demand", flexible)
