"""Options and output of the solvers that run in this process."""

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.solvers.solver import Solver

PRICES = lmp.solve("pjm5").buses["lmp"]


@pytest.mark.parametrize(
    ("solver", "name", "value"),
    [
        *((solver, 1, 1) for solver in ("highs", "clarabel", "casadi", "appsi_highs")),
        *((solver, "time_limit", np.nan) for solver in ("highs", "clarabel", "appsi_highs")),
        ("highs", "presolve", [1]),
        ("highs", "output_flag", 7),
        ("highs", "threads", 1.5),
        ("highs", "threads", 1025),
        ("highs", "time_limit", -1),
        ("highs", "read_basis_file", "no such file"),
        ("clarabel", "direct_solve_method", "nonsense"),
        ("clarabel", "max_iter", -1),
        ("clarabel", "time_limit", -1),
        ("casadi", "tol", -1),
        ("casadi", "tol", "small"),
        ("casadi", "tol", [1e-8]),
        ("casadi", "mu_strategy", 1),
        ("casadi", "max_wall_time", 0),
        ("casadi", "max_cpu_time", "soon"),
        ("casadi", "linear_solver", "nonsense"),
        ("casadi", "output_file", "no/such/folder/log"),
        ("casadi", "warm_start_same_structure", "yes"),
        ("appsi_highs", "presolve", [1]),
    ],
)
def test_a_wrong_option_is_named_and_nothing_is_printed(solver, name, value, capfd):
    with pytest.raises(lmp.UsageError, match=str(name)):
        lmp.solve("pjm5", solver=solver, solver_options={name: value})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"time_limit": np.float32(60), "presolve": False, "output_flag": 0}),
        ("highs", {"simplex_iteration_limit": 1e4, "time_limit": "60", "output_flag": np.False_}),
        ("clarabel", {"max_iter": 100.0, "tol_feas": "1e-9", "verbose": 0}),
        ("casadi", {"tol": "1e-8", "print_timing_statistics": False, "max_iter": np.int64(99)}),
        ("casadi", {"tol": None, "resto": {"tol": 1e-8}, "print_level": False}),
        ("appsi_highs", {"time_limit": np.float32(60), "presolve": np.False_}),
    ],
)
def test_values_are_converted(solver, options, capfd):
    close(lmp.solve("pjm5", solver=solver, solver_options=options).buses["lmp"], PRICES, 1e-3)
    assert capfd.readouterr() == ("", "")


def test_an_option_that_would_do_nothing_gives_a_warning():
    with pytest.warns(lmp.LmpWarning, match="nonsense=1 is ignored"):
        lmp.solve("pjm5", solver="appsi_highs", solver_options={"nonsense": 1})
    with pytest.warns(lmp.LmpWarning, match="newton has no options"):
        Solver(lmp.build("pjm5"), "newton", {"tol": 1e-3})


def test_a_missing_linear_solver(tmp_path):
    options = {"linear_solver": "ma57", "hsllib": tmp_path / "none.so"}
    with pytest.raises(lmp.SolverMissingError, match="linear solver ma57"):
        lmp.solve("pjm5", "acopf", solver="casadi", solver_options=options)


@pytest.mark.parametrize(
    ("solver", "options", "words"),
    [
        ("highs", {"output_flag": True}, "Objective value"),
        ("highs", {"log_to_console": True}, "Objective value"),
        ("appsi_highs", {"output_flag": True}, "Objective value"),
        ("clarabel", {"verbose": True}, "Terminated with status"),
        ("casadi", {"print_level": 5}, "EXIT: Optimal"),
    ],
)
def test_a_log_that_is_asked_for_shows(solver, options, words, capfd):
    lmp.solve("pjm5", solver=solver, solver_options=options)
    assert words in capfd.readouterr().out


def test_a_log_file_is_written_in_silence(tmp_path, capfd):
    lmp.solve("pjm5", solver="highs", solver_options={"log_file": tmp_path / "log"})
    assert "Objective value" in (tmp_path / "log").read_text() and capfd.readouterr() == ("", "")


def test_more_equations_than_variables_print_nothing(capfd):
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(initialize=2), pyo.ConstraintList()
    m.rows.add(m.x**3 == 1), m.rows.add(m.x**5 == 2)
    m.cost = pyo.Objective(expr=m.x)
    with pytest.raises((lmp.ConvergenceError, lmp.InfeasibleError)):
        Solver(m, "casadi").solve()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_the_number_of_threads_may_change(solver):
    for threads in (1, 3, 2, 0):
        result = lmp.solve("pjm5", solver=solver, solver_options={"threads": threads})
        close(result.buses["lmp"], PRICES)


def test_a_log_that_highs_cannot_write(tmp_path):
    with pytest.raises(lmp.UsageError, match=r"log_file=.*cannot be written"):
        lmp.solve("pjm5", solver="highs", solver_options={"log_file": tmp_path / "no/log"})
