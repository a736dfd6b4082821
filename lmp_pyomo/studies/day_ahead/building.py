"""Build the model of a day: a Block for each period, and the files that couple them."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import cast

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import SumExpression

from lmp_pyomo.batch.inputs import Input, Setter
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.errors import UsageError
from lmp_pyomo.modeling import day_parameters
from lmp_pyomo.modeling.addons import Addons, Listed, add_addons, load_addons
from lmp_pyomo.modeling.builder import add_data, add_equations, sum_costs
from lmp_pyomo.modeling.day_data import DayData
from lmp_pyomo.modeling.model_files import ModelFile, errors_located_in, stock_file
from lmp_pyomo.modeling.model_info import Addon, ModelInfo, model_info
from lmp_pyomo.modeling.parameters import copy_data, name_taken
from lmp_pyomo.network import Grid
from lmp_pyomo.notes import Note, once_each
from lmp_pyomo.solvers.solution import cleared_suffix

COUPLING_FILES = ("storage", "commitment", "ramps")
_POWERS = ("charge", "discharge", "level")


@dataclass(frozen=True)
class DayInfo:
    """The record that the model of a day holds as `horizon`."""

    data: DayData
    notes: tuple[Note, ...]  # on the data, as they were read

    def __deepcopy__(self, _: object) -> DayInfo:
        return self


def periods_of(model: pyo.Block) -> list[pyo.Block]:
    return list(model.period.values())


def has_file(block: pyo.Block, name: str) -> bool:
    """Whether a period has the stock add-on or the coupling file of this name, or a copy of it."""
    return any(addon.file.names.get("ADDON") == name for addon in model_info(block).addons)


def listed_addons(info: ModelInfo) -> Listed:
    """Load the files of the option `addons`, each with its arguments."""
    return load_addons(cast(Addons, info.arguments.get("addons") or ()))


def build_day(info: ModelInfo, data: DayData, notes: tuple[Note, ...] = ()) -> pyo.ConcreteModel:
    """Return the model of a day. `info` is the record of a period that has not been built."""
    day = pyo.ConcreteModel(name=info.grid.case.name or info.formulation.name)
    day.horizon, day.hours = DayInfo(data, notes), data.hours
    day.PERIODS = pyo.RangeSet(0, len(data.periods) - 1)
    day.period = pyo.Block(day.PERIODS)
    files, own = _coupling_files(data, listed_addons(info))
    with PauseGC(), once_each():  # each pass of the collector would visit the whole model
        _fill_periods(day, info, data)
        for add in (
            day_parameters.add_storage,
            day_parameters.add_commitment,
            day_parameters.add_ramps,
        ):
            add(day, data)
        for m in periods_of(day):
            _apply(files, "variables", day, m)
            add_addons(m, info.arguments, own)
        day_parameters.add_period_limits(day, data)
        for t, m in day.period.items():
            _apply(files, "equations", day, m, t)
        sum_costs(day, periods_of(day), data.hours)
        switching = [cost for m in periods_of(day) for cost in switching_costs(m)]
        day.cost.expr = SumExpression([*day.cost.expr.args, *switching])
        for file in (file for file, _ in own if "couple" in file.names):
            with errors_located_in(file.path):
                file.names["couple"](day)
    cleared_suffix(day, "dual")
    pyomo_access.make_copyable(day)
    return day


def switching_costs(block: pyo.Block) -> list[pyo.Expression]:
    """Return the cost of each committable generator's start or stop in a period, in $."""
    return list(block.switching_cost.values()) if has_file(block, "commitment") else []


def _coupling_files(data: DayData, listed: Listed) -> tuple[list[ModelFile], Listed]:
    """Return the coupling files that the data call for, and the other add-ons that were listed."""
    called_for = {
        "storage": len(data.stores) > 0,
        "commitment": data.limits["committable"].any(),
        "ramps": np.isfinite(data.limits.filter(like="ramp_").to_numpy()).any(),
    }
    copies = {file.names.get("ADDON"): (file, arguments) for file, arguments in listed}
    files = []
    for name in COUPLING_FILES:
        file, arguments = copies.get(name) or (ModelFile.load(stock_file(name)), {})
        if arguments:
            raise UsageError(f"{file.path.name} stands in for {name}.py, which takes no arguments")
        if name in copies and not called_for[name]:
            raise UsageError(
                f"{file.path.name} stands in for {name}.py, but the case has no data for that file"
            )
        files += [file] * bool(called_for[name])
    return files, [pair for pair in listed if pair[0].names.get("ADDON") not in COUPLING_FILES]


