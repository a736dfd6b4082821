"""PSS/E cases, as RAW or RAWX files."""

import json
from collections.abc import Iterator, Mapping
from math import acos, tan

import numpy as np

from lmp_pyomo.case.formats.foreign.network import Json, Network, append_rows, parse, warn_of
from lmp_pyomo.case.formats.foreign.raw_sections import (
    CHANGES_ONLY,
    fields,
    generator_fields,
    split_sections,
)
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import CaseError

# The sections that are not read are checked here, and what stays in the source is labels.
_HANDLED = {"READ.PSSE.SECTION_UNSUPPORTED", "READ.PSSE.RETAINED_SOURCE_ONLY"}
_SOLVER_SETTINGS = ("general", "gauss", "newton", "adjust", "tysl", "solver", "rating")  # in RAWX
# Equipment that powerio does not read: its RAW section, its RAWX table, and its name in messages.
_UNREAD = (
    ("VSC DC LINE", "vscdc", "VSC DC lines"),
    ("MULTI-TERMINAL DC", "ntermdc", "multi-terminal DC lines"),
    ("FACTS DEVICE", "facts", "FACTS devices"),
    ("GNE DEVICE", "gne", "GNE devices"),
    ("INDUCTION MACHINE", "indmach", "induction machines"),
    ("UNKNOWN", "", "records after the last known section"),
)
_LIMITS = {"pt": ("pmax_mw", 9999.0), "pb": ("pmin_mw", -9999.0)}
_LIMITS |= {"qt": ("qmax_mvar", 9999.0), "qb": ("qmin_mvar", -9999.0)}
_SWITCH_X_PU = 1e-4  # PSS/E's default
_WINDING_RATINGS = {"rate_a": "rating_mw", "rate_b": "rating_b_mw", "rate_c": "rating_c_mw"}


def read_raw(text: str, log: ErrorLog) -> Network:
    labelled, sections = split_sections(text, log.source)
    network = parse(labelled.encode(), "psse", log, _HANDLED)
    for section, _, what in _UNREAD:
        heads = [fields(line, 1)[0] for line in sections[section]]
        # A device takes several lines, and only its first begins with a name.
        named = [head for head, line in zip(heads, sections[section]) if line[0] in "'\""]
        warn_of(log, f"these {what} are not read", named or heads)
    header = labelled.partition("\n")[0]
    _correct(network, [generator_fields(line, header) for line in sections["GENERATOR"]], log)
    return network


def read_rawx(document: Json, log: ErrorLog) -> Network:
    tables = {k: v for k, v in document["network"].items() if k not in _SOLVER_SETTINGS}
    network = parse(json.dumps({"network": tables}).encode(), "psse-rawx", log, _HANDLED)
    if dict(zip(tables["caseid"]["fields"], tables["caseid"]["data"])).get("ic") == 1:
        raise CaseError(f"{log.source}: {CHANGES_ONLY}")
    for _, table, what in _UNREAD:
        rows = tables.get(table, {}).get("data", [])
        warn_of(log, f"these {what} are not read", (row[0] for row in rows))
    units = tables.get("generator", {})
    columns = [column.lower() for column in units.get("fields", [])]
    _correct(network, [dict(zip(columns, row)) for row in units.get("data", [])], log)
    return network


def _correct(network: Network, machines: list[Json], log: ErrorLog) -> None:
    _complete_machines(network, machines, log)
    branches = network.branches
    branches["name"] = [_label(row, row["from"], row["to"]) for row in network.data["branches"]]
    factors = [
        _impedance_factor(row["extras"].get("impedance_correction"), row)
        for row in network.data["branches"]
    ]
    impedance = (branches["r_pu"] + 1j * branches["x_pu"]).to_numpy() * np.array(factors, complex)
    branches["r_pu"], branches["x_pu"] = impedance.real, impedance.imag
    _add_star_buses(network)
    network.add_branches(
        {
            "name": _label(switch, switch["from"], switch["to"]),
            "from_bus": switch["from"],
            "to_bus": switch["to"],
            "x_pu": switch["extras"].get("psse_xpu", _SWITCH_X_PU),
            "rating_mw": switch.get("thermal_rating") or 0.0,
            "in_service": switch["closed"],
        }
        for switch in network.data["switches"]
    )
    _split_loads(network, log)
    _hold_dc_lines(network, log)
    _limit_wind_machines(network)
    _warn_of_controls(network, log)


