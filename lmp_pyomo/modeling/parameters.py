"""Put a grid's sets and data on a model, in the units that the model files state."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr import identify_mutable_parameters

from lmp_pyomo.case import Curve, coefficients, reactive_curves
from lmp_pyomo.case.tables.arrays import array_of
from lmp_pyomo.case.tables.cost_curves import link_curves
from lmp_pyomo.case.tables.schema import ANGLE_LIMITS, TABLES
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.errors import CaseError, ModelError, listing
from lmp_pyomo.network import Grid, Outages, unit_costs
from lmp_pyomo.notes import warn

T = TypeVar("T")


def case_column(grid: Grid, read: set[str], table: str, column: str) -> dict[int, object]:
    """A column of the case by id, for the rows that take part; `m.case_column` in a model file.

    `read` gains the column's name.
    """
    read.add(f"{table}.{column}")
    live = {"generators": "units"}.get(table, table)
    rows = getattr(grid, live, getattr(grid.case, table, None))
    if not isinstance(rows, pd.DataFrame):
        raise CaseError(f"a case has no table {table!r}; its tables are {', '.join(TABLES)}")
    if column not in rows:
        raise CaseError(f"the model needs the column {column!r} of {table}, which the case lacks")
    for row in rows.index[rows[column].isna()]:
        raise CaseError(f"{table}, row {row}: {column} is blank, and the model needs it")
    return rows[column].to_dict()


def name_taken(name: str) -> ModelError:
    return ModelError(f"an add-on needs the name {name}; give your component another name")


def claim(m: pyo.Block, *names: str) -> None:
    """Raise ModelError if a component of the user's has one of these names."""
    for name in names:
        if m.component(name) is not None:
            raise name_taken(name)


def add_set(m: pyo.Block, name: str, members: Iterable[object], dimen: int = 1) -> None:
    claim(m, name)
    members = members.tolist() if isinstance(members, pd.Index | np.ndarray) else list(members)
    m.add_component(name, pyo.Set(initialize=members, dimen=dimen))


def add_params(
    m: pyo.Block, index: pyo.Set, *, mutable: bool = False, **columns: ArrayLike
) -> None:
    claim(m, *columns)
    for name, values in columns.items():
        pyomo_access.add_parameter(
            m, name, index, np.asarray(values, dtype=float).tolist(), mutable
        )


def _fixed(m: pyo.Block, name: str, values: np.ndarray) -> None:
    """Demand is a fixed variable, whose reduced cost is the price."""
    m.add_component(name, pyo.Var(m.BUSES))
    demands = pyomo_access.members(m.component(name)).values()
    pyomo_access.set_values(demands, values.tolist())
    for demand in demands:
        demand.fixed = True


def grouped(keys: Iterable[int], pairs: Iterable[tuple[int, T]]) -> dict[int, list[T]]:
    groups: dict[int, list[T]] = {key: [] for key in keys}
    for key, member in pairs:
        groups[key].append(member)
    return groups


def _by_id(table: pd.DataFrame, column: str) -> dict[int, int]:
    return dict(zip(table.index.tolist(), array_of(table, column).tolist()))


def _by_bus(grid: Grid, table: pd.DataFrame, column: str) -> dict[int, list[int]]:
    pairs = zip(array_of(table, column).tolist(), table.index.tolist())
    return grouped(grid.buses.index.tolist(), pairs)


def copy_data(source: pyo.Block, m: pyo.Block) -> None:
    """Give an empty Block the data of one that has no equations yet, far sooner than anew."""
    own = vars(pyo.ConcreteModel()).keys() | source.component_map().keys()
    for name in vars(source).keys() - own:  # no file changes these, so the Blocks share them
        setattr(m, name, getattr(source, name))

    def twin(index: pyo.Set) -> pyo.Set:
        parts = [m.component(part.local_name) for part in index.subsets()]
        return parts[0].cross(*parts[1:]) if parts[1:] else parts[0]

    for name, data in source.component_map().items():
        if data.ctype is pyo.Set:
            m.add_component(name, pyo.Set(initialize=data.ordered_data(), dimen=data.dimen))
        elif not data.is_indexed():
            m.add_component(name, pyo.Param(initialize=data.value, mutable=True))
        elif data.ctype is pyo.Var:
            _fixed(m, name, pyomo_access.values(list(pyomo_access.members(data).values())))
        else:
            numbers = list(pyomo_access.members(data).values())
            numbers = pyomo_access.values(numbers).tolist() if data.mutable else numbers
            pyomo_access.add_parameter(m, name, twin(data.index_set()), numbers, data.mutable)


