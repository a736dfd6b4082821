"""`solve`: run a method on a case or a built model."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from lmp_pyomo.call_checks import check_call
from lmp_pyomo.clearing.provenance import provenance
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.errors import UsageError
from lmp_pyomo.methods.dcopf_l import dcopf_l
from lmp_pyomo.methods.fnd import fnd
from lmp_pyomo.methods.iterative import iterative
from lmp_pyomo.methods.tlf import tlf
from lmp_pyomo.modeling import addons
from lmp_pyomo.modeling.builder import File, build, check_options
from lmp_pyomo.modeling.edit_checks import refuse_reserved_names
from lmp_pyomo.network import Reference
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.scaled_problem import Deadline

DRIVERS: dict[str, Callable[..., Result]] = {
    "dcopf-l": dcopf_l,
    "fnd": fnd,
    "iterative": iterative,
    "tlf": tlf,
}


def _once(run: Run) -> Result:
    return run.result(run.clear())


def solve(
    case: Any,
    method: File | None = None,
    *,
    reference: Reference = None,
    segments: int | None = None,
    offers: File | None = None,
    solver: File | None = None,
    solver_options: dict[str, Any] | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Result:
    """Clear the market and price every bus.

    `case` is anything that `load_case` takes, or a model from `build`, solved as it stands.
    `method` is dcopf (the default), dcopf-ptdf, dcopf-l, fnd, iterative, tlf or acopf, or the path
    of a model file. `reference` is a bus, a list of buses, "load", or a mapping of weights.
    `solver` is highs, clarabel, ipopt, casadi, the path of an Ipopt, or a Pyomo solver's name.
    `time_limit` is in seconds. `options` are the method's own; see docs/methods.md.
    Add-ons are given as to `build`; with a built model they go on a copy of it.
    """
    check_call(solve, locals())
    started, deadline = time.perf_counter(), Deadline(time_limit)
    options = {k: v for k, v in (options | {"reference": reference}).items() if v is not None}
    added = {key: options.pop(key) for key in addons.OPTIONS if key in options}
    from_model = isinstance(case, pyo.Block)
    with PauseGC():  # each pass of the collector would visit the whole model
        if not from_model:
            model = build(
                case, method or "dcopf", segments=segments, offers=offers, **added, **options
            )
        elif added:
            model = own_model(case, method, segments, offers, **added)
        else:
            model = _built(case, method, segments, offers)
        name, options = model.origin.method, model.origin.options | options
        check_options(name, options)
        own = {k: value for k, value in options.items() if k != "reference" and value is not None}
        try:
            with np.errstate(invalid="ignore", divide="ignore"):  # results are checked
                run = Run(model, options["reference"], solver, solver_options, deadline, from_model)
                result = DRIVERS.get(name, _once)(run, **own)
                run.add_lost_opportunity(result)
        except BaseException:
            for suffix in (model.component("dual"), model.component("rc")):
                if isinstance(suffix, pyo.Suffix):  # a loop's last clearing is no result
                    suffix.clear()
            raise
        given = {"segments": model.origin.segments, "solver": solver}
        given |= {"solver_options": solver_options, "time_limit": time_limit}
        result.run = provenance(run, options | given | model.addon_options, from_model)
    result.run["seconds"] = time.perf_counter() - started
    return result


def _built(model: Any, method: Any, segments: Any, offers: Any) -> Any:
    if hasattr(model, "roles") and hasattr(model, "origin"):
        refuse_reserved_names(model)
        pyomo_access.make_copyable(model)
    else:
        raise UsageError("solve takes only a model that came from build")
    origin = model.origin
    if method not in (None, origin.method):
        raise UsageError(f"the model was built for {origin.method}; build it again for {method}")
    if segments not in (None, origin.segments) or offers is not None:
        raise UsageError("segments and offers shape the model, so give them to build")
    return model


def own_model(case: Any, method: Any, segments: Any, offers: Any, **added: Any) -> Any:
    """A model that a study may change: a new one for a case, and a clone of a built one."""
    if not isinstance(case, pyo.Block):
        return build(case, method or "dcopf", segments=segments, offers=offers, **added)
    model = _built(case, method, segments, offers).clone()
    addons.add_addons(model, **added)
    pyomo_access.make_copyable(model)
    return model
