"""A case as a notebook shows it."""

import warnings

import numpy as np
import pandas as pd

from lmp_pyomo.case.tables.case_data import CaseData, tables_of
from lmp_pyomo.case.tables.cost_curves import curves
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.case.tables.validation import checked_without
from lmp_pyomo.errors import CaseError
from lmp_pyomo.report import Section, as_html


def _count_rows(case: CaseData) -> pd.DataFrame:
    """Count the rows of each table of a checked case, and total those that are in service."""
    active = Topology(case).active
    live = {
        name: table[active[name]] if name in active else table
        for name, table in tables_of(case).items()
    }
    caps = pd.Series({g: curve.cap for g, curve in curves(case).items()}, dtype=float)
    capacity = np.fmin(live["generators"]["pmax_mw"], caps.reindex(live["generators"].index)).sum()
    supply = f"{capacity:,.1f} MW of capacity" if capacity < np.inf else "no cap on output"
    totals = {
        "buses": f"{live['buses']['load_mw'].sum():,.1f} MW of load",
        "generators": supply,
        "branches": f"{np.isfinite(live['branches']['rating_mw']).sum():,} with a rating",
        "bids": f"{live['bids']['mw'].sum():,.1f} MW bid for",
        "links": f"{live['links']['pmax_mw'].sum():,.1f} MW of capacity",
        "storage": f"{live['storage']['energy_mwh'].sum():,.1f} MWh of capacity",
    }
    rows = [
        (name, len(table), len(live[name]), totals.get(name, ""))
        for name, table in tables_of(case).items()
        if len(table)
    ]
    return pd.DataFrame(rows, columns=["table", "rows", "in service", "with"])


def summarise_as_html(case: CaseData) -> str:
    """Describe a case for a notebook. A half-edited case shows its problems, and does not raise."""
    title = f"Case {case.name}" if case.name else "A case"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a build gives them
            valid = checked_without(case, costs=False)
        return as_html("", [Section(title, _count_rows(valid))], [])
    except CaseError as error:
        return as_html(repr(case), [], [str(error)])
