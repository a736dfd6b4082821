"""What the multipliers say the operator earns, and what edits add to participants' costs."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from lmp_pyomo.case import coefficients
from lmp_pyomo.compiler.matrix_form import PENALTY
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.network import unit_costs
from lmp_pyomo.network.costs import link_marginal_costs
from lmp_pyomo.pricing.findings import Columns
from lmp_pyomo.pricing.sensitivities import Sensitivities
from lmp_pyomo.pricing.shadow_prices import ShadowPrices

Tables = dict[str, Columns]


def _mask(point: Sensitivities, size: int, *names: str) -> np.ndarray:
    """Return the mask, of length `size`, of the rows or the columns of some stock components."""
    return mask_of(size, *map(point.positions, names))


def rents(
    point: Sensitivities, tables: Tables, shadow_prices: ShadowPrices
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """The operator's surplus by source, in $/h; and the congestion rent of branches and links.

    Scale up all that the operator controls: flows, angles, losses and links. At an optimum the
    Lagrangian does not change. The balance rows' share of that change is the surplus, so the
    shares of all other rows and bounds sum to it. In AC the angles stay, and voltages grow at
    half the rate, as flows go with their square.
    """
    kkt, grid, duals, thermal = point.kkt, point.grid, point.duals, shadow_prices.rows
    x, z, buses, branches = kkt.x, kkt.z, tables["buses"], tables["branches"]
    height, ac = len(duals), point.reactive
    links, voltages = _mask(point, len(x), "link_flow"), _mask(point, len(x), "vm")
    state = mask_of(len(x), point.state)
    growth = x * (state | links | _mask(point, len(x), "link_q"))
    if ac:
        growth = np.where(voltages, x / 2, growth * ~_mask(point, len(x), "angle"))
    by_row, by_column = -duals * (kkt.jacobian @ growth), -z * growth

    angles = _mask(point, height, "angle_limit")
    rated = np.where(branches["shadow_price"] > 0, branches["rating_mw"], 0.0)
    rows = point.positions("angle_limit", grid.branches.index)
    bound = np.where(duals > 0, kkt.arrays.row_lower, kkt.arrays.row_upper)
    angle_rent = np.append(-duals * np.where(np.isfinite(bound), bound, 0.0), 0.0)[rows]
    angle_rent[abs(angle_rent) < 1e-6] = 0.0
    link_rent = np.append(by_column, 0.0)[point.positions("link_flow", grid.links.index)]

    # A bus without a price settles nothing.
    paid = np.nan_to_num(buses["lmp"] - buses["load_only"])
    cleared = np.where(np.isnan(buses["lmp"]), 0.0, z[point.demand] - buses["load_only"])
    sent, served = tables["links"]["flow_mw"], tables["bids"]["served_mw"]
    supply = grid.supply(tables["generators"]["p_mw"], served, sent, tables["links"]["loss_mw"])
    supply += buses["added_mw"]
    traded = supply - grid.supply(
        np.zeros(len(grid.units)), 0 * served, sent, tables["links"]["loss_mw"]
    )
    fixed_loss = cleared @ grid.at_buses(grid.links["to_bus"], grid.links["loss_mw"])
    shunts, in_demand = (
        paid @ buses["shunt_mw"],
        cleared @ (x[point.demand] - buses["load_mw"]),
    )

    balances = abs(kkt.jacobian[:, point.demand]).sum(axis=1) > 0
    balances = (balances & point.network) | _mask(point, height, "balance_q")
    kirchhoff = _mask(point, height, "branch_flow")
    losses = point.network & ~balances & ~kirchhoff | (np.arange(height) == PENALTY)
    interfaces = point.limits["congestion"][0] & ~thermal & ~angles
    others = ~(balances | kirchhoff | losses | thermal | angles | interfaces)
    reactive = voltages | _mask(point, len(x), "link_q")
    bounded = point.limits["congestion"][1] & ~links & ~reactive
    account = {
        "thermal limits": branches["shadow_price"] @ rated,
        "angle limits": angle_rent.sum(),
        "links": link_rent.sum(),
        "other congestion": by_row[interfaces].sum()
        + by_column[bounded & ~shadow_prices.bounds].sum(),
        "phase shifters": by_row[kirchhoff | angles].sum() - angle_rent.sum(),
        "losses": by_row[losses].sum() + shunts - in_demand,
        "shunts": -shunts,
        "voltage": by_column[reactive].sum(),
        "other": by_row[others].sum()
        + by_column[~links & ~reactive & ~bounded].sum()
        + np.nan_to_num(buses["load_only"]) @ buses["load_mw"],
    }
    if ac:  # there the rent of voltage limits holds the surplus from losses and all that is left
        injection = supply - buses["load_mw"] - buses["shunt_mw"]
        marginal = -np.nan_to_num(buses["energy"] + buses["loss"]) @ injection
        account["voltage"] += account["phase shifters"] + account["losses"] - marginal
        account |= {"phase shifters": 0.0, "losses": marginal}
    account["losses"] += (paid - cleared) @ (buses["load_mw"] - traded) - fixed_loss
    if grid.has_link_costs:
        account["link costs"] = _link_charges(point, _pull(point), sent) @ sent
        account["other"] -= account["link costs"]
    by_element = {"branches": branches["shadow_price"] * rated + angle_rent, "links": link_rent}
    return {name: float(value) for name, value in account.items()}, by_element


def _pull(point: Sensitivities) -> np.ndarray:
    """Return each variable's marginal cost through the objective and rows outside the network.

    A last entry of 0 stands for a variable that the model lacks.
    """
    own = ~point.network & ~_mask(point, len(point.duals), "curve")
    return np.append(-(point.kkt.jacobian.T @ (point.duals * own)), 0.0)


def _link_charges(point: Sensitivities, pull: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Return the part of each link's marginal cost that its cost in the case accounts for."""
    below, above = (link_marginal_costs(point.grid, sent + step) for step in (-1e-4, 1e-4))
    return np.clip(pull[point.positions("link_flow", point.grid.links.index)], below, above)


