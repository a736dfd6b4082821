"""Prepare limits, however they are written, for scarcity.py to let them give way by the MW."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from math import isclose
from typing import TypeAlias

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.base.var import VarData
from pyomo.core.expr import NumericValue
from pyomo.repn import generate_standard_repn

from lmp_pyomo.errors import ModelError
from lmp_pyomo.modeling.component_names import FLOWS
from lmp_pyomo.modeling.model_info import find_info, stock_name
from lmp_pyomo.modeling.roles import Members

Number: TypeAlias = float | NumericValue  # an expression of parameters, which follows them
Sides: TypeAlias = tuple[Number | None, NumericValue, Number | None]  # lower, body, upper
_TRADED = ("p", "served", "link_flow", "q", "link_q")
_AS_WRITTEN = (
    "interface_limit",
    "angle_limit",
)  # weights define the MW of one; the other is in rad


def is_limited(variable: VarData) -> bool:
    """Whether a bound, a domain or a fixed value limits it. Being binary is no limit."""
    return not variable.is_binary() and (variable.fixed or variable.has_lb() or variable.has_ub())


def lift_limits(variable: VarData) -> Sides:
    """Free a variable of its bounds, and return them as the sides of a constraint."""
    sides = (variable.value,) * 2 if variable.fixed else (variable.lower, variable.upper)
    variable.domain = pyo.Reals if variable.is_continuous() else pyo.Integers
    variable.bounds, variable.fixed = (None, None), False
    return sides[0], variable, sides[1]


def _beside(component: pyo.Component, suffix: str, sides: dict[Hashable, Sides]) -> pyo.Constraint:
    block = component.parent_block()
    rows = (
        pyo.Constraint(expr=sides[None])
        if None in sides
        else pyo.Constraint(list(sides), rule=sides)
    )
    block.add_component(unique_component_name(block, f"{component.local_name}_{suffix}"), rows)
    return rows


def bounds_as_constraints(limited: list[VarData]) -> pyo.Constraint:
    """Move the limits of some members of one Var into a constraint beside it."""
    sides = {variable.index(): lift_limits(variable) for variable in limited}
    return _beside(limited[0].parent_component(), "bounds", sides)


class InMegawatts:
    """A constraint as scarcity.py sees it: divided by `unit`, its change for each MW."""

    def __init__(self, row: ConstraintData, unit: Number) -> None:
        self.row, self.unit = row, unit

    def __getattr__(self, name: str) -> object:
        return getattr(vars(self).get("row"), name)

    def to_bounded_expression(self) -> list[Number | None]:
        sides = [s if s is None else s / self.unit for s in self.row.to_bounded_expression()]
        return sides if pyo.value(self.unit) > 0 else sides[::-1]

    def set_value(self, sides: Sides) -> None:
        lower, _, upper = self.row.to_bounded_expression()
        self.row.set_value((lower, self.unit * sides[1], upper))


@dataclass
class SoftLimits:
    """The arguments `soft` and `allowances` of scarcity.py.

    `unmeasured` names the constraints that hold no power whose MW could measure an overload.
    """

    soft: dict[str, tuple[list[ConstraintData | InMegawatts], Number | None]] = field(
        default_factory=dict
    )
    allowances: list[pyo.Expression] = field(default_factory=list)
    unmeasured: list[str] = field(default_factory=list)


def _measure(row: ConstraintData) -> tuple[Number, Number | None] | None:
    """The row's change for each MW and None; or, for a circle, for each MW**2 and its radius."""

    def is_one_of(variable: VarData, names: tuple[str, ...]) -> bool:
        return stock_name(variable.parent_component()) in names

    lower, body, upper = row.to_bounded_expression()
    if body.is_variable_type():
        return (1.0, None) if is_one_of(body, (*FLOWS, *_TRADED)) else None
    form = generate_standard_repn(body, compute_values=False)
    if form.nonlinear_expr is not None:
        return None
    if form.quadratic_vars:
        first = form.quadratic_coefs[0]
        bound, other = (upper, lower) if pyo.value(first) > 0 else (lower, upper)
        round_ = all(a is b and is_one_of(a, (*FLOWS, *_TRADED)) for a, b in form.quadratic_vars)
        round_ &= all(isclose(pyo.value(c), pyo.value(first)) for c in form.quadratic_coefs)
        if not round_ or form.linear_vars or bound is None or other is not None:
            return None
        square = (bound - form.constant) / first
        return (first, square**0.5) if pyo.value(square) > 0 else None
    for names in (FLOWS, _TRADED):
        terms = [c for v, c in zip(form.linear_vars, form.linear_coefs) if is_one_of(v, names)]
        if size := pyo.value(largest := max(terms, key=lambda c: abs(pyo.value(c)), default=0)):
            return largest if size > 0 else -largest, None
    return None


def softened(
    limits: Iterable[Members], guess: Callable[[ConstraintData], float] = lambda _: 1.0
) -> SoftLimits:
    """Prepare the active constraints among `limits`. `guess` gives an unmeasured one's unit."""
    found = SoftLimits()
    for rows, members in limits:
        name, info = rows.name, find_info(rows.parent_block())
        if rows.ctype is not pyo.Constraint or not rows.active:
            continue
        stock = info is not None and rows.local_name in info.names | info.addon_names
        as_written = stock and rows.local_name in _AS_WRITTEN
        allowance = rows.parent_block().component(f"{rows.local_name}_allowance")
        if allowance is not None and allowance.ctype is pyo.Expression:
            found.allowances += allowance.values()
            continue
        listed = isinstance(rows, MatrixConstraint) or rows.index_set().isfinite()
        if not listed:
            raise ModelError(
                f"{name} is added only when it is violated, so overload_price can soften it only "
                f"if the model has an Expression {name}_allowance"
            )
        for row in _editable([row for row in members if row.active]):
            measure = (1.0, None) if as_written else _measure(row)
            unit, radius = measure or (guess(row), None)
            key = row.name
            by_end = stock_name(rows) == "line_limit" and isinstance(row.index(), tuple)
            both = f"{name}[{row.index()[0]}]" if by_end else key  # one overload for two ends
            if by_end and radius is None and info and info.formulation.linearises_ac:
                unit, key = 1.0, both  # a tangent to the circle, whose direction is in MVA
            elif by_end and radius is not None:
                first = found.soft.get(both, ([], radius))[1]
                key = both if isclose(pyo.value(first), pyo.value(radius)) else key
            plain = isinstance(unit, (int, float)) and unit == 1
            found.soft.setdefault(key, ([], radius))[0].append(
                row if plain else InMegawatts(row, unit)
            )
            found.unmeasured += [key] * (measure is None)
    return found


def _editable(rows: list[ConstraintData]) -> list[ConstraintData]:
    """The rows of a MatrixConstraint cannot be changed, so plain ones take their place."""
    if not rows or not isinstance(rows[0].parent_component(), MatrixConstraint):
        return rows
    for row in rows:
        row.deactivate()
    sides = {row.index(): (row.lower, row.body, row.upper) for row in rows}
    return list(_beside(rows[0].parent_component(), "rows", sides).values())
