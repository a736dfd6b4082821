"""lmp-pyomo; the variant is the method."""

from pathlib import Path

import lmp_pyomo as lmp

from . import Answer, Solve


def prepare(path: Path, problem: str, variant: str) -> Solve:
    case = lmp.load_case(path)

    def solve() -> Answer:
        result = lmp.solve(case, variant)
        software = f"lmp-pyomo {lmp.__version__} with {', '.join(result.run['solvers'])}"
        return Answer(result.cost, result.buses["lmp"], software)

    return solve
