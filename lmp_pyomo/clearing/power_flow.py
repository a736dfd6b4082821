"""The AC power flow at a dispatch, and its loss factors."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.compiled_model import CompiledExpressions
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    SolverError,
    SolverMissingError,
    TimeLimitError,
    listing,
)
from lmp_pyomo.modeling import parameters
from lmp_pyomo.modeling.component_names import declared_sizes
from lmp_pyomo.modeling.model_files import ModelFile, model_file
from lmp_pyomo.pricing.adjoint import Adjoint
from lmp_pyomo.pricing.shadow_prices import FLOWS
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.solver import Solver

BREACH = 1e-6  # of a limit
_INPUTS = ("demand", "demand_q", "vm", "angle")


def _compiled(run: Run, file: Any, solver: Any) -> tuple[Any, CompiledExpressions, Solver]:
    run.files.append(ModelFile.load(file or model_file("power_flow")))
    m = pyo.ConcreteModel(name="power flow")
    grid = run.grid

    m.case_column = partial(parameters.case_column, grid, run.read_by_power_flow)
    parameters.add_network(m, run.grid)
    parameters.add_ac(m, run.grid)
    run.files[-1].apply(m)
    for name in ("slack_share", "slack", "vm", "angle", *FLOWS):
        required_values(m, name, [])
    flows = CompiledExpressions([m.component(name)[k] for name in FLOWS for k in run.branches])
    sizes = declared_sizes(frozenset({*_INPUTS, "slack"}), ["vm", "angle", "slack"], grid.base_mva)
    return m, flows, run.solver_for(m, solver, sizes=sizes)


class PowerFlow:
    """Built and compiled once for a run. The other methods read the last solution."""

    def __init__(self, run: Run, file: Any, solver: Any, slack_shares: np.ndarray) -> None:
        self._run, self._shares = run, slack_shares
        run.power_flow = run.power_flow or _compiled(run, file, solver)
        self.model, self._flows, self._solver = run.power_flow
        self.model.slack_share.store_values(dict(zip(run.buses, slack_shares.tolist())))
        self._flows.refresh()
        inputs = [self.model.component(name) for name in _INPUTS]
        self._inputs = [variable[i] for variable in inputs for i in run.buses]
        self._inputs += [self.model.slack[s] for s in run.islands]
        self._columns = self._solver.compiled.columns(self._inputs)
        self._pinned = np.array([entry.fixed for entry in self._inputs])  # by an edited file
        self._pinned[: 2 * len(run.buses)] = False
        self._solution: Any = None
        self._vm = run.grid.unloaded_voltages()
        self._lead = np.zeros(len(run.buses))  # of the last AC angles over the DC ones

    def solve(self, injection: np.ndarray, output: np.ndarray, angle: np.ndarray) -> None:
        """`injection` is supply less load, by bus. `output`, by unit, sets what loads draw in MVAr.

        `angle` is a first guess.
        """
        run, m, grid = self._run, self.model, self._run.grid
        drawn = grid.q_per_p.reindex(grid.units.index, fill_value=0.0).to_numpy() * output
        demand_q = grid.buses["load_mvar"].to_numpy() - grid.at_buses(grid.units["bus"], drawn)
        guesses = -injection, demand_q, self._vm, angle + self._lead, np.zeros(len(run.islands))
        values = np.where(self._pinned, pyomo_access.values(self._inputs), np.concatenate(guesses))
        pyomo_access.set_values(self._inputs, values.tolist())
        try:
            if self._solution is None or self._solver.has_integers:
                self._solution = self._solver.find()
            else:  # nothing else has changed
                used = self._columns >= 0
                self._solution = self._solver.probe(
                    self._solution, self._columns[used], values[used]
                )
        except (TimeLimitError, SolverMissingError):
            raise
        except (ConvergenceError, InfeasibleError, SolverError) as error:
            raise ConvergenceError("not converged: the AC power flow has no solution") from error
        self._solution.store_values()
        vm = required_values(m, "vm", run.buses)
        if vm.min() < 0.3:
            raise ConvergenceError(
                f"not converged: the AC voltage collapses at bus {run.buses[vm.argmin()]}"
            )
        run.solvers[self._solution.solver] = None
        self._vm, self._lead = vm, required_values(m, "angle", run.buses) - angle
        self.slack = required_values(m, "slack", run.islands)
        self.injection = injection + self._shares * self.slack[grid.island]
        self.flows = dict(zip(FLOWS, self._flows.values().reshape(len(FLOWS), -1)))
        self.losses = self.flows["flow"] + self.flows["flow_to"]

    def loss_factors(self) -> np.ndarray:
        """d(loss)/d(injection) against the reference, from the duals."""
        run = self._run
        delivery = self._solution.reduced_costs(self._inputs[: len(run.buses)])
        delivery *= self._solver.compiled.sense
        at_reference = run.grid.sum_by_island(run.weights * delivery)
        if (at_reference <= 0).any():
            raise ConvergenceError("not converged: the AC power flow is past its loading limit")
        return 1 - delivery / at_reference[run.grid.island]

    def jacobian_loss_factors(self, decoupled: bool) -> np.ndarray:
        """The same from the Jacobian: all of it, or only active power against angles."""
        m, run, compiled = self.model, self._run, self._solver.compiled
        rows = compiled.rows([*m.balance.values(), *m.reference_angle.values()])
        state = compiled.columns(m.angle.values())
        if not decoupled:
            problem = self._solution.problem
            rows = problem.rows
            state = np.setdiff1d(problem.free, compiled.columns(m.slack.values()))
        jacobian = self._solution.jacobian[rows[rows >= 0]]
        by_demand = jacobian[:, compiled.columns(m.demand.values())]
        adjoint = Adjoint(run.grid, jacobian[:, state], by_demand, run.weights)
        return 1 - adjoint.prices(np.zeros(len(state)), 1.0)

    def seen(self) -> dict[str, dict[str, np.ndarray]]:
        """Columns for a result's tables."""
        buses = {
            "vm_pu": self._vm,
            "va_deg": np.degrees(required_values(self.model, "angle", self._run.buses)),
        }
        buses["shunt_mw"] = required_values(self.model, "shunt_draw", self._run.buses)
        return {"buses": buses, "branches": {"loss_mw": self.losses}}

    def violations(self) -> pd.DataFrame:
        run, buses, branches = self._run, self._run.grid.buses, self._run.grid.branches
        mva = np.maximum(
            np.hypot(self.flows["flow"], self.flows["flow_q"]),
            np.hypot(self.flows["flow_to"], self.flows["flow_q_to"]),
        )
        rating = np.nan_to_num(
            required_values(run.model, "rating", run.branches), nan=np.inf, posinf=np.inf
        )
        found = []
        for kind, index, values, limits, sign in (
            ("vmin_pu", buses.index, self._vm, buses["vmin_pu"].to_numpy(), -1),
            ("vmax_pu", buses.index, self._vm, buses["vmax_pu"].to_numpy(), 1),
            ("rating_mva", branches.index, mva, rating, 1),
        ):
            table = pd.DataFrame({"kind": kind, "element": index, "value": values, "limit": limits})
            found.append(table[sign * values > sign * limits * (1 + sign * BREACH)])
        return pd.concat(found, ignore_index=True)

    def report(self, result: Result) -> Result:
        """Add the limits that the power flow breaks."""
        result.violations = self.violations()
        if len(found := result.violations):
            result.notes.append(
                "The AC power flow breaks limits that these prices do not reflect: "
                f"{listing(map(_breach, found.itertuples()), 3)}. "
                "A result lists them in violations."
            )
        return result


def _breach(row: Any) -> str:
    if row.kind == "rating_mva":
        return f"branch {row.element} at {row.value:,.1f} MVA (rating {row.limit:g})"
    return f"bus {row.element} at {row.value:.3f} p.u. (limit {row.limit:g})"
