"""The flags that several commands share, and the words for their arguments."""

from __future__ import annotations

from argparse import (
    SUPPRESS,
    Action,
    ArgumentError,
    ArgumentParser,
    ArgumentTypeError,
    BooleanOptionalAction,
    Namespace,
)
from collections.abc import Callable, Sequence
from typing import Any

CASE = (
    "the grid: a bundled case such as ieee30 or pjm5, a public case such as case300, a .m, .mat or "
    ".xlsx file, a folder of CSV tables, or a file from another tool"
)
METHODS = {
    "dcopf": "DC optimal power flow",
    "dcopf-ptdf": "the same with power transfer distribution factors",
    "dcopf-l": "DC with linearised losses",
    "fnd": "fictitious nodal demand",
    "iterative": "iterative loss method",
    "iterative-ac": "iterative AC method",
    "tlf": "transmission loss factors",
    "acopf": "AC optimal power flow",
}


def choices(*without: str) -> str:
    """List the methods that a command takes, each with its name in full."""
    named = (f"{name} ({words})" for name, words in METHODS.items() if name not in without)
    return f"{', '.join(named)}, or a .py model file"


ANY_METHOD = choices()
SOURCE = (
    "a horizon, which is a case with its own tables by period: five_bus_day, a saved folder, a "
    "PGLib-UC file or name, or RTS-GMLC's folder SourceData. Any other case needs LOADS too"
)
LOSSLESS = "dcopf (DC optimal power flow), dcopf-ptdf, or a .py model file of either"
TABLE = "a .csv or .xlsx file with a row for each period"
# Flags that go to `solve` and `compare` under their own names.
OPTIONS = (
    *("reference", "segments", "time_limit", "tolerance", "max_iterations", "stabilize"),
    *("slack", "power_flow", "ac_solver", "jacobian", "dispatch", "solver"),
    *("addons", "contingencies", "shed_price", "overload_price"),
)


def _parse_reference(text: str) -> str | list[str] | dict[str, float]:
    if "=" not in text:
        return text.split(",") if "," in text else text
    try:
        weights = {bus: float(weight) for bus, weight in (p.split("=") for p in text.split(","))}
    except ValueError:
        raise ArgumentTypeError("weights are written as BUS=WEIGHT,BUS=WEIGHT") from None
    if len(weights) <= text.count(","):
        raise ArgumentTypeError("a bus is given twice")
    return weights


def _parse_contingencies(text: str) -> str | list[int]:
    try:
        return text if text == "all" else [int(branch) for branch in text.split(",")]
    except ValueError:
        raise ArgumentTypeError("give 'all', or branches such as 1,4,7") from None


class _AddContingencies(Action):
    """Add the branches of each --contingencies to those of the earlier ones."""

    def __call__(self, _: object, namespace: Namespace, given: Any, __: object = None) -> None:
        earlier = namespace.contingencies or []
        every = "all" in (earlier, given)
        namespace.contingencies = (
            "all" if every else earlier + [k for k in given if k not in earlier]
        )


class _AddAddon(Action):
    """Read --addon: a file, and then its arguments as NAME=VALUE."""

    def __call__(self, _: object, namespace: Namespace, words: Any, __: object = None) -> None:
        arguments: dict[str, float | str] = {}
        for word in words[1:]:
            name, equals, value = word.partition("=")
            if not equals:
                raise ArgumentError(self, f"{word!r} is not NAME=VALUE; put --addon after CASE")
            try:
                arguments[name] = float(value)
            except ValueError:
                arguments[name] = value
        namespace.addons = (namespace.addons or {}) | {words[0]: arguments}


def add_contingencies(add: Callable[..., Action], shown: bool = True) -> None:
    outages = "withstand the loss of any one of these branches (N-1): all, or a list such as 1,4,7"
    kinds = {"type": _parse_contingencies, "action": _AddContingencies}
    add("--contingencies", metavar="BRANCHES", help=outages if shown else SUPPRESS, **kinds)


