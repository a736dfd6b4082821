"""PYPOWER with its own interior point solver, PIPS."""

from importlib.metadata import version
from pathlib import Path

from pypower.api import opf, ppoption
from pypower.idx_bus import LAM_P

from . import Answer, Solve, pglib


def prepare(path: Path, problem: str, variant: str) -> Solve:
    case, options = pglib.read(path), ppoption(PF_DC=problem == "dc", VERBOSE=0, OUT_ALL=0)
    software = f"PYPOWER {version('pypower')} with PIPS"

    def solve() -> Answer:
        solved = opf(case, options)
        if not solved["success"]:
            raise RuntimeError("did not converge")
        return Answer(solved["f"], dict(solved["bus"][:, [pglib.BUS, LAM_P]].tolist()), software)

    return solve