def add_network(m: pyo.Block, grid: Grid) -> None:
    buses, branches = grid.buses, grid.branches
    reference_buses = buses.index.to_numpy()[grid.reference_buses]
    island = reference_buses[grid.island]
    add_set(m, "BUSES", buses.index)
    add_set(m, "BRANCHES", branches.index)
    add_set(m, "ISLANDS", reference_buses)
    m.from_bus, m.to_bus = _by_id(branches, "from_bus"), _by_id(branches, "to_bus")
    m.island = dict(zip(m.BUSES, island.tolist()))
    m.LEAVING, m.ENTERING = _by_bus(grid, branches, "from_bus"), _by_bus(grid, branches, "to_bus")
    m.BUSES_IN = grouped(m.ISLANDS, zip(m.island.values(), m.BUSES))
    m.BRANCHES_IN = grouped(m.ISLANDS, zip(island[grid.starts].tolist(), m.BRANCHES))
    add_params(m, m.BRANCHES, shift=np.radians(array_of(branches, "shift_deg")))
    add_params(m, m.ISLANDS, angle_0=np.radians(array_of(buses, "va_deg")[grid.reference_buses]))


def add_limits(m: pyo.Block, grid: Grid) -> None:
    ids, rating = grid.branches.index.to_numpy(), array_of(grid.branches, "rating_mw")
    low, high = (np.radians(array_of(grid.branches, limit)) for limit in ANGLE_LIMITS)
    rated, limited = np.isfinite(rating), np.isfinite(low) | np.isfinite(high)
    add_set(m, "RATED", ids[rated])
    add_set(m, "ANGLE_LIMITED", ids[limited])
    add_params(m, m.RATED, mutable=True, rating=rating[rated])
    add_params(m, m.ANGLE_LIMITED, angle_min=low[limited], angle_max=high[limited])


def add_dc(m: pyo.Block, grid: Grid) -> None:
    add_params(m, m.BRANCHES, reactance=grid.reactance, resistance=grid.resistance)
    _fixed(m, "demand", array_of(grid.buses, "load_mw") + array_of(grid.buses, "shunt_mw"))


def add_ac(m: pyo.Block, grid: Grid) -> None:
    bus, branch = partial(array_of, grid.buses), partial(array_of, grid.branches)
    held, impedance = grid.voltage_set_points, branch("r_pu") + 1j * branch("x_pu")
    if not impedance.all():
        rows = listing(grid.branches.index[impedance == 0])
        raise CaseError(
            f"branches, row {rows}: r_pu and x_pu are both 0, which the AC equations do not allow"
        )
    admittance, charging = grid.base_mva / impedance, branch("b_pu") * grid.base_mva
    add_set(m, "REGULATED", held.index)
    add_set(m, "UNREGULATED", filterfalse(set(m.REGULATED).__contains__, m.BUSES))
    add_params(m, m.BRANCHES, g=admittance.real, b=admittance.imag, charging=charging)
    add_params(m, m.BRANCHES, tap=branch("tap"))
    # A mutable Param stays visible in the equations, where `warn_of_unused_conductance` looks.
    conductance = branch("g_pu") * grid.base_mva
    add_params(m, m.BRANCHES, mutable=bool(conductance.any()), charging_g=conductance)
    add_params(m, m.BUSES, shunt_g=bus("shunt_mw"), shunt_b=bus("shunt_mvar"))
    add_params(m, m.REGULATED, mutable=True, vm_set=held.to_numpy())
    _fixed(m, "demand", bus("load_mw"))
    _fixed(m, "demand_q", bus("load_mvar"))


def warn_of_unused_conductance(m: pyo.Block, file: Path) -> None:
    """Warn if the branches have a shunt conductance, and a file's AC equations leave it out."""
    if not m.charging_g.mutable:
        return
    for constraint in m.component_data_objects(pyo.Constraint):
        found = identify_mutable_parameters(constraint.expr)
        if any(parameter.parent_component() is m.charging_g for parameter in found):
            return
    warn(
        f"{file} does not use m.charging_g, so it leaves out the branches' g_pu and the power "
        "that this draws. Prices may differ; copy the term from the package's own file"
    )


