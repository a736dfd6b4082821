"""The tables of a result, on which the questions of `market/` and the saved files are built."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.errors import UsageError
from lmp_pyomo.pricing.sensitivities import Sensitivities

# Each table, with the column that holds its index.
TABLES = {
    "buses": "bus",
    "generators": "generator",
    "branches": "branch",
    "bids": "bid",
    "links": "link",
    "islands": "island",
    "history": "clearing",
    "violations": None,
}
# A saved result uses these names, so no add-on's table may have one.
RESERVED = (
    *TABLES,
    *("format", "format_version", "cost", "losses_mw", "notes", "run", "degenerate", "rents"),
    *("duals", "result", "components", "columns", "tables"),
)
Duals = dict[str, tuple[list[Hashable], np.ndarray]]  # by component: its keys, and the dual of each


def title_of(run: Mapping[str, Any]) -> str:
    """Name the case and the method of a run, for a headline."""
    return f"{run['case'] or 'The case'} by {run['method']}"


def no_violations() -> pd.DataFrame:
    return _no_violations().copy()  # far quicker than anew, in each period of a day


@cache
def _no_violations() -> pd.DataFrame:
    kinds = {"kind": str, "element": "int64", "value": float, "limit": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


@dataclass(eq=False, repr=False)
class ResultData:
    """The fields of `Result`, which documents them."""

    cost: float
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    bids: pd.DataFrame
    links: pd.DataFrame
    islands: pd.DataFrame
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    violations: pd.DataFrame = field(default_factory=no_violations)
    notes: list[str] = field(default_factory=list)
    run: dict[str, Any] = field(default_factory=dict)
    degenerate: bool = False
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    _rents: dict[str, float] = field(default_factory=dict)
    _solved_point: Sensitivities | None = None
    _duals: Duals = field(default_factory=dict)
    _has_integers: bool = False

    @property
    def method(self) -> str:
        """The name of the method that made the prices, such as "dcopf"."""
        return self.run["method"]

    @property
    def iterations(self) -> int:
        """How many times the market was cleared."""
        return len(self.history)

    @property
    def losses_mw(self) -> float:
        """The MW lost in branches and links. What shunts draw is in `buses["shunt_mw"]`."""
        return float(self.branches["loss_mw"].sum() + self.links["loss_mw"].sum())

    @property
    def congestion_rent(self) -> float:
        """The congestion rent of branches, links, interfaces and contingencies, in $/h."""
        listed = self.branches["congestion_rent"].sum() + self.links["congestion_rent"].sum()
        return listed + self._rents["other congestion"]

    @property
    def _title(self) -> str:
        return title_of(self.run)

    def _branch_rents(self) -> pd.DataFrame:
        columns = ["from_bus", "to_bus", "flow_mw", "shadow_price", "congestion_rent"]
        rows = self.branches.loc[self.branches["congestion_rent"] != 0, columns]
        return rows.sort_values("congestion_rent", ascending=False).reset_index()

    def _sensitivities(self) -> Sensitivities:
        if self._solved_point is None:
            raise UsageError("a saved result lacks the model's derivatives; solve its case again")
        return self._solved_point
