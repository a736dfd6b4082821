"""The numbers that a study varies, and where each goes in a built model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.param import ParamData
from pyomo.core.expr import identify_mutable_parameters

from lmp_pyomo.case import Case, curves
from lmp_pyomo.case.tables.arrays import array_of
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import CaseError
from lmp_pyomo.modeling.model_info import loads, model_info
from lmp_pyomo.network import Grid

# The case's table that each kind of input belongs to. "load_scale" is one factor on all loads.
TABLES = {
    "load_mw": "buses",
    "offer_price": "generators",
    "pmax_mw": "generators",
    "rating_mw": "branches",
    "r_pu": "branches",
    "x_pu": "branches",
}
IMPEDANCES = ("r_pu", "x_pu")  # not parameters of a built model


class Input(NamedTuple):
    """One number that a study varies, such as load_mw[3]."""

    kind: str
    element: int

    def __str__(self) -> str:
        return f"{self.kind}[{self.element}]"


def _parameter(model: pyo.Block, kind: str, element: int) -> ParamData:
    if kind == "offer_price":
        return (model.slope if element in model.CURVED else model.coefficient)[element, 1]
    return (model.pmax if kind == "pmax_mw" else model.rating)[element]


def without_effect(model: pyo.Block, inputs: Sequence[Input]) -> list[Input]:
    """Return the inputs whose parameter an edit has left in no bound, constraint or objective."""
    sought = [i for i in inputs if i.kind in ("offer_price", "pmax_mw", "rating_mw")]
    if not sought:
        return []
    rows = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    moving = (v for v in model.component_data_objects(pyo.Var) if not v.fixed)
    expressions = [row.expr for row in rows] + [b for v in moving for b in (v.lower, v.upper)]
    used = {id(p) for e in expressions if e is not None for p in identify_mutable_parameters(e)}
    return [i for i in sought if id(_parameter(model, *i)) not in used]


def impossible(inputs: Sequence[Input], grid: Grid) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that masks the values, one for each input, that no equipment can have."""

    def sign(kind: str, element: int) -> float:
        if kind in IMPEDANCES:  # a series capacitor's reactance is negative
            return -1.0 if grid.branches.at[element, kind] < 0 else 1.0
        if kind == "pmax_mw":  # and so may be the limit of a unit that only draws
            return float(grid.units.at[element, kind] >= 0)
        return float(kind == "rating_mw")

    signs = np.array([sign(*one) for one in inputs])
    return lambda values: values * signs < 0


class _ChangedGrid(Grid):
    """A grid with other numbers in some columns. Few solves read them, so they wait until then."""

    def __init__(self, grid: Grid, columns: Callable[[str], dict[str, np.ndarray]]) -> None:
        vars(self).update(vars(grid))
        self._unchanged, self._columns, self._bus_lookup = grid, columns, grid._bus_lookup
        for table in ("buses", "units", "branches"):
            vars(self).pop(table, None)

    def _changed(self, name: str) -> pd.DataFrame:
        table, columns = getattr(self._unchanged, name), self._columns(name)
        return table.assign(**columns) if columns else table

    def bus_column(self, name: str) -> np.ndarray:
        return self._loads[name] if name in self._loads else self._unchanged.bus_column(name)

    @cached_property
    def _loads(self) -> dict[str, np.ndarray]:
        return self._columns("buses")

    @cached_property
    def buses(self) -> pd.DataFrame:
        return self._changed("buses")

    @cached_property
    def units(self) -> pd.DataFrame:
        return self._changed("units")

    @cached_property
    def branches(self) -> pd.DataFrame:
        return self._changed("branches")


