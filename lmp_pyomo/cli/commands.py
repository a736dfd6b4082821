"""What each verb does. Results go to stdout; progress and warnings to stderr."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import pandas as pd

import lmp_pyomo as lmp
from lmp_pyomo.arguments import as_path
from lmp_pyomo.cli import plots
from lmp_pyomo.cli.arguments import OPTIONS
from lmp_pyomo.files.export import check_output, records
from lmp_pyomo.report import Report, Section, as_text, table
from lmp_pyomo.results.storage import as_json
from lmp_pyomo.solvers.availability import survey
from lmp_pyomo.studies.quietly import solve_quietly

_KINDS = {
    "solve": "result",
    "compare": "comparison",
    "settle": "settlement",
    "congestion": "congestion",
    "verify": "verification",
    "ranges": "price ranges",
    "curve": "price curve",
    "time-series": "time series",
    "probabilistic": "price distribution",
}


@dataclass(repr=False)
class _Table(Report):
    """For what Python users get as a plain DataFrame or number."""

    _kind: str
    headline: str
    section: Section
    values: dict[str, Any]

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        return self.headline, [self.section], []

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        return self.values, {"rows": self.section.table}


def warn(warned: set[str], message: object, *_: object, **__: object) -> None:
    warned.add(str(message))
    print(f"warning: {message}", file=sys.stderr)


def _kind(arguments: Namespace) -> str:
    """Of what the verb saves."""
    if arguments.verb == "explain":
        return "attribution" if arguments.bus is None else "explanation"
    return _KINDS[arguments.verb]


def _options(arguments: Namespace) -> dict[str, Any]:
    """Refuse a bad output before a long solve, and return the options that were given."""
    if arguments.out is not None:
        check_output(as_path("--out", arguments.out), _kind(arguments))
    plots.check(arguments)
    if sys.stderr.isatty():
        print(f"working on {arguments.case} ...", file=sys.stderr)
    return {k: v for k, v in vars(arguments).items() if k in OPTIONS and v is not None}


def _solved(arguments: Namespace) -> lmp.Result:
    return lmp.solve(arguments.case, arguments.method, **_options(arguments))


def _output(arguments: Namespace, found: Any, picture: str, *drawn: Any) -> None:
    if arguments.out:
        found.save(arguments.out)
    plots.draw(arguments, picture, *(drawn or [found]))
    if not arguments.json:
        headline, sections, notes = found._shown()
        notes = [note for note in notes if note not in arguments.warned]  # those are on stderr
        print(as_text(headline, sections, notes, arguments.all))
    else:
        print(json.dumps(as_json(found)) if isinstance(found, lmp.Result) else found._json())


def solve(arguments: Namespace) -> int:
    try:
        result = _solved(arguments)
    except lmp.ConvergenceError as error:
        if arguments.plot_kind == "convergence" and "change_mw" in getattr(
            error.history, "columns", ()
        ):
            plots.draw(arguments, "convergence", error)
        raise
    drawn = [result, arguments.case] if arguments.plot_kind == "offers" else [result]
    _output(arguments, result, "prices", *drawn)
    return 0


def compare(arguments: Namespace) -> int:
    methods = arguments.methods and [m for word in arguments.methods for m in word.split(",")]
    found = lmp.compare(arguments.case, methods, **_options(arguments))
    _output(arguments, found, "comparison")
    return 1 if found.errors else 0


def settle(arguments: Namespace) -> int:
    _output(arguments, _solved(arguments).settlement(arguments.value_of_load), "settlement")
    return 0


def congestion(arguments: Namespace) -> int:
    options = _options(arguments)
    result = lmp.solve(arguments.case, arguments.method, **options)
    rent, cost = (
        result.congestion_rent,
        lmp.congestion_cost(arguments.case, arguments.method, **options),
    )
    found = _Table(
        "congestion",
        f"{result._title}: congestion rent {rent:,.2f} $/h, congestion cost {cost:,.2f} $/h",
        Section("Rent by branch, in MW, $/MWh and $/h", result._branch_rents(), 2),
        {"congestion_rent": float(rent), "congestion_cost": cost, "run": result.run},
    )
    _output(arguments, found, "rents", result)
    return 0


def explain(arguments: Namespace) -> int:
    result = _solved(arguments)
    if arguments.bus is not None:
        _output(arguments, result.explain(arguments.bus), "explanation")
        return 0
    limits, values = result.attribution(), {"run": result.run}
    rows = pd.concat([result.buses[["name", "lmp", "energy", "loss"]], limits], axis=1)
    if limits.shape[1] > 5 and not (arguments.all or arguments.json or arguments.out):
        rest = limits.abs().sum().sort_values(ascending=False).index[4:]
        rows = rows.drop(columns=rest).assign(
            **{f"{len(rest)} more": limits[rest].sum(axis=1, min_count=1)}
        )
    section = Section("What each binding limit adds, in $/MWh", rows.reset_index())
    _output(arguments, _Table("attribution", result._title, section, values), "prices", result)
    return 0


def verify(arguments: Namespace) -> int:
    result = _solved(arguments)
    found = result.verify()
    _output(arguments, found, "prices", result)
    return 0 if found else 1


def ranges(arguments: Namespace) -> int:
    result = solve_quietly(arguments.case, arguments.method, **_options(arguments))
    rows = result.buses[["name", "lmp"]].join(lmp.price_ranges(result))
    wide = rows["low"] < rows["high"]
    headline = f"{result._title}: the price is not unique at {wide.sum()} of {len(rows)} buses"
    first = rows.iloc[(~wide).argsort(kind="stable")].reset_index()
    section = Section("Valid prices in $/MWh, those with a range first", first)
    found = _Table(
        "price ranges",
        headline if wide.any() else f"{result._title}: every price is unique",
        section,
        {"run": result.run},
    )
    _output(arguments, found, "ranges", rows, result._title)
    return 0


def curve(arguments: Namespace) -> int:
    found = lmp.price_curve(arguments.case, arguments.method, **_options(arguments))
    _output(arguments, found, "curve")
    return 0


def convert(arguments: Namespace) -> int:
    out = as_path("PATH", arguments.out)
    lmp.load_case(arguments.case).save(out)
    return 0


def solvers(arguments: Namespace) -> int:
    found = survey(arguments.names).reset_index()
    print(json.dumps(records(found)) if arguments.json else table(found))
    return 1 if (found["status"] == "failed").any() else 0
