"""Solve a model whose dense or numerous constraints are made only when they turn out to matter."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import EqualityExpression

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import evaluate, evaluate_all, objects
from lmp_pyomo.compiler.matrix_form import FIRST, MatrixForm
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import UnboundedError
from lmp_pyomo.modeling.model_files import ModelFile, errors_located_in
from lmp_pyomo.modeling.model_info import model_info, stock_component, stock_name, usual_size
from lmp_pyomo.modeling.ptdf_rows import evaluated_shift_factors
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver

BATCH = 25  # the fewest rows that a round adds, if as many are broken: the worst ones


def _has_lazy_flows(block: pyo.Block) -> bool:
    rows = stock_component(block, "branch_flow")
    return rows is not None and rows.is_indexed() and not rows.index_set().isfinite()


def is_lazy(block: pyo.Block) -> bool:
    """Whether a solve may add constraints to the Block."""
    return _has_lazy_flows(block) or any(addon.is_lazy for addon in model_info(block).addons)


def define_all_flows(block: pyo.Block) -> None:
    """Make every flow equation that a solve would otherwise make on demand."""
    if _has_lazy_flows(block):
        flows = _LazyFlows(block)
        flows.define(flows.undefined.copy())


def solve_with_lazy_rows(solver: Solver, blocks: list[pyo.Block]) -> Solution:
    """Solve a model, and add the constraints that its periods, `blocks`, make on demand."""
    lazy_flows, calm = list(filter(_has_lazy_flows, blocks)), 0
    files = [(b, addon.file) for b in blocks for addon in model_info(b).addons if addon.is_lazy]
    while True:
        if lazy_flows:
            solution = _solve_defining_flows(solver, list(map(_LazyFlows, lazy_flows)))
        else:
            solution = solver.find()
            solution.store_values()
        if files:
            solution.store_duals()
        wanted = [row for block, file in files for row in _reached(block, file)]
        # Rows that are just reached change no dispatch, but they show that prices are degenerate.
        calm = 0 if any(excess > 1e-8 for excess, *_ in wanted) else calm + 1
        if not wanted or calm > 2:
            return solution
        for _, rows, key, row in wanted:
            rows[key] = row
        solver.add([rows[key] for _, rows, key, _ in wanted])


def _reached(
    block: pyo.Block, file: ModelFile
) -> Iterator[tuple[float, pyo.Constraint, Hashable, object]]:
    """Yield the excess, component, key and relation of each candidate that is broken or tight."""
    with errors_located_in(file.path):
        for name, keys in file.names["candidates"](block).items():
            rows = getattr(block, name)
            for key in keys if rows.active else ():
                row = pyo.Constraint.Skip if key in rows else rows.rule(block, key)
                if row is pyo.Constraint.Skip:
                    continue
                sides = row if isinstance(row, tuple) else row.args
                values = [evaluate(side) for side in sides if side is not None]
                excess = [_share(a, b) for a, b in pairwise(values)]
                pair = isinstance(row, tuple) and len(row) == 2
                worst = (
                    abs(excess[0]) if pair or isinstance(row, EqualityExpression) else max(excess)
                )
                if not worst < -1e-7:  # a row without a value is made too
                    yield np.nan_to_num(worst, nan=1.0), rows, key, row


def _share(a: float, b: float) -> float:
    """By what share of the larger `a` exceeds `b`, which no choice of units changes."""
    if a == b or np.isinf(a - b):
        return float(a > b) - float(a < b)
    return (a - b) / max(abs(a), abs(b))


class _LazyFlows:
    """The flows of one Block. `undefined` masks the branches whose equation is not made yet."""

    def __init__(self, block: pyo.Block) -> None:
        self._block, self._info, self._rows = block, model_info(block), block.branch_flow
        self._branches = self._info.grid.branches.index.to_numpy()
        self.variables = objects(map(block.flow.__getitem__, self._branches.tolist()))
        self.undefined = ~np.isin(self._branches, list(self._rows.keys())) & self._rows.active

    def define(self, chosen: np.ndarray) -> list[ConstraintData]:
        """Make the equations of the branches at the positions, or in the mask, `chosen`."""
        rows, made = self._rows, []
        with errors_located_in(self._info.file.path):
            for k in self._branches[chosen].tolist():
                if (row := rows.rule(self._block, k)) is not pyo.Constraint.Skip:
                    rows[k] = row
                    made.append(rows[k])
        self.undefined[chosen] = False
        return made

    def screened(self) -> np.ndarray:
        """Return the undefined flows, in MW, that the injections as solved would drive."""
        factors, buses = self._block.shift_factors.factors, self._info.grid.buses.index.tolist()
        injections = np.nan_to_num(required_values(self._block, "injection", buses))
        return (factors.flows(injections) + factors.loop_flow)[self.undefined]

    def worst(self, flows: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """Return the positions of the next branches to define, given their `flows` and `excess`."""
        positions, branches = (
            np.flatnonzero(self.undefined),
            self._branches[self.undefined].tolist(),
        )
        # A limit that is written without the flow still needs it for its shadow price.
        full = abs(abs(flows) - required_values(self._block, "rating", branches)) < 1e-3
        excess = excess + 1e-9 * full
        wanted = positions[np.argsort(-excess)[: np.count_nonzero(excess)]]
        if not len(wanted):
            pyomo_access.set_values(self.variables[self.undefined], flows.tolist())
            wanted = positions[self._departing(branches)]
        return wanted[: max(BATCH, len(self._rows))]

    def _departing(self, branches: list[int]) -> np.ndarray:
        """Mask the equations that would not hold at the screened flows, as after an edit."""
        with errors_located_in(self._info.file.path), evaluated_shift_factors(self._block):
            rows = objects(self._rows.rule(self._block, k) for k in branches)
            departs = np.array([not isinstance(row, EqualityExpression) for row in rows], bool)
            left, right = (evaluate_all(objects(r.args[n] for r in rows[~departs])) for n in (0, 1))
        departs[~departs] = ~(abs(left - right) <= 1e-9 * abs(left))
        return departs


def _solve_defining_flows(solver: Solver, periods: list[_LazyFlows]) -> Solution:
    """Solve without the rows that hold an undefined flow, and define flows until none is broken."""
    compiled = solver.compiled

    def define(chosen: list[np.ndarray]) -> MatrixForm:
        solver.add([row for flows, some in zip(periods, chosen) for row in flows.define(some)])
        return compiled.arrays()

    # A bound limits a flow, or a variable in an edited rule, though no row holds it yet.
    for variables in compiled.model.component_objects(pyo.Var):
        if stock_name(variables) == "flow" or usual_size(variables) is None:
            members = pyomo_access.members(variables).values()
            compiled.include(v for v in members if not v.fixed or v.value is not None)
    arrays = compiled.arrays()
    costly, at_once = np.append(arrays.pattern[:FIRST].sum(axis=0) > 0, False), []
    for flows in periods:
        special = np.array([f.fixed or not f.is_continuous() for f in flows.variables], dtype=bool)
        at_once.append(flows.undefined & (costly[compiled.columns(flows.variables)] | special))
    if any(map(np.any, at_once)):
        arrays = define(at_once)
    while True:
        columns = [compiled.columns(flows.variables[flows.undefined]) for flows in periods]
        try:
            solution = solver.find(np.concatenate(columns), arrays)
        except UnboundedError:
            if not any(map(len, columns)):
                raise
            arrays = define([flows.undefined.copy() for flows in periods])
            continue
        solution.store_values()
        values = [flows.screened() for flows in periods]
        excess = _excess(solution, np.concatenate(columns), np.concatenate(values))
        wanted = [flows.worst(mw, excess[at]) for flows, mw, at in zip(periods, values, columns)]
        if not any(map(len, wanted)):
            return solution
        arrays = define(wanted)


def _excess(solution: Solution, columns: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """Return, by column, the relative breach of its bounds and omitted rows at these flows."""
    arrays, x = solution.arrays, np.append(solution.x, 0.0)
    x[columns] = flows
    x = x[:-1]

    def breach(
        at: np.ndarray, lower: np.ndarray, upper: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        relative = np.maximum(lower - at, at - upper) / (1e-5 * size + abs(at))
        # A row that is just reached counts too, as it may make the prices degenerate.
        return (np.nan_to_num(relative, nan=1.0, neginf=-1.0) + 1e-6).clip(min=0)

    problem = solution.problem
    by_row = breach(arrays.values(x), arrays.row_lower, arrays.row_upper, problem.row_magnitude)
    by_column = (arrays.pattern > 0).T @ np.where(problem.omitted_rows, by_row, 0.0)
    by_column += breach(x, arrays.lower, arrays.upper, problem.magnitude)
    return np.append(by_column, 0.0)  # for the flows that have no column
