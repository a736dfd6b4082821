"""Read a profile: find its periods, and keep the columns that hold its values."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from lmp_pyomo.errors import LmpError, LmpWarning, listing
from lmp_pyomo.notes import Note
from lmp_pyomo.studies.profiles.header_zones import StatedZone, stated_zone
from lmp_pyomo.studies.profiles.headers import GROUP, REMARK, Names, folded, split_unit, words
from lmp_pyomo.studies.profiles.layout import drop_totals, from_file
from lmp_pyomo.studies.profiles.long_tables import widen
from lmp_pyomo.studies.profiles.options import ProfileOptions
from lmp_pyomo.studies.profiles.periods import Periods, read_periods
from lmp_pyomo.studies.profiles.quantities import check_values_header, take_unit, with_unit
from lmp_pyomo.studies.profiles.tables import (
    Column,
    Known,
    Place,
    Table,
    column_of,
    from_pandas,
)
from lmp_pyomo.studies.profiles.time_columns import TimeColumns, find_time_columns
from lmp_pyomo.studies.profiles.time_headers import side_of
from lmp_pyomo.studies.profiles.time_zones import ADVICE


@dataclass
class Profile:
    """A table of finite numbers with a row for each period, and what its messages need.

    `source` names the file or the argument, `place` names a row by its position, and `error` is
    the class to raise: CaseError for a file, and UsageError for an argument. The caller passes
    `notes` on to the user.
    """

    table: pd.DataFrame
    source: str
    place: Place
    error: type[LmpError]
    notes: list[Note] = field(default_factory=list)
    side: str = ""  # "start" or "end", if the table says which instant of a period labels it
    stated: StatedZone | None = None  # by a header, if the labels are still local times
    is_series: bool = False  # whether it came as one list of numbers
    quantity: str = ""  # the header of the values, if each period had several rows
    renamed: set[str] = field(default_factory=set)  # the folded keys of `columns` that it had

    def refuse(self, wrong: np.ndarray, why: str) -> None:
        """Raise an error that quotes the first cell where `wrong` holds, if there is one."""
        for row, column in np.argwhere(wrong)[:1]:
            name, value = self.table.columns[column], self.table.iat[row, column]
            raise self.error(f"{self.place(row)}, column {name}: {value} {why}")

    def fail(self, cause: str) -> LmpError:
        return self.error(f"{self.source}: {cause}")

    def say(self, text: str, warn: bool = False) -> None:
        self.notes.append(Note(f"{self.source}: {text}.", LmpWarning if warn else None))


def read_profile(
    given: object, name: str, elements: pd.DataFrame, options: ProfileOptions | None = None
) -> Profile:
    """Read a profile from a path, or from anything that pandas makes a table of.

    `name` is the argument's name, which also picks the sheet of a workbook that has several.
    `elements` is the case's table of the buses or generators that the columns may stand for.
    """
    options = options or ProfileOptions()
    renames = {folded(old): new for old, new in (options.columns or {}).items()}
    known = _knowing(elements, options)
    renamed: set[str] = set()

    def rename(columns: list[Column]) -> list[Column]:
        changed = [column for column in columns if folded(column.header) in renames]
        renamed.update(folded(column.header) for column in changed)
        dropped = [column for column in changed if renames[folded(column.header)] is None]
        _pass_over(table, dropped)
        gone = set(dropped)
        for column in changed:
            column.header = renames[folded(column.header)]
        return [column for column in columns if column not in gone]

    is_file = isinstance(given, str | os.PathLike)
    if isinstance(given, str | os.PathLike):
        table = from_file(Path(os.path.expanduser(given)), name, known)
    else:
        table = from_pandas(given, name)
    table.columns = rename(table.columns)
    _require_data(table, table.columns)
    drop_totals(table)
    times = _find_times(table, known, options)
    taken = {*times.used.values(), *times.unused}
    values, quantity = [column for column in table.columns if column not in taken], ""
    _pass_over(table, times.unused)
    values, unit = take_unit(table, values, lambda text: known(text) or folded(text) in renames)
    if wide := widen(table, list(times.used.values()), values, known):
        check_values_header(table, wide[1], name)
        values, quantity = rename(wide[0]), with_unit(table, wide[1], unit) if unit else wide[1]
    else:
        values = _without_remarks(table, values, known)
        for column in values if unit else ():
            column.header = with_unit(table, column.header, unit)
    _require_data(table, values)
    periods = _periods(table, times, values, options)
    _require_data(table, values)
    frame = pd.DataFrame(table.numbers(values), periods.index, [c.header for c in values])
    profile = Profile(
        frame,
        table.source,
        table.place,
        table.error,
        table.notes,
        periods.side,
        periods.stated,
        is_series=not is_file and not isinstance(given, Mapping) and np.ndim(given) == 1,  # type: ignore[arg-type]
        quantity=quantity,
        renamed=renamed,
    )
    profile.refuse(np.isnan(frame.to_numpy()), "is not a number")
    profile.refuse(np.isinf(frame.to_numpy()), "is not a finite number")
    return profile


def _knowing(elements: pd.DataFrame, options: ProfileOptions) -> Known:
    names = Names(elements)
    groups = set(map(folded, elements[options.loads_by])) if options.loads_by in elements else set()
    groups.discard("")

    def known(header: object) -> bool:
        bare = split_unit(header)[0]
        return names.has(header) or bool(GROUP.fullmatch(str(bare))) or folded(bare) in groups

    return known


def _require_data(table: Table, columns: list[Column]) -> None:
    if not columns or not len(columns[0].cells):
        raise table.error(f"{table.source}: has no periods, or no columns of numbers")


def _pass_over(table: Table, columns: list[Column], warn: bool = False) -> None:
    if columns:
        names = (repr(c.header) if c.header != "" else "one without a header" for c in columns)
        table.say(f"these columns are not read: {listing(names, 30)}", warn)


def _find_times(table: Table, known: Known, options: ProfileOptions) -> TimeColumns:
    """Find the columns that label the periods. None is in use if a DataFrame's index does."""
    columns, index = table.columns, table.index
    times = TimeColumns()
    if len(columns) > 1:
        times = find_time_columns(columns, known, options.date_format)
    if index is not None and index.dtype.kind not in "iuf" and not times.dated:
        # An index is taken as it is, unless the columns or the keywords add to what it says.
        if times.unused or options.zone or options.date_format:
            names = [name if name is not None else "" for name in index.names]
            levels = [column_of(name, index.get_level_values(n)) for n, name in enumerate(names)]
            found = find_time_columns([*levels, *columns], known, options.date_format)
            if found.dated:
                table.columns = [*levels, *columns]
                found.unused += [
                    c for c in levels if c not in (*found.used.values(), *found.unused)
                ]
                return found
        return times
    if times.dated or len(columns) == 1:
        return times
    first = columns[0]
    labels = [column for column in times.unused if len(set(column.cells)) == len(column.cells)]
    if times.unused:
        times.used["label"] = label = (labels or times.unused)[0]
        times.unused.remove(label)
        if len(set(label.cells)) < len(label.cells) and times.unused:
            parts = listing(repr(column.header) for column in [label, *times.unused])
            raise table.error(
                f"{table.source}: the columns {parts} do not make a date; give a column of dates, "
                "or Year, Month and Day, and pass date_format= (--date-format) for an unusual form"
            )
    elif index is None or (
        not known(first.header) and (first.header == "" or not first.has_numbers())
    ):
        times.used["label"] = first
    return times


