"""Ipopt as an executable that speaks AMPL's .nl and .sol files."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import ReaderFactory, ResultsFormat
from pyomo.repn.plugins.nl_writer import NLWriter

from ..errors import (
    ConvergenceError,
    InfeasibleError,
    LmpWarning,
    SolverError,
    SolverMissingError,
    UnboundedError,
)
from .handover import by_row, handed_over
from .problem import Answer, Deadline, Options, Problem
from .program import Program

VARIABLE = "LMP_PYOMO_IPOPT"


@dataclass(frozen=True)
class Executable:
    path: Path
    name: str

    def solve(
        self, program: Program, problem: Problem, deadline: Deadline, options: Options
    ) -> Answer:
        with tempfile.TemporaryDirectory() as folder:
            stub = Path(folder, "model.nl")
            with (
                handed_over(program, problem),
                _scaled(program, problem) as scaling,
                stub.open("w", newline="") as file,
            ):
                # Presolve would take away rows, and their duals with them.
                written = NLWriter().write(
                    program.model, file, linear_presolve=False, scale_model=True
                )
            arguments = [str(stub), "-AMPL", *(f"{k}={v}" for k, v in options.items())]
            try:
                run = _run(self.path, arguments, deadline.left(), folder)
            except subprocess.TimeoutExpired:
                raise deadline.error() from None
            if not stub.with_suffix(".sol").exists():
                said = (run.stdout + run.stderr).strip()[-400:]
                raise SolverError(f"{self.name} ended without a solution: {said}")
            reader = ReaderFactory(ResultsFormat.sol)
            results = reader(str(stub.with_suffix(".sol")), suffixes=["dual"])

        code = results.solver.id  # AMPL's solve_result_num
        if 200 <= code < 300:
            raise InfeasibleError(self.name)
        if 300 <= code < 400:
            raise UnboundedError(self.name)
        if code >= 400 or not len(results.solution):
            raise ConvergenceError(f"not converged: {results.solver.message}")
        found, x = results.solution(0), problem.arrays.start.copy()
        columns = program.columns(written.variables)
        x[columns] = [found.variable[f"v{n}"]["Value"] for n in range(len(columns))]
        x[problem.free] *= np.where(np.isin(problem.free, columns), problem.scale, 1.0)
        duals = {
            id(row): found.constraint[f"c{n}"]["Dual"] * scaling[row]
            for n, row in enumerate(written.constraints)
        }
        return Answer(x, by_row(program, duals) / problem.cost_scale)


@contextmanager
def _scaled(program: Program, problem: Problem) -> Iterator[pyo.Suffix]:
    model, scaling = program.model, pyo.Suffix(direction=pyo.Suffix.EXPORT)
    own = model.component("scaling_factor")
    if own is not None:
        model.del_component(own)
    model.scaling_factor = scaling
    factors = np.ones(len(program.variables))
    factors[problem.free] = 1 / problem.scale
    scaling.update(zip(program.variables, factors.tolist()))
    rows = [program.constraints[row] for row in problem.rows]
    scaling.update(zip(rows, problem.row_scale.tolist()))
    try:
        yield scaling
    finally:
        model.del_component(scaling)
        if own is not None:
            model.scaling_factor = own


def _run(
    path: Path, arguments: list[str], seconds: float, folder: str | None = None
) -> subprocess.CompletedProcess[str]:
    environment = dict(os.environ)
    libraries = [str(path.parent), str(path.parent.parent / "lib")]  # where IDAES keeps them
    for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PATH"):
        environment[name] = os.pathsep.join(filter(None, [environment.get(name), *libraries]))
    return subprocess.run(
        [str(path), *arguments],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=seconds,
        env=environment,
        cwd=folder,
    )


@cache
def named(path: str) -> Executable:
    """The executable at a path or on PATH, provided that it starts."""
    file = Path(shutil.which(path) or path).absolute()
    try:
        run = _run(file, ["--version"], 30)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SolverMissingError(f"solver missing: {file} does not start: {error}") from error
    said = (run.stdout + run.stderr).strip().partition("\n")[0]
    if run.returncode:
        raise SolverMissingError(f"solver missing: {file} does not start: {said}")
    return Executable(file, said or file.name)


def find() -> Executable | None:
    """The Ipopt that the user names, else that of IDAES, else one on PATH."""
    environment = os.environ
    if environment.get(VARIABLE):
        return named(environment[VARIABLE])
    if environment.get("IDAES_DATA"):
        idaes = Path(environment["IDAES_DATA"])
    elif os.name == "nt":
        idaes = Path(environment.get("LOCALAPPDATA", ""), "idaes")
    else:
        idaes = Path(os.path.expanduser("~/.idaes"))
    for path in (idaes / "bin/ipopt", idaes / "bin/ipopt.exe", shutil.which("ipopt")):
        if path and Path(path).is_file():
            try:
                return named(str(path))
            except SolverMissingError as error:
                warnings.warn(f"{error}; passed over", LmpWarning, stacklevel=2)
    return None
