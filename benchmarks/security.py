"""Time and peak memory of full N-1 security with soft limits, as a Markdown table.

python benchmarks/security.py [CASE]
"""

import resource
import sys
import time
import warnings

import lmp_pyomo as lmp


def main() -> None:
    warnings.simplefilter("ignore", lmp.LmpWarning)
    case = lmp.load_case(sys.argv[1] if len(sys.argv) > 1 else "pglib_opf_case1354_pegase")
    normal = case.copy()
    normal.branches[["rating_b_mw", "rating_c_mw"]] = float("inf")
    lmp.solve("ieee30")  # the imports
    print("| Ratings after an outage | Method | Rows made | Seconds | Peak MB so far |")
    print("|---|---|--:|--:|--:|")
    for ratings, grid, method in (
        ("Emergency", case, "dcopf"),
        ("Normal", normal, "dcopf"),
        ("Normal", normal, "iterative"),
    ):
        start = time.perf_counter()
        result = lmp.solve(grid, method, contingencies="all", shed_price=1e4, overload_price=1e3)
        seconds, rows = time.perf_counter() - start, len(result.duals("security"))
        assert result.verify()
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {ratings} | `{method}` | {rows} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
