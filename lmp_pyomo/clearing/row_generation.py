"""Shift-factor rows, made only for the flows that turn out to matter."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression, LinearExpression, MonomialTermExpression

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import evaluate, evaluate_all, objects
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import UnboundedError
from lmp_pyomo.modeling.model_files import ModelFile, errors_located_in
from lmp_pyomo.network import Grid, ShiftFactors
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver

BATCH = 25  # the fewest rows that a round adds, if as many are broken: the worst ones


class PtdfRows:
    """What a model file knows as `shift_factors`."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.factors = grid, ShiftFactors(grid)
        self._buses = grid.buses.index.to_numpy()

    def __deepcopy__(self, _: object) -> PtdfRows:
        return self

    def dot(self, k: int, by_bus: Any) -> Any:
        """The sum over buses i of F[k, i] * by_bus[i]."""
        row = self.factors.weighted((self.grid.branches.index == k).astype(float))
        used = abs(row) > 1e-12
        factors, buses = row[used].tolist(), self._buses[used].tolist()
        if getattr(by_bus, "ctype", None) is pyo.Var and len(by_bus) == len(row):
            pairs = zip(factors, map(pyomo_access.members(by_bus).__getitem__, buses))
            return LinearExpression(list(map(MonomialTermExpression, pairs)))
        return sum(f * by_bus[i] for f, i in zip(factors, buses))


class _Evaluated:
    """Stands in for `PtdfRows` to give the sums at the variables' present values."""

    def __init__(self, rows: PtdfRows) -> None:
        self._rows = rows
        self._known: dict[int, tuple[Any, dict[int, float]]] = {}

    def dot(self, k: int, by_bus: Any) -> float:
        if id(by_bus) not in self._known:
            grid = self._rows.grid
            values = evaluate_all(objects(by_bus[i] for i in grid.buses.index.tolist()))
            flows = self._rows.factors.flows(values).tolist()
            self._known[id(by_bus)] = by_bus, dict(zip(grid.branches.index.tolist(), flows))
        return self._known[id(by_bus)][1][k]


def add_shift_factors(m: Any, grid: Grid) -> None:
    m.shift_factors = PtdfRows(grid)
    loop_flow = m.shift_factors.factors.loop_flow.tolist()
    pyomo_access.add_parameter(m, "loop_flow", m.BRANCHES, loop_flow, mutable=False)


@contextmanager
def _evaluated(model: Any) -> Iterator[None]:
    rows = model.shift_factors
    model.shift_factors = _Evaluated(rows)
    try:
        yield
    finally:
        model.shift_factors = rows


def _has_lazy_flows(model: Any) -> bool:
    rows = model.origin.own(model, "branch_flow")
    return rows is not None and rows.is_indexed() and not rows.index_set().isfinite()


def _has_candidates(model: Any) -> bool:
    return any("candidates" in file.names for file in model.addon_files)


def _make_rows(model: Any, branches: list[int]) -> list[Any]:
    rows, made = model.branch_flow, []
    with errors_located_in(model.origin.file.path):
        for k in branches:
            if (row := rows.rule(model, k)) is not pyo.Constraint.Skip:
                rows[k] = row
                made.append(rows[k])
    return made


def make_all_rows(model: Any) -> None:
    if _has_lazy_flows(model) and model.branch_flow.active:
        _make_rows(model, [k for k in model.BRANCHES if k not in model.branch_flow])


def is_lazy(model: Any) -> bool:
    """Whether a solve may add rows."""
    return _has_lazy_flows(model) or _has_candidates(model)


def solve_with_lazy_rows(solver: Solver) -> Solution:
    """Solve a model, whether or not it has rows that are made on demand."""
    model, calm = solver.compiled.model, 0
    while True:
        if _has_lazy_flows(model):
            solution = _solve_lazily(solver)
        else:
            solution = solver.find()
            solution.store_values()
        if _has_candidates(model):
            solution.store_duals()
        wanted = [row for file in model.addon_files for row in _reached(model, file)]
        # Rows that are just reached change no dispatch, but they show that prices are degenerate.
        calm = 0 if any(excess > 1e-8 for excess, *_ in wanted) else calm + 1
        if not wanted or calm > 2:
            return solution
        for _, rows, key, row in wanted:
            rows[key] = row
        solver.add([rows[key] for _, rows, key, _ in wanted])


