"""The steps that `build`, `solve` and the studies share: from arguments to a model and its run."""

from __future__ import annotations

import difflib
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from lmp_pyomo.case import CaseLike, load_case
from lmp_pyomo.case.tables.validation import checked_without
from lmp_pyomo.clearing.options import Options, Settings
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.methods.registry import DEFAULT, METHODS, Method, resolve
from lmp_pyomo.modeling import addons
from lmp_pyomo.modeling.builder import populate
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.modeling.model_info import ModelInfo, model_info
from lmp_pyomo.network import Grid, reference_weights
from lmp_pyomo.network.costs import check_segments
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import cleared_suffix

Arguments = Mapping[str, Any]  # keywords of a public function, as `check_call` returns them
SHAPING = ("segments", "offers", *addons.OPTIONS)  # the arguments that change the model
SOLVING = ("solver", "solver_options", "time_limit")  # those that only `solve` takes


def method_of(block: pyo.Block) -> Method:
    """Return the record of the method that a Block was built for."""
    return METHODS[model_info(block).formulation.name]


def checked_options(method: Method, arguments: Arguments) -> Options:
    """Return the method's options among the arguments; refuse those that nothing would take."""
    own = method.options.names()
    for name in sorted(arguments.keys() - {"reference", *SHAPING, *own}):
        if name in SOLVING:
            raise UsageError(f"{name} is an argument of solve")
        known = ["method", "reference", "solver", "time_limit", *SHAPING, *own]
        others = [option for other in METHODS.values() for option in other.options.names()]
        close = difflib.get_close_matches(name, known + others, 1)
        hint = f"try {', '.join(close or known)}"
        if close and close[0] not in known:
            users = [other.name for other in METHODS.values() if close[0] in other.options.names()]
            hint = f"{'it' if close[0] == name else close[0]} is for {', '.join(users)}"
        raise UsageError(f"{method.name} takes no option {name!r}; {hint}")
    return method.options(**{name: arguments[name] for name in own if name in arguments})


def record_for(case: CaseLike, method: StrPath | None, arguments: Arguments) -> ModelInfo:
    """Read and check a case and the arguments of `build`, and return the record of a period."""
    record, file = resolve(method or DEFAULT)
    options, segments = checked_options(record, arguments), arguments.get("segments")
    grid = Grid(checked_without(load_case(case), record.unused_columns))
    reference_weights(grid, arguments.get("reference"))
    options.check(grid)
    check_segments(grid, segments)
    offers = ModelFile.load(arguments.get("offers") or stock_file("offers"))
    return ModelInfo(grid, record, file, offers, segments, dict(arguments))


def build_on(
    block: pyo.Block, case: CaseLike, method: StrPath | None, arguments: Arguments
) -> None:
    """Make an empty Block one period of the market, with the arguments of `build`."""
    info = record_for(case, method, arguments)
    with PauseGC():  # each pass of the collector would visit the whole model
        populate(block, info)
    addons.add_addons(block, arguments)
    pyomo_access.make_copyable(block)


def new_model(case: CaseLike, method: StrPath | None, arguments: Arguments) -> pyo.ConcreteModel:
    """Return the one-period model of a case, with the arguments of `build`."""
    model = pyo.ConcreteModel()
    build_on(model, case, method, arguments)
    model.name = model_info(model).grid.case.name or method_of(model).name
    cleared_suffix(model, "dual")
    return model


def prepare(
    case: CaseLike | pyo.Block, method: StrPath | None, arguments: Arguments, copy: bool = False
) -> tuple[pyo.ConcreteModel, Settings]:
    """Return the model to solve and its settings, given the arguments of `solve`.

    A built model is cloned if add-ons go on it, or if the caller wants a `copy` to change.
    """
    built = isinstance(case, pyo.Block)
    model: pyo.ConcreteModel
    if not built:
        model = new_model(case, method, {k: v for k, v in arguments.items() if k not in SOLVING})
    else:
        model, info = case, model_info(case)
        if method not in (None, name := info.formulation.name):
            raise UsageError(f"the model was built for {name}; build it again for {method}")
        if arguments.get("segments") not in (None, info.segments) or "offers" in arguments:
            raise UsageError(
                "segments and offers cannot change a model that is already built, so give them to "
                "build"
            )
        pyomo_access.make_copyable(model)
        if copy or arguments.keys() & addons.OPTIONS:
            model = model.clone()
            addons.add_addons(model, arguments)
            pyomo_access.make_copyable(model)
    return model, settings_for(model_info(model), arguments, built)


def settings_for(info: ModelInfo, arguments: Arguments, from_built_model: bool) -> Settings:
    """Return the settings of a solve: its own arguments, over those given to `build`."""
    given = {k: v for k, v in arguments.items() if k not in SHAPING}
    chosen: Arguments = {k: v for k, v in (info.arguments | given).items() if k not in SOLVING}
    options = checked_options(METHODS[info.formulation.name], chosen)
    reference = chosen.get("reference")
    solver, solver_options, time_limit = map(given.get, SOLVING)
    return Settings(options, reference, solver, solver_options, time_limit, from_built_model, given)


def solve_periods(
    blocks: list[pyo.Block],
    settings: Settings,
    deadline: Deadline | None = None,
    started: float | None = None,
) -> list[Result]:
    """Solve the model that holds these periods, which have one method, and read each of them."""
    started, deadline = started or time.perf_counter(), deadline or Deadline(settings.time_limit)
    try:
        with PauseGC(), np.errstate(invalid="ignore", divide="ignore"):  # results are checked
            run = Run(blocks, settings, deadline)
            return run.results(method_of(blocks[0]).driver(run, settings.options), started)
    except BaseException:
        for suffix in map(blocks[0].model().component, ("dual", "rc")):
            if isinstance(suffix, pyo.Suffix):  # a loop's last clearing is no result
                suffix.clear()
        raise
