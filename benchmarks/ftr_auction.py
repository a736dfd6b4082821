"""Time an auction of transmission rights, and check its awards and prices against dense factors.

    python benchmarks/ftr_auction.py [--case NAME] [--bids N] [--options SHARE] [--contingencies]

Each bid runs between two random buses, for 10 to 200 MW at 0 to 20 $/MWh. The check forms the shift
factors itself, after the time and the memory have been taken.
"""

import argparse
import resource
import sys
import time

import numpy as np
import pandas as pd

import lmp_pyomo as lmp
from lmp_pyomo.notes import ignoring_degeneracy


def random_bids(case: lmp.Case, count: int, options: float, seed: int) -> pd.DataFrame:
    random, buses = np.random.default_rng(seed), case.buses.index
    source = random.integers(len(buses), size=count)
    sink = (source + random.integers(1, len(buses), size=count)) % len(buses)
    columns = {"source": buses[source], "sink": buses[sink]}
    columns |= {"mw": random.uniform(10, 200, count), "price": random.uniform(0, 20, count)}
    is_option = random.random(count) < options
    return pd.DataFrame(columns | {"kind": np.where(is_option, "option", "obligation")})


def errors(case: lmp.Case, auction: lmp.FtrAuction) -> dict[str, float]:
    """Return the worst overload, the worst price against its loadings, and the duality gap."""
    branches, buses = case.branches[case.branches["in_service"]], case.buses.index
    incidence = np.zeros((len(branches), len(buses)))
    for end, sign in (("from_bus", 1), ("to_bus", -1)):
        incidence[np.arange(len(branches)), buses.get_indexer(branches[end])] = sign
    susceptance = case.base_mva / (branches["x_pu"] * branches["tap"]).to_numpy()
    by_angle = susceptance[:, None] * incidence
    factors = by_angle @ np.linalg.pinv(incidence.T @ by_angle, hermitian=True)
    pushed = -susceptance * np.radians(branches["shift_deg"].to_numpy())
    loop = pushed - factors @ (incidence.T @ pushed)
    bids, at = auction.awards, branches.index.get_loc
    source, sink = (buses.get_indexer(bids[end]) for end in ("source", "sink"))
    floor, mw = np.where(bids["kind"] == "option", 0.0, -np.inf), bids["awarded_mw"].to_numpy()

    def loads(row: np.ndarray) -> np.ndarray:
        return np.maximum(row[source] - row[sink], floor)

    overloads = [
        loads(side * factors[k]) @ mw + side * loop[k] - rating
        for k, rating in enumerate(branches["rating_mw"])
        for side in (1, -1)
    ]
    prices, room = np.zeros(len(bids)), 0.0
    for limit in auction.binding.itertuples():
        k, weights = at(limit.element), np.zeros(len(branches))
        side, allowed = 1 if limit.direction == "forward" else -1, limit.allowed
        weights[k] = side
        if limit.limit == "angle":
            weights[k] *= np.degrees(1 / susceptance[k])
            allowed -= side * branches["shift_deg"].iloc[k]
        elif limit.limit == "security":
            moved = factors @ incidence[c := at(int(limit.lost))]
            weights[c] = side * moved[k] / (1 - moved[c])
        prices += limit.shadow_price * loads(weights @ factors)
        room += limit.shadow_price * (allowed - weights @ loop)
    bound = room + (bids["price"] - prices).clip(lower=0) @ bids["mw"]
    return {
        "overload in MW": max(*overloads, 0.0),
        "price error in $/MWh": abs(prices - bids["clearing_price"]).max(),
        "duality gap": abs(bound / auction.bid_value - 1),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="pglib_opf_case1354_pegase")
    parser.add_argument("--bids", type=int, default=10_000)
    parser.add_argument("--options", type=float, nargs="+", default=[0.0, 0.5, 1.0])
    parser.add_argument("--contingencies", action="store_const", const="all")
    parser.add_argument("--seed", type=int, default=0)
    given, cleared = parser.parse_args(), []
    case = lmp.load_case(given.case)
    print("| Options | Seconds | Peak MB so far | Awards | Binding limits |\n|--:|--:|--:|--:|--:|")
    for share in given.options:
        with ignoring_degeneracy():
            bids, started = random_bids(case, given.bids, share, given.seed), time.perf_counter()
            auction = lmp.ftr_auction(case, bids, contingencies=given.contingencies)
        seconds = time.perf_counter() - started
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        won, binding = (auction.awards["awarded_mw"] > 1e-6).sum(), len(auction.binding)
        print(
            f"| {share:.0%} | {seconds:.1f} | {megabytes:,.0f} | {won:,} | {binding} |", flush=True
        )
        cleared.append(auction)
    worst = pd.DataFrame([errors(case, auction) for auction in cleared]).max()
    print("\n" + "; ".join(f"worst {name}: {value:.1e}" for name, value in worst.items()))
    return int(not (worst < 1e-4).all())


if __name__ == "__main__":
    sys.exit(main())
