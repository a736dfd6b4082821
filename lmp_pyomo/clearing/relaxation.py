"""A copy of an infeasible model in which the balances, and in stages the limits, may give way."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.modeling.model_info import model_info, name_within, stock_component, stock_name
from lmp_pyomo.modeling.roles import role_names
from lmp_pyomo.modeling.soft_limits import InMegawatts, bounds_as_constraints, is_limited, softened
from lmp_pyomo.solvers.solver import Solver

SMALL = 1e-5  # MW
LIMITS = ("line_limit", "angle_limit")
STAGES = ("nothing", "own", "bounds", "limits", "all")  # what gives way, besides the balances
_DEFINITIONS = ("balance", "balance_q", "curve", "q_curve", "power_factor")
_STOCK_BOUNDS = ("p", "served", "link_flow", "segment", "demand", "demand_q", "q", "link_q", "vm")


class RelaxedPeriod:
    """One period of the copy. Its Block `slack` has the variables of scarcity.py."""

    def __init__(self, block: pyo.Block) -> None:
        self.block, self.info, self.slack = block, model_info(block), pyo.Block()
        self.bounded: dict[str, str] = {}  # by the constraint that now holds its bounds, a Var
        self._rows: dict[str, list[ComponentData]] = {}  # by the key of the slack that they share
        self._units: dict[str, float] = {}  # of a constraint, for each MW of its slack

    def is_own(self, rows: pyo.Constraint) -> bool:
        """Whether a constraint is neither a limit of the grid nor a definition."""
        known = role_names(self.block.roles["network"]) | self.info.names & {*_DEFINITIONS, *LIMITS}
        known |= {name for addon in self.info.addons for name in addon.definitions}
        return (
            name_within(self.block, rows.name) not in known
            and rows.parent_block() is not self.slack
        )

    def own_bounds(self, variables: pyo.Var) -> list[VarData]:
        """Return the members of a Var whose bounds neither the case nor a stock add-on gave."""
        stock = self.info.names.intersection(_STOCK_BOUNDS) | self.info.addon_names
        if name_within(self.block, variables.name) in stock or variables.is_reference():
            return []
        return [v for v in variables.values() if not v.fixed and is_limited(v)]

    def give_way(
        self, limits: list[pyo.Constraint], capped: bool, guess: Callable[[ConstraintData], float]
    ) -> None:
        """Let the balances and `limits` give way. Unless `capped`, any bus may by any amount."""
        block, slack, buses = self.block, self.slack, self.info.grid.buses.index.tolist()
        sheddable, spillable = (
            {i: mw for i, mw in zip(buses, most.tolist()) if mw} if capped else dict.fromkeys(buses)
            for most in self._most_short_and_surplus()
        )
        giving = softened(((rows, list(rows.values())) for rows in limits), guess)
        block.add_component(unique_component_name(block, "diagnosis_of_infeasibility"), slack)
        slack.supply = dict(block.supply.items())
        slack.supply_q = dict((stock_component(block, "supply_q") or {}).items())
        slack.offer_cost = pyo.Expression(expr=0.0)
        ModelFile.load(stock_file("scarcity")).apply(
            slack,
            shed_price=1.0,
            overload_price=1000.0,
            sheddable=sheddable,
            spillable=spillable,
            q_per_mw={},
            reactive=list(slack.supply_q),
            soft=giving.soft,
            allowances=giving.allowances,
        )
        self._rows = {allowance.name: [allowance] for allowance in giving.allowances}
        for key, (rows, radius) in giving.soft.items():
            self._rows[key] = [row.row if isinstance(row, InMegawatts) else row for row in rows]
            if radius is None and isinstance(rows[0], InMegawatts):
                self._units[key] = pyo.value(rows[0].unit)

    def _most_short_and_surplus(self) -> tuple[np.ndarray, np.ndarray]:
        """Return, by bus, the most MW that the case's data could leave short, and in surplus."""
        block, grid = self.block, self.info.grid
        demand = required_values(block, "demand", grid.buses.index.tolist())
        outputs = [block.p[g] for g in grid.units.index.tolist()]
        low = np.array([p.value if p.fixed else p.lb or 0.0 for p in outputs])
        pmin = required_values(block, "pmin", grid.units.index.tolist())
        low = np.maximum(low, pmin) if self.info.objective else low  # a commitment lifts the bound
        high = np.array([p.value if p.fixed else p.ub or 0.0 for p in outputs])
        if "ramp_down" in self.info.addon_names:  # a slow generator may be stuck at any output
            slow = grid.units.index.isin(list(block.ramp_down))
            low = np.where(slow, np.maximum(low, high), low)
        short = demand.clip(min=0) + grid.at_buses(grid.units["bus"], -high.clip(max=0))
        surplus = grid.at_buses(grid.units["bus"], low.clip(min=0)) - demand.clip(max=0)
        forced = abs(grid.links[["pmin_mw", "loss_mw"]]).sum(axis=1)  # a link carries or loses it
        forced = sum(grid.at_buses(grid.links[end], forced) for end in ("from_bus", "to_bus"))
        return short + forced, surplus + forced

    def missed(self) -> list[tuple[list[ComponentData], float]]:
        """After a solve, return the constraints that gave way, and by how much in their unit."""
        gave = [*self.slack.under.items(), *self.slack.over.items(), *self.slack.beyond.items()]
        return [
            (self._rows[key], mw.value * self._units.get(key, 1))
            for key, mw in gave
            if mw.value > SMALL
        ]


