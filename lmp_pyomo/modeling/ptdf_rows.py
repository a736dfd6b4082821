"""Rows of the PTDF matrix as Pyomo expressions, made one at a time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression, NumericValue

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import evaluate_all, objects
from lmp_pyomo.network import Grid, ShiftFactors


class PtdfRows:
    """The rows of the PTDF matrix, which a model file reads as `m.shift_factors`."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.factors = grid, ShiftFactors(grid)
        self._buses = grid.buses.index.to_numpy()

    def __deepcopy__(self, _: object) -> PtdfRows:
        return self

    def dot(self, k: int, by_bus: pyo.Component) -> NumericValue:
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
        self._known: dict[int, tuple[pyo.Component, dict[int, float]]] = {}

    def dot(self, k: int, by_bus: pyo.Component) -> float:
        if id(by_bus) not in self._known:
            grid = self._rows.grid
            values = evaluate_all(objects(by_bus[i] for i in grid.buses.index.tolist()))
            flows = self._rows.factors.flows(values).tolist()
            self._known[id(by_bus)] = by_bus, dict(zip(grid.branches.index.tolist(), flows))
        return self._known[id(by_bus)][1][k]


def add_shift_factors(m: pyo.Block, grid: Grid) -> None:
    m.shift_factors = PtdfRows(grid)
    loop_flow = m.shift_factors.factors.loop_flow.tolist()
    pyomo_access.add_parameter(m, "loop_flow", m.BRANCHES, loop_flow, mutable=False)


@contextmanager
def evaluated_shift_factors(block: pyo.Block) -> Iterator[None]:
    """Within, `shift_factors.dot` gives a number, so that a rule is tested without a dense row."""
    rows = block.shift_factors
    block.shift_factors = _Evaluated(rows)
    try:
        yield
    finally:
        block.shift_factors = rows
