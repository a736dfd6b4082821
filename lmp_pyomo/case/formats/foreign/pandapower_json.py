"""A pandapower net, as its `to_json` writes it.

powerio reads the net as a power flow. What pandapower's optimal power flow makes of it (which
elements may move, within which limits and at what cost) is taken from the file's tables here.
"""

import json
from math import inf, sqrt

import numpy as np

from lmp_pyomo.case.formats.foreign.network import (
    Cost,
    Json,
    Network,
    append_rows,
    parse,
    renumber_buses,
    warn_of,
)
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import CaseError, listing

Tables = dict[str, dict[int, Json]]  # rows by index, without their empty cells

_BY_POWERIO = ("bus", "line", "trafo", "shunt", "dcline")
_INJECTIONS = ("ext_grid", "gen", "sgen", "load", "storage")
_READ = (*_BY_POWERIO, *_INJECTIONS, "switch", "poly_cost", "pwl_cost")
# Equipment without which the grid would be another one.
_REFUSED = (
    *("trafo3w", "impedance", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen"),
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc"),
)
# Numbers that would be taken for 0 if they were NaN.
_NEEDED: dict[str, tuple[str, ...]] = {
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("sn_mva", "vk_percent", "vkr_percent"),
    "load": ("p_mw",),
}
_AS_OBJECT = "lmp.load_case(pandapower.from_json(path))"
_NOT_A_LOAD = 1e-10  # MW; a unit whose pmax_mw is exactly 0 would keep its power factor in AC


def read_pandapower(document: Json, log: ErrorLog) -> Network:
    net = document["_object"]
    net = json.loads(net) if isinstance(net, str) else net
    frames = {
        name: frame
        for name, frame in net.items()
        if isinstance(frame, dict) and frame.get("_class") in ("DataFrame", "GeoDataFrame")
    }
    wanted = (name for name in frames if not name.startswith(("res_", "_")))
    tables: Tables = {name: {} for name in _READ} | {name: _rows(frames[name]) for name in wanted}
    _check(tables, log)
    plain = {name: net[name] for name in (*_BY_POWERIO, "sn_mva", "f_hz") if name in net}
    content = json.dumps(document | {"_object": plain})
    network = parse(content.encode(), "pandapower-json", log, ())
    renumber_buses(network, list(tables["bus"]))
    costs = _read_costs(tables, log)
    _add_injections(network, tables, costs)
    _limit_voltages(network, tables)
    _correct_branches(network, tables)
    _apply_switches(network, tables)
    _correct_links(network, tables, costs)
    network.branches["limits_current"] = True
    if network.base_mva != 1:
        what = "pandapower's OPF multiplies loss_mw by sn_mva for these lines, and this does not"
        warn_of(log, what, _having(tables, ("dcline",), "loss_mw"))
    return network


def _rows(frame: Json) -> dict[int, Json]:
    table = json.loads(frame["_object"])
    if frame.get("is_multiindex") or "data" not in table:
        return {}
    return {
        index: {
            key: cell for key, cell in zip(table["columns"], row, strict=True) if cell is not None
        }
        for index, row in zip(table["index"], table["data"], strict=True)
    }


def _live(tables: Tables, kind: str) -> dict[int, Json]:
    return {i: row for i, row in tables.get(kind, {}).items() if row.get("in_service", True)}


def _having(tables: Tables, kinds: tuple[str, ...], *columns: str) -> list[str]:
    """Name the elements in service that have a value other than 0 in any of the columns."""
    rows = ((kind, i, row) for kind in kinds for i, row in _live(tables, kind).items())
    return [f"{kind} {i}" for kind, i, row in rows if any(map(row.get, columns))]


def _check(tables: Tables, log: ErrorLog) -> None:
    lost = [f"{kind} {i}" for kind in _REFUSED for i in _live(tables, kind)]
    tabular = ("tap_dependency_table", "tap_dependent_impedance", "step_dependency_table")
    lost += [f"the characteristic of {n}" for n in _having(tables, ("trafo", "shunt"), *tabular)]
    lost += [
        f"the second tap changer of trafo {i}"
        for i, row in _live(tables, "trafo").items()
        if row.get("tap2_pos", 0) != row.get("tap2_neutral", 0)
    ]
    lost += [
        f"the impedance of switch {i}"
        for i, row in tables["switch"].items()
        if row["et"] == "b" and row["closed"] and row.get("z_ohm")
    ]
    lost += [f"{n}, in kW" for n in _having(tables, _INJECTIONS, "p_kw")]  # before pandapower 2
    if lost:
        raise CaseError(
            f"{log.source}: these parts of the pandapower net cannot be read from the file: "
            f"{listing(lost)}; open it in pandapower, with `{_AS_OBJECT}`"
        )
    for kind, columns in _NEEDED.items():
        for index, row in _live(tables, kind).items():
            if faulty := [c for c in columns if not isinstance(row.get(c), int | float)]:
                log.add(f"{kind} {index} has no number for {listing(faulty)}")
    for kind in _INJECTIONS:
        for index, row in tables[kind].items():
            if row.get("bus") not in tables["bus"]:
                log.add(f"{kind} {index}: bus {row.get('bus')} is not one of the buses")
    log.raise_errors()
    for kind in tables:
        # Only equipment has this column. Controllers have it too, but the OPF does not run them.
        if kind not in (*_READ, "controller"):
            live = (i for i, row in tables[kind].items() if row.get("in_service"))
            warn_of(log, f"these elements of `{kind}` are not read", live)
    curved = _having(tables, ("gen", "sgen"), "reactive_capability_curve")
    warn_of(log, "these capability curves are not read", curved, "AC prices")


def _read_costs(tables: Tables, log: ErrorLog) -> dict[tuple[str, int], Cost]:
    """Read the costs by element, each as a function of the power that the element supplies."""
    costs, reactive = {}, []
    for row in (*tables["poly_cost"].values(), *tables["pwl_cost"].values()):
        key = row["et"], int(row["element"])
        if row.get("power_type") == "q" or any(
            map(row.get, ("cq1_eur_per_mvar", "cq2_eur_per_mvar2"))
        ):
            reactive.append(f"{key[0]} {key[1]}")
        if row.get("power_type") == "q":
            continue
        if key in costs:
            log.add(f"{key[0]} {key[1]} has more than one cost")
        sign = -1 if key[0] in ("load", "storage", "dcline") else 1
        if "points" not in row:
            terms = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
            costs[key] = Cost([sign * row.get(term, 0.0) for term in terms])
            continue
        start, _, slope = row["points"][0]
        points = [(start, sign * start * slope)]
        for low, high, slope in row["points"]:
            if low != points[-1][0]:
                log.add(f"the cost of {key[0]} {key[1]} has a gap or an overlap at {low} MW")
            points.append((high, points[-1][1] + sign * (high - low) * slope))
        costs[key] = Cost(points=points)
    warn_of(log, "the reactive power costs of these elements are not read", reactive, "AC prices")
    return costs


def _add_injections(network: Network, tables: Tables, costs: dict[tuple[str, int], Cost]) -> None:
    """Make a generator of all that supplies or may move, and a load of the rest."""
    units = []
    for kind in _INJECTIONS:
        sign = -1 if kind in ("load", "storage") else 1
        for index, row in tables[kind].items():
            power = complex(row.get("p_mw", 0), row.get("q_mvar", 0)) * row.get("scaling", 1)
            moves = kind == "ext_grid" or row.get("controllable", kind == "gen")
            on = row.get("in_service", True)
            if sign < 0 and not moves:
                network.loads += [(row["bus"], power)] if on else []
                continue
            unit = {"name": str(row.get("name") or f"{kind} {index}"), "bus": row["bus"]}
            unit |= {"in_service": on, "vg_pu": row.get("vm_pu", 1.0)}
            unit["holds_voltage"] = kind in ("ext_grid", "gen")
            for part, stored in (("p_mw", power.real), ("q_mvar", power.imag)):
                low, high = row.get(f"min_{part}", -inf), row.get(f"max_{part}", inf)
                if not moves and kind == "sgen":
                    low = high = stored
                elif not moves and part == "p_mw":
                    low = high = row.get("p_mw", 0)  # pandapower does not scale this one
                low, high = (low, high) if sign > 0 else (-high, -low)
                unit |= {part: sign * stored, part.replace("_", "min_"): low}
                unit[part.replace("_", "max_")] = high
            if unit["pmin_mw"] < 0 == unit["pmax_mw"]:
                unit["pmax_mw"] = _NOT_A_LOAD
            # To pandapower, an element without a cost is free, so long as any element has one.
            free = Cost([0.0]) if costs or not moves else None
            cost = costs.get((kind, index), free) if moves or kind == "gen" else free
            units.append(unit | {"cost": cost, "element": f"{kind} {index}"})
    network.generators = append_rows(network.generators, units)


def _limit_voltages(network: Network, tables: Tables) -> None:
    buses: dict[int, Json] = {
        index: {"vmin_pu": row.get("min_vm_pu", 0.0), "vmax_pu": row.get("max_vm_pu", 2.0)}
        | {"type": "pq", "va_deg": 0.0, "vm_pu": 1.0}
        for index, row in tables["bus"].items()
    }
    for kind in ("gen", "ext_grid"):
        for row in _live(tables, kind).values():
            bus = buses[row["bus"]]
            bus["vm_pu"] = row.get("vm_pu", 1.0)
            bus["vmin_pu"] = max(bus["vmin_pu"], row.get("min_vm_pu", 0.0))
            bus["vmax_pu"] = min(bus["vmax_pu"], row.get("max_vm_pu", inf))
            if not row.get("controllable", kind == "gen"):
                bus["vmin_pu"] = bus["vmax_pu"] = bus["vm_pu"]
            if kind == "ext_grid" or row.get("slack"):
                bus |= {"type": "reference", "va_deg": row.get("va_degree", 0.0)}
                network.fixed_angles.append(row["bus"])
            elif bus["type"] == "pq":
                bus["type"] = "pv"
    for index in buses.keys() - _live(tables, "bus").keys():
        buses[index]["type"] = "isolated"
    for column in ("vmin_pu", "vmax_pu", "type", "va_deg", "vm_pu"):
        network.buses[column] = [bus[column] for bus in buses.values()]
    network.buses["name"] = [str(row.get("name", "")) for row in tables["bus"].values()]


def _correct_branches(network: Network, tables: Tables) -> None:
    """Set the names and the OPF's limits, and give transformers pandapower's T equivalent."""
    branches = network.branches
    rows = [(kind, i, row) for kind in ("line", "trafo") for i, row in tables[kind].items()]
    branches["name"] = [str(row.get("name") or f"{kind} {i}") for kind, i, row in rows]
    branches["element"] = [f"{kind} {i}" for kind, i, _ in rows]
    ratings, ends = [], []
    for (kind, _, row), branch in zip(rows, branches.itertuples(), strict=True):
        z, y_from, y_to = complex(branch.r_pu, branch.x_pu), branch.y_from, branch.y_to
        if kind == "line":
            rating = row.get("max_i_ka", 0) * tables["bus"][row["from_bus"]]["vn_kv"] * sqrt(3)
        else:
            rating = row["sn_mva"]
            z, y_from, y_to = _t_equivalent(z, row)
        share = row.get("max_loading_percent", 0) / 100  # the OPF has no limit without this
        ratings.append(rating * share * row.get("df", 1) * row.get("parallel", 1))
        ends.append((z, y_from, y_to))
    z, branches["y_from"], branches["y_to"] = np.array(ends, complex).reshape(-1, 3).T
    branches["r_pu"], branches["x_pu"], branches["rating_mw"] = z.real, z.imag, ratings


def _t_equivalent(z: complex, row: Json) -> tuple[complex, complex, complex]:
    """Return the series impedance and end shunts that stand for a magnetising branch midway."""
    iron, no_load = row.get("pfe_kw", 0) / 1000, row.get("i0_percent", 0) / 100 * row["sn_mva"]
    y = complex(iron, -sqrt(max(no_load**2 - iron**2, 0))) / row["sn_mva"]
    if not y or not z:
        return z, 0j, 0j
    y *= abs(row["vk_percent"]) / 100 / abs(z)  # from the transformer's own base to that of z
    shares = (row.get(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    high = complex(*(share * part for share, part in zip(shares, (z.real, z.imag))))
    series = z + high * (z - high) * y
    return series, (z - high) * y / series, high * y / series


def _apply_switches(network: Network, tables: Tables) -> None:
    """Make branches of bus switches, and a shunt of each branch that is open at one end only."""
    opened: dict[str, set[int]] = {}
    for row in tables["switch"].values():
        if not row["closed"] and (kind := {"l": "line", "t": "trafo"}.get(row["et"])):
            opened.setdefault(f"{kind} {row['element']}", set()).add(row["bus"])
    dead = tables["bus"].keys() - _live(tables, "bus").keys()
    closed = network.branches["in_service"].to_numpy(copy=True)
    for n, branch in enumerate(network.branches.itertuples()):
        cut = opened.get(branch.element, ())
        from_open, to_open = (bus in cut or bus in dead for bus in (branch.from_bus, branch.to_bus))
        if closed[n] and from_open != to_open:
            near, far = (branch.y_from, branch.y_to) if to_open else (branch.y_to, branch.y_from)
            y = (near + far / (1 + far * complex(branch.r_pu, branch.x_pu))) * network.base_mva
            network.shunts.append(
                (branch.from_bus, y / branch.tap**2) if to_open else (branch.to_bus, y)
            )
        closed[n] &= not (from_open or to_open)
    network.branches["in_service"] = closed
    network.add_branches(
        {"name": str(row.get("name") or f"switch {index}"), "element": f"switch {index}"}
        | {"from_bus": row["bus"], "to_bus": row["element"], "in_service": row["closed"]}
        for index, row in tables["switch"].items()
        if row["et"] == "b"
    )


def _correct_links(network: Network, tables: Tables, costs: dict[tuple[str, int], Cost]) -> None:
    links, rows = network.links, tables["dcline"]
    links["link"] = list(rows)
    links["name"] = [str(row.get("name") or "") for row in rows.values()]
    # pandapower's OPF takes the loss as a share of what arrives, and the direction from p_mw.
    links[["loss_mw", "loss_rate"]] = links[["loss_mw", "loss_rate"]].div(
        1 + links["loss_rate"], axis=0
    )
    backward = links["p_mw"] <= 0
    links["pmin_mw"] = np.where(backward, -links["pmax_mw"], 0.0)
    links["pmax_mw"] = np.where(backward, 0.0, links["pmax_mw"])
    supplied = (costs.get(("dcline", index), Cost()) for index in rows)
    links["cost"] = [
        Cost(
            [term * (-1) ** power for power, term in enumerate(cost.terms)],
            [(-mw, total) for mw, total in reversed(cost.points)],
        )
        for cost in supplied
    ]