def add_output_flags(verb: ArgumentParser) -> Callable[..., Action]:
    """Add the group of output flags, and return the function that adds one more to it."""
    add = verb.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON in place of tables")
    add("--all", action="store_true", help="print every row of a long table")
    add(
        "--out",
        metavar="PATH",
        help="also save the result as .json, .xlsx or a folder of CSV tables",
    )
    return add


def add_case_flags(
    verb: ArgumentParser,
    methods: str,
    plots: Sequence[str] = (),
    security: bool = True,
    day: bool = False,
) -> None:
    """Add the flags of every command that solves a case.

    `methods` is the help of --method; if it is empty, that flag is left out. `plots` lists the
    choices of --plot-kind. Without `security`, the help does not offer --contingencies.
    A `day` may come from a horizon, and has a time limit of another kind.
    """
    add = verb.add_argument
    add("case", metavar="SOURCE" if day else "CASE", help=SOURCE if day else CASE)
    if methods:
        add("--method", default="dcopf", metavar="METHOD", help=f"{methods} (default: dcopf)")
        add(
            "--solver",
            metavar="SOLVER",
            help="use only this solver: highs, clarabel, ipopt, casadi, or one that Pyomo knows",
        )
    add(
        "--segments", type=int, metavar="N", help="replace each nonlinear cost by N straight chords"
    )
    limited = (
        "each window's commitment, and again for its convex hull prices" if day else "each solve"
    )
    add("--time-limit", type=float, metavar="SECONDS", help=f"the time allowed for {limited}")

    add = verb.add_argument_group("add-ons").add_argument
    add_contingencies(add, security)
    add(
        "--shed-price", type=float, metavar="PRICE", help="let load be shed at this price, in $/MWh"
    )
    add(
        "--overload-price",
        type=float,
        metavar="PRICE",
        help="let line, interface and N-1 limits be exceeded at this price, in $/MWh",
    )
    add(
        "--addon",
        dest="addons",
        action=_AddAddon,
        nargs="+",
        metavar=("FILE", "NAME=VALUE"),
        help="apply an add-on file with these arguments; you may repeat this flag",
    )

    add = add_output_flags(verb)
    add("--plot", metavar="FILE", help="also draw a figure, as .png, .svg or .pdf")
    verb.set_defaults(plot_kind=None)
    if plots:
        add(
            "--plot-kind", choices=plots, help=f"the figure that --plot draws (default: {plots[0]})"
        )


def add_clearing_flags(
    verb: ArgumentParser, methods: str = ANY_METHOD, plots: Sequence[str] = (), day: bool = False
) -> None:
    """Add the flags of a case, the reference, and the options of the loss methods."""
    add_case_flags(verb, methods, plots, day=day)
    verb.add_argument(
        "--reference",
        type=_parse_reference,
        metavar="BUS",
        help="where the energy part of the prices is measured: a bus, 'load' to weight all buses "
        "by their loads, or weights such as 1=0.4,2=0.6",
    )
    add = verb.add_argument_group("options of the methods").add_argument
    add(
        "--tolerance",
        type=float,
        metavar="MW",
        help="the accuracy at which fnd, iterative and iterative-ac stop (default: 0.01)",
    )
    add(
        "--max-iterations",
        type=int,
        metavar="N",
        help="the most clearings that those three may make (default: 100)",
    )
    add(
        "--no-stabilize",
        dest="stabilize",
        action="store_const",
        const=False,
        help="run fnd or iterative as it was published, without damping",
    )
    add(
        "--slack",
        choices=["single", "distributed"],
        help="whether the slack of the power flow in iterative is at the reference, or is shared "
        "by capacity (default: distributed, or single with --no-stabilize)",
    )
    add(
        "--power-flow",
        metavar="FILE",
        help="an edited copy of power_flow.py, for iterative, iterative-ac or tlf",
    )
    add("--ac-solver", metavar="SOLVER", help="the solver of that power flow")
    if not day:  # tlf cannot clear one
        add(
            "--jacobian",
            choices=["full", "decoupled"],
            help="the Jacobian from which tlf takes its loss factors (default: full)",
        )
        add(
            "--dispatch",
            choices=["stored", "dcopf"],
            help="the dispatch of the power flow in tlf (default: stored, if the case has one)",
        )


