"""Turn a MATPOWER struct, from a .m file, a .mat file or a PYPOWER dict, into a Case."""

from collections.abc import Mapping
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case.case import Case, assemble
from lmp_pyomo.case.tables.error_log import Problems, show
from lmp_pyomo.case.tables.schema import BUS_TYPES, TABLES
from lmp_pyomo.case.tables.validation import RATINGS, no_limit
from lmp_pyomo.errors import listing

# For each matrix: its table, the columns that it must have, and the names of all its columns.
# "-" marks a result, which is dropped like the result columns that follow the last name.
LAYOUT = {
    "bus": (
        "buses",
        13,
        "bus type load_mw load_mvar shunt_mw shunt_mvar area vm_pu va_deg base_kv zone "
        "vmax_pu vmin_pu",
    ),
    "gen": (
        "generators",
        10,
        "bus p_mw q_mvar qmax_mvar qmin_mvar vg_pu mbase in_service pmax_mw pmin_mw "
        "pc1_mw pc2_mw qc1min_mvar qc1max_mvar qc2min_mvar qc2max_mvar "
        "ramp_agc ramp_10 ramp_30 ramp_q apf",
    ),
    "branch": (
        "branches",
        11,
        "from_bus to_bus r_pu x_pu b_pu rating_mw rating_b_mw rating_c_mw tap shift_deg "
        "in_service angle_min_deg angle_max_deg",
    ),
    "dcline": (
        "links",
        17,
        "from_bus to_bus in_service p_mw - - - vm_from_pu vm_to_pu pmin_mw pmax_mw "
        "qmin_from_mvar qmax_from_mvar qmin_to_mvar qmax_to_mvar loss_mw loss_rate",
    ),
}
LABELS = {
    "bus_name": ("buses", "name"),
    "gen_name": ("generators", "name"),
    "gentype": ("generators", "gentype"),
    "genfuel": ("generators", "genfuel"),
    "branch_name": ("branches", "name"),
}
MAX_TERMS = 100
_READ = {"version", "baseMVA", "gencost", "lmp_pyomo", *LAYOUT, *LABELS}
# Results and bookkeeping of MATPOWER and pandapower, and `areas`, which MATPOWER ignores too.
_NO_DATA = {"areas", "f", "x", "success", "et", "iterations", "order", "om", "raw", "internal"}
_NO_DATA |= {"mu", "var", "lin", "nle", "nli", "nln", "qdc", "nlc", "cost", "g", "dg"}

Columns = dict[str, Any]


def from_struct(mpc: Mapping[str, Any], name: str, source: str) -> Case:
    problems = Problems(source)
    if missing := [field for field in ("baseMVA", "bus", "gen", "branch") if field not in mpc]:
        problems.add(f"not a MATPOWER case: it has no {listing(missing)}")
    problems.raise_any()
    version = _version(mpc, problems)
    base = _matrix(mpc, "baseMVA", 1, problems).ravel()
    matrices = {field: _matrix(mpc, field, LAYOUT[field][1], problems) for field in LAYOUT}
    gencost = _matrix(mpc, "gencost", 4, problems)
    problems.raise_any()
    base_mva = base[0] if len(base) == 1 else base.tolist()
    if version == 1:  # what follows these columns is results
        matrices |= {"gen": matrices["gen"][:, :10], "branch": matrices["branch"][:, :11]}
    tables = {LAYOUT[field][0]: _columns(field, rows, base) for field, rows in matrices.items()}
    _costs(gencost, tables, problems)
    _labels(mpc, tables, problems)
    frames = {table: pd.DataFrame(columns) for table, columns in tables.items()}
    case = assemble(frames, base_mva, name, problems)
    unread = [str(f) for f in mpc if f not in _READ | _NO_DATA and _holds_data(f, mpc[f])]
    if unread:
        problems.warn(f"these fields are not read, and have no effect on prices: {listing(unread)}")
    return case


def _holds_data(field: str, value: Any) -> bool:
    if isinstance(value, np.ndarray):
        free = field == "dclinecost" and value.ndim == 2 and not np.any(value[:, 4:])
        return value.size > 0 and not free
    return value is not None and not (isinstance(value, list | dict) and not value)


def _version(mpc: Mapping[str, Any], problems: Problems) -> int:
    if "version" not in mpc:
        gen = _matrix(mpc, "gen", 0, Problems())
        branch = _matrix(mpc, "branch", 0, Problems())
        # MATPOWER goes by gen alone, but no version 1 file has 13 branch columns.
        return 1 if gen.shape[1] < 21 and branch.shape[1] != 13 else 2
    version = mpc["version"]
    if isinstance(version, np.ndarray) and version.size == 1:
        version = version.item()
    if not isinstance(version, str | int | float) or version not in ("1", "2", 1, 2):
        problems.add(f"version {show(version)} is not a MATPOWER case version; 1 and 2 are read")
        return 2
    return int(version)


def _matrix(mpc: Mapping[str, Any], field: str, width: int, problems: Problems) -> np.ndarray:
    value = mpc.get(field)
    try:
        rows = np.atleast_2d([] if value is None else value)
        if rows.dtype.kind == "c" and not rows.imag.any():  # pandapower's branch
            rows = rows.real
        if rows.ndim != 2 or rows.dtype.kind not in "biufO":
            raise TypeError
        rows = rows.astype(float)
    except (TypeError, ValueError):
        problems.add(f"{field} is not a matrix of real numbers")
        return np.zeros((0, width))
    if rows.size and rows.shape[1] < width:
        problems.add(f"{field} has {rows.shape[1]} columns and needs at least {width}")
    return rows if rows.size else np.zeros((0, width))


