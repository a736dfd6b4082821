"""One solve of a built model: what every method needs, and the record of its clearings."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import ConvergenceError, InfeasibleError, UsageError
from ..network import Reference, aligned, reference_weights
from ..pricing import Result, needed, read_result
from ..solvers import Contradiction, Deadline, Solution, Solver
from .addons import add_reports
from .diagnosis import diagnose
from .edits import outages, refuse_misleading_edits
from .files import ModelFile
from .lazy import solve_fully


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
        self.islands = self.grid.buses.index[self.grid.hubs].tolist()
        self.files: list[ModelFile] = [model.origin.offers, model.origin.file, *model.addon_files]
        self.solvers: dict[str, None] = {}
        self.clearings: list[dict[str, Any]] = []
        self.power_flow: Any = None  # compiled on first use
        self._name, self._options = solver, solver_options
        self._solver: Solver | None = None
        refuse_misleading_edits(model)

    def solver_for(self, model: Any, name: Any, options: Any = None, penalty: Any = 0.0) -> Solver:
        def magnitude(variable: Any) -> float:
            return 1.0 if variable.local_name in ("angle", "vm") else self.grid.base_mva

        return Solver(model, name, options, self.deadline, magnitude, penalty)

    def estimate(self, **estimates: np.ndarray) -> None:
        """Set mutable parameters of the model, each given in the order of its index."""
        for name, values in estimates.items():
            needed(self.model, name, [])
            parameter = self.model.component(name)
            keys = parameter.keys()
            parameter.store_values(dict(zip(keys, values.tolist(), strict=True)), check=False)
            self.model.estimates[name] = values

    def loss_shares(self, given: Any) -> np.ndarray:
        shares = aligned(self.grid, "buses", given, "loss_shares")
        for island, total in zip(self.islands, self.grid.totals(shares)):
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
            solution = solve_fully(self._solver)
        except Contradiction as error:
            raise InfeasibleError(str(error)) from None
        except (InfeasibleError, ConvergenceError) as error:
            message = diagnose(
                self.model, lambda model: self.solver_for(model, self._name, self._options), error
            )
            if self.clearings:
                message += f" (with losses, at clearing {len(self.clearings) + 1})"
            raise InfeasibleError(message) from None
        self.solvers[solution.solver] = None
        self.clearings.append({"cost": solution.cost})
        return solution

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
        factored = method not in ("dcopf", "dcopf-ptdf", "acopf") or hasattr(self.model, "outages")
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
