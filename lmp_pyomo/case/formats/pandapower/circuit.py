"""Get the per-unit circuit of a net from pandapower's own converter, and undo its renumbering."""

import warnings
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
from pandapower import create_empty_network, create_ext_grid, pandapowerNet
from pandapower.auxiliary import _init_runopp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus

from lmp_pyomo.case.formats.elements import MAY_DIFFER, stacked
from lmp_pyomo.case.formats.pandapower.tables import BUS_COLUMNS, NetTables
from lmp_pyomo.errors import CaseError

_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "xward", "switch")
_PASSIVE = (*_BRANCHES, "load", "motor", "shunt", "ward")
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table", "characteristic")
_BUS_VALUES = {"load_mw": idx_bus.PD, "load_mvar": idx_bus.QD, "base_kv": idx_bus.BASE_KV}
_BUS_VALUES |= {"shunt_mw": idx_bus.GS, "shunt_mvar": idx_bus.BS}
_BUS_VALUES |= {"vmin_pu": idx_bus.VMIN, "vmax_pu": idx_bus.VMAX}
_BRANCH_VALUES = {"r_pu": idx_brch.BR_R, "x_pu": idx_brch.BR_X, "g_pu": idx_brch.BR_G}
_BRANCH_VALUES |= {"b_pu": idx_brch.BR_B, "tap": idx_brch.TAP, "shift_deg": idx_brch.SHIFT}
# runopp's defaults, but islands are found later, once coupled buses are joined.
_OPTIONS = {"calculate_voltage_angles": True, "switch_rx_ratio": 2, "trafo3w_losses": "hv"}
_OPTIONS |= {"check_connectivity": False, "delta": 0.0, "init": "flat", "numba": False}
# What must be a number, lest pandapower's arithmetic hide which element is at fault.
_NEEDED = {
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km parallel",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent parallel",
    "load": "p_mw q_mvar scaling",
    "motor": "pn_mech_mw cos_phi efficiency_percent loading_percent scaling",
    "shunt": "p_mw q_mvar step",
    "ward": "ps_mw qs_mvar pz_mw qz_mvar",
    "xward": "ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm",
}


def couplers(tables: NetTables) -> np.ndarray:
    """Mark the closed switches without impedance that join two buses in service."""
    switch, live = tables["switch"], tables["bus"].active
    rows = (switch.frame["et"] == "b").to_numpy(bool) & switch.flags("closed", True)
    rows &= switch.numbers("z_ohm", 0) <= 0
    rows[rows] = live[tables.at["switch", "bus"][rows]] & live[tables.switched[rows]]
    return rows


