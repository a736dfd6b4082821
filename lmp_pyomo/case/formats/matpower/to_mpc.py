"""Put a case in MATPOWER's terms, so that MATPOWER solves it to the same cost."""

import re
from itertools import accumulate
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case.formats.matpower.columns import LABELS, LAYOUT
from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.case.tables.coercion import to_text
from lmp_pyomo.case.tables.cost_curves import coefficients, group_by_owner
from lmp_pyomo.case.tables.schema import BUS_TYPES, RATINGS, REFERENCES
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.files.cells import is_numeric

CONTROL = re.compile("[\0-\x1f\x7f\x85\u2028\u2029]")  # what a quoted text cannot hold

Points = dict[int, list[tuple[float, float]]]


def to_mpc(case: CaseData) -> dict[str, Any]:
    """Make a MATPOWER struct. Offer blocks become cost points, and bids dispatchable loads."""
    topology = Topology(case)
    offers = group_by_owner(case, "offers")
    blocks = {unit: _stack_blocks(pairs) for unit, pairs in offers.items()}
    frames = {
        "buses": case.buses.reset_index().assign(type=_bus_type_codes(case, topology)),
        "generators": _generators_with_bids(case, offers),
        "branches": _encode_limits(case.branches),
        "links": case.links,
    }
    shift = 1 - min([1, *case.buses.index])  # MATPOWER's bus numbers are positive
    mpc: dict[str, Any] = {"version": "2", "baseMVA": case.base_mva}
    for field, (table, _, names) in LAYOUT.items():
        frame = frames[table]
        columns = [
            _get_floats(frame, name, case.base_mva * (name == "mbase"))
            + shift * (name in REFERENCES)
            for name in names.split()
        ]
        if len(frame) or field != "dcline":
            mpc[field] = np.column_stack(columns)
    gencost = _build_gencost(case, frames["generators"], blocks, topology)
    if gencost is not None:
        mpc["gencost"] = gencost
    points = group_by_owner(case, "link_cost_points")
    if points or coefficients(case.links).any():
        mpc["dclinecost"] = _pad(_cost_rows(case.links, coefficients(case.links), points))
    if case.branches["g_pu"].any():
        mpc["branch_g"] = case.branches[["g_pu"]].to_numpy()
    for field, (table, column) in LABELS.items():
        texts = [CONTROL.sub(" ", to_text(cell)) for cell in frames[table].get(column, [])]
        if any(texts):
            mpc[field] = [[text] for text in texts]
    return mpc


def _get_floats(frame: pd.DataFrame, column: str, default: float) -> np.ndarray:
    if column in frame and is_numeric(frame[column]):
        return frame[column].to_numpy(float)
    return np.full(len(frame), float(default))


def _bus_type_codes(case: CaseData, topology: Topology) -> np.ndarray:
    """Number the bus types, with exactly one reference bus in each island, as MATPOWER needs."""
    codes = np.array([BUS_TYPES.index(kind) + 1 for kind in topology.types], int)
    chosen = {island: positions[0] for island, positions in topology.references().items()}
    for position in (*topology.buses_of("generators", "bus"), *np.flatnonzero(codes != 4)):
        chosen.setdefault(int(topology.island[position]), position)
    codes[codes == 3] = 2
    codes[list(chosen.values())] = 3
    return codes


def _generators_with_bids(case: CaseData, offers: Points) -> pd.DataFrame:
    """Cap each generator at the sum of its blocks, and add a dispatchable load for each bid."""
    units, bids = case.generators.copy(), case.bids
    caps = {
        u: _stack_blocks(b)[-1][0] if any(mw for mw, _ in b) else 0.0 for u, b in offers.items()
    }
    units["pmax_mw"] = np.minimum(units["pmax_mw"], [caps.get(u, np.inf) for u in units.index])
    if bids.empty:
        return units
    loads = {
        column: np.zeros(len(bids)) if is_numeric(cells) else [""] * len(bids)
        for column, cells in units.items()
    }
    held = dict(zip(units["bus"], units["vg_pu"]))
    loads |= {
        "bus": bids["bus"].to_numpy(),
        "in_service": np.ones(len(bids), bool),
        "vg_pu": [held.get(bus, 1.0) for bus in bids["bus"]],
        "pmin_mw": -bids["mw"].to_numpy(),
        "cost_c1": bids["price"].to_numpy(),
    }
    if "mbase" in loads and is_numeric(units["mbase"]):
        loads["mbase"] = np.full(len(bids), case.base_mva)
    added = pd.DataFrame(loads, index=np.arange(len(bids)) + max([0, *units.index]) + 1)
    return pd.concat([units, added]) if len(units) else added


def _encode_limits(branches: pd.DataFrame) -> pd.DataFrame:
    """Write absent limits and nominal taps in MATPOWER's codes."""
    low, high = branches["angle_min_deg"], branches["angle_max_deg"]
    tied = (low == 0) & (high == 0)  # MATPOWER would take this for no limit
    return branches.assign(
        **{column: branches[column].replace(np.inf, 0.0) for column in RATINGS},
        tap=branches["tap"].replace(1.0, 0.0),
        angle_min_deg=low.clip(lower=-360),
        angle_max_deg=high.clip(upper=360).mask(tied, 1e-9),
    )


def _stack_blocks(blocks: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Turn blocks of (MW, $/MWh) into cost points of (MW, $/h)."""
    blocks = [block for block in blocks if block[0]] or [(1.0, blocks[0][1])]
    mw = accumulate((size for size, _ in blocks), initial=0.0)
    return list(zip(mw, accumulate((size * price for size, price in blocks), initial=0.0)))


def _build_gencost(
    case: CaseData, units: pd.DataFrame, blocks: Points, topology: Topology
) -> np.ndarray | None:
    points = group_by_owner(case, "cost_points") | blocks
    if not points and units["cost_c1"].isna().all():
        return None
    terms = coefficients(units)
    # A missing offer must not become a free one.
    active = np.append(topology.active["generators"], np.ones(len(case.bids), bool))
    terms[units["cost_c1"].isna().to_numpy() & active, 1] = nan
    rows = _cost_rows(units, terms, points)
    reactive = group_by_owner(case, "reactive_cost_points")
    if reactive or coefficients(units, "qcost_c").any():
        rows += _cost_rows(units, coefficients(units, "qcost_c"), reactive)
    gencost = _pad(rows)
    for position, column in ((1, "startup"), (2, "shutdown")):
        gencost[: len(units), position] = _get_floats(units, column, 0)
    return gencost


def _pad(rows: list[list[float]]) -> np.ndarray:
    matrix = np.zeros((len(rows), max(map(len, rows))))
    for padded, row in zip(matrix, rows):
        padded[: len(row)] = row
    return matrix


def _cost_rows(units: pd.DataFrame, terms: np.ndarray, points: Points) -> list[list[float]]:
    rows = []
    for unit, own in zip(units.index, terms.tolist()):
        if unit in points:
            pairs = list(dict.fromkeys(points[unit]))  # MATPOWER divides by each segment's width
            rows.append([1, 0, 0, len(pairs), *(v for x, y in pairs for v in (x, y + own[0]))])
        else:
            while len(own) > 3 and own[-1] == 0:
                own.pop()
            rows.append([2, 0, 0, len(own), *reversed(own)])
    return rows
