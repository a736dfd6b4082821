"""A PyPSA network, as its `export_to_csv_folder` writes it."""

import csv
from math import isnan, nan
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lmp_pyomo.case.formats.foreign.network import (
    ZERO_RATING,
    Cost,
    Network,
    ids_for,
    parse,
    renumber_buses,
    warn_of,
)
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.files.cells import quote
from lmp_pyomo.files.delimited import split_rows
from lmp_pyomo.files.disk import file_errors
from lmp_pyomo.files.encoding import read_text

Row = dict[str, str]  # without its empty cells
Tables = dict[str, list[Row]]

_DISPATCH = {"p_nom": 0.0, "p_min_pu": 0.0, "p_max_pu": 1.0, "p_set": nan, "marginal_cost": 0.0}
_DISPATCH |= {"marginal_cost_quadratic": 0.0}
_BRANCH = {"r": 0.0, "x": 0.0, "g": 0.0, "b": 0.0, "s_nom": 0.0, "s_max_pu": 1.0}
# The numbers that are read, with PyPSA's defaults. It leaves out a column that holds only these.
_NUMBERS = {
    "buses": {"v_nom": 1.0, "v_mag_pu_set": 1.0, "v_mag_pu_min": 0.9, "v_mag_pu_max": 1.1},
    "loads": {"p_set": 0.0, "q_set": 0.0, "sign": -1.0},
    "shunt_impedances": {"g": 0.0, "b": 0.0, "sign": -1.0},
    "generators": _DISPATCH | {"q_set": 0.0, "sign": 1.0},
    "links": _DISPATCH | {"efficiency": 1.0},
    "lines": _BRANCH,
    "transformers": _BRANCH | {"tap_ratio": 1.0, "tap_side": 0.0, "phase_shift": 0.0},
}
_TEXTS = ("name", "bus", "bus0", "bus1", "control", "active")
# Attributes that change PyPSA's optimum and that a case has no place for, with the cells that
# leave each without effect.
_NO_LIMIT = ("", "inf", "-inf", "nan")
_OFF = (*_NO_LIMIT, "false", "0", "0.0")
_SWITCHES = ("p_nom_extendable", "s_nom_extendable", "committable", "maintainable", "delay")
_LIMITS = ("e_sum_min", "e_sum_max", "ramp_limit_up", "ramp_limit_down", "v_ang_min", "v_ang_max")
_UNREAD = {name: _NO_LIMIT if name in _LIMITS else _OFF for name in (*_SWITCHES, *_LIMITS)}
_UNREAD |= {"phase_shift_min": _OFF, "phase_shift_max": _OFF}
_RESULTS = (
    *("p", "q", "p0", "p1", "q0", "q1", "v_ang", "v_mag_pu", "marginal_price", "loss"),
    *("status", "start_up", "shut_down", "phase_shift_opt"),
)
_NO_EFFECT = (
    *("network", "snapshots", "carriers", "sub_networks", "shapes", "line_types"),
    *("transformer_types", "investment_periods"),
)
_AS_OBJECT = "lmp.load_case(pypsa.Network(path))"
_BASE_MVA = 100.0


def read_pypsa(folder: Path, log: ErrorLog) -> Network:
    with file_errors(folder, "read"):
        paths = {path.stem: path for path in sorted(folder.glob("[!.]*.csv"))}
    static = {name: _read_table(path) for name, path in paths.items() if "-" not in name}
    tables: Tables = {kind: static.get(kind, []) for kind in _NUMBERS}
    settings = (static.get("network") or [{}])[0]
    _check(static, settings, log)
    if int(settings.get("pypsa_version", "0").split(".")[0]) < 1:
        rows = (*tables["generators"], *tables["links"])
        freed = [row["name"] for row in rows if _is_set(row.pop("p_set", ""))]
        warn_of(log, "p_set does not fix these elements, as it would from PyPSA 1.0 on", freed)
    _apply_first_snapshot(paths, tables, len(static.get("snapshots", [])), log)
    numbers = {kind: _read_numbers(kind, rows, log) for kind, rows in tables.items()}
    log.raise_errors()
    for kind, columns in (("loads", ("p_set", "q_set")), ("shunt_impedances", ("g", "b"))):
        for column in columns:
            numbers[kind][column] *= -numbers[kind]["sign"]
    with TemporaryDirectory() as stage:
        _write_tables(Path(stage), tables, numbers)
        network = parse(Path(stage), "pypsa-csv", log, {"READ.PYPSA.VALUE_APPROXIMATED"})
    names = {kind: [row["name"] for row in rows] for kind, rows in tables.items()}
    renumber_buses(network, ids_for(names["buses"]))
    network.buses["name"] = names["buses"]
    for table, kind, key in (
        (network.generators, "generators", "generator"),
        (network.links, "links", "link"),
    ):
        values = numbers[kind]
        table[key], table["name"] = ids_for(names[kind]), names[kind]
        for limit, share in (("pmin_mw", values["p_min_pu"]), ("pmax_mw", values["p_max_pu"])):
            free = np.where(share == 0, 0.0, values["p_nom"]) * share  # p_nom may be infinite
            table[limit] = np.where(np.isnan(values["p_set"]), free, values["p_set"])
        slopes = zip(values["marginal_cost"], values["marginal_cost_quadratic"])
        table["cost"] = [Cost([0.0, linear, quadratic]) for linear, quadratic in slopes]
    _correct_branches(network, names, numbers, log)
    return network


def _read_table(path: Path, most: int | None = None) -> list[Row]:
    """Read the rows of a file, or at most `most` of them."""
    rows = [(n, list(map(str, row))) for n, row in split_rows(read_text(path), path) if row]
    if not rows:
        raise CaseError(f"{path}: is empty")
    header = rows[0][1]
    for number, cells in rows:
        if len(cells) != len(header):
            raise CaseError(f"{path}, line {number}: {len(cells)} cells for {len(header)} columns")
    return [{key: cell for key, cell in zip(header, cells) if cell} for _, cells in rows[1:][:most]]