def _reached(model: Any, file: ModelFile) -> Iterator[tuple[float, Any, Any, Any]]:
    """Of the rows that an add-on puts forward, those that its own rule finds broken or tight."""
    if "candidates" not in file.names:
        return
    with errors_located_in(file.path):
        for name, keys in file.names["candidates"](model).items():
            rows = getattr(model, name)
            for key in keys if rows.active else ():
                row = pyo.Constraint.Skip if key in rows else rows.rule(model, key)
                if row is pyo.Constraint.Skip:
                    continue
                sides = [
                    evaluate(s)
                    for s in (row if isinstance(row, tuple) else row.args)
                    if s is not None
                ]
                excess = [_share(a, b) for a, b in pairwise(sides)]
                equation = isinstance(row, EqualityExpression) or (
                    isinstance(row, tuple) and len(row) == 2
                )
                worst = abs(excess[0]) if equation else max(excess)
                if not worst < -1e-7:  # a row without a value is made too
                    yield np.nan_to_num(worst, nan=1.0), rows, key, row


def _share(a: float, b: float) -> float:
    """By what share of the larger `a` exceeds `b`, which no choice of units changes."""
    if a == b or np.isinf(a - b):
        return float(a > b) - float(a < b)
    return (a - b) / max(abs(a), abs(b))


def _solve_lazily(solver: Solver) -> Solution:
    """Solve without the rows that hold an undefined flow, and define flows until none is broken."""
    compiled = solver.compiled
    model, grid = compiled.model, compiled.model.origin.grid
    branches, rows = grid.branches.index.to_numpy(), model.branch_flow
    flows = objects(map(model.flow.__getitem__, branches.tolist()))
    factors, ratings = (
        model.shift_factors.factors,
        required_values(model, "rating", branches.tolist()),
    )
    undefined = ~np.isin(branches, list(rows.keys())) & rows.active
    # A bound limits a flow, or a variable in an edited rule, though no row holds it yet.
    for variables in model.component_objects(pyo.Var):
        if variables is model.flow or variables.name not in model.origin.sizes:
            compiled.include(
                v
                for v in pyomo_access.members(variables).values()
                if not v.fixed or v.value is not None
            )
    arrays = compiled.arrays()

    def define(chosen: np.ndarray) -> Any:
        solver.add(_make_rows(model, branches[chosen].tolist()))
        undefined[chosen] = False
        return compiled.arrays()

    columns = compiled.columns(flows)
    costly = np.append(arrays.pattern[:FIRST].sum(axis=0) > 0, False)[columns]
    special = np.array([f.fixed or not f.is_continuous() for f in flows], dtype=bool)
    if (at_once := undefined & (costly | special)).any():
        arrays = define(at_once)
    while True:
        columns = compiled.columns(flows)
        try:
            solution = solver.find(columns[undefined], arrays)
        except UnboundedError:
            if not undefined.any():
                raise
            arrays = define(undefined.copy())
            continue
        solution.store_values()
        injections = np.nan_to_num(required_values(model, "injection", grid.buses.index.tolist()))
        values = factors.flows(injections) + factors.loop_flow
        excess = _excess(solution, columns[undefined], values[undefined])
        # A limit that is written without the flow still needs it for its shadow price.
        excess += 1e-9 * (abs(abs(values) - ratings) < 1e-3)[undefined]
        wanted = np.flatnonzero(undefined)[np.argsort(-excess)[: np.count_nonzero(excess)]]
        if not len(wanted):
            pyomo_access.set_values(flows[undefined], values[undefined].tolist())
            wanted = np.flatnonzero(undefined)[_departing(model, branches[undefined].tolist())]
            if not len(wanted):
                return solution
        arrays = define(wanted[: max(BATCH, len(rows))])


def _excess(solution: Solution, columns: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """For each undefined flow, the worst relative breach among its bounds and its rows."""
    arrays, x = solution.arrays, np.append(solution.x, 0.0)
    x[columns] = flows
    x = x[:-1]

    def breach(values: np.ndarray, lower: np.ndarray, upper: np.ndarray, size: Any) -> np.ndarray:
        relative = np.maximum(lower - values, values - upper) / (1e-5 * size + abs(values))
        # A row that is just reached counts too, as it may make the prices degenerate.
        return (np.nan_to_num(relative, nan=1.0, neginf=-1.0) + 1e-6).clip(min=0)

    problem = solution.problem
    by_row = breach(arrays.values(x), arrays.row_lower, arrays.row_upper, problem.row_magnitude)
    by_column = (arrays.pattern > 0).T @ np.where(problem.omitted_rows, by_row, 0.0)
    by_column += breach(x, arrays.lower, arrays.upper, problem.magnitude)
    return np.append(by_column, 0.0)[columns]


def _departing(model: Any, branches: list[int]) -> np.ndarray:
    """Which rows would not hold at the screened flows, because their rule was edited."""
    rule = model.branch_flow.rule
    with errors_located_in(model.origin.file.path), _evaluated(model):
        rows = objects(rule(model, k) for k in branches)
        departs = np.array([not isinstance(row, EqualityExpression) for row in rows], dtype=bool)
        left, right = (evaluate_all(objects(r.args[n] for r in rows[~departs])) for n in (0, 1))
    departs[~departs] = ~(abs(left - right) <= 1e-9 * abs(left))
    return departs
