"""A failed solve says what kind of failure it is, where, and by how much."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, close, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.solvers import scaled_problem

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
def test_a_bus_behind_a_full_line(method):
    with pytest.raises(lmp.InfeasibleError) as caught:
        lmp.solve(two_buses(in_service=[True, False]), method)
    if method == "iterative-ac":
        assert "bus 2 is 40.37 MW short; the limits that bind most are" in str(caught.value)
        assert "branch 1 (1-2)" in str(caught.value)
        return
    short, limit = ("40.37 MW", "60 MVA") if method == "acopf" else ("40 MW", "60 MW")
    assert f"bus 2 is {short} short; branch 1 (1-2) is at its {limit} limit" in str(caught.value)


@pytest.mark.parametrize("solver", ["highs", "clarabel", "casadi", "appsi_highs"])
def test_every_solver_leads_to_the_diagnosis(solver):
    with pytest.raises(lmp.InfeasibleError, match="bus 2 is 40 MW short"):
        lmp.solve(two_buses(in_service=[True, False]), solver=solver)


def test_too_little_capacity():
    message = "bus 2 is 20 MW short; generator . is at its upper limit of 40 MW"
    with pytest.raises(lmp.InfeasibleError, match=message):
        lmp.solve(two_buses(pmax_mw=40.0))


def test_output_that_cannot_be_turned_down():
    with pytest.raises(lmp.InfeasibleError, match=r"bus 1 has 15 MW too much.*lower limit of 75"):
        lmp.solve(two_buses(pmin_mw=[75.0, 0.0]))


@pytest.mark.parametrize("method", ["dcopf-l", "fnd", "iterative"])
def test_too_little_capacity_for_the_losses(method):
    case = two_buses(rating=np.inf, pmax_mw=[100.0, 0.0])
    with pytest.raises(lmp.InfeasibleError, match=r"MW short.*with losses, at clearing 2"):
        lmp.solve(case, method)


def test_too_little_reactive_power():
    case = two_buses(qmin_mvar=-10.0, qmax_mvar=10.0)
    case.buses.loc[2, "load_mvar"] = 50.0
    with pytest.raises(lmp.InfeasibleError, match=r"bus 2 is 30(\.\d+)? MVAr short.*10 MVAr"):
        lmp.solve(case, "acopf")


@every_method
def test_the_users_own_constraint_is_named(method):
    model = lmp.build(two_buses(), method)
    model.permit = pyo.Constraint(expr=model.p[2] <= 25)
    with pytest.raises(
        lmp.InfeasibleError, match=r"bus 2 is 15.* MW short; (constraint |the limits .*)permit"
    ):
        lmp.solve(model)
    model.permit.set_value(model.p[2] <= -30)
    with pytest.raises(lmp.InfeasibleError, match=r"permit cannot be met: it misses by 30\b"):
        lmp.solve(model)
    assert not hasattr(model, "short")  # the diagnosis worked on a copy


def test_a_phase_shifter_that_overloads_its_loop():
    case = two_buses(load=0, rating=10)
    case.branches = pd.concat([case.branches, case.branches.assign(shift_deg=5.0)]).set_axis([1, 2])
    with pytest.raises(lmp.InfeasibleError, match=r"on branch . \(1-2\) cannot be met"):
        lmp.solve(case)


def test_crossed_bounds():
    model = lmp.build("pjm5")
    model.pmin[1] = 120
    with pytest.raises(lmp.InfeasibleError, match=r"p\[1\] has a lower bound of 120, above .* 110"):
        lmp.solve(model)


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "acopf", "iterative-ac"])
def test_unbounded(method):
    model = lmp.build("pjm5", method)
    model.free_money = pyo.Var()
    model.cost.expr -= model.free_money
    with pytest.raises(lmp.UnboundedError, match="unbounded"):
        lmp.solve(model)


def test_only_a_line_bounds_the_cost():
    case = two_buses(pmin_mw=-np.inf, pmax_mw=np.inf)
    close(lmp.solve(case, "dcopf-ptdf").buses["lmp"], [10, 30])


def test_not_converged():
    with pytest.raises(lmp.ConvergenceError, match=r"not converged.*Maximum_Iterations"):
        lmp.solve("ieee30", "acopf", solver="casadi", solver_options={"max_iter": 2})


@every_method
def test_out_of_time(method):
    with pytest.raises(lmp.TimeLimitError, match="out of time"):
        lmp.solve("ieee30", method, time_limit=1e-6)


@pytest.mark.parametrize("solver", ["highs", "clarabel", "casadi"])
def test_the_time_left_reaches_the_solver(solver, monkeypatch):
    monkeypatch.setattr(scaled_problem.Deadline, "left", lambda _: 1e-9)
    with pytest.raises(lmp.TimeLimitError):
        lmp.solve("ieee30", solver=solver, segments=4, time_limit=60)


@pytest.mark.parametrize("solver", ["no_such_solver", "/no/such/ipopt"])
def test_solver_missing(solver, capfd):
    with pytest.raises(lmp.SolverMissingError, match="solver missing"):
        lmp.solve("pjm5", solver=solver)
    with pytest.raises(lmp.SolverMissingError):
        lmp.solve("pjm5", "iterative", ac_solver=solver)
    assert capfd.readouterr() == ("", "")


def test_a_failed_solve_leaves_no_duals():
    model = lmp.build("pjm5")
    lmp.solve(model)
    model.demand[2] = 5000
    with pytest.raises(lmp.InfeasibleError):
        lmp.solve(model)
    assert len(model.dual) == len(model.rc) == 0


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("dcpof", {}, "unknown method 'dcpof'"),
        ("dcopf", {"tolerance": 1}, "it is for fnd, iterative"),
        ("dcopf", {"refrence": 1}, "try reference"),
        ("dcopf", {"reference": 9}, "9 is not among the case's buses"),
        ("dcopf", {"reference": "Z"}, "'Z' is not among"),
        ("dcopf", {"reference": {1: -1, 2: 2}}, "negative"),
        ("dcopf", {"reference": {1: "much"}}, "numbers"),
        ("dcopf", {"reference": [[1]]}, "each bus of reference must be a number or a name"),
        ("dcopf", {"offers": 3}, "offers must be the path of a model file"),
        ("dcopf", {"solver": "highs", "solver_options": "a"}, "must be a dict"),
        ("dcopf", {"segments": 0}, "segments"),
        ("dcopf", {"time_limit": -1}, "time_limit"),
        ("dcopf", {"solver_options": {"a": 1}}, "need solver="),
        ("dcopf", {"solver": "highs", "solver_options": {"nonsense": 1}}, "nonsense"),
        ("dcopf", {"solver": "clarabel", "solver_options": {"nonsense": 1}}, "nonsense"),
        ("acopf", {"solver": "casadi", "solver_options": {"nonsense": 1}}, "nonsense"),
        ("acopf", {"solver": "highs"}, "only linear and convex"),
        ("dcopf-l", {"loss_shares": {1: 0.5}}, "sum to 0.5"),
        ("dcopf-l", {"reference_flows": [1, 2]}, "one number for each"),
        ("dcopf-l", {"reference_flows": {1: np.nan}}, "is nan"),
        ("iterative", {"slack": "shared"}, "'single' or 'distributed'"),
        ("iterative", {"tolerance": 0}, "tolerance"),
        ("iterative", {"start": 3}, "earlier result"),
        ("fnd", {"max_iterations": 1}, "max_iterations"),
        ("tlf", {"jacobian": "half"}, "'full' or 'decoupled'"),
    ],
)
def test_a_wrong_argument(method, options, message):
    with pytest.raises(lmp.UsageError, match=message):
        lmp.solve("pjm5", method, **options)


def test_a_built_model_keeps_its_method():
    with pytest.raises(lmp.UsageError, match="built for dcopf"):
        lmp.solve(lmp.build("pjm5"), "acopf")
    with pytest.raises(lmp.UsageError, match="came from build"):
        lmp.solve(pyo.ConcreteModel())


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.supply[2].set_value(2000), "1,100 MW too much"),
        (lambda m: m.supply[2].set_value(-2000), "MW short"),
        (lambda m: m.flow[1].fix(900), r"flow\[1\] is at its fixed value of 900"),
    ],
)
def test_power_that_an_edit_forces_is_located(edit, message):
    model = lmp.build("pjm5")
    edit(model)
    with pytest.raises(lmp.InfeasibleError, match=message):
        lmp.solve(model)
