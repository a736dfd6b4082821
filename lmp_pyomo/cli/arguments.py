"""The verbs and flags of the command."""

from __future__ import annotations

from argparse import SUPPRESS, Action, ArgumentError, ArgumentParser, ArgumentTypeError
from collections.abc import Sequence
from typing import Any

from lmp_pyomo import __version__
from lmp_pyomo.cli import study_flags

CASE = "a bundled case (ieee30, pjm5, ...), a .m, .mat or .xlsx file, a folder, or a public case"
METHOD = "dcopf, dcopf-ptdf, dcopf-l, fnd, iterative, tlf, acopf, or a .py model file"
_DC = METHOD.replace(" acopf,", "")
_LOSSLESS = "dcopf, dcopf-ptdf, or a .py model file of either"
# Flags that go to `solve` and `compare` under their own names.
OPTIONS = (
    *("reference", "segments", "time_limit", "tolerance", "max_iterations", "stabilize"),
    *("slack", "power_flow", "ac_solver", "jacobian", "dispatch", "solver"),
    *("addons", "contingencies", "shed_price", "overload_price"),
)


def _reference(text: str) -> Any:
    if "=" not in text:
        return text.split(",") if "," in text else text
    try:
        weights = {bus: float(weight) for bus, weight in (p.split("=") for p in text.split(","))}
    except ValueError:
        raise ArgumentTypeError("weights are written as BUS=WEIGHT,BUS=WEIGHT") from None
    if len(weights) <= text.count(","):
        raise ArgumentTypeError("a bus is given twice")
    return weights


def _contingencies(text: str) -> Any:
    try:
        return text if text == "all" else [int(branch) for branch in text.split(",")]
    except ValueError:
        raise ArgumentTypeError("give 'all', or branches such as 1,4,7") from None


class _Outages(Action):
    """A repeated flag adds to the list."""

    def __call__(self, _: Any, namespace: Any, given: Any, __: Any = None) -> None:
        earlier = namespace.contingencies or []
        every = "all" in (earlier, given)
        namespace.contingencies = (
            "all" if every else earlier + [k for k in given if k not in earlier]
        )


class _Addon(Action):
    """FILE, then its arguments as NAME=VALUE."""

    def __call__(self, _: Any, namespace: Any, words: Any, __: Any = None) -> None:
        arguments: dict[str, Any] = {}
        for word in words[1:]:
            name, equals, value = word.partition("=")
            if not equals:
                raise ArgumentError(self, f"{word!r} is not NAME=VALUE; put --addon after CASE")
            try:
                arguments[name] = float(value)
            except ValueError:
                arguments[name] = value
        namespace.addons = (namespace.addons or {}) | {words[0]: arguments}


def _case_flags(verb: ArgumentParser, methods: str = METHOD, plots: Sequence[str] = ()) -> None:
    """`methods` is the help of --method; a verb without any lacks that flag."""
    add = verb.add_argument
    add("case", metavar="CASE", help=CASE)
    if methods:
        add("--method", default="dcopf", metavar="M", help=f"{methods}; default dcopf")
        add("--solver", metavar="S", help="highs, clarabel, ipopt, or a Pyomo name")
    add("--segments", type=int, metavar="N", help="cut each nonlinear cost into N chords")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")

    add = verb.add_argument_group("add-ons").add_argument
    outages = SUPPRESS if methods == _LOSSLESS else "N-1: 'all', or branches: 1,4,7"
    add("--contingencies", type=_contingencies, action=_Outages, metavar="C", help=outages)
    add("--shed-price", type=float, metavar="PRICE", help="load may be shed at this many $/MWh")
    add("--overload-price", type=float, metavar="PRICE", help="limits may be passed at this price")
    add(
        "--addon",
        dest="addons",
        action=_Addon,
        nargs="+",
        metavar=("FILE", "NAME=VALUE"),
        help="an add-on file and its arguments; may be repeated",
    )

    add = verb.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON in place of tables")
    add("--all", action="store_true", help="print every row of a long table")
    add("--out", metavar="PATH", help="also save as .json, .xlsx, or a folder of CSV tables")
    add("--plot", metavar="FILE", help="also draw a picture, as .png, .svg or .pdf")
    verb.set_defaults(plot_kind=None)
    if plots:
        add("--plot-kind", choices=plots, help=f"what --plot draws; default {plots[0]}")


def _clearing_flags(verb: ArgumentParser, methods: str = METHOD, plots: Sequence[str] = ()) -> None:
    _case_flags(verb, methods, plots)
    verb.add_argument(
        "--reference", type=_reference, metavar="R", help="a bus, 'load', or weights: 1=0.4,2=0.6"
    )
    add = verb.add_argument_group("loss methods").add_argument
    add("--tolerance", type=float, metavar="MW", help="fnd, iterative: default 0.01")
    add("--max-iterations", type=int, metavar="N", help="fnd, iterative: default 100")
    add(
        "--no-stabilize",
        dest="stabilize",
        action="store_const",
        const=False,
        help="fnd, iterative: the loop as published",
    )
    add("--slack", choices=["single", "distributed"], help="iterative")
    add("--power-flow", metavar="FILE", help="iterative, tlf: an edited power_flow.py")
    add("--ac-solver", metavar="S", help="iterative, tlf: the power flow's solver")
    add("--jacobian", choices=["full", "decoupled"], help="tlf")
    add("--dispatch", choices=["stored", "dcopf"], help="tlf: that of the power flow")


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="lmp-pyomo", description="Locational marginal prices from editable Pyomo models."
    )
    top.add_argument("--version", action="version", version=f"lmp-pyomo {__version__}")
    verbs = top.add_subparsers(dest="verb", required=True, metavar="VERB")

    def verb(name: str, purpose: str) -> ArgumentParser:
        return verbs.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    solve = verb("solve", "price every bus by one method")
    _clearing_flags(solve, plots=["prices", "network", "convergence", "offers"])

    compare = verb("compare", "set the prices of several methods side by side")
    compare.add_argument(
        "--methods",
        nargs="+",
        metavar="M",
        help=f"{METHOD}; default dcopf dcopf-l iterative acopf",
    )
    _clearing_flags(compare, methods="")

    settle = verb("settle", "show who pays, who is paid, and what the operator keeps")
    _clearing_flags(settle)
    settle.add_argument("--value-of-load", type=float, metavar="PRICE", help="in $/MWh")

    _clearing_flags(verb("congestion", "show the congestion rent and the congestion cost"))

    explain = verb("explain", "show why a price is what it is")
    _clearing_flags(explain)
    explain.add_argument("bus", nargs="?", metavar="BUS", help="without it, a table of all buses")

    _clearing_flags(verb("verify", "check that the prices are a competitive equilibrium"))
    _clearing_flags(verb("ranges", "show the interval of valid prices at each bus"), _DC)
    _case_flags(verb("curve", "trace prices against total load"), _LOSSLESS)
    study_flags.add_verbs(verb, _clearing_flags)

    convert = verb("convert", "write a case in another format")
    convert.add_argument("case", metavar="CASE", help=CASE)
    convert.add_argument("out", metavar="PATH", help="a .m or .xlsx file, or a folder for CSV")

    solvers = verb("solvers", "show which solvers work, by a tiny solve with each")
    solvers.add_argument("names", nargs="*", metavar="NAME", help="other Pyomo solvers to try")
    solvers.add_argument("--json", action="store_true", help="print JSON in place of a table")
    return top
