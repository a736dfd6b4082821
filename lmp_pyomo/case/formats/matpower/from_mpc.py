"""Turn a MATPOWER struct, from a .m file, a .mat file or a PYPOWER dict, into a case."""

from collections.abc import Mapping
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case.formats.matpower.columns import LABELS, LAYOUT
from lmp_pyomo.case.formats.matpower.unread import holds_data, warn_of_unread
from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.matpower_codes import decode_angle_limits, normalise_branches
from lmp_pyomo.case.tables.schema import ANGLE_LIMITS, BUS_TYPES, TABLES
from lmp_pyomo.errors import listing
from lmp_pyomo.files.cells import quote

MAX_TERMS = 100
_READ = {"version", "baseMVA", "gencost", "dclinecost", "branch_g", "lmp_pyomo", *LAYOUT, *LABELS}

Columns = dict[str, Any]


def from_mpc(mpc: Mapping[str, object], name: str, source: str) -> CaseData:
    """Make a case of a MATPOWER struct, and warn of fields not read. Messages name `source`."""
    log = ErrorLog(source)
    if missing := [field for field in ("baseMVA", "bus", "gen", "branch") if field not in mpc]:
        log.add(f"not a MATPOWER case: it has no {listing(missing)}")
    log.raise_errors()
    version = _read_version(mpc, log)
    base = _read_matrix(mpc, "baseMVA", 1, log).ravel()
    if _read_matrix(mpc, "dcline", 0, ErrorLog()).shape[1] == 2:
        log.add(
            "dcline has only two columns. pandapower's to_ppc leaves out the ends and limits of "
            "DC lines, so pass the net itself to load_case, which reads them as links"
        )
        log.raise_errors()
    matrices = {field: _read_matrix(mpc, field, LAYOUT[field].min_columns, log) for field in LAYOUT}
    gencost, dclinecost = (_read_matrix(mpc, field, 4, log) for field in ("gencost", "dclinecost"))
    conductance = _read_matrix(mpc, "branch_g", 0, log).ravel()
    if len(conductance) not in (0, size := len(matrices["branch"])):
        log.add(f"branch_g has {len(conductance)} values for {size} branches")
    log.raise_errors()
    base_mva = base[0] if len(base) == 1 else base.tolist()
    if version == 1:  # what follows these columns is results
        matrices |= {"gen": matrices["gen"][:, :10], "branch": matrices["branch"][:, :11]}
    tables = {LAYOUT[f].table: _name_columns(f, rows, base) for f, rows in matrices.items()}
    _add_costs(gencost, tables, log)
    _add_link_costs(dclinecost, tables, log)
    _add_labels(mpc, tables, log)
    if len(conductance):
        tables["branches"]["g_pu"] = conductance
    frames = {table: pd.DataFrame(columns) for table, columns in tables.items()}
    case = CaseData(frames, base_mva, name, log)
    log.raise_errors()
    warn_of_unread({str(f): v for f, v in mpc.items() if f not in _READ and holds_data(v)}, log)
    return case


def _read_version(mpc: Mapping[str, object], log: ErrorLog) -> int:
    if "version" not in mpc:
        gen = _read_matrix(mpc, "gen", 0, ErrorLog())
        branch = _read_matrix(mpc, "branch", 0, ErrorLog())
        # MATPOWER goes by gen alone, but no version 1 file has 13 branch columns.
        return 1 if gen.shape[1] < 21 and branch.shape[1] != 13 else 2
    version = mpc["version"]
    if isinstance(version, np.ndarray) and version.size == 1:
        version = version.item()
    if not isinstance(version, str | int | float) or version not in ("1", "2", 1, 2):
        log.add(f"version {quote(version)} is not a MATPOWER case version; 1 and 2 are read")
        return 2
    return int(version)


def _read_matrix(mpc: Mapping[str, Any], field: str, width: int, log: ErrorLog) -> np.ndarray:
    value = mpc.get(field)
    try:
        rows = np.atleast_2d([] if value is None else value)
        if rows.dtype.kind == "c" and not rows.imag.any():  # pandapower's branch
            rows = rows.real
        if rows.ndim != 2 or rows.dtype.kind not in "biufO":
            raise TypeError
        rows = rows.astype(float)
    except (TypeError, ValueError):
        log.add(f"{field} is not a matrix of real numbers")
        return np.zeros((0, width))
    if rows.size and rows.shape[1] < width:
        log.add(f"{field} has {rows.shape[1]} columns and needs at least {width}")
    return rows if rows.size else np.zeros((0, width))


