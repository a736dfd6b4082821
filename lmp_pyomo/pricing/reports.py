"""The tables and notes that a Block's add-ons give a result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData

from lmp_pyomo.errors import ModelError
from lmp_pyomo.modeling.model_files import errors_located_in
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.result_data import RESERVED
from lmp_pyomo.solvers.solution import Solution


@dataclass
class Report:
    """What a Block's add-ons say. `given` has each table's file and columns, by its name."""

    given: dict[str, tuple[Path, object]]
    notes: list[Note]

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for name, (path, columns) in self.given.items():
            with errors_located_in(path):
                table = pd.DataFrame(columns).reset_index(drop=True)
                floats = table.select_dtypes(float).columns
                tables[name] = table.assign(**{str(c): table[c] + 0.0 for c in floats})
        return tables


def addon_reports(
    solution: Solution, blocks: list[pyo.Block], hours: float = 1.0
) -> Iterator[Report]:
    """Call each add-on's `report`, and yield what they say of each period.

    The objective counts each period's cost `hours` times.
    """
    duals = solution.merged_duals() / hours
    real = abs(duals) * solution.problem.row_magnitude > 10 * solution.kkt().noise

    def dual(row: ConstraintData) -> float:
        """Return d(cost)/d(bound), without the solver's noise."""
        if row.ctype is not pyo.Constraint or row.is_indexed():
            raise TypeError(
                f"dual takes a single constraint, such as m.line_limit[k], not {row.name}"
            )
        at = solution.compiled.row_of.get(id(row))
        return float(duals[at]) if at is not None and real[at] else 0.0

    return (_report(block, dual) for block in blocks)


def _report(block: pyo.Block, dual: Callable[[ConstraintData], float]) -> Report:
    addons, report = model_info(block).addons, Report({}, [])
    for file in (addon.file for addon in addons if "report" in addon.file.names):
        with errors_located_in(file.path):
            found = dict(file.names["report"](block, dual))
            report.notes += [Note(str(text)) for text in found.pop("notes", [])]
            for name, columns in found.items():
                if name in (*RESERVED, *report.given) or not (
                    name.isidentifier() and len(name) < 32
                ):
                    raise ModelError(f"{file.path}: {name!r} is taken, or cannot name a table")
                report.given[name] = file.path, columns
    report.notes += [note for addon in addons for note in addon.notes(block)]
    return report
