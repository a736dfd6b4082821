"""The commands and their flags. Nothing numerical is imported, so that the help comes at once."""

from __future__ import annotations

from argparse import (
    ArgumentParser,
)

from lmp_pyomo._version import __version__
from lmp_pyomo.cli.flags import (
    ANY_METHOD,
    CASE,
    LOSSLESS,
    TABLE,
    add_case_flags,
    add_clearing_flags,
    add_contingencies,
    add_day_flags,
    add_output_flags,
    add_reading_flags,
    add_worker_flags,
    choices,
)
from lmp_pyomo.cli.ftr_flags import add_ftr_flags
from lmp_pyomo.cli.variant_flags import add_variant_flags


def parser() -> ArgumentParser:
    """Build the parser. `commands.COMMANDS` has the function that runs each of its commands."""
    top = ArgumentParser(
        prog="lmp-pyomo",
        description="Locational marginal prices from editable Pyomo models.",
        epilog="To begin, try 'lmp-pyomo solve pjm5'. Each command has its own --help.",
    )
    top.add_argument("--version", action="version", version=f"lmp-pyomo {__version__}")
    top.set_defaults(prints=True)
    verbs = top.add_subparsers(dest="verb", required=True, metavar="COMMAND")

    def verb(name: str, purpose: str) -> ArgumentParser:
        return verbs.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    solve = verb("solve", "price every bus by one method")
    add_clearing_flags(solve, plots=["prices", "network", "convergence", "offers"])

    compare = verb("compare", "set the prices of several methods side by side")
    compare.add_argument(
        "--methods",
        nargs="+",
        metavar="METHOD",
        help=f"any of {ANY_METHOD} (default: dcopf dcopf-l iterative acopf)",
    )
    add_clearing_flags(compare, methods="")

    cases = verb("compare-cases", "show what an outage, more load or another case changes")
    add_clearing_flags(cases, plots=["prices", "network"])
    add_variant_flags(cases)

    settle = verb("settle", "show who pays, who is paid, and what the operator keeps")
    add_clearing_flags(settle)
    settle.add_argument(
        "--value-of-load",
        type=float,
        metavar="PRICE",
        help="what fixed loads would be willing to pay, in $/MWh",
    )

    add_clearing_flags(verb("congestion", "show the congestion rent and the congestion cost"))

    explain = verb("explain", "show why a price is what it is")
    add_clearing_flags(explain)
    explain.add_argument(
        "bus",
        nargs="?",
        metavar="BUS",
        help="the bus's number or name; leave it out for a table of all buses",
    )

    add_clearing_flags(verb("verify", "check that the prices are a competitive equilibrium"))
    add_clearing_flags(
        verb("ranges", "show the range of valid prices at each bus"), choices("tlf", "acopf")
    )
    add_case_flags(verb("curve", "trace prices against total load"), LOSSLESS, security=False)

    series = verb("time-series", "price every period of a table of loads")
    add_clearing_flags(series, plots=["series", "heat-map"])
    series.add_argument(
        "profiles",
        nargs="?",
        metavar="PROFILES",
        help=f"{TABLE}, which holds the loads as factors or in MW",
    )
    add = series.add_argument_group("tables by period").add_argument
    add(
        "--availability",
        metavar="FILE",
        help="each generator's available capacity, as a fraction or in MW",
    )
    add("--offer-prices", metavar="FILE", help="each generator's offer, in $/MWh")
    add_reading_flags(series)
    add_worker_flags(series)

    add_day_flags(verb("day-ahead", "clear periods together, with ramps, storage and commitment"))

    uncertain = verb("probabilistic", "find the mean and spread of prices under uncertain loads")
    add_clearing_flags(uncertain)
    add = uncertain.add_argument_group("uncertainty").add_argument
    add(
        "--load-std",
        type=float,
        metavar="FRACTION",
        help="the standard deviation of each load, as a fraction of it (default: 0.05)",
    )
    add(
        "--correlation",
        type=float,
        metavar="RHO",
        help="the correlation between any two loads (default: 0)",
    )
    add(
        "--scheme",
        choices=["2m", "2m+1", "monte-carlo"],
        default="2m",
        help="a point estimate with 2m or 2m+1 solves for m loads, or random samples (default: 2m)",
    )
    add(
        "--samples",
        type=int,
        metavar="N",
        help="the number of samples for monte-carlo (default: 1000)",
    )
    add("--seed", type=int, metavar="N", help="the seed of those samples (default: 0)")
    add_worker_flags(uncertain)

    for name, purpose, auction in (
        ("ftr-auction", "auction financial transmission rights", True),
        ("ftr-feasibility", "test whether transmission rights are feasible together", False),
    ):
        rights = verb(name, purpose)
        rights.add_argument("case", metavar="CASE", help=CASE)
        add_contingencies(rights.add_argument)
        add_ftr_flags(rights, auction)
        add_output_flags(rights)

    convert = verb("convert", "write a case in another format")
    convert.set_defaults(prints=False)
    convert.add_argument("case", metavar="CASE", help=CASE)
    convert.add_argument(
        "out",
        metavar="PATH",
        help="where to write it: a .m or .xlsx file, or a folder for CSV tables",
    )

    solvers = verb("solvers", "show which solvers work, by a tiny solve with each")
    solvers.add_argument("names", nargs="*", metavar="NAME", help="other Pyomo solvers to try")
    solvers.add_argument("--json", action="store_true", help="print JSON in place of a table")
    return top
