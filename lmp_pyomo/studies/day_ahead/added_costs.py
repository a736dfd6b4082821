"""The costs that edits add to the objective, each given to the participant that causes it."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.studies.day_ahead.clearing import variables_of
from lmp_pyomo.studies.day_ahead.ledger import Ledger, declared_costs
from lmp_pyomo.studies.day_ahead.opportunity import mean_slopes
from lmp_pyomo.studies.day_ahead.participants import Participants
from lmp_pyomo.studies.day_ahead.reading import Reading
from lmp_pyomo.studies.day_ahead.rules import Prices


def with_added_costs(ledger: Ledger, read: Reading, prices: Prices) -> Ledger:
    """Return a ledger in which generators and stores bear all the terms in their own variables.

    Where an add-on of the user's reports a generator's cost, that report stands.
    """
    compiled, arrays = prices.solution.compiled, prices.arrays
    every = list(compiled.model.period.values())
    who = Participants(compiled, arrays, prices.integer, every)
    later = (v for block in every[len(read.blocks) :] for v in variables_of(block))
    own = (who.owner > 0) & ~mask_of(len(arrays.start), compiled.columns(later))
    by_column = (mean_slopes(arrays, np.where(own, 0.0, arrays.start)) * arrays.start)[own]
    varying = dict(zip(who.names, np.bincount(who.owner[own], by_column, len(who.names))))

    variables = list(compress(compiled.variables, own.tolist()))
    schedule = pyomo_access.values(variables).tolist()
    try:
        pyomo_access.set_values(variables, [0.0] * len(variables))
        fixed = pd.Series(declared_costs(read), read.grid.units.index)
    finally:
        pyomo_access.set_values(variables, schedule)
    for name, table in read.tables.items():
        if name != "reserves" and {"generator", "payment", "cost"} <= set(table):
            fixed = fixed.drop(table["generator"], errors="ignore")

    def completed(name: str, constant: pd.Series) -> pd.DataFrame:
        table = getattr(ledger, name)
        whole = constant + [varying.get((name, key), 0.0) for key in constant.index.tolist()]
        whole = whole.reindex(table.index)
        differs = (whole - table["cost"]).abs() > 1e-6 * (1 + table["cost"].abs())
        return table.assign(cost=whole.where(differs & np.isfinite(whole), table["cost"]))

    stores = pd.Series(0.0, read.data.stores.index)
    return replace(
        ledger, generators=completed("generators", fixed), storage=completed("storage", stores)
    )
