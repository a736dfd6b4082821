"""What each verb does. Results go to stdout; progress and warnings to stderr."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from typing import Any

import lmp_pyomo as lmp

from ..pricing.saving import as_json, is_json, records
from ..solvers import survey
from . import text
from .arguments import OPTIONS


def warn(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _begin(arguments: Namespace, doing: str) -> dict[str, Any]:
    """Refuse a bad output before a long solve, and return the options that were given."""
    if arguments.out:
        is_json(arguments.out)
    if arguments.plot:
        from .. import plot

        plot.check_path(arguments.plot)
    if sys.stderr.isatty():
        print(f"{doing} {arguments.case} ...", file=sys.stderr)
    return {k: getattr(arguments, k) for k in OPTIONS if getattr(arguments, k) is not None}


def _write_files(arguments: Namespace, found: Any) -> None:
    if arguments.out:
        found.save(arguments.out)
    if arguments.plot:
        from .. import plot

        plot.save(found, arguments.plot)


def solve(arguments: Namespace) -> int:
    options = _begin(arguments, "solving")
    result = lmp.solve(arguments.case, arguments.method, solver=arguments.solver, **options)
    _write_files(arguments, result)
    print(json.dumps(as_json(result)) if arguments.json else text.result(result, arguments.all))
    return 0


def compare(arguments: Namespace) -> int:
    options = _begin(arguments, "comparing methods on")
    methods = arguments.methods and [m for word in arguments.methods for m in word.split(",")]
    found = lmp.compare(arguments.case, methods, **options)
    _write_files(arguments, found)
    print(found._json() if arguments.json else text.comparison(found, arguments.all))
    return 1 if found.errors else 0


def convert(arguments: Namespace) -> int:
    lmp.load_case(arguments.case).save(arguments.out)
    return 0


def solvers(arguments: Namespace) -> int:
    table = survey(arguments.names).reset_index()
    print(json.dumps(records(table)) if arguments.json else text.table(table))
    return 1 if (table["status"] == "failed").any() else 0
