"""The tables of a case: their columns, types and defaults."""

import re
from dataclasses import dataclass
from math import inf, nan
from typing import Any

REQUIRED = object()  # in place of a default
BUS_TYPES = ("pq", "pv", "reference", "isolated")  # MATPOWER's 1 to 4
FLAG_WORDS = {"true": 1.0, "yes": 1.0, "y": 1.0, "on": 1.0}
FLAG_WORDS |= {"false": 0.0, "no": 0.0, "n": 0.0, "off": 0.0}
FLAG_WORDS |= dict.fromkeys(("in service", "online", "closed", "active"), 1.0)
FLAG_WORDS |= dict.fromkeys(("out of service", "offline", "open", "inactive"), 0.0)


@dataclass(frozen=True)
class TableSchema:
    """The name of a table's index, and the type and default of each of its known columns."""

    id_column: str
    columns: dict[str, tuple[type, Any]]

    @property
    def headers(self) -> tuple[str, ...]:
        return self.id_column, *self.columns


_POINTS = {"generator": (int, REQUIRED), "cost": (float, REQUIRED)}

TABLES = {
    "buses": TableSchema(
        "bus",
        {
            "name": (str, ""),
            "type": (str, "pq"),
            "load_mw": (float, 0.0),
            "load_mvar": (float, 0.0),
            "shunt_mw": (float, 0.0),
            "shunt_mvar": (float, 0.0),
            "vm_pu": (float, 1.0),
            "va_deg": (float, 0.0),
            "vmin_pu": (float, 0.9),
            "vmax_pu": (float, 1.1),
            "base_kv": (float, 0.0),
            "area": (int, 1),
            "zone": (int, 1),
        },
    ),
    "generators": TableSchema(
        "generator",
        {
            "name": (str, ""),
            "bus": (int, REQUIRED),
            "in_service": (bool, True),
            "pmin_mw": (float, 0.0),
            "pmax_mw": (float, inf),
            "qmin_mvar": (float, -inf),
            "qmax_mvar": (float, inf),
            "p_mw": (float, 0.0),
            "q_mvar": (float, 0.0),
            "vg_pu": (float, 1.0),
            # cost_cN multiplies MW**N; higher powers, and qcost_cN for MVAr, are optional.
            "cost_c0": (float, 0.0),
            "cost_c1": (float, nan),  # NaN: the unit has a curve, or no offer at all
            "cost_c2": (float, 0.0),
            "pc1_mw": (float, 0.0),
            "pc2_mw": (float, 0.0),
            "qc1min_mvar": (float, 0.0),
            "qc1max_mvar": (float, 0.0),
            "qc2min_mvar": (float, 0.0),
            "qc2max_mvar": (float, 0.0),
        },
    ),
    "branches": TableSchema(
        "branch",
        {
            "from_bus": (int, REQUIRED),
            "to_bus": (int, REQUIRED),
            "in_service": (bool, True),
            "r_pu": (float, 0.0),
            "x_pu": (float, REQUIRED),
            "b_pu": (float, 0.0),
            "g_pu": (float, 0.0),
            "rating_mw": (float, inf),
            "rating_b_mw": (float, inf),
            "rating_c_mw": (float, inf),
            "tap": (float, 1.0),
            "shift_deg": (float, 0.0),
            "angle_min_deg": (float, -inf),
            "angle_max_deg": (float, inf),
        },
    ),
    "offers": TableSchema(
        "offer",
        {"generator": (int, REQUIRED), "mw": (float, REQUIRED), "price": (float, REQUIRED)},
    ),
    "cost_points": TableSchema("point", {**_POINTS, "mw": (float, REQUIRED)}),
    "reactive_cost_points": TableSchema("point", {**_POINTS, "mvar": (float, REQUIRED)}),
    "bids": TableSchema(
        "bid",
        {"bus": (int, REQUIRED), "mw": (float, REQUIRED), "price": (float, REQUIRED)},
    ),
    "links": TableSchema(
        "link",
        {
            "from_bus": (int, REQUIRED),
            "to_bus": (int, REQUIRED),
            "in_service": (bool, True),
            "pmin_mw": (float, 0.0),
            "pmax_mw": (float, REQUIRED),
            "loss_mw": (float, 0.0),
            "loss_rate": (float, 0.0),
            "p_mw": (float, 0.0),
            "qmin_from_mvar": (float, 0.0),
            "qmax_from_mvar": (float, 0.0),
            "qmin_to_mvar": (float, 0.0),
            "qmax_to_mvar": (float, 0.0),
            "vm_from_pu": (float, 1.0),
            "vm_to_pu": (float, 1.0),
            "cost_c0": (float, 0.0),
            "cost_c1": (float, 0.0),
            "cost_c2": (float, 0.0),
        },
    ),
    "link_cost_points": TableSchema(
        "point", {"link": (int, REQUIRED), "mw": (float, REQUIRED), "cost": (float, REQUIRED)}
    ),
    "interfaces": TableSchema(
        "interface", {"name": (str, ""), "min_mw": (float, -inf), "max_mw": (float, inf)}
    ),
    "interface_branches": TableSchema(
        "member", {"interface": (int, REQUIRED), "branch": (int, REQUIRED), "weight": (float, 1.0)}
    ),
    "reserve_requirements": TableSchema("requirement", {"zone": (int, 0), "mw": (float, REQUIRED)}),
    "reserve_offers": TableSchema(
        "offer", {"generator": (int, REQUIRED), "mw": (float, REQUIRED), "price": (float, 0.0)}
    ),
    "storage": TableSchema(
        "store",
        {
            "name": (str, ""),
            "bus": (int, REQUIRED),
            "in_service": (bool, True),
            "charge_mw": (float, REQUIRED),
            "discharge_mw": (float, REQUIRED),
            "energy_mwh": (float, REQUIRED),
            "charge_efficiency": (float, 1.0),
            "discharge_efficiency": (float, 1.0),
            "initial_mwh": (float, nan),  # NaN: empty, or free if the store is cyclic
            "final_mwh": (float, nan),  # NaN: free
            "cyclic": (bool, False),
            "one_direction_only": (bool, False),
        },
    ),
    "startup_costs": TableSchema(
        "step",
        {"generator": (int, REQUIRED), "off_h": (float, REQUIRED), "cost": (float, REQUIRED)},
    ),
}
MARKET_TABLES = list(TABLES)[-6:]  # MATPOWER's matrices have no place for these
STORE_SIZES = ("charge_mw", "discharge_mw", "energy_mwh")
STORE_LEVELS = ("initial_mwh", "final_mwh")

