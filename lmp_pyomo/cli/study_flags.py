"""The flags of the verbs that solve many times."""

from __future__ import annotations

from argparse import ArgumentParser
from collections.abc import Callable


def _worker_flags(verb: ArgumentParser) -> None:
    verb.epilog = "With --out, the same command resumes a run that was interrupted."
    add = verb.add_argument_group("workers").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="local processes; default 1")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, as tcp://HOST:PORT")


def add_verbs(verb: Callable[[str, str], ArgumentParser], common: Callable[..., None]) -> None:
    series = verb("time-series", "price every period of a table of loads")
    common(series, plots=["series", "heat-map"])
    series.add_argument(
        "profiles",
        nargs="?",
        metavar="PROFILES",
        help="a .csv or .xlsx file: time stamps, then load scale factors or MW for each bus",
    )
    add = series.add_argument_group("periods by generators").add_argument
    add("--availability", metavar="FILE", help="in fractions of capacity")
    add("--offer-prices", metavar="FILE", help="in $/MWh")
    _worker_flags(series)

    uncertain = verb("probabilistic", "find the mean and spread of prices under uncertain loads")
    common(uncertain)
    add = uncertain.add_argument_group("uncertainty").add_argument
    add("--load-std", type=float, metavar="FRACTION", help="of each load; default 0.05")
    add("--correlation", type=float, metavar="RHO", help="between any two loads; default 0")
    add("--scheme", choices=["2m", "2m+1", "monte-carlo"], default="2m", help="default 2m")
    add("--samples", type=int, metavar="N", help="monte-carlo: default 1000")
    add("--seed", type=int, metavar="N", help="monte-carlo: default 0")
    _worker_flags(uncertain)
