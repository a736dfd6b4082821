"""What the command `day-ahead` reads as its source, and what it prints."""

from __future__ import annotations

import json
import os
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lmp_pyomo.arguments import as_path
from lmp_pyomo.case import Case, load_case
from lmp_pyomo.errors import CaseError, UsageError
from lmp_pyomo.files.disk import file_errors, read_bytes
from lmp_pyomo.files.export import records
from lmp_pyomo.report import Report, Section
from lmp_pyomo.studies.day_ahead.inputs import TABLES
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.day_ahead.settlement import DaySettlement
from lmp_pyomo.studies.horizons import Horizon, load_horizon
from lmp_pyomo.studies.horizons.folder import holds_horizon
from lmp_pyomo.studies.horizons.pglib_uc import public_instances
from lmp_pyomo.studies.horizons.rts_gmlc import find_source_data
from lmp_pyomo.studies.horizons.sources import bundled_horizons


def _is_horizon(source: str) -> bool:
    if source in bundled_horizons():
        return True
    if not os.path.exists(path := as_path("SOURCE", source)):
        return path.as_posix().removesuffix(".json") in public_instances()
    with file_errors(path, "read"):
        if path.is_dir():
            return holds_horizon(path) or find_source_data(path) is not None
        # Other tools keep their cases in JSON too.
        return path.suffix.lower() == ".json" and b'"thermal_generators"' in read_bytes(path)


def read_source(arguments: Namespace) -> Case | Horizon:
    """Read SOURCE as a horizon if it is one, and otherwise as a case, which needs a table."""
    source, start, periods = arguments.case, arguments.start, arguments.periods
    if _is_horizon(source):
        return load_horizon(source, start=start, periods=periods)
    has_table = any(getattr(arguments, name) is not None for name in TABLES)
    try:
        case = load_case(source)
    except CaseError:
        if has_table or os.path.exists(as_path("SOURCE", source)):
            raise
        return load_horizon(source)  # a horizon was meant, and this error suggests their names
    if not has_table:
        raise UsageError(
            f"{source} is a case of one period, so give a table of LOADS after it. "
            f"A horizon, such as {bundled_horizons()[0]}, brings its own"
        )
    if start is not None or periods is not None:
        raise UsageError(
            f"--start and --periods choose from a horizon, but {source} is a case. "
            "Its periods are the rows of the tables that you give"
        )
    return case


@dataclass(repr=False)
class DayReport(Report):
    """A day with its settlement and its table of the rules, where those were asked for."""

    _kind = DayAhead._kind
    day: DayAhead
    settlement: DaySettlement | None
    rules: pd.DataFrame | None

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        headline, sections, notes = self.day._shown()
        if self.settlement is not None:
            _, paid, remarks = self.settlement._shown()
            sections += [Section(f"{s.title}, in MWh and $", s.table, s.decimals) for s in paid]
            notes = [*notes, *remarks]
        if self.rules is not None:
            # With a column for each rule, the table fits a terminal.
            table = self.rules.T.rename_axis("item").reset_index()
            sections.append(
                Section("Pricing rules: the mean price in $/MWh, and the totals in $", table, 2)
            )
        return headline, sections, notes

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """Add to a saved day, so that `load_result` still reads the JSON."""
        values, tables = self.day._exported()
        if self.settlement is not None:
            values["settlement"] = json.loads(self.settlement._json())
        if self.rules is not None:
            values["compare_rules"] = records(self.rules.reset_index())
        return values, tables
