"""Ipopt as an executable that speaks AMPL's .nl and .sol files."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.errors import (
    ConvergenceError,
    InfeasibleError,
    SolverError,
    SolverMissingError,
    UnboundedError,
)
from lmp_pyomo.notes import warn
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.backends.ipopt_options import CPU, IPOPT, WALL, as_file, refuse_culprit
from lmp_pyomo.solvers.backends.options import limited
from lmp_pyomo.solvers.backends.sol_file import Sol, read_sol
from lmp_pyomo.solvers.backends.temporary_model import by_row, temporary_model
from lmp_pyomo.solvers.scaled_problem import Deadline, Options, ScaledProblem, SolverOutput

VARIABLE = "LMP_PYOMO_IPOPT"
_OF_THE_DRIVER = ("halt_on_ampl_error", "wantsol")  # these are no options in a file
# Ipopt's codes in a .sol file. From _BROKEN on, an option may be the cause.
_CPU_TIME, _WALL_TIME, _TINY_STEP, _BROKEN = 401, 402, 500, 502
_NO_RUN = (552, 553, 554)  # an invalid option, no memory, an internal error
# POUNCE gives 400 for these too, so only its message tells them from an iteration limit.
_UNDER_400 = {"cpu ?time": _CPU_TIME, "wall(clock )?time": _WALL_TIME, "too ?small": _TINY_STEP}


@dataclass(frozen=True)
class Executable:
    """An Ipopt program that starts. `name` is the first line that its `--version` prints."""

    path: Path
    name: str

    @property
    def backend(self) -> Backend:
        return replace(IPOPT, name=self.name)

    def solve(
        self, compiled: CompiledModel, problem: ScaledProblem, deadline: Deadline, options: Options
    ) -> SolverOutput:
        with tempfile.TemporaryDirectory() as folder:
            stub = Path(folder, "model.nl")
            with (
                temporary_model(compiled, problem),
                _scaled(compiled, problem) as scaling,
                stub.open("w", newline="") as file,
            ):
                # Presolve would take away rows, and their duals with them.
                written = NLWriter().write(
                    compiled.model, file, linear_presolve=False, scale_model=True
                )
            found = self._checked(stub, deadline, options)

        sizes = len(written.variables), len(written.constraints)
        if (len(found.values), len(found.duals)) != sizes:
            raise SolverError(f"{self.name} wrote a solution that does not fit the model")
        x = problem.arrays.start.copy()
        columns = compiled.columns(written.variables)
        x[columns] = found.values
        x[problem.free] *= np.where(np.isin(problem.free, columns), problem.scale, 1.0)
        duals = {
            id(row): found.duals[n] * scaling[row] for n, row in enumerate(written.constraints)
        }
        return SolverOutput(x, by_row(compiled, duals) / problem.cost_scale)

    def _checked(self, stub: Path, deadline: Deadline, options: Options) -> Sol:
        """Run the executable on an .nl file. Raise unless what it found may be an optimum."""
        limit, shown = limited(deadline, self.backend, options), options.get("print_level")
        try:
            run = self._call(stub, options, limit.left())
        except subprocess.TimeoutExpired as stopped:
            if shown and stopped.stdout:
                log = stopped.stdout
                sys.stdout.write(log.decode(errors="replace") if isinstance(log, bytes) else log)
            raise limit.error() from None
        found = read_sol(stub.with_suffix(".sol"))
        if found is None or found.code >= _BROKEN:
            refuse_culprit(self.name, options, partial(self._works, deadline=deadline))
        if shown:
            sys.stdout.write(run.stdout)
        if found is None and stub.with_suffix(".sol").exists():
            raise SolverError(f"{self.name} wrote a solution file that is cut short or garbled")
        if found is None:
            said = (run.stdout + run.stderr).strip()[-400:] or f"exit status {run.returncode}"
            raise SolverError(f"{self.name} ended without a solution: {said}")

        code, message = found.code, found.message
        if code == 400:
            told = (n for words, n in _UNDER_400.items() if re.search(words, message, re.I))
            code = next(told, code)
        if 0 <= code < 200 or code == _TINY_STEP:
            return found
        if 200 <= code < 300:
            raise InfeasibleError(self.name)
        if 300 <= code < 400:
            raise UnboundedError(self.name)
        if code in (_CPU_TIME, _WALL_TIME):
            name = CPU if code == _CPU_TIME else WALL
            raise limited(Deadline(), self.backend, options, name).error()
        if code in _NO_RUN:
            raise SolverError(f"{self.name} failed: {message}")
        raise ConvergenceError(f"not converged: {message}")

    def _call(
        self, stub: Path, options: Options, seconds: float
    ) -> subprocess.CompletedProcess[str]:
        """Run with options in a file and a timeout: Ipopt 3.13 lacks flags for most of them."""
        filed = {k: v for k, v in options.items() if k not in (WALL, *_OF_THE_DRIVER)}
        stub.with_name("ipopt.opt").write_bytes(as_file(filed))
        arguments = [str(stub), "-AMPL", "option_file_name=ipopt.opt"]
        arguments += [f"{name}={options[name]}" for name in _OF_THE_DRIVER if name in options]
        try:
            return _run(self.path, arguments, seconds, str(stub.parent))
        except OSError as error:
            raise SolverMissingError(
                f"solver missing: {self.path} does not start: {error}"
            ) from error

    def _works(self, options: Options, deadline: Deadline) -> bool:
        """Try options on a tiny problem."""
        model = pyo.ConcreteModel()
        model.x = pyo.Var([1, 2], initialize=0.0)
        model.total = pyo.Constraint(expr=model.x[1] + model.x[2] == 1)
        model.cost = pyo.Objective(expr=pyo.exp(model.x[1]) + pyo.exp(model.x[2]))
        with tempfile.TemporaryDirectory() as folder:
            stub = Path(folder, "model.nl")
            with stub.open("w", newline="") as file:
                NLWriter().write(model, file, linear_presolve=False)
            try:
                self._call(stub, options, deadline.left())
            except subprocess.TimeoutExpired:
                raise deadline.error() from None
            found = read_sol(stub.with_suffix(".sol"))
        return found is not None and found.code < _BROKEN


@contextmanager
def _scaled(compiled: CompiledModel, problem: ScaledProblem) -> Iterator[pyo.Suffix]:
    """Within, the problem's scaling replaces the model's own suffix `scaling_factor`."""
    model, scaling = compiled.model, pyo.Suffix(direction=pyo.Suffix.EXPORT)
    own = model.component("scaling_factor")
    if own is not None:
        model.del_component(own)
    model.scaling_factor = scaling
    factors = np.ones(len(compiled.variables))
    factors[problem.free] = 1 / problem.scale
    scaling.update(zip(compiled.variables, factors.tolist()))
    rows = [compiled.constraints[row] for row in problem.rows]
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
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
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
                warn(f"{error}; passed over")
    return None
