"""Options, time limits, output, Ctrl-C and forks, for the solvers that run in this process."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import clarabel
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.solvers.backends import highs
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solver import Solver

posix = pytest.mark.skipif(os.name == "nt", reason="uses signals and fork")
PRICES = lmp.solve("pjm5").buses["lmp"]
# With these, a solver takes steps too short ever to arrive.
CRAWLING = {
    "clarabel": {"max_iter": 10**9, "max_step_fraction": 1e-8, "min_terminate_step_length": 0},
    "casadi": {
        **dict.fromkeys(["tol", "dual_inf_tol", "compl_inf_tol", "barrier_tol_factor"], 1e-300),
        **dict.fromkeys(["tiny_step_tol", "acceptable_iter"], 0),
        **{"max_iter": 10**9, "accept_every_trial_step": "yes"},
    },
}


def endless(solver):
    """A model and options that the solver does not finish: for HiGHS, a market split problem."""
    if solver in CRAWLING:
        return lmp.build("pjm5"), CRAWLING[solver]
    m, weights = pyo.ConcreteModel(), np.random.default_rng(0).integers(0, 100, (7, 60))
    m.x, m.split = pyo.Var(range(60), within=pyo.Binary), pyo.ConstraintList()
    for row in weights.tolist():
        m.split.add(sum(w * x for w, x in zip(row, m.x.values())) == sum(row) // 2)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return m, {}


def in_python(code):
    """What a script prints, on either stream."""
    start = f"import sys; sys.path[:0] = {list(map(str, Path(__file__).parents[:2]))!r}\n"
    script = f"{start}from test_solver_options import *\n{code}"
    command = [sys.executable, "-W", "ignore", "-c", script]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return (run.stdout + run.stderr).split()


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


@pytest.mark.parametrize(
    ("solver", "name"),
    [
        *((solver, "time_limit") for solver in ("highs", "clarabel", "appsi_highs")),
        *(("casadi", name) for name in ("max_wall_time", "max_cpu_time")),
    ],
)
@pytest.mark.parametrize(
    ("own", "ours", "stated"),
    [(0.05, None, "0.05 s that {} sets"), (0.05, 600, "0.05 s that {} sets"), (600, 0.2, "0.2 s$")],
)
def test_the_limit_that_runs_out_is_stated(solver, name, own, ours, stated):
    model, options = endless(solver)
    with pytest.raises(lmp.TimeLimitError, match=stated.format(name)):
        Solver(model, solver, options | {name: own}, Deadline(ours)).solve()


def test_an_answer_that_clarabel_had_no_time_to_finish_is_out_of_time():
    loose = {name: 1e30 for name in dir(clarabel.DefaultSettings()) if "reduced_tol" in name}
    options = CRAWLING["clarabel"] | loose | {"reduced_tol_ktratio": 1e-4, "time_limit": 0.05}
    with pytest.raises(lmp.TimeLimitError, match=r"0\.05 s"):
        lmp.solve("pjm5", solver="clarabel", solver_options=options)


def test_the_limit_of_highs_starts_again_with_each_run(monkeypatch):
    allowed, run = [], highspy.Highs.run

    def noted(self):
        allowed.append(self.getOptionValue("time_limit")[1] - self.getRunTime())
        return run(self)

    monkeypatch.setattr(highspy.Highs, "run", noted)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 1000.0)
    Solver(lmp.build("pjm5"), "highs", {"time_limit": 100}).solve()
    assert allowed and all(0 < seconds <= 100 for seconds in allowed)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_the_number_of_threads_may_change(solver):
    for threads in (1, 3, 2, 0):
        result = lmp.solve("pjm5", solver=solver, solver_options={"threads": threads})
        close(result.buses["lmp"], PRICES)


def interrupt(solver):
    model, options = endless(solver)
    lmp.solve("pjm5", solver=solver)  # so that the signal does not land in an import
    threading.Timer(0.4, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        Solver(model, solver, options).solve()
    except KeyboardInterrupt:
        close(lmp.solve("pjm5", solver=solver).buses["lmp"], PRICES, 1e-3)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        print(solver)


@posix
def test_ctrl_c_ends_a_solve_in_silence_and_the_next_one_works():
    solvers = ["highs", "clarabel", "casadi", "appsi_highs"]
    code = "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    assert in_python(f"{code}for solver in {solvers}: interrupt(solver)") == solvers


@posix
def test_ctrl_c_stops_the_simplex_method_on_a_large_program(monkeypatch):
    ended, statuses, run = threading.Event(), [], highspy.Highs.run

    def interrupted(self):
        os.kill(os.getpid(), signal.SIGUSR1)
        while not self.HandleUserInterrupt:
            ended.wait(0.01)
        run(self)
        statuses.append(self.getModelStatus())
        ended.set()

    monkeypatch.setattr(highs, "LARGE", 0)
    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            lmp.solve("pjm5", solver="highs", solver_options={"presolve": "off"})
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert ended.wait(60) and statuses == [highspy.HighsModelStatus.kInterrupt]


FORK = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from lmp_pyomo.batch import repeated_solves

m = lmp.build("pjm5")
m.on = pyo.Var(m.UNITS, within=pyo.Binary)
m.high = pyo.Constraint(m.UNITS, rule=lambda m, g: m.p[g] <= m.pmax[g] * m.on[g])
m.low = pyo.Constraint(m.UNITS, rule=lambda m, g: m.p[g] >= 0.5 * m.pmax[g] * m.on[g])
m.cost.expr += 100 * sum(m.on.values())
fork = multiprocessing.get_context("fork")

def cost(solver):
    return lmp.solve(m, solver=solver).cost

def threads_of_clarabel():
    return lmp.solvers.clarabel._settings({"max_threads": 2}).max_threads

for solver in ("highs", "appsi_highs"):
    lmp.solve("pjm5", solver="highs", solver_options={"threads": 2})
    with fork.Pool(1) as pool:
        print(abs(pool.apply_async(cost, [solver]).get(60) - cost(solver)) < 1e-6)
with fork.Pool(1) as pool:  # Clarabel's threads cannot be started again
    print(pool.apply(threads_of_clarabel) == 1 and threads_of_clarabel() == 2)
# As if another thread were in a study.
with repeated_solves._ONE_AT_A_TIME, ProcessPoolExecutor(1, fork, signal.alarm, [60]) as pool:
    print(lmp.time_series(m, [0.9, 1.0], workers=pool).lmp.notna().all(axis=None))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe only on Linux")
def test_a_forked_process_solves_after_its_parent_has():
    assert in_python(FORK) == ["True"] * 4
