"""What each command does. Results go to stdout; progress and warnings to stderr.

A command takes the parsed arguments and returns the exit status.
"""

from __future__ import annotations

import json
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

import lmp_pyomo as lmp
from lmp_pyomo import plot
from lmp_pyomo.arguments import as_path
from lmp_pyomo.batch.repeated_solves import SOLVED
from lmp_pyomo.cli import ftr, plots
from lmp_pyomo.cli.day_ahead import DayReport, read_source
from lmp_pyomo.cli.flags import OPTIONS
from lmp_pyomo.cli.variants import read_cases
from lmp_pyomo.errors import SolverError, UsageError
from lmp_pyomo.files.export import check_output, records
from lmp_pyomo.notes import ignoring_degeneracy
from lmp_pyomo.plot import bars, buses
from lmp_pyomo.plot.convergence_history import loop_history
from lmp_pyomo.report import Report, as_text, table
from lmp_pyomo.results.storage import as_json
from lmp_pyomo.solvers.availability import survey
from lmp_pyomo.studies.ftr.results import FtrRights
from lmp_pyomo.studies.table_reports import AttributionReport, CongestionReport, RangesReport

if TYPE_CHECKING:
    from distributed import Client

Study = TypeVar("Study", bound=Report)
Rights = TypeVar("Rights", bound=FtrRights)


def _prepare(arguments: Namespace, saves: str) -> dict[str, Any]:
    """Refuse a bad output before a long solve, and return the options that were given.

    `saves` is the kind of report that --out gets, and so the kind that it may replace.
    """
    if arguments.out is not None:
        check_output(as_path("--out", arguments.out), saves)
    plots.check(arguments)
    if sys.stderr.isatty():
        print(f"working on {arguments.case} ...", file=sys.stderr)
    return {k: v for k, v in vars(arguments).items() if k in OPTIONS and v is not None}


def _solve_case(arguments: Namespace, saves: str) -> lmp.Result:
    return lmp.solve(arguments.case, arguments.method, **_prepare(arguments, saves))


def _output(
    arguments: Namespace, found: Report | lmp.Result, picture: plots.Picture, *drawn: object
) -> None:
    """Save, draw and print a report. `picture` is called with `drawn`, or else with the report."""
    if arguments.out:
        found.save(arguments.out)
    plots.draw(arguments, picture, *(drawn or [found]))
    _print(arguments, found)


def _print(arguments: Namespace, found: Report | lmp.Result) -> None:
    if not arguments.json:
        headline, sections, notes = found._shown()
        notes = [note for note in notes if note not in arguments.warned]  # those are on stderr
        print(as_text(headline, sections, notes, arguments.all))
    else:
        print(json.dumps(as_json(found)) if isinstance(found, lmp.Result) else found._json())


def solve(arguments: Namespace) -> int:
    try:
        result = _solve_case(arguments, "result")
    except lmp.ConvergenceError as error:
        if arguments.plot_kind == "convergence" and loop_history(error) is not None:
            plots.draw(arguments, plot.convergence, error)
        raise
    drawn = [result, arguments.case] if arguments.plot_kind == "offers" else [result]
    _output(arguments, result, plot.prices, *drawn)
    return 0


def compare(arguments: Namespace) -> int:
    methods = arguments.methods and [m for word in arguments.methods for m in word.split(",")]
    found = lmp.compare(arguments.case, methods, **_prepare(arguments, "comparison"))
    _output(arguments, found, plot.comparison)
    return 1 if found.errors else 0


def compare_cases(arguments: Namespace) -> int:
    options = _prepare(arguments, "case comparison")
    found = lmp.compare_cases(read_cases(arguments), arguments.method, **options)
    picture = plot.network_changes if arguments.plot_kind == "network" else plot.price_changes
    _output(Namespace(**vars(arguments) | {"plot_kind": None}), found, picture)
    return 1 if found.errors else 0


def settle(arguments: Namespace) -> int:
    found = _solve_case(arguments, "settlement").settlement(arguments.value_of_load)
    _output(arguments, found, bars.settlement)
    return 0


def congestion(arguments: Namespace) -> int:
    options = _prepare(arguments, "congestion")
    result = lmp.solve(arguments.case, arguments.method, **options)
    rent = result.congestion_rent
    cost = lmp.congestion_cost(arguments.case, arguments.method, **options)
    found = CongestionReport(result._branch_rents(), result.run, float(rent), cost)
    _output(arguments, found, bars.rents, result)
    return 0


def explain(arguments: Namespace) -> int:
    if arguments.bus is not None:
        found = _solve_case(arguments, "explanation").explain(arguments.bus)
        _output(arguments, found, bars.explanation)
        return 0
    result = _solve_case(arguments, "attribution")
    limits = result.attribution()
    rows = pd.concat([result.buses[["name", "lmp", "energy", "loss"]], limits], axis=1)
    if limits.shape[1] > 5 and not (arguments.all or arguments.json or arguments.out):
        rest = limits.abs().sum().sort_values(ascending=False).index[4:]
        rows = rows.drop(columns=rest).assign(
            **{f"{len(rest)} more": limits[rest].sum(axis=1, min_count=1)}
        )
    _output(arguments, AttributionReport(rows.reset_index(), result.run), plot.prices, result)
    return 0


def verify(arguments: Namespace) -> int:
    result = _solve_case(arguments, "verification")
    found = result.verify()
    _output(arguments, found, plot.prices, result)
    return 0 if found else 1


