"""The part of a case that takes part in the market, and its islands."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from lmp_pyomo.case import Case
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.errors import CaseError


class Grid:
    """The live rows of a checked case. Arrays follow the order of these tables.

    `island` numbers each bus's island, and `reference_buses` holds the position of each island's
    reference bus. An island with neither a unit nor a link is left out, as it can have no price.
    """

    def __init__(self, case: Case) -> None:
        topology = Topology(case)
        supplied = np.concatenate(
            [
                topology.buses_of("generators", "bus"),
                topology.buses_of("links", "from_bus"),
                topology.buses_of("links", "to_bus"),
            ]
        )
        live = np.isin(topology.island, topology.island[supplied])
        if not live.any():
            raise CaseError(f"{case.name or 'the case'} has no generator in service")

        def rows(table: str, column: str) -> pd.DataFrame:
            return getattr(case, table)[topology.active[table] & live[topology.at[table, column]]]

        self.case, self.base_mva, self.buses = case, case.base_mva, case.buses[live]
        self.units, self.bids = rows("generators", "bus"), rows("bids", "bus")
        self.branches, self.links = rows("branches", "from_bus"), rows("links", "from_bus")
        self.island = pd.factorize(topology.island[live])[0]
        self.starts = self.positions(self.branches["from_bus"])
        self.ends = self.positions(self.branches["to_bus"])

        # The file's first reference bus, else the bus with the most capacity.
        capacity = self.at_buses(self.units["bus"], self.units["pmax_mw"])
        named = (self.buses["type"] == "reference").to_numpy()
        order = np.lexsort((np.where(named, 0.0, -capacity), ~named, self.island))
        self.reference_buses = order[np.unique(self.island[order], return_index=True)[1]]

    def __deepcopy__(self, _: object) -> Grid:
        return self  # never changed, so the clones of a model share it

    def positions(self, buses: pd.Series) -> np.ndarray:
        return self.buses.index.get_indexer(buses)

    def at_buses(self, buses: pd.Series, values: pd.Series | np.ndarray) -> np.ndarray:
        """Sum values by bus."""
        return np.bincount(self.positions(buses), np.asarray(values, float), len(self.buses)) + 0.0

    def supply(self, output: Any, served: Any, sent: Any, lost: Any) -> np.ndarray:
        """By bus, from the output of units, the bids served, and what links send and lose."""
        local = self.at_buses(self.units["bus"], output) - self.at_buses(self.bids["bus"], served)
        received = self.at_buses(self.links["to_bus"], sent - lost)
        return local + received - self.at_buses(self.links["from_bus"], sent)

    def export(self, into_from_end: np.ndarray, into_to_end: np.ndarray) -> np.ndarray:
        """By bus, what goes into the branches."""
        ends, flows = np.append(self.starts, self.ends), np.append(into_from_end, into_to_end)
        return np.bincount(ends, flows, len(self.buses)) + 0.0

    def split_to_ends(self, by_branch: np.ndarray) -> np.ndarray:
        """Give half of each branch's value to each of its ends."""
        return self.export(by_branch / 2, by_branch / 2)

    def sum_by_island(self, by_bus: np.ndarray) -> np.ndarray:
        """Sum values by island."""
        return np.bincount(self.island, by_bus, len(self.reference_buses))

    def shares(self, by_bus: np.ndarray, fallback: np.ndarray | None = None) -> np.ndarray:
        """Scale values to sum to 1 by island; where they sum to 0, use the fallback or hub."""
        if fallback is None:
            fallback = np.isin(np.arange(len(self.buses)), self.reference_buses).astype(float)
        total = self.sum_by_island(by_bus)[self.island]
        return np.divide(by_bus, total, out=fallback.copy(), where=abs(total) > 1e-9)

    @property
    def reactance(self) -> np.ndarray:
        """In radians per MW."""
        return (self.branches["x_pu"] * self.branches["tap"]).to_numpy() / self.base_mva

    @property
    def resistance(self) -> np.ndarray:
        """Loss in MW per MW**2 of flow."""
        return self.branches["r_pu"].to_numpy() / self.base_mva

    @property
    def emergency_ratings(self) -> pd.Series:
        """Rating C where there is one, else rating B, else NaN."""
        ratings = self.branches[["rating_c_mw", "rating_b_mw"]].replace(np.inf, np.nan)
        return ratings["rating_c_mw"].fillna(ratings["rating_b_mw"])

    @property
    def is_load(self) -> np.ndarray:
        """Which units are dispatchable loads: they only draw, with at most one reactive limit."""
        units = self.units
        draws = (units["pmin_mw"] < 0) & (units["pmax_mw"] == 0)
        return (draws & ((units["qmin_mvar"] == 0) | (units["qmax_mvar"] == 0))).to_numpy()

    @property
    def q_per_p(self) -> pd.Series:
        """MVAr per MW of each dispatchable load with a constant power factor."""
        loads = self.units[self.is_load]
        ratio = (loads["qmin_mvar"] + loads["qmax_mvar"]) / loads["pmin_mw"]
        return ratio[np.isfinite(ratio) & (ratio != 0)]

    @property
    def voltage_set_points(self) -> pd.Series:
        """Where a unit or a link holds the voltage; in an island with none, at its hub."""
        units, links = self.units[~self.is_load], self.links
        points = dict(zip(links["from_bus"], links["vm_from_pu"]))
        points |= dict(zip(links["to_bus"], links["vm_to_pu"]))
        points |= dict(zip(units["bus"], units["vg_pu"]))
        held = self.sum_by_island(self.buses.index.isin(list(points)).astype(float)) > 0
        points |= self.buses["vm_pu"].iloc[self.reference_buses[~held]].to_dict()
        return pd.Series(points, dtype=float).reindex(self.buses.index).dropna()

    def unloaded_voltages(self) -> np.ndarray:
        """Magnitudes that follow the set points and the taps: a safe start for a power flow."""
        held = self.voltage_set_points.reindex(self.buses.index).to_numpy()
        return self._smoothest(held, self.branches["tap"].to_numpy(), 0.0)

    def unloaded_angles(self) -> np.ndarray:
        """In radians, following the phase shifters: a flat start drives huge flows through them."""
        held = np.full(len(self.buses), np.nan)
        held[self.reference_buses] = np.radians(
            self.buses["va_deg"].to_numpy()[self.reference_buses]
        )
        shifts = np.radians(self.branches["shift_deg"].to_numpy())
        return (
            self._smoothest(held, 1.0, shifts)
            if shifts.any()
            else held[self.reference_buses][self.island]
        )

    def _smoothest(self, held: np.ndarray, ratio: Any, shift: Any) -> np.ndarray:
        """Fill the NaNs by least squares on `at from bus / ratio - at to bus - shift`."""
        root = 1 / np.sqrt(np.hypot(self.branches["r_pu"], self.branches["x_pu"]).to_numpy())
        where = np.tile(np.arange(len(root)), 2), np.append(self.starts, self.ends)
        drop = sp.csc_array((np.append(root / ratio, -root), where), shape=(len(root), len(held)))
        free, values = np.flatnonzero(np.isnan(held)), np.nan_to_num(held)
        if len(free):
            pull = drop[:, free].T
            gaps = root * shift - drop @ values
            values[free] = spsolve(sp.csc_array(pull @ pull.T), pull @ gaps)
        return values
