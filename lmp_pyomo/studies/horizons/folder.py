"""A horizon as a folder: the CSV tables of its case, and a subfolder of tables by period."""

from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import is_number, shown
from lmp_pyomo.case import Case, load_case
from lmp_pyomo.case.tables.case_data import coerce_case
from lmp_pyomo.errors import CaseError, listing
from lmp_pyomo.files.cells import quote
from lmp_pyomo.files.disk import check_writable, file_errors
from lmp_pyomo.files.table_store import write_tables
from lmp_pyomo.notes import warn
from lmp_pyomo.studies.horizons.csv_table import CsvTable

FORMAT_VERSION = 1  # raise it only with a reader for every earlier one
SUBFOLDER = "profiles"
# Each table by period, and the table of the case whose ids are its columns.
PROFILES = {
    "loads": "buses",
    "availability": "generators",
    "minimum_output": "generators",
    "offer_prices": "generators",
    "reserve_requirements": "reserve_requirements",
}
_SETTINGS = ("format_version", "hours", "time_zone")


class Saved(NamedTuple):
    case: Case
    profiles: dict[str, pd.DataFrame]
    hours: float
    notes: list[str]


def holds_horizon(folder: Path) -> bool:
    return (folder / SUBFOLDER / "horizon.csv").is_file()


def write_folder(
    folder: Path, case: Case, profiles: Mapping[str, pd.DataFrame], hours: float, notes: list[str]
) -> None:
    """Check everything first, so that a refusal leaves an earlier save whole."""
    if folder.suffix.lower() in (".m", ".xlsx", ".json", ".csv"):
        raise CaseError(f"{folder}: a horizon is saved as a folder of CSV tables, not as a file")
    if not isinstance(case, Case):
        raise CaseError(f"case must be a Case, not {shown(case)}")
    if not (is_number(hours) and 0 < hours < inf):
        raise CaseError(f"hours must be a positive number, not {shown(hours)}")
    for name in ("loads", *profiles):
        if not isinstance(profiles.get(name), pd.DataFrame):
            raise CaseError(f"{name} must be a DataFrame, not {shown(profiles.get(name))}")
    periods = profiles["loads"].index
    dated = isinstance(periods, pd.DatetimeIndex)
    if not (dated or pd.api.types.is_integer_dtype(periods)) or periods.empty:
        raise CaseError("loads needs a row for each period, indexed by time stamps or integers")
    if not (periods.is_monotonic_increasing and periods.is_unique):
        raise CaseError("the periods of loads must be in order, and none may be repeated")
    zone = str(periods.tz or "") if dated else ""
    tables = {"horizon": pd.DataFrame([[FORMAT_VERSION, hours, zone]], columns=_SETTINGS)}
    coerced = coerce_case(case)
    for name, table in profiles.items():
        _check_profile(name, table, periods, getattr(coerced, PROFILES[name]).index)
        tables[name] = table.astype(float).rename_axis("time" if dated else "period").reset_index()
    if notes:
        tables["notes"] = pd.DataFrame({"note": notes})
    check_writable(folder / SUBFOLDER, folder=True)
    case.save(folder)
    write_tables(folder / SUBFOLDER, tables)
    # A folder that was typed or copied has no list of its tables, so these would outlive the save.
    with file_errors(folder, "written"):
        for name in {*PROFILES, "notes"} - set(tables):
            (folder / SUBFOLDER / f"{name}.csv").unlink(missing_ok=True)


def _check_profile(name: str, table: pd.DataFrame, periods: pd.Index, ids: pd.Index) -> None:
    if not table.index.equals(periods):
        raise CaseError(f"{name} must have the same periods as loads")
    if unknown := [quote(column) for column in table.columns if column not in ids]:
        raise CaseError(
            f"{name} has columns that are not ids in {PROFILES[name]}: {listing(unknown)}"
        )
    if table.columns.has_duplicates:
        raise CaseError(
            f"{name} has the column {table.columns[table.columns.duplicated()][0]} twice"
        )
    numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for row, column in np.argwhere(~np.isfinite(numbers))[:1]:
        raise CaseError(
            f"{name}, period {periods[row]}, column {table.columns[column]}: "
            f"{quote(table.iat[row, column])} is not a finite number"
        )


