"""Cases and measurements that the tests share."""

import sysconfig
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import lmp_pyomo as lmp
from lmp_pyomo.notes import ignoring_degeneracy
from lmp_pyomo.solvers.solver import Solver

CASES = Path(__file__).parent / "cases"
METHODS = ["dcopf", "dcopf-ptdf", "dcopf-l", "fnd", "iterative", "iterative-ac", "tlf", "acopf"]
PARTS = ["energy", "loss", "congestion", "voltage", "other"]
# It stands in for Ipopt's executable. The script of that name first imports a large package.
POUNCE = Path(find_spec("pounce").origin).parent / "bin/pounce"
POUNCE = POUNCE if POUNCE.exists() else Path(sysconfig.get_path("scripts"), "pounce")
SOLVERS = {name: name for name in ("highs", "clarabel", "casadi", "appsi_highs")}
SOLVERS["executable"] = POUNCE


def close(got, want, tolerance=1e-4):
    np.testing.assert_allclose(np.asarray(got, float), want, rtol=0, atol=tolerance)


def solve_quietly(*arguments, **options):
    with ignoring_degeneracy():
        return lmp.solve(*arguments, **options)


def two_buses(load=100.0, rating=60.0, **generators):
    return lmp.Case(
        pd.DataFrame({"bus": [1, 2], "type": ["reference", "pq"], "load_mw": [0.0, load]}),
        pd.DataFrame({"bus": [1, 2], "pmax_mw": 200.0, "cost_c1": [10.0, 30.0]} | generators),
        pd.DataFrame(
            {"from_bus": [1], "to_bus": 2, "r_pu": 0.01, "x_pu": 0.1, "rating_mw": rating}
        ),
    )


def random_case(seed, limits=True, quadratic=None):
    """Two meshed islands joined by a lossy link, with taps, a shifter, shunts, a bid and idle rows.

    Bus numbers are neither consecutive nor sorted. Every bus with load has a dear unit or a strong
    branch to one, so the case is feasible.
    """
    rng = np.random.default_rng(seed)
    ids = rng.permutation(np.arange(10, 200, 7))[:11]
    islands, isolated = (ids[:7], ids[7:10]), ids[10]
    load = np.append(rng.uniform(20, 60, 10), 0)
    buses = pd.DataFrame(
        {
            "bus": ids,
            "type": ["reference", *["pq"] * 9, "isolated"],
            "load_mw": load,
            "load_mvar": 0.2 * load,
            "shunt_mw": rng.choice([0, 0, 2.0], 11),
            "shunt_mvar": rng.choice([0, 0, 5.0], 11),
            "va_deg": 5.0,
        }
    )
    ends = [(i, j) for ring in islands for i, j in zip(ring, np.roll(ring, 1))]
    ends += [(ids[0], ids[3]), (ids[1], ids[5]), (ids[2], ids[4]), (ids[0], isolated)]
    branches = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        x_pu=rng.uniform(0.04, 0.12, 14),
        r_pu=rng.uniform(0.003, 0.02, 14),
        b_pu=rng.uniform(0, 0.03, 14),
        tap=rng.choice([1, 1, 0.98, 1.02], 14),
        shift_deg=[0, 1.5, *[0] * 12],
        in_service=[*[True] * 12, False, True],
    )
    if limits:
        branches["rating_mw"] = rng.uniform(45, 90, 14)
        branches["angle_max_deg"] = [*[np.inf] * 10, rng.uniform(1, 3), *[np.inf] * 3]
    quadratic = seed % 2 if quadratic is None else quadratic
    generators = pd.DataFrame(
        {
            "bus": ids[[0, 0, 2, 3, 4, 6, 7, 9, 1]],
            "pmax_mw": [rng.uniform(50, 90), 400, *rng.uniform(120, 160, 6), 100],
            "cost_c1": [5, *rng.uniform(10, 15, 1), *rng.uniform(20, 50, 6), 1],
            "cost_c2": rng.uniform(0.01, 0.05, 9) * quadratic,
            "qmin_mvar": -150.0,
            "qmax_mvar": 150.0,
            "vg_pu": 1.02,
            "in_service": [*[True] * 8, False],
        }
    )
    links = pd.DataFrame(
        {"from_bus": [ids[0]], "to_bus": ids[8], "pmax_mw": rng.uniform(20, 60), "loss_rate": 0.02}
    ).assign(loss_mw=0.5)
    bids = pd.DataFrame({"bus": [ids[5]], "mw": 20.0, "price": rng.uniform(15, 45)})
    return lmp.Case(buses, generators, branches, links=links, bids=bids)


def exact(method):
    """Options under which a loop's prices are good to the tests' tolerance."""
    return {"tolerance": 1e-5} if method in ("fnd", "iterative", "iterative-ac") else {}


def held_cost(model):
    """The model's cost, with any loss estimates held as the last solve left them."""
    if hasattr(model, "loss_factor") or hasattr(model, "loss_share"):
        return Solver(model).solve().cost
    return lmp.solve(model).cost


def slope(model, demand, cost=held_cost, step=0.01):
    """d(cost)/d(demand), by a central difference."""
    base, costs = demand.value, []
    for change in (step, -step):
        demand.fix(base + change)
        costs.append(cost(model))
    demand.fix(base)
    return (costs[0] - costs[1]) / (2 * step)


def assert_prices_are_slopes(model, result, buses=None):
    prices = result.buses["lmp"].dropna()
    close(result.buses.loc[prices.index, PARTS].sum(axis=1), prices)
    if result.method == "tlf":  # its loss part is added after the clearing
        prices = prices - result.buses["loss"].dropna()
    buses = list(prices.index if buses is None else buses)
    close(prices[buses], [slope(model, model.demand[i]) for i in buses], 5e-3)


def edited_copy(folder, name, *replacements):
    text = lmp.model_file(name).read_text()
    for old, new in replacements:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    path = folder / f"my_{name.replace('-', '_')}.py"
    path.write_text(text)
    return path
