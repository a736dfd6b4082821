"""The part of a case that takes part in the market, and its islands."""

from __future__ import annotations

from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from lmp_pyomo.case import Case, coefficients
from lmp_pyomo.case.tables.arrays import Lookup, array_of
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.errors import CaseError

Values: TypeAlias = pd.Series | np.ndarray  # one for each row of a table, in its order


def _plain(values: Values) -> np.ndarray:
    # NumPy is slow to find out what a Series is.
    return np.asarray(values.values if isinstance(values, pd.Series) else values)


def _marked(table: pd.DataFrame, column: str, default: bool) -> np.ndarray:
    """Read an optional column of flags, in which a blank takes the default."""
    if column not in table:
        return np.full(len(table), default)
    if (flags := array_of(table, column)).dtype == bool:
        return flags
    return table[column].isin([not default]).to_numpy() != default


def _rows(table: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    return table if np.count_nonzero(kept) == len(kept) else table.take(np.flatnonzero(kept))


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
            fallback = np.zeros(len(self.island))
            fallback[self.reference_buses] = 1.0
        total = self.sum_by_island(by_bus)[self.island]
        return np.divide(by_bus, total, out=fallback.copy(), where=abs(total) > 1e-9)


class Grid(Islands):
    """The rows of a checked case that take part in the market.

    An island with neither a generator nor a link is left out, as it can have no price. Every array
    follows the order of these tables, and a position is a row's place in its table, from 0.

    A table may be the case's own, so none is changed in place. A shallow copy of a Grid may be
    given tables with other numbers, but with the same rows at the same buses.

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
        fed = np.bincount(topology.island[supplied], minlength=len(topology.island)) > 0
        live = fed[topology.island]
        if not live.any():
            raise CaseError(f"{case.name or 'the case'} has no generator in service")
        place = live.cumsum() - 1  # of each bus among the live ones

        def rows(table: str, *ends: str) -> tuple[pd.DataFrame, list[np.ndarray]]:
            kept = topology.active[table] & live[topology.at[table, ends[0]]]
            at = [place[topology.at[table, end][kept]] for end in ends]
            return _rows(getattr(case, table), kept), at

        self.case, self.base_mva, self.buses = case, case.base_mva, _rows(case.buses, live)
        self.units, (self._unit_buses,) = rows("generators", "bus")
        self.bids, (self._bid_buses,) = rows("bids", "bus")
        self.branches, (self.starts, self.ends) = rows("branches", "from_bus", "to_bus")
        self.links, self._link_buses = rows("links", "from_bus", "to_bus")
        self.storage, _ = rows("storage", "bus")
        self.reserve_requirements = case.reserve_requirements
        self.island = (fed.cumsum() - 1)[topology.island[live]]

        # The file's first reference bus, else the bus with the most capacity.
        capacity = self._summed(self._unit_buses, array_of(self.units, "pmax_mw"))
        named = topology.types[live] == "reference"
        order = np.lexsort((np.where(named, 0.0, -capacity), ~named, self.island))
        firsts = self.island[order].searchsorted(np.arange(np.count_nonzero(fed)))
        self.reference_buses = order[firsts]

    def __deepcopy__(self, _: object) -> Grid:
        return self  # never changed, so the clones of a model share it

    @cached_property
    def _bus_lookup(self) -> Lookup:
        return Lookup(self.buses.index)

    def positions(self, buses: Values) -> np.ndarray:
        """Return the position of each of these bus numbers, or -1 for a bus that is left out."""
        return self._bus_lookup.positions(_plain(buses))

    def connections(self) -> dict[str, pd.DataFrame]:
        """Return the ends of the "branches" and the "links" in service, and the links' losses."""
        ends = ["from_bus", "to_bus"]
        return {
            "branches": self.branches[ends],
            "links": self.links[[*ends, "loss_mw", "loss_rate"]],
        }

    def at_buses(self, buses: Values, values: Values) -> np.ndarray:
        """Sum values by bus. `buses` holds the bus number of each value."""
        return self._summed(self.positions(buses), values)

    def _summed(self, positions: np.ndarray, values: Values) -> np.ndarray:
        return np.bincount(positions, np.asarray(_plain(values), float), len(self.island)) + 0.0

    def supply(self, output: Values, served: Values, sent: Values, lost: Values) -> np.ndarray:
        """Return the net supply at each bus, in MW.

        It is made of the generators' `output`, the bids `served`, and what the links have `sent`
        from their from buses and `lost` on the way.
        """
        local = self._summed(self._unit_buses, output) - self._summed(self._bid_buses, served)
        starts, ends = self._link_buses
        return local + self._summed(ends, _plain(sent) - _plain(lost)) - self._summed(starts, sent)

    def export(self, into_from_end: np.ndarray, into_to_end: np.ndarray) -> np.ndarray:
        """Return what each bus sends into its branches, given what enters each end of each."""
        ends = np.concatenate([self.starts, self.ends])
        return self._summed(ends, np.concatenate([into_from_end, into_to_end]))

    def split_to_ends(self, by_branch: np.ndarray) -> np.ndarray:
        """Give half of each branch's value to each of its ends, and sum by bus."""
        return self.export(by_branch / 2, by_branch / 2)

    @property
    def reactance(self) -> np.ndarray:
        """Each branch's reactance times its tap ratio, in radians per MW."""
        return array_of(self.branches, "x_pu") * array_of(self.branches, "tap") / self.base_mva

    @property
    def resistance(self) -> np.ndarray:
        """Each branch's resistance, as MW of loss per MW**2 of flow."""
        return array_of(self.branches, "r_pu") / self.base_mva

    @property
    def emergency_ratings(self) -> pd.Series:
        """Each branch's rating C where it has one, else its rating B, else NaN, in MW."""
        ratings = self.branches[["rating_c_mw", "rating_b_mw"]].replace(np.inf, np.nan)
        return ratings["rating_c_mw"].fillna(ratings["rating_b_mw"])

    def bus_column(self, name: str) -> np.ndarray:
        """Return a column of `buses` as a read-only array."""
        return array_of(self.buses, name)

    @property
    def useful_capacity(self) -> pd.Series:
        """Each unit's `pmax_mw`, but at most about the whole load, so that it can be a weight."""
        most = 1 + abs(self.bus_column("load_mw")).sum()
        capacity = array_of(self.units, "pmax_mw").clip(0, most)
        return pd.Series(capacity, self.units.index, name="pmax_mw", copy=False)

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
        pmin, pmax, qmin, qmax = (
            array_of(self.units, name) for name in ("pmin_mw", "pmax_mw", "qmin_mvar", "qmax_mvar")
        )
        return (pmin < 0) & (pmax == 0) & ((qmin == 0) | (qmax == 0))

    @property
    def q_per_p(self) -> pd.Series:
        """The MVAr per MW of each dispatchable load that has a constant power factor."""
        units, loads = self.units, np.flatnonzero(self.is_load)
        pmin, qmin, qmax = (
            array_of(units, name)[loads] for name in ("pmin_mw", "qmin_mvar", "qmax_mvar")
        )
        with np.errstate(all="ignore"):
            ratio = (qmin + qmax) / pmin
        fixed = np.isfinite(ratio) & (ratio != 0)
        return pd.Series(ratio[fixed], units.index[loads[fixed]], copy=False)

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
        points = self._set_points()
        held = ~np.isnan(points)
        return pd.Series(points[held], self.buses.index[held], copy=False)

    def _set_points(self) -> np.ndarray:
        """Return the set point of each bus, or NaN. Of several at one bus, the last counts."""
        holds, size = self.holds_voltage, len(self.island)
        at = np.concatenate([*self._link_buses, self._unit_buses[holds]])
        given = [array_of(self.links, "vm_from_pu"), array_of(self.links, "vm_to_pu")]
        given.append(array_of(self.units, "vg_pu")[holds])
        last = np.full(size, -1)
        np.maximum.at(last, at, np.arange(len(at)))
        points = np.concatenate([*given, [np.nan]])[last]
        loose = self.reference_buses[self.sum_by_island(last >= 0) == 0]
        points[loose] = self.bus_column("vm_pu")[loose]
        return points

    def unloaded_voltages(self) -> np.ndarray:
        """Return magnitudes that follow the set points and taps: a safe start for a power flow."""
        return self._interpolate(self._set_points(), array_of(self.branches, "tap"), 0.0)

    def unloaded_angles(self) -> np.ndarray:
        """Return angles, in radians, that follow the phase shifters.

        They are a safe start for a power flow, where a flat start drives huge flows through those.
        """
        held = np.full(len(self.buses), np.nan)
        angles = np.radians(array_of(self.buses, "va_deg")[self.reference_buses])
        held[self.reference_buses] = angles
        shifts = np.radians(array_of(self.branches, "shift_deg"))
        return self._interpolate(held, 1.0, shifts) if shifts.any() else angles[self.island]

    def _interpolate(
        self, held: np.ndarray, ratio: np.ndarray | float, shift: np.ndarray | float
    ) -> np.ndarray:
        """Fill the NaNs by least squares on `at from bus / ratio - at to bus - shift`."""
        root = 1 / np.sqrt(
            np.hypot(array_of(self.branches, "r_pu"), array_of(self.branches, "x_pu"))
        )
        where = np.tile(np.arange(len(root)), 2), np.append(self.starts, self.ends)
        drop = sp.csc_array((np.append(root / ratio, -root), where), shape=(len(root), len(held)))
        free, values = np.flatnonzero(np.isnan(held)), np.nan_to_num(held)
        if len(free):
            pull = drop[:, free].T
            gaps = root * shift - drop @ values
            values[free] = spsolve(sp.csc_array(pull @ pull.T), pull @ gaps)
        return values
