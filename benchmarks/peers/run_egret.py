"""Egret: its angle form with HiGHS, and its polar AC form with an Ipopt executable."""

import shutil
import sysconfig
from functools import partial
from importlib.metadata import version
from pathlib import Path

from egret.models.acopf import solve_acopf
from egret.models.dcopf import solve_dcopf
from egret.parsers.matpower_parser import create_ModelData
from pyomo.environ import SolverFactory

from . import Answer, Missing, Solve


def prepare(path: Path, problem: str, variant: str) -> Solve:
    data = create_ModelData(str(path))
    if problem == "dc":
        run = partial(solve_dcopf, data, "highs", include_angle_diff_limits=True)
        solver = f"HiGHS {version('highspy')}"
    elif shutil.which("ipopt"):
        run = partial(solve_acopf, data, "ipopt")
        solver = "Ipopt " + ".".join(map(str, SolverFactory("ipopt").version()[:3]))
    elif pounce := shutil.which("pounce", path=sysconfig.get_path("scripts")):
        run = partial(solve_acopf, data, SolverFactory("ipopt", executable=pounce))
        solver = f"POUNCE {version('pounce-solver')}"
    else:
        raise Missing("neither ipopt nor pounce-solver")
    software = f"Egret {version('gridx-egret')} with {solver}"

    def solve() -> Answer:
        solved, results = run(solver_tee=False, return_results=True)
        # Egret also returns where the solver ran out of iterations.
        if str(status := results.solver.termination_condition) != "optimal":
            raise RuntimeError(f"the solver ended with: {status}")
        prices = {name: bus["lmp"] for name, bus in solved.elements("bus")}
        return Answer(solved.data["system"]["total_cost"], prices, software)

    return solve
