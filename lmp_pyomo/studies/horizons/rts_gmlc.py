"""Read the source tables of RTS-GMLC, NREL's update of the IEEE Reliability Test System."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lmp_pyomo.case import Case, checked, operating_limits
from lmp_pyomo.case.tables.cost_curves import try_curves
from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.notes import warn
from lmp_pyomo.studies.horizons.csv_table import CsvTable
from lmp_pyomo.studies.horizons.horizon import Horizon, by_period
from lmp_pyomo.studies.horizons.rts_series import POINTERS, Series
from lmp_pyomo.studies.horizons.rts_units import (
    BY_PROFILE,
    GENERATORS,
    UNIT_TYPES,
    read_generators,
    read_stores,
)
from lmp_pyomo.studies.horizons.units import Units

Columns = dict[int, NDArray[np.float64]]  # series in MW, by id

_BUS_TYPES = {"PQ": "pq", "PV": "pv", "Ref": "reference"}
_BUSES = {
    "load_mw": "MW Load",
    "load_mvar": "MVAR Load",
    "shunt_mw": "MW Shunt G",
    "shunt_mvar": "MVAR Shunt B",
    "vm_pu": "V Mag",
    "va_deg": "V Angle",
    "base_kv": "BaseKV",
    "latitude": "lat",
    "longitude": "lng",
}
_BRANCHES = {
    "r_pu": "R",
    "x_pu": "X",
    "b_pu": "B",
    "rating_mw": "Cont Rating",
    "rating_b_mw": "LTE Rating",
    "rating_c_mw": "STE Rating",
    "tap": "Tr Ratio",
}
# The published columns that may go unread. Any other that does is named in the warning.
_UNUSED = re.compile(
    r"Sub Area|Zone|(Perm|Tran) OutRate|Duration|Length|Gen ID|Unit Group|FOR|MTT[FR] Hr"
    r"|Scheduled Maint Weeks|Fuel Sulfur Content %|Emissions .*|Damping Ratio|Inertia MJ/MW"
    r"|Base MVA|(Transformer|Unit) X p\.u\.|Pump Load MW|Storage Roundtrip Efficiency"
    r"|Control Mode|R Line|V Mag kV|R Compound|Margin|Metered end|MTTR Line Hours|(Line|From|To) .*"
)
_DEVICES, _KINDS = "Eligible Device Categories", "Eligible Device SubCategories"
_TABLES = ("bus", "branch", "dc_branch", "gen", "storage", "reserves", "simulation_objects")
_OPENING = (
    "The data give no opening state. Each thermal generator begins on and free to stop, and its "
    "output in the first period has no ramp limit, so that period pays for no starts."
)
_STORES = "Each store closes at its opening level, and loses as much charging as discharging."
_NO_EFFECT = (
    "Real-time series, outage rates, emissions, dynamic data, hydro reservoirs and the "
    "sub-areas are not read. The zone of each bus is its area."
)


def find_source_data(folder: Path) -> Path | None:
    """Return the folder of the source tables, given it or one above it in the published layout."""
    homes = (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData")
    return next((home for home in homes if (home / POINTERS).is_file()), None)


def read_rts_gmlc(folder: Path, start: str | date | None, periods: int | None) -> Horizon:
    series = Series(folder, start, periods)
    bus, gen = CsvTable(folder / "bus.csv", "Bus ID"), CsvTable(folder / "gen.csv", "GEN UID")
    branch, dc = CsvTable(folder / "branch.csv", "UID"), _optional(folder / "dc_branch.csv", "UID")
    products = _optional(folder / "reserves.csv", "Reserve Product")

    buses = _read_buses(bus)
    gen.label_rows("GEN UID")
    gen.require("Bus ID", np.isin(gen.integers("Bus ID"), buses.index), "is not in bus.csv")
    known = np.isin(gen.texts("Unit Type"), UNIT_TYPES)
    gen.require("Unit Type", known, f"is not one of {', '.join(UNIT_TYPES)}")
    generators = gen.where("Unit Type", GENERATORS)
    units = read_generators(generators)
    most, least = _read_unit_series(generators, series)
    requirements, required, other_products = _read_reserves(
        products, generators, buses, units, series
    )
    case = Case(
        buses,
        branches=_read_ends(branch, buses).assign(**_numbers(branch, _BRANCHES)),
        links=None if dc is None else _read_links(dc, buses),
        storage=read_stores(gen.where("Unit Type", ["STORAGE"]), folder / "storage.csv"),
        reserve_requirements=requirements,
        **units.tables(),
        name="RTS-GMLC",
    )
    case.source = str(folder)
    for number, curve in try_curves(case, "cost_points"):
        if isinstance(curve, str):
            raise generators.error(number - 1, f"the points of the heat-rate curve {curve}")
    operating_limits(checked(case))
    loads = _read_loads(buses, series)

    solar = gen.where("Unit Type", ["CSP"]).texts("GEN UID")
    tables = [table for table in (bus, branch, dc, gen, products) if table is not None]
    unread = series.unread({*other_products, *solar, *_reservoirs(folder, solar)})
    left_out = _name_left_out(other_products, solar, len(case.links), unread + _unknown(tables))
    if left_out:
        warn(f"{folder}: prices may differ. {' '.join(left_out)}")
    return Horizon(
        case,
        by_period(loads, series.periods, "bus"),
        availability=by_period(most, series.periods, "generator"),
        minimum_output=by_period(least, series.periods, "generator"),
        reserve_requirements=by_period(required, series.periods, "requirement"),
        hours=series.hours,
        notes=[*left_out, _OPENING, *[_STORES] * (len(case.storage) > 0), _NO_EFFECT],
    )


def _optional(path: Path, key: str) -> CsvTable | None:
    return CsvTable(path, key) if path.exists() else None


def _numbers(table: CsvTable, columns: dict[str, str]) -> dict[str, NDArray[np.float64]]:
    return {ours: table.numbers(theirs) for ours, theirs in columns.items()}


def _read_buses(table: CsvTable) -> pd.DataFrame:
    ids, kinds = pd.Index(table.integers("Bus ID"), name="bus"), table.texts("Bus Type")
    table.require("Bus ID", ~ids.duplicated(), "is given twice")
    table.require("Bus Type", np.isin(kinds, list(_BUS_TYPES)), "is not PQ, PV or Ref")
    areas = table.integers("Area")
    table.require("Area", areas > 0, "is not above 0")  # zone 0 would mean the whole grid
    columns = {"name": table.texts("Bus Name"), "type": [_BUS_TYPES[kind] for kind in kinds]}
    # Reserves are required by area, and a case's requirements go by zone.
    return pd.DataFrame(columns, ids).assign(area=areas, zone=areas, **_numbers(table, _BUSES))


def _read_ends(table: CsvTable, buses: pd.DataFrame) -> pd.DataFrame:
    table.label_rows("UID")
    ends = pd.DataFrame({"name": table.texts("UID")})
    for ours, theirs in (("from_bus", "From Bus"), ("to_bus", "To Bus")):
        ends[ours] = table.integers(theirs)
        table.require(theirs, np.isin(ends[ours], buses.index), "is not in bus.csv")
    return ends


def _read_links(table: CsvTable, buses: pd.DataFrame) -> pd.DataFrame:
    ends, mw = _read_ends(table, buses), table.numbers("MW Load", least=0)
    return ends.assign(pmin_mw=-mw, pmax_mw=mw)


def _read_loads(buses: pd.DataFrame, series: Series) -> Columns:
    """Share each area's load among its buses, in proportion to their MW Load."""
    loads: Columns = {}
    for area, weights in buses.groupby("area")["load_mw"]:
        total = series.read("Area", str(area), "MW Load")
        if total is None and weights.any():
            raise CaseError(f"{series.pointers.path}: has no row for the MW Load of area {area}")
        if total is None or not total.any():
            loads |= dict.fromkeys(weights.index, np.zeros(len(series.periods)))
        elif weights.sum() > 0:
            loads |= {bus: total * weight / weights.sum() for bus, weight in weights.items()}
        else:
            path = series.pointers.path.with_name("bus.csv")
            raise CaseError(f"{path}: area {area} has load, but no MW Load to share it by")
    return {bus: loads[bus] for bus in buses.index}


