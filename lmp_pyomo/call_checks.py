"""Check the kinds of a public function's arguments, and their order, before any work is done.

An argument has one meaning wherever its name appears. Its range is checked where it is used, and a
method's own options are checked by its `Options`.
"""

from __future__ import annotations

import datetime as dt
import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from math import inf
from typing import Any

import pyomo.environ as pyo

from lmp_pyomo.arguments import (
    is_file,
    is_flag,
    is_key,
    is_list,
    is_number,
    is_path,
    is_whole,
    wrong,
)
from lmp_pyomo.case import Case
from lmp_pyomo.case.formats.networks import is_network
from lmp_pyomo.case.formats.registry import SOURCES
from lmp_pyomo.clearing.options import MODEL_FILE, SOLVER, Kind, is_numbers
from lmp_pyomo.errors import CaseError, UsageError
from lmp_pyomo.keywords import SolveKeywords
from lmp_pyomo.methods.registry import METHODS


def _is_addons(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(map(is_file, value)) and all(
            isinstance(name, str)
            for arguments in value.values()
            if isinstance(arguments, Mapping)
            for name in arguments
        )
    return all(map(is_file, value)) if is_list(value) else is_file(value)


def _is_table(value: object) -> bool:
    table = getattr(value, "ndim", None) == 2 or isinstance(value, Mapping)
    ordered = is_list(value) and not isinstance(value, set | frozenset)
    return table or ordered or isinstance(value, str | os.PathLike)


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _is_renaming(value: object) -> bool:
    return isinstance(value, Mapping) and all(
        is_key(old) and (new is None or is_key(new)) for old, new in value.items()
    )


def _is_workers(value: object) -> bool:
    return is_whole(value) or hasattr(value, "submit") or hasattr(value, "get_executor")


_TABLE = _is_table, "a Series, a DataFrame, or the path of a CSV or xlsx file"
_KINDS: dict[str, Kind] = {
    "reference": (
        lambda v: is_key(v) or is_numbers(v),
        "a bus, a list of buses, 'load', or a mapping of weights",
    ),
    "segments": (is_whole, "a whole number from 1 to 10,000"),
    "offers": MODEL_FILE,
    "solver": SOLVER,
    "time_limit": (is_number, "a positive number of seconds"),
    "addons": (_is_addons, "a name or a path, a list of them, or a mapping of them to arguments"),
    "contingencies": (
        lambda v: isinstance(v, str | Mapping) or is_list(v),
        "'all' or a list of branches",
    ),
    "shed_price": (is_number, "a positive number of $/MWh"),
    "overload_price": (is_number, "a positive number of $/MWh"),
    "profiles": _TABLE,
    "loads": _TABLE,
    "minimum_output": _TABLE,
    "reserve_requirements": _TABLE,
    "hours": (lambda v: is_number(v) and 0 < v < inf, "a positive number of hours"),
    "availability": _TABLE,
    "offer_prices": _TABLE,
    "loads_by": (_is_text, "'factor', 'system', 'bus', 'area', 'zone' or a column of the buses"),
    "availability_in": (_is_text, "'fraction' or 'mw'"),
    "columns": (_is_renaming, "a mapping of headers to new headers, or to None"),
    "timezone": (lambda v: isinstance(v, str | dt.tzinfo), "a name such as 'Europe/Berlin'"),
    "date_format": (_is_text, "a format such as '%d/%m/%y'"),
    "load_std": (is_number, "a fraction of each load, such as 0.05"),
    "workers": (_is_workers, "a number of processes from 1 up, an executor or a Dask client"),
    "out": (is_path, "the name of a file or a folder"),
    "progress": (lambda v: is_flag(v) or (is_whole(v) and v in (0, 1)), "True, False or None"),
}


def check_call(
    function: Callable[..., object],
    given: Mapping[str, Any],
    also: tuple[type, ...] = (pyo.Block,),
    takes_days: bool = False,
) -> dict[str, Any]:
    """Check a call, and return those of its keywords that `solve` would take, unless None.

    `given` is the function's `locals()`. `also` lists the types that it takes in place of a case.
    Unless it `takes_days`, a Block must be the model of one period.
    """
    parameters = inspect.signature(function).parameters.values()
    placed = {p.name: given[p.name] for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD}
    named = {p.name: given.get(p.name) for p in parameters if p.kind is p.KEYWORD_ONLY}
    (others,) = (given[p.name] for p in parameters if p.kind is p.VAR_KEYWORD)
    options = {k: v for k, v in named.items() if k in SolveKeywords.__annotations__} | others
    # A study reads its options for each solve, and an iterator would serve only the first.
    options |= {name: list(v) for name, v in options.items() if isinstance(v, Iterator)}
    order = f"; the order is {function.__name__}({', '.join(placed)})"
    _check_order(placed, order, also)
    case = placed["case"]
    if isinstance(case, pyo.Block) and not takes_days and not hasattr(case, "origin"):
        whose = ". Give a model from build_day_ahead to day_ahead" * hasattr(case, "horizon")
        raise UsageError(
            wrong("case", "a case, or a whole model that came from build", case) + whose
        )
    for name, value in (placed | named | options).items():
        if name in _KINDS and value is not None and not _KINDS[name][0](value):
            raise UsageError(wrong(name, _KINDS[name][1], value) + order * (name in placed))
    return {name: value for name, value in options.items() if value is not None}


def _check_order(placed: Mapping[str, object], order: str, also: tuple[type, ...]) -> None:
    """A text fits any place, so one that is out of place is told by what it says."""

    def ends(value: object, *suffixes: str) -> bool:
        return is_path(value) and os.fspath(value).lower().endswith(suffixes)

    def is_method(value: object) -> bool:
        return (isinstance(value, str) and value in METHODS) or ends(value, ".py")

    table = "loads" if "loads" in placed else "profiles"
    case, profiles = placed["case"], placed.get(table)
    if is_path(case):
        swapped = is_method(case) or (table in placed and ends(case, ".csv"))
        is_case = os.path.isdir(case) or not swapped
    else:
        is_case = isinstance(case, (Case, Mapping, *also)) or is_network(case)
    name = "method" if "method" in placed else "methods"
    method, takes = placed[name], f"one of {', '.join(METHODS)}, or the path of a .py model file"
    if name == "methods":
        takes = f"a list or a mapping of methods, each {takes}"
    if is_file(method):  # one that is only misspelt is refused when it is looked up
        swapped = not is_case or is_method(profiles) or method in ("2m", "2m+1", "monte-carlo")
        fits = is_method(method) or not swapped
    else:
        several = is_list(method) or isinstance(method, Mapping)
        fits = method is None or (name == "methods" and several)
    if not fits:
        raise UsageError(wrong(name, takes, method) + order)
    if not is_case:
        misplaced = is_path(case) or sum(value is not None for value in placed.values()) > 1
        message = wrong("case", SOURCES, case)
        raise CaseError(message + order if misplaced else message)
    if is_method(profiles):
        raise CaseError(wrong(table, _TABLE[1], profiles) + order)
