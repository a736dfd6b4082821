"""One solve of a built model: what every method needs, and the record of its clearings."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.clearing.infeasibility import diagnose
from lmp_pyomo.clearing.row_generation import solve_with_lazy_rows
from lmp_pyomo.compiler.nonsmooth import advice_on_kinks
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    SolverError,
    SolverMissingError,
    TimeLimitError,
    UsageError,
    listing,
)
from lmp_pyomo.modeling.addons import add_reports
from lmp_pyomo.modeling.edit_checks import outages, passed_over, refuse_misleading_edits
from lmp_pyomo.modeling.model_files import ModelFile
from lmp_pyomo.modeling.shedding import follow_loads
from lmp_pyomo.network import Reference, aligned, reference_weights
from lmp_pyomo.pricing import lost_opportunity
from lmp_pyomo.pricing.extraction import read_result
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.kkt import Integers
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Contradiction, Solver


class Run:
    def __init__(
        self,
        model: Any,
        reference: Reference,
        solver: Any,
        solver_options: dict[str, Any] | None,
        deadline: Deadline,
        visible: bool = False,
    ) -> None:
        """`visible` says that the user holds the model, and so may read its suffixes."""
        self.visible = visible
        self.model, self.grid, self.deadline = model, model.origin.grid, deadline
        self.weights = reference_weights(self.grid, reference)
        self.buses, self.branches = (
            self.grid.buses.index.tolist(),
            self.grid.branches.index.tolist(),
        )
        self.islands = self.grid.buses.index[self.grid.reference_buses].tolist()
        self.files: list[ModelFile] = [model.origin.offers, model.origin.file, *model.addon_files]
        self.solvers: dict[str, None] = {}
        self.clearings: list[dict[str, Any]] = []
        self.power_flow: Any = None  # compiled on first use
        self.read_by_power_flow: set[str] = set()  # columns of the case, which tie it to one grid
        self._name, self._options = solver, solver_options
        self._solver: Solver | None = None
        self.integers: Integers | None = None  # as the last clearing chose them
        refuse_misleading_edits(model)
        self.follow_loads()

    def follow_loads(self) -> None:
        """Call this after any change of the model's loads."""
        if follow_loads(self.model):
            self._solver = None

    def solver_for(
        self,
        model: Any,
        name: Any,
        options: Any = None,
        penalty: Any = 0.0,
        sizes: dict[str, float] | None = None,
    ) -> Solver:
        """`sizes` are those of the variables whose unit is known; by default the clearing's."""
        known = self.model.origin.sizes if sizes is None else sizes
        return Solver(model, name, options, self.deadline, lambda v: known.get(v.name), penalty)

    def estimate(self, **estimates: np.ndarray) -> None:
        """Set mutable parameters of the model, each given in the order of its index."""
        for name, values in estimates.items():
            required_values(self.model, name, [])
            parameter = self.model.component(name)
            keys = parameter.keys()
            parameter.store_values(dict(zip(keys, values.tolist(), strict=True)), check=False)
            self.model.estimates[name] = values

    def loss_shares(self, given: Any) -> np.ndarray:
        shares = aligned(self.grid, "buses", given, "loss_shares")
        for island, total in zip(self.islands, self.grid.sum_by_island(shares)):
            if abs(total - 1) > 1e-3:
                raise UsageError(
                    f"loss_shares must sum to 1 on each island; around bus {island} they sum to "
                    f"{total:g}"
                )
        return self.grid.shares(shares)

    def clear(self, penalty: Any = 0.0) -> Solution:
        """Solve the model as it stands. `penalty` is taken at the first clearing."""
        if self._solver is None:
            self._solver = self.solver_for(self.model, self._name, self._options, penalty)
        try:
            solution = self._diagnosed(self._solver)
        except (TimeLimitError, SolverMissingError):
            raise
        except (ConvergenceError, SolverError, InfeasibleError) as error:
            if advice := advice_on_kinks(self._solver.compiled):
                error.args = (f"{error}. {advice}",)
            raise
        self.solvers[solution.solver] = None
        self.clearings.append({"cost": solution.cost})
        self.integers = solution.integers
        return solution

    def _diagnosed(self, solver: Solver) -> Solution:
        try:
            return solve_with_lazy_rows(solver)
        except Contradiction as error:
            raise InfeasibleError(str(error)) from None
        except (InfeasibleError, ConvergenceError) as error:
            message = diagnose(
                self.model, lambda model: self.solver_for(model, self._name, self._options), error
            )
            if self.clearings:
                message += f" (with losses, at clearing {len(self.clearings) + 1})"
            raise InfeasibleError(message) from None

    def add_lost_opportunity(self, result: Result) -> None:
        """For a result with integer variables, the table on which `verify` judges them."""
        if (
            self.integers is not None
            and self._solver
            and lost_opportunity.TABLE not in result.tables
        ):
            found = lost_opportunity.lost_opportunity(result._sensitivities(), self._solver)
            result.tables[lost_opportunity.TABLE] = found

    def history(self) -> pd.DataFrame:
        index = pd.RangeIndex(1, len(self.clearings) + 1, name="clearing")
        return pd.DataFrame(self.clearings, index=index)

    def result(
        self, solution: Solution, marked_up: np.ndarray | None = None, **seen: dict[str, np.ndarray]
    ) -> Result:
        if self.visible or self.model.addon_files:
            solution.store_duals()
        result = read_result(solution, self.grid, self.weights, seen, marked_up)
        result.history = self.history()
        add_reports(result, solution)
        method = self.model.origin.method
        if not solution.convex and method != "acopf":
            result.notes.append("The model is nonlinear, so this optimum may be only local.")
        for doubt in passed_over(self.model):
            result._warn(doubt)
        if overloaded := set(self.model.unmeasured_limits).intersection(
            result.tables.get("overloads", {}).get("limit", ())
        ):
            result.notes.append(
                f"The overload of {listing(sorted(overloaded))} is priced in that constraint's own "
                "unit, which may not be MW, because it is not linear in a flow or an output."
            )
        secured = "contingencies" in self.model.addon_options
        factored = method not in ("dcopf", "dcopf-ptdf", "acopf") or secured
        if factored and (rows := outages(self.model)):
            result._warn(
                f"{rows[0]} is deactivated, but losses and contingencies use the case's whole "
                "grid. For an outage, set in_service in the case."
            )
        return result


def choice(name: str, value: Any, *allowed: Any) -> None:
    value = value.item() if isinstance(value, np.generic) else value
    if not any(type(value) is type(option) and value == option for option in allowed):
        raise UsageError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}")
