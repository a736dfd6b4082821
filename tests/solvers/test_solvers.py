"""Every route gives the same duals, and no answer is taken on trust."""

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import close, random_case
from pyomo.core.expr.calculus.derivatives import differentiate

import lmp_pyomo as lmp
from lmp_pyomo.solvers.backends import clarabel, highs
from lmp_pyomo.solvers.scaled_problem import SolverOutput
from lmp_pyomo.solvers.solver import Solver


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("solver", ["highs", "clarabel", "ipopt", "casadi", "appsi_highs"])
def test_a_dual_is_the_derivative_of_the_objective_in_the_bound(solver, sense):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(), pyo.Var(), pyo.Var(bounds=(0, 4))
    m.total = pyo.Constraint(expr=m.x + m.y + m.z == 20)
    m.cap = pyo.Constraint(expr=m.x <= 5)
    m.band = pyo.Constraint(expr=(2, m.y - m.x, 50))
    m.cost = pyo.Objective(expr=int(sense) * (m.x + 3 * m.y + 2 * m.z), sense=sense)
    Solver(m, solver).solve()
    found = [m.dual[m.total], m.dual[m.cap], m.dual[m.band], m.rc[m.z]]
    close(found, int(sense) * np.array([3, -2, 0, -1]), 1e-6)
    assert m.cost.active and len(list(m.component_objects(pyo.Objective))) == 1


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "dcopf-l", "iterative"])
@pytest.mark.parametrize(
    ("solver", "quadratic"), [("clarabel", 0), ("clarabel", 1), ("ipopt", 1), ("highs", 1)]
)
def test_every_solver_gives_the_same_result(solver, quadratic, method):
    case = random_case(0, quadratic=quadratic)
    ours, theirs = lmp.solve(case, method), lmp.solve(case, method, solver=solver)
    close(theirs.buses[["lmp", "congestion"]], ours.buses[["lmp", "congestion"]], 1e-3)
    close(theirs.branches["shadow_price"], ours.branches["shadow_price"], 1e-3)
    close(theirs.generators["mu_pmax"], ours.generators["mu_pmax"], 1e-3)
    assert solver in theirs.run["solvers"][0].lower()


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "dcopf-l", "fnd", "iterative"])
def test_a_pyomo_solver_by_name(method):
    result = lmp.solve("pjm5", method, solver="appsi_highs")
    close(result.buses["lmp"], lmp.solve("pjm5", method).buses["lmp"])
    assert result.run["solvers"][0].startswith("appsi_highs")


def corrupt(monkeypatch, change):
    def solve(self, problem, deadline, options, honest=highs.Highs.solve):
        answer = honest(self, problem, deadline, options)
        return SolverOutput(*change(answer.x, answer.y))

    monkeypatch.setattr(highs.Highs, "solve", solve)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda x, y: (x, y * 1.001), "could still move"),
        (lambda x, y: (x, 0 * y), "could still move"),
        (lambda x, y: (x * 1.0001, y), "violated"),
        (lambda x, y: (x, y + 1), "does not bind"),
        (lambda x, y: (x, y * np.nan), "not finite"),
    ],
)
def test_a_wrong_answer_is_caught(change, fault, monkeypatch):
    corrupt(monkeypatch, change)
    with pytest.raises(lmp.SolverError, match=f"not an optimum: .*{fault}"):
        lmp.solve("pjm5", solver="highs")
    result = lmp.solve("three_bus")
    assert result.run["solvers"] == [clarabel.NAME]
    close(result.buses["lmp"], [9.1156, 9.1904, 9.1444])


def test_duals_of_the_opposite_sign_are_turned(monkeypatch):
    corrupt(monkeypatch, lambda x, y: (x, -y))
    close(lmp.solve("pjm5", solver="highs").buses.at[4, "lmp"], 35)


def test_a_concave_objective_goes_to_ipopt():
    model = lmp.build("pjm5")
    model.pmax[5] = 2000
    model.cost.expr -= 0.001 * model.p[5] ** 2
    result = lmp.solve(model)
    assert "Ipopt" in result.run["solvers"][0]
    close(result.buses.at[5, "lmp"], 10 - 0.002 * result.generators.at[5, "p_mw"])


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
