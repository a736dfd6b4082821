"""Time studies of many solves against PYPOWER in a loop, and print Markdown tables.

pip install ".[peers]"
python benchmarks/many_periods.py [--cases ieee30] [--methods dcopf fnd] [--rounds 5] [--year]

Loads follow a daily and a yearly wave, and each bus's differs from that by up to 10%. In each round
a time series, a Monte Carlo study and PYPOWER take turns in one process. A study's time includes
building its model and its tables. Some periods of each series must have the prices of a fresh
solve, and for dcopf and acopf those of PYPOWER. `--year` runs 8,760 periods of each method instead,
each in a process of its own, for the peak memory and the pace of each quarter.
"""

import argparse
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from peers import pglib, tables
from time_series import factors

import lmp_pyomo as lmp
from lmp_pyomo.batch.repeated_solves import Repeater

CASES = ["ieee30", "pglib_opf_case118_ieee"]
# The arguments of each study, its periods in a round, and whether PYPOWER's DC solve is its peer.
STUDIES = {
    "dcopf": ({"method": "dcopf"}, 1000, True),
    "shed_price": ({"method": "dcopf", "shed_price": 1000}, 1000, True),
    "fnd": ({"method": "fnd"}, 150, False),
    "iterative": ({"method": "iterative"}, 150, False),
    "iterative-ac": ({"method": "iterative-ac"}, 150, False),
    "acopf": ({"method": "acopf"}, 150, False),
}
SAME_MODEL = ("dcopf", "shed_price", "acopf")  # as PYPOWER's
CHECKED = (7, 14, 21)  # periods
TOLERANCE = 2e-4  # of the highest price


def loads_of(case, hours):
    usual = case.buses["load_mw"]
    noise = np.random.default_rng(1).uniform(0.9, 1.1, (hours, len(usual)))
    return pd.DataFrame(np.outer(factors(hours), usual) * noise, columns=usual.index)


def case_at(case, loads):
    now = case.copy()
    now.buses["load_mvar"] *= (loads / case.buses["load_mw"]).fillna(1.0)
    now.buses["load_mw"] = loads
    return now


def timed(run):
    start = time.perf_counter()
    return run(), time.perf_counter() - start


def pypower_loop(case, loads, is_dc):
    """Return a function that solves the checked periods, and gives their prices."""
    from pypower.api import opf, ppoption
    from pypower.idx_bus import LAM_P

    options, cases = ppoption(PF_DC=is_dc, VERBOSE=0, OUT_ALL=0), []
    with tempfile.TemporaryDirectory() as folder:
        for t in CHECKED:
            case_at(case, loads.loc[t]).save(path := Path(folder, "period.m"))
            cases.append(pglib.read(path))
    return lambda: [opf(one, options)["bus"][:, LAM_P] for one in cases * (5 if is_dc else 1)]


def race(case, name, rounds):
    arguments, count, is_dc = STUDIES[name]
    loads, lighter = loads_of(case, count), case_at(case, 0.78 * case.buses["load_mw"])
    sampling = {"load_std": 0.06, "scheme": "monte-carlo", "samples": count, "seed": 0}
    runs = {
        "series": lambda: lmp.time_series(case, loads, progress=False, **arguments),
        "samples": lambda: lmp.probabilistic(lighter, progress=False, **sampling, **arguments),
        "peer": pypower_loop(case, loads, is_dc),
    }
    wanted = [[lmp.solve(case_at(case, loads.loc[t]), **arguments).buses["lmp"] for t in CHECKED]]
    prices = runs["peer"]()
    wanted += [prices[: len(CHECKED)]] * (name in SAME_MODEL)
    found, each = {}, {who: np.zeros(rounds) for who in runs}
    for n in range(rounds):
        for who in np.roll(list(runs), n):
            found[who], seconds = timed(runs[who])
            each[who][n] = 1000 * seconds / (len(prices) if who == "peer" else count)
    error = abs(np.array(wanted) - found["series"].lmp.loc[list(CHECKED)].to_numpy()).max()
    if not error < TOLERANCE * np.max(wanted):
        sys.exit(f"{case.name}, {name}: a price is off by {error:.2g} $/MWh")
    times = (f"{np.median(each[who]):.3g}" for who in ("series", "peer"))
    ratios = (
        tables.spread(each["peer"] / each[who], "{:.0f}".format) for who in ("series", "samples")
    )
    solved = f"{(found['series'].status == 'optimal').sum()} of {count}"
    return [case.name, name, *times, *ratios, solved, f"{error:.0e}"]


def year(source, name):
    warnings.simplefilter("ignore", lmp.LmpWarning)
    case, ends, solve_rows = lmp.load_case(source), [], Repeater.solve_rows
    Repeater.solve_rows = lambda own, rows, _: solve_rows(
        own, rows, lambda: ends.append(time.perf_counter())
    )
    loads = loads_of(case, 8760)
    series, seconds = timed(lambda: lmp.time_series(case, loads, **STUDIES[name][0]))
    quarters = (f"{1000 * np.diff(part).mean():.3g}" for part in np.split(np.array(ends), 4))
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    solved = f"{(series.status == 'optimal').sum():,}"
    return [case.name, name, f"{seconds:.3g}", ", ".join(quarters), f"{megabytes:.0f}", solved]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", default=CASES)
    parser.add_argument("--methods", nargs="+", default=list(STUDIES), choices=STUDIES)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--year", action="store_true")
    asked, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", lmp.LmpWarning)
    for source in asked.cases:
        for name in asked.methods:
            if asked.year:
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    rows.append(process.submit(year, source, name).result())
            else:
                rows.append(race(lmp.load_case(source), name, asked.rounds))
            print(*rows[-1], file=sys.stderr)
    header = ["Seconds", "ms a period, by quarter", "Peak MB", "Solved"]
    if not asked.year:
        header = ["ms a period", "PYPOWER's", "Ratio (range)", "Monte Carlo", "Solved", "Error"]
    print(tables.table(["Case", "Study", *header], "ll" + "r" * len(header), rows))


if __name__ == "__main__":
    main()
