"""The grid on which some rights were tested, as a few tables that can be saved with them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lmp_pyomo.network import Grid


def network_tables(grid: Grid, link_flows: np.ndarray) -> dict[str, pd.DataFrame]:
    """Return what `SavedGrid` needs. `link_flows` are the MW that links carry for the rights."""
    ends = ["from_bus", "to_bus"]
    is_reference = np.isin(np.arange(len(grid.buses)), grid.reference_buses)
    branches = grid.branches[[*ends, "tap", "shift_deg"]]
    return {
        "buses": pd.DataFrame({"island": grid.island, "reference": is_reference}, grid.buses.index),
        "branches": branches.assign(
            x_pu=grid.branches["x_pu"] * SavedGrid.base_mva / grid.base_mva
        ),
        "links": grid.links[ends].assign(flow_mw=link_flows),
        "members": grid.case.interface_branches[["interface", "branch", "weight"]],
    }


class SavedGrid(Grid):
    """A grid without a case. It has only what shift factors and outage factors need."""

    base_mva = 100.0

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.buses, self.branches, self.links = (tables[n] for n in ("buses", "branches", "links"))
        self.island = self.buses["island"].to_numpy()
        self.reference_buses = np.flatnonzero(self.buses["reference"])
        self.starts, self.ends = (self.positions(self.branches[e]) for e in ("from_bus", "to_bus"))