def add_offers(m: pyo.Block, grid: Grid, segments: int | None, highest_power: float) -> None:
    units, bids, links = grid.units, grid.bids, grid.links
    unit, bid, link = (partial(array_of, table) for table in (units, bids, links))
    terms, curves = unit_costs(grid, segments, highest_power)
    caps = [curves[g].cap if g in curves else np.inf for g in units.index.tolist()]
    add_set(m, "UNITS", units.index)
    add_set(m, "BIDS", bids.index)
    add_set(m, "LINKS", links.index)
    add_set(m, "TERMS", terms, dimen=2)
    add_set(m, "CURVED", curves)
    pieces = {}
    for g, curve in curves.items():
        for s, (slope, width) in enumerate(zip(curve.slopes, np.diff(curve.mw)), start=1):
            pieces[g, s] = (
                slope,
                -np.inf if s == 1 else 0,
                width if s < len(curve.slopes) else np.inf,
            )
    add_set(m, "SEGMENTS", pieces, dimen=2)
    m.UNITS_AT, m.BIDS_AT = _by_bus(grid, units, "bus"), _by_bus(grid, bids, "bus")
    m.LINKS_FROM, m.LINKS_TO = _by_bus(grid, links, "from_bus"), _by_bus(grid, links, "to_bus")
    m.POWERS_OF, m.SEGMENTS_OF = grouped(m.UNITS, terms), grouped(m.UNITS, pieces)

    slope, low, high = np.reshape(list(pieces.values()), (-1, 3)).T
    pmax = np.minimum(unit("pmax_mw"), caps)
    add_params(m, m.UNITS, mutable=True, pmin=unit("pmin_mw"), pmax=pmax)
    add_params(m, m.TERMS, mutable=True, coefficient=list(terms.values()))
    add_params(m, m.CURVED, curve_start=[curve.mw[0] for curve in curves.values()])
    add_params(m, m.SEGMENTS, mutable=True, slope=slope, segment_min=low, segment_max=high)
    add_params(m, m.BIDS, mutable=True, bid_mw=bid("mw"), bid_price=bid("price"))
    add_params(m, m.LINKS, mutable=True, link_min=link("pmin_mw"), link_max=link("pmax_mw"))
    add_params(m, m.LINKS, link_loss_fixed=link("loss_mw"), link_loss_rate=link("loss_rate"))


def add_reactive_offers(m: pyo.Block, grid: Grid) -> None:
    units, q_per_p = grid.units, grid.q_per_p
    bus, unit, link = (partial(array_of, table) for table in (grid.buses, units, grid.links))
    add_set(m, "ENDS", ["from", "to"])
    add_params(m, m.BUSES, mutable=True, vmin=bus("vmin_pu"), vmax=bus("vmax_pu"))
    add_params(m, m.BUSES, vm_start=np.clip(1.0, bus("vmin_pu"), bus("vmax_pu")))
    add_params(m, m.BUSES, angle_start=grid.unloaded_angles())
    add_params(m, m.UNITS, mutable=True, qmin=unit("qmin_mvar"), qmax=unit("qmax_mvar"))
    for bound in ("qmin", "qmax"):
        limits = np.column_stack([link(f"{bound}_from_mvar"), link(f"{bound}_to_mvar")]).ravel()
        add_params(m, m.LINKS * m.ENDS, mutable=True, **{f"link_{bound}": limits})
    add_set(m, "FIXED_FACTOR", q_per_p.index)
    add_params(m, m.FIXED_FACTOR, q_per_p=q_per_p.to_numpy())

    sloped, curved = {}, unit("pc1_mw") != unit("pc2_mw")
    for row in units[curved].itertuples() if curved.any() else ():
        for side, first, second in (
            (1, row.qc1max_mvar, row.qc2max_mvar),
            (-1, row.qc1min_mvar, row.qc2min_mvar),
        ):
            if first != second:
                slope = (second - first) / (row.pc2_mw - row.pc1_mw)
                sloped[row.Index, side] = slope, first - slope * row.pc1_mw
    add_set(m, "CAPABILITY", sloped, dimen=2)
    slopes, intercepts = np.reshape(list(sloped.values()), (-1, 2)).T
    add_params(m, m.CAPABILITY, q_slope=slopes, q_at_zero=intercepts)

    table = coefficients(units, "qcost_c")
    add_set(m, "Q_TERMS", [(int(units.index[g]), int(n)) for g, n in np.argwhere(table)], dimen=2)
    add_params(m, m.Q_TERMS, mutable=True, q_coefficient=table[table != 0])
    m.Q_POWERS_OF = grouped(m.UNITS, m.Q_TERMS)
    lines = curve_lines(reactive_curves(grid.case), m.UNITS)
    add_set(m, "Q_CURVED", dict.fromkeys(g for g, _ in lines))
    add_set(m, "Q_SEGMENTS", lines, dimen=2)
    prices, intercepts = np.reshape(list(lines.values()), (-1, 2)).T
    add_params(m, m.Q_SEGMENTS, q_price=prices, q_intercept=intercepts)


