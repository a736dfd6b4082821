"""A PyPSA network's tables at its first snapshot, and the checks for what is not converted."""

from math import inf

import numpy as np
import pandas as pd
from pypsa import Network

from lmp_pyomo.case.formats.elements import MAY_DIFFER, Elements
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import listing

_CONVERTED = ("Bus", "Generator", "Load", "ShuntImpedance", "Line", "Transformer", "Link")
_DESCRIPTIVE = ("Carrier", "LineType", "TransformerType", "SubNetwork", "Shape")
_LEFT_OUT = ("StorageUnit", "Store", "GlobalConstraint")
# Attributes that tie snapshots together, each with the value at which it has no effect.
_OVER_TIME = {"e_sum_min": -inf, "e_sum_max": inf, "delay": 0.0, "maintainable": 0.0}
_OVER_TIME |= dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), inf)


def read_snapshot(n: Network, log: ErrorLog) -> dict[str, Elements]:
    """Return copies of the tables that are converted, with the first snapshot's values in them."""
    if n.has_scenarios:
        log.add("a case holds one scenario; pass n.get_scenario(name) for the one that you want")
    if len(n.investment_periods):
        log.add("investment periods cannot be converted; pass a network of one period's assets")
    log.raise_errors()
    tables: dict[str, Elements] = {}
    varying: list[str] = []
    for component in n.components.values():
        frame = component.static.copy()
        if component.name in _CONVERTED:
            status = component.defaults["status"]
            for attribute, series in component.dynamic.items():
                is_input = str(status.get(attribute, "")).strip().startswith("Input")
                if is_input and not series.empty:
                    frame[attribute] = _at_first(frame[attribute], series, n.snapshots)
                    if len(series.drop_duplicates()) > 1:
                        varying.append(f"{component.list_name}_t.{attribute}")
        if component.name not in _DESCRIPTIVE:
            table = tables[component.name] = Elements(component.name, frame, "active", log)
            for attribute, curves in getattr(component, "piecewise", {}).items():
                table.refuse(
                    table.index.isin(curves.columns.get_level_values(0)),
                    f"a piecewise {attribute} cannot be converted; give it one value",
                )
    for table in tables.values():
        _refuse_unconverted(table)
    log.raise_errors()
    for table in tables.values():
        _warn_of_unconverted(table)
    if varying:
        _warn_of_snapshots(n, varying, log)
    return {kind: tables[kind] for kind in _CONVERTED}


def _at_first(static: pd.Series, series: pd.DataFrame, snapshots: pd.Index) -> pd.Series:
    first = series.reindex(snapshots[:1]).iloc[0].reindex(static.index)
    return first.where(static.index.isin(series.columns), static)


def _warn_of_snapshots(n: Network, varying: list[str], log: ErrorLog) -> None:
    text = (
        f"only the first of {len(n.snapshots):,} snapshots is read, {n.snapshots[0]}, though "
        f"these change: {listing(varying)}. Prices may differ in the others; to clear them, pass "
        "their data to time_series"
    )
    if "generators_t.p_max_pu" in varying:
        text += (
            ". Its availability is a share of pmax_mw, which holds the first snapshot's p_max_pu "
            "already, so first set pmax_mw to the column nominal_mw"
        )
    log.warn(text)


def _refuse_unconverted(table: Elements) -> None:
    if table.kind in _LEFT_OUT:
        return
    if table.kind not in _CONVERTED:
        table.refuse(True, "this kind of component cannot be converted; remove it, or use a Link")
    for column in ("p_nom_extendable", "s_nom_extendable"):
        table.refuse(
            table.flags(column, False),
            f"{column} is set, but a case has fixed capacities; set it to False, or call "
            "n.optimize.fix_optimal_capacities() after n.optimize()",
        )
    if table.kind == "Link":
        ports = [c[3:] for c in map(str, table.frame) if c[:3] == "bus" and c[3:].isdecimal()]
        for port in (port for port in ports if int(port) > 1):
            table.refuse(
                (table.frame[f"bus{port}"].fillna("") != "").to_numpy(bool)
                & (table.numbers(f"efficiency{port}", 1) != 0),
                f"it has a bus{port}, but a link of a case joins only two buses",
            )


def _warn_of_unconverted(table: Elements) -> None:
    if table.kind in _LEFT_OUT:
        table.warn(True, f"this kind of component is left out, {MAY_DIFFER}")
        return
    table.warn(
        table.flags("committable", False),
        f"it is committable, but is read as switched on, at p_min_pu or above, {MAY_DIFFER}",
    )
    for column, neutral in _OVER_TIME.items():
        table.warn(table.numbers(column, neutral) != neutral, f"{column} is left out, {MAY_DIFFER}")
    table.warn(
        np.less(table.numbers("phase_shift_min", 0), table.numbers("phase_shift_max", 0)),
        f"its shift is held at phase_shift and is not optimised, {MAY_DIFFER}",
    )