def ranges(arguments: Namespace) -> int:
    with ignoring_degeneracy():
        result = lmp.solve(arguments.case, arguments.method, **_prepare(arguments, "price ranges"))
    rows = result.buses[["name", "lmp"]].join(lmp.price_ranges(result))
    wide = rows["low"] < rows["high"]
    found = RangesReport(rows.iloc[(~wide).argsort(kind="stable")].reset_index(), result.run)
    _output(arguments, found, buses.ranges, rows, result._title)
    return 0


def curve(arguments: Namespace) -> int:
    found = lmp.price_curve(arguments.case, arguments.method, **_prepare(arguments, "price curve"))
    _output(arguments, found, plot.curve)
    return 0


@contextmanager
def _workers(arguments: Namespace) -> Iterator[int | Client]:
    """Yield the number of local processes, or a client of the Dask scheduler that was named."""
    if arguments.scheduler is None:
        yield 1 if arguments.workers is None else arguments.workers
        return
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            "--scheduler needs Dask; install the extra `dask`, or run `pip install "
            "'dask[distributed]'`"
        ) from None
    try:
        client = Client(arguments.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SolverError(f"no Dask scheduler at {arguments.scheduler}: {error}") from error
    with client:
        yield client


def _run_study(
    arguments: Namespace,
    study: Callable[..., Study],
    saves: str,
    picture: plots.Picture,
    *flags: str,
) -> Study:
    """Run a study of many solves. It saves to --out itself, so that it can be resumed."""
    options = _prepare(arguments, saves) | {name: getattr(arguments, name) for name in flags}
    with _workers(arguments) as workers:
        found = study(
            arguments.case, method=arguments.method, workers=workers, out=arguments.out, **options
        )
    _output(Namespace(**vars(arguments) | {"out": None}), found, picture)
    return found


def _columns(arguments: Namespace) -> dict[str, str | None] | None:
    """Return the new headers that --column gives, by the old ones."""
    renames = [text.rpartition("=") for text in arguments.column or []]
    for _, _, text in (parts for parts in renames if not parts[1]):
        raise UsageError(f"--column takes OLD=NEW, or OLD= to leave a column out, not {text!r}")
    return {old: new or None for old, _, new in renames} or None


def time_series(arguments: Namespace) -> int:
    arguments.columns = _columns(arguments)
    flags = ["profiles", "availability", "offer_prices", "loads_by", "availability_in"]
    flags += ["columns", "timezone", "date_format"]
    found = _run_study(arguments, lmp.time_series, "time series", plot.series, *flags)
    return int((found.status != SOLVED).any())


def day_ahead(arguments: Namespace) -> int:
    arguments.columns = _columns(arguments)
    flags = ["loads", "availability", "minimum_output", "offer_prices", "reserve_requirements"]
    flags += ["loads_by", "availability_in", "columns", "timezone", "date_format", "hours"]
    flags += ["method", "pricing", "mip_gap", "window", "lookahead", "out", "progress"]
    options = _prepare(arguments, "day-ahead")
    options |= {name: value for name in flags if (value := getattr(arguments, name)) is not None}
    day = lmp.day_ahead(read_source(arguments), **options)  # it saves to --out, and so can resume
    found = DayReport(
        day,
        day.settlement() if arguments.settlement else None,
        day.compare_rules() if arguments.compare_rules else None,
    )
    _output(Namespace(**vars(arguments) | {"out": None}), found, plot.dispatch, day)
    return 0


def probabilistic(arguments: Namespace) -> int:
    flags = "load_std", "correlation", "scheme", "samples", "seed"
    found = _run_study(
        arguments, lmp.probabilistic, "price distribution", plot.distribution, *flags
    )
    return int(found.failed > 0)


def _run_on_rights(arguments: Namespace, study: Callable[..., Rights], saves: str) -> Rights:
    _prepare(arguments, saves)
    prices, given = ftr.read_prices(arguments), vars(arguments)
    found = study(
        arguments.case, arguments.rights, **{k: given[k] for k in ftr.FLAGS if k in given}
    )
    if arguments.out:
        found.save(arguments.out)
    shown = found if prices is None else ftr.SettledRights.of(found, prices, arguments.hours)
    _print(arguments, shown)
    return found


def ftr_auction(arguments: Namespace) -> int:
    _run_on_rights(arguments, lmp.ftr_auction, "ftr auction")
    return 0


def ftr_feasibility(arguments: Namespace) -> int:
    return 0 if _run_on_rights(arguments, lmp.ftr_feasibility, "ftr feasibility") else 1


def convert(arguments: Namespace) -> int:
    out = as_path("PATH", arguments.out)
    lmp.load_case(arguments.case).save(out)
    return 0


def solvers(arguments: Namespace) -> int:
    found = survey(arguments.names).reset_index()
    print(json.dumps(records(found)) if arguments.json else table(found))
    return 1 if (found["status"] == "failed").any() else 0


COMMANDS = {
    "solve": solve,
    "compare": compare,
    "compare-cases": compare_cases,
    "settle": settle,
    "congestion": congestion,
    "explain": explain,
    "verify": verify,
    "ranges": ranges,
    "curve": curve,
    "time-series": time_series,
    "day-ahead": day_ahead,
    "probabilistic": probabilistic,
    "ftr-auction": ftr_auction,
    "ftr-feasibility": ftr_feasibility,
    "convert": convert,
    "solvers": solvers,
}


def run_command(arguments: Namespace) -> int:
    """Run the command that was named, and print its warnings on stderr as they come."""

    def warn(message: object, *_: object, **__: object) -> None:
        arguments.warned.add(str(message))
        print(f"warning: {message}", file=sys.stderr)

    arguments.warned = set()
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = warn
        return COMMANDS[arguments.verb](arguments)
