"""What the commands `ftr-auction` and `ftr-feasibility` work out, and what they print."""

from __future__ import annotations

import json
from argparse import Namespace
from dataclasses import dataclass

import pandas as pd

from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.export import records
from lmp_pyomo.report import Exported, Report, Section
from lmp_pyomo.studies.ftr.adequacy import RevenueAdequacy
from lmp_pyomo.studies.ftr.markets import Prices
from lmp_pyomo.studies.ftr.results import FtrRights
from lmp_pyomo.studies.loading import load_result

FLAGS = ("held", "hubs", "share", "contingencies", "model_file", "time_limit")


def read_prices(arguments: Namespace) -> Prices | None:
    """Load the file of --settle, so that a wrong one is refused before a long auction."""
    if arguments.settle is None:
        if arguments.hours is not None:
            raise UsageError(
                "--hours is the length of a period in the prices of --settle, which is not given"
            )
        return None
    found = load_result(arguments.settle)
    if not isinstance(found, Prices):
        raise UsageError(
            f"--settle: {arguments.settle} holds a {type(found).__name__}. Give what solve, "
            "time-series or day-ahead has saved with --out"
        )
    return found


@dataclass(repr=False)
class SettledRights(Report):
    """An auction or a test of feasibility, with the settlement of its rights at some prices."""

    rights: FtrRights
    payouts: pd.DataFrame  # the rights, each with its payout over all periods
    adequacy: RevenueAdequacy

    @classmethod
    def of(cls, rights: FtrRights, prices: Prices, hours: float | None) -> SettledRights:
        paid = rights.payouts(prices, hours).dropna(how="all").sum(skipna=False)
        table = rights.rights.assign(payout=paid)[rights.rights["mw"] > 0].reset_index()
        found = cls(rights, table, rights.revenue_adequacy(prices, hours))
        found._kind = rights._kind
        return found

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        headline, sections, notes = self.rights._shown()
        verdict, by_period, remarks = self.adequacy._shown()
        payouts = Section("Payouts over the solved periods, in MW and $", self.payouts, 2)
        return f"{headline}\n{verdict}", [*sections, payouts, *by_period], [*notes, *remarks]

    def _exported(self) -> Exported:
        """Add to the saved rights, so that `load_result` still reads the JSON."""
        values, tables = self.rights._exported()
        settled = {"payouts": records(self.payouts), "adequacy": json.loads(self.adequacy._json())}
        return values | {"settlement": settled}, tables
