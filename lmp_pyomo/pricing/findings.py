"""What a method learns about a period outside the clearing, as from a power flow."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.result_data import no_violations

Columns = dict[str, np.ndarray]  # of a result's table, for its live rows


class Breach(NamedTuple):
    """A limit that the AC power flow breaks. `element` is the id of its bus or its branch."""

    kind: str
    element: int
    value: float
    limit: float


@dataclass
class Findings:
    columns: dict[str, Columns] = field(default_factory=dict)  # by table; they replace the model's
    markup: np.ndarray | None = None  # loss factors that adjust the prices after the clearing
    breaches: list[Breach] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @property
    def violations(self) -> pd.DataFrame:
        """The breaches, as a result's table."""
        return pd.DataFrame(self.breaches) if self.breaches else no_violations()
