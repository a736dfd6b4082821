"""Make a case of a corrected network: loads and shunts by bus, and costs as columns and points."""

from math import nan

import numpy as np
import pandas as pd

from lmp_pyomo.case.formats.foreign.network import Cost, Network, warn_of
from lmp_pyomo.case.formats.matpower.from_mpc import MAX_TERMS
from lmp_pyomo.case.tables.case_data import CaseData
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.matpower_codes import decode_angle_limits, normalise_branches
from lmp_pyomo.case.tables.schema import ANGLE_LIMITS
from lmp_pyomo.case.tables.topology import Topology


def to_case(network: Network, name: str, log: ErrorLog) -> CaseData:
    """Make the case, or raise a CaseError with all that `log` has gathered."""
    if network.buses.empty:
        log.add("holds no buses")
    log.raise_errors()
    branches, end_shunts = _branches(network)
    buses = network.buses.copy()
    buses[["area", "zone"]] = buses[["area", "zone"]].replace(0, 1)  # powerio's "not given"
    for kind, parts in (("load", network.loads), ("shunt", network.shunts + end_shunts)):
        total = dict.fromkeys(buses["bus"].tolist(), 0j)
        for bus, power in parts:
            total[bus] += power
        powers = np.array(list(total.values()))
        buses[f"{kind}_mw"], buses[f"{kind}_mvar"] = powers.real, powers.imag
    units, unit_points = _spread_costs(network.generators, "generator", nan, MAX_TERMS, log)
    links, link_points = _spread_costs(network.links, "link", 0.0, 3, log)
    tables = {"buses": buses, "generators": units, "branches": branches, "links": links}
    tables |= {"cost_points": unit_points, "link_cost_points": link_points}
    case = CaseData({k: v for k, v in tables.items() if len(v)}, network.base_mva, name, log)
    log.raise_errors()
    if len(held := sorted(set(network.fixed_angles))) > 1:
        island = pd.Series(Topology(case).island, case.buses.index).loc[held]
        what = "these slack buses share an island, where only the first holds its angle"
        warn_of(log, what, island.index[island.duplicated(keep=False)])
    return case


def _branches(network: Network) -> tuple[pd.DataFrame, list[tuple[int, complex]]]:
    """Keep in each branch the shunt that both its ends have, and move the rest to their buses."""
    branches = network.branches.copy()
    at_from, at_to = (branches.pop(end).to_numpy(complex) for end in ("y_from", "y_to"))
    ends = np.array([at_from, at_to, np.zeros(len(branches))])
    shared = np.median(ends.real, axis=0) + 1j * np.median(ends.imag, axis=0)
    branches["g_pu"], branches["b_pu"] = 2 * shared.real, 2 * shared.imag
    isolated = network.buses["bus"][network.buses["type"] == "isolated"]
    live = branches["in_service"].to_numpy(bool)
    live = live & ~branches[["from_bus", "to_bus"]].isin(set(isolated)).any(axis=1).to_numpy()
    rests = {"from_bus": (at_from - shared) / branches["tap"].to_numpy() ** 2}
    rests["to_bus"] = at_to - shared
    shunts: list[tuple[int, complex]] = []
    for column, rest in rests.items():
        shunts += zip(branches[column][live].tolist(), (rest[live] * network.base_mva).tolist())
    normalise_branches(branches)
    limits = (branches[column].to_numpy(float) for column in ANGLE_LIMITS)
    branches["angle_min_deg"], branches["angle_max_deg"] = decode_angle_limits(*limits)
    return branches, shunts


def _spread_costs(
    table: pd.DataFrame, key: str, no_slope: float, most: int, log: ErrorLog
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn the column `cost` into up to `most` coefficients, and a table of cost points.

    `no_slope` is the `cost_c1` of an element that has no polynomial.
    """
    table = table.copy()
    if key not in table:
        table[key] = np.arange(1, len(table) + 1)
    costs: list[Cost] = [cost or Cost() for cost in table.pop("cost")]
    polynomials = [np.trim_zeros(np.array(cost.terms, float), "b") for cost in costs]
    terms = np.zeros((len(table), min(most, max([3, *map(len, polynomials)]))))
    points: list[tuple[int, float, float]] = []
    for row, number, cost, polynomial in zip(terms, table[key].tolist(), costs, polynomials):
        if len(polynomial) > most:
            log.add(f"the cost of {key} {number} has more than {most} terms")
        elif not np.isfinite(polynomial).all():
            log.add(f"the cost of {key} {number} has a term that is not a finite number")
        elif cost.terms:
            row[: len(polynomial)] = polynomial
        else:
            row[1] = no_slope
        points += [(number, mw, total) for mw, total in cost.points]
    for power, column in enumerate(terms.T):
        table[f"cost_c{power}"] = column
    return table, pd.DataFrame(points, columns=[key, "mw", "cost"])
