"""Rows that are compiled together, and Pyomo's members read in bulk, against Pyomo itself."""

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import METHODS, PARTS, close, random_case
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.relational_expr import NotEqualExpression

import lmp_pyomo as lmp
from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import evaluate_all, objects
from lmp_pyomo.compiler.matrix_form import FIRST
from lmp_pyomo.solvers.solver import Solver


def random_expression(m, shape, leaves, depth):
    """`shape` draws the operators, so rows with equal seeds differ only in their leaves."""
    i = int(leaves.integers(0, 6))
    if not depth:
        return [m.x[i], m.x[i], m.named[i], m.a[i] * m.x[i]][shape.integers(0, 4)]
    u, v = (random_expression(m, shape, leaves, depth - 1) for _ in range(2))
    constant = [0, 1, 2.5, m.a[i], -(m.a[i] ** 2)][leaves.integers(0, 5)]
    return [
        lambda: u + v + constant,
        lambda: u - constant * v,
        lambda: u * v,
        lambda: u / (2 + v**2),
        lambda: u / m.a[i] - v,
        lambda: pyo.sin(u) * constant + v,
        lambda: u ** int(leaves.integers(0, 4)) + v,
        lambda: (1 + u**2) ** m.a[i] - v,
    ][shape.integers(0, 8)]()


@pytest.mark.parametrize("seed", range(8))
def test_rows_of_mixed_shapes(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(6), initialize=lambda *_: rng.uniform(0.2, 1))
    m.a = pyo.Param(range(6), initialize=1.0, mutable=True)
    m.named = pyo.Expression(range(6), rule=lambda m, i: m.x[i] * m.x[5 - i] if i % 2 else m.x[i])
    m.cost = pyo.Objective(expr=sum(m.x.values()))

    @m.Constraint(range(300))
    def row(m, n):
        shape = np.random.default_rng([seed, n % 2])
        body = random_expression(m, shape, rng, 1 + seed % 2) + m.x[n % 6]
        other = m.x[(n + 1) % 6]
        return [body <= 3, body >= m.a[1], body == 2, (-m.a[0], body, 7), other <= body][n % 5]

    compiled = Solver(m).compiled
    m.a.store_values(dict(enumerate(rng.uniform(0.5, 2, 6))))  # after compiling
    arrays, rows = compiled.arrays(), list(m.row.values())
    x, bodies = arrays.start, [row.body for row in rows]
    values = [pyo.value(body) for body in bodies]
    close(arrays.values(x)[FIRST:], values, 1e-10)
    close(evaluate_all(objects(bodies)), values, 1e-10)
    close(arrays.row_lower[FIRST:], [-np.inf if r.lb is None else r.lb for r in rows], 0)
    close(arrays.row_upper[FIRST:], [np.inf if r.ub is None else r.ub for r in rows], 0)
    slopes = [differentiate(body, wrt_list=compiled.variables) for body in bodies]
    close(arrays.jacobian(x).toarray()[FIRST:], slopes, 1e-9)
    weights = rng.uniform(-1, 1, len(rows) + FIRST)
    curves = [weights @ (arrays.jacobian(x + d) - arrays.jacobian(x - d)) for d in 1e-6 * np.eye(6)]
    close(arrays.hessian(x, weights).toarray(), np.array(curves) / 2e-6, 1e-4)


@pytest.mark.parametrize("parameter_first", [True, False])
def test_a_condition_on_a_parameter_and_one_on_a_variable(parameter_first):
    m = pyo.ConcreteModel()
    m.x, m.a = pyo.Var(initialize=0.0), pyo.Param(initialize=1.0, mutable=True)
    terms = [pyo.Expr_if(m.a <= 2, m.x, 0), pyo.Expr_if(m.x <= 2, m.x, 10 * m.x)]
    m.cost = pyo.Objective(expr=sum(terms if parameter_first else terms[::-1]))
    arrays = Solver(m).compiled.arrays()
    assert [arrays.values(np.array([x]))[0] for x in (1.0, 3.0)] == [2, 33]


def test_an_expression_that_holds_itself_twice():
    model = lmp.build("pjm5")
    model.supply[2].expr = pyo.quicksum([model.supply[2], model.supply[2]], linear=False)
    with pytest.raises(lmp.ModelError, match="contains itself"):
        lmp.solve(model)