def read_folder(folder: Path) -> Saved:
    """Read what `write_folder` wrote, or a folder typed in that layout."""
    home = folder / SUBFOLDER
    hours, zone = _read_settings(CsvTable(home / "horizon.csv", "format_version"))
    case = load_case(folder)
    with file_errors(home, "read"):
        files = sorted(p.name for p in home.glob("*.csv") if not p.name.startswith((".", "~$")))
    notes = CsvTable(home / "notes.csv", "note").texts("note") if "notes.csv" in files else []
    known = [f"{name}.csv" for name in ("horizon", "notes", *PROFILES)]
    if unread := [name for name in files if name not in known]:
        notes.append(
            f"Not read: {listing(unread)}. If they hold loads or limits, prices may differ. "
            f"The tables by period are {', '.join(PROFILES)}."
        )
        warn(f"{home}: {notes[-1]}")
    profiles: dict[str, pd.DataFrame] = {}
    for name, owner in PROFILES.items():
        if name == "loads" or f"{name}.csv" in files:
            table = CsvTable(home / f"{name}.csv", "time", "period")
            profiles[name] = _read_profile(table, owner, getattr(case, owner).index, zone)
            if not profiles[name].index.equals(profiles["loads"].index):
                raise CaseError(f"{table.path}: its periods must be those of loads.csv")
    return Saved(case, profiles, hours, notes)


def _read_settings(table: CsvTable) -> tuple[float, str]:
    if len(table) != 1:
        raise CaseError(f"{table.path}: has {len(table)} rows, but takes one")
    (version,) = table.numbers("format_version")
    if version > FORMAT_VERSION:
        raise CaseError(
            f"{table.path}: saved in format version {version:g}, and this lmp-pyomo reads up to "
            f"{FORMAT_VERSION}; upgrade lmp-pyomo"
        )
    if version not in range(1, FORMAT_VERSION + 1):
        raise table.error(0, f"{quote(version)} is not a format version")
    if unknown := [header for header in table.header if header not in _SETTINGS]:
        raise CaseError(
            f"{table.path}: the column {unknown[0]!r} is unknown; it takes {listing(_SETTINGS)}"
        )
    (hours,) = table.numbers("hours")
    if hours <= 0:
        raise table.error(0, f"hours must be positive, not {quote(hours)}")
    zone = table.texts("time_zone")[0] if "time_zone" in table.header else ""
    try:
        pd.Timestamp(0, tz=zone or None)
    except (KeyError, ValueError, OSError):
        raise table.error(0, f"the time zone {quote(zone)} is unknown") from None
    return float(hours), zone


def _read_profile(table: CsvTable, owner: str, ids: pd.Index, zone: str) -> pd.DataFrame:
    label = "time" if "time" in table.header else "period"
    if not len(table):
        raise CaseError(f"{table.path}: has no periods")
    if label == "time":
        periods = pd.DatetimeIndex(
            [_stamp(table, *row, zone) for row in enumerate(table.texts(label))]
        )
    else:
        periods = pd.Index(table.integers(label))
    for row in np.flatnonzero(periods[1:] <= periods[:-1])[:1]:
        raise table.error(row + 1, f"{label} {periods[row + 1]} does not come after {periods[row]}")
    by_header = {str(number): number for number in ids}
    headers = [header for header in table.header if header != label]
    if unknown := [repr(header) for header in headers if header not in by_header]:
        raise CaseError(
            f"{table.path}: has columns that are not ids in {owner}: {listing(unknown)}"
        )
    values = {by_header[header]: table.numbers(header) for header in headers}
    return pd.DataFrame(values, periods.rename(label)).rename_axis(columns=ids.name)


def _stamp(table: CsvTable, row: int, text: str, zone: str) -> pd.Timestamp:
    # Only the ISO order is taken, as 03/04/2025 could be either of two days.
    stamp = pd.to_datetime(text, format="ISO8601", errors="coerce")
    if pd.isna(stamp):
        raise table.error(row, f"time {quote(text)} is not written like 2025-07-15 13:00")
    if (stamp.tz is None) == bool(zone):
        raise table.error(
            row,
            f"time {quote(text)} must have a UTC offset if horizon.csv gives a time_zone, "
            "and none otherwise",
        )
    return stamp.tz_convert(zone) if zone else stamp