class Relaxation:
    """A clone of the model whose objective is the least mismatch.

    At each of `STAGES` more gives way. At the last there is no cap on what a bus may shed or spill,
    since an edit may force power where the data show none.
    """

    def __init__(
        self, blocks: list[pyo.Block], stage: str, solver_for: Callable[[pyo.Block], Solver]
    ) -> None:
        self.model = model = blocks[0].model().clone()
        twins = [model if b.parent_block() is None else model.find_component(b) for b in blocks]
        self.periods = {id(twin): RelaxedPeriod(twin) for twin in twins}
        self.has_own_bounds, level = False, STAGES.index(stage)
        for variables in list(model.component_objects(pyo.Var)) if level > 1 else ():
            period = self.period_of(variables)
            if members := period.own_bounds(variables):
                period.bounded[bounds_as_constraints(members).name] = variables.name
                self.has_own_bounds = True

        @cache
        def sizes() -> dict[int, float]:
            solver = solver_for(model)
            found = solver.row_magnitudes() / model_info(twins[0]).grid.base_mva
            return dict(zip(map(id, solver.compiled.constraints), found.tolist()))

        limits: dict[RelaxedPeriod, list[pyo.Constraint]] = {p: [] for p in self.periods.values()}
        for rows in model.component_objects(pyo.Constraint, active=True) if level else ():
            period = self.period_of(rows)
            if period.is_own(rows) or (level > 2 and stock_name(rows) in LIMITS):
                limits[period].append(rows)
        for period, giving in limits.items():
            period.give_way(giving, stage != "all", lambda row: sizes().get(id(row), 1.0))
        for objective in model.component_data_objects(pyo.Objective, active=True):
            objective.deactivate()
        for variable in model.component_data_objects(pyo.Var):
            if not variable.fixed and stock_name(variable.parent_component()) != "vm":
                variable.set_value(None)
        mismatch = sum(period.slack.offer_cost for period in limits)
        next(iter(limits)).slack.least = pyo.Objective(expr=mismatch)

    def period_of(self, component: pyo.Component) -> RelaxedPeriod:
        """Return the period that holds a component. The first stands for what couples them."""
        block = component.parent_block()
        while block is not None and id(block) not in self.periods:
            block = block.parent_block()
        return self.periods.get(id(block)) or next(iter(self.periods.values()))
