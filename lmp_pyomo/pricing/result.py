"""What a solve returns."""

from __future__ import annotations

import difflib
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import UsageError


def _no_violations() -> pd.DataFrame:
    kinds = {"kind": str, "element": "int64", "value": float, "limit": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


@dataclass(eq=False, repr=False)
class Result:
    """Prices, dispatch and multipliers. It holds copies, so later solves do not change it.

    `cost` is in $/h. `history` has a row for each clearing. `violations` lists the voltage and
    MVA limits that a method's last power flow breaks. `run` says how to repeat the solve.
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

    def duals(self, name: str) -> Any:
        """d(cost)/d(bound) of a constraint, or of a variable's bound, by its name in the model.

        A float for a single one, else a Series by index. A deactivated row has 0.
        """
        if name not in self._duals:
            close = difflib.get_close_matches(str(name), self._duals) or sorted(self._duals)
            raise UsageError(f"no constraint or variable is named {name!r}; try {', '.join(close)}")
        keys, values = self._duals[name]
        if keys == [None]:
            return float(values[0])
        return pd.Series(values, index=pd.Index(keys), name=name, copy=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .json file, an .xlsx workbook, or else a folder of CSV tables."""
        from .saving import save_result

        save_result(self, path)

    def __repr__(self) -> str:
        lmp = self.buses["lmp"]
        return (
            f"<Result of {self.run.get('method')} on {self.run.get('case') or 'a case'}: cost "
            f"{self.cost:,.2f} $/h, losses {self.losses_mw:,.2f} MW, prices {lmp.min():,.2f} to "
            f"{lmp.max():,.2f} $/MWh at {lmp.count()} buses>"
        )
