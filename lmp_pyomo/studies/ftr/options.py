"""The shift factors of options, found branch by branch: their matrix is never formed."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.expr import LinearExpression, MonomialTermExpression, NumericValue

from lmp_pyomo.compiler.expression_nodes import evaluate_all, objects
from lmp_pyomo.errors import ModelError
from lmp_pyomo.network import Grid, ShiftFactors

TINY = 1e-10  # a shift factor below this is rounding
KEPT = 2**22  # numbers in the rows that are remembered


class OptionPaths:
    """The options among some rights, which a model file reads as `m.options`.

    `injections` has a row for each of `ids`, and a column for each of the grid's buses.
    """

    def __init__(self, grid: Grid, ids: list[Hashable], injections: sp.csr_array) -> None:
        self._grid, self._ids, self._injections = grid, objects(ids), injections
        self._factors = ShiftFactors(grid)
        self._position = {k: n for n, k in enumerate(grid.branches.index.tolist())}
        self._rows: dict[int, np.ndarray] = {}
        self._values: dict[int, np.ndarray] | None = None

    def __deepcopy__(self, _: object) -> OptionPaths:
        return self

    def shift_factors(self, weights: Iterable[tuple[int, float]]) -> np.ndarray:
        """For each option, the weighted sum of the flows that one MW of it drives."""
        found = np.zeros(len(self._ids))
        for k, weight in weights:
            if k not in self._position:
                raise ModelError(f"loading: {k!r} is not a branch in service")
            found += pyo.value(weight) * self._row(self._position[k])
        return found

    def _row(self, position: int) -> np.ndarray:
        if not len(self._ids):
            return np.zeros(0)
        if position not in self._rows:
            if len(self._rows) * len(self._ids) > KEPT:
                del self._rows[next(iter(self._rows))]
            branch = 1.0 * (np.arange(len(self._position)) == position)
            row = self._injections @ self._factors.weighted(branch)
            self._rows[position] = np.where(abs(row) > TINY, row, 0.0)
        return self._rows[position]

    def dot(self, factors: np.ndarray, by_right: pyo.Component) -> NumericValue | float:
        """The sum over options r of factors[r] * by_right[r]."""
        if self._values is not None:
            if id(by_right) not in self._values:
                self._values[id(by_right)] = self._values_of(by_right)
            return float(factors @ self._values[id(by_right)])
        used = abs(factors) > TINY * abs(factors).max(initial=0.0)
        pairs = zip(factors[used].tolist(), map(by_right.__getitem__, self._ids[used]))
        if by_right.ctype is pyo.Var and used.any():
            return LinearExpression(list(map(MonomialTermExpression, pairs)))
        return sum(factor * term for factor, term in pairs)

    def _values_of(self, by_right: pyo.Component) -> np.ndarray:
        return evaluate_all(objects(map(by_right.__getitem__, self._ids)))

    @contextmanager
    def evaluated(self) -> Iterator[None]:
        """Within, `dot` gives a number, so that a limit is tested without making its dense row."""
        self._values = {}
        try:
            yield
        finally:
            self._values = None

    def worst_outages(self, m: pyo.Block, covered: list[int]) -> list[tuple[int, int, int]]:
        """Return (k, c, side) for the outage c, of those without a row, that loads k the most.

        For the `covered` branches, an outage that leaves their flow alone is passed over.
        """
        if not len(lost := m.outages.positions):
            return []
        mw, branches = self._values_of(m.mw), list(self._position)
        paths = OptionPaths(self._grid, list(self._ids[mw > 0]), self._injections[mw > 0])
        mw, flows = mw[mw > 0], evaluate_all(objects(m.flow[k] for k in branches))
        forward, reverse = np.transpose(
            [(row.clip(min=0) @ mw, -row.clip(max=0) @ mw) for row in map(paths._row, lost)]
        )
        forward, reverse = forward + flows[lost], reverse - flows[lost]
        made: dict[tuple[int, int], list[int]] = {}
        for k, c, side in m.security:
            made.setdefault((k, side), []).append(self._position[c])
        found, is_covered = [], set(covered)
        for k in m.MONITORED:
            at = self._position[k]
            lodfs = m.outages.factors_onto(at)
            idle = (lost == at) | ((abs(lodfs) < 1e-9) & (k in is_covered))
            for side in (1, -1):
                own, moved = side * paths._row(at), side * lodfs
                # An outage adds at most its share of the lost branch's own loading.
                most = abs(moved) * np.where(moved > 0, forward, reverse) + own.clip(min=0) @ mw
                most[idle | np.isin(lost, made[k, side]) if (k, side) in made else idle] = -np.inf
                worst, loading = -1, -np.inf
                while most[n := most.argmax()] > loading + 1e-9:
                    c, most[n] = lost[n], -np.inf
                    after = (own + moved[n] * paths._row(c)).clip(min=0) @ mw + moved[n] * flows[c]
                    worst, loading = max((worst, loading), (n, after), key=lambda pair: pair[1])
                if worst >= 0:
                    m.outages.remember(k, branches[lost[worst]], lodfs[worst])
                    found.append((k, branches[lost[worst]], side))
        return found