def read_circuit(tables: NetTables) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the buses, with their fixed loads and shunts, and the branches between them.

    Buses are numbered by position: those of `net.bus` in order, and then those that pandapower adds
    for star points, extended wards and open branch ends. Coupled buses are not joined here.
    """
    work = _convert(tables)
    bus_rows, branch_rows = work["_ppc"]["bus"], work["_ppc"]["branch"].real
    own = work["_pd2ppc_lookups"]["bus"][: tables["bus"].size]
    ends = branch_rows[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int)
    order = np.append(own, np.setdiff1d(ends, own))
    position = np.zeros(len(bus_rows), int)
    position[order] = np.arange(len(order))
    buses = pd.DataFrame({name: bus_rows[order, i] for name, i in _BUS_VALUES.items()})
    branches = _identify(tables, work).assign(
        from_bus=position[ends[:, 0]],
        to_bus=position[ends[:, 1]],
        in_service=branch_rows[:, idx_brch.BR_STATUS] != 0,
        rating_mw=np.nan_to_num(branch_rows[:, idx_brch.RATE_A], posinf=0.0),
        **{name: branch_rows[:, i] for name, i in _BRANCH_VALUES.items()},
    )
    broken = ~np.isfinite(branches[list(_BRANCH_VALUES)].to_numpy()).all(axis=1)
    loops = branches[branches["from_bus"] == branches["to_bus"]]
    for kind in _BRANCHES:
        table = tables[kind]
        table.refuse(_of(tables, kind, loops), "both its ends are at the same bus")
        table.refuse(_of(tables, kind, branches[broken]), "its data give no finite impedance")
        table.refuse(
            _of(tables, kind, branches[branches["rating_mw"] < 0]), "its rating is negative"
        )
    tables.log.raise_errors()
    _even_out(tables, buses, branches, branch_rows)
    return buses, branches


def _of(tables: NetTables, kind: str, branches: pd.DataFrame) -> np.ndarray:
    """Mark the elements of one kind that these branches come from."""
    return tables[kind].index.isin(branches["element_index"][branches["element"] == kind])


def _convert(tables: NetTables) -> pandapowerNet:
    """Run pandapower's converter on a copy of the net's passive part, and return that copy."""
    for kind, columns in _NEEDED.items():
        for column in columns.split():
            tables[kind].numbers(column)
    trafo = tables["trafo"]
    trafo.refuse(
        abs(trafo.numbers("vkr_percent", 0)) > abs(trafo.numbers("vk_percent", np.inf)),
        "vkr_percent is above vk_percent",
    )
    tables.log.raise_errors()
    work = _passive_copy(tables)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # what matters is checked in the result
            _init_runopp_options(work, **_OPTIONS)
            work["_options"]["mode"] = "pf"  # the OPF's mode would ask for costs
            # The public to_ppc drops the rows out of service, and with them the way back.
            work["_ppc"], _ = _pd2ppc(work)
    except (UserWarning, ValueError, LookupError, ArithmeticError, TypeError, AttributeError) as e:
        raise CaseError(
            f"{tables.log.source}: pandapower cannot convert its own tables, and reports "
            f"{type(e).__name__}: {e} (any rows named there count from 0)"
        ) from e
    return work


@cache
def _empty_net() -> pandapowerNet:
    return create_empty_network(add_stdtypes=False)  # far slower to make than to copy


def _passive_copy(tables: NetTables) -> pandapowerNet:
    """Copy all but the units. Rows count from 0, as pandapower's lookups grow with the ids."""
    net = tables.net
    work = deepcopy(_empty_net())
    work.update(f_hz=net.f_hz, sn_mva=net.sn_mva)
    for kind in ("bus", *_PASSIVE):
        frame = work[kind] = net[kind].reset_index(drop=True)
        for column in BUS_COLUMNS.get(kind, ()):
            frame[column] = tables.at[kind, column]
        frame["in_service"] = tables[kind].active
        # A blank in an idle load would spread to its bus, as pandapower multiplies it by 0.
        for column in () if kind in ("line", "trafo") else _NEEDED.get(kind, "").split():
            frame[column] = np.where(tables[kind].active, tables[kind].numbers(column, 1), 1.0)
    for kind in ("line", "trafo", "trafo3w"):
        work[kind]["max_loading_percent"] = tables[kind].numbers("max_loading_percent", 0)
    for key in _CHARACTERISTICS:
        if key in net:
            work[key] = net[key].copy()
    work.load["in_service"] &= ~tables["load"].flags("controllable", False)
    work.switch["element"] = tables.switched
    work.switch["closed"] = tables["switch"].flags("closed", True) & ~couplers(tables)
    create_ext_grid(work, int(tables["bus"].active.argmax()))  # the converter insists on one
    return work


def _identify(tables: NetTables, work: pandapowerNet) -> pd.DataFrame:
    """Name the element behind each row of pandapower's branch matrix."""
    parts = [tables.identity("line")[:0]]
    for kind in work["_pd2ppc_lookups"]["branch"]:
        rows = tables.identity(kind)
        if kind == "trafo3w":
            parts += [rows.assign(name=rows["name"] + f" {side}") for side in ("hv", "mv", "lv")]
        elif kind == "switch":
            parts.append(rows[work["_impedance_bb_switches"]])
            tables[kind].warn(
                work["_impedance_bb_switches"],
                "z_ohm is split with r/x = 2 as in runopp, but rundcopp takes 0.5, "
                f"{MAY_DIFFER} from rundcopp's",
            )
        else:
            parts.append(rows)
    return stacked(parts)


def _even_out(
    tables: NetTables, buses: pd.DataFrame, branches: pd.DataFrame, rows: np.ndarray
) -> None:
    """Give each branch the mean of its two end shunts, and its buses what is left over."""
    on, base = branches["in_service"].to_numpy(), tables.net.sn_mva
    g, b = (np.where(on, rows[:, i], 0.0) for i in (idx_brch.BR_G_ASYM, idx_brch.BR_B_ASYM))
    for column, shunt, excess in (("g_pu", "shunt_mw", g), ("b_pu", "shunt_mvar", b)):
        excess[abs(excess) <= 1e-9 * np.hypot(branches["g_pu"], branches["b_pu"])] = 0.0  # rounding
        branches[column] += excess / 2
        at_from = np.where(on, -excess / branches["tap"] ** 2, 0.0)
        for end, share in (("from_bus", at_from), ("to_bus", excess)):
            buses[shunt] += np.bincount(branches[end], share, len(buses)) * base / 4
    for kind in _BRANCHES:
        tables[kind].warn(
            _of(tables, kind, branches[g != 0]),
            "its ends differ in conductance; the difference becomes a shunt at each bus, which DC "
            f"methods count and rundcopp does not, {MAY_DIFFER} from rundcopp's",
        )
    uneven = rows[:, [idx_brch.BR_R_ASYM, idx_brch.BR_X_ASYM]].any(axis=1)
    tables["impedance"].warn(
        _of(tables, "impedance", branches[uneven]),
        f"rft_pu and xft_pu are used for both directions, {MAY_DIFFER} from runopp's",
    )