def _apply(files: list[ModelFile], function: str, day: pyo.Block, m: pyo.Block, *more: int) -> None:
    """Call a function of each coupling file on a period, and record the components it makes."""
    info = model_info(m)
    for file in files:
        addon = next((addon for addon in info.addons if addon.file is file), None)
        if addon is None:
            info.addons.insert(files.index(file), addon := Addon(file))
        before = dict(m.component_map())
        if function in file.names:
            with errors_located_in(file.path):
                file.names[function](day, m, *more)
        for name in (name for name, old in before.items() if m.component(name) is not old):
            raise name_taken(name)
        addon.names |= m.component_map().keys() - before.keys()
        if file.names["ADDON"] != "storage" and has_file(m, "commitment"):
            made = (m.component(name) for name in addon.names)
            addon.rows = {
                rows.local_name: {key: row.expr for key, row in pyomo_access.members(rows).items()}
                for rows in made
                if rows.ctype is pyo.Constraint
            }
        phrased = file.names.get("PHRASES", {}).keys()
        addon.definitions = addon.names - phrased
        info.sizes |= {name: info.grid.base_mva for name in addon.names.intersection(_POWERS)}
        info.sizes |= dict.fromkeys(addon.names & {"warm_start"}, 1.0)


def _fill_periods(day: pyo.Block, info: ModelInfo, data: DayData) -> None:
    """Give each period the case's data, then its own, and then the method's equations."""
    template = pyo.ConcreteModel()
    add_data(template, deepcopy(info))
    template.origin.reactive = info.formulation.reactive
    inputs, rows = _inputs(data)
    setter = Setter(template, inputs)
    for m, values, grid, label in zip(
        periods_of(day), rows, _grids(data, setter, rows), data.periods
    ):
        own = deepcopy(info)
        own.grid, own.label = grid, f"period {label}"
        copy_data(template, m)
        m.origin, m.case_column = own, own.case_column
        setter.for_twin(m).write(values)
        if len(data.pmin_mw.columns) or len(data.pmax_mw.columns):
            m.pmin.store_values(grid.units["pmin_mw"].to_dict(), check=False)
        add_equations(m, own)


def _inputs(data: DayData) -> tuple[list[Input], np.ndarray]:
    """Return the numbers that differ by period, and a row of their values for each period."""
    tables = {kind: getattr(data, kind) for kind in ("load_mw", "pmax_mw", "offer_price")}
    if data.load_scale is not None:
        tables["load_scale"] = data.load_scale.to_frame(0)
    inputs = [Input(kind, key) for kind, table in tables.items() for key in table.columns.tolist()]
    return inputs, np.hstack([table.to_numpy(float) for table in tables.values()])


def _grids(data: DayData, setter: Setter, rows: np.ndarray) -> Iterator[Grid]:
    """Yield the grid of each period, whose tables hold that period's numbers."""
    units, limits = data.grid.units, data.limits
    shape = {"index": data.periods, "columns": units.index}
    pmin = data.pmin_mw.reindex(**shape).fillna(units["pmin_mw"]).to_numpy(float)
    # A generator that cannot reach its minimum stays off if it may, and else gives what it can.
    may_stop = limits["committable"].to_numpy()
    for t, values in enumerate(rows):
        grid = setter.grid(values)
        if len(data.pmin_mw.columns) or len(data.pmax_mw.columns):
            least = np.where(may_stop, pmin[t], np.minimum(pmin[t], grid.units["pmax_mw"]))
            grid.units = grid.units.assign(pmin_mw=least)
        if len(data.required_mw.columns):
            grid.reserve_requirements = required = grid.reserve_requirements.copy()
            required.loc[data.required_mw.columns, "mw"] = data.required_mw.iloc[t]
        yield grid
