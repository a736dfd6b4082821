"""Put a case in MATPOWER's terms, so that MATPOWER solves it to the same cost."""

import re
from itertools import accumulate
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case.case import Case
from lmp_pyomo.case.formats.matpower.from_mpc import LABELS, LAYOUT
from lmp_pyomo.case.tables.coercion import is_numeric, text_of
from lmp_pyomo.case.tables.cost_curves import coefficients, pairs_by_unit
from lmp_pyomo.case.tables.schema import BUS_TYPES, REFERENCES
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.case.tables.validation import RATINGS

CONTROL = re.compile("[\0-\x1f\x7f\x85\u2028\u2029]")  # what a quoted text cannot hold

Points = dict[int, list[tuple[float, float]]]


def to_struct(case: Case) -> dict[str, Any]:
    """Blocks become cost points, and bids dispatchable loads that follow the units."""
    topology = Topology(case)
    blocks = {unit: _stacked(pairs) for unit, pairs in pairs_by_unit(case, "offers").items()}
    frames = {
        "buses": case.buses.reset_index().assign(type=_types(case, topology)),
        "generators": _units(case),
        "branches": _branches(case.branches),
        "links": case.links,
    }
    shift = 1 - min([1, *case.buses.index])  # MATPOWER's bus numbers are positive
    mpc: dict[str, Any] = {"version": "2", "baseMVA": case.base_mva}
    for field, (table, _, names) in LAYOUT.items():
        frame = frames[table]
        columns = [
            _numbers(frame, name, case.base_mva * (name == "mbase")) + shift * (name in REFERENCES)
            for name in names.split()
        ]
        if len(frame) or field != "dcline":
            mpc[field] = np.column_stack(columns)
    gencost = _gencost(case, frames["generators"], blocks, topology)
    if gencost is not None:
        mpc["gencost"] = gencost
    for field, (table, column) in LABELS.items():
        texts = [CONTROL.sub(" ", text_of(cell)) for cell in frames[table].get(column, [])]
        if any(texts):
            mpc[field] = [[text] for text in texts]
    return mpc


def _numbers(frame: pd.DataFrame, column: str, default: float) -> np.ndarray:
    if column in frame and is_numeric(frame[column]):
        return frame[column].to_numpy(float)
    return np.full(len(frame), float(default))


def _types(case: Case, topology: Topology) -> np.ndarray:
    """MATPOWER needs exactly one reference bus in each island."""
    codes = np.array([BUS_TYPES.index(kind) + 1 for kind in topology.types], int)
    chosen = {island: positions[0] for island, positions in topology.references().items()}
    for position in (*topology.buses_of("generators", "bus"), *np.flatnonzero(codes != 4)):
        chosen.setdefault(int(topology.island[position]), position)
    codes[codes == 3] = 2
    codes[list(chosen.values())] = 3
    return codes


def _units(case: Case) -> pd.DataFrame:
    units, bids = case.generators.copy(), case.bids
    offers = pairs_by_unit(case, "offers")
    caps = {u: _stacked(b)[-1][0] if any(mw for mw, _ in b) else 0.0 for u, b in offers.items()}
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


def _branches(branches: pd.DataFrame) -> pd.DataFrame:
    low, high = branches["angle_min_deg"], branches["angle_max_deg"]
    tied = (low == 0) & (high == 0)  # MATPOWER would take this for no limit
    return branches.assign(
        **{column: branches[column].replace(np.inf, 0.0) for column in RATINGS},
        tap=branches["tap"].replace(1.0, 0.0),
        angle_min_deg=low.clip(lower=-360),
        angle_max_deg=high.clip(upper=360).mask(tied, 1e-9),
    )


def _stacked(blocks: list[tuple[float, float]]) -> list[tuple[float, float]]:
    blocks = [block for block in blocks if block[0]] or [(1.0, blocks[0][1])]
    mw = accumulate((size for size, _ in blocks), initial=0.0)
    return list(zip(mw, accumulate((size * price for size, price in blocks), initial=0.0)))


def _gencost(
    case: Case, units: pd.DataFrame, blocks: Points, topology: Topology
) -> np.ndarray | None:
    points = pairs_by_unit(case, "cost_points") | blocks
    if not points and units["cost_c1"].isna().all():
        return None
    terms = coefficients(units)
    # A missing offer must not become a free one.
    active = np.append(topology.active["generators"], np.ones(len(case.bids), bool))
    terms[units["cost_c1"].isna().to_numpy() & active, 1] = nan
    rows = _cost_rows(units, terms, points)
    reactive = pairs_by_unit(case, "reactive_cost_points")
    if reactive or coefficients(units, "qcost_c").any():
        rows += _cost_rows(units, coefficients(units, "qcost_c"), reactive)
    gencost = np.zeros((len(rows), max(map(len, rows))))
    for padded, row in zip(gencost, rows):
        padded[: len(row)] = row
    for position, column in ((1, "startup"), (2, "shutdown")):
        gencost[: len(units), position] = _numbers(units, column, 0)
    return gencost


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
