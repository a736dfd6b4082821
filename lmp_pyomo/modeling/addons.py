"""Add-on files: the user's own, and those that options and a case's tables call for."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from lmp_pyomo.batch.inputs import SOURCES, watching_inputs
from lmp_pyomo.errors import ModelError, UsageError
from lmp_pyomo.modeling import parameters
from lmp_pyomo.modeling.edit_checks import checked_roles
from lmp_pyomo.modeling.model_files import ModelFile, errors_located_in, model_file
from lmp_pyomo.modeling.shedding import add_shedding, newly_loaded
from lmp_pyomo.modeling.soft_limits import bounds_as_constraints, is_limited, softened
from lmp_pyomo.network import Outages
from lmp_pyomo.paths import bundled
from lmp_pyomo.pricing.decomposition import ROLES, role_members, role_names
from lmp_pyomo.results.result import Result
from lmp_pyomo.results.storage import RESERVED
from lmp_pyomo.solvers.solution import Solution

OPTIONS = ("addons", "contingencies", "shed_price", "overload_price")


def apply(m: Any, file: ModelFile, **arguments: Any) -> None:
    """The one door through which every add-on passes."""
    method, supported = m.origin.method, file.names.get("METHODS")
    if supported is not None and method not in supported:
        raise UsageError(
            f"{file.path.name} does not work with {method}; it is for {', '.join(supported)}"
        )
    try:
        inspect.signature(file.names["equations"]).bind(m, **arguments)
    except TypeError as error:
        raise UsageError(f"{file.path.name}: equations(): {error}") from None
    if any(earlier.names.get("ADDON") == "scarcity" for earlier in m.addon_files):
        raise UsageError(
            f"{file.path.name} would come after scarcity.py, which could then not soften it; "
            "give both to one call"
        )
    cost = m.offer_cost.expr
    stock = "ADDON" in file.names or file.path.parent == bundled("models")
    with _keeping_names(m) if stock else nullcontext(), watching_inputs(m):
        file.apply(m, **arguments)
    if "candidates" in file.names and not stock:  # its rules run later, unwatched
        m.read_as_numbers |= {names[0] for names in SOURCES.values()}
    m.costly_addons += [file.path.name] * (m.offer_cost.expr is not cost)
    m.priced_rows += file.names.get("PRICES", [])
    for role, entries in checked_roles(file.names.get("ROLES", {}), f"{file.path}: ROLES").items():
        m.roles[role] += entries
    m.phrases |= file.names.get("PHRASES", {})
    m.addon_files.append(file)


def _listed(addons: Any) -> list[tuple[ModelFile, dict[str, Any]]]:
    if isinstance(addons, (str, os.PathLike)) or not isinstance(addons, Iterable):
        addons = [] if addons is None else [addons]
    given: Any = addons.items() if isinstance(addons, Mapping) else [(name, {}) for name in addons]
    files = []
    for name, arguments in given:
        if not isinstance(arguments, Mapping):
            raise UsageError(f"addons: give {name} its arguments as a dict, not {arguments!r}")
        stock = isinstance(name, str) and not name.endswith(".py")
        files.append((ModelFile.load(model_file(name) if stock else name), dict(arguments)))
    return files


def add_addons(
    m: Any,
    addons: Any = None,
    contingencies: Any = None,
    shed_price: float | None = None,
    overload_price: float | None = None,
) -> None:
    """Stock add-ons, then the user's, then scarcity, so that it can soften all their limits."""
    grid, listed = m.origin.grid, _listed(addons)
    m.roles = {role: [] for role in ROLES} | checked_roles(m.roles, "roles")
    copies = {file.names["ADDON"]: (file, given) for file, given in listed if "ADDON" in file.names}
    present = {file.names.get("ADDON") for file in m.addon_files}
    scarce = shed_price is not None or overload_price is not None
    for name, wanted in (("security", contingencies is not None), ("scarcity", scarce)):
        if wanted and name in present:
            raise UsageError(f"the model already has the {name} add-on; build it again")

    def stock(name: str, **arguments: Any) -> None:
        file, own = copies.pop(name, (ModelFile.load(model_file(name)), {}))
        if "let_shed" in file.names:  # a scarcity.py without it reports the buses that gain load
            del arguments["firm"]
        elif arguments.get("shed_price"):
            m.read_as_numbers.add("demand")
        apply(m, file, **arguments | own)

    if len(grid.case.interfaces) and "interfaces" not in present:
        parameters.add_interfaces(m, grid)
        stock("interfaces")
    if len(grid.case.reserve_requirements) and "reserves" not in present:
        parameters.add_reserves(m, grid)
        stock("reserves")
    if contingencies is not None:
        lost = _lost(m, contingencies)
        contingencies = contingencies if isinstance(contingencies, str) else lost
        parameters.add_security(m, grid, Outages(grid, lost))
        stock("security")
    for file, arguments in listed:
        if "ADDON" not in file.names:
            apply(m, file, **arguments)
    if scarce:
        stock("scarcity", **_scarcity(m, shed_price, overload_price))
    given = zip(OPTIONS, (addons, contingencies, shed_price, overload_price))
    m.addon_options |= {name: value for name, value in given if value is not None}
    for name, (file, _) in copies.items():
        raise UsageError(
            f"{file.path.name} stands in for the {name} add-on, which no option or table calls for"
        )


