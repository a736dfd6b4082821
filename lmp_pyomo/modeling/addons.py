"""Apply add-on files to a Block: the stock ones that are called for, and the user's own."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from lmp_pyomo.arguments import is_list, is_number
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.modeling import parameters
from lmp_pyomo.modeling.frozen_inputs import SOURCES, watching_inputs
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.modeling.model_info import Addon, model_info
from lmp_pyomo.modeling.roles import checked_roles
from lmp_pyomo.modeling.scarcity import Scarcity
from lmp_pyomo.network import Grid, Outages
from lmp_pyomo.paths import bundled

Arguments = dict[str, object]
Listed = list[tuple[ModelFile, Arguments]]
Addons = StrPath | Iterable[StrPath] | Mapping[StrPath, Mapping[str, object]]


class LinkCosts(Addon):
    NAME = "link_costs"

    @staticmethod
    def is_called_for(grid: Grid) -> bool:
        return grid.has_link_costs

    def prepare(self, block: pyo.Block, options: Arguments) -> Arguments:
        parameters.add_link_costs(block, model_info(block).grid)
        return {}


class Interfaces(Addon):
    NAME = "interfaces"

    @staticmethod
    def is_called_for(grid: Grid) -> bool:
        return len(grid.case.interfaces) > 0

    def prepare(self, block: pyo.Block, options: Arguments) -> Arguments:
        parameters.add_interfaces(block, model_info(block).grid)
        return {}


class Reserves(Addon):
    NAME = "reserves"

    @staticmethod
    def is_called_for(grid: Grid) -> bool:
        return len(grid.case.reserve_requirements) > 0

    def prepare(self, block: pyo.Block, options: Arguments) -> Arguments:
        parameters.add_reserves(block, model_info(block).grid)
        return {}


class Security(Addon):
    NAME, OPTIONS, WHOLE_GRID = "security", ("contingencies",), True

    def prepare(self, block: pyo.Block, options: Arguments) -> Arguments:
        grid, given = model_info(block).grid, options["contingencies"]
        lost = lost_branches(grid, given)
        options["contingencies"] = given if isinstance(given, str) else lost
        parameters.add_security(block, grid, Outages(grid, lost))
        return {}


def lost_branches(grid: Grid, given: object) -> list[int]:
    """Return the branches that the option `contingencies` names."""
    live = grid.branches.index.tolist()
    if isinstance(given, str) and given == "all":
        return live
    if not (is_list(given) or isinstance(given, Mapping)):
        raise UsageError(f"contingencies must be 'all' or a list of branches, not {given!r}")
    listed, known = [], set(live)
    for k in given:
        if not is_number(k) or k not in known:
            raise UsageError(f"contingencies: {k!r} is not a branch in service")
        listed.append(int(k))
    return list(dict.fromkeys(listed))


STOCK: tuple[type[Addon], ...] = (LinkCosts, Interfaces, Reserves, Security, Scarcity)
OPTIONS = ("addons", *(option for kind in STOCK for option in kind.OPTIONS))


def add_addons(block: pyo.Block, options: Mapping[str, Any], listed: Listed | None = None) -> None:
    """Apply what the add-on `options` and the case's tables call for, if it is not there yet.

    The user's own files come after the stock ones, but before any that must be last. `listed` has
    them already loaded.
    """
    info = model_info(block)
    given = {name: options[name] for name in OPTIONS if options.get(name) is not None}
    block.roles = checked_roles(block.roles, "roles")
    listed = load_addons(given.get("addons", ())) if listed is None else listed
    copies = {file.names["ADDON"]: (file, own) for file, own in listed if "ADDON" in file.names}
    wanted = [(Addon(file), own) for file, own in listed if "ADDON" not in file.names]
    for kind in STOCK:
        asked, present = given.keys() & kind.OPTIONS, kind in map(type, info.addons)
        if asked and present:
            raise UsageError(f"the model already has the {kind.NAME} add-on; build it again")
        if asked or (not present and kind.is_called_for(info.grid)):
            file, own = copies.pop(kind.NAME, (ModelFile.load(stock_file(kind.NAME)), {}))
            wanted.append((kind(file), own))
    for name, (file, _) in copies.items():
        raise UsageError(
            f"{file.path.name} stands in for the {name} add-on, but no option or table of the "
            "case switches that add-on on"
        )
    for addon, own in sorted(wanted, key=lambda pair: (pair[0].LAST, not pair[0].NAME)):
        _apply(block, addon, addon.prepare(block, given) | own)
    info.arguments |= given


def load_addons(addons: Addons) -> Listed:
    """Load each file of the option `addons`, and pair it with its arguments."""
    files = []
    for name in [addons] if isinstance(addons, str | os.PathLike) else addons:
        own = addons[name] if isinstance(addons, Mapping) else {}
        if not isinstance(own, Mapping):
            raise UsageError(f"addons: give {name} its arguments as a dict, not {own!r}")
        stock = isinstance(name, str) and not name.endswith(".py")
        files.append((ModelFile.load(stock_file(str(name)) if stock else name), dict(own)))
    return files


def _apply(block: pyo.Block, addon: Addon, arguments: Arguments) -> None:
    info, file = model_info(block), addon.file
    method, supported = info.formulation.name, file.names.get("METHODS")
    if supported is not None and method not in supported:
        raise UsageError(
            f"{file.path.name} does not work with {method}; it is for {', '.join(supported)}"
        )
    if file.names.get("DC_ONLY") and info.formulation.reactive:
        raise UsageError(f"{file.path.name} does not work with {method}; it is for the DC methods")
    try:
        inspect.signature(file.names["equations"]).bind(block, **arguments)
    except TypeError as error:
        raise UsageError(f"{file.path.name}: equations(): {error}") from None
    for last in (earlier for earlier in info.addons if earlier.LAST):
        raise UsageError(
            f"{file.path.name} would come after {last.NAME}.py, which could then not soften its "
            "limits; give both add-ons in the same call"
        )
    cost, stock = block.offer_cost.expr, addon.NAME or file.path.parent == bundled("models")
    with _keeping_names(block, addon) if stock else nullcontext(), watching_inputs(block):
        file.apply(block, **arguments)
    if addon.is_lazy and not stock:  # its rules run later, unwatched
        info.read_as_numbers |= {names[0] for names in SOURCES.values()}
    addon.adds_cost = block.offer_cost.expr is not cost
    for role, entries in checked_roles(file.names.get("ROLES", {}), f"{file.path}: ROLES").items():
        block.roles[role] += entries
    info.addons.append(addon)


@contextmanager
def _keeping_names(block: pyo.Block, addon: Addon) -> Iterator[None]:
    """Refuse, rather than replace, a component of the user's whose name a stock add-on needs."""
    before = dict(block.component_map())
    try:
        with LoggingIntercept(module="pyomo.core"):  # it logs each replacement
            yield
    finally:
        for name, component in before.items():
            if block.component(name) is not component:
                raise parameters.name_taken(name)
    addon.names = block.component_map().keys() - before.keys()