def _is_set(cell: str) -> bool:
    return cell.lower() not in _OFF


def _live(rows: list[Row]) -> list[Row]:
    return [row for row in rows if _is_set(row.get("active", "True"))]


def _check(static: Tables, settings: Row, log: ErrorLog) -> None:
    """Refuse what would make it another grid, and warn of what else is not read."""
    for kind in _NUMBERS:
        if not all("name" in row for row in static.get(kind, [])):
            raise CaseError(f"{log.source}: {kind}.csv has a row without a `name`")
    carriers = {row["name"]: row.get("carrier", "AC") for row in static.get("buses", [])}
    lost = ["the investment periods"] * bool(static.get("investment_periods"))
    lost = lost if _is_set(settings.get("_multi_invest", "1")) else []
    for kind in ("lines", "transformers", "generators", "links"):
        for row in _live(static.get(kind, [])):
            faults = {
                "the standard type": kind in ("lines", "transformers") and "type" in row,
                "the DC flow": kind == "lines" and carriers.get(row.get("bus0", "")) == "DC",
                "the sign": kind == "generators" and row.get("sign", "1") not in ("1", "1.0"),
                "the third bus": any(
                    key[:3] == "bus" and key[3:].isdigit() and int(key[3:]) > 1 for key in row
                ),
            }
            lost += [f"{what} of {row['name']} in {kind}" for what, has in faults.items() if has]
    if lost:
        raise CaseError(
            f"{log.source}: these parts of the PyPSA network cannot be read from the folder: "
            f"{listing(lost)}; open it in PyPSA, with `{_AS_OBJECT}`"
        )
    for kind, rows in static.items():
        if kind in _NUMBERS:
            live = _live(rows)
            for column, unset in _UNREAD.items():
                having = (row["name"] for row in live if row.get(column, "").lower() not in unset)
                warn_of(log, f"`{column}` is not read for these {kind}", having)
        elif kind not in _NO_EFFECT:
            names = (row.get("name", n) for n, row in enumerate(_live(rows), 1))
            warn_of(log, f"these rows of {kind}.csv are not read", names)


def _apply_first_snapshot(
    paths: dict[str, Path], tables: Tables, count: int, log: ErrorLog
) -> None:
    """Put the first value of each time series, a file such as loads-p_set.csv, in its table."""
    unread = []
    for stem, path in paths.items():
        kind, _, column = stem.partition("-")
        if not column or kind not in tables or column in _RESULTS or column.startswith("mu_"):
            continue
        if column not in _NUMBERS[kind] or not (first := _read_table(path, 1)):
            unread.append(path.name)
            continue
        for row in tables[kind]:
            if row["name"] in first[0]:
                row[column] = first[0][row["name"]]
    warn_of(log, "these files are not read", unread)
    if count > 1:
        log.warn(f"prices may differ from PyPSA's: only the first of {count} snapshots is read")


def _read_numbers(kind: str, rows: list[Row], log: ErrorLog) -> dict[str, np.ndarray]:
    """Read a table's numbers. powerio would take the default for a cell that is not a number."""
    numbers = {column: np.full(len(rows), default) for column, default in _NUMBERS[kind].items()}
    for column, values in numbers.items():
        for n, row in enumerate(rows):
            try:
                values[n] = values[n] if isnan(value := float(row.get(column, nan))) else value
            except ValueError:
                log.add(f"{kind}.csv, {row['name']}: {column} {quote(row[column])} is not a number")
    return numbers


def _write_tables(stage: Path, tables: Tables, numbers: dict[str, dict[str, np.ndarray]]) -> None:
    """Write one snapshot with every default spelt out, which is what powerio reads correctly."""
    (stage / "network.csv").write_text(f"name,powerio_base_mva\ncase,{_BASE_MVA}\n")
    for kind, rows in tables.items():
        with open(stage / f"{kind}.csv", "w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*_TEXTS, *numbers[kind]])
            for row, *values in zip(rows, *(v.tolist() for v in numbers[kind].values())):
                texts = row | {"active": str(bool(_live([row])))}
                cells = ("" if isnan(value) else value for value in values)
                writer.writerow([*(texts.get(key, "") for key in _TEXTS), *cells])


def _correct_branches(
    network: Network,
    names: dict[str, list[str]],
    numbers: dict[str, dict[str, np.ndarray]],
    log: ErrorLog,
) -> None:
    branches, transformers = network.branches, numbers["transformers"]
    branches["name"] = labels = names["lines"] + names["transformers"]
    if len(set(labels)) == len(labels):
        branches["branch"] = ids_for(labels)
    ratings = np.concatenate(
        [numbers[k]["s_nom"] * numbers[k]["s_max_pu"] for k in ("lines", "transformers")]
    )
    branches["rating_mw"] = np.where(ratings == 0, ZERO_RATING, ratings)
    half = (transformers["g"] + 1j * transformers["b"]) * transformers["s_nom"] / _BASE_MVA / 2
    for end in ("y_from", "y_to"):
        branches[end] = np.concatenate([branches[end].to_numpy()[: len(names["lines"])], half])
    labelled = np.array(names["transformers"], object)
    what = "these phase shifts are applied, unlike in the optimize of PyPSA 1.2"
    warn_of(log, what, labelled[transformers["phase_shift"] != 0])
    far = (transformers["tap_side"] != 0) & (transformers["tap_ratio"] != 1)
    what = "the taps of these transformers are placed at bus0, not at bus1"
    warn_of(log, what, labelled[far], "AC prices")