def _complete_machines(network: Network, machines: list[Json], log: ErrorLog) -> None:
    """Name each generator by its bus and id, and give it PSS/E's defaults, where powerio has 0."""
    units = network.generators
    ids = (str(machine.get("machid") or "").strip() or "1" for machine in machines)
    units["name"] = [f"{bus}_{label}" for bus, label in zip(units["bus"], ids, strict=True)]
    blank = {key: [machine.get(key) in ("", None) for machine in machines] for key in _LIMITS}
    for key, (column, default) in _LIMITS.items():
        units[column] = np.where(blank[key], default, units[column])
    what = "these generators leave PT or PB blank, which means 9999 or -9999 MW"
    warn_of(log, what, units["name"][np.logical_or(blank["pt"], blank["pb"])])


def _label(element: Json, *buses: int) -> str:
    """Name a branch as PSS/E does, by its buses and its circuit: 101_102_1."""
    return "_".join(map(str, [*buses, element["extras"].get("id", 1)]))


def _impedance_factor(table: Json | None, winding: Json) -> complex:
    """Look up a winding's impedance correction at its stored angle or ratio."""
    if not table:
        return 1
    at = winding["shift" if table["variable"] == "angle" else "tap"]
    points = sorted((p["value"], p["factor_re"], p["factor_im"]) for p in table["points"])
    values, real, imaginary = np.transpose(points)
    return complex(np.interp(at, values, real), np.interp(at, values, imaginary))


def _three_winding(network: Network) -> Iterator[Json]:
    """Yield the three-winding transformers. powerio wraps those with a winding switched off."""
    return (row.get("value", row) for row in network.data["transformers_3w"])


def _add_star_buses(network: Network) -> None:
    """Make each three-winding transformer three branches that meet at a new bus."""
    buses = {bus["bus"]: bus for bus in network.buses.to_dict("records")}
    first = 10 ** len(str(max(buses, default=0))) + 1  # clear of the file's own numbers
    stars, legs = [], []
    for star, transformer in enumerate(_three_winding(network), first):
        windings, extras = transformer["windings"], transformer["extras"]
        name = _label(transformer, *(winding["bus"] for winding in windings))
        z12, z23, z31 = (complex(z["r"], z["x"]) for z in transformer["z"])
        impedances = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
        closed = [
            transformer["in_service"] and on for on in extras.get("winding_in_service", [1] * 3)
        ]
        tables = extras.get("impedance_correction") or [None] * 3
        live = False
        for n, (winding, z, on, table) in enumerate(zip(windings, impedances, closed, tables), 1):
            z *= _impedance_factor(table, winding)
            leg = {column: winding[key] for key, column in _WINDING_RATINGS.items()}
            leg |= {"name": f"{name} winding {n}", "from_bus": winding["bus"], "to_bus": star}
            leg |= {"r_pu": z.real, "x_pu": z.imag, "in_service": bool(on)}
            legs.append(leg | {"tap": winding["tap"], "shift_deg": winding["shift"]})
            live |= bool(on) and buses[winding["bus"]]["type"] != "isolated"
        magnetising = complex(transformer["mag_g"], transformer["mag_b"])
        network.shunts.append((star, magnetising * network.base_mva))
        bus = {"bus": star, "name": f"star {name}", "type": "pq" if live else "isolated"}
        # The star point is no real bus, so its voltage limits must never bind.
        bus |= {"vm_pu": transformer["star_vm"], "va_deg": transformer["star_va"]}
        stars.append(buses[windings[0]["bus"]] | bus | {"vmin_pu": 0.5, "vmax_pu": 1.5})
    network.buses = append_rows(network.buses, stars)
    network.add_branches(legs)