def _without_remarks(table: Table, columns: list[Column], known: Known) -> list[Column]:
    """Leave out the columns that hold no values, unless no other would remain."""

    def is_remark(column: Column) -> bool:
        if known(column.header):
            return False
        counts = column.header == "" and len(columns) > 1
        return counts or bool(REMARK.search(words(column.header))) or not column.has_numbers()

    remarks = {column: None for column in columns if is_remark(column)}
    if len(remarks) == len(columns):
        return columns
    _pass_over(table, list(remarks), warn=any(column.has_numbers() for column in remarks))
    return [column for column in columns if column not in remarks]


def _periods(
    table: Table, times: TimeColumns, values: list[Column], options: ProfileOptions
) -> Periods:
    """Label the rows, and drop a row without values that stands for the hour that clocks skip."""
    if times.used:
        periods = read_periods(table, times, options)
    elif table.index is not None:
        header, is_aware = table.index.name, getattr(table.index, "tz", None) is not None
        periods = Periods(table.index, side_of(header), None if is_aware else stated_zone(header))
    else:
        periods = Periods(pd.RangeIndex(1, len(values[0].cells) + 1, name="period"))
    index = periods.index
    if times.dated and index.hasnans:
        for row in np.flatnonzero(index.isna() & ~table.blank_rows(values))[:1]:
            raise table.refuse(
                row,
                "the clocks skip this time when they go forward; if the table ignores summer "
                "time, pass a fixed timezone= (--timezone) such as 'UTC-6'",
            )
        table.say("the rows without values for the hour that the clocks skip are not read")
        table.keep_rows(np.flatnonzero(index.notna()).tolist())
        periods.index = index = index.dropna()
    for row in np.flatnonzero(index.duplicated())[:1]:
        hint = ""
        if isinstance(index, pd.DatetimeIndex) and (index == index.normalize()).all():
            hint = "; a column for the time of day needs a header such as 'Hour Ending' or 'Period'"
        elif isinstance(index, pd.DatetimeIndex) and index.tz is None:
            hint = f"; where clocks go back, local times are ambiguous, so {ADVICE}"
        raise table.refuse(row, f"{index[row]} comes twice{hint}")
    return periods
