"""The command's reports of one table, for what Python gives as a DataFrame or a number."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import pandas as pd

from lmp_pyomo.files.column_types import kinds_of, laid_out, layout_of
from lmp_pyomo.files.export import number
from lmp_pyomo.market.settlement import OLDER_RENTS
from lmp_pyomo.pricing.result_data import title_of
from lmp_pyomo.report import Exported, Report, Section


@dataclass(eq=False, repr=False)
class TableReport(Report):
    """What the commands `congestion`, `ranges`, and `explain` without a bus print and save.

    Attributes
    ----------
    rows : DataFrame
        The table, with a row for each branch or bus.
    run : dict
        The method, options, hashes and versions that are needed to repeat the solve.
    """

    _older: ClassVar[dict[str, str]]  # the columns that `rows` always had
    rows: pd.DataFrame
    run: dict[str, Any]

    @classmethod
    def _figures(cls) -> list[str]:
        return [one.name for one in fields(cls) if one.name not in ("rows", "run")]

    def _exported(self) -> Exported:
        tables = {"rows": self.rows}
        values = {name: getattr(self, name) for name in (*self._figures(), "run")}
        return values | {"layout": layout_of(tables)}, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> TableReport:
        rows = laid_out(head, tables, {"rows": cls._older})["rows"]
        return cls(rows, head["run"], **{name: number(head[name]) for name in cls._figures()})


@dataclass(eq=False, repr=False)
class CongestionReport(TableReport):
    """The rent of each branch, with the total `congestion_rent` and `congestion_cost` in $/h."""

    _kind = "congestion"
    _older = OLDER_RENTS
    congestion_rent: float
    congestion_cost: float

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        headline = (
            f"{title_of(self.run)}: congestion rent {self.congestion_rent:,.2f} $/h, "
            f"congestion cost {self.congestion_cost:,.2f} $/h"
        )
        return headline, [Section("Rent by branch, in MW, $/MWh and $/h", self.rows, 2)], []


class AttributionReport(TableReport):
    """What each binding limit adds to the price at each bus, in $/MWh."""

    _kind = "attribution"
    _older = kinds_of("name", "bus", "lmp energy loss")

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        section = Section("What each binding limit adds, in $/MWh", self.rows)
        return title_of(self.run), [section], []


class RangesReport(TableReport):
    """The lowest and the highest valid price at each bus, in $/MWh."""

    _kind = "price ranges"
    _older = kinds_of("name", "bus", "lmp low high")

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        wide = (self.rows["low"] < self.rows["high"]).sum()
        verdict = f"the price is not unique at {wide} of {len(self.rows)} buses"
        section = Section("Valid prices in $/MWh, those with a range first", self.rows)
        return (
            f"{title_of(self.run)}: {verdict if wide else 'every price is unique'}",
            [section],
            [],
        )
