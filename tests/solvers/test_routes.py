"""The short cuts for large problems give what the plain routes give."""

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from grids import PARTS, assert_prices_are_slopes, close, edited_copy, exact, random_case

import lmp_pyomo as lmp
from lmp_pyomo.linalg import factorised
from lmp_pyomo.solvers import selection
from lmp_pyomo.solvers.backends import active_set, clarabel, highs, reduced_qp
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
    found = Solution(wanted.compiled, wanted.problem, answer, "")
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
    for demand in model.demand.values():
        demand.fix(1.02 * demand.value)
    later = solution_of(model)
    assert_same(active_set.ActiveSet().solve(later.problem, Deadline(), earlier.kkt()), later)
    # From a point where nothing flows, every limit that binds is first left out.
    assert_same(clarabel.solve_near(later.problem, Deadline(), 0 * earlier.x), later)


def test_the_active_set_follows_a_limit_that_starts_or_stops_to_bind():
    model = lmp.build("three_bus")
    loose = solution_of(model)
    model.pmax[1] = 0.9 * model.p[1].value
    tight = solution_of(model)
    assert_same(active_set.ActiveSet().solve(tight.problem, Deadline(), loose.kkt()), tight)
    assert_same(active_set.ActiveSet().solve(loose.problem, Deadline(), tight.kkt()), loose)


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


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["iterative", "tlf"])
def test_newton_is_ipopt(method, seed):
    newton, ipopt = (
        lmp.solve(random_case(seed), method, ac_solver=name, **exact(method))
        for name in (None, "casadi")
    )
    assert "Newton" in newton.run["solvers"] and "Newton" not in ipopt.run["solvers"]
    assert not any("Ipopt" in name for name in newton.run["solvers"])
    columns = ["lmp", "loss_factor", "vm_pu", "va_deg"]
    close(newton.buses[columns], ipopt.buses[columns], 1e-5)
    close(newton.branches["loss_mw"], ipopt.branches["loss_mw"], 1e-5)


def test_newton_follows_an_edited_power_flow(tmp_path):
    file = edited_copy(tmp_path, "power_flow", ("== m.vm_set[i]", "== m.vm_set[i] + 0.03"))
    result = lmp.solve("pjm5", "iterative", power_flow=file, ac_solver="newton")
    close(result.buses.at[1, "vm_pu"], lmp.solve("pjm5", "iterative").buses.at[1, "vm_pu"] + 0.03)


def test_a_power_flow_with_more_members_than_the_stock_one(tmp_path):
    file = edited_copy(tmp_path, "power_flow", ("pyo.Var(m.ISLANDS,", "pyo.Var(m.BUSES,"))
    result = lmp.solve("pjm5", "iterative", power_flow=file)
    close(result.buses["lmp"], lmp.solve("pjm5", "iterative").buses["lmp"])


def test_a_switched_shunt_is_chosen_anew_in_each_power_flow(tmp_path):
    file = edited_copy(
        tmp_path,
        "power_flow",
        (
            "    m.slack = ",
            "    m.steps = pyo.Var(within=pyo.Integers, bounds=(0, 200))\n    m.slack = ",
        ),
        ("return m.shunt_b[i] * m.vm", "return (m.shunt_b[i] + int(i == 2) * m.steps) * m.vm"),
        (
            "\n\ndef across",
            "\n    m.low = pyo.Constraint(expr=m.vm[2] >= 0.992)"
            "\n    m.total_slack.expr += m.steps\n\n\ndef across",
        ),
    )
    voltage = lmp.solve("pjm5", "iterative", power_flow=file).buses.at[2, "vm_pu"]
    assert 0.992 - 1e-6 <= voltage < 0.9921  # one step is worth less than that


def test_newton_refuses_a_choice():
    with pytest.raises(lmp.UsageError, match="nothing to choose"):
        lmp.solve("pjm5", "acopf", solver="newton")


def test_singular_matrices_do_not_crash_the_process():
    rng = np.random.default_rng(0)
    for _ in range(400):
        size = rng.integers(3, 80)
        matrix = (rng.random((size, size)) < 2 / size) + np.eye(size)[rng.permutation(size)]
        for i, j, k in rng.integers(0, size, (rng.integers(0, 4), 3)):
            matrix[i] = matrix[j] + matrix[k]
        if (factors := factorised(sp.csc_array(matrix))) is None:
            assert np.linalg.matrix_rank(matrix) < size
        elif np.linalg.cond(matrix) < 1e8:
            close(factors.solve(matrix.sum(axis=1)), 1.0)
