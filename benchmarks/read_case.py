"""Time reading, checking and hashing a case, at sizes that show how the time grows.

python benchmarks/read_case.py [CASE ...]

Without arguments it generates grids. A CASE is anything that load_case takes.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from timeit import repeat
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.case import Case, checked, fingerprint, load_case


def grid(size: int) -> Case:
    """A ring with chords: 1.4 branches and 0.2 units a bus, as in large public cases."""
    random = np.random.default_rng(0)
    bus = np.arange(1, size + 1)
    chords = random.choice(bus, size * 2 // 5)
    start = np.append(bus, chords)
    end = np.append(bus % size, (chords + 6) % size) + 1

    def between(low: float, high: float, count: int) -> np.ndarray:
        return random.uniform(low, high, count).round(5)

    buses = {"name": [f"Bus {n}" for n in bus], "load_mw": between(0, 50, size)}
    units = {"bus": bus[::5], "pmax_mw": 300.0, "cost_c1": between(10, 60, len(bus[::5]))}
    branches = {"from_bus": start, "to_bus": end, "x_pu": between(0.01, 0.2, len(start))}
    return Case(pd.DataFrame(buses), pd.DataFrame(units), pd.DataFrame(branches))


def best(function: Callable[[Any], object], argument: Any) -> float:
    return min(repeat(lambda: function(argument), "gc.enable()", number=1, repeat=3))


def report(label: str, source: str | Path) -> None:
    case = load_case(source)
    times = best(load_case, source), best(checked, case), best(fingerprint, case)
    print(f"{label:<28}{len(case.buses):>8}" + "".join(f"{t:>10.3f}" for t in times), flush=True)


def main() -> None:
    print(f"{'case':<28}{'buses':>8}{'read s':>10}{'check s':>10}{'hash s':>10}")
    for source in sys.argv[1:]:
        report(source, source)
    if len(sys.argv) == 1:
        runs = [(".m", 1_000), (".m", 10_000), (".m", 40_000), ("", 10_000), (".xlsx", 10_000)]
        with tempfile.TemporaryDirectory() as folder:
            for suffix, size in runs:
                path = Path(folder, f"grid{size}{suffix}")
                grid(size).save(path)
                report(f"generated, {suffix or 'CSV'}", path)


if __name__ == "__main__":
    main()
