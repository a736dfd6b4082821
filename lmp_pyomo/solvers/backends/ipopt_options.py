"""Ipopt's declaration and options, which the executable and the Ipopt in CasADi share."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from lmp_pyomo.errors import SolverMissingError, UsageError
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.solvers.backend import Backend
from lmp_pyomo.solvers.backends.options import own_limit, plain, refusal, typed_like, warn_ignored
from lmp_pyomo.solvers.scaled_problem import Options, ScaledProblem

WALL, CPU = "max_wall_time", "max_cpu_time"
IPOPT = Backend("Ipopt", time_limit=WALL)
_FILES = ("option_file_name", "output_file", "hsllib", "pardisolib")
_SYNONYMS = {"maxit": "max_iter", "outlev": "print_level"}  # of the executable's command line
_LINEAR_SOLVERS = r"ma(27|57|77|86|97)|mumps|pardiso(mkl)?|spral|wsmp"


def defaults(problem: ScaledProblem) -> Options:
    """Return the package's settings. Equations alone are solved in few steps, or never."""
    options: Options = {"tol": 1e-9, "max_iter": 30 if problem.is_square else 1000}
    # Ipopt eases each scaled bound by 1e-8, which would overload a line of 1 MVA by 0.01%.
    curved = mask_of(len(problem.omitted_rows), problem.arrays.layout.term_rows)[problem.rows]
    lower, upper = problem.row_bounds(problem.arrays.constant)
    bounds = abs(np.array([lower, upper])[:, curved & (lower < upper)])
    if (least := bounds[bounds > 0].min(initial=np.inf)) < 0.01:
        options["bound_relax_factor"] = 10.0 ** max(math.floor(math.log10(least)) - 6, -12)
    return options


def given(options: Options) -> Options:
    """The user's options over those of the file that they name. Ipopt reads no file of theirs."""
    options = _tidied(options)
    file = options.pop("option_file_name", None)
    if file is None and os.path.isfile("ipopt.opt"):
        warn_ignored(
            "The file ipopt.opt in the working folder",
            "to use it, give solver='ipopt' and solver_options={'option_file_name': 'ipopt.opt'}",
        )
    elif file and not os.path.exists(file):
        warn_ignored(f"The option option_file_name={file!r}", "there is no such file")
    elif file:
        options = _tidied(_read(file)) | options
        options.pop("option_file_name", None)
    for name in (WALL, CPU):
        if not own_limit("Ipopt", options, name):
            raise refusal("Ipopt", name, 0, "; a time limit is a positive number of seconds")
    for name in options.keys() & _FILES:
        if not options[name]:
            del options[name]
        elif name == "output_file" or os.path.isfile(options[name]):
            options[name] = os.path.abspath(options[name])  # the executable runs in another folder
    return options


def _tidied(options: Options, prefix: str = "") -> Options:
    """Flatten options to lower-case names with numbers or words, which suit CasADi and a file."""
    found: Options = {}
    for key, value in plain(options).items():
        name = (prefix + key).lower().removeprefix("ipopt.")
        if isinstance(value, dict):  # CasADi's way to write a prefix, as in resto.tol
            found |= _tidied(value, f"{name}.")
        elif value is not None:
            found[_SYNONYMS.get(name, name)] = _setting(name, value)
    return found


def _setting(name: str, value: object) -> float | str:
    if name in _FILES:
        setting = value if isinstance(value, str) else None
    elif isinstance(value, bool) and name.endswith("print_level"):
        return int(value)
    elif isinstance(value, bool):
        setting = "yes" if value else "no"
    else:
        # Ipopt also reads Fortran's 1d-8.
        written = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", str(value))
        number = typed_like(0.0, written)
        if isinstance(number, float) and re.fullmatch(r"[\w.]+", name):
            return int(number) if number.is_integer() and abs(number) < 2**31 else number
        setting = value if isinstance(value, str) and value else None
    if setting is None or re.search(r'["\n\r\0]', setting) or not re.fullmatch(r"[\w.]+", name):
        raise refusal("Ipopt", name, value)
    return setting


def _read(file: str) -> Options:
    try:
        text = Path(file).read_text("utf-8-sig", errors="replace")
    except OSError as error:
        raise UsageError(f"Ipopt's options file {file} cannot be read: {error.strerror}") from error
    words = [word.strip('"') for word in re.findall(r'#.*|"[^"]*"|\S+', text) if word[0] != "#"]
    if len(words) % 2:
        raise UsageError(f"Ipopt's options file {file} must have a value after each name")
    return dict(zip(words[::2], words[1::2]))


def as_file(options: Options) -> bytes:
    quoted = {k: f'"{v}"' if re.search(r"[\s#]", str(v)) else v for k, v in options.items()}
    return os.fsencode("".join(f"{name} {value}\n" for name, value in quoted.items()))


def refuse_culprit(solver: str, options: Options, works: Callable[[Options], bool]) -> None:
    """Raise for the option that stops a trial, if one does: no status of Ipopt's tells which."""
    if works(options) or not works({}):
        return
    tried: Options = {}
    for name in sorted(options, key=lambda name: not name.endswith("lib")):  # others need those
        value = tried[name] = options[name]
        if works(tried):
            continue
        if name == "linear_solver" and re.fullmatch(_LINEAR_SOLVERS, str(value).lower()):
            raise SolverMissingError(
                f"solver missing: {solver} cannot load the linear solver {value}. "
                "Leave out the option linear_solver, or use an Ipopt that has it"
            )
        raise refusal(solver, name, value, "; check the name, the value and any file that it needs")
