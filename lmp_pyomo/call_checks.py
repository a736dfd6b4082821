"""Check the kinds of a public function's arguments, and their order, before any work is done.

An argument has one meaning wherever its name appears. Its range is checked where it is used.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterator, Mapping

import pandas as pd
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
from lmp_pyomo.errors import CaseError, UsageError
from lmp_pyomo.results.result import Result


def _is_addons(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(map(is_file, value)) and all(
            isinstance(name, str)
            for arguments in value.values()
            if isinstance(arguments, Mapping)
            for name in arguments
        )
    return all(map(is_file, value)) if is_list(value) else is_file(value)


def _is_solver(value: object) -> bool:
    return (isinstance(value, str) and not value) or is_file(value)  # "" is a missing solver


def _is_table(value: object) -> bool:
    table = getattr(value, "ndim", None) == 2 or isinstance(value, Mapping)
    ordered = is_list(value) and not isinstance(value, set | frozenset)
    return table or ordered or isinstance(value, str | os.PathLike)


def _is_reference(value: object) -> bool:
    return is_key(value) or _is_numbers(value)


def _is_numbers(value: object) -> bool:
    return isinstance(value, Mapping) or is_list(value)


def _is_start(value: object) -> bool:
    return isinstance(value, Result) and {"loss_factor", "loss_share"} <= set(value.buses)


def _is_workers(value: object) -> bool:
    return is_whole(value) or hasattr(value, "submit") or hasattr(value, "get_executor")


def _is_text(value: object) -> bool:
    return isinstance(value, str)


_BY_BUS = _is_numbers, "a mapping, or one number for each of the buses"
_TABLE = _is_table, "a Series, a DataFrame, or the path of a CSV or xlsx file"
_KINDS: dict[str, tuple[Callable[[object], bool], str]] = {
    "reference": (_is_reference, "a bus, a list of buses, 'load', or a mapping of weights"),
    "segments": (is_whole, "a whole number from 1 to 10,000"),
    "offers": (is_file, "the path of a model file"),
    "power_flow": (is_file, "the path of a model file"),
    "solver": (_is_solver, "a name or a path"),
    "ac_solver": (_is_solver, "a name or a path"),
    "time_limit": (is_number, "a positive number of seconds"),
    "tolerance": (is_number, "a positive number of MW"),
    "max_iterations": (is_whole, "a whole number above 1"),
    "stabilize": (is_flag, "True or False"),
    "slack": (_is_text, "'single' or 'distributed'"),
    "jacobian": (_is_text, "'full' or 'decoupled'"),
    "dispatch": (_is_text, "'stored' or 'dcopf'"),
    "start": (_is_start, "an earlier result of iterative"),
    "loss_factors": _BY_BUS,
    "loss_shares": _BY_BUS,
    "loss_offset": (
        lambda v: is_key(v) or isinstance(v, Mapping | pd.Series),
        "a number of MW, or a mapping from a bus of each island to one",
    ),
    "reference_flows": (_is_numbers, "a mapping, or one number for each of the branches"),
    "addons": (_is_addons, "a name or a path, a list of them, or a mapping of them to arguments"),
    "contingencies": (
        lambda v: isinstance(v, str | Mapping) or is_list(v),
        "'all' or a list of branches",
    ),
    "shed_price": (is_number, "a positive number of $/MWh"),
    "overload_price": (is_number, "a positive number of $/MWh"),
    "profiles": _TABLE,
    "availability": _TABLE,
    "offer_prices": _TABLE,
    "load_std": (is_number, "a fraction of each load, such as 0.05"),
    "scheme": (_is_text, "'2m', '2m+1' or 'monte-carlo'"),
    "workers": (_is_workers, "a number of processes from 1 up, an executor or a Dask client"),
    "out": (is_path, "the name of a file or a folder"),
    "progress": (lambda v: is_flag(v) or (is_whole(v) and v in (0, 1)), "True, False or None"),
}


def check_call(function: Callable[..., object], given: Mapping[str, object]) -> None:
    """`given` is the function's `locals()`. None stands for the default of any option."""
    values: dict[str, object] = {}
    placed = []
    for name, parameter in inspect.signature(function).parameters.items():
        if isinstance(options := given[name], dict) and parameter.kind is parameter.VAR_KEYWORD:
            # A study reads its options for each solve, and an iterator would serve only the first.
            options |= {k: list(v) for k, v in options.items() if isinstance(v, Iterator)}
            values |= options
        else:
            values[name] = given[name]
        placed += [name] * (parameter.kind is parameter.POSITIONAL_OR_KEYWORD)
    order = f"; the order is {function.__name__}({', '.join(placed)})"
    _check_order({name: values[name] for name in placed}, order, function.__name__)
    for name, value in values.items():
        if name in _KINDS and value is not None and not _KINDS[name][0](value):
            raise UsageError(wrong(name, _KINDS[name][1], value) + order * (name in placed))


def _check_order(placed: Mapping[str, object], order: str, function: str) -> None:
    """A text fits any place, so one that is out of place is told by what it says."""
    from lmp_pyomo.modeling.builder import METHODS  # which imports this module

    def ends(value: object, *suffixes: str) -> bool:
        return is_path(value) and os.fspath(value).lower().endswith(suffixes)

    def is_method(value: object) -> bool:
        return (isinstance(value, str) and value in METHODS) or ends(value, ".py")

    case, profiles = placed["case"], placed.get("profiles")
    if is_path(case):
        swapped = is_method(case) or ("profiles" in placed and ends(case, ".csv"))
        is_case = os.path.isdir(case) or not swapped
    else:
        is_case = isinstance(case, Case | Mapping)
        is_case |= function != "build" and isinstance(case, pyo.Block)
        is_case |= function == "price_ranges" and isinstance(case, Result)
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
        raise CaseError(wrong("case", "a Case, a name, a path or a PYPOWER dict", case) + order)
    if isinstance(case, pyo.Block) and not hasattr(case, "origin"):
        raise UsageError(wrong("case", "a case, or a whole model that came from build", case))
    if is_method(profiles):
        raise CaseError(wrong("profiles", _TABLE[1], profiles) + order)
