"""The short cuts for large problems give what the plain routes give."""

import pyomo.environ as pyo
import pytest
from grids import PARTS, assert_prices_are_slopes, close, exact, random_case

import lmp_pyomo as lmp
from lmp_pyomo.solvers import selection
from lmp_pyomo.solvers.backends import highs, reduced_qp
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver

pytestmark = pytest.mark.filterwarnings("ignore:The solution is degenerate")


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(selection, "SMALL", 0)


def solution_of(model):
    """By Ipopt, which shares nothing with the routes under test."""
    return Solver(model, "casadi", magnitude=lambda v: 1 if v.name == "angle" else 100).solve()


def assert_same(answer, wanted):
    found = Solution(wanted.compiled, wanted.problem, answer, wanted.backend)
    demand = wanted.compiled.columns(wanted.compiled.model.demand.values())
    assert found.fault() is None
    close(found.cost, wanted.cost, 1e-3)
    close(found.z[demand], wanted.z[demand])


@pytest.mark.parametrize("seed", range(6))
def test_each_route_alone(seed, monkeypatch):
    monkeypatch.setattr(reduced_qp, "BATCH", 1)
    linear = solution_of(lmp.build(random_case(seed, quadratic=False)))
    assert_same(highs.Highs().solve(linear.problem, Deadline(), {}, crash=True), linear)

    model = lmp.build(random_case(seed, quadratic=True))
    earlier = solution_of(model)
    assert_same(reduced_qp.solve(earlier.problem, Deadline()), earlier)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "dcopf-l", "fnd", "iterative"])
def test_edited_models_have_the_same_prices(method, seed, monkeypatch):
    def edited():
        model = lmp.build(random_case(seed), method)
        model.corridor = pyo.Constraint(expr=model.flow[1] - model.flow[2] <= 40)
        model.schedule = pyo.Constraint(expr=model.flow[8] == 5)
        return model

    plain = lmp.solve(edited(), **exact(method))
    monkeypatch.setattr(selection, "SMALL", 0)
    quick = lmp.solve(model := edited(), **exact(method))
    close(quick.buses[["lmp", *PARTS]], plain.buses[["lmp", *PARTS]], 1e-3)
    if method == "dcopf":
        assert_prices_are_slopes(model, quick)


@pytest.mark.parametrize("quadratic", [False, True])
def test_failures_keep_their_kind(all_large, quadratic):
    model = lmp.build(random_case(1, quadratic=quadratic))
    model.demand[model.BUSES.first()].fix(1e4)
    with pytest.raises(lmp.InfeasibleError, match="short"):
        lmp.solve(model)
    model = lmp.build(random_case(1, quadratic=quadratic))
    model.gift = pyo.Var()
    model.cost.expr += model.gift
    with pytest.raises(lmp.UnboundedError):
        lmp.solve(model)
