"""The instants that the labels of some periods stand for."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from lmp_pyomo.studies.profiles.timestamps import is_date

_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::00)?(?:\s*(?:[-\u2013]|to)\s*\d{1,2}:\d\d(?::00)?)?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def instants_of(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Return the instants that the labels stand for, or None if they are only names or numbers."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.TimedeltaIndex):
        return pd.Timestamp(0) + labels
    if all(_ISO_DATE.match(str(label)) for label in labels):  # dates, or stamps left as text
        with suppress(ValueError):
            return pd.to_datetime(labels.astype(str), format="ISO8601", utc=True)
    if all(isinstance(label, str) and is_date(label) for label in labels):
        readings = [_read(labels, day_first) for day_first in (False, True)]
        # Read the wrong way round, days that follow one another lie months apart.
        whole = (times for times in readings if not times.hasnans)
        return min(whole, key=lambda times: times.max() - times.min(), default=None)
    clocks = [found for label in labels if (found := _CLOCK.fullmatch(str(label).strip()))]
    if len(clocks) < len(labels):
        return None
    minutes = np.array([60 * int(clock[1]) + int(clock[2]) for clock in clocks])
    past_midnight = np.append(0, np.cumsum(np.diff(minutes) < -720))
    return pd.Timestamp(0) + pd.to_timedelta(minutes + 1440 * past_midnight, "min")


def _read(labels: pd.Index, day_first: bool) -> pd.DatetimeIndex:
    return pd.to_datetime(labels, errors="coerce", dayfirst=day_first, utc=True, format="mixed")
