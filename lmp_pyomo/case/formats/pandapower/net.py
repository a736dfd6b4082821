"""Make a case of a pandapower net, in which each bus keeps its index and its name."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from lmp_pyomo.case.formats.elements import MAY_DIFFER, components, first_of_each, stacked
from lmp_pyomo.case.formats.pandapower.circuit import couplers, read_circuit
from lmp_pyomo.case.formats.pandapower.tables import NetTables
from lmp_pyomo.case.formats.pandapower.units import read_links, read_units, with_costs
from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.case.tables.coercion import to_text
from lmp_pyomo.case.tables.error_log import ErrorLog

_VMIN, _VMAX = 0.0, 2.0  # p.u.; pandapower's limits where a bus has none
_TIE = 1e-4  # a tie's reactance, as a share of the least impedance at its busbar
_ENDS = ["from_bus", "to_bus"]


def from_pandapower(net: pandapowerNet) -> CaseData:
    """Convert a net as pandapower's OPF reads it. The net is left unchanged."""
    log = ErrorLog("pandapower net")
    tables = NetTables(net, log)
    grid = _Grid(tables)
    grid.place_extended_wards()
    grid.set_bus_types()
    grid.set_voltages()
    grid.tie_coupled_buses()
    grid.restore_ids()
    frames = {"buses": grid.buses, "branches": grid.branches.assign(limits_current=True)}
    frames |= with_costs(tables, grid.units, grid.links)
    case = CaseData(frames, net.sn_mva, to_text(net.name), log)
    log.raise_errors()
    return case


def _slack_buses(tables: NetTables) -> np.ndarray:
    """Return the position of the bus of each external grid and slack gen in service."""
    grids, gens = tables["ext_grid"], tables["gen"]
    slacks = np.append(
        tables.at["ext_grid", "bus"][grids.active],
        tables.at["gen", "bus"][gens.active & gens.flags("slack", False)],
    )
    slacks = slacks[tables["bus"].active[slacks]]
    if not len(slacks):
        tables.log.add("no ext_grid, and no gen with slack=True, is in service at a live bus")
    return slacks


