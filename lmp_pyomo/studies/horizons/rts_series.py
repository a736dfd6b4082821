"""The day-ahead time series of RTS-GMLC, found through its table of pointers."""

import os
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lmp_pyomo.arguments import wrong
from lmp_pyomo.errors import CaseError, UsageError
from lmp_pyomo.files.disk import file_errors
from lmp_pyomo.studies.horizons.csv_table import CsvTable

POINTERS = "timeseries_pointers.csv"
_SIMULATION = "DAY_AHEAD"
_DEFAULT_PERIODS = 24


class Series:
    """The series that the pointers name, over the periods asked for. Each file is read once."""

    def __init__(self, folder: Path, start: str | date | None, count: int | None) -> None:
        self.pointers = CsvTable(folder / POINTERS, "Data File")
        self.hours = _period_hours(folder / "simulation_objects.csv")
        simulations = np.array(self.pointers.texts("Simulation"))
        known = np.isin(simulations, [_SIMULATION, "REAL_TIME"])
        self.pointers.require("Simulation", known, f"is neither {_SIMULATION} nor REAL_TIME")
        self._rows: dict[tuple[str, ...], int] = {}
        keys = zip(*map(self.pointers.texts, ("Category", "Object", "Parameter")))
        for row, key in enumerate(keys):
            if simulations[row] == _SIMULATION and self._rows.setdefault(key, row) != row:
                raise self.pointers.error(row, f"the {key[2]} of {key[1]} is given twice")
        self._unread = dict.fromkeys(self._rows)
        self._files: dict[Path, CsvTable] = {}
        loads = [row for key, row in self._rows.items() if (key[0], key[2]) == ("Area", "MW Load")]
        if not loads:
            raise CaseError(f"{self.pointers.path}: has no {_SIMULATION} row for an area's MW Load")
        stamps = self._stamps(CsvTable(self._path(loads[0]), "Period"))
        self.periods = self._span(stamps, start, count or _DEFAULT_PERIODS)

    def read(
        self, category: str, name: str, parameter: str, most: float | NDArray[np.float64] = np.inf
    ) -> NDArray[np.float64] | None:
        """Return a series in MW, or None if it has no pointer. A value above `most` is refused."""
        if (key := (category, name, parameter)) not in self._rows:
            return None
        self._unread.pop(key, None)
        if (path := self._path(self._rows[key])) not in self._files:
            table = CsvTable(path, "Period")
            rows = self._stamps(table).get_indexer(self.periods)
            if (rows < 0).any():
                raise CaseError(f"{path}: has no row for {self.periods[rows.argmin()]}")
            self._files[path] = table.take(rows.tolist())
        table = self._files[path]
        values = table.numbers(name, least=0)  # in MW already, so Scaling Factor does not apply
        table.require(name, values <= most + 1e-6, "is above the generator's PMax MW")
        return np.minimum(values, most)

    def unread(self, left_out: set[str]) -> list[str]:
        """Name the series that nothing has asked for, other than those of objects `left_out`."""
        return [f"the {what} of {name}" for _, name, what in self._unread if name not in left_out]

    def _path(self, row: int) -> Path:
        """Follow a pointer in any letter case, as the published ones say HYDRO for Hydro."""
        path, target = self.pointers.path.parent, self.pointers.texts("Data File")[row]
        with file_errors(path / target, "read"):
            for part in Path(target.replace("\\", "/")).parts:
                if not (path / part).exists():
                    names = os.listdir(path) if path.is_dir() else []
                    part = next((name for name in names if name.lower() == part.lower()), part)
                path /= part
            if not path.is_file():
                raise self.pointers.error(row, f"the file {target} is not there")
        return path

    def _stamps(self, table: CsvTable) -> pd.DatetimeIndex:
        """Return the time at which each row's period starts."""
        if not len(table):
            raise CaseError(f"{table.path}: has no periods")
        parts = {column: table.integers(column) for column in ("Year", "Month", "Day")}
        days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))
        table.require("Day", days.notna(), "makes no date with its Year and Month")
        hours = (table.integers("Period") - 1) * self.hours
        table.require("Period", (hours >= 0) & (hours < 24), "is not a period of a day")
        stamps = days + pd.to_timedelta(np.round(3600 * hours), "s")
        table.require("Period", ~stamps.duplicated(), "is given twice for its day")
        return stamps

    def _span(
        self, stamps: pd.DatetimeIndex, start: str | date | None, count: int
    ) -> pd.DatetimeIndex:
        first, last = stamps.min() if start is None else _as_stamp(start), stamps.max()
        if first not in stamps:
            raise UsageError(
                f"no period starts at {first}. The data run from {stamps.min()} to {last}, "
                f"in periods of {self.hours:g} h"
            )
        step = pd.Timedelta(seconds=round(3600 * self.hours))
        if count > (left := (last - first) // step + 1):
            raise UsageError(
                f"the data have only {left:,} periods from {first}, not {count:,}; "
                "give an earlier start or fewer periods"
            )
        return pd.date_range(first, periods=count, freq=step, name="time")


def _as_stamp(start: object) -> pd.Timestamp:
    stamp = pd.NaT
    if isinstance(start, str | date | np.datetime64):
        # Only the ISO order is taken, as 07/06/2020 could be either of two days.
        stamp = pd.to_datetime(start, format="ISO8601", errors="coerce")
    if pd.isna(stamp) or stamp.tz is not None:
        takes = 'a date or a time without a time zone, such as "2020-07-06" or "2020-07-06 12:00"'
        raise UsageError(wrong("start", takes, start))
    return stamp


def _period_hours(path: Path) -> float:
    table = CsvTable(path, "Simulation_Parameters")
    if "Period_Resolution" not in (names := table.texts("Simulation_Parameters")):
        raise CaseError(f"{path}: has no row Period_Resolution")
    row = table.take([names.index("Period_Resolution")])
    return row.number(_SIMULATION, 1) / 3600