def add_reading_flags(verb: ArgumentParser) -> None:
    add = verb.add_argument_group("how the tables are read").add_argument
    add(
        "--loads-by",
        metavar="KIND",
        help="what the loads are: factor, or MW by system, bus, area or zone (default: as the "
        "headers say)",
    )
    add(
        "--availability-in",
        choices=["fraction", "mw"],
        help="the unit of availability (default: fraction, unless a header says MW)",
    )
    add(
        "--column",
        action="append",
        metavar="OLD=NEW",
        help="give a column a new header, or leave it out with OLD=; you may repeat this flag",
    )
    add(
        "--timezone",
        metavar="ZONE",
        help="the time zone of times that state none, such as Europe/Berlin",
    )
    add(
        "--date-format",
        metavar="FORMAT",
        help="how dates are written, such as %%d/%%m/%%y, or serial for a spreadsheet's numbers",
    )


def add_day_flags(verb: ArgumentParser) -> None:
    verb.epilog = "With --window and --out, the same command resumes a run that was interrupted."
    plots = ["dispatch", "commitment", "prices-by-rule", "series", "heat-map"]
    add_clearing_flags(verb, choices("tlf"), plots, day=True)
    verb.add_argument(
        "loads",
        nargs="?",
        metavar="LOADS",
        help=f"{TABLE}, which holds the loads as factors or in MW; it replaces a horizon's loads",
    )
    add = verb.add_argument_group("the market").add_argument
    add(
        "--pricing",
        choices=["fixed", "relaxed", "relaxed_online", "convex_hull"],
        default="fixed",
        help="the pricing rule, which does not change the schedule (default: fixed)",
    )
    add(
        "--mip-gap",
        type=float,
        metavar="SHARE",
        help="stop once the schedule is within this share of the least cost (default: 0.001)",
    )
    add("--settlement", action="store_true", help="also print who pays and who is paid")
    add(
        "--compare-rules",
        action="store_true",
        help="also print the totals under every pricing rule",
    )

    add = verb.add_argument_group("periods").add_argument
    add("--start", metavar="TIME", help="the first period of RTS-GMLC, such as 2020-07-06")
    add("--periods", type=int, metavar="N", help="keep the first N periods of a horizon")
    add(
        "--hours",
        type=float,
        metavar="H",
        help="the length of a period (default: the step between the time stamps, or 1)",
    )
    add("--window", type=int, metavar="N", help="roll through the periods, and settle N at a time")
    add(
        "--lookahead",
        type=int,
        metavar="N",
        help="let each window look N periods further ahead (default: 0)",
    )
    add(
        "--progress",
        action=BooleanOptionalAction,
        help="show a progress bar; by default a long run shows one in a terminal",
    )

    add = verb.add_argument_group("tables by period").add_argument
    add(
        "--availability",
        metavar="FILE",
        help="each generator's available capacity, as a fraction or in MW",
    )
    add("--minimum-output", metavar="FILE", help="each generator's least output, in MW")
    add("--offer-prices", metavar="FILE", help="each generator's offer, in $/MWh")
    add(
        "--reserve-requirements", metavar="FILE", help="the size of each reserve requirement, in MW"
    )
    add_reading_flags(verb)


def add_worker_flags(verb: ArgumentParser) -> None:
    verb.epilog = "With --out, the same command resumes a run that was interrupted."
    add = verb.add_argument_group("workers").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="solve in this many local processes (default: 1)")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="solve on the Dask cluster at this address, written as tcp://HOST:PORT",
    )
