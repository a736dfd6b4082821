"""The data of a day: what differs from period to period, and the state in which it opens."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lmp_pyomo.network import Grid


@dataclass(frozen=True)
class DayData:
    """Periods of equal length on one grid. The tables have a row for each of `periods`.

    Attributes
    ----------
    hours : float
        The length of a period.
    load_scale : Series or None
        A factor on the case's loads.
    load_mw, pmax_mw, pmin_mw, offer_price, required_mw : DataFrame
        Values by bus, generator or reserve requirement, for those that depart from the case.
    limits : DataFrame
        The operating limits of the generators that take part. `initial_h` is never blank, and may
        be infinite.
    stores : DataFrame
        The stores that take part. `initial_mwh` is never blank.
    """

    grid: Grid
    periods: pd.Index
    hours: float
    load_scale: pd.Series | None
    load_mw: pd.DataFrame
    pmax_mw: pd.DataFrame
    pmin_mw: pd.DataFrame
    offer_price: pd.DataFrame
    required_mw: pd.DataFrame
    limits: pd.DataFrame
    stores: pd.DataFrame

    def __deepcopy__(self, _: object) -> DayData:
        return self  # never changed, so the clones of a model share it

    @property
    def tables(self) -> dict[str, pd.DataFrame | pd.Series]:
        """The tables that have a row for each period, by name."""
        names = "load_scale", "load_mw", "pmax_mw", "pmin_mw", "offer_price", "required_mw"
        return {name: table for name in names if (table := getattr(self, name)) is not None}

    @property
    def unavailable(self) -> pd.DataFrame:
        """Periods by generators: True where a committable one has no MW, or not its minimum."""
        units = self.grid.units
        most, least = (
            getattr(self, name).reindex(columns=units.index).to_numpy(float, na_value=np.nan)
            for name in ("pmax_mw", "pmin_mw")
        )
        pmax, pmin = units["pmax_mw"].to_numpy(), units["pmin_mw"].to_numpy()
        most, least = np.where(np.isnan(most), pmax, most), np.where(np.isnan(least), pmin, least)
        out = ((most < least) | ((most == 0) & (pmax > 0))) & self.limits["committable"].to_numpy()
        return pd.DataFrame(out, self.periods, units.index)

    def between(self, first: int, end: int) -> DayData:
        """Return the periods from one position up to another, with the same opening state."""
        parts = {name: table.iloc[first:end] for name, table in self.tables.items()}
        return replace(self, periods=self.periods[first:end], **parts)

    def in_periods(self, hours: pd.Series | np.ndarray | float) -> np.ndarray:
        """Return so many hours as whole periods, rounded up, from 0 to one past the last."""
        periods = np.ceil(np.asarray(hours, dtype=float) / self.hours - 1e-9)
        return periods.clip(0, len(self.periods) + 1).astype(int)
