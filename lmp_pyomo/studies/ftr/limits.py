"""Test the limits of an auction's model, and solve it with those that turn out to matter."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from itertools import pairwise
from math import degrees
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import EqualityExpression

from lmp_pyomo.compiler.expression_nodes import evaluate
from lmp_pyomo.modeling.component_names import label
from lmp_pyomo.modeling.model_files import errors_located_in
from lmp_pyomo.pricing.binding_limits import CONSTRAINTS, Limit, as_table, direction_of
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver

BATCH = 100  # the fewest rows that a round adds, if as many are broken: the worst ones
TOLERANCE = 1e-6  # of a limit, or of 1 MW if that is more
_POWERS = ("award", "mw", "held", "flow", "link_flow")
KINDS = {"line_limit": "rating", "link_flow": "link", **CONSTRAINTS}


class Tested(NamedTuple):
    """A row of a model file's constraint, at the variables' present values."""

    name: str
    key: Hashable
    loading: float
    limit: float

    @property
    def excess(self) -> float:
        """The share by which the loading is above the limit."""
        return (self.loading - self.limit) / max(abs(self.limit), 1.0)

    def as_limit(self, price: float = np.nan) -> Limit | None:
        """Describe it as a limit of the grid, unless it is a constraint of the user's."""
        match self.key if self.name in KINDS else None:
            case (int(element), int(side)):
                return Limit(KINDS[self.name], element, None, direction_of(side), price)
            case (int(element), int(lost), int(side)):
                return Limit(KINDS[self.name], element, lost, direction_of(side), price)
        return None

    @property
    def phrase(self) -> str:
        """Say what it is, and by how much it is exceeded."""
        limit, over = self.as_limit(), self.loading - self.limit
        if limit is None:
            return f"{label(self.name, self.key)} by {over:.4g}"
        amount = f"{degrees(over):.4g} degrees" if limit.limit == "angle" else f"{over:,.4g} MW"
        return f"{limit.phrase}, {limit.direction}, by {amount}"


def tested(m: pyo.Block, unmade: bool = False) -> list[Tested]:
    """Evaluate the file's candidates, and the rows made of them unless only the `unmade` count."""
    file, found = m.auction.file, []
    with errors_located_in(file.path), m.options.evaluated():
        for name, keys in file.names["candidates"](m).items():
            rows = getattr(m, name)
            made = [] if unmade else [key for key, row in rows.items() if row.active]
            for key in [*made, *(key for key in keys if key not in rows)] if rows.active else ():
                if (relation := rows.rule(m, key)) is not pyo.Constraint.Skip:
                    found += _tightest(name, key, relation)
    return found


def _tightest(name: str, key: Hashable, relation: object) -> list[Tested]:
    if isinstance(relation, bool):  # nothing in it can move
        return [Tested(name, key, 1.0, 0.0)] * (not relation)
    sides = relation if isinstance(relation, tuple) else relation.args  # type: ignore[attr-defined]
    values = [evaluate(side) for side in sides if side is not None]
    if isinstance(relation, EqualityExpression):
        values.sort(reverse=True)
    # A row that cannot be evaluated counts as broken, so that it is made.
    pairs = [(np.inf, 0.0) if np.isnan(a - b) else (a, b) for a, b in pairwise(values)]
    loading, limit = max(pairs, key=lambda pair: pair[0] - pair[1])
    return [Tested(name, key, loading, limit)] * bool(np.isfinite(limit))


def solver_for(m: pyo.Block, deadline: Deadline) -> Solver:
    sizes = {id(m.component(name)): m.auction.grid.base_mva for name in _POWERS}
    return Solver(
        m, None, None, deadline, lambda variables: sizes.get(id(variables)), presolve=True
    )


def solve_within_limits(solver: Solver, m: pyo.Block, overload: pyo.Var | None = None) -> Solution:
    """Solve, and add broken limits until none is left. They may give way by a share `overload`."""
    solver.compiled.include(m.flow.values())
    count, calm = 0, 0
    while True:
        solution = solver.find()
        solution.store_values()
        allowed = 0.0 if overload is None else overload.value
        # Rows that are just reached change no award, but they show that prices are not unique.
        least = -1e-7 if overload is None else allowed + 1e-8
        wanted = [row for row in tested(m, unmade=True) if row.excess > least]
        wanted.sort(key=lambda row: -row.excess)
        calm = 0 if wanted and wanted[0].excess > 1e-8 else calm + 1
        if not wanted or calm > 2:
            return solution
        made = []
        with errors_located_in(m.auction.file.path):
            for name, key, *_ in wanted[: max(BATCH, count)]:
                rows = getattr(m, name)
                rows[key] = rows.rule(m, key)
                made.append(rows[key])
        if overload is not None:
            give_way(made, overload)
        solver.add(made)
        count += len(made)


def give_way(rows: Iterable[ConstraintData], overload: pyo.Var) -> None:
    """Let each of these limits be exceeded by the share `overload` of itself."""
    for row in rows:
        lower, body, upper = row.to_bounded_expression()
        if lower is None:
            row.set_value(body - max(abs(row.ub), 1.0) * overload <= upper)


def limits_table(rows: Iterable[tuple[Tested, float]]) -> pd.DataFrame:
    """Return those of the rows that are limits of the grid, each with its shadow price."""
    known = [(row, limit) for row, price in rows if (limit := row.as_limit(price))]
    table = as_table(limit for _, limit in known)
    unit = np.where(table["limit"] == "angle", degrees(1.0), 1.0)
    prices = table.pop("shadow_price") / unit
    amounts = np.reshape([row[2:] for row, _ in known], (-1, 2)).T * unit
    return table.assign(loading=amounts[0], allowed=amounts[1], shadow_price=prices)


def loadings_table(rows: Iterable[Tested], branches: pd.Index) -> pd.DataFrame:
    """Return the loading of each rated branch in each direction, and the MW on offer."""
    columns: dict[str, dict[int, float]] = {"forward_mw": {}, "reverse_mw": {}, "allowed_mw": {}}
    for row in rows:
        if (limit := row.as_limit()) and limit.limit == "rating":
            columns[f"{limit.direction}_mw"][limit.element] = row.loading + 0.0
            columns["allowed_mw"].setdefault(limit.element, row.limit)
    return pd.DataFrame(columns, branches[branches.isin(list(columns["allowed_mw"]))], dtype=float)
