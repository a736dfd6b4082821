"""The AC power flow at a dispatch, and its loss factors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.param import ParamData

from lmp_pyomo.case.tables.arrays import array_of
from lmp_pyomo.clearing.options import MODEL_FILE, SOLVER, Options
from lmp_pyomo.clearing.period import Period
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.compiled_model import CompiledExpressions
from lmp_pyomo.compiler.snapshot import Snapshot
from lmp_pyomo.compiler.values import BlockValues, required_values
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    SolverError,
    SolverMissingError,
    TimeLimitError,
    listing,
)
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.modeling import parameters
from lmp_pyomo.modeling.component_names import FLOWS, declared_sizes
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.network import Grid
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.adjoint import Adjoint
from lmp_pyomo.pricing.findings import Breach, Findings
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver
from lmp_pyomo.sparsity import same

BREACH = 1e-6  # of a limit
_INPUTS = ("demand", "demand_q", "vm", "angle")


@dataclass(frozen=True)
class PowerFlowOptions(Options):
    power_flow: Annotated[StrPath | None, MODEL_FILE] = None
    ac_solver: Annotated[StrPath | None, SOLVER] = None

    @cached_property
    def file(self) -> ModelFile:
        """Read once, so that the hash in the record is that of the file which was solved."""
        return ModelFile.load(self.power_flow or stock_file("power_flow"))

    def check(self, grid: Grid) -> None:
        self.model_files()

    def model_files(self) -> list[ModelFile]:
        return [self.file]


def shares_by_capacity(period: Period) -> np.ndarray:
    """Return each bus's share of the generating capacity of its island, for a spread slack."""
    grid = period.grid
    return grid.shares(grid.at_buses(grid.units["bus"], grid.useful_capacity), period.weights)


class _Compiled:
    """The power flow's model for a grid. `columns_read` are those of the case that it holds."""

    def __init__(self, grid: Grid, options: PowerFlowOptions, deadline: Deadline) -> None:
        self.model = m = pyo.ConcreteModel(name="power flow")
        self.grid, self.columns_read, self._holds_voltage = grid, set[str](), grid.holds_voltage
        m.case_column = partial(parameters.case_column, grid, self.columns_read)
        parameters.add_network(m, grid)
        parameters.add_ac(m, grid)
        options.file.apply(m)
        parameters.warn_of_unused_conductance(m, options.file.path)
        for name in ("slack_share", "slack", "vm", "angle", *FLOWS):
            required_values(m, name, [])
        sizes = declared_sizes(
            frozenset({*_INPUTS, "slack"}), ["vm", "angle", "slack"], grid.base_mva
        )
        self.solver = Solver(m, options.ac_solver, None, deadline, lambda v: sizes.get(v.name))
        flows = [m.component(name)[k] for name in FLOWS for k in m.BRANCHES]
        self.flows = CompiledExpressions(flows, self.solver.compiled)
        buses, self.values = grid.buses.index.tolist(), BlockValues(m)
        self.inputs = [m.component(name)[i] for name in _INPUTS for i in buses]
        self.inputs += [m.slack[buses[at]] for at in grid.reference_buses]
        self.columns = self.solver.compiled.columns(self.inputs)
        self.pinned = np.array([entry.fixed for entry in self.inputs])  # by an edited file
        self.pinned[: 2 * len(buses)] = False
        self.shares = [m.slack_share[i] for i in buses]
        self._start, self.unloaded = Snapshot(m), grid.unloaded_voltages()
        self.last: tuple[np.ndarray, np.ndarray] | None = None  # where the next period may start

    def suits(self, grid: Grid) -> bool:
        """Whether it also serves a grid whose loads, capacities or offers a study has changed."""
        return grid is self.grid or (
            not self.columns_read and same(grid.holds_voltage, self._holds_voltage)
        )

    @cached_property
    def set_points(self) -> tuple[list[ParamData], np.ndarray]:
        """The parameter that holds each regulated bus's voltage, and the position of that bus."""
        buses = list(self.model.REGULATED)
        return [self.model.vm_set[i] for i in buses], self.grid.positions(np.array(buses))

    def restart(self) -> None:
        self._start.restore()
        self.last = None
        self.solver.restart()


