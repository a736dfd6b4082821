"""The statistics of prices that `probabilistic` returns, and how they are shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import is_list, is_number, require
from lmp_pyomo.batch.repeated_solves import SOLVED
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.column_types import ColumnTypes, by_ids, indexed, kinds_of, laid_out, layout_of
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.pricing.result_data import title_of
from lmp_pyomo.report import Exported, Report, Section

SAMPLED = "monte-carlo"
QUANTILES = (0.05, 0.5, 0.95)


def _older_columns(sampled: bool) -> ColumnTypes:
    unit = kinds_of(integers="sample" if sampled else "point")
    solves = unit | kinds_of("status message", "", "cost") | {"degenerate": "b"}
    types = {"buses": kinds_of("name", "bus"), "parts": kinds_of(integers="bus")}
    types |= {"solves": solves, "inputs": unit, "lmp": unit}
    branches = kinds_of("", "branch from_bus to_bus", "binding")
    return types | ({"branches": branches} if sampled else {})


@dataclass(eq=False, repr=False)
class PriceDistribution(Report):
    """The statistics of prices under uncertain inputs, in $/MWh. `probabilistic` returns it.

    Attributes
    ----------
    mean, std : Series
        The mean and the standard deviation of the price at each bus.
    parts_mean, parts_std : DataFrame
        The same for each of its five parts.
    mean_stderr, std_stderr : Series or None
        The standard errors of `mean` and `std`. Only Monte Carlo gives them. Where a price never
        varied they are 0, and a note says how likely another price may still be.
    binding : Series or None
        Each branch's chance of having a shadow price. Only Monte Carlo gives it.
    solves, inputs, lmp : DataFrame
        The status, the inputs and the prices of each point or sample.
    notes : list of str
        What the reader should know, including the text of each warning.
    run : dict
        The scheme, seed, options, hashes and versions that are needed to repeat the run.

    Examples
    --------
    >>> lmp.probabilistic("pjm5", load_std=0.01).failed
    0
    """

    _kind = "price distribution"
    mean: pd.Series
    std: pd.Series
    parts_mean: pd.DataFrame
    parts_std: pd.DataFrame
    mean_stderr: pd.Series | None
    std_stderr: pd.Series | None
    binding: pd.Series | None
    solves: pd.DataFrame
    inputs: pd.DataFrame
    lmp: pd.DataFrame
    notes: list[str]
    run: dict[str, Any]
    _names: pd.Series
    _ends: pd.DataFrame | None  # of the branches; an older file has them only beside `binding`

    @property
    def failed(self) -> int:
        """How many points or samples could not be solved."""
        return int((self.solves["status"] != SOLVED).sum())

    def quantiles(self, levels: float | Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Find the price that a given share of the solved samples does not exceed.

        Parameters
        ----------
        levels : float or list of float, default (0.05, 0.5, 0.95)
            The shares, from 0 to 1.

        Returns
        -------
        DataFrame
            The prices in $/MWh, with a row for each bus and a column for each level.

        Raises
        ------
        UsageError
            If the scheme was a point estimate, which has no quantiles.

        Examples
        --------
        >>> prices = lmp.probabilistic("pjm5", scheme="monte-carlo", samples=20)
        >>> prices.quantiles(0.5)[0.5].round(2).tolist()
        [15.83, 23.68, 26.7, 35.0, 10.0]
        """
        if self.binding is None:
            raise UsageError(f"a point estimate has no quantiles; use scheme={SAMPLED!r}")
        listed = list(levels) if is_list(levels) else [levels]
        valid = all(is_number(level) and 0 <= level <= 1 for level in listed)
        require("levels", levels, valid, "one or more numbers between 0 and 1")
        shares = np.array(listed, dtype=float)
        prices = self.lmp[self.solves["status"] == SOLVED].to_numpy()
        if not len(prices):
            return pd.DataFrame(np.nan, self.mean.index, shares)
        # Prices are steps, and a value between two of them may never occur.
        found = np.quantile(prices, shares, axis=0, method="inverted_cdf")
        return pd.DataFrame(found.T, self.mean.index, shares)

    @property
    def _title(self) -> str:
        return f"{title_of(self.run)}, {self.run['scheme']}"

    def _buses(self) -> pd.DataFrame:
        table = pd.DataFrame({"name": self._names, "mean": self.mean, "std": self.std})
        if self.binding is not None:
            table = table.assign(mean_stderr=self.mean_stderr, std_stderr=self.std_stderr)
            table = table.join(self.quantiles().rename(columns="{:.0%}".format))
        return table.reset_index()

    def _branches(self, heading: str) -> pd.DataFrame:
        return pd.DataFrame(self._ends).assign(**{heading: self.binding})

    def _parts(self, names: list[str]) -> pd.DataFrame:
        tables = {"mean": self.parts_mean, "std": self.parts_std}
        columns = {f"{part}_{k}": table[part] for part in names for k, table in tables.items()}
        return pd.DataFrame(columns).reset_index()

    def _exported(self) -> Exported:
        tables = {"buses": self._buses(), "parts": self._parts(PARTS)}
        if self.binding is not None:
            tables["branches"] = self._branches("binding").reset_index()
        elif self._ends is not None:
            tables["case_branches"] = self._ends.reset_index()
        tables |= {name: getattr(self, name).reset_index() for name in ("solves", "inputs", "lmp")}
        values = {"failed": self.failed, "notes": self.notes, "run": self.run}
        return values | {"layout": layout_of(tables)}, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> PriceDistribution:
        sampled = head["run"]["scheme"] == SAMPLED
        tables = laid_out(head, tables, _older_columns(sampled))
        buses, parts, solves, inputs = (
            indexed(tables[name]) for name in ("buses", "parts", "solves", "inputs")
        )
        prices = by_ids(tables["lmp"], "bus")
        if not (prices.index.equals(solves.index) and prices.columns.equals(buses.index)):
            raise ValueError("its table lmp does not match its tables solves and buses")
        branches = tables.get("branches", tables.get("case_branches"))

        def of_parts(figure: str) -> pd.DataFrame:
            return pd.DataFrame({part: parts[f"{part}_{figure}"] for part in PARTS})

        return cls(
            mean=buses["mean"].rename("lmp"),
            std=buses["std"].rename("lmp"),
            parts_mean=of_parts("mean"),
            parts_std=of_parts("std"),
            mean_stderr=buses["mean_stderr"].rename("lmp") if sampled else None,
            std_stderr=buses["std_stderr"].rename("lmp") if sampled else None,
            binding=indexed(tables["branches"])["binding"] if sampled else None,
            solves=solves,
            inputs=inputs.set_axis(pd.Index(list(inputs.columns)), axis=1),
            lmp=prices,
            notes=head["notes"],
            run=head["run"],
            _names=buses["name"],
            _ends=None if branches is None else indexed(branches)[["from_bus", "to_bus"]],
        )

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        sizes = self.parts_mean.abs().max() + self.parts_std.max()
        parts = [part for part in PARTS if part == "energy" or sizes[part] > 1e-6]
        sections = [
            Section("Prices in $/MWh", self._buses()),
            Section("Their parts", self._parts(parts)),
        ]
        if self.binding is not None:
            rows = self._branches("chance")[self.binding > 0]
            rows = rows.sort_values("chance", ascending=False, kind="stable").reset_index()
            sections.append(Section("Branches that bind", rows))
        total = len(self.solves)
        solved = f"{total - self.failed:,} of {total:,} {self.solves.index.name}s solved"
        return f"{self._title}: {solved}", sections, self.notes
