"""Prices over many periods, each cleared on its own."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from lmp_pyomo.arguments import require
from lmp_pyomo.batch.inputs import Input
from lmp_pyomo.batch.repeated_solves import SOLVED, BatchJob
from lmp_pyomo.batch.runner import BatchRunner
from lmp_pyomo.batch.sizes import check_periods
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import UsageError, listing
from lmp_pyomo.files.decimals import parse_by_mark
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.keywords import SolveKeywords, showing
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.pricing.fast_extraction import BY_BUS
from lmp_pyomo.report import Report, Section
from lmp_pyomo.studies.profiles import NUMBERED_LABEL, Profile, find_id, read_profile

if TYPE_CHECKING:
    from typing_extensions import Unpack

Table: TypeAlias = pd.Series | pd.DataFrame | ArrayLike | StrPath


@dataclass(eq=False, repr=False)
class TimeSeries(Report):
    """Prices and dispatch with a row for each period. `time_series` returns it.

    A period that could not be solved has NaN.

    Attributes
    ----------
    lmp, energy, loss, congestion, voltage, other : DataFrame
        The price and its parts by bus, in $/MWh.
    load_mw, dispatch, flows : DataFrame
        MW by bus, by generator and by branch.
    periods : DataFrame
        Each period's `status`, its `cost` in $/h, whether it is `degenerate`, and its `message`.
    notes : list of str
        What the reader should know, including the text of each warning.
    run : dict
        The method, options, hashes and versions that are needed to repeat the run.

    Examples
    --------
    >>> lmp.time_series("pjm5", [0.5, 1.0]).status.tolist()
    ['optimal', 'optimal']
    """

    _kind = "time series"
    lmp: pd.DataFrame
    energy: pd.DataFrame
    loss: pd.DataFrame
    congestion: pd.DataFrame
    voltage: pd.DataFrame
    other: pd.DataFrame
    load_mw: pd.DataFrame
    dispatch: pd.DataFrame
    flows: pd.DataFrame
    periods: pd.DataFrame
    notes: list[str]
    run: dict[str, Any]
    _buses: pd.DataFrame

    @property
    def status(self) -> pd.Series:
        """The status of each period: "optimal", or the kind of its failure."""
        return self.periods["status"]

    def by_zone(self, zones: str | Mapping[Any, Any] | pd.Series = "zone") -> pd.DataFrame:
        """Average the prices over each zone, weighted by each period's loads.

        Parameters
        ----------
        zones : str, mapping or Series, default "zone"
            A column of the case's buses, or a mapping from buses to zones.

        Returns
        -------
        DataFrame
            Periods by zones, in $/MWh. A zone without load has NaN.

        Raises
        ------
        UsageError
            If the column or a bus is not in the case.

        Examples
        --------
        >>> series = lmp.time_series("pjm5", [0.5, 1.0])
        >>> series.by_zone({2: "west", 3: "west"})["west"].round(2).tolist()
        [10.0, 25.19]
        """
        if isinstance(zones, str):
            if zones not in self._buses:
                raise UsageError(f"zones: the case's buses have no column {zones!r}")
            groups = self._buses[zones]
        else:
            takes = "the name of a column of the case's buses, or a mapping of buses to zones"
            require("zones", zones, isinstance(zones, Mapping | pd.Series), takes)
            for _, zone in zones.items():
                require("each of zones", zone, pd.api.types.is_hashable(zone), "a name or a number")
            ids = [find_id(self._buses, bus) for bus, _ in zones.items()]
            for bus in (bus for (bus, _), found in zip(zones.items(), ids) if found is None):
                raise UsageError(f"zones: {bus!r} is not among the case's buses")
            groups = pd.Series([zone for _, zone in zones.items()], ids, name="zone")
        weights = self.load_mw.clip(lower=0).where(self.lmp.notna())
        prices = {
            zone: (self.lmp[buses] * weights[buses]).sum(axis=1) / weights[buses].sum(axis=1)
            for zone, buses in groups.groupby(groups).groups.items()
        }
        return pd.DataFrame(prices, self.lmp.index).rename_axis(columns=groups.name)

    def _load_weighted(self) -> pd.Series:
        return self.by_zone(dict.fromkeys(self.lmp.columns, 0))[0]

    @property
    def _title(self) -> str:
        return f"{self.run['case'] or 'The case'} by {self.run['method']}"

    def _dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """Move the periods to a first column of numbers or texts, which every format can hold."""
        index = table.index
        plain = index.dtype.kind in "if"
        table = table.reset_index(drop=True).rename(columns=str)
        table.insert(0, "period", index if plain else [str(label) for label in index])
        return table

    def _exported(self) -> tuple[dict[str, object], dict[str, pd.DataFrame]]:
        names = ["periods", "lmp", *PARTS, "load_mw", "dispatch", "flows"]
        tables = {name: getattr(self, name) for name in names} | {"zones": self.by_zone()}
        return {"notes": self.notes, "run": self.run}, {
            k: self._dated(t) for k, t in tables.items()
        }

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        solved, lmp = self.status == SOLVED, self.lmp
        rows = self.periods[["status", "cost"]].assign(
            load_mw=self.load_mw.sum(axis=1, min_count=1),
            load_weighted=self._load_weighted(),
            lowest=lmp.min(axis=1),
            highest=lmp.max(axis=1),
        )
        buses = self._buses[["name"]].assign(mean=lmp.mean(), lowest=lmp.min(), highest=lmp.max())
        sections = [
            Section("Periods, in $/h, MW and $/MWh", self._dated(rows), 2),
            Section("Prices over the solved periods, in $/MWh", buses.reset_index(), 2),
        ]
        if self._buses["zone"].nunique() > 1:
            zones = self.by_zone()
            over = pd.DataFrame(
                {"mean": zones.mean(), "lowest": zones.min(), "highest": zones.max()}
            )
            sections.append(
                Section("Load-weighted prices by zone, in $/MWh", over.reset_index(), 2)
            )
        return (
            f"{self._title}: {solved.sum():,} of {len(lmp):,} periods solved",
            sections,
            self.notes,
        )


def _are_factors(given: Table, profile: Profile, buses: pd.DataFrame) -> bool:
    """Whether a profile scales all loads: a Series does, and so does one column that is no bus."""
    if not isinstance(given, Mapping | PathLike) and np.ndim(given) == 1:
        return True
    name, *more = profile.table.columns
    text = "" if str(name) == "0" else str(name)  # pandas writes 0 for a Series without a name
    numbered = NUMBERED_LABEL.fullmatch(text) or parse_by_mark(text)
    if more or numbered or find_id(buses, name) is not None:
        return False
    if close := get_close_matches(str(name), buses["name"].tolist(), 1, 0.8):
        raise profile.error(
            f"{profile.source}: column {name!r} is no bus; write {close[0]!r}, or 'scale' for "
            "factors on all loads"
        )
    return True


def _columns(job: BatchJob, name: str, given: Table, profile: Profile) -> dict[Input, np.ndarray]:
    grid, values = job.grid, profile.table.to_numpy()
    if name == "profiles":
        if _are_factors(given, profile, grid.case.buses):
            profile.refuse(values < 0, "is a negative scale factor")
            return {Input("load_scale", 0): values[:, 0]}
        return {Input("load_mw", i): v for i, v in zip(profile.ids(grid.case.buses), values.T)}
    units = dict(zip(profile.ids(grid.case.generators), values.T))
    if name == "offer_prices":
        return {Input("offer_price", g): prices for g, prices in units.items()}
    profile.refuse((values < 0) | (values > 1), "is not a fraction of capacity from 0 to 1")
    found = {}
    for (g, shares), pmax in zip(units.items(), required_values(job.base, "pmax", units)):
        if np.isinf(pmax):
            raise profile.error(
                f"{profile.source}: generator {g} has no pmax_mw to take a share of"
            )
        found[Input("pmax_mw", g)] = shares * pmax
    return found


def _in_order(profile: Profile, first: Profile) -> None:
    """Give a profile the periods of the first one."""
    mine, periods = profile.table.index, first.table.index
    for one, other, missing in (
        (profile, first, ~mine.isin(periods)),
        (first, profile, ~periods.isin(mine)),
    ):
        for row in np.flatnonzero(missing)[:1]:
            raise one.error(
                f"{one.place(row)}: {other.source} has no period {one.table.index[row]}"
            )
    order, place = mine.get_indexer(periods), profile.place
    profile.table, profile.place = profile.table.iloc[order], lambda n: place(order[n])


@showing(SolveKeywords)
def time_series(
    case: CaseLike | pyo.Block,
    profiles: Table | None = None,
    method: StrPath | None = None,
    *,
    availability: Table | None = None,
    offer_prices: Table | None = None,
    workers: int | Executor = 1,
    out: StrPath | None = None,
    progress: bool | None = None,
    **options: Unpack[SolveKeywords],
) -> TimeSeries:
    """Clear the market in each of many periods, each on its own.

    Parameters
    ----------
    case : Case, str, path, dict or pyomo Block
        Anything that `load_case` reads, or a model from `build`, which is left unchanged.
    profiles : Series, DataFrame, list or path, optional
        A factor on all loads for each period, or a table of periods by buses in MW. A path is that
        of a CSV or xlsx file.
    method : str or path, optional
        A method's name or a model file. The default is the model's own, or "dcopf".
    availability : DataFrame or path, optional
        Periods by generators, as fractions of capacity.
    offer_prices : DataFrame or path, optional
        Periods by generators, in $/MWh.
    workers : int, Executor or Dask client, default 1
        How many processes to use, or where to send the work. The prices do not depend on it.
    out : str or path, optional
        Where to save the result. A run that is interrupted resumes from there.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one in a terminal or notebook.
    **options
        Those of `solve`. `time_limit` is for each period.

    Returns
    -------
    TimeSeries
        Tables by period. One that cannot be solved has NaN and gives a warning, not an error.

    Raises
    ------
    CaseError
        If a file cannot be read or holds a bad value, or if `out` cannot be written.
    UsageError
        If an argument is not valid, or the run would not fit in memory.

    Examples
    --------
    >>> lmp.time_series("pjm5", [0.5, 1.0]).lmp[4].round(2).tolist()
    [10.0, 35.0]
    """
    given = {"profiles": profiles, "availability": availability, "offer_prices": offer_prices}
    if all(table is None for table in given.values()):
        raise UsageError("time_series needs profiles, availability or offer_prices")
    job = BatchJob.of(case, method, check_call(time_series, locals()))
    grid = job.grid
    for values in given.values():  # a range or a view takes its memory only once it is read
        if isinstance(values, range | np.ndarray):
            check_periods(job, len(values), 0, out)
    read = {
        name: read_profile(
            table, name, grid.case.buses if name == "profiles" else grid.case.generators
        )
        for name, table in given.items()
        if table is not None
    }
    first = next(iter(read.values()))
    columns: dict[Input, np.ndarray] = {}
    for name, profile in read.items():
        if profile is not first:
            _in_order(profile, first)
        columns |= _columns(job, name, given[name], profile)
    live = {"load_scale": [0], "load_mw": grid.buses.index}
    job.inputs = [one for one in columns if one.element in live.get(one.kind, grid.units.index)]
    periods = first.table.index
    check_periods(job, len(periods), len(job.inputs), out)
    rows = np.array([columns[one] for one in job.inputs]).reshape(-1, len(periods)).T.copy()

    runner = BatchRunner(job, rows, periods, "period")
    used = set(job.inputs)
    if idle := [one for one in columns if one not in used]:
        runner.warn(f"No effect from {listing(idle)}: out of service, isolated, or without supply.")
    if (scale := columns.get(Input("load_scale", 0))) is not None and scale.max() > 10:
        runner.warn(
            f"The profiles are read as factors on all loads, and reach {scale.max():g}. For MW, "
            "give a table whose columns are buses."
        )
    solved = runner.solve(workers, out, progress, TimeSeries._kind)
    runner.tell(solved, "their rows are NaN")

    def table(name: str, elements: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(solved.numbers[name], periods, elements.index, copy=False)

    found = TimeSeries(
        **{name: table(name, grid.case.buses) for name in BY_BUS},
        dispatch=table("p_mw", grid.case.generators),
        flows=table("flow_mw", grid.case.branches),
        periods=runner.table(solved),
        notes=runner.notes,
        run=runner.run,
        _buses=grid.case.buses.copy(),
    )
    runner.finish(found, out)
    return found
