"""The verbs that solve many times. They exit with 1 if any period or sample fails."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import lmp_pyomo as lmp
from lmp_pyomo.batch.repeated_solves import SOLVED
from lmp_pyomo.cli.commands import _options, _output
from lmp_pyomo.errors import SolverError, UsageError


@contextmanager
def _workers(arguments: Namespace) -> Iterator[Any]:
    if arguments.scheduler is None:
        yield 1 if arguments.workers is None else arguments.workers
        return
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs Dask: pip install 'lmp-pyomo[dask]'") from None
    try:
        client = Client(arguments.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SolverError(f"no Dask scheduler at {arguments.scheduler}: {error}") from error
    with client:
        yield client


def _run(arguments: Namespace, study: Callable[..., Any], picture: str, *flags: str) -> Any:
    options = _options(arguments) | {name: getattr(arguments, name) for name in flags}
    with _workers(arguments) as workers:
        found = study(
            arguments.case, method=arguments.method, workers=workers, out=arguments.out, **options
        )
    _output(Namespace(**vars(arguments) | {"out": None}), found, picture)
    return found


def time_series(arguments: Namespace) -> int:
    found = _run(arguments, lmp.time_series, "series", "profiles", "availability", "offer_prices")
    return int((found.status != SOLVED).any())


def probabilistic(arguments: Namespace) -> int:
    flags = "load_std", "correlation", "scheme", "samples", "seed"
    return int(_run(arguments, lmp.probabilistic, "distribution", *flags).failed > 0)


VERBS = {"time-series": time_series, "probabilistic": probabilistic}