def _columns(field: str, rows: np.ndarray, base_mva: np.ndarray) -> Columns:
    table, _, names = LAYOUT[field]
    columns: Columns = {name: cells for name, cells in zip(names.split(), rows.T) if name != "-"}
    if "in_service" in columns:
        status = columns["in_service"]
        on = status != 0 if field == "branch" else status > 0
        columns["in_service"] = np.where(np.isnan(status), nan, on)
    if field == "bus":
        words = dict(enumerate(BUS_TYPES, 1))
        columns["type"] = [words.get(kind) or show(kind) for kind in columns["type"].tolist()]
    if field == "gen":
        # Columns that the schema lacks are kept where they say something.
        for name in [name for name in columns if name not in TABLES[table].columns]:
            if np.isin(columns[name], base_mva if name == "mbase" else 0).all():
                del columns[name]
    if field == "branch":
        columns |= {name: no_limit(columns[name]) for name in RATINGS}
        columns["tap"] = np.where(columns["tap"] == 0, 1.0, columns["tap"])
        low, high = columns.get("angle_min_deg", -inf), columns.get("angle_max_deg", inf)
        free = (low == 0) & (high == 0) | np.zeros(len(rows), bool)
        columns["angle_min_deg"] = np.where(free | (low <= -360), -inf, low)
        columns["angle_max_deg"] = np.where(free | (high >= 360), inf, high)
    return columns


def _costs(gencost: np.ndarray, tables: dict[str, Columns], problems: Problems) -> None:
    units = tables["generators"]
    size = len(units["bus"])
    if not len(gencost):
        return
    if len(gencost) not in (size, 2 * size):
        problems.add(
            f"gencost has {len(gencost)} rows for {size} units; it needs one for each, "
            "or two with reactive costs"
        )
        return
    if not _well_formed(gencost, problems):
        return
    parts = [("cost_c", "cost_points", "mw"), ("qcost_c", "reactive_cost_points", "mvar")]
    for rows, (prefix, table, unit) in zip(np.split(gencost, len(gencost) // size), parts):
        units |= _polynomials(rows, prefix)
        points = [
            (i + 1, x, y)
            for i in np.flatnonzero(rows[:, 0] == 1).tolist()
            for x, y in rows[i, 4 : 4 + 2 * int(rows[i, 3])].reshape(-1, 2).tolist()
        ]
        tables[table] = dict(zip(("generator", unit, "cost"), np.reshape(points, (-1, 3)).T))
    for name, cells in (("startup", gencost[:size, 1]), ("shutdown", gencost[:size, 2])):
        if cells.any():
            units[name] = cells


def _well_formed(gencost: np.ndarray, problems: Problems) -> bool:
    model, count, room = gencost[:, 0], gencost[:, 3], gencost.shape[1] - 4
    faults = [
        (~np.isin(model, (1, 2)), model, "model {} is neither 1 (points) nor 2 (polynomial)"),
        (~(count >= 0) | (count != np.floor(count)), count, "N {} is not a count"),
        (
            count > np.where(model == 1, room / 2, room),
            count,
            f"N {{}} needs more than the {room} values that follow it",
        ),
        ((model == 2) & (count > MAX_TERMS), count, f"N {{}} is above the limit of {MAX_TERMS}"),
    ]

    def report(bad: np.ndarray, values: np.ndarray, cause: str) -> bool:
        problems.rows("gencost", "", bad, lambda i: cause.format(show(values[i])))
        return bool(bad.any())

    return sum(report(*fault) for fault in faults) == 0


def _polynomials(rows: np.ndarray, prefix: str) -> Columns:
    polynomial = rows[:, 0] == 2
    counts = np.where(polynomial, rows[:, 3], 0).astype(int)
    terms = np.zeros((len(rows), max(3, counts.max())))
    for power in range(counts.max()):
        has = np.flatnonzero(counts > power)
        terms[has, power] = rows[has, 3 + counts[has] - power]
    # An optional column takes NaN for 0, which would hide a NaN that the file holds.
    terms[np.isnan(terms[:, 3:]).any(axis=1), 2] = nan
    terms[~polynomial, 1] = nan
    highest = max([2, *np.flatnonzero(terms.any(axis=0))])
    if prefix != "cost_c" and not polynomial.any():
        return {}
    return {f"{prefix}{power}": terms[:, power] for power in range(highest + 1)}


def _labels(mpc: Mapping[str, Any], tables: dict[str, Columns], problems: Problems) -> None:
    for field, (table, column) in LABELS.items():
        if not _holds_data(field, mpc.get(field)):
            continue
        size = len(next(iter(tables[table].values())))
        cells = np.array(mpc[field], object)
        # One row of labels, or a row for each element with further labels beside the first.
        cells = cells.reshape(size if cells.ndim == 2 and len(cells) == size else cells.size, -1)
        if len(cells) != size or not all(isinstance(cell, str) for cell in cells.flat):
            problems.warn(f"{field} is not read: it should hold {size} texts, one for each row")
            continue
        for n, texts in enumerate(cells.T.tolist(), 1):
            tables[table][column if n == 1 else f"{field}_{n}"] = [text.strip() for text in texts]