def _read_unit_series(table: CsvTable, series: Series) -> tuple[Columns, Columns]:
    """Read the most and the least output of the units that have pointers for them."""
    most: Columns = {}
    least: Columns = {}
    rows = zip(table.texts("GEN UID"), table.texts("Unit Type"), table.numbers("PMax MW"))
    for number, (name, kind, pmax) in enumerate(rows, 1):
        if (high := series.read("Generator", name, "PMax MW", pmax)) is not None:
            most[number] = high
        elif kind in BY_PROFILE:
            raise table.error(number - 1, f"{POINTERS} has no day-ahead row for its PMax MW")
        if (low := series.read("Generator", name, "PMin MW", most.get(number, pmax))) is not None:
            least[number] = low
    return most, least


def _read_reserves(
    products: CsvTable | None, table: CsvTable, buses: pd.DataFrame, units: Units, series: Series
) -> tuple[pd.DataFrame | None, Columns, list[str]]:
    """Return the spinning requirements, their series and the other products, and add the offers."""
    if products is None:
        return None, {}, []
    products.label_rows("Reserve Product")
    names = products.texts("Reserve Product")
    spinning = products.where("Reserve Product", [n for n in names if n.startswith("Spin_Up")])
    spinning.require("Direction", np.isin(spinning.texts("Direction"), ["Up"]), "is not Up")
    devices = np.array(["Generator" in _members(c) for c in spinning.texts(_DEVICES)], bool)
    spinning.require(_DEVICES, devices, "does not list Generator")
    areas = buses.loc[table.integers("Bus ID"), "area"].to_numpy()
    room = table.numbers("PMax MW") - table.numbers("PMin MW")
    rates, kinds = table.numbers("Ramp Rate MW/Min", least=0), table.texts("Category")
    everywhere = set(buses["area"].astype(str))
    rows, required, offers = [], {}, np.full(len(table), np.nan)
    for row, name in enumerate(spinning.texts("Reserve Product")):
        product = spinning.take([row])
        regions = _members(product.texts("Eligible Regions")[0])
        if not (regions == everywhere or (len(regions) == 1 and regions < everywhere)):
            raise product.error(0, "Eligible Regions must be one area of bus.csv, or all of them")
        zone = int(*regions) if len(regions) == 1 else 0
        rows.append({"name": name, "zone": zone, "mw": product.number("Requirement (MW)", 0)})
        if (values := series.read("Reserve", name, "Requirement")) is not None:
            required[row + 1] = values
        eligible = np.isin(kinds, list(_members(product.texts(_KINDS)[0])))
        reach = eligible * np.minimum(room, rates * product.number("Timeframe (sec)", 0) / 60)
        inside = (areas == zone) | (zone == 0)
        # An offer counts toward every requirement of its zone, so those must agree on its size.
        if (inside & (np.abs(offers - reach) > 0)).any():
            raise product.error(
                0,
                "shares an area with an earlier product, but not its timeframe or eligible "
                "generators",
            )
        offers[inside] = reach[inside]
    for row in np.flatnonzero(offers > 0).tolist():
        units.offer_reserve(row + 1, offers[row])
    others = [name for name in names if not name.startswith("Spin_Up")]
    return pd.DataFrame(rows) if rows else None, required, others


