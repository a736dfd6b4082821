"""Whether a market's congestion rent covers the payouts of some rights."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lmp_pyomo.files.column_types import laid_out, layout_of
from lmp_pyomo.files.period_labels import as_column, label_layout, restored_labels, with_periods
from lmp_pyomo.report import Exported, Report, Section


@dataclass(eq=False, repr=False)
class RevenueAdequacy(Report):
    """The payouts of rights against a market's congestion rent. `revenue_adequacy` returns it.

    Attributes
    ----------
    periods : DataFrame
        Each period's `payout`, `rent` and `surplus` in $, and whether it is `covered`. A period
        whose prices are not known does not count as covered.
    causes : DataFrame
        For each `period` in which the rent is short, the `shortfall` in $ that each limit causes.
        That is `price * (rights_mw - market_mw)`, times the hours in the period. The index is the
        period's position.
    notes : list of str
        What the reader should know, including the text of each warning.

    Examples
    --------
    >>> rights = lmp.ftr_feasibility("pjm5", [{"source": 5, "sink": 4, "mw": 900}])
    >>> rights.revenue_adequacy(lmp.solve("pjm5")).causes["cause"].tolist()
    ['the rating of branch 6']
    """

    _kind = "revenue adequacy"
    periods: pd.DataFrame
    causes: pd.DataFrame
    notes: list[str]
    _title: str

    @property
    def covered(self) -> bool:
        """Whether the rent covers the payouts in every period."""
        return bool(self.periods["covered"].all())

    def __bool__(self) -> bool:
        return self.covered

    def _tables(self) -> dict[str, pd.DataFrame]:
        labels = pd.Series(as_column(self.periods.index))
        causes = self.causes.assign(period=labels[self.causes.index].to_numpy())
        return {"periods": with_periods(self.periods, labels.to_numpy()), "causes": causes}

    def _exported(self) -> Exported:
        tables = self._tables()
        tables["causes"] = tables["causes"].reset_index()
        layout = layout_of(tables) | {"periods": label_layout(self.periods.index)}
        values = {"covered": self.covered, "notes": self.notes, "market": self._title}
        return values | {"layout": layout}, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> RevenueAdequacy:
        tables = laid_out(head, tables)
        index = restored_labels(tables["periods"].pop("period"), head["layout"]["periods"])
        causes = tables["causes"].set_index("position")
        causes["period"] = index.to_flat_index()[causes.index]
        return cls(tables["periods"].set_axis(index), causes, head["notes"], head["market"])

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        tables, covered = self._tables(), self.periods["covered"]
        periods = tables["periods"].assign(covered=["yes" if one else "no" for one in covered])
        periods.loc[periods["surplus"].isna(), "covered"] = "not known"
        headline = (
            f"{self._title}: the rent covers the payouts in {covered.sum():,} of "
            f"{len(covered):,} period{'s' * (len(covered) > 1)}"
        )
        sections = [
            Section("Payouts and congestion rent, in $", periods, 2),
            Section("Causes of the shortfalls, in MW, $/MWh and $", tables["causes"], 2),
        ]
        return headline, sections, self.notes
