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
        "buses": grid.buses[["name"]].assign(island=grid.island, reference=is_reference),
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


def counterparts(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[int, tuple[int, int]]:
    """Match the branches, or the links, of two grids by their buses.

    Each of `ours` that has a match gets its id, and -1 if it runs the other way, or else 1. Among
    parallel ones, those with the same id are matched first.
    """
    mine, free = (
        dict(zip(rows.index.tolist(), zip(rows["from_bus"].tolist(), rows["to_bus"].tolist())))
        for rows in (ours, theirs)
    )
    found = {k: (k, 1) for k, ends in mine.items() if free.get(k) == ends}
    waiting: dict[frozenset[int], list[int]] = {}
    for k in (k for k in free if k not in found):
        waiting.setdefault(frozenset(free[k]), []).append(k)
    for k, ends in mine.items():
        if k not in found and (twins := waiting.get(frozenset(ends))):
            twin = twins.pop(0)
            found[k] = twin, 1 if free[twin] == ends else -1
    return found