def _members(cell: str) -> set[str]:
    """Split a list such as "(Gas CT,Coal)"."""
    return {member.strip() for member in cell.strip("()").split(",")}


def _reservoirs(folder: Path, units: list[str]) -> list[str]:
    """Name the stores of some units, under which the pointers list their inflows."""
    table = _optional(folder / "storage.csv", "GEN UID")
    return [] if table is None else table.where("GEN UID", units).texts("Storage")


def _unknown(tables: list[CsvTable]) -> list[str]:
    """Name the columns and the files that the published data do not have."""
    columns = [
        f"the column {header!r} of {table.path.name}"
        for table in tables
        for header in table.unread()
        if not _UNUSED.fullmatch(header)
    ]
    files = sorted(tables[0].path.parent.glob("[!.~]*.csv"))
    return columns + [p.name for p in files if p.stem not in _TABLES and p.name != POINTERS]


def _name_left_out(products: list[str], solar: list[str], links: int, rest: list[str]) -> list[str]:
    notes = {
        f"Of the reserves, only spinning reserve is held; left out: {listing(products)}.": products,
        "Concentrating solar plants are left out, as a case has no store that the sun fills: "
        f"{listing(solar)}.": solar,
        "The losses and the reactive demand of DC lines are left out.": links,
        f"These are not read: {listing(rest, 20)}.": rest,
    }
    return [note for note, applies in notes.items() if applies]
