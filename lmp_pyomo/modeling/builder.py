"""From a case to a Pyomo model."""

from __future__ import annotations

import difflib
import os
import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import SumExpression

from lmp_pyomo.batch.inputs import watching_inputs
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import checked, load_case
from lmp_pyomo.clearing.row_generation import add_shift_factors
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import LmpWarning, ModelError, UsageError
from lmp_pyomo.modeling import addons, parameters
from lmp_pyomo.modeling.component_names import declared_sizes, meaningful_names
from lmp_pyomo.modeling.edit_checks import checked_roles, refuse_reserved_names
from lmp_pyomo.modeling.model_files import ModelFile, model_file
from lmp_pyomo.network import Grid, Reference, reference_weights
from lmp_pyomo.network.costs import check_segments
from lmp_pyomo.pricing.decomposition import ROLES, role_names
from lmp_pyomo.solvers.solution import cleared_suffix

_LOOP = ("tolerance", "max_iterations", "stabilize")
_AC = ("power_flow", "ac_solver")
# Each method, with the options that it takes beyond those common to all.
METHODS = {
    "dcopf": (),
    "dcopf-ptdf": (),
    "dcopf-l": ("reference_flows", "loss_shares"),
    "fnd": _LOOP,
    "iterative": (*_LOOP, *_AC, "slack", "start", "loss_factors", "loss_offset", "loss_shares"),
    "tlf": (*_AC, "jacobian", "dispatch"),
    "acopf": (),
}
_DAMPING = ("stiffness", "last_flow", "inertia", "last_p")
ESTIMATES = {
    "dcopf-l": ("reference_flow", "loss_share", "share_flow"),
    "fnd": ("loss_factor", "loss_offset", "fnd", "weight", *_DAMPING),
    "iterative": ("loss_factor", "loss_offset", "loss_share", *_DAMPING),
}
SHAPING = ("segments", "offers", *addons.OPTIONS)  # what `build` takes, and `solve` passes on
File = str | os.PathLike[str]


@dataclass(frozen=True)
class Origin:
    """What a model was built from. `options` are the defaults of its solves.

    `names` are those of the components that have the package's meaning, and `sizes` holds the usual
    size of each variable among them.
    """

    grid: Grid
    method: str
    file: ModelFile
    offers: ModelFile
    segments: int | None
    options: dict[str, Any]
    names: frozenset[str] = frozenset()
    sizes: dict[str, float] = field(default_factory=dict)

    def __deepcopy__(self, _: object) -> Origin:
        return self

    @property
    def reactive(self) -> bool:
        """Whether the model balances reactive power."""
        return "demand_q" in self.names

    def own(self, model: pyo.Block, name: str) -> Any:
        """The component, if the model has it and the name has the package's meaning; else None."""
        return model.component(name) if name in self.names else None


def check_options(method: str, options: dict[str, Any]) -> None:
    for name in sorted(options.keys() - {"reference", *METHODS[method]}):
        if name in ("solver", "solver_options", "time_limit"):
            raise UsageError(f"{name} is an argument of solve")
        users = [other for other, names in METHODS.items() if name in names]
        known = ["method", "reference", "solver", "time_limit", *SHAPING, *METHODS[method]]
        close = difflib.get_close_matches(name, known, 1)
        hint = f"it is for {', '.join(users)}" if users else f"try {', '.join(close or known)}"
        raise UsageError(f"{method} takes no option {name!r}; {hint}")


def resolve(method: File) -> tuple[str, ModelFile]:
    """The method's name and its model file, from either."""
    if isinstance(method, str) and method in METHODS:
        return method, ModelFile.load(model_file(method))
    if not isinstance(method, (str, os.PathLike)) or not os.fspath(method).endswith(".py"):
        raise UsageError(
            f"unknown method {method!r}; choose from {', '.join(METHODS)}, or give a .py model file"
        )
    file = ModelFile.load(method)
    name = file.names.get("METHOD", "dcopf")
    if not isinstance(name, str) or name not in METHODS:
        raise ModelError(f"{file.path}: METHOD is {name!r}, not one of {', '.join(METHODS)}")
    return name, file