class Setter:
    """Writes values of the inputs into a model. What is not an input stays as the model had it."""

    def __init__(self, model: pyo.Block, inputs: Sequence[Input]) -> None:
        info = model_info(model)
        self._model, self._grid, self.inputs = model, info.grid, inputs
        grid, kinds = self._grid, np.array([one.kind for one in inputs])
        self._at = {kind: np.flatnonzero(kinds == kind) for kind in ("load_scale", *TABLES)}
        self._ids = {
            kind: [inputs[n].element for n in at.tolist()] for kind, at in self._at.items()
        }
        self._buses = grid.buses.index.get_indexer(self._ids["load_mw"])
        self._loads, self._shunts = loads(model), info.shunts_in_demand
        self._is_ac = info.reactive
        mvar = (
            required_values(model, "demand_q", model.BUSES)
            if self._is_ac
            else grid.buses["load_mvar"]
        )
        self._mvar = np.array(mvar)
        self.impossible = impossible(inputs, grid)

        self._curves = given = curves(grid.case)
        units = self._ids["pmax_mw"]
        self._pmin = required_values(model, "pmin", units)
        self._caps = np.array([given[g].cap if g in given else np.inf for g in units])
        self._find_entries()

    def _find_entries(self) -> None:
        m, ids = self._model, self._ids
        self._demands = [*m.demand.values(), *(m.demand_q.values() if self._is_ac else ())]
        self._limits = [limit[g] for limit in (m.pmax, m.pmin) for g in ids["pmax_mw"]]
        self._limits += [m.rating[k] for k in ids["rating_mw"]]
        self._offers = [self._offer(g) for g in ids["offer_price"]]

    def for_twin(self, model: pyo.Block) -> Setter:
        """Return a Setter for another model that has the same data as this one's."""
        twin = copy(self)
        twin._model = model
        twin._find_entries()
        return twin

    def _offer(self, g: int) -> tuple[float, list[tuple[ParamData, float, float]]]:
        """The unit's price; and each parameter that follows it, with its value and its rate."""
        m = self._model
        price = _parameter(m, "offer_price", g).value
        if g not in m.CURVED:
            return 0.0, [(m.coefficient[g, 1], 0.0, 1.0)]
        if not np.isnan(linear := self._grid.units.at[g, "cost_c1"]):  # chords of a polynomial
            price = linear
        moved = [(m.slope[g, s], 1.0) for s in m.SEGMENTS_OF[g]]
        moved.append((m.coefficient[g, 0], m.curve_start[g]))
        return price, [(parameter, parameter.value, rate) for parameter, rate in moved]

    def check(self, values: np.ndarray) -> None:
        for n in self.impossible(values).nonzero()[0].tolist():
            raise CaseError(f"{self.inputs[n]} is {values[n]:.6g}, outside its physical range")

    def _load(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the MW by live bus, and the factor on all loads."""
        scale = math.prod(values[self._at["load_scale"]].tolist())
        load = self._loads * scale
        load[self._buses] = values[self._at["load_mw"]]
        return load, scale

    def _load_mvar(self, load: np.ndarray, scale: float) -> np.ndarray:
        """Each load keeps its power factor."""
        ratio = np.full(len(load), float(scale))
        return self._mvar * np.divide(load, self._loads, out=ratio, where=self._loads != 0)

    def write(self, values: np.ndarray) -> None:
        load, scale = self._load(values)
        demands = (load + self._shunts).tolist()
        demands += self._load_mvar(load, scale).tolist() if self._is_ac else []
        pyomo_access.set_values(self._demands, demands)
        if self._limits:
            pmax = np.minimum(values[self._at["pmax_mw"]], self._caps)
            limits = pmax, np.minimum(self._pmin, pmax), values[self._at["rating_mw"]]
            pyomo_access.set_parameters(self._limits, np.concatenate(limits).tolist())
        for (base, moved), price in zip(self._offers, values[self._at["offer_price"]].tolist()):
            for parameter, value, rate in moved:
                parameter.set_value(value + rate * (price - base))

    def grid(self, values: np.ndarray) -> Grid:
        """Return the grid with these inputs in its tables, which the power flow reads."""
        return _ChangedGrid(self._grid, partial(self._columns, values))

    def _columns(self, values: np.ndarray, table: str) -> dict[str, np.ndarray]:
        """Return the columns of one of the grid's tables that these inputs change."""
        if table == "buses":
            load, scale = self._load(values)
            return {"load_mw": load, "load_mvar": self._load_mvar(load, scale)}
        rows, columns = getattr(self._grid, table), {}
        for kind in ("pmax_mw", "offer_price") if table == "units" else ("rating_mw", *IMPEDANCES):
            if ids := self._ids[kind]:
                name, given = kind, values[self._at[kind]]
                if kind == "offer_price":
                    has_curve = np.isin(ids, list(self._curves))
                    name, given = "cost_c1", np.where(has_curve, np.nan, given)
                columns[name] = array_of(rows, name).astype(float)
                columns[name][rows.index.get_indexer(ids)] = given
        if "pmax_mw" in columns:
            columns["pmin_mw"] = np.minimum(array_of(rows, "pmin_mw"), columns["pmax_mw"])
        return columns

    def case(self, values: np.ndarray) -> Case:
        """The case that has these inputs. Its reference buses stay, however capacities change."""
        grid, case = self.grid(values), self._grid.case.copy()
        for table, live, columns in (
            (case.buses, grid.buses, ["load_mw", "load_mvar"]),
            (case.generators, grid.units, ["pmin_mw", "pmax_mw", "cost_c1"]),
            (case.branches, grid.branches, ["rating_mw", *IMPEDANCES]),
        ):
            table.loc[live.index, columns] = live[columns]
        case.buses.loc[grid.buses.index[grid.reference_buses], "type"] = "reference"
        for g, price in zip(self._ids["offer_price"], values[self._at["offer_price"]]):
            if g in self._curves:
                rise = price - self._curves[g].slopes[0]
                blocks, points = case.offers, case.cost_points
                blocks["price"] += rise * (blocks["generator"] == g)
                points["cost"] += rise * points["mw"] * (points["generator"] == g)
        return case
