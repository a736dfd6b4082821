"""A solve ends at its time limit, or at Ctrl-C."""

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
    script = f"{start}from test_stopping import *\n{code}"
    command = [sys.executable, "-W", "ignore", "-c", script]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return (run.stdout + run.stderr).split()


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

    monkeypatch.setattr(highs, "LONG", 0)
    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            lmp.solve("pjm5", solver="highs", solver_options={"presolve": "off"})
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert ended.wait(60) and statuses == [highspy.HighsModelStatus.kInterrupt]