def add_linearisation(m: pyo.Block) -> None:
    """Add the estimates of iterative_ac.py, with the values of a grid that carries no flow."""
    add_set(m, "SIDES", [1, -1])
    for index, ones, zeros in (
        (m.BUSES, "last_vm", ""),
        (m.UNITS, "", "last_p last_q"),
        (m.BRANCHES, "last_cosine", "last_sine last_angle last_p_per_u last_q_per_u stiffness"),
        (m.RATED * m.ENDS, "heading", "heading_q limit_stiffness"),
    ):
        values = dict.fromkeys(ones.split(), np.ones(len(index)))
        add_params(
            m, index, mutable=True, **values | dict.fromkeys(zeros.split(), np.zeros(len(index)))
        )
    for name in ("inertia", "voltage_inertia", "slack_price", "slack_limit"):
        m.add_component(name, pyo.Param(initialize=0.0, mutable=True))


def curve_lines(
    curves: dict[int, Curve], live: pyo.Set
) -> dict[tuple[int, int], tuple[float, float]]:
    """Return the slope and the intercept of each segment of the curves whose owners are `live`."""
    lines = {}
    for owner, curve in curves.items():
        costs = curve.cost + np.append(0, np.cumsum(curve.slopes * np.diff(curve.mw)))
        for s, slope in enumerate(curve.slopes if owner in live else []):
            lines[owner, s + 1] = slope, costs[s] - slope * curve.mw[s]
    return lines


def add_link_costs(m: pyo.Block, grid: Grid) -> None:
    table, lines = coefficients(grid.links), curve_lines(link_curves(grid.case), m.LINKS)
    terms = [(int(grid.links.index[n]), int(power)) for n, power in np.argwhere(table)]
    add_set(m, "LINK_TERMS", terms, dimen=2)
    add_set(m, "CURVED_LINKS", dict.fromkeys(n for n, _ in lines))
    add_set(m, "LINK_SEGMENTS", lines, dimen=2)
    claim(m, "LINK_POWERS_OF")
    m.LINK_POWERS_OF = grouped(m.LINKS, terms)
    slopes, intercepts = np.reshape(list(lines.values()), (-1, 2)).T
    add_params(m, m.LINK_TERMS, mutable=True, link_coefficient=table[table != 0])
    add_params(m, m.LINK_SEGMENTS, link_slope=slopes, link_intercept=intercepts)


def add_security(m: pyo.Block, grid: Grid, outages: Outages) -> None:
    emergency = grid.emergency_ratings.dropna()
    claim(m, "outages")
    m.outages = outages
    add_set(m, "EMERGENCY_RATED", emergency.index)
    add_set(m, "MONITORED", [k for k in m.BRANCHES if k in m.RATED or k in m.EMERGENCY_RATED])
    add_params(m, m.EMERGENCY_RATED, mutable=True, emergency_rating=emergency)


def add_interfaces(m: pyo.Block, grid: Grid) -> None:
    limits, members = grid.case.interfaces, grid.case.interface_branches
    members = members[members["branch"].isin(grid.branches.index)]
    add_set(m, "INTERFACES", limits.index)
    add_params(
        m,
        m.INTERFACES,
        mutable=True,
        interface_min=limits["min_mw"],
        interface_max=limits["max_mw"],
    )
    claim(m, "interface_weights", "interface_name")
    weights = zip(members["branch"].tolist(), members["weight"].tolist())
    m.interface_weights = grouped(m.INTERFACES, zip(members["interface"].tolist(), weights))
    m.interface_name = limits["name"].to_dict()


def add_reserves(m: pyo.Block, grid: Grid) -> None:
    required, offers = grid.reserve_requirements, grid.case.reserve_offers
    offers = offers[offers["generator"].isin(grid.units.index)]
    zones = grid.buses.loc[grid.units.loc[offers["generator"], "bus"], "zone"].to_numpy()
    add_set(m, "REQUIREMENTS", required.index)
    add_set(m, "RESERVE_OFFERS", offers.index)
    add_set(m, "RESERVE_UNITS", dict.fromkeys(offers["generator"].tolist()))
    add_params(m, m.REQUIREMENTS, mutable=True, required=required["mw"])
    add_params(
        m, m.RESERVE_OFFERS, mutable=True, reserve_mw=offers["mw"], reserve_price=offers["price"]
    )
    claim(m, "reserve_zone", "OFFERS_OF", "OFFERS_FOR")
    m.reserve_zone = required["zone"].to_dict()
    m.OFFERS_OF = grouped(m.RESERVE_UNITS, zip(offers["generator"].tolist(), offers.index.tolist()))
    m.OFFERS_FOR = {
        n: offers.index[(zones == zone) | (zone == 0)].tolist()
        for n, zone in m.reserve_zone.items()
    }
