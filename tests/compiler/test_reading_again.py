"""A compiled model that is read again gives what a new one gives."""

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import close, random_case

import lmp_pyomo as lmp
from lmp_pyomo.compiler.compiled_model import CompiledExpressions, CompiledModel
from lmp_pyomo.compiler.expression_nodes import Formulas, objects

CHANGES = {
    "rating": lambda m: m.rating[1].set_value(17),
    "offer": lambda m: m.coefficient[3, 1].set_value(4),
    "curvature": lambda m: m.coefficient[3, 2].set_value(0),
    "parameter in a bound": lambda m: m.pmax[2].set_value(33),
    "new bound": lambda m: m.flow[2].setub(m.rating[2] / 2),
    "bound removed": lambda m: m.p[2].setub(None),
    "domain": lambda m: setattr(m.flow[3], "domain", pyo.NonNegativeReals),
    "fixed": lambda m: m.p[4].fix(12),
}


def numbers(arrays):
    x = np.linspace(0.9, 1.1, len(arrays.start))
    bounds = arrays.lower, arrays.upper, arrays.row_lower, arrays.row_upper
    hessian = arrays.hessian(x, np.arange(1.0, 1 + len(arrays.constant)))
    return np.concatenate([*bounds, arrays.values(x), arrays.jacobian(x) @ x, hessian @ x]).tolist()


@pytest.mark.parametrize("method", ["dcopf", "acopf"])
def test_each_change_is_seen(method):
    model = lmp.build(random_case(1), method)
    compiled = CompiledModel(model)
    for name, change in CHANGES.items():
        before = [numbers(compiled.arrays()) for _ in range(3)][-1]
        change(model)
        assert before != numbers(compiled.arrays()) == numbers(CompiledModel(model).arrays()), name


def test_formulas_follow_their_leaves():
    m = pyo.ConcreteModel()
    m.a, m.x = pyo.Param(initialize=2.0, mutable=True), pyo.Var(initialize=3.0)
    m.named = pyo.Expression(expr=m.a * m.x - 1 / m.a)
    deep = m.x
    for _ in range(30):
        deep = m.a * (deep + 1) / 3
    for nodes in ([m.named**2, 7, -m.a, m.x + m.named + m.x], [pyo.sin(m.a), deep]):
        formulas = Formulas([objects(nodes[:1]), objects(nodes[1:])])
        for m.a.value, m.x.value in [(2, 3), (2, 3), (2, 3), (5, 3), (5, -1)]:
            close(formulas.values(), list(map(pyo.value, nodes)), 1e-6)


def test_expressions_may_share_some_terms_with_a_model():
    m = lmp.build(random_case(2), "acopf")
    lmp.solve(m)
    m.outside = pyo.Var(initialize=0.3)
    nodes = [m.branch_flow[k].expr.arg(1) * 3 + pyo.cos(m.outside) for k in m.BRANCHES]
    compiled = CompiledModel(m)
    columns, shared = len(compiled.variables), CompiledExpressions(nodes, compiled)
    shared.refresh()
    close(shared.values(), list(map(pyo.value, nodes)), 1e-9)
    assert len(compiled.variables) == columns
