"""`compare_cases`: check the call, solve each case, and gather what the reader must be told."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import pyomo.environ as pyo

from lmp_pyomo.api import solve
from lmp_pyomo.arguments import is_file, require
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike, load_case
from lmp_pyomo.case.tables.error_log import suppress_warnings
from lmp_pyomo.case.tables.validation import checked_without
from lmp_pyomo.errors import LmpError, LmpWarning, UsageError, listing
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.keywords import SolveKeywords, showing
from lmp_pyomo.methods.registry import DEFAULT, Method, resolve
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.network import Grid, reference_weights
from lmp_pyomo.notes import Note, warn, warn_of
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solving import (
    SHAPING,
    SOLVING,
    Arguments,
    checked_options,
    method_of,
    prepare,
    settings_for,
    solve_periods,
)
from lmp_pyomo.studies.case_comparison import elements, limits, references
from lmp_pyomo.studies.case_comparison.result import CaseComparison
from lmp_pyomo.studies.solving_each import attempt_each

if TYPE_CHECKING:
    from typing_extensions import Unpack

_SHARED = {"reference", *SHAPING, *SOLVING}  # the options that every method takes


class _Member(NamedTuple):
    """A case that has been read, or a built model."""

    source: CaseLike | pyo.Block
    grid: Grid
    reference: references.Choice


@showing(SolveKeywords)
def compare_cases(
    cases: Mapping[str, CaseLike | pyo.Block],
    method: StrPath | None = None,
    **options: Unpack[SolveKeywords],
) -> CaseComparison:
    """Solve several cases, and find what changes from the first to each of the others.

    Parameters
    ----------
    cases : mapping
        Two or more cases by your own names. Each is anything that `load_case` reads, or a model
        from `build`, which is solved as it stands. None of them is changed.
    method : str or path, default "dcopf"
        A method's name or a model file. A built model keeps its own method.
    **options
        Those of `solve`. A method's option goes to the cases whose method takes it. Unless
        `reference` names buses, the cases share the reference of the first wherever they can.

    Returns
    -------
    CaseComparison
        Prices and their parts, dispatch, money and binding limits, with their changes. A case that
        cannot be read or solved is reported in it, and with a warning.

    Raises
    ------
    UsageError
        If there are fewer than two cases, or an option does not fit them.
    LmpError
        If every case fails. It is the first case's error, with the message of each.

    Examples
    --------
    >>> outage = lmp.load_case("pjm5")
    >>> outage.branches.loc[6, "in_service"] = False
    >>> found = lmp.compare_cases({"before": "pjm5", "after": outage}, "dcopf")
    >>> found.prices.loc[4].round(2).to_dict()
    {'before': 35.0, 'after': 30.0}
    >>> found.changes.prices["after"].round(2).tolist()
    [14.17, 6.32, 3.3, -5.0, 20.0]
    """
    arguments = _checked(cases, method, options)
    methods = _methods(cases, method, arguments)
    said: dict[str, list[str]] = {name: [] for name in cases}

    def read(name: str) -> _Member:
        with _naming(name, said[name]):
            return _read(cases[name], methods[name], arguments)

    members, unread = attempt_each(cases, read)
    own = {name: member.reference for name, member in members.items()}
    shared = references.shared(own)

    def solved(name: str) -> tuple[Result, limits.Binding]:
        takes = _SHARED.union(methods[name].options.names())
        given = {option: value for option, value in arguments.items() if option in takes}
        if name in shared:
            given["reference"] = shared[name]
        with _naming(name, said[name]):
            return _solve(members[name].source, method, given)

    found, unsolved = attempt_each(members, solved)
    errors = {name: error for name in cases if (error := (unread | unsolved).get(name))}
    failures = [f"{name} failed: {error}" for name, error in errors.items()]
    if not found:
        error = next(iter(errors.values()))
        error.args = (". ".join(failure.rstrip(".") for failure in failures),)
        raise error

    names, results = list(cases), {name: result for name, (result, _) in found.items()}
    grids = {name: member.grid for name, member in members.items()}
    states = elements.states(names, grids)
    notes = [Note(failure, LmpWarning) for failure in failures]
    notes += _doubts(names[0], results, resolve(method)[0] if method else None)
    notes += elements.mismatches(names[0], grids)
    own = {name: own[name] for name in results}
    apart = references.apart(names[0], own, shared)
    notes += references.moves(own, shared)
    notes += [references.warning(names[0], name, buses) for name, buses in apart.items()]
    warn_of(notes)
    texts = [note.text for note in notes]
    for name in names:
        kept = results[name].notes if name in results else []
        texts += [f"{name}: {text}" for text in dict.fromkeys([*said[name], *kept])]
    changed = limits.changes(names[0], {name: bound for name, (_, bound) in found.items()}, states)
    differing = elements.differing(states)
    return CaseComparison(names, results, errors, changed, differing, texts, list(apart))


def _checked(
    cases: Mapping[str, object], method: StrPath | None, options: Mapping[str, object]
) -> Arguments:
    """Refuse arguments of the wrong kind, and return the options that were given."""
    form = "a mapping of names to cases, such as {'before': a, 'after': b}"
    require("cases", cases, isinstance(cases, Mapping), form)
    if len(cases) < 2:
        raise UsageError(f"compare_cases needs at least two cases, but it was given {len(cases)}")
    require("method", method, method is None or is_file(method), "a name or the path of a .py file")
    for name, case in cases.items():
        require("each case's name", name, isinstance(name, str) and name.strip(), "a text")
        try:
            check_call(solve, {"case": case, "method": None, "options": {}})
        except LmpError as error:
            raise UsageError(f"{name}: {error}") from None
    return check_call(solve, {"case": case, "method": None, "options": dict(options)})


def _methods(
    cases: Mapping[str, object], method: StrPath | None, arguments: Arguments
) -> dict[str, Method]:
    """Return the method of each case, and refuse an option that none of them takes."""
    usual = resolve(method or DEFAULT)[0]
    methods = {k: method_of(v) if isinstance(v, pyo.Block) else usual for k, v in cases.items()}
    taken = _SHARED.union(*(record.options.names() for record in methods.values()))
    for option in sorted(arguments.keys() - taken):
        checked_options(next(iter(methods.values())), {option: arguments[option]})
    return methods


@contextmanager
def _naming(name: str, said: list[str]) -> Iterator[None]:
    """Within, warnings and wrong arguments get the case's name. `said` gains the warnings."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LmpWarning)
            yield
    except UsageError as error:
        error.args = (f"{name}: {error}",)
        raise
    finally:
        for one in caught:
            if not issubclass(one.category, LmpWarning):
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
            elif str(one.message) not in said:
                said.append(str(one.message))
                warn(f"{name}: {one.message}", one.category)