def _lost(m: Any, contingencies: Any) -> list[int]:
    if isinstance(contingencies, str) and contingencies == "all":
        return list(m.BRANCHES)
    if isinstance(contingencies, str) or not isinstance(contingencies, Iterable):
        raise UsageError(
            f"contingencies must be 'all' or a list of branches, not {contingencies!r}"
        )
    lost = list(contingencies)
    for k in lost:
        if isinstance(k, bool) or not isinstance(k, Real) or k not in m.BRANCHES:
            raise UsageError(f"contingencies: {k!r} is not a branch in service")
    return list(dict.fromkeys(map(int, lost)))


@contextmanager
def _keeping_names(m: Any) -> Iterator[None]:
    """Refuse, rather than replace, a component of the user's whose name a stock add-on needs."""
    before = dict(m.component_map())
    try:
        with LoggingIntercept(module="pyomo.core"):  # it logs each replacement
            yield
    finally:
        for name, component in before.items():
            if m.component(name) is not component:
                raise parameters.name_taken(name)
    m.addon_names |= m.component_map().keys() - before.keys()


def _scarcity(m: Any, shed_price: Any, overload_price: Any) -> dict[str, Any]:
    for name, price in (("shed_price", shed_price), ("overload_price", overload_price)):
        if price is True or (
            price is not None and not (isinstance(price, Real) and 0 < float(price) < np.inf)
        ):
            raise UsageError(f"{name} must be a positive number of $/MWh, not {price!r}")
    shedding: dict[str, dict[int, Any]] = {"sheddable": {}, "q_per_mw": {}, "firm": {}}
    if shed_price:
        add_shedding(m)
        shedding |= newly_loaded(m)
        m.shedding.buses |= shedding["sheddable"].keys()
        shedding["firm"] = {i: m.demand[i].value for i in m.BUSES if i not in m.shedding.buses}
    congestion = m.roles["congestion"]
    for component, members in list(role_members(m, congestion * bool(overload_price))):
        if component.ctype is pyo.Var and (limited := list(filter(is_limited, members))):
            congestion.append(bounds_as_constraints(limited).name)
    entries = [entry for entry in congestion if overload_price and entry != "angle_limit"]
    limits = softened(m, entries)
    m.soft_limits, m.unmeasured_limits = sorted(role_names(entries)), limits.unmeasured
    return {
        "shed_price": float(shed_price or 0),
        "overload_price": float(overload_price or 0),
        "spillable": {},
        "reactive": [],
        "soft": limits.soft,
        "allowances": limits.allowances,
        **shedding,
    }


def add_reports(result: Result, solution: Solution) -> None:
    """Give a result the tables and notes of each add-on's `report`."""
    compiled, duals = solution.compiled, solution.merged_duals()
    real = abs(duals) * solution.problem.row_magnitude > 10 * solution.kkt().noise

    def dual(row: Any) -> float:
        """d(cost)/d(bound), without the solver's noise."""
        if row.ctype is not pyo.Constraint or row.is_indexed():
            raise TypeError(f"dual takes one row of a constraint, not {row.name}")
        at = compiled.row_of.get(id(row))
        return float(duals[at]) if at is not None and real[at] else 0.0

    for file in compiled.model.addon_files:
        with errors_located_in(file.path):
            found = (
                dict(file.names["report"](compiled.model, dual)) if "report" in file.names else {}
            )
            result.notes += map(str, found.pop("notes", []))
            for name, columns in found.items():
                if name in (*RESERVED, *result.tables) or not (
                    name.isidentifier() and len(name) < 32
                ):
                    raise ModelError(f"{file.path}: {name!r} is taken, or cannot name a table")
                table = pd.DataFrame(columns).reset_index(drop=True)
                floats = table.select_dtypes(float).columns
                result.tables[name] = table.assign(**{str(c): table[c] + 0.0 for c in floats})
