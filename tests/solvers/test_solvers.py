"""Every route gives the same duals, and no answer is taken on trust."""

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import close, random_case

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
    assert result.run["solvers"] == [clarabel.BACKEND.label]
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
