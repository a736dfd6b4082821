"""Read and check the optional columns of generators that tie one period to the next."""

from collections.abc import Hashable
from math import nan

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import require
from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.case_data import CaseData, coerce_case
from lmp_pyomo.case.tables.coercion import NOT_A_FLAG, to_float, to_text
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.lookalikes import warn_of_lookalikes
from lmp_pyomo.case.tables.schema import FLAG_WORDS, MATPOWER_RAMPS, OPERATING_LIMITS
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.files.cells import is_numeric, quote
from lmp_pyomo.files.decimals import choose_mark, find_marks, parse_number

_RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")


def operating_limits(case: CaseData) -> pd.DataFrame:
    """Return each generator's ramp rates and commitment data, with defaults for the blanks.

    Where a ramp rate is blank, MATPOWER's `ramp_30`, `ramp_10` or `ramp_agc` stands in for it.
    The values of generators out of service are not checked.

    Parameters
    ----------
    case : Case
        The case to read, which is left unchanged.

    Returns
    -------
    DataFrame
        A row for each generator, with the flags `committable` and `must_run`, and the numbers
        `startup`, `shutdown`, `min_up_h`, `min_down_h`, `initial_h`, `initial_mw`,
        `ramp_up_mw_per_h`, `ramp_down_mw_per_h`, `startup_mw` and `shutdown_mw`.

    Raises
    ------
    CaseError
        If the values are not valid. The message lists the problems by row.
    UsageError
        If `case` is not a Case.

    Warns
    -----
    LmpWarning
        If a column that has no effect looks like one of these.

    Examples
    --------
    >>> from lmp_pyomo.case import operating_limits
    >>> case = lmp.load_case("pjm5")
    >>> case.generators.loc[2, "min_up_h"] = 4
    >>> operating_limits(case)["min_up_h"].tolist()
    [0.0, 4.0, 0.0, 0.0, 0.0]
    """
    require("case", case, isinstance(case, CaseData), "a Case, such as load_case returns")
    reader = _LimitReader(coerce_case(case))
    warn_of_lookalikes(reader.units, reader.log)
    limits = reader.read()
    reader.check_numbers()
    reader.check_commitment()
    reader.log.raise_errors()
    return limits