def adders(point: Sensitivities, tables: Tables, segments: int | None) -> dict[str, np.ndarray]:
    """In $/MWh, how much rows and costs beyond the case's offers add to each marginal cost."""
    kkt, grid, pull = point.kkt, point.grid, _pull(point)
    units, table = pull[point.positions("p", grid.units.index)], coefficients(grid.units)
    curves = unit_costs(grid, segments, np.inf)[1]
    table[grid.units.index.isin(list(curves))] = 0.0
    units -= polyval(tables["generators"]["p_mw"], polyder(table.T), tensor=False)
    if curves:
        marginal = [
            (g, int(np.searchsorted(curve.mw[1:-1], output)) + 1)
            for (g, curve), output in zip(
                curves.items(),
                tables["generators"]["p_mw"][grid.units.index.get_indexer(list(curves))],
            )
        ]
        slopes = [curves[g].slopes[s - 1] for g, s in marginal]
        columns = point.positions("segment", pd.Index(marginal, tupleize_cols=False))
        units[grid.units.index.get_indexer(list(curves))] += pull[columns] - slopes
    # The table of bids does not show a bound that an edit has moved, so its multiplier counts here.
    served, arrays = point.positions("served", grid.bids.index), kkt.arrays
    z = np.append(kkt.z, 0.0)[served]
    moved = np.where(z > 0, arrays.lower[served] != 0, arrays.upper[served] != tables["bids"]["mw"])
    found = {
        "generators": units,
        "bids": pull[served] - z * moved + tables["bids"]["price"],
        "links": pull[point.positions("link_flow", grid.links.index)]
        - _link_charges(point, pull, tables["links"]["flow_mw"]),
    }
    return {name: np.where(abs(values) > kkt.noise, values, 0.0) for name, values in found.items()}