class PowerFlow:
    """The power flow of one period. After `solve`, the other methods read its solution."""

    _solution: Solution

    def __init__(
        self, run: Run, period: Period, options: PowerFlowOptions, slack_shares: np.ndarray
    ) -> None:
        self._period, self._shares, self._solvers_used = period, slack_shares, run.solvers
        make = partial(_Compiled, period.grid, options, run.deadline)
        kept = run.kept(period, make)
        if not kept.suits(period.grid):
            kept = run.kept(period, make, renew=True)
        self.model, self._flows, self._solver = kept.model, kept.flows, kept.solver
        self._kept, self._values = kept, kept.values.of
        pyomo_access.set_parameters(kept.shares, slack_shares.tolist())
        self._flows.refresh()
        self._solved = False
        self.vm, self._lead = kept.unloaded, np.zeros(len(period.buses))
        if run.carried is not None and kept.last is not None:
            self.vm, self._lead = kept.last

    @cached_property
    def _reactive(self) -> tuple[np.ndarray, ...]:
        """By generator, the MVAr for each MW, the fixed MVAr and the bus; and the load by bus."""
        grid, ratios = self._period.grid, self._period.grid.q_per_p
        per_mw, follows = np.zeros(len(grid.units)), grid.holds_voltage | grid.is_load
        if len(ratios):
            per_mw[grid.units.index.get_indexer(ratios.index)] = ratios
        fixed = np.where(follows, 0.0, array_of(grid.units, "q_mvar"))
        return per_mw, fixed, array_of(grid.units, "bus"), grid.bus_column("load_mvar")

    def solve(self, injection: np.ndarray, output: np.ndarray, angle: np.ndarray) -> None:
        """Solve for an `injection`, which is supply less load by bus, in MW.

        `output`, by unit, sets the MVAr that dispatchable loads draw. `angle` is a first guess.
        """
        per_mw, fixed, buses, load = self._reactive
        demand_q = load - self._period.grid.at_buses(buses, per_mw * output + fixed)
        self._solve(injection, demand_q, self.vm, angle + self._lead)
        self._lead = self.angle - angle  # of the AC angles over the DC ones
        self._kept.last = self.vm, self._lead

    def solve_at(self, injection: np.ndarray, vm: np.ndarray, angle: np.ndarray) -> None:
        """Solve for an `injection` in MW + j MVAr, with each regulated bus held at its `vm`."""
        set_points, at = self._kept.set_points
        pyomo_access.set_parameters(set_points, vm[at].tolist())
        self._solved = False
        self._solve(injection.real, -injection.imag, vm, angle)

    def _solve(
        self, injection: np.ndarray, demand_q: np.ndarray, vm: np.ndarray, angle: np.ndarray
    ) -> None:
        period, kept, grid = self._period, self._kept, self._period.grid
        guesses = -injection, demand_q, vm, angle, np.zeros(len(period.islands))
        values = np.concatenate(guesses)
        if kept.pinned.any():
            values = np.where(kept.pinned, pyomo_access.values(kept.inputs), values)
        pyomo_access.set_values(kept.inputs, values.tolist())
        try:
            if not self._solved or self._solver.has_integers:
                self._solution = self._solver.find()
            else:  # nothing else has changed
                used = kept.columns >= 0
                self._solution = self._solver.probe(
                    self._solution, kept.columns[used], values[used]
                )
        except (TimeLimitError, SolverMissingError):
            raise
        except (ConvergenceError, InfeasibleError, SolverError) as error:
            raise ConvergenceError("not converged: the AC power flow has no solution") from error
        self._solved = True
        self._solution.store_values()
        vm = self._values("vm", period.buses)
        if vm.min() < 0.3:
            raise ConvergenceError(
                f"not converged: the AC voltage collapses at bus {period.buses[vm.argmin()]}"
            )
        self._solvers_used[self._solution.solver] = None
        self.vm, self.angle = vm, self._values("angle", period.buses)
        self.slack = self._values("slack", period.islands)
        self.injection = injection + self._shares * self.slack[grid.island]
        self.flows = dict(zip(FLOWS, self._flows.values().reshape(len(FLOWS), -1)))
        self.losses = self.flows["flow"] + self.flows["flow_to"]

    def loss_factors(self) -> np.ndarray:
        """Return d(loss)/d(injection) by bus against the reference, from the duals."""
        period = self._period
        delivery = np.append(self._solution.z, 0.0)[self._kept.columns[: len(period.buses)]]
        delivery *= self._solver.compiled.sense
        at_reference = period.grid.sum_by_island(period.weights * delivery)
        if (at_reference <= 0).any():
            raise ConvergenceError("not converged: the AC power flow is past its loading limit")
        return 1 - delivery / at_reference[period.grid.island]

    def jacobian_loss_factors(self, decoupled: bool) -> np.ndarray:
        """Return the loss factors from the Jacobian; if `decoupled`, from its P-angle block."""
        m, period, compiled = self.model, self._period, self._solver.compiled
        rows = compiled.rows([*m.balance.values(), *m.reference_angle.values()])
        state = compiled.columns(m.angle.values())
        if not decoupled:
            problem = self._solution.problem
            rows = problem.rows
            state = np.setdiff1d(problem.free, compiled.columns(m.slack.values()))
        pattern, demand = self._solution.arrays.layout.jacobian, compiled.columns(m.demand.values())
        adjoint = Adjoint(period.grid, pattern, np.sort(rows[rows >= 0]), state, demand)
        adjoint.factorise(self._solution.jacobian.data, period.weights)
        return (
            1 - adjoint.prices(np.zeros((len(state), 1)), np.ones((len(period.islands), 1)))[:, 0]
        )

    def findings(self) -> Findings:
        """Return the voltages and losses for a result's tables, and the limits that are broken."""
        buses = {
            "vm_pu": self.vm,
            "va_deg": np.degrees(self.angle),
            "shunt_mw": self._values("shunt_draw", self._period.buses),
        }
        columns, broken = {"buses": buses, "branches": {"loss_mw": self.losses}}, self._breaches()
        note = Note(
            "The AC power flow breaks limits that these prices do not reflect: "
            f"{listing((_breach(*one) for one in broken), 3)}. The result's table violations "
            "lists them."
        )
        return Findings(columns, breaches=broken, notes=[note] * bool(broken))

    def _breaches(self) -> list[Breach]:
        period, grid = self._period, self._period.grid
        mva = np.maximum(
            np.hypot(self.flows["flow"], self.flows["flow_q"]),
            np.hypot(self.flows["flow_to"], self.flows["flow_q_to"]),
        )
        return [
            Breach(kind, ids[n], float(values[n]), float(limits[n]))
            for kind, ids, values, limits, sign in (
                ("vmin_pu", period.buses, self.vm, grid.bus_column("vmin_pu"), -1),
                ("vmax_pu", period.buses, self.vm, grid.bus_column("vmax_pu"), 1),
                ("rating_mva", period.branches, mva, period.values("rating", period.branches), 1),
            )
            for n in (sign * values > sign * limits * (1 + sign * BREACH)).nonzero()[0].tolist()
        ]


def _breach(kind: str, element: int, value: float, limit: float) -> str:
    if kind == "rating_mva":
        return f"branch {element} at {value:,.1f} MVA (rating {limit:g})"
    return f"bus {element} at {value:.3f} p.u. (limit {limit:g})"