def test_a_bound_that_divides_by_zero():
    model = lmp.build("pjm5")
    model.share = pyo.Param(initialize=0.0, mutable=True)
    model.cap = pyo.Constraint(expr=model.p[1] <= 1 / model.share)
    with pytest.raises(lmp.ModelError, match="division by zero"):
        lmp.solve(model)


@pytest.mark.parametrize("method", METHODS)
def test_pyomos_accessors_give_the_same(method, monkeypatch):
    def solved():
        model = lmp.build(random_case(1), method)
        model.pmax[2], model.p[3].domain = 150, pyo.NonNegativeReals
        result = lmp.solve(model)
        names = [member.name for member in model.component_data_objects((pyo.Var, pyo.Constraint))]
        names += [model.rating[k].name for k in model.RATED]
        return result.buses[["lmp", *PARTS]], [p.value for p in model.p.values()], names

    *direct, names = solved()
    monkeypatch.setattr(pyomo_access, "DIRECT", False)
    *public, same_names = solved()
    assert names == same_names
    for one, other in zip(direct, public):
        close(one, other, 1e-9)


@pytest.mark.parametrize("in_supply", [False, True])
def test_a_long_chain_of_expressions(in_supply):
    model = lmp.build("pjm5")
    model.level = pyo.Expression(range(240))
    model.level[0] = model.p[5]
    for hour in range(1, 240):
        model.level[hour] = 0.999 * model.level[hour - 1] + 0.001 * model.p[5]
    model.cap = pyo.Constraint(expr=model.level[239] <= 300)
    if in_supply:
        model.supply[5] += model.level[239] - model.p[5]
    close(lmp.solve(model).generators.at[5, "p_mw"], 300)


def test_functions_and_conditions_of_parameters():
    model = lmp.build("pjm5")
    model.tenfold = pyo.ExternalFunction(lambda x: 10 * x)
    model.share = pyo.Param(initialize=30.0, mutable=True)
    model.cap = pyo.Constraint(expr=model.p[5] <= model.tenfold(model.share))
    model.cost.expr += pyo.Expr_if(NotEqualExpression((model.share, 0)), 3 * model.p[5], 0)
    result = lmp.solve(model)
    close(result.generators.at[5, "p_mw"], 300)
    close(result.duals("cap"), 13 - result.buses.at[5, "lmp"])


@pytest.mark.parametrize(
    ("term", "cost"),
    [
        (lambda m: -900 * pyo.log(250 - m.p[5]), 16214.004),
        (lambda m: -100 * pyo.sqrt(200**2 - m.p[3] ** 2), -7158.108),
    ],
)
def test_a_term_without_a_value_midway_between_the_bounds(term, cost):
    model = lmp.build("pjm5")
    model.cost.expr += term(model)
    close(lmp.solve(model).cost, cost, 1e-2)


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.a * (m.x - m.y) / m.b - (2 - m.x) * 3,
        lambda m: m.x * m.y * m.x + m.a * m.y**3 - m.x**m.b,
        lambda m: pyo.exp(m.x / m.y) + pyo.log(m.a + m.x) * pyo.sqrt(m.y) - pyo.atan(m.x),
        lambda m: -(m.named * m.a) * m.named + pyo.cos(m.named) / (1 + m.y),
        lambda m: abs(m.x - 3 * m.y) + pyo.tan(m.x) * pyo.log10(m.y) + 2**m.y,
    ],
)
def test_compiled_values_and_derivatives_are_pyomos(rule):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.7), pyo.Var(initialize=1.3)
    m.a, m.b = pyo.Param(initialize=2.0, mutable=True), pyo.Param(initialize=3.0, mutable=True)
    m.named = pyo.Expression(expr=m.x + m.b * m.y)
    m.cost = pyo.Objective(expr=rule(m))
    compiled = Solver(m).compiled
    m.a, m.b = 1.5, 2.5  # after compiling
    arrays, step = compiled.arrays(), 1e-6
    x = arrays.start
    close(arrays.values(x)[0], pyo.value(m.cost), 1e-12)
    close(
        arrays.jacobian(x).toarray()[0],
        differentiate(m.cost.expr, wrt_list=compiled.variables),
        1e-10,
    )
    slopes = [
        (arrays.jacobian(x + d) - arrays.jacobian(x - d)).toarray()[0] for d in step * np.eye(2)
    ]
    close(arrays.objective_hessian(x).toarray(), np.array(slopes) / (2 * step), 1e-6)