def _split_loads(network: Network, log: ErrorLog) -> None:
    """Make the constant-impedance part of each load a shunt, which is what it is."""
    constant_current = []
    for load in network.data["loads"]:
        if load["in_service"] and (parts := load.get("voltage_model")):
            drawn = complex(parts["p_constant_impedance"], parts["q_constant_impedance"])
            network.loads.append((load["bus"], -drawn))
            network.shunts.append((load["bus"], drawn.conjugate()))
            if parts["p_constant_current"] or parts["q_constant_current"]:
                constant_current.append(load["bus"])
    what = "the constant-current loads at these buses are read as constant power"
    warn_of(log, what, dict.fromkeys(constant_current), "AC prices")


def _hold_dc_lines(network: Network, log: ErrorLog) -> None:
    links = network.links
    links["name"] = [f"{row['from']}_{row['to']}" for row in network.data["hvdc"]]
    links["pmin_mw"] = links["pmax_mw"] = links["p_mw"]
    links["loss_mw"] = links["p_mw"] - [float(row["pt"]) for row in network.data["hvdc"]]
    what = "these DC lines are held at their scheduled MW, and their converters draw no MVAr"
    warn_of(log, what, links["name"][links["in_service"]])


def _limit_wind_machines(network: Network) -> None:
    """Set the reactive limits of machines whose control mode takes them from a power factor."""
    details = network.data.get("detailed_connectivity") or {}
    settings: Mapping[str, Json] = {
        entry["component"]["local_id"]: entry["properties"]
        for entry in details.get("component_metadata", [])
        if entry["component"]["component_type"] == "generator"
    }
    limits = network.generators[["qmin_mvar", "qmax_mvar"]].to_numpy(copy=True)
    for row, unit in zip(limits, network.data["generators"]):
        setting = settings.get(unit["uid"], {})
        if (mode := float(setting.get("psse_wmod", 0))) in (2, 3):
            mvar = unit["pg"] * tan(acos(float(setting.get("psse_wpf", 1))))
            row[:] = (-abs(mvar), abs(mvar)) if mode == 2 else mvar
    network.generators[["qmin_mvar", "qmax_mvar"]] = limits


def _warn_of_controls(network: Network, log: ErrorLog) -> None:
    data = network.data
    controls = [
        (_label(row, row["from"], row["to"]), row.get("control"))
        for row in data["branches"]
        if row["in_service"]
    ]
    for row in _three_winding(network):
        name = _label(row, *(winding["bus"] for winding in row["windings"]))
        controls += [(name, w.get("control")) for w in row["windings"] if row["in_service"]]
    modes = [
        (name, control["mode"]) for name, control in controls if control and control["enabled"]
    ]
    shifting = ("active_flow", "asymmetric_active_flow")
    what = "these phase shifters are held at their stored angles"
    warn_of(log, what, (name for name, mode in modes if mode in shifting))
    held = [f"transformer {name}" for name, mode in modes if mode not in (*shifting, "fixed")]
    held += [
        f"shunt at bus {shunt['bus']}"
        for shunt in data["shunts"]
        if shunt["in_service"] and shunt.get("control") and shunt["control"]["mode"] != "locked"
    ]
    what = "these tap changers and switched shunts are held at their stored settings"
    warn_of(log, what, held, "AC prices")
    switches = (data.get("detailed_connectivity") or {}).get("switches", [])
    what = "each bus is kept whole, though these switches inside substations are open"
    warn_of(log, what, (switch["component"]["local_id"] for switch in switches if switch["open"]))
