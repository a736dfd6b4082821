"""What a solve returns."""

from __future__ import annotations

import difflib
import os
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import as_number, is_key, require
from lmp_pyomo.errors import LmpWarning, UsageError
from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.report import Section, as_html

if TYPE_CHECKING:
    from lmp_pyomo.market.equilibrium import Verification
    from lmp_pyomo.market.explanation import Explanation
    from lmp_pyomo.market.settlement import Settlement
    from lmp_pyomo.pricing.decomposition import Sensitivities


def _no_violations() -> pd.DataFrame:
    kinds = {"kind": str, "element": "int64", "value": float, "limit": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


@dataclass(eq=False, repr=False)
class Result:
    """Prices, dispatch and multipliers. It holds copies, so later solves do not change it.

    `cost` is in $/h. `history` has a row for each clearing. `violations` lists the voltage and
    MVA limits that a method's last power flow breaks. `run` says how to repeat the solve.
    `degenerate` is true if other prices would be valid too. `tables` holds what add-ons report.
    """

    cost: float
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    bids: pd.DataFrame
    links: pd.DataFrame
    islands: pd.DataFrame
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    violations: pd.DataFrame = field(default_factory=_no_violations)
    notes: list[str] = field(default_factory=list)
    run: dict[str, Any] = field(default_factory=dict)
    degenerate: bool = False
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    _rents: dict[str, float] = field(default_factory=dict)
    _solved_point: Sensitivities | None = None
    _duals: dict[str, tuple[list[Any], np.ndarray]] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return self.run["method"]

    @property
    def iterations(self) -> int:
        """How many times the market was cleared."""
        return len(self.history)

    @property
    def losses_mw(self) -> float:
        """Lost in branches and links. What shunts draw is in `buses.shunt_mw`."""
        return float(self.branches["loss_mw"].sum() + self.links["loss_mw"].sum())

    @property
    def congestion_rent(self) -> float:
        """In $/h: that in `branches` and `links`, and that of interfaces and contingencies."""
        listed = self.branches["congestion_rent"].sum() + self.links["congestion_rent"].sum()
        return listed + self._rents["other congestion"]

    def settlement(self, value_of_load: float | None = None) -> Settlement:
        """Who pays and is paid what. `value_of_load`, in $/MWh, gives fixed loads a surplus."""
        from lmp_pyomo.market.settlement import settle

        if value_of_load is not None:
            value_of_load = as_number("value_of_load", value_of_load, "a number of $/MWh")
        return settle(self, value_of_load)

    def explain(self, bus: int | str) -> Explanation:
        """What moves to serve one more MW at a bus, and what each binding limit adds there."""
        from lmp_pyomo.market.explanation import explain

        require("bus", bus, is_key(bus), "the number or the name of one of the case's buses")
        return explain(self, bus)

    def attribution(self) -> pd.DataFrame:
        """Buses by binding constraints: what each adds to each price, in $/MWh."""
        from lmp_pyomo.market.explanation import attribution

        return attribution(self)

    def verify(self, case: Any = None) -> Verification:
        """Check that this is a competitive equilibrium. A loaded result needs its `case`."""
        from lmp_pyomo.market.equilibrium import verify

        return verify(self, case)

    def _warn(self, note: str) -> None:
        self.notes.append(note)
        warnings.warn(note, LmpWarning, stacklevel=2)

    def _branch_rents(self) -> pd.DataFrame:
        columns = ["from_bus", "to_bus", "flow_mw", "shadow_price", "congestion_rent"]
        rows = self.branches.loc[self.branches["congestion_rent"] != 0, columns]
        return rows.sort_values("congestion_rent", ascending=False).reset_index()

    def _sensitivities(self) -> Sensitivities:
        if self._solved_point is None:
            raise UsageError("a saved result lacks the model's derivatives; solve its case again")
        return self._solved_point

    def duals(self, name: str) -> Any:
        """d(cost)/d(bound) of a constraint, or of a variable's bound, by its name in the model.

        A float for a single one, else a Series by index. A deactivated row has 0.
        """
        require("name", name, isinstance(name, str), "that of a constraint or a variable, as text")
        if name not in self._duals:
            close = difflib.get_close_matches(str(name), self._duals) or sorted(self._duals)
            raise UsageError(f"no constraint or variable is named {name!r}; try {', '.join(close)}")
        keys, values = self._duals[name]
        if keys == [None]:
            return float(values[0])
        return pd.Series(values, index=pd.Index(keys), name=name, copy=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .json file, an .xlsx workbook, or else a folder of CSV tables."""
        from lmp_pyomo.results.storage import save_result

        save_result(self, path)

    def __repr__(self) -> str:
        lmp = self.buses["lmp"]
        return (
            f"<Result of {self.run.get('method')} on {self.run.get('case') or 'a case'}: cost "
            f"{self.cost:,.2f} $/h, losses {self.losses_mw:,.2f} MW, prices {lmp.min():,.2f} to "
            f"{lmp.max():,.2f} $/MWh at {lmp.count()} buses>"
        )

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        buses, lmp = self.buses, self.buses["lmp"]
        clearings = f", {self.iterations} clearings" if self.iterations > 1 else ""
        parts = [part for part in PARTS if part in PARTS[:3] or buses[part].abs().max() >= 5e-5]
        prices = buses.filter(["name", "lmp", *parts, "lmp_q", "loss_factor", "vm_pu"])
        units = self.generators.filter(["name", "bus", "p_mw", "q_mvar"])
        binding = self.branches[self.branches["shadow_price"] > 0]
        binding = binding.sort_values("shadow_price", ascending=False)
        binding = binding[["from_bus", "to_bus", "flow_mw", "shadow_price"]].reset_index()
        links = self.links[["from_bus", "to_bus", "flow_mw", "loss_mw"]]
        sections = [
            Section(
                f"Prices in $/MWh, from {lmp.min():,.4f} to {lmp.max():,.4f}", prices.reset_index()
            ),
            Section("Dispatch", units.reset_index(), 2),
            Section("Bids", self.bids[["bus", "mw", "price", "served_mw"]].reset_index(), 2),
            Section("Links", links.reset_index(), 2),
            Section(
                "Branches at their limits, with shadow prices in $/MWh", binding, [0, 0, 0, 2, 4]
            ),
            Section("Violations, by bus or branch", self.violations, 3),
            *(Section(k.replace("_", " ").capitalize(), t) for k, t in self.tables.items()),
        ]
        totals = f"cost {self.cost:,.2f} $/h, losses {self.losses_mw:,.2f} MW{clearings}"
        return f"{self._title}: {totals}", sections, self.notes

    @property
    def _title(self) -> str:
        return f"{self.run['case'] or 'The case'} by {self.method}"