class _Grid:
    """The tables of the case while they are built. Until the last step, a bus is its position.

    Closed switches couple buses into a busbar, and `main` gives the bus that stands for each
    bus's busbar.
    """

    def __init__(self, tables: NetTables) -> None:
        self.tables, self.own = tables, tables["bus"].size
        self.slacks = _slack_buses(tables)
        self.buses, self.branches = read_circuit(tables)
        self.units, self.links = read_units(tables), read_links(tables)
        self.size, closed = len(self.buses), couplers(tables)
        ends = tables.at["switch", "bus"][closed], tables.switched[closed]
        busbar = components(self.size, *ends)
        self.main = first_of_each(busbar, np.append(self.slacks, np.arange(self.size)))[busbar]
        kv = self.buses["base_kv"].to_numpy()
        self._warn_of_buses(
            kv != kv[self.main], f"a closed switch joins it to a bus of another vn_kv, {MAY_DIFFER}"
        )

    def _warn_of_buses(self, rows: np.ndarray, text: str) -> None:
        self.tables["bus"].warn(rows[: self.own], text)

    def _branches_of(self, kind: str) -> pd.DataFrame:
        return self.branches[self.branches["element"] == kind]

    def place_extended_wards(self) -> None:
        """Move the voltage source of each extended ward behind its impedance."""
        inner = self._branches_of("xward")["to_bus"].to_numpy()
        self.units.loc[self.units["element"] == "xward", "bus"] = inner

    def set_bus_types(self) -> None:
        """Give each island one reference bus, and isolate the islands that have no slack."""
        in_service = np.append(self.tables["bus"].active, np.ones(self.size - self.own, bool))
        ends = self.branches.loc[self.branches["in_service"], _ENDS].to_numpy(int)
        ends = self.main[ends[in_service[ends].all(axis=1)]]
        island = components(self.size, ends[:, 0], ends[:, 1])[self.main]
        self.live = np.isin(island, island[self.slacks])
        running = self.units[self.units["in_service"]]
        types = np.full(self.size, "pq", object)
        types[running["bus"][running["vg_pu"].notna()]] = "pv"
        types[first_of_each(island, self.slacks)] = "reference"
        self.buses["type"] = np.where(self.live, types, "isolated")
        used = np.isin(np.arange(self.size), running["bus"]) | (self.buses["load_mw"] != 0)
        used |= np.isin(np.arange(self.size), self.links.loc[self.links["in_service"], _ENDS])
        self._warn_of_buses(
            used.to_numpy() & ~self.live,
            "no branch leads to an ext_grid or a gen with slack=True, so as in pandapower the bus "
            "is left out with all that is connected to it, and has no price",
        )

    def set_voltages(self) -> None:
        """Put each busbar's voltage limits on its main bus, and its set point on all its units."""
        low, high = self._voltage_limits()
        points = np.ones(self.size)
        held = np.full(self.size, np.nan)
        for kind in ("ext_grid", "gen"):
            table, at = self.tables[kind], self.main[self.tables.at[kind, "bus"]]
            fixed, vm = (
                table.active & ~table.flags("controllable", kind == "gen"),
                table.numbers("vm_pu"),
            )
            earlier = held[at]
            held[at[fixed]] = vm[fixed]
            table.warn(
                fixed & ((abs(earlier - vm) > 1e-9) | (abs(held[at] - vm) > 1e-9)),
                "another generator holds its bus at a different vm_pu; the last one counts, "
                f"{MAY_DIFFER} in AC",
            )
        self.buses["vmin_pu"] = np.where(np.isnan(held), low, held)
        self.buses["vmax_pu"] = np.where(np.isnan(held), high, held)
        regulating = self.units[self.units["in_service"] & self.units["vg_pu"].notna()]
        points[self.main[regulating["bus"]]] = regulating["vg_pu"]
        self.buses["vm_pu"] = points = np.where(np.isnan(held), points, held)[self.main]
        self.units["vg_pu"] = points[self.units["bus"]]
        grids, angles = self.tables["ext_grid"], np.zeros(self.size)
        at = self.tables.at["ext_grid", "bus"]
        angles[at[grids.active]] = grids.numbers("va_degree", 0)[grids.active]
        self.buses["va_deg"] = angles

    def _voltage_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the tightest limits of each busbar and its gens, at its main bus."""
        buses, gens = self.tables["bus"], self.tables["gen"]
        at_gens = self.main[self.tables.at["gen", "bus"][gens.active]]
        stars = self._branches_of("trafo3w")["to_bus"].to_numpy()[: self.tables["trafo3w"].size]
        inner = np.append(stars, self._branches_of("xward")["to_bus"]).astype(int)
        outer = np.append(self.tables.at["trafo3w", "hv_bus"], self.tables.at["xward", "bus"])
        limits, differ = [], np.zeros(self.size, bool)
        for side, none, tighter in (("min", _VMIN, np.maximum), ("max", _VMAX, np.minimum)):
            stated = self.buses[f"v{side}_pu"].to_numpy(copy=True)
            stated[: self.own] = buses.numbers(f"{side}_vm_pu", none)
            stated[inner] = stated[outer]  # as in pandapower's OPF
            limit = np.full(self.size, none)
            limit[self.main] = stated
            tighter.at(limit, self.main, stated)
            differ |= limit[self.main] != stated
            tighter.at(limit, at_gens, gens.numbers(f"{side}_vm_pu", none)[gens.active])
            limits.append(limit)
        self._warn_of_buses(
            differ & self.live,
            "a closed switch joins it to a bus with tighter voltage limits; those hold for both, "
            f"while pandapower takes the limits of one bus, {MAY_DIFFER} from runopp's",
        )
        return limits[0], limits[1]

    def tie_coupled_buses(self) -> None:
        """Move each busbar's branches to its main bus, and tie its other buses to that one.

        A tie has no resistance and no limit and lies on no loop, so DC prices are exactly those of
        one merged bus. Its reactance is not 0 only because AC equations cannot take that.
        """
        ends = self.branches[_ENDS].to_numpy(int)
        moved = self.main[ends]
        within = moved[:, 0] == moved[:, 1]
        self.branches[_ENDS] = np.where(within[:, None], ends, moved)
        z = np.hypot(self.branches["r_pu"], self.branches["x_pu"]).to_numpy()
        counts = self.branches["in_service"].to_numpy() & (z > 0)
        least = np.full(self.size, z[counts].max() if counts.any() else 1.0)
        np.minimum.at(least, moved[counts].ravel(), z[counts].repeat(2))
        tied = np.flatnonzero(self.main != np.arange(self.size))
        ids = self.tables["bus"].index[tied]
        ties = pd.DataFrame({"name": [f"tie of bus {i}" for i in ids], "element": "bus"}).assign(
            element_index=ids, from_bus=self.main[tied], to_bus=tied, in_service=True, tap=1.0
        )
        ties["x_pu"] = _TIE * least[self.main[tied]]
        self.branches = stacked(
            [self.branches, ties.reindex(columns=self.branches.columns, fill_value=0.0)]
        )

    def restore_ids(self) -> None:
        """Replace positions by the net's own bus ids. Added buses count on from the largest."""
        table, added = self.tables["bus"], self.size - self.own
        names = [to_text(name) for name in table.frame["name"].tolist()] + [""] * added
        kinds, indices = ["bus"] * self.size, table.index.tolist() + [0] * added
        columns = self.branches[["element", "element_index", *_ENDS]]
        for kind, index, *ends in columns.itertuples(index=False):
            for end in (end for end in ends if end >= self.own):
                names[end], kinds[end], indices[end] = f"{kind} {index}, added bus", kind, index
        numbers = pd.to_numeric(pd.Series(names), errors="coerce")
        first = int(max([table.index.max(), *numbers[numbers < 2**52]])) + 1
        ids = np.append(table.index, np.arange(added) + first).astype(np.int64)
        self.buses = self.buses.assign(name=names, element=kinds, element_index=indices)
        self._add_zones()
        self.buses.index = pd.Index(ids, name="bus")
        self.units["bus"] = ids[self.units["bus"]]
        for frame in (self.branches, self.links):
            frame[_ENDS] = ids[frame[_ENDS].to_numpy(int)]

    def _add_zones(self) -> None:
        """Keep the zones: as `zone` if all are whole numbers, and otherwise as `zone_name`."""
        texts = [to_text(zone) for zone in self.tables["bus"].frame.get("zone", [])]
        added = self.size - self.own
        if texts and all(text.isdecimal() for text in texts):
            self.buses["zone"] = [int(text) for text in texts + texts[:1] * added]
        elif any(texts):
            self.buses["zone_name"] = texts + [""] * added
