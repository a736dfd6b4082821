"""A Pyomo model compiled to arrays, which follow its parameters, bounds and fixed values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from ..errors import ModelError
from .terms import Numbers, Terms, kind_of

if TYPE_CHECKING:
    from .shapes import Batch

COST, PENALTY, FIRST = 0, 1, 2  # rows of the objective, of its penalty, of the first constraint

_INERT = (pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix)
_KNOWN = (*_INERT, pyo.Block, pyo.Constraint, pyo.Objective, pyo.BuildAction, pyo.BuildCheck)


@contextmanager
def _blaming(what: Any) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ModelError(
            f"{what}: an expression holds itself, or is nested too deeply. "
            "To add to one, write `model.supply[i] += x`"
        ) from None
    except (ModelError, ValueError, ArithmeticError) as error:
        raise ModelError(f"{what}: {error}") from error


def _evaluated(terms: Terms, rows: int) -> tuple[sp.csr_array, np.ndarray, list[Batch]]:
    batches = []
    if terms.families:
        from .shapes import Batch  # linear models need not load CasADi

        batches = [Batch.of(*item) for item in terms.families.items()]
    where, shape = (terms.linear_rows, terms.linear_columns), (rows, len(terms.variables))
    linear = sp.csr_array((terms.coefficients.now(), where), shape=shape)
    constant = np.bincount(np.array(terms.constant_rows, dtype=int), terms.constants.now(), rows)
    return linear, constant.astype(float), batches


@dataclass(frozen=True)
class Component:
    """The keys of an indexed constraint or variable, and the row or column of each; -1 if none."""

    is_row: bool
    keys: list[Any]
    positions: np.ndarray


class Readout:
    """Expressions compiled for a loop that evaluates them again and again."""

    def __init__(self, expressions: list[Any]) -> None:
        self._terms, self._size = Terms(), len(expressions)
        for row, expression in enumerate(expressions):
            self._terms.add(row, expression)

    def values(self) -> np.ndarray:
        x = np.array([v.value for v in self._terms.variables], dtype=float)
        return Rows(*_evaluated(self._terms, self._size)).values(x)


class Program:
    """Minimise rows COST + PENALTY, with the other rows and the columns between their bounds.

    A fixed variable stays a column, with equal bounds, so that it gets a reduced cost.
    """

    def __init__(self, model: Any, penalty: Any = 0.0) -> None:
        for kind in model.collect_ctypes(active=True):
            if kind not in _KNOWN and kind is not pyo.ExternalFunction:
                raise ModelError(f"{kind.__name__} components give no prices; use constraints")
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            names = ", ".join(objective.name for objective in objectives) or "none"
            raise ModelError(f"the model needs exactly one active objective; it has {names}")
        self.model, self.objective, self.penalty = model, objectives[0], penalty
        self.sense = 1.0 if self.objective.is_minimizing() else -1.0
        self.constraints: list[Any] = [None] * FIRST
        self.row_of: dict[int, int] = {}
        self._terms = Terms()
        self._bounds = Numbers(self._terms.owners)
        self.variables = self._terms.variables
        with _blaming(f"objective {self.objective.name}"):
            self._terms.add(COST, self.objective.expr, self.sense)
            self._refuse_strangers()
        self._terms.add(PENALTY, penalty)
        self._bounds.scales += [-np.inf, np.inf] * FIRST
        for component in model.component_objects(pyo.Constraint, active=True):
            with _blaming(f"constraint {component.name}"):
                self.add(row for row in component.values() if row.active)
                self._refuse_strangers()

    def _refuse_strangers(self) -> None:
        owners = self._terms.owners
        for owner in owners.values():
            if owner is None or owner.model() is not self.model.model():
                raise ModelError(
                    f"it holds {'a component' if owner is None else owner.local_name}, which was "
                    "deleted, redefined, or taken from another model. Rows keep the components "
                    "that they were made with, so change those in place"
                )
        owners.clear()

    def add(self, constraints: Iterable[Any]) -> None:
        for constraint in constraints:
            if id(constraint) in self.row_of:  # met again through a Reference
                continue
            lower, body, upper = constraint.to_bounded_expression()
            self.row_of[id(constraint)] = len(self.constraints)
            if all(b is None or kind_of(b) in ("number", "parameter") for b in (lower, upper)):
                self._add_row(constraint, lower, body, upper)
            else:  # a range whose ends hold fixed variables, which need their derivatives too
                self._add_row(constraint, 0.0, body - lower, None)
                self._add_row(constraint, None, body - upper, 0.0)

    def _add_row(self, constraint: Any, lower: Any, body: Any, upper: Any) -> None:
        self._terms.add(len(self.constraints), body)
        self.constraints.append(constraint)
        self._bounds.add(1.0, -np.inf if lower is None else lower)
        self._bounds.add(1.0, np.inf if upper is None else upper)

    def rows(self, constraints: Iterable[Any]) -> np.ndarray:
        """The row of each constraint, or -1 for one that is not active."""
        return np.array([self.row_of.get(id(c), -1) for c in constraints], dtype=int)

    def columns(self, variables: Iterable[Any]) -> np.ndarray:
        """The column of each variable, or -1 for one that the model does not use."""
        known = self._terms.column_of
        return np.array([known.get(id(v), -1) for v in variables], dtype=int)

    def components(self) -> dict[str, Component]:
        found = {}
        for component in self.model.component_objects((pyo.Constraint, pyo.Var)):
            is_row = component.ctype is pyo.Constraint
            positions = (self.rows if is_row else self.columns)(component.values())
            found[component.name] = Component(is_row, list(component.keys()), positions)
        return found

    def name(self, row: int) -> str:
        return self.objective.name if row < FIRST else self.constraints[row].name

    def degree(self) -> int:
        """1 for a linear program, 2 with a quadratic objective, else 3."""
        degree = 1
        for family in self._terms.families.values():
            for row, node in zip(family.rows, family.nodes):
                found = node.polynomial_degree()
                if found is None or found > (2 if row < FIRST else 1):
                    return 3
                degree = max(degree, found)
        return degree

    def arrays(self) -> Arrays:
        """The numbers as they stand in the model now."""
        with _blaming("a parameter cannot be evaluated"):
            linear, constant, batches = _evaluated(self._terms, len(self.constraints))
            row_lower, row_upper = self._bounds.now().reshape(-1, 2).T
            bounds = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        bounds = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        start = np.array([v.value for v in self.variables], dtype=float)
        for column in np.flatnonzero(~np.isfinite(start)):
            if self.variables[column].fixed:
                raise ModelError(f"{self.variables[column].name} is fixed, but not to a number")
        for column in np.flatnonzero(np.isnan(lower) | np.isnan(upper)):
            raise ModelError(f"a bound of {self.variables[column].name} is not a number")
        broken = ~np.isfinite(constant + abs(linear).sum(axis=1))
        broken |= np.isnan(row_lower) | np.isnan(row_upper)
        if broken.any():
            raise ModelError(f"{self.name(int(broken.argmax()))} holds a number that is not finite")
        start = np.clip(np.nan_to_num(start, posinf=0.0, neginf=0.0), lower, upper)
        return Arrays(linear, constant, batches, row_lower, row_upper, lower, upper, start)


@dataclass
class Rows:
    """Row values are `constant + linear @ x` plus the terms of the batches."""

    linear: sp.csr_array
    constant: np.ndarray
    batches: list[Batch]

    def values(self, x: np.ndarray) -> np.ndarray:
        values = self.constant + self.linear @ x
        for batch in self.batches:
            values += np.bincount(batch.rows, batch.numeric(0, x), len(values))
        return values

    def jacobian(self, x: np.ndarray) -> sp.csr_array:
        return sum((self._matrix(b.numeric(1, x), b.entries(1)) for b in self.batches), self.linear)

    def pattern(self) -> sp.csr_array:
        """Positive wherever a row holds a column."""
        entries = [batch.entries(1) for batch in self.batches]
        return sum((self._matrix(np.ones(len(e[0])), e) for e in entries), abs(self.linear))

    def _matrix(self, values: np.ndarray, entries: list[np.ndarray]) -> sp.csr_array:
        return sp.csr_array((values, tuple(entries)), shape=self.linear.shape)

    def objective_hessian(self, x: np.ndarray) -> sp.csr_array:
        return self.hessian(x, np.arange(len(self.constant)) < FIRST)

    def hessian(self, x: np.ndarray, weights: np.ndarray) -> sp.csr_array:
        """Of the weighted sum of the rows."""
        hessian = sp.csr_array((len(x), len(x)))
        for batch in self.batches:
            rows, first, second = batch.entries(2)
            values = batch.numeric(2, x) * weights[rows]
            hessian += sp.csr_array((values, (first, second)), shape=hessian.shape)
        return hessian


@dataclass
class Arrays(Rows):
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
