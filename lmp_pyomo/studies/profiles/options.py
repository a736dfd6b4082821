"""The keywords that settle what a profile leaves open."""

import datetime as dt
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

from lmp_pyomo.arguments import require
from lmp_pyomo.studies.profiles.time_zones import find_zone

SERIAL = "serial"  # the date_format of a spreadsheet's count of days


@dataclass(frozen=True)
class ProfileOptions:
    """How to read the profiles of one study. The fields are the keywords of `time_series`."""

    timezone: str | dt.tzinfo | None = None
    date_format: str | None = None
    loads_by: str | None = None
    availability_in: str | None = None
    columns: Mapping[Hashable, Hashable] | None = None

    def __post_init__(self) -> None:
        takes = "a name such as 'Europe/Berlin', or an offset such as 'UTC+1'"
        require("timezone", self.timezone, self.timezone is None or self.zone, takes)
        form = self.date_format
        takes = "'serial', or a format with a year, a month and a day, such as '%d/%m/%y'"
        require("date_format", form, form is None or form == SERIAL or _has_date(form), takes)
        unit = self.availability_in
        known = unit is None or unit.lower() in ("fraction", "mw")
        require("availability_in", unit, known, "'fraction' or 'mw'")

    @cached_property
    def zone(self) -> dt.tzinfo | None:
        return find_zone(self.timezone) if isinstance(self.timezone, str) else self.timezone


def _has_date(form: str) -> bool:
    """Whether a strptime format is valid and keeps the whole date."""
    day = dt.datetime(2013, 11, 22, tzinfo=dt.timezone.utc)
    try:
        return dt.datetime.strptime(day.strftime(form), form).date() == day.date()
    except (ValueError, re.error):
        return False
