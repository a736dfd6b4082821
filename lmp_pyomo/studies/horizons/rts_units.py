"""The generators and stores of RTS-GMLC, from gen.csv and storage.csv."""

import re
from itertools import pairwise
from math import inf, sqrt
from pathlib import Path

import numpy as np
import pandas as pd

from lmp_pyomo.studies.horizons.csv_table import CsvTable
from lmp_pyomo.studies.horizons.units import Units

THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
BY_PROFILE = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
GENERATORS = (*THERMAL, *BY_PROFILE, "SYNC_COND")
UNIT_TYPES = (*GENERATORS, "STORAGE", "CSP")
_NUMBERS = {
    "p_mw": "MW Inj",
    "q_mvar": "MVAR Inj",
    "vg_pu": "V Setpoint p.u.",
    "pmin_mw": "PMin MW",
    "pmax_mw": "PMax MW",
    "qmin_mvar": "QMin MVAR",
    "qmax_mvar": "QMax MVAR",
}
_ROUNDING = 1e-6  # of the shares of PMax MW, which have nine decimals


def read_generators(table: CsvTable) -> Units:
    """Read the rows of gen.csv that are generators, in their order."""
    units = Units()
    columns = {"name": table.texts("GEN UID"), "bus": table.integers("Bus ID").tolist()}
    columns |= {ours: table.numbers(theirs).tolist() for ours, theirs in _NUMBERS.items()}
    columns |= {"category": table.texts("Category"), "fuel": table.texts("Fuel")}
    table.require("PMin MW", table.numbers("PMin MW") <= columns["pmax_mw"], "is above PMax MW")
    for row, kind in enumerate(table.texts("Unit Type")):
        unit, cells = table.take([row]), {name: cells[row] for name, cells in columns.items()}
        if kind in THERMAL:
            number = units.add(**cells, **_operating_limits(unit))
            units.set_costs(number, _cost_points(unit))
            units.set_starts(number, _start_costs(unit))
        else:
            units.add(**cells, cost_c1=unit.number("VOM"))
    return units


def _operating_limits(unit: CsvTable) -> dict[str, float]:
    ramp, min_up = 60 * unit.number("Ramp Rate MW/Min", 0), unit.number("Min Up Time Hr", 0)
    # The data give no limit for a start or a stop, so the unit's own ramp is taken, from 0 MW.
    reach = max(ramp, unit.number("PMin MW"))
    reach = reach if reach < unit.number("PMax MW") else inf
    return {
        "committable": True,
        "shutdown": unit.number("Non Fuel Shutdown Cost $", 0),
        "min_up_h": min_up,
        "min_down_h": unit.number("Min Down Time Hr", 0),
        "initial_h": max(min_up, 1.0),
        "ramp_up_mw_per_h": ramp,
        "ramp_down_mw_per_h": ramp,
        "startup_mw": reach,
        "shutdown_mw": reach,
    }


def _cost_points(unit: CsvTable) -> list[tuple[float, float]]:
    """Price the fuel burnt at each point of the heat-rate curve, and add the VOM."""
    count = sum(bool(re.fullmatch(r"Output_pct_\d+", header)) for header in unit.header)
    pmin, pmax = unit.number("PMin MW"), unit.number("PMax MW")
    price, vom = unit.number("Fuel Price $/MMBTU"), unit.number("VOM")
    points, mw, heat = [], 0.0, 0.0
    for n in range(max(count, 1)):
        share, rate = f"Output_pct_{n}", f"HR_incr_{n}" if n else "HR_avg_0"
        if n and np.isnan([unit.numbers(column, blanks=True) for column in (share, rate)]).all():
            continue
        output = pmax * unit.number(share, 0)
        output = next((end for end in (pmin, pmax) if abs(output - end) < _ROUNDING * pmax), output)
        heat += unit.number(rate, 0) * (output - mw) / 1000  # BTU/kWh times MW, in MMBTU/h
        mw = output
        points.append((mw, price * heat + vom * mw))
    if len(points) == 1 and pmin < pmax:
        raise unit.error(0, "the heat-rate curve has one point, but PMin MW is below PMax MW")
    return points


def _start_costs(unit: CsvTable) -> list[tuple[float, float]]:
    """List the hours off and the cost of each kind of start that the minimum time off allows."""
    least, price = unit.number("Min Down Time Hr"), unit.number("Fuel Price $/MMBTU")
    starts = [
        (
            max(least, unit.number(f"Start Time {state} Hr", 0)),
            price * unit.number(f"Start Heat {state} MBTU", 0)
            + unit.number("Non Fuel Start Cost $", 0),
        )
        for state in ("Hot", "Warm", "Cold")
    ]
    kept = [hotter for hotter, colder in pairwise(starts) if hotter[0] < colder[0]] + starts[-1:]
    ordered = all(a[0] <= b[0] for a, b in pairwise(starts))
    if not ordered or any(a[1] > b[1] for a, b in pairwise(kept)):
        raise unit.error(0, "Start Time and Start Heat must not fall from hot to warm to cold")
    return [(least, kept[0][1]), *kept[1:]]


def read_stores(table: CsvTable, path: Path) -> pd.DataFrame | None:
    """Read the rows of gen.csv that are stores, with their volumes from the file `path`."""
    if not len(table):
        return None
    volumes, names = CsvTable(path, "GEN UID"), table.texts("GEN UID")
    places = list(zip(volumes.texts("GEN UID"), volumes.texts("position")))
    found = np.array([places.count((name, "head")) == 1 for name in names])
    table.require("GEN UID", found, f"needs one row in {path.name} whose position is head")
    heads = volumes.take([places.index((name, "head")) for name in names])
    energy, level = (1000 * heads.numbers(f"{w} Volume GWh", least=0) for w in ("Max", "Initial"))
    heads.require("Initial Volume GWh", level <= energy, "is above Max Volume GWh")
    percent = table.numbers(column := "Storage Roundtrip Efficiency")
    table.require(column, (percent > 0) & (percent <= 100), "is not a percentage above 0")
    each_way = [sqrt(share / 100) for share in percent]
    return pd.DataFrame(
        {
            "name": names,
            "bus": table.integers("Bus ID"),
            "charge_mw": table.numbers("Pump Load MW", least=0),
            "discharge_mw": table.numbers("PMax MW", least=0),
            "energy_mwh": energy,
            "charge_efficiency": each_way,
            "discharge_efficiency": each_way,
            "initial_mwh": level,
            "final_mwh": level,
        }
    )