# Optional columns of generators. They stay out of TABLES, because only the day-ahead market reads
# them, and a case that is only solved may have columns of its own with these names.
OPERATING_LIMITS: dict[str, bool | float] = {
    "committable": False,
    "must_run": False,
    "startup": 0.0,
    "shutdown": 0.0,
    "min_up_h": 0.0,
    "min_down_h": 0.0,
    "initial_h": nan,
    "initial_mw": nan,
    "ramp_up_mw_per_h": inf,
    "ramp_down_mw_per_h": inf,
    "startup_mw": inf,
    "shutdown_mw": inf,
}
# MATPOWER's ramp rates in order of preference, each with the factor that makes it MW/h.
MATPOWER_RAMPS = {"ramp_30": 2.0, "ramp_10": 6.0, "ramp_agc": 60.0}

ANGLE_LIMITS = ("angle_min_deg", "angle_max_deg")
RATINGS = ("rating_mw", "rating_b_mw", "rating_c_mw")
# The columns that only an AC optimal power flow uses, and those that an AC power flow uses too.
AC_LIMITS = frozenset(
    {"vmin_pu", "vmax_pu", "base_kv", "qmin_mvar", "qmax_mvar", "pc1_mw", "pc2_mw"}
    | {f"qc{point}{side}_mvar" for point in "12" for side in ("min", "max")}
    | {f"q{side}_{end}_mvar" for side in ("min", "max") for end in ("from", "to")}
)
AC_DATA = frozenset(
    {
        "load_mvar",
        "shunt_mvar",
        "q_mvar",
        "vm_pu",
        "vg_pu",
        "b_pu",
        "g_pu",
        "vm_from_pu",
        "vm_to_pu",
    }
)
COSTED = ("generators", "links")  # the tables whose cost polynomials may have further terms
COEFFICIENT = re.compile(r"(q?cost_c)(0|[1-9][0-9]?)")

# The table that each column of ids points into.
REFERENCES = {"bus": "buses", "from_bus": "buses", "to_bus": "buses", "generator": "generators"}
REFERENCES |= {"interface": "interfaces", "branch": "branches", "link": "links"}
# The columns that format version 2 added to tables that version 1 had.
SINCE_VERSION_2 = {"branches": ("g_pu",), "links": ("cost_c0", "cost_c1", "cost_c2")}
SINCE_VERSION_3 = ("storage", "startup_costs")  # the tables that format version 3 added
