"""Roll through a fortnight of RTS-GMLC, and compare its costs and prices with those of PLEXOS.

    python benchmarks/plexos.py SOURCE COSTS PRICES

SOURCE is the folder SourceData of RTS-GMLC. COSTS and PRICES are the CSV files of its published
PLEXOS solution: the hours in the first column, and then a column for each generator or bus.
"""

import argparse
import time

import pandas as pd

import lmp_pyomo as lmp


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("source", "costs", "prices"):
        parser.add_argument(name)
    given = parser.parse_args()
    costs, prices = (
        pd.read_csv(path, index_col=0, parse_dates=True) for path in (given.costs, given.prices)
    )
    horizon = lmp.load_horizon(given.source, start=prices.index[0], periods=len(prices))
    started = time.perf_counter()
    day = lmp.day_ahead(horizon, window=24, lookahead=12, mip_gap=0.01)
    print(f"{len(prices)} hours in {time.perf_counter() - started:.0f} s")
    ours, theirs = day.lmp.mean(axis=1).to_numpy(), prices.mean(axis=1).to_numpy()
    hourly = pd.DataFrame(
        {
            "cost": day.periods["cost"].to_numpy(),
            "plexos_cost": costs.sum(axis=1).to_numpy(),
            "price": ours,
            "plexos_price": theirs,
            "price_difference": abs(ours - theirs),
        },
        prices.index,
    )
    summary = dict.fromkeys(hourly, "mean") | {"cost": "sum", "plexos_cost": "sum"}
    daily = hourly.groupby(hourly.index.date).agg(summary)
    daily.loc["all"] = hourly.agg(summary)
    daily.insert(2, "percent", 100 * (daily["cost"] / daily["plexos_cost"] - 1))
    print(daily.round(2).to_string())
    both = hourly[["price", "plexos_price"]]
    spread = {"median": both.median(), "highest": both.max(), "hours below 1": (both < 1).sum()}
    print(pd.DataFrame(spread).round(2).to_string())
    print(f"The correlation of hourly prices is {hourly['price'].corr(hourly['plexos_price']):.2f}")


if __name__ == "__main__":
    main()
