"""The Horizon: a case, with what changes in it from period to period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
from numpy.typing import ArrayLike

from lmp_pyomo.arguments import as_path
from lmp_pyomo.case import Case
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.studies.horizons.folder import PROFILES, write_folder


@dataclass(eq=False, repr=False)
class Horizon:
    """A case with its loads and limits over a run of periods, to be edited in place.

    The tables have a row for each period, and share one index: time stamps, each at the start of
    its period, or else numbers from 0. Their columns are ids. An element that has no column keeps
    its value in the case.

    Parameters
    ----------
    case : Case
        The grid, with its generators, their operating limits and opening state, and any storage.
    loads : DataFrame
        The load at each bus, in MW.
    availability : DataFrame, optional
        The most that each generator can produce, in MW, up to its `pmax_mw`.
    minimum_output : DataFrame, optional
        The least that each generator must produce, in MW.
    offer_prices : DataFrame, optional
        Each generator's offer, in $/MWh.
    reserve_requirements : DataFrame, optional
        The size of each requirement in `case.reserve_requirements`, in MW.
    hours : float, default 1
        The length of a period.
    notes : list of str, optional
        What was assumed or left out when the data were read.

    Examples
    --------
    >>> horizon = lmp.load_horizon("five_bus_day")
    >>> horizon.loads *= 1.05
    >>> horizon.case.storage["energy_mwh"] = 400
    >>> horizon.loads.shape
    (24, 5)
    """

    case: Case
    loads: pd.DataFrame
    availability: pd.DataFrame | None = None
    minimum_output: pd.DataFrame | None = None
    offer_prices: pd.DataFrame | None = None
    reserve_requirements: pd.DataFrame | None = None
    hours: float = 1.0
    notes: list[str] = field(default_factory=list)

    def save(self, folder: StrPath) -> None:
        """Write the horizon as CSV tables, so that `load_horizon` reads it back unchanged.

        Parameters
        ----------
        folder : str or path
            The folder for the tables of the case. The tables by period go in its subfolder
            `profiles`. An earlier save there is replaced.

        Raises
        ------
        CaseError
            If the folder cannot be written, or a table has other periods than `loads`, a column
            that is not an id of the case, or a cell that is not a number.

        Examples
        --------
        >>> lmp.load_horizon("five_bus_day", periods=6).save("night")
        >>> len(lmp.load_horizon("night").loads)
        6
        """
        path = as_path("folder", folder)
        write_folder(path, self.case, profiles_of(self), self.hours, self.notes)

    def __repr__(self) -> str:
        periods, load = self.loads.index, self.loads.select_dtypes("number").sum(axis=1)
        dated = isinstance(periods, pd.DatetimeIndex) and len(periods)
        since = f" from {periods[0]:%Y-%m-%d %H:%M}" if dated else ""
        count = f"{len(periods):,} period{'s' * (len(periods) != 1)}"
        return "\n".join(
            [
                f"Horizon of {count} of {self.hours:g} h{since}",
                f"  {self.case!r}",
                f"  Load: {load.min():,.1f} to {load.max():,.1f} MW",
                f"  By period: {', '.join(profiles_of(self))}",
                *(f"  Note: {note}" for note in self.notes),
            ]
        )


def profiles_of(horizon: Horizon) -> dict[str, pd.DataFrame]:
    """Return the tables by period that a horizon has, by name."""
    return {name: table for name in PROFILES if (table := getattr(horizon, name)) is not None}


def by_period(columns: Mapping[int, ArrayLike], periods: pd.Index, ids: str) -> pd.DataFrame | None:
    """Make a table from a series for each id, or return None if there are none."""
    return pd.DataFrame(columns, periods).rename_axis(columns=ids) if columns else None
