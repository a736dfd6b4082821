"""Read the generators and DC lines of a net, with the limits and costs that its OPF gives them."""

from math import inf

import numpy as np
import pandas as pd
from pandapower import build_gen

from lmp_pyomo.case.formats.elements import MAY_DIFFER, Elements, ids_for, stacked
from lmp_pyomo.case.formats.pandapower.costs import (
    FREE,
    Cost,
    Key,
    cost_columns,
    cost_points,
    read_costs,
)
from lmp_pyomo.case.formats.pandapower.tables import NetTables

_UNITS = ("ext_grid", "gen", "sgen", "storage", "load", "xward")
_DRAWING = ("storage", "load")
_NOT_ZERO = 1e-10  # MVAr; pandapower widens every limit by as much


def read_units(tables: NetTables) -> pd.DataFrame:
    """Return the generators, with each `bus` as a position in `net.bus`.

    `vg_pu` is NaN for those without a set point. The column `priced` is False for fixed
    injections, whose costs pandapower ignores.
    """
    units = stacked([_read_kind(tables, kind) for kind in _UNITS])
    # A limit of exactly 0 would give a unit that only draws a constant power factor.
    draws = (units["pmin_mw"] < 0) & (units["pmax_mw"] == 0)
    draws &= units["qmin_mvar"] < units["qmax_mvar"]
    units.loc[draws & (units["qmin_mvar"] == 0), "qmin_mvar"] = -_NOT_ZERO
    units.loc[draws & (units["qmax_mvar"] == 0), "qmax_mvar"] = _NOT_ZERO
    return units.set_axis(pd.Index(ids_for(units["name"].tolist()), name="generator"))


def _read_kind(tables: NetTables, kind: str) -> pd.DataFrame:
    table = tables[kind]
    has_set_point = kind in ("ext_grid", "gen", "xward")
    free = table.flags("controllable", kind == "gen") | (kind == "ext_grid")
    scaling = table.numbers("scaling", 1)
    p = table.numbers("p_mw", 0 if kind in ("ext_grid", "xward") else None)
    q = table.numbers("q_mvar", 0 if has_set_point else None)
    pmin, pmax = table.numbers("min_p_mw", -inf), table.numbers("max_p_mw", inf)
    qmin, qmax = _reactive_limits(tables, kind)
    if kind == "sgen":
        p, q = np.clip(p, pmin, pmax), np.clip(q, qmin, qmax)
    if kind == "gen":
        table.warn(
            ~free & (scaling != 1) & (p != 0),
            "a gen that is not controllable runs at p_mw without its scaling, as in "
            "pandapower's OPF, so prices may differ from those that you expect",
        )
        scaling = np.where(free, scaling, 1.0)
    p, q = p * scaling, q * scaling
    pmin, pmax = np.where(free, pmin, p), np.where(free, pmax, p)
    if not has_set_point:
        qmin, qmax = np.where(free, qmin, q), np.where(free, qmax, q)
    table.refuse(pmin > pmax, "min_p_mw is above max_p_mw")
    table.refuse(qmin > qmax, "min_q_mvar is above max_q_mvar")
    if kind in _DRAWING:
        p, pmin, pmax, q, qmin, qmax = (0.0 - x for x in (p, pmax, pmin, q, qmax, qmin))
    rows = tables.identity(kind).assign(
        bus=tables.at[kind, "bus"],
        in_service=table.active,
        pmin_mw=pmin,
        pmax_mw=pmax,
        qmin_mvar=qmin,
        qmax_mvar=qmax,
        p_mw=p,
        q_mvar=q,
        vg_pu=table.numbers("vm_pu") if has_set_point else np.nan,
        holds_voltage=has_set_point,
        priced=free | (kind == "gen"),
    )
    return rows[free] if kind == "load" else rows


