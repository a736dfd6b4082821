"""Read the lines and transformers of a PyPSA network, in per unit."""

import re
from functools import cache
from math import inf

import numpy as np
import pandas as pd
import pypsa
from pypsa import Network

from lmp_pyomo.case.formats.elements import MAY_DIFFER, Elements, stacked

BASE_MVA = 100.0
_NO_FLOW = 1e-9  # MW; in a case, a rating of 0 would mean no limit
_KINDS = ("Line", "Transformer")
# For an attribute, the value that has no effect, and the first release whose optimiser reads it.
_OPTIMISED_SINCE = {"phase_shift": (0.0, (1, 3)), "v_ang_max": (inf, (1, 4))}


def identity(table: Elements) -> pd.DataFrame:
    """Return the columns that trace rows to a PyPSA table, and say which rows are in service."""
    names = [str(name) for name in table.index]
    columns = {"name": names, "element": table.kind, "element_index": names}
    return pd.DataFrame(columns).assign(in_service=table.active)


def nominal(table: Elements, capacity: str, share: str) -> np.ndarray:
    """Return a capacity times a per-unit column. As in PyPSA, a share of 0 gives 0 even of inf."""
    size, shares = table.numbers(capacity, np.nan), table.numbers(share, np.nan)
    table.refuse(np.isnan(size), f"{capacity} is not a number")
    table.refuse(np.isnan(shares), f"{share} is not a number")
    return np.where((shares == 0) | (size == 0), 0.0, shares * np.where(shares == 0, 0.0, size))


def read_branches(n: Network, tables: dict[str, Elements]) -> pd.DataFrame:
    """Return the lines and then the transformers, with their ends as positions among the buses."""
    buses, log = tables["Bus"], tables["Bus"].log
    ends = {k: [tables[k].positions(c, buses.index) for c in ("bus0", "bus1")] for k in _KINDS}
    for kind in _KINDS:
        table, known = tables[kind], n.components[f"{kind}Type"].static.index
        if (unknown := ~table.frame["type"].isin(["", *known]).to_numpy()).any():
            log.add(f"{table.label(unknown)}: its type is not among the network's standard types")
        for column in ("r", "x", "g", "b"):
            table.numbers(column)
    log.raise_errors()
    per_unit = _in_per_unit(n, tables)
    frames = []
    for kind in _KINDS:
        table = Elements(kind, per_unit.components[kind].static, "active", log)
        starts, stops = ends[kind]
        table.refuse(starts == stops, "bus0 and bus1 are the same")
        rows = identity(table).assign(from_bus=starts, to_bus=stops)
        rows = rows.assign(**_impedances(table, buses, starts, stops), **_limits(table))
        _warn_of_earlier_releases(table)
        frames.append(rows)
    return stacked(frames)


def _warn_of_earlier_releases(table: Elements) -> None:
    release = tuple(int(part) for part in re.findall(r"\d+", pypsa.__version__)[:2])
    for column, (neutral, since) in _OPTIMISED_SINCE.items():
        table.warn(
            (table.numbers(column, neutral) != neutral) & (release < since),
            f"{column} is applied here, but n.optimize() ignores it before PyPSA "
            f"{since[0]}.{since[1]}, {MAY_DIFFER} from its own",
        )


@cache
def _empty_network() -> Network:
    return Network()  # far slower to make than to copy


def _in_per_unit(n: Network, tables: dict[str, Elements]) -> Network:
    """Let PyPSA apply standard types and bases, on a network of copies as it writes in place."""
    work = _empty_network().copy()
    for kind in ("Bus", *_KINDS):
        work.components[kind].static = tables[kind].frame.copy()
    for kind in _KINDS:
        work.components[f"{kind}Type"].static = n.components[f"{kind}Type"].static.copy()
    with np.errstate(all="ignore"):
        work.calculate_dependent_values()
    return work


def _impedances(
    table: Elements, buses: Elements, starts: np.ndarray, stops: np.ndarray
) -> dict[str, np.ndarray]:
    is_ac = (buses.frame["carrier"] == "AC").to_numpy(bool)
    table.refuse(is_ac[starts] != is_ac[stops], "only one of its buses has the carrier AC")
    tap = table.numbers("tap_ratio", 1)
    table.refuse(tap <= 0, "tap_ratio is not positive")
    if table.kind == "Transformer":
        size = table.numbers("s_nom", 0)
        table.refuse(
            ~((size > 0) & (size < inf)),
            "s_nom, the base of its impedance, must be positive and finite",
        )
    table.log.raise_errors()
    table.warn(
        ~is_ac[starts],
        "its buses are not AC, so as in PyPSA its resistance serves as its reactance; that is "
        "right for DC methods, but AC methods take it for an AC branch and their prices may differ",
    )
    tap = np.where(tap > 0, tap, 1.0)
    # The effective value is the one that n.optimize() uses; x_pu has the T model's correction.
    x = np.where(is_ac[starts], table.numbers("x_pu_eff"), table.numbers("r_pu_eff")) / tap
    # A tap at the to end equals its inverse at the from end, with the impedance referred across.
    at_to_end = table.numbers("tap_side", 0) == 1
    scale = BASE_MVA * np.where(at_to_end, tap**2, 1.0)
    return {
        "r_pu": table.numbers("r_pu") * scale,
        "x_pu": x * scale,
        "g_pu": table.numbers("g_pu") / scale,
        "b_pu": table.numbers("b_pu") / scale,
        "tap": np.where(at_to_end, 1 / tap, tap),
        "shift_deg": table.numbers("phase_shift", 0),
    }


def _limits(table: Elements) -> dict[str, np.ndarray]:
    rating = nominal(table, "s_nom", "s_max_pu")
    table.refuse(rating < 0, "s_nom times s_max_pu is negative")
    table.warn(
        rating == 0,
        "s_nom times s_max_pu is 0, so as in PyPSA it carries nothing and holds its two buses at "
        "one angle; set s_nom to inf for no limit, or active to False to open it",
    )
    angle, least = table.numbers("v_ang_max", inf), table.numbers("v_ang_min", -inf)
    table.warn(
        np.isfinite(least) & (least != -angle),
        f"v_ang_min is left out, as in PyPSA, and v_ang_max holds both ways, {MAY_DIFFER}",
    )
    return {
        "rating_mw": np.where(rating == 0, _NO_FLOW, rating),
        "angle_min_deg": -angle,
        "angle_max_deg": angle,
    }
