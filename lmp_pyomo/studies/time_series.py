"""Prices over many periods, each cleared on its own."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from lmp_pyomo.arguments import require
from lmp_pyomo.batch.inputs import Input
from lmp_pyomo.batch.job import BY_BUS, SOLVED, BatchJob
from lmp_pyomo.batch.runner import BatchRunner
from lmp_pyomo.batch.sizes import check_periods
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import UsageError, listing
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.files.period_labels import as_column, with_periods
from lmp_pyomo.keywords import SolveKeywords, showing
from lmp_pyomo.modeling.model_info import loads
from lmp_pyomo.pricing.binding_limits import by_period
from lmp_pyomo.pricing.result_data import title_of
from lmp_pyomo.report import Exported, Report, Section, lacking
from lmp_pyomo.studies import series_saving
from lmp_pyomo.studies.profiles import Names, Profile, ProfileOptions, match_periods, read_profile
from lmp_pyomo.studies.profiles.generators import read_availability, read_offer_prices
from lmp_pyomo.studies.profiles.loads import read_loads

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
    load_mw, dispatch, flows, link_flows : DataFrame
        The load at each bus, the output of each generator, and the flow on each branch and each
        link, in MW.
    binding : DataFrame
        A row for each transmission limit that has a shadow price in a `period`, indexed by that
        period's position. It and `link_flows` are None if an earlier release saved the series.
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
    link_flows: pd.DataFrame | None = None
    binding: pd.DataFrame | None = None
    _network: dict[str, pd.DataFrame] | None = None  # the ends of branches and links
    _zones: pd.DataFrame | None = None  # `by_zone()`, from an older file that lacks the buses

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
            The prices in $/MWh, with a row for each period and a column for each zone. A zone
            without load has NaN.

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
        older = "" if self._zones is None else ". " + lacking("the buses' names and other columns")
        if isinstance(zones, str):
            if self._zones is not None and zones == "zone":
                return self._zones.copy()
            if older or zones not in self._buses:
                raise UsageError(f"zones: the case's buses have no column {zones!r}{older}")
            groups = self._buses[zones]
        else:
            takes = "the name of a column of the case's buses, or a mapping of buses to zones"
            require("zones", zones, isinstance(zones, Mapping | pd.Series), takes)
            for _, zone in zones.items():
                require("each of zones", zone, pd.api.types.is_hashable(zone), "a name or a number")
            names = Names(self._buses)
            ids = [names.find(bus) for bus, _ in zones.items()]
            for bus in (bus for (bus, _), found in zip(zones.items(), ids) if found is None):
                raise UsageError(f"zones: {bus!r} is not among the case's buses{older}")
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
        return title_of(self.run)

    def _exported(self) -> Exported:
        return series_saving.exported(vars(self), self.by_zone())

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> TimeSeries:
        return cls(**series_saving.imported(head, tables))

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
            Section("Periods, in $/h, MW and $/MWh", with_periods(rows, as_column(rows.index)), 2),
            Section("Prices over the solved periods, in $/MWh", buses.reset_index(), 2),
        ]
        if (zones := self.by_zone()).shape[1] > 1:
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


def _inputs(
    job: BatchJob, name: str, profile: Profile, options: ProfileOptions
) -> dict[Input, tuple[np.ndarray, float]]:
    """Give each input that a profile sets a column of values, and a factor on that column."""
    case = job.grid.case
    if name == "profiles":
        usual = pd.Series(loads(job.base), job.grid.buses.index)
        found = read_loads(profile, case, usual, options.loads_by)
        if found.scale is not None:
            return {Input("load_scale", 0): (found.scale, 1.0)}
        return {Input("load_mw", i): share for i, share in found.shares.items()}
    if name == "offer_prices":
        prices = read_offer_prices(profile, case.generators)
        return {Input("offer_price", g): (values, 1.0) for g, values in prices.items()}
    capacities = partial(required_values, job.base, "pmax")
    available = read_availability(profile, case.generators, capacities, options.availability_in)
    return {Input("pmax_mw", g): (values, 1.0) for g, values in available.items()}


@showing(SolveKeywords)
def time_series(
    case: CaseLike | pyo.Block,
    profiles: Table | None = None,
    method: StrPath | None = None,
    *,
    availability: Table | None = None,
    offer_prices: Table | None = None,
    loads_by: str | None = None,
    availability_in: str | None = None,
    columns: Mapping[Hashable, Hashable] | None = None,
    timezone: str | tzinfo | None = None,
    date_format: str | None = None,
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
        A factor on all loads for each period, or MW for the system or by bus, area or zone. A path
        is that of a CSV or xlsx file.
    method : str or path, optional
        A method's name or a model file. The default is the model's own, or "dcopf".
    availability : DataFrame or path, optional
        Each generator's available capacity in each period, as a fraction or in MW.
    offer_prices : DataFrame or path, optional
        Each generator's offer in each period, in $/MWh.
    loads_by : str, optional
        What `profiles` holds: "factor", or MW by "system", "bus", "area", "zone" or another column
        of the case's buses. By default this is read from the headers.
    availability_in : {"fraction", "mw"}, optional
        The unit of `availability`. The default is fractions, unless a header ends in "(MW)".
    columns : mapping, optional
        New headers for columns of the tables, such as ``{"COAST": "Area 1"}``. A column that is
        mapped to None is left out.
    timezone : str or tzinfo, optional
        The zone of times that have none, and of the result, such as "Europe/Berlin" or "UTC-6".
    date_format : str, optional
        How dates are written, such as "%d/%m/%y", or "serial" for a spreadsheet's numbers.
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
        The prices and the dispatch by period. A period that cannot be solved has NaN and gives a
        warning, not an error.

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
    reading = ProfileOptions(timezone, date_format, loads_by, availability_in, columns)
    for keyword, name in (("loads_by", "profiles"), ("availability_in", "availability")):
        if getattr(reading, keyword) is not None and given[name] is None:
            raise UsageError(f"{keyword} describes {name}, which is not given")
    read = {
        name: read_profile(
            table, name, grid.case.buses if name == "profiles" else grid.case.generators, reading
        )
        for name, table in given.items()
        if table is not None
    }
    match_periods(list(read.values()), reading)
    inputs: dict[Input, tuple[np.ndarray, float]] = {}
    for name, profile in read.items():
        inputs |= _inputs(job, name, profile, reading)
    live = {"load_scale": [0], "load_mw": grid.buses.index}
    job.inputs = [one for one in inputs if one.element in live.get(one.kind, grid.units.index)]
    periods = next(iter(read.values())).table.index
    check_periods(job, len(periods), len(job.inputs), out)
    rows = np.empty((len(periods), len(job.inputs)))
    for n, one in enumerate(job.inputs):
        rows[:, n] = np.multiply(*inputs[one])

    runner = BatchRunner(job, rows, periods, "period")
    for note in (note for profile in read.values() for note in profile.notes):
        (runner.warn if note.category else runner.notes.append)(note.text)
    used = set(job.inputs)
    if idle := [one for one in inputs if one not in used]:
        runner.warn(f"No effect from {listing(idle)}: out of service, isolated, or without supply.")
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
        link_flows=table("link_flow_mw", grid.case.links),
        binding=by_period(periods, [outcome.binding for outcome in solved.outcomes]),
        _network=grid.connections(),
    )
    runner.finish(found, out)
    return found
