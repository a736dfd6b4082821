"""The arguments of models/scarcity.py: the loads that may be shed, and the limits that give way."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import NumericValue, identify_variables

from lmp_pyomo.arguments import as_number, require
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import LmpWarning, listing
from lmp_pyomo.modeling.model_files import ModelFile, errors_located_in
from lmp_pyomo.modeling.model_info import Addon, loads, model_info, name_within, stock_name
from lmp_pyomo.modeling.parameters import claim
from lmp_pyomo.modeling.roles import role_members
from lmp_pyomo.modeling.soft_limits import bounds_as_constraints, is_limited, softened
from lmp_pyomo.notes import Note, warn

_PRICE = "a positive number of $/MWh"


class Scarcity(Addon):
    NAME, OPTIONS, LAST = "scarcity", ("shed_price", "overload_price"), True

    def __init__(self, file: ModelFile) -> None:
        super().__init__(file)
        self._shedding: set[int] | None = None  # the buses that have a variable for it
        self._hard_or_soft: set[str] | None = None  # the limits that overload_price has met
        self._unmeasured: list[str] = []

    def prepare(self, block: pyo.Block, options: dict[str, object]) -> dict[str, object]:
        prices = dict.fromkeys(self.OPTIONS, 0.0)
        for name in filter(options.__contains__, self.OPTIONS):
            prices[name] = as_number(name, options[name], _PRICE)
            require(name, options[name], 0 < prices[name] < np.inf, _PRICE)
        arguments: dict[str, object] = {**prices, "spillable": {}, "reactive": []}
        arguments |= {"sheddable": {}, "q_per_mw": {}, "soft": {}, "allowances": []}
        if prices["shed_price"]:
            arguments |= self._prepare_shedding(block)
        if "let_shed" not in self.file.names:
            # Such a copy of the file cannot take in a bus that gains load, and reports it instead.
            firm = set(block.BUSES) - self._shedding if self._shedding is not None else set()
            arguments["firm"] = {i: block.demand[i].value for i in block.BUSES if i in firm}
            model_info(block).read_as_numbers |= {"demand"} if prices["shed_price"] else set()
        if prices["overload_price"]:
            arguments |= self._prepare_overloads(block)
        return arguments

    def _prepare_shedding(self, block: pyo.Block) -> Mapping[str, object]:
        claim(block, "shedding")
        block.shedding = pyo.Block()  # through its parameters, the limits follow the loads
        block.shedding.has_load = pyo.Param(block.BUSES, initialize=0.0, mutable=True)
        block.shedding.q_per_mw = pyo.Param(block.BUSES, initialize=0.0, mutable=True)
        arguments = _newly_loaded(block, set())
        self._shedding = set(arguments["sheddable"])
        return arguments

    def _prepare_overloads(self, block: pyo.Block) -> dict[str, object]:
        congestion = block.roles["congestion"]
        for component, members in list(role_members(block, congestion)):
            if component.ctype is pyo.Var and (limited := list(filter(is_limited, members))):
                congestion.append(name_within(block, bounds_as_constraints(limited).name))
        limits = list(role_members(block, congestion))
        self._hard_or_soft = {component.name for component, _ in limits}
        found = softened(pair for pair in limits if stock_name(pair[0]) != "angle_limit")
        self._unmeasured = found.unmeasured
        return {"soft": found.soft, "allowances": found.allowances}

    def follow_loads(self, block: pyo.Block) -> bool:
        if self._shedding is None:
            return False
        arguments, info = _newly_loaded(block, self._shedding), model_info(block)
        if not arguments["sheddable"] or "let_shed" not in self.file.names:
            return False
        for rows in block.model().component_objects(pyo.Constraint, active=True):
            if name_within(block, rows.name) not in info.names | info.addon_names and any(
                variable.parent_component() is block.shed
                for row in rows.values()
                for variable in identify_variables(row.body)
            ):
                warn(
                    f"Bus {listing(arguments['sheddable'])} had no load when {rows.name} was "
                    "written, so that constraint leaves out what is shed there."
                )
        with errors_located_in(self.file.path):
            self.file.names["let_shed"](block, **arguments)
        self._shedding |= arguments["sheddable"].keys()
        return True

    def notes(self, block: pyo.Block) -> Iterator[Note]:
        if self._hard_or_soft is None:
            return
        for component, members in role_members(block, block.roles["congestion"]):
            late = component.ctype is pyo.Constraint and component.name not in self._hard_or_soft
            if any(map(is_limited, members)) if component.ctype is pyo.Var else late:
                yield Note(
                    f"The limit {component.name} came after overload_price, so it stays hard. "
                    "To make it soft, give overload_price to solve, not to build.",
                    LmpWarning,
                )
        if self._unmeasured:
            yield Note(
                f"overload_price applies to {listing(self._unmeasured)} in that constraint's own "
                "unit, which may not be MW, because it is not linear in a flow or an output.",
                LmpWarning,
            )


def _newly_loaded(block: pyo.Block, known: set[int]) -> dict[str, dict[int, NumericValue]]:
    """Refresh the parameters, and return the file's arguments for the loaded buses not `known`."""
    info, own, load, buses = model_info(block), block.shedding, loads(block), list(block.BUSES)
    loaded = load > 1e-9
    own.has_load.store_values(dict(zip(buses, (loaded * 1.0).tolist())), check=False)
    if info.reactive:
        mvar = required_values(block, "demand_q", buses)
        ratio = np.divide(mvar, load, np.zeros(len(load)), where=loaded)
        own.q_per_mw.store_values(dict(zip(buses, ratio.tolist())), check=False)
    shunt = dict(zip(buses, info.shunts_in_demand.tolist()))
    new = [i for i, has_load in zip(buses, loaded) if has_load and i not in known]
    return {
        "sheddable": {i: own.has_load[i] * (block.demand[i] - shunt[i]) for i in new},
        "q_per_mw": {i: own.q_per_mw[i] for i in new if info.reactive},
    }