def _name_columns(field: str, rows: np.ndarray, base_mva: np.ndarray) -> Columns:
    """Name a matrix's columns, and turn MATPOWER's codes, such as 0 for no limit, into ours."""
    table, _, names = LAYOUT[field]
    columns: Columns = {name: cells for name, cells in zip(names.split(), rows.T) if name != "-"}
    if "in_service" in columns:
        status = columns["in_service"]
        on = status != 0 if field == "branch" else status > 0
        columns["in_service"] = np.where(np.isnan(status), nan, on)
    if field == "bus":
        words = dict(enumerate(BUS_TYPES, 1))
        columns["type"] = [words.get(kind) or quote(kind) for kind in columns["type"].tolist()]
    if field == "gen":
        # Columns that the schema lacks are kept where they say something.
        for name in [name for name in columns if name not in TABLES[table].columns]:
            if np.isin(columns[name], base_mva if name == "mbase" else 0).all():
                del columns[name]
    if field == "branch":
        normalise_branches(columns)
        low, high = (columns.get(name, np.zeros(len(rows))) for name in ANGLE_LIMITS)
        if ANGLE_LIMITS[0] in columns and ANGLE_LIMITS[1] not in columns:
            high = np.full(len(rows), inf)
        columns |= zip(ANGLE_LIMITS, decode_angle_limits(low, high))
    return columns


def _add_costs(gencost: np.ndarray, tables: dict[str, Columns], log: ErrorLog) -> None:
    units = tables["generators"]
    size = len(units["bus"])
    if not len(gencost):
        return
    if len(gencost) not in (size, 2 * size):
        log.add(
            f"gencost has {len(gencost)} rows for {size} generators; it needs one row for each, "
            "or two if there are reactive costs"
        )
        return
    if not _check_costs("gencost", gencost, log):
        return
    parts = [("cost_c", "cost_points", "mw"), ("qcost_c", "reactive_cost_points", "mvar")]
    for rows, (prefix, table, unit) in zip(np.split(gencost, len(gencost) // size), parts):
        units |= _read_polynomials(rows, prefix)
        tables[table] = dict(zip(("generator", unit, "cost"), _read_points(rows)))
    for name, cells in (("startup", gencost[:size, 1]), ("shutdown", gencost[:size, 2])):
        if cells.any():
            units[name] = cells


def _add_link_costs(rows: np.ndarray, tables: dict[str, Columns], log: ErrorLog) -> None:
    size = len(tables["links"]["from_bus"])
    if len(rows) and not size:
        log.warn("dclinecost is not read, as there is no dcline")
    elif len(rows) not in (0, size):
        log.add(f"dclinecost has {len(rows)} rows for the {size} of dcline; it needs one for each")
    elif len(rows) and _check_costs("dclinecost", rows, log):
        tables["links"] |= _read_polynomials(rows, "cost_c")
        tables["links"]["cost_c1"][rows[:, 0] == 1] = 0.0
        tables["link_cost_points"] = dict(zip(("link", "mw", "cost"), _read_points(rows)))


def _read_points(rows: np.ndarray) -> np.ndarray:
    """Return three arrays with the row number, the output and the cost of each cost point."""
    points = [
        (i + 1, x, y)
        for i in np.flatnonzero(rows[:, 0] == 1).tolist()
        for x, y in rows[i, 4 : 4 + 2 * int(rows[i, 3])].reshape(-1, 2).tolist()
    ]
    return np.reshape(points, (-1, 3)).T


def _check_costs(field: str, costs: np.ndarray, log: ErrorLog) -> bool:
    """Log the rows of costs whose model or count is wrong, and return whether there are none."""
    model, count, room = costs[:, 0], costs[:, 3], costs.shape[1] - 4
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
        log.add_rows(field, "", bad, lambda i: cause.format(quote(values[i])))
        return bool(bad.any())

    return sum(report(*fault) for fault in faults) == 0


def _read_polynomials(rows: np.ndarray, prefix: str) -> Columns:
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


def _add_labels(mpc: Mapping[str, object], tables: dict[str, Columns], log: ErrorLog) -> None:
    for field, (table, column) in LABELS.items():
        if not holds_data(mpc.get(field)):
            continue
        size = len(next(iter(tables[table].values())))
        cells = np.array(mpc[field], object)
        # One row of labels, or a row for each element with further labels beside the first.
        cells = cells.reshape(size if cells.ndim == 2 and len(cells) == size else cells.size, -1)
        if len(cells) != size or not all(isinstance(cell, str) for cell in cells.flat):
            log.warn(f"{field} is not read: it should hold {size} texts, one for each row")
            continue
        for n, texts in enumerate(cells.T.tolist(), 1):
            tables[table][column if n == 1 else f"{field}_{n}"] = [text.strip() for text in texts]
