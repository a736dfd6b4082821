"""The worked auction, random bids, and a dense formulation that shares no code with the package."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import lmp_pyomo as lmp

may_be_degenerate = pytest.mark.filterwarnings("ignore::lmp_pyomo.DegeneracyWarning")
COLUMNS = ["source", "sink", "kind", "mw", "price"]
LOADS = pd.DataFrame({3: [180, 120]})


def triangle():
    lines = {"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "x_pu": 0.1, "rating_mw": [50, 200, 100]}
    return lmp.Case(
        pd.DataFrame({"name": ["North", "East", "South"], "load_mw": [0, 0, 180]}),
        pd.DataFrame({"bus": [1, 2], "pmax_mw": 300, "cost_c1": [10, 30]}),
        pd.DataFrame(lines),
    )


def worked_bids():
    rows = [
        [1, 3, "obligation", 200, 12],
        [2, 3, "obligation", 60, 8],
        [3, 1, "obligation", 30, -5],
        [3, 1, "option", 20, 1],
        [1, 2, "option", 80, 9],
        [2, 3, "option", 30, 7],
    ]
    return pd.DataFrame(rows, range(1, 7), COLUMNS)


def bid(source, sink, mw, price=1.0, kind="obligation"):
    return dict(zip(COLUMNS, (source, sink, kind, mw, price)))


def random_grid(seed, link=False):
    """A meshed grid with taps, a phase shifter, an angle limit, an interface and rating Bs."""
    dice = np.random.default_rng(seed)
    ids = dice.permutation(np.arange(10, 90, 7))[:7]
    ends = [*zip(ids, np.roll(ids, 1)), (ids[0], ids[3]), (ids[1], ids[5]), (ids[2], ids[4])]
    ratings = dice.uniform(30, 80, 10)
    branches = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        x_pu=dice.uniform(0.04, 0.12, 10),
        tap=dice.choice([1, 0.97, 1.03], 10),
        shift_deg=[0, dice.uniform(-1.5, 1.5), *[0] * 8],
        rating_mw=[*ratings[:-1], np.inf],
        rating_b_mw=np.where(dice.random(10) < 0.5, ratings * dice.uniform(0.9, 1.4, 10), np.inf),
        angle_max_deg=[*[np.inf] * 7, dice.uniform(0.5, 2), np.inf, np.inf],
    )
    units = {"bus": [ids[0], ids[4], *ids], "pmax_mw": 400, "cost_c2": 0.02 * (seed % 2)}
    case = lmp.Case(
        pd.DataFrame({"bus": ids, "load_mw": dice.uniform(20, 90, 7)}),
        pd.DataFrame(units | {"cost_c1": [5, 9, *dice.uniform(20, 60, 7)]}),
        branches,
    )
    case.add("interfaces", min_mw=-dice.uniform(40, 80), max_mw=dice.uniform(40, 80))
    case.add("interface_branches", interface=1, branch=1)
    case.add("interface_branches", interface=1, branch=9, weight=-0.7)
    if link:
        case.add("links", from_bus=ids[0], to_bus=ids[2], pmin_mw=-10, pmax_mw=25)
    return case


def random_bids(case, seed, count=25):
    """Return bids among the buses and one hub, and that hub."""
    dice, buses = np.random.default_rng(seed + 100), case.buses.index.tolist()
    places = [*buses, "hub"]
    pairs = [dice.choice(len(places), 2, replace=False) for _ in range(count)]
    rows = [
        bid(places[i], places[j], dice.uniform(5, 90), dice.uniform(-3, 20), kind)
        for (i, j), kind in zip(pairs, dice.choice(["obligation", "option"], count))
    ]
    return pd.DataFrame(rows), {"hub": dict(zip(buses[:3], dice.uniform(1, 5, 3)))}


def dense_limits(case, rights, hubs, share=1.0, lost=()):
    """Return each limit's loading for a MW of each right, and the room that it has."""
    lines, buses = case.branches, case.buses.index
    incidence = 1.0 * (lines[["from_bus"]].to_numpy() == buses.to_numpy())
    incidence -= lines[["to_bus"]].to_numpy() == buses.to_numpy()

    def at(place):
        weights = pd.Series(hubs.get(place, {place: 1.0})).reindex(buses, fill_value=0.0)
        return weights.to_numpy() / weights.sum()

    injected = np.transpose([at(i) - at(j) for i, j in zip(rights["source"], rights["sink"])])
    floor, shift = np.where(rights["kind"] == "option", 0, -np.inf), np.radians(lines["shift_deg"])
    reactance = (lines["x_pu"] * lines["tap"]).to_numpy() / case.base_mva
    rows, room, unit = [], [], np.eye(len(lines))
    for out in (None, *lost):
        b = (lines.index != out) / reactance
        ptdf = b[:, None] * incidence @ np.linalg.pinv(incidence.T * b @ incidence)
        loop = (ptdf @ incidence.T - unit) @ (b * shift)
        ratings = lines["rating_mw"]
        if out is not None:
            ratings = lines["rating_b_mw"].where(np.isfinite(lines["rating_b_mw"]), ratings)
        limits = [(s * row, share * mw) for row, mw in zip(unit, ratings) for s in (1, -1)]
        if out is None:
            angles = np.radians(lines["angle_max_deg"]) - shift
            limits += zip(unit * reactance, angles)
            members = case.interface_branches.set_index("branch")["weight"]
            weights = members.reindex(lines.index, fill_value=0.0).to_numpy()
            limits += [(weights, share * case.interfaces.at[1, "max_mw"])]
            limits += [(-weights, -share * case.interfaces.at[1, "min_mw"])]
        for weights, limit in (pair for pair in limits if np.isfinite(pair[1])):
            rows.append(np.maximum(weights @ ptdf @ injected, floor))
            room.append(limit - weights @ loop)
    return np.array(rows), np.array(room)


def best_value(bids, rows, room):
    found = linprog(-bids["price"], rows, room, bounds=[(0, mw) for mw in bids["mw"]])
    assert found.success
    return -found.fun
