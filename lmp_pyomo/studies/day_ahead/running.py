"""The course of a call of `day_ahead`: one window or many, their prices, and the saved result."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from lmp_pyomo.arguments import as_path, is_number, is_whole, require
from lmp_pyomo.clearing.options import Settings, check_choice
from lmp_pyomo.clearing.provenance import plain, provenance
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.files.export import check_output
from lmp_pyomo.memory import check_fits
from lmp_pyomo.modeling.day_data import DayData
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.notes import Note, warn_of
from lmp_pyomo.solvers.solution import cleared_suffix
from lmp_pyomo.solving import settings_for
from lmp_pyomo.studies.day_ahead.building import build_day
from lmp_pyomo.studies.day_ahead.clearing import Clearing
from lmp_pyomo.studies.day_ahead.progress import Progress
from lmp_pyomo.studies.day_ahead.request import Request
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.day_ahead.resuming import Finished, inputs_hash
from lmp_pyomo.studies.day_ahead.rolling import RollingHorizon
from lmp_pyomo.studies.day_ahead.rules import RULES, Rule
from lmp_pyomo.studies.day_ahead.saving import KIND
from lmp_pyomo.studies.day_ahead.windows import announce, priced_window

Priced = tuple[DayAhead, list[Note]]
Pricer = Callable[[Rule, Progress], Priced]
ELEMENT_BYTES = 3000  # the least that a bus, a branch or a generator takes in each period


def run_day(
    request: Request,
    rule: Rule,
    mip_gap: float,
    window: int | None,
    lookahead: int,
    out: StrPath | None,
    shown: bool | None,
) -> DayAhead:
    """Do what `day_ahead` is asked to. `shown` is its argument `progress`."""
    started, model = time.perf_counter(), request.model
    _check(rule, mip_gap, window, lookahead, model is not None)
    if (path := None if out is None else as_path("out", out)) is not None:
        check_output(path, KIND, ["buses", "lmp"])
    if model is None:
        info, data, notes = request.read()
        warn_of(notes)
    else:
        info, data, notes = model_info(model.period[0]), model.horizon.data, [*model.horizon.notes]
    settings = settings_for(info, request.arguments, model is not None)
    own = {"mip_gap": mip_gap, "window": window, "lookahead": lookahead}
    firsts, finished = range(0, len(data.periods), window or len(data.periods)), None

    def record(run: dict[str, object], pricing: Rule) -> dict[str, object]:
        options = plain({**run["options"], **own, "pricing": pricing})  # type: ignore[dict-item]
        return run | {"options": options, "inputs_sha256": inputs_hash(data)}

    def completed(priced: Priced, since: float, known: list[Note]) -> DayAhead:
        day = priced[0]
        day.run = record(day.run, day.pricing) | {"seconds": time.perf_counter() - since}
        day._repricer = partial(repriced, known=[*known, *priced[1]])
        return announce(day, [*notes, *priced[1]], known)

    def repriced(other: Rule, known: list[Note]) -> DayAhead:
        since = time.perf_counter()
        with Progress(len(firsts), shown) as progress:
            priced = pricer(other, progress)
        return completed(priced, since, known)

    with Progress(len(firsts), shown) as progress:
        if len(firsts) == 1:
            with PauseGC():  # each pass of the collector would visit the whole model
                if model is None:
                    _check_size(data, len(data.periods))
                    model = build_day(info, data)
                pricer = _committed(model, settings, rule, mip_gap, progress)
                priced = pricer(rule, progress)
        else:
            _check_size(data, min(firsts.step + lookahead, len(data.periods)))
            horizon = RollingHorizon(info, data, settings, firsts.step, lookahead)
            if path is not None:
                finished = Finished(path, record(provenance(info, settings), rule), info)
            try:
                priced, pricer = horizon.clear(rule, mip_gap, progress, finished), horizon.reprice
            except BaseException:
                if finished:
                    finished.remove_if_empty()
                raise
    day = completed(priced, started, notes)
    if path is not None:
        day.save(path)
    if finished:
        finished.remove()
    return day


def _check(rule: Rule, mip_gap: float, window: int | None, lookahead: int, is_built: bool) -> None:
    check_choice("pricing", rule, RULES)
    is_share = is_number(mip_gap) and 0 <= mip_gap < 1
    require("mip_gap", mip_gap, is_share, "a share from 0 to below 1, such as 0.01 for 1%")
    is_count = window is None or (is_whole(window) and window > 0)
    require("window", window, is_count, "a whole number of periods, from 1 up")
    is_count = is_whole(lookahead) and lookahead >= 0
    require("lookahead", lookahead, is_count, "a whole number of periods, from 0 up")
    if lookahead and window is None:
        raise UsageError(
            "lookahead lengthens each window of a rolling horizon, so it needs window="
        )
    if window is not None and is_built:
        raise UsageError(
            "a built model is one window, and cannot roll. Pass the case, and put your edits in "
            "an add-on, whose function couple(model) may tie the periods of each window together"
        )


def _check_size(data: DayData, periods: int) -> None:
    size = ELEMENT_BYTES * (len(data.grid.buses) + len(data.grid.branches) + len(data.grid.units))
    check_fits(
        periods, "periods in one model", lambda n: n * size, "roll through them with window="
    )


def _committed(
    model: pyo.ConcreteModel, settings: Settings, rule: Rule, mip_gap: float, progress: Progress
) -> Pricer:
    """Find the schedule of a model, and return the function that prices it."""
    try:
        with np.errstate(invalid="ignore", divide="ignore"):  # results are checked
            clearing = Clearing(model, settings, progress)
            clearing.check_rule(rule)
            clearing.commit(mip_gap)
    except BaseException:
        cleared_suffix(model, "dual")  # a loop's last clearing is no result
        raise

    def price(rule: Rule, progress: Progress) -> Priced:
        clearing.progress = progress
        priced = priced_window(clearing, rule, len(clearing.blocks))
        progress.advance()
        return priced

    return price
