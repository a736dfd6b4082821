"""What the package does with a solver follows from its declaration, and not from its name."""

from dataclasses import replace
from pathlib import Path

import pytest
from grids import random_case

import lmp_pyomo as lmp
from lmp_pyomo.solvers.backends import highs
from lmp_pyomo.solvers.selection import solves_matrices
from lmp_pyomo.solvers.solver import Solver


def solved(solver, quadratic):
    return Solver(lmp.build(random_case(0, quadratic=quadratic)), solver).solve()


@pytest.mark.parametrize(
    ("solver", "quadratic", "at_vertex", "is_rough"),
    [
        (None, False, True, False),
        ("highs", False, True, False),
        ("highs", True, False, True),
        ("clarabel", False, False, False),
        ("clarabel", True, False, False),
        ("casadi", True, False, False),
        ("appsi_highs", False, False, False),
    ],
)
def test_the_kind_of_an_answer(solver, quadratic, at_vertex, is_rough):
    solution = solved(solver, quadratic)
    assert (solution.at_vertex, solution.is_rough) == (at_vertex, is_rough)


def test_the_name_of_a_back_end_is_only_shown(monkeypatch):
    monkeypatch.setattr(highs, "BACKEND", replace(highs.BACKEND, name="Other", version="1"))
    linear, quadratic = solved("highs", False), solved("highs", True)
    assert linear.solver == "Other 1" and linear.at_vertex and quadratic.is_rough


def test_which_choices_take_matrices():
    assert all(map(solves_matrices, [None, "highs", "clarabel"]))
    others = ["newton", "ipopt", "casadi", "appsi_highs", "gurobi", "bin/highs", Path("bin/ipopt")]
    assert not any(map(solves_matrices, others))


@pytest.mark.parametrize("solver", ["highs", "clarabel"])
def test_a_convex_solver_refuses_a_nonlinear_model(solver):
    with pytest.raises(lmp.UsageError, match=f"^{solver} solves only linear and convex quadratic"):
        lmp.solve("pjm5", "acopf", solver=solver)
