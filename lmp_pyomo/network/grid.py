"""The part of a case that takes part in the market, and its islands."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from lmp_pyomo.case import Case, coefficients
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.errors import CaseError
from lmp_pyomo.linalg import mask_of

Values: TypeAlias = pd.Series | np.ndarray  # one for each row of a table, in its order


def _marked(table: pd.DataFrame, column: str, default: bool) -> np.ndarray:
    """Read an optional column of flags, in which a blank takes the default."""
    if column not in table:
        return np.full(len(table), default)
    return table[column].isin([not default]).to_numpy() != default


class Islands:
    """The islands of some buses: `island` numbers them by bus, and each has a reference bus."""

    def __init__(self, island: np.ndarray, reference_buses: np.ndarray) -> None:
        self.island, self.reference_buses = island, reference_buses

    def repeated(self, count: int) -> Islands:
        """Return the islands of so many periods, whose buses follow one another."""
        periods = np.arange(count)[:, None]
        return Islands(
            (self.island + periods * len(self.reference_buses)).ravel(),
            (self.reference_buses + periods * len(self.island)).ravel(),
        )

    def sum_by_island(self, by_bus: np.ndarray) -> np.ndarray:
        """Sum values by island."""
        return np.bincount(self.island, by_bus, len(self.reference_buses))

    def shares(self, by_bus: np.ndarray, fallback: np.ndarray | None = None) -> np.ndarray:
        """Scale values by bus so that they sum to 1 on each island.

        An island whose values sum to 0 takes those of `fallback`, or else 1 at its reference bus.
        """
        if fallback is None:
            fallback = mask_of(len(self.island), self.reference_buses).astype(float)
        total = self.sum_by_island(by_bus)[self.island]
        return np.divide(by_bus, total, out=fallback.copy(), where=abs(total) > 1e-9)


class Grid(Islands):
    """The rows of a checked case that take part in the market.

    An island with neither a generator nor a link is left out, as it can have no price. Every array
    follows the order of these tables, and a position is a row's place in its table, from 0.

    Attributes
    ----------
    case : Case
        The whole case, with the rows that are left out here.
    base_mva : float
        The base of per-unit values.
    buses, units, bids, branches, links, storage, reserve_requirements : DataFrame
        The rows in service. `units` holds those of `case.generators`.
    island : ndarray of int
        The island of each bus, numbered from 0.
    starts, ends : ndarray of int
        The positions of each branch's from bus and to bus.
    reference_buses : ndarray of int
        The position of each island's reference bus.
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
        stores = case.storage
        self.storage = stores[stores["in_service"] & stores["bus"].isin(self.buses.index)]
        self.reserve_requirements = case.reserve_requirements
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
        """Return the position of each of these bus numbers, or -1 for a bus that is left out."""
        return self.buses.index.get_indexer(buses)

    def connections(self) -> dict[str, pd.DataFrame]:
        """Return the ends of the "branches" and the "links" in service, and the links' losses."""
        ends = ["from_bus", "to_bus"]
        return {
            "branches": self.branches[ends],
            "links": self.links[[*ends, "loss_mw", "loss_rate"]],
        }

    def at_buses(self, buses: pd.Series, values: Values) -> np.ndarray:
        """Sum values by bus. `buses` holds the bus number of each value."""
        return np.bincount(self.positions(buses), np.asarray(values, float), len(self.buses)) + 0.0

    def supply(self, output: Values, served: Values, sent: Values, lost: Values) -> np.ndarray:
        """Return the net supply at each bus, in MW.

        It is made of the generators' `output`, the bids `served`, and what the links have `sent`
        from their from buses and `lost` on the way.
        """
        local = self.at_buses(self.units["bus"], output) - self.at_buses(self.bids["bus"], served)
        received = self.at_buses(self.links["to_bus"], sent - lost)
        return local + received - self.at_buses(self.links["from_bus"], sent)

    def export(self, into_from_end: np.ndarray, into_to_end: np.ndarray) -> np.ndarray:
        """Return what each bus sends into its branches, given what enters each end of each."""
        ends, flows = np.append(self.starts, self.ends), np.append(into_from_end, into_to_end)
        return np.bincount(ends, flows, len(self.buses)) + 0.0

    def split_to_ends(self, by_branch: np.ndarray) -> np.ndarray:
        """Give half of each branch's value to each of its ends, and sum by bus."""
        return self.export(by_branch / 2, by_branch / 2)

    @property
    def reactance(self) -> np.ndarray:
        """Each branch's reactance times its tap ratio, in radians per MW."""
        return (self.branches["x_pu"] * self.branches["tap"]).to_numpy() / self.base_mva

    @property
    def resistance(self) -> np.ndarray:
        """Each branch's resistance, as MW of loss per MW**2 of flow."""
        return self.branches["r_pu"].to_numpy() / self.base_mva

    @property
    def emergency_ratings(self) -> pd.Series:
        """Each branch's rating C where it has one, else its rating B, else NaN, in MW."""
        ratings = self.branches[["rating_c_mw", "rating_b_mw"]].replace(np.inf, np.nan)
        return ratings["rating_c_mw"].fillna(ratings["rating_b_mw"])

    @property
    def useful_capacity(self) -> pd.Series:
        """Each unit's `pmax_mw`, but at most about the whole load, so that it can be a weight."""
        return self.units["pmax_mw"].clip(0, 1 + self.buses["load_mw"].abs().sum())

    @property
    def has_link_costs(self) -> bool:
        """Whether any link in service has a cost."""
        links, points = self.links, self.case.link_cost_points
        return len(links) > 0 and bool(
            coefficients(links).any() or points["link"].isin(links.index).any()
        )

    @property
    def is_load(self) -> np.ndarray:
        """Which units are dispatchable loads: they only draw, with at most one reactive limit."""
        units = self.units
        draws = (units["pmin_mw"] < 0) & (units["pmax_mw"] == 0)
        return (draws & ((units["qmin_mvar"] == 0) | (units["qmax_mvar"] == 0))).to_numpy()

    @property
    def q_per_p(self) -> pd.Series:
        """The MVAr per MW of each dispatchable load that has a constant power factor."""
        loads = self.units[self.is_load]
        ratio = (loads["qmin_mvar"] + loads["qmax_mvar"]) / loads["pmin_mw"]
        return ratio[np.isfinite(ratio) & (ratio != 0)]

    @property
    def holds_voltage(self) -> np.ndarray:
        """Which units hold their bus at `vg_pu`: all but loads, unless the case says otherwise."""
        return ~self.is_load & _marked(self.units, "holds_voltage", True)

    @property
    def limits_current(self) -> np.ndarray:
        """Which branches have a rating that was a limit on current in the tool it came from."""
        return _marked(self.branches, "limits_current", False)

    @property
    def voltage_set_points(self) -> pd.Series:
        """The voltage, in per unit, of each bus at which a generator or a link holds it.

        An island without such a bus holds its reference bus at the case's `vm_pu`.
        """
        units, links = self.units[self.holds_voltage], self.links
        points = dict(zip(links["from_bus"], links["vm_from_pu"]))
        points |= dict(zip(links["to_bus"], links["vm_to_pu"]))
        points |= dict(zip(units["bus"], units["vg_pu"]))
        held = self.sum_by_island(self.buses.index.isin(list(points)).astype(float)) > 0
        points |= self.buses["vm_pu"].iloc[self.reference_buses[~held]].to_dict()
        return pd.Series(points, dtype=float).reindex(self.buses.index).dropna()

    def unloaded_voltages(self) -> np.ndarray:
        """Return magnitudes that follow the set points and taps: a safe start for a power flow."""
        held = self.voltage_set_points.reindex(self.buses.index).to_numpy()
        return self._interpolate(held, self.branches["tap"].to_numpy(), 0.0)

    def unloaded_angles(self) -> np.ndarray:
        """Return angles, in radians, that follow the phase shifters.

        They are a safe start for a power flow, where a flat start drives huge flows through those.
        """
        held = np.full(len(self.buses), np.nan)
        angles = np.radians(self.buses["va_deg"].to_numpy()[self.reference_buses])
        held[self.reference_buses] = angles
        shifts = np.radians(self.branches["shift_deg"].to_numpy())
        return self._interpolate(held, 1.0, shifts) if shifts.any() else angles[self.island]

    def _interpolate(
        self, held: np.ndarray, ratio: np.ndarray | float, shift: np.ndarray | float
    ) -> np.ndarray:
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
