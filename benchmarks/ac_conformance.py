"""Compare the cost of `acopf` with PGLib's published AC cost; exit 1 if any is 0.01% off.

python benchmarks/ac_conformance.py [MOST_BUSES [FEWEST_BUSES]]
"""

import sys
import time
import warnings

from peers import pglib
from peers.worker import peak_megabytes

import lmp_pyomo as lmp


def main(most: int = 3000, fewest: int = 0) -> int:
    cases = {n: cost for n, (size, cost) in pglib.published().items() if fewest <= size <= most}
    missed = 0
    for name, cost in cases.items():
        start = time.perf_counter()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", lmp.LmpWarning)
                gap = 100 * (lmp.solve(name, "acopf", time_limit=600).cost / cost - 1)
            verdict, missed = f"{gap:+.4f}%", missed + (abs(gap) > 0.01)
        except lmp.LmpError as error:
            verdict, missed = f"failed: {error}", missed + 1
        print(f"{name:40} {time.perf_counter() - start:6.1f} s  {verdict}", flush=True)
    print(f"{len(cases) - missed} of {len(cases)} are within 0.01%; peak {peak_megabytes():.0f} MB")
    return int(missed > 0 or not cases)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
