"""Make a case of a PyPSA network, in which each bus keeps its name."""

from math import inf

import numpy as np
import pandas as pd
from pypsa import Network

from lmp_pyomo.case.formats.elements import (
    MAY_DIFFER,
    Elements,
    components,
    first_of_each,
    ids_for,
)
from lmp_pyomo.case.formats.pypsa.branches import BASE_MVA, identity, nominal, read_branches
from lmp_pyomo.case.formats.pypsa.snapshot import read_snapshot
from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.schema import TABLES


def from_pypsa(n: Network) -> CaseData:
    """Convert a network at its first snapshot, as `n.optimize()` reads it. It is left unchanged."""
    log = ErrorLog("PyPSA network")
    tables = read_snapshot(n, log)
    buses = _read_buses(tables)
    frames = {
        "buses": buses,
        "branches": read_branches(n, tables),
        "generators": _read_generators(tables["Generator"], tables["Bus"]),
        "links": _read_links(tables["Link"], tables["Bus"]),
    }
    log.raise_errors()
    buses["type"] = _bus_types(tables["Generator"], frames)
    for table, frame in frames.items():
        frame.index = pd.Index(ids_for(frame["name"].tolist()), name=TABLES[table].id_column)
        for column in frame.columns.intersection(["bus", "from_bus", "to_bus"]):
            frame[column] = buses.index[frame[column]]
    case = CaseData(frames, BASE_MVA, n.name, log)
    log.raise_errors()
    return case


def _read_buses(tables: dict[str, Elements]) -> pd.DataFrame:
    buses, loads, shunts = tables["Bus"], tables["Load"], tables["ShuntImpedance"]
    kv = buses.numbers("v_nom", 0)
    buses.refuse(~((kv > 0) & (kv < inf)), "v_nom is not a positive number")
    at_loads, at_shunts = (table.positions("bus", buses.index) for table in (loads, shunts))
    buses.log.raise_errors()

    def drawn(table: Elements, at: np.ndarray, column: str) -> np.ndarray:
        values = -table.numbers("sign") * table.numbers(column)
        return np.bincount(at[table.active], values[table.active], buses.size) + 0.0

    shunts.warn(
        shunts.numbers("g", 0) != 0,
        f"g draws power here, but n.optimize() ignores it, {MAY_DIFFER} from its own",
    )
    # Without limits, an AC optimum would raise the voltages without end to cut the losses.
    low, high = buses.numbers("v_mag_pu_min", 0), buses.numbers("v_mag_pu_max", inf)
    vmin, vmax = (TABLES["buses"].columns[column][1] for column in ("vmin_pu", "vmax_pu"))
    frame = pd.DataFrame(
        {
            "name": [str(name) for name in buses.index],
            "load_mw": drawn(loads, at_loads, "p_set"),
            "load_mvar": drawn(loads, at_loads, "q_set"),
            "shunt_mw": drawn(shunts, at_shunts, "g") * kv**2,
            "shunt_mvar": drawn(shunts, at_shunts, "b") * kv**2,
            "vm_pu": buses.numbers("v_mag_pu_set", 1),
            "vmin_pu": np.where(low > 0, low, np.minimum(vmin, high)),
            "vmax_pu": np.where(high < inf, high, np.maximum(vmax, low)),
            "base_kv": kv,
        }
    )
    x, y = buses.numbers("x", 0), buses.numbers("y", 0)
    return frame.assign(x=x, y=y) if x.any() or y.any() else frame


def _dispatch_range(table: Elements) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the most that PyPSA may dispatch, which `p_set` fixes if it is given."""
    low, high = nominal(table, "p_nom", "p_min_pu"), nominal(table, "p_nom", "p_max_pu")
    fixed = table.numbers("p_set", np.nan)
    table.refuse(low > high, "p_nom times p_min_pu is above p_nom times p_max_pu")
    table.refuse(
        (fixed < low - 1e-6) | (fixed > high + 1e-6),
        "p_set fixes it outside the range that p_nom, p_min_pu and p_max_pu allow",
    )
    return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)


def _costs(table: Elements, sign: np.ndarray | float) -> dict[str, np.ndarray]:
    """Return the cost coefficients of `sign` times the dispatch."""
    linear, square = table.numbers("marginal_cost"), table.numbers("marginal_cost_quadratic")
    table.refuse(square < 0, "marginal_cost_quadratic is negative, so the cost is not convex")
    return {"cost_c1": linear / sign, "cost_c2": square / sign**2}


def _read_generators(table: Elements, buses: Elements) -> pd.DataFrame:
    at, sign = table.positions("bus", buses.index), table.numbers("sign", 0)
    table.refuse((sign == 0) | np.isinf(sign), "sign is 0 or is not a finite number")
    table.log.raise_errors()
    sign = np.where(sign == 0, 1.0, sign)
    low, high = _dispatch_range(table)
    return identity(table).assign(
        bus=at,
        pmin_mw=np.where(sign > 0, low, high) * sign + 0.0,
        pmax_mw=np.where(sign > 0, high, low) * sign + 0.0,
        p_mw=table.numbers("p_set", 0) * sign + 0.0,
        vg_pu=buses.numbers("v_mag_pu_set", 1)[at],
        **_costs(table, sign),
        nominal_mw=table.numbers("p_nom", 0) * abs(sign),
        carrier=table.frame["carrier"].to_numpy(),
    )


def _read_links(table: Elements, buses: Elements) -> pd.DataFrame:
    starts, stops = (table.positions(column, buses.index) for column in ("bus0", "bus1"))
    table.log.raise_errors()
    table.refuse(starts == stops, "bus0 and bus1 are the same")
    efficiency = table.numbers("efficiency", 0)
    table.refuse(efficiency <= 0, "efficiency is not a positive number")
    low, high = _dispatch_range(table)
    voltages = buses.numbers("v_mag_pu_set", 1)
    return identity(table).assign(
        from_bus=starts,
        to_bus=stops,
        pmin_mw=low,
        pmax_mw=high,
        p_mw=table.numbers("p_set", 0),
        loss_rate=1 - efficiency,
        vm_from_pu=voltages[starts],
        vm_to_pu=voltages[stops],
        **_costs(table, 1.0),
    )


def _bus_types(generators: Elements, frames: dict[str, pd.DataFrame]) -> np.ndarray:
    """Make the bus of each island's first slack generator its reference."""
    size, branches = len(frames["buses"]), frames["branches"]
    closed = branches[branches["in_service"]]
    island = components(size, closed["from_bus"].to_numpy(), closed["to_bus"].to_numpy())
    is_slack = generators.active & (generators.frame["control"] == "Slack").to_numpy(bool)
    types = np.full(size, "pq", object)
    types[first_of_each(island, frames["generators"]["bus"].to_numpy()[is_slack])] = "reference"
    return types