def _roles(m: Any, usual: object, file: ModelFile, made: list[Any]) -> dict[str, list[Any]]:
    """The file's ROLES, or else its method's. `made` lists the components that the file added."""
    roles = checked_roles(file.names.get("ROLES") or usual, f"{file.path}: ROLES")
    named = role_names([entry for entries in roles.values() for entry in entries])
    m.named_in_file = named
    missing = sorted(name for name in named if m.component(name) is None)
    unnamed = [c.name for c in made if c.ctype in (pyo.Var, pyo.Constraint) and c.name not in named]
    if missing and unnamed:
        warnings.warn(
            f"{file.path}: ROLES names {', '.join(missing)}, which the file does not define. If "
            "that is a renaming, mend ROLES: until then the prices hold, but not their parts",
            LmpWarning,
            stacklevel=3,
        )
    return {role: list(roles.get(role, ())) for role in ROLES}


def build(
    case: Any,
    method: File = "dcopf",
    *,
    reference: Reference = None,
    segments: int | None = None,
    offers: File | None = None,
    **options: Any,
) -> pyo.ConcreteModel:
    """The Pyomo model of a case, to edit and then pass to `solve`.

    `method` is a method's name or the path of a model file, and `offers` that of an edited
    offers.py. `segments=N` cuts each nonlinear cost into N chords. `reference` and the method's
    options become the defaults of `solve`. `addons`, `contingencies`, `shed_price` and
    `overload_price` add constraints; see docs/addons.md.
    """
    check_call(build, locals())
    name, file = resolve(method)
    added = {key: options.pop(key, None) for key in addons.OPTIONS}
    check_options(name, options)
    grid = Grid(checked(load_case(case)))
    reference_weights(grid, reference)
    check_segments(grid, segments)
    offers_file = ModelFile.load(offers or model_file("offers"))
    m = pyo.ConcreteModel(name=grid.case.name or name)
    m.origin = Origin(grid, name, file, offers_file, segments, {"reference": reference} | options)
    m.read_as_numbers = set()
    m.case_column = partial(parameters.case_column, grid, m.read_as_numbers)
    with PauseGC():
        parameters.add_network(m, grid)
        parameters.add_limits(m, grid)
        parameters.add_offers(m, grid, segments, np.inf if name == "acopf" else 2)
        if name == "acopf":
            parameters.add_ac(m, grid)
            parameters.add_reactive_offers(m, grid)
        else:
            parameters.add_dc(m, grid)
        if name == "dcopf-ptdf":
            add_shift_factors(m, grid)
        with watching_inputs(m):
            offers_file.apply(m)
            shared = len(list(m.component_objects()))
            file.apply(m)
    refuse_reserved_names(m)
    for objective in m.component_data_objects(pyo.Objective):
        # Pyomo's `+=` unwraps a bare Expression, and the objective would miss later costs.
        if objective.expr is m.component("offer_cost"):
            objective.expr = SumExpression([objective.expr])
    usual = ModelFile.load(model_file(name)).names["ROLES"]
    m.roles = _roles(m, usual, file, list(m.component_objects())[shared:])
    names = meaningful_names(m) | (m.named_in_file - set(m.component_map()))
    sizes = declared_sizes(names, role_names(usual["state"]), grid.base_mva)
    m.origin = replace(m.origin, names=names, sizes=sizes)
    # What a method last put in the parameters that it sets, to tell if a user has changed them.
    m.estimates = {
        key: required_values(m, key, m.component(key))
        for key in ESTIMATES.get(name, ())
        if hasattr(m, key)
    }
    m.phrases, m.addon_files, m.addon_options, m.addon_names = {}, [], {}, set()
    m.costly_addons, m.priced_rows, m.soft_limits, m.unmeasured_limits = [], [], [], []
    addons.add_addons(m, **added)
    cleared_suffix(m, "dual")
    pyomo_access.make_copyable(m)
    return m
