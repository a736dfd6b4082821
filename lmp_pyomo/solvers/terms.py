"""Split Pyomo expressions into constants, linear terms and nonlinear terms of a few shapes."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as ex
from pyomo.core.expr.numvalue import value

from ..errors import ModelError

# A shape is a nested tuple: (operator, *arguments), ("x", slot), ("c",) or ("literal", number).
Shape = tuple[Any, ...]

_OPERATORS = (
    (ex.SumExpression, "sum"),
    (ex.ProductExpression, "product"),
    (ex.DivisionExpression, "division"),
    (ex.NegationExpression, "negation"),
    (ex.PowExpression, "power"),
    (ex.UnaryFunctionExpression, "function"),
    (ex.Expr_ifExpression, "if"),
    (ex.InequalityExpression, "ordered"),
    (ex.RangedExpression, "ordered"),
    (ex.EqualityExpression, "equal"),
)


class _Kinds(dict[type, str]):
    def of(self, node: Any) -> str:
        kind = self.get(node.__class__)
        if kind is None:
            kind = self[node.__class__] = self._find(node)
        return kind

    @staticmethod
    def _find(node: Any) -> str:
        if node.__class__ in native_numeric_types or isinstance(node, (int, float, np.number)):
            return "number"
        if node is None:
            raise ModelError("an expression has no value")
        if node.is_variable_type():
            return "variable"
        if node.is_named_expression_type():
            return "named"
        if not node.is_potentially_variable():
            return "parameter"
        for parent, kind in _OPERATORS:
            if isinstance(node, parent):
                return kind
        raise ModelError(f"{type(node).__name__} cannot be differentiated, so it gives no prices")


kind_of = _Kinds().of


def evaluate(node: Any) -> float:
    """`pyo.value`, but quicker for sums and products, and NaN where a variable has no value."""
    if node.__class__ in native_numeric_types:
        return node
    if not node.is_expression_type():
        found = node()
        return np.nan if found is None else found
    if node.is_named_expression_type():
        return evaluate(node.expr)
    if isinstance(node, ex.ProductExpression):
        return evaluate(node.arg(0)) * evaluate(node.arg(1))
    if isinstance(node, ex.NegationExpression):
        return -evaluate(node.arg(0))
    if isinstance(node, ex.SumExpression):
        return sum(map(evaluate, node.args))
    found = value(node, exception=False)
    return np.nan if found is None else found


def _is_zeroth_power(node: Any) -> bool:
    base, exponent = node.args
    return kind_of(base) == "variable" and kind_of(exponent) == "number" and exponent == 0


Owners = dict[int, Any]  # by id, the Pyomo components whose members were met


def _note(owners: Owners, node: Any) -> None:
    if node is None or node.__class__ in native_numeric_types:
        return
    if node.is_expression_type() and not node.is_named_expression_type():
        for argument in node.args:
            _note(owners, argument)
    elif node.is_component_type():
        owner = node.parent_component()
        owners[id(owner)] = owner


class Numbers:
    """A list of floats, of which some follow mutable parameters."""

    def __init__(self, owners: Owners) -> None:
        self._owners = owners
        self.scales: list[float] = []
        self._positions: list[int] = []
        self._factors: list[Any] = []

    def add(self, scale: float, factor: Any = None) -> None:
        if factor.__class__ in native_numeric_types:
            scale *= factor
        elif factor is not None:
            self._positions.append(len(self.scales))
            self._factors.append(factor)
            _note(self._owners, factor)
        self.scales.append(scale)

    def now(self) -> np.ndarray:
        values = np.array(self.scales, dtype=float)
        values[self._positions] *= np.array([evaluate(f) for f in self._factors], dtype=float)
        return values


@dataclass
class Family:
    """Terms of one shape. Each has a row, its columns, and its constants after a coefficient."""

    constants: Numbers
    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    nodes: list[Any] = field(default_factory=list)


class Terms:
    """The terms of many rows. Every variable is a column, fixed or not."""

    def __init__(self) -> None:
        self.owners: Owners = {}
        self.variables: list[Any] = []
        self.column_of: dict[int, int] = {}
        self.constant_rows: list[int] = []
        self.constants = Numbers(self.owners)
        self.linear_rows: list[int] = []
        self.linear_columns: list[int] = []
        self.coefficients = Numbers(self.owners)
        self.families: dict[Shape, Family] = defaultdict(lambda: Family(Numbers(self.owners)))

    def column(self, variable: Any) -> int:
        column = self.column_of.get(id(variable))
        if column is None:
            column = self.column_of[id(variable)] = len(self.variables)
            self.variables.append(variable)
            if id(variable.parent_component()) not in self.owners:
                for node in (variable, variable.lower, variable.upper):
                    _note(self.owners, node)
        return column

    def add(self, row: int, node: Any, scale: float = 1.0, factor: Any = None) -> None:
        """Add `scale * factor * node` to a row; `factor` is an expression of parameters."""
        kind = kind_of(node)
        if kind == "variable":
            self.linear_rows.append(row)
            self.linear_columns.append(self.column(node))
            self.coefficients.add(scale, factor)
        elif kind == "sum":
            for term in node.args:
                self.add(row, term, scale, factor)
        elif kind in ("number", "parameter"):
            self.constant_rows.append(row)
            self.constants.add(scale, node if factor is None else factor * node)
        elif kind == "named":
            _note(self.owners, node)
            self.add(row, node.expr, scale, factor)
        elif kind == "negation":
            self.add(row, node.arg(0), -scale, factor)
        elif kind == "product" and kind_of(node.arg(0)) in ("number", "parameter"):
            self._add_multiple(row, node.arg(1), node.arg(0), scale, factor)
        elif kind == "product" and kind_of(node.arg(1)) in ("number", "parameter"):
            self._add_multiple(row, node.arg(0), node.arg(1), scale, factor)
        elif kind == "division" and kind_of(node.arg(1)) in ("number", "parameter"):
            self._add_multiple(row, node.arg(0), 1 / node.arg(1), scale, factor)
        elif kind == "power" and _is_zeroth_power(node):  # a polynomial's constant is no curve
            self.column(node.arg(0))
            self.add(row, 1.0, scale, factor)
        else:
            slots: dict[int, int] = {}
            constants: list[Any] = []
            family = self.families[self._shape(node, slots, constants)]
            family.rows.append(row)
            family.nodes.append(node)
            family.columns.extend(slots)
            family.constants.add(scale, factor)
            for constant in constants:
                family.constants.add(1.0, constant)

    def _add_multiple(self, row: int, node: Any, by: Any, scale: float, factor: Any) -> None:
        if kind_of(by) == "number":
            self.add(row, node, scale * by, factor)
        else:
            self.add(row, node, scale, by if factor is None else factor * by)

    def _shape(self, node: Any, slots: dict[int, int], constants: list[Any]) -> Shape:
        kind = kind_of(node)
        if kind == "variable":
            return "x", slots.setdefault(self.column(node), len(slots))
        if kind in ("number", "parameter"):
            constants.append(node)
            return ("c",)
        if kind == "named":
            _note(self.owners, node)
            return self._shape(node.expr, slots, constants)
        if kind == "power" and kind_of(node.arg(1)) == "number":
            # As a symbol, the exponent would leave 0 ** -1 in the derivatives at zero.
            return kind, self._shape(node.arg(0), slots, constants), ("literal", node.arg(1))
        if kind == "function":
            kind = node.getname()
        elif kind == "ordered":
            kind = "increasing" if np.any(node.strict) else kind
        return kind, *[self._shape(argument, slots, constants) for argument in node.args]