def _reactive_limits(tables: NetTables, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the limits in MVAr; those of a capability curve are taken at the stored p_mw."""
    table = tables[kind]
    limits = {"min_q_mvar": table.numbers("min_q_mvar", -inf)}
    limits["max_q_mvar"] = table.numbers("max_q_mvar", inf)
    curved = table.flags("reactive_capability_curve", False)
    if curved.any() and "q_capability_characteristic" in tables.net:
        try:
            found = build_gen._calculate_qmin_qmax_from_q_capability_characteristics(
                tables.net, kind
            )
            curve = Elements(kind, found.reindex(table.index), "", tables.log)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            table.warn(curved, f"its capability curve is not read ({error}), {MAY_DIFFER} in AC")
        else:
            for column, stated in limits.items():
                values = curve.numbers(column, np.nan)
                limits[column] = np.where(np.isnan(values), stated, values)
    return limits["min_q_mvar"], limits["max_q_mvar"]


def read_links(tables: NetTables) -> pd.DataFrame:
    """Return the DC lines as links, with their ends as positions in `net.bus`."""
    table = tables["dcline"]
    stored, fixed = table.numbers("p_mw"), table.numbers("loss_mw")
    # In pandapower's OPF, sent = factor * received + loss_mw, and both lie within the limits.
    factor = 1 + table.numbers("loss_percent") / 100
    capacity, forward = table.numbers("max_p_mw", inf), stored > 0
    low, high = np.where(forward, 0.0, -capacity), np.where(forward, capacity, 0.0)
    pmin, pmax = np.maximum(low, factor * low + fixed), np.minimum(high, factor * high + fixed)
    table.refuse(factor <= 0, "loss_percent is not above -100")
    table.refuse(pmin > pmax, "max_p_mw is below loss_mw")
    tables.log.raise_errors()
    table.warn(
        stored == 0,
        "p_mw is 0, so as in pandapower's OPF it carries power only from to_bus to from_bus; "
        "give it a positive p_mw for the other direction",
    )
    table.warn(
        (fixed != 0) & (tables.net.sn_mva != 1),
        "loss_mw is read in MW, but pandapower's OPF multiplies it by net.sn_mva, "
        f"{MAY_DIFFER} from pandapower's",
    )
    links = tables.identity("dcline").assign(
        in_service=table.active,
        pmin_mw=pmin,
        pmax_mw=pmax,
        p_mw=stored,
        loss_mw=fixed / factor,
        loss_rate=1 - 1 / factor,
    )
    for end in ("from", "to"):
        links[f"{end}_bus"] = tables.at["dcline", f"{end}_bus"]
        links[f"qmin_{end}_mvar"] = table.numbers(f"min_q_{end}_mvar", -inf)
        links[f"qmax_{end}_mvar"] = table.numbers(f"max_q_{end}_mvar", inf)
        links[f"vm_{end}_pu"] = table.numbers(f"vm_{end}_pu", 1)
    return links.set_axis(pd.Index(ids_for(links["name"].tolist()), name="link"))


def with_costs(
    tables: NetTables, units: pd.DataFrame, links: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Return the generators and the links with their costs, and the tables of cost points."""
    priced = units["priced"].tolist()
    used = {*_keys(units[units["priced"] & units["in_service"]])}
    used |= {*_keys(links[links["in_service"]])}
    active, reactive = (read_costs(tables, power, used) for power in "pq")
    tables.log.raise_errors()
    if len(tables.net.poly_cost) or len(tables.net.pwl_cost):
        _warn_of_missing_costs(tables, units, active, reactive)
        unit_costs = _as_fed_in(units, active)
        link_costs = [active.get(key, FREE) for key in _keys(links)]
    else:
        tables.log.warn(
            "the net has no costs, so as in pandapower's OPF each MW fed in costs 1; the prices "
            "then show marginal losses and are not in any currency"
        )
        unit_costs = [Cost((0.0, float(counts), 0.0)) for counts in priced]
        # Both ends of a DC line count as generators there, so its loss earns what it costs.
        link_costs = [Cost((-a, -b, 0.0)) for a, b in zip(links["loss_mw"], links["loss_rate"])]
    reactive_costs = _as_fed_in(units, reactive)
    columns = cost_columns(unit_costs, "cost_c")
    if reactive:
        columns |= cost_columns(reactive_costs, "qcost_c")
    link_columns = {c: np.nan_to_num(v) for c, v in cost_columns(link_costs, "cost_c").items()}
    return {
        "generators": units.drop(columns="priced").assign(**columns),
        "links": links.assign(**link_columns),
        "cost_points": cost_points(unit_costs, units.index, "generator", "mw"),
        "reactive_cost_points": cost_points(reactive_costs, units.index, "generator", "mvar"),
        "link_cost_points": cost_points(link_costs, links.index, "link", "mw"),
    }


def _keys(rows: pd.DataFrame) -> list[Key]:
    return list(zip(rows["element"].tolist(), rows["element_index"].tolist()))


def _as_fed_in(units: pd.DataFrame, costs: dict[Key, Cost]) -> list[Cost]:
    """Give each generator its cost in terms of the power that it feeds in."""
    found = []
    for key, priced in zip(_keys(units), units["priced"].tolist()):
        cost = costs.get(key, FREE) if priced else FREE
        found.append(cost.mirrored() if key[0] in _DRAWING else cost)
    return found


def _warn_of_missing_costs(
    tables: NetTables, units: pd.DataFrame, active: dict[Key, Cost], reactive: dict[Key, Cost]
) -> None:
    flexible = units[units["pmin_mw"] < units["pmax_mw"]]
    missing = {key for key in _keys(flexible) if key not in active}
    for kind in _UNITS:
        tables[kind].warn(
            np.array([(kind, i) in missing for i in tables[kind].index], bool),
            "it has no cost, so its power is free, as in pandapower's OPF",
        )
    tables["dcline"].warn(
        np.array([("dcline", i) in reactive for i in tables["dcline"].index], bool),
        f"its reactive cost is left out, {MAY_DIFFER} in AC",
    )
