"""A Pyomo model compiled to arrays, which follow its parameters, bounds and fixed values."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, repeat
from operator import attrgetter, is_not

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import RangedExpression

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import (
    CONSTANT,
    Node,
    are,
    arguments,
    grouped,
    joined,
    objects,
    refuse,
)
from lmp_pyomo.compiler.matrix_form import COST, FIRST, PENALTY, MatrixForm, Rows
from lmp_pyomo.compiler.tables import ColumnTable, RowTable
from lmp_pyomo.compiler.terms import Numbers, Terms, Tree, is_square
from lmp_pyomo.errors import ModelError

_NONE = np.array(None)
# A kind that can be switched off states something of the model, and only these are compiled.
_COMPILED = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    """Within, any failure to read an expression becomes a ModelError that starts with `what`."""
    try:
        yield
    except RecursionError:
        raise ModelError(
            f"{what}: an expression contains itself, or is nested too deeply. To add to one, "
            "write `model.supply[i] += x`"
        ) from None
    except (ModelError, ValueError, ArithmeticError) as error:
        raise ModelError(f"{what}: {error}") from error


def _refuse_untransformed(model: pyo.Block) -> None:
    """Raise for a component, such as a disjunction, that restricts without being a constraint."""
    for kind in model.collect_ctypes(active=True):
        # Discretising makes plain variables and expressions of these.
        continuous = kind is not pyo.Var and issubclass(kind, pyo.Var)
        continuous |= kind is not pyo.Expression and issubclass(kind, pyo.Expression)
        if continuous or (issubclass(kind, ActiveComponent) and kind not in _COMPILED):
            for member in model.component_data_objects(kind, active=True):
                raise ModelError(
                    f"{member.name} is a {kind.__name__}, which gives no prices. Write it as "
                    "constraints, or apply the Pyomo transformation that does so"
                )


def _relations(constraints: list[ConstraintData]) -> np.ndarray:
    with suppress(AttributeError):
        relations = list(map(attrgetter("expr"), constraints))
        if all(map(is_not, relations, repeat(None))):
            return objects(relations)
    # The rows of a MatrixConstraint have only their parts.
    return objects(RangedExpression((c.lower, c.body, c.upper), False) for c in constraints)


def _sides(relations: np.ndarray) -> np.ndarray:
    """Lower bound, body, what is taken from it, and upper bound, as Pyomo reads each relation."""
    sides = np.empty((4, len(relations)), dtype=object)
    for kind, at in grouped(relations):
        if kind not in ("range", "ordered", "equal"):
            raise refuse(relations[at][0])
        first, second, *third = arguments(relations[at])
        if third:
            sides[0, at], sides[1, at], sides[3, at] = first, second, third[0]
            continue
        right = are(second, *CONSTANT)
        left = are(first, *CONSTANT) & ~right
        bound = np.where(right, second, np.where(left, first, 0.0))
        sides[0, at] = np.where(left | (kind == "equal"), bound, _NONE)
        sides[1, at] = np.where(left, second, first)
        sides[2, at] = np.where(left | right, _NONE, second)
        sides[3, at] = np.where(~left | (kind == "equal"), bound, _NONE)
    return sides


def _halves(constraint: ConstraintData) -> list[RangedExpression]:
    """Split a range in two rows, as its ends hold fixed variables that need derivatives too."""
    lower, body, upper = constraint.to_bounded_expression()
    halves = (0.0, body - lower, None), (None, body - upper, 0.0)
    return [RangedExpression(half, (False, False)) for half in halves]


@dataclass(frozen=True)
class ComponentIndex:
    """The keys of an indexed constraint or variable, and the row or column of each; -1 if none."""

    is_row: bool
    keys: list[Hashable]
    positions: np.ndarray


class CompiledExpressions:
    """Expressions compiled for a loop that evaluates them again and again.

    Nonlinear terms that they share with a compiled `model` are not walked a second time.
    """

    def __init__(self, expressions: list[Node], model: CompiledModel | None = None) -> None:
        terms = model._terms.sharing() if model else Terms()
        terms.add(np.arange(len(expressions)), objects(expressions))
        self._variables, self._table = terms.variables, RowTable(terms, len(expressions))

    def refresh(self) -> None:
        """Read the parameters anew."""
        self._rows = self._table.read()[0]

    def values(self) -> np.ndarray:
        return self._rows.values(pyomo_access.values(self._variables))


class CompiledModel:
    """Minimise rows COST + PENALTY, with the other rows and the columns between their bounds.

    A fixed variable stays a column, with equal bounds, so that it gets a reduced cost.
    """

    def __init__(self, model: pyo.Block, penalty: Node = 0.0) -> None:
        _refuse_untransformed(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            names = ", ".join(objective.name for objective in objectives) or "none"
            raise ModelError(f"the model needs exactly one active objective; it has {names}")
        self.model, self.objective, self.penalty = model, objectives[0], penalty
        self.sense = 1.0 if self.objective.is_minimizing() else -1.0
        self.constraints: list[ConstraintData] = [None] * FIRST
        self.row_of: dict[int, int] = {}
        self._terms = Terms()
        self._bounds = [(Numbers(np.full(FIRST, -np.inf)), Numbers(np.full(FIRST, np.inf)))]
        self.variables, self.parents = self._terms.variables, self._terms.parents
        self._table: RowTable | None = None
        self._column_table = ColumnTable(self.variables)
        self._checked: Rows | None = None
        with _blaming(f"objective {self.objective.name}"):
            self._terms.add(np.array([COST]), objects([self.objective.expr]), self.sense)
            self._refuse_strangers()
        self._terms.add(np.array([PENALTY]), objects([penalty]))
        # The constraints of one name in several Blocks are mostly alike, so they are walked as one.
        alike: dict[str, list[pyo.Constraint]] = {}
        for component in model.component_objects(pyo.Constraint, active=True):
            alike.setdefault(component.local_name, []).append(component)
        for name, components in alike.items():
            rows = chain.from_iterable(pyomo_access.members(c).values() for c in components)
            with _blaming(f"constraint {name if components[1:] else components[0].name}"):
                self.add(filter(attrgetter("active"), rows))
                self._refuse_strangers()

    def _refuse_strangers(self) -> None:
        """Raise if the rows just compiled hold a component that is not part of this model."""
        owners = self._terms.owners
        for owner in owners.values():
            if owner is None or owner.model() is not self.model.model():
                raise ModelError(
                    f"it holds {'a component' if owner is None else owner.local_name}, which was "
                    "deleted, redefined, or taken from another model. A constraint keeps the "
                    "components that it was made with, so change those in place"
                )
        owners.clear()

    def add(self, constraints: Iterable[ConstraintData]) -> None:
        """Compile the constraints that have no row yet."""
        given = list(constraints)
        distinct = dict(zip(map(id, given), given))
        for again in distinct.keys() & self.row_of.keys():  # met through a Reference
            del distinct[again]
        if not distinct:
            return
        new, first = objects(distinct.values()), len(self.constraints)
        relations = _relations(list(distinct.values()))
        sides = _sides(relations)
        whole = are(sides[0], "none", *CONSTANT) & are(sides[3], "none", *CONSTANT)
        counts = np.where(whole, 1, 2)
        if not whole.all():
            parts = ([r] if one else _halves(c) for c, r, one in zip(new, relations, whole))
            sides = _sides(objects(relation for part in parts for relation in part))
        lower, body, taken, upper = sides
        rows, both = first + np.arange(len(body)), ~are(taken, "none")
        self._terms.add(rows, body)
        self._terms.add(rows[both], taken[both], -1.0)
        self.row_of.update(zip(distinct, (first + np.cumsum(counts) - counts).tolist()))
        self.constraints += np.repeat(new, counts).tolist()
        self._bounds.append((self._bound(lower, -np.inf), self._bound(upper, np.inf)))

    def _bound(self, bounds: np.ndarray, absent: float) -> Numbers:
        bounds = np.where(are(bounds, "none"), absent, bounds)
        return Numbers(np.ones(len(bounds))).times(bounds, self._terms.owners)

    def include(self, variables: Iterable[VarData]) -> None:
        """Give variables columns, so that their bounds count though no row holds them yet."""
        self._terms.take(objects(variables))

    def rows(self, constraints: Iterable[ConstraintData]) -> np.ndarray:
        """The row of each constraint, or -1 for one that is not active."""
        return np.fromiter(map(self.row_of.get, map(id, constraints), repeat(-1)), int)

    def columns(self, variables: Iterable[VarData]) -> np.ndarray:
        """The column of each variable, or -1 for one that the model does not use."""
        return self._terms.columns(variables)

    def first_rows(self) -> np.ndarray:
        """Return, by row, the first row of its constraint. Only a split range has two rows."""
        if len(self.row_of) + FIRST == len(self.constraints):
            return np.arange(len(self.constraints))
        return np.append(np.arange(FIRST), self.rows(self.constraints[FIRST:]))

    def components(self) -> dict[str, ComponentIndex]:
        """Index the rows or columns of every constraint and variable, by its full name."""
        found = {}
        # A variable may be in use though its block is no longer a plain one, as a disjunct's is.
        every = [*self.model.component_objects((pyo.Constraint, pyo.Var)), *self.parents]
        for component in dict(zip(map(id, every), every)).values():
            is_row, members = component.ctype is pyo.Constraint, pyomo_access.members(component)
            keys = list(component.keys())
            positions = (self.rows if is_row else self.columns)(map(members.__getitem__, keys))
            found[component.name] = ComponentIndex(is_row, keys, positions)
        return found

    def name(self, row: int) -> str:
        return self.objective.name if row < FIRST else self.constraints[row].name

    def nonlinear_terms(self, operators: Collection[str]) -> Iterator[tuple[int, Node]]:
        """Yield the row and the expression of each nonlinear term with one of the operators."""

        def uses(tree: Tree) -> bool:
            return tree[0] in operators or any(uses(a) for a in tree[1:] if isinstance(a, tuple))

        for (tree, _), family in self._terms.families.items():
            if uses(tree):
                yield from zip(joined(family.rows).tolist(), joined(family.nodes, object))

    def degree(self, without: np.ndarray | None = None) -> int:
        """1 for a linear program, 2 with a quadratic objective, else 3. `without` masks rows."""
        degree = 1
        for (tree, _), family in self._terms.families.items():
            rows = joined(family.rows)
            if is_square(tree) and rows.max() < FIRST:
                degree = 2
                continue
            for row, node in zip(rows, joined(family.nodes, object)):
                found = 1 if without is not None and without[row] else node.polynomial_degree()
                if found is None or found > (2 if row < FIRST else 1):
                    return 3
                degree = max(degree, found)
        return degree

    def arrays(self) -> MatrixForm:
        """Return the numbers as they stand in the model now. Do not change them in place.

        What has not changed since the last call is the very same object.
        """
        shape, table = (len(self.constraints), len(self.variables)), self._table
        with _blaming("a parameter cannot be evaluated"):
            if table is None or table.shape != shape:
                sides = [pair[side] for side in (0, 1) for pair in self._bounds]
                table = self._table = RowTable(self._terms, shape[0], sides)
            rows, row_bounds = table.read()
            lower, upper = self._column_table.read()
        start = pyomo_access.values(self.variables)
        fixed = np.frombuffer(bytes(pyomo_access.declared(self.variables, "fixed")), bool)
        lower, upper = np.where(fixed, start, lower), np.where(fixed, start, upper)
        if not (valid := (lower < np.inf) & (upper > -np.inf)).all():
            for column in np.flatnonzero(fixed & ~valid):
                raise ModelError(f"{self.variables[column].name} is fixed, but not to a number")
            raise ModelError(f"a bound of {self.variables[valid.argmin()].name} is not a number")
        row_lower, row_upper = row_bounds.reshape(2, -1)
        if rows is not self._checked:
            broken = np.isnan(row_lower) | np.isnan(row_upper) | ~np.isfinite(rows.constant)
            if (odd := ~np.isfinite(rows.linear.data)).any():
                broken[rows.layout.linear.rows[odd]] = True
            for row in np.flatnonzero(broken):
                raise ModelError(f"{self.name(int(row))} holds a number that is not finite")
            self._checked = rows
        unset = np.isnan(start)
        start = np.minimum(np.maximum(np.where(np.isfinite(start), start, 0.0), lower), upper)
        return MatrixForm(
            *(rows.linear, rows.constant, rows.batches),
            *(row_lower, row_upper, lower, upper, start, unset),
            layout=rows.layout,
        )