def _read(source: CaseLike | pyo.Block, method: Method, arguments: Arguments) -> _Member:
    given = arguments.get("reference")
    built = isinstance(source, pyo.Block)
    if built:
        info = model_info(source)
        grid, reference = info.grid, given
        if given is None:
            reference = settings_for(info, {}, True).reference
    else:
        source, reference = load_case(source), given
        with suppress_warnings():  # the solve checks the case again
            grid = Grid(checked_without(source, method.unused_columns))
    # Loss factors are measured from the reference, so there it can move the prices themselves.
    moves_prices = not (method.lossless or method.reactive)
    by_load = isinstance(given, str) and given == "load"
    kept = (given is not None and not by_load) or (built and moves_prices and given is None)
    choice = references.Choice(grid, reference_weights(grid, reference), kept, moves_prices)
    return _Member(source, grid, choice)


def _solve(
    source: CaseLike | pyo.Block, method: StrPath | None, arguments: Arguments
) -> tuple[Result, limits.Binding]:
    started, deadline = time.perf_counter(), Deadline(arguments.get("time_limit"))
    method = None if isinstance(source, pyo.Block) else method
    model, settings = prepare(source, method, arguments, copy=True)
    result = solve_periods([model], settings, deadline, started)[0]
    return result, limits.binding(result, model)


def _doubts(first: str, results: Mapping[str, Result], asked: Method | None) -> Iterator[Note]:
    """Yield the reasons why the changes may not be the effect of the cases' data alone."""
    methods = {name: result.method for name, result in results.items()}
    if len(set(methods.values())) > 1:
        each = listing(f"{name} by {method}" for name, method in methods.items())
        yield Note(f"The methods differ ({each}), so the changes include the effect of that.")
    elif asked and asked.name not in methods.values():
        (used,) = set(methods.values())
        yield Note(f"The models were built for {used}, so {asked.name} is not used.", LmpWarning)
    if first not in results:
        yield Note(f"No changes can be given, as they are measured from {first}, which failed.")
    elif len(results) > 1 and (vague := [name for name in results if results[name].degenerate]):
        yield Note(
            f"The prices of {listing(vague)} are not unique, so the changes in prices, payments "
            "and binding limits are in doubt: other valid prices would give other changes."
        )
