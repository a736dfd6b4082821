"""From an earlier answer, the active set finds what Ipopt finds from nothing, or gives up."""

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import close, random_case

import lmp_pyomo as lmp
from lmp_pyomo.modeling.model_info import usual_size
from lmp_pyomo.solvers.backends import active_set
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver


def by_ipopt(model):
    return Solver(model, "casadi", magnitude=usual_size).find()


def assert_same(found, wanted):
    demand = wanted.compiled.columns(wanted.compiled.model.demand.values())
    assert found.fault() is None
    close(found.cost, wanted.cost, 1e-3)
    close(found.z[demand], wanted.z[demand])


def followed(earlier, later):
    answer = active_set.ActiveSet().solve(later.problem, Deadline(), earlier.kkt(), later.convex)
    return Solution(later.compiled, later.problem, answer, active_set.BACKEND)


def binding(solution):
    return [*solution.kkt().rows.sign, *solution.kkt().columns.sign]


@pytest.mark.parametrize("leaps", [active_set.LEAPS, 0], ids=["at once", "one at a time"])
@pytest.mark.parametrize("method", ["dcopf", "acopf"])
@pytest.mark.parametrize("seed", range(5))
def test_limits_start_and_stop_to_bind(seed, method, leaps, monkeypatch):
    monkeypatch.setattr(active_set, "LEAPS", leaps)
    model, random = (
        lmp.build(random_case(seed, quadratic=True), method),
        np.random.default_rng(seed),
    )
    first = by_ipopt(model)
    for demand in model.demand.values():
        demand.fix(demand.value * random.uniform(0.3, 1.0))
    model.pmax[1] = 30
    second = by_ipopt(model)
    assert binding(first) != binding(second)
    assert_same(followed(first, second), second)
    assert_same(followed(second, first), first)


def test_a_constraint_that_is_added_between_solves_binds():
    model = lmp.build("ieee30")
    solver = Solver(model, magnitude=usual_size)
    solver.solve()
    model.extra = pyo.Var(bounds=(0, 2))
    model.cap = pyo.Constraint(expr=model.p[1] - model.extra <= model.p[1].value - 10)
    solver.add([model.cap])
    found = solver.solve()
    assert found.backend is active_set.BACKEND and model.extra.value == pytest.approx(2)
    close(found.cost, by_ipopt(model).cost, 1e-5)


def test_a_minimum_that_has_become_a_maximum_is_left():
    model = pyo.ConcreteModel()
    model.bend, model.x = pyo.Param(initialize=1.0, mutable=True), pyo.Var(bounds=(-1, 2))
    model.cost = pyo.Objective(expr=model.bend * (model.x - 0.25) ** 2)
    solver = Solver(model)
    earlier = solver.solve()
    model.bend, model.x.value = -1.0, 1.0
    later = solver.solve()
    assert model.x.value == pytest.approx(2)
    with pytest.raises(lmp.SolverError, match="no minimum"):
        followed(earlier, later)


def test_an_infeasible_problem_gets_its_verdict_from_the_next_route():
    model = lmp.build("ieee30")
    solver = Solver(model, magnitude=usual_size)
    solver.solve()
    model.demand[8].fix(500)
    with pytest.raises(lmp.InfeasibleError):
        solver.solve()
    model.demand[8].fix(31)
    assert_same(solver.solve(), by_ipopt(model))
