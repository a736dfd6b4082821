"""The floor: HiGHS alone, on the angle form as ready matrices."""

from importlib.metadata import version
from pathlib import Path

from . import Answer, Solve, pglib
from .program import optimise
from .reference_dc import matrices


def prepare(path: Path, problem: str, variant: str) -> Solve:
    case = pglib.read(path)
    model, software = matrices(case).for_highs(), f"HiGHS {version('highspy')}"

    def solve() -> Answer:
        cost, found = optimise(model)
        prices = (dual / case["baseMVA"] for dual in found.row_dual)
        return Answer(cost, dict(zip(case["bus"][:, pglib.BUS].tolist(), prices)), software)

    return solve
