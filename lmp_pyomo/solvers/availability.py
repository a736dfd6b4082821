"""Which solvers work on this machine."""

from __future__ import annotations

import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.errors import LmpError
from lmp_pyomo.solvers.backends import ipopt_executable
from lmp_pyomo.solvers.solver import Solver


def _trial(name: str) -> tuple[str, str]:
    """Solve min 3x with x >= 2, whose dual is 3."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.floor = pyo.Constraint(expr=model.x >= 2)
    model.cost = pyo.Objective(expr=3 * model.x)
    try:
        found = Solver(model, name).solve().solver
    except LmpError as error:
        return "failed", str(error)
    dual = model.dual[model.floor]
    return ("works", found) if abs(dual - 3) < 1e-6 else ("failed", f"{found}: dual {dual}, not 3")


def survey(others: list[str]) -> pd.DataFrame:
    """Try the package's own solvers and those named in `others`, and tabulate how each did."""
    try:
        found = ipopt_executable.find()
        ipopt = _trial(str(found.path)) if found else ("not found", "casadi is used in its place")
        if found:
            ipopt = ipopt[0], f"{ipopt[1]} at {found.path}"
    except LmpError as error:
        ipopt = "failed", str(error)
    rows = {
        "highs": ("linear, small quadratic", *_trial("highs")),
        "clarabel": ("convex quadratic", *_trial("clarabel")),
        "ipopt executable": ("nonlinear", *ipopt),
        "casadi": ("nonlinear", *_trial("casadi")),
        **{name: ("on request", *_trial(name)) for name in others},
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["used_for", "status", "detail"])
    return table.rename_axis("solver")
