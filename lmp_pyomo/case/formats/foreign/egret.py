"""Egret's ModelData, as JSON."""

import json
from math import inf

from lmp_pyomo.case.formats.foreign.network import (
    HUGE,
    ZERO_RATING,
    Json,
    Network,
    ids_for,
    parse,
    renumber_buses,
    warn_of,
)
from lmp_pyomo.case.tables.error_log import ErrorLog

# The elements that are read, and the attributes for which powerio would take 0 if they were absent.
_NEEDED = {
    "bus": (),
    "load": ("bus", "p_load"),
    "shunt": ("bus",),
    "generator": ("bus", "p_max"),
    "branch": ("from_bus", "to_bus", "reactance"),
    "dc_branch": ("from_bus", "to_bus"),
}
_GROUPS = ("area", "zone")  # these matter only through their reserve requirements
# Attributes that Egret's models use and a case has no place for.
_UNREAD = {
    "load": ("p_price",),
    "generator": ("q_cost", "fuel_supply", "aux_fuel_capable"),
    "branch": ("violation_penalty",),
}


def read_egret(document: Json, log: ErrorLog) -> Network:
    system = _first_period(document["system"])
    elements = {
        kind: {name: _first_period(row) for name, row in table.items()}
        for kind, table in document["elements"].items()
    }
    tables = {kind: elements.get(kind, {}) for kind in _NEEDED}
    _warn_of_unread(system, elements, log)
    # powerio takes only numbers for keys, and sorts by them.
    position = {name: str(n) for n, name in enumerate(tables["bus"], 1)}
    plain = {
        kind: {
            str(n): _plain_row(kind, name, row, position, log)
            for n, (name, row) in enumerate(table.items(), 1)
        }
        for kind, table in tables.items()
    }
    log.raise_errors()
    content = json.dumps({"system": {"baseMVA": system.get("baseMVA")}, "elements": plain})
    network = parse(content.encode(), "egret-json", log, ())
    renumber_buses(network, ids_for(tables["bus"]))
    buses = network.buses
    buses["name"] = [
        str(row.get("name", name)) if name == str(number) else name
        for number, (name, row) in zip(buses["bus"], tables["bus"].items())
    ]
    buses.loc[[name == str(system.get("reference_bus")) for name in position], "type"] = "reference"
    buses.loc[[not row.get("in_service", True) for row in tables["bus"].values()], "type"] = (
        "isolated"
    )
    for table, kind, key in (
        (network.generators, "generator", "generator"),
        (network.branches, "branch", "branch"),
        (network.links, "dc_branch", "link"),
    ):
        table[key], table["name"] = ids_for(tables[kind]), list(tables[kind])
    return network


def _first_period(row: Json) -> Json:
    """Replace each time series, at any depth, by its first value."""
    first = {}
    for key, value in row.items():
        if isinstance(value, dict) and value.get("data_type") == "time_series":
            kind, value = value.get("cost_curve_type"), value["values"][0]
            value = {"cost_curve_type": kind, "values": value} if kind else value
        first[key] = _first_period(value) if isinstance(value, dict) else value
    return first


def _plain_row(kind: str, name: str, row: Json, position: dict[str, str], log: ErrorLog) -> Json:
    """Restate an element in the attributes that powerio reads."""
    row = {key: value for key, value in row.items() if value is not None}
    for key in _NEEDED[kind]:
        if key not in row:
            log.add(f"{kind} {name}: {key} is missing")
        elif key.endswith("bus"):
            if str(row[key]) not in position:
                log.add(f"{kind} {name}: {key} {row[key]} is not one of the buses")
            row[key] = position.get(str(row[key]))
    if kind == "bus":  # areas and zones may be names, which a case has no place for
        return {k: v for k, v in row.items() if k not in _GROUPS or str(v).split(".")[0].isdigit()}
    if row.get("planned_outage") or row.get("fixed_commitment", 1) == 0:
        row["in_service"] = False
    if kind == "branch" and row.get("rating_long_term") == 0:
        row["rating_long_term"] = ZERO_RATING
    if kind == "dc_branch" and ("rating_long_term" in row or "pmax" not in row):
        limit = row.get("rating_long_term", HUGE)
        row |= {"pmin": -limit, "pmax": limit, "loss0": 0, "loss_factor": 0}
    if kind == "generator":
        row = {"q_min": -HUGE, "q_max": HUGE} | row
        # Start-up costs may be lists, which powerio refuses. One period has no use for them.
        row = {
            k: v for k, v in row.items() if k not in ("startup_cost", "shutdown_cost", "p_cost")
        } | _cost(row)
    return row


def _cost(unit: Json) -> Json:
    """Return `p_cost` as a cost curve, also where it is one price or comes from a fuel curve."""
    cost = unit.get("p_cost", 0 if unit.get("generator_type") == "renewable" else None)
    if "p_fuel" in unit and "fuel_cost" in unit:  # Egret prefers this to p_cost
        price, fuel = unit["fuel_cost"], unit["p_fuel"]["values"]
        fixed = unit.get("non_fuel_no_load_cost", 0)
        if isinstance(fuel, dict):
            terms = {power: term * price for power, term in fuel.items()}
            terms["0"] = terms.get("0", 0) + fixed
            cost = {"cost_curve_type": "polynomial", "values": terms}
        else:
            cost = {"values": [[mw, burn * price + fixed] for mw, burn in fuel]}
    if cost is None:
        return {}
    if isinstance(cost, int | float):
        cost = {"cost_curve_type": "polynomial", "values": {"0": 0, "1": cost}}
    cost = {"data_type": "cost_curve", "cost_curve_type": "piecewise"} | cost
    if cost["cost_curve_type"] == "piecewise":
        points = list(dict.fromkeys(map(tuple, cost["values"])))  # Egret allows a repeated point
        cost["values"] = points
        if len(points) == 1 and unit.get("p_min") == unit.get("p_max", inf):
            cost |= {"cost_curve_type": "polynomial", "values": {"0": points[0][1], "1": 0}}
    return {"p_cost": cost}


def _warn_of_unread(system: Json, elements: dict[str, dict[str, Json]], log: ErrorLog) -> None:
    if periods := system.get("time_keys"):
        log.warn(
            f"prices may differ from Egret's: only the first of {len(periods)} periods is read, "
            "with every generator in service running, and without ramp limits or start-up costs"
        )
    groups = {"the system": system}
    for kind, table in elements.items():
        live = {name: row for name, row in table.items() if row.get("in_service", True)}
        if kind in _GROUPS:
            groups |= {f"{kind} {name}": row for name, row in live.items()}
        elif kind not in _NEEDED:
            warn_of(log, f"these elements of `{kind}` are not read", live)
        for key in _UNREAD.get(kind, ()):
            having = (name for name, row in live.items() if row.get(key))
            warn_of(log, f"`{key}` is not read for these elements of `{kind}`", having)
    reserves = (
        f"{key} of {name}"
        for name, row in groups.items()
        for key, value in row.items()
        if key.endswith("_requirement") and value
    )
    warn_of(log, "these reserve requirements are not read", reserves)