class _LimitReader:
    """Reads the optional columns of a coerced case, and logs the faults of units in service."""

    def __init__(self, case: CaseData) -> None:
        self.case, self.units, self.log = case, case.generators, ErrorLog(case.source)
        self.log.ids["generators"] = self.units.index.to_numpy()
        self.active = Topology(case).active["generators"]
        self.values = {column: self.units[column].to_numpy() for column in ("pmin_mw", "pmax_mw")}
        self.headers: dict[str, Hashable] = {}  # the header under which each column is given
        for header in self.units.columns:
            column = headers.match_operating_limit(str(header))
            column = column or headers.match_among(tuple(MATPOWER_RAMPS), header)
            if column and self.headers.setdefault(column, header) != header:
                self.log.add(
                    f"generators: the columns {self.headers[column]!r} and {header!r} both stand "
                    f"for {column}; keep one of them"
                )

    def read(self) -> pd.DataFrame:
        given = {column: self._read_column(column, self.active) for column in OPERATING_LIMITS}
        rates = self._read_matpower_ramps(np.isnan(given[_RAMPS[0]]) | np.isnan(given[_RAMPS[1]]))
        for column, default in OPERATING_LIMITS.items():
            values = given[column]
            if column in _RAMPS:
                values = np.where(np.isnan(values), rates, values)
            values = np.where(np.isnan(values), default, values)
            self.values[column] = values == 1 if isinstance(default, bool) else values
        return pd.DataFrame({c: self.values[c] for c in OPERATING_LIMITS}, self.units.index)

    def _read_column(self, column: str, used: np.ndarray) -> np.ndarray:
        """Read a column as floats, with NaN for a blank. Faults count in the rows `used`."""
        if column not in self.headers:
            return np.full(len(self.units), nan)
        header = self.headers[column]
        cells, is_flag = self.units[header], isinstance(OPERATING_LIMITS.get(column), bool)
        faults: dict[int, str] = {}
        if is_numeric(cells):
            values = cells.to_numpy(float)
        else:
            values, faults = _read_cells(cells.tolist(), is_flag)
        bad = np.isin(np.arange(len(cells)), list(faults))
        if is_flag:
            bad |= (values != 0) & (values != 1) & ~np.isnan(values)
        elif any(isinstance(cell, bool | np.bool_) for cell in cells[used].tolist()):
            self.log.warn(f"generators: {header} holds true or false, which are read as 1 and 0")
        self.log.add_rows(
            "generators",
            column,
            bad & used,
            lambda i: f"{header} {quote(cells.iloc[i])} {NOT_A_FLAG if is_flag else faults[i]}",
        )
        return np.where(bad, nan, values)

    def _read_matpower_ramps(self, wanted: np.ndarray) -> np.ndarray:
        """Return the MW/h of the first of MATPOWER's rates that is given, in the rows `wanted`."""
        rates = np.full(len(wanted), nan)
        for column, factor in MATPOWER_RAMPS.items():
            lacking = wanted & np.isnan(rates)
            values = self.values[column] = self._read_column(column, lacking & self.active)
            self.refuse(column, lacking & (values < 0), "is negative")
            rates = np.where(lacking & (values > 0), factor * values, rates)
        return rates

    def refuse(self, column: str, bad: np.ndarray, cause: str, other: str = "") -> None:
        """Log the units in service where `bad` holds, quoting `column`, the cause and `other`."""

        def cite(name: str, i: int) -> str:
            return f"{self.headers.get(name, name)} {quote(self.values[name][i])}" if name else ""

        self.log.add_rows(
            "generators",
            column,
            bad & self.active,
            lambda i: f"{cite(column, i)} {cause} {cite(other, i)}".rstrip(),
        )

    def check_numbers(self) -> None:
        values, amounts = self.values, ("startup", "shutdown", "min_up_h", "min_down_h")
        for column in (*amounts, "initial_h", "initial_mw"):
            self.refuse(column, np.isinf(values[column]), "is not finite")
        for column in (*amounts, *_RAMPS):
            self.refuse(column, values[column] < 0, "is negative")
        cause = (
            "does not say whether the generator was on; give its hours on, or minus its hours off"
        )
        self.refuse("initial_h", values["initial_h"] == 0, cause)
        self.refuse("initial_mw", values["initial_mw"] > values["pmax_mw"], "is above", "pmax_mw")
        stepped = self.units.index.isin(self.case.startup_costs["generator"])
        cause = "is given, but the generator also has rows in startup_costs; keep one of the two"
        self.refuse("startup", stepped & (values["startup"] != 0), cause)

    def check_commitment(self) -> None:
        values, committable = self.values, self.values["committable"]
        for column in ("pmin_mw", "pmax_mw"):
            cause = "is not finite, which a committable generator needs"
            self.refuse(column, committable & np.isinf(values[column]), cause)
        for column, verb in (("startup_mw", "start"), ("shutdown_mw", "stop")):
            cause = f"would never let the generator {verb}, as it is below"
            self.refuse(
                column, committable & (values[column] < values["pmin_mw"]), cause, "pmin_mw"
            )
        was_off = values["initial_h"] < 0
        cause = "is not 0, but the generator was off, with"
        produced = np.abs(values["initial_mw"]) > 0
        self.refuse("initial_mw", committable & was_off & produced, cause, "initial_h")
        held_off = values["must_run"] & was_off & (values["min_down_h"] > -values["initial_h"])
        cause = "keeps this must_run generator off at first, as it has not yet been off for"
        self.refuse("initial_h", held_off, cause, "min_down_h")


def _read_cells(cells: list[object], is_flag: bool) -> tuple[np.ndarray, dict[int, str]]:
    """Read cells as numbers and blanks as NaN, and say by position what is wrong with the rest."""
    # A file's reader takes these columns for the user's own, so it may leave "1,5" as a text.
    mark = choose_mark(find_marks(cell for cell in cells if isinstance(cell, str)), ",")
    values, faults = np.full(len(cells), nan), {}
    for i, cell in enumerate(cells):
        number = to_float(cell)
        if number is None and (text := to_text(cell).lower()):
            try:
                number = FLAG_WORDS.get(text) if is_flag else parse_number(text, mark)
            except ValueError as error:
                faults[i] = str(error)
            if number is None:
                faults.setdefault(i, "is not a number")
        values[i] = nan if number is None else number
    return values, faults
