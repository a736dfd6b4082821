"""The solvers work in a process that was forked from one in which they had run."""

import subprocess
import sys

import pytest

FORK = """
import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor

import pyomo.environ as pyo

import lmp_pyomo as lmp
from lmp_pyomo.batch import repeated_solves
from lmp_pyomo.solvers.backends import clarabel

m = lmp.build("pjm5")
m.on = pyo.Var(m.UNITS, within=pyo.Binary)
m.high = pyo.Constraint(m.UNITS, rule=lambda m, g: m.p[g] <= m.pmax[g] * m.on[g])
m.low = pyo.Constraint(m.UNITS, rule=lambda m, g: m.p[g] >= 0.5 * m.pmax[g] * m.on[g])
m.cost.expr += 100 * sum(m.on.values())
fork = multiprocessing.get_context("fork")

def cost(solver):
    return lmp.solve(m, solver=solver).cost

def threads_of_clarabel():
    return clarabel._settings({"max_threads": 2}).max_threads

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
    command = [sys.executable, "-W", "ignore", "-c", FORK]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (run.stdout + run.stderr).split() == ["True"] * 4
