"""Seconds for the studies that explain a market, as a Markdown table.

python benchmarks/explain_market.py [CASE]
"""

import sys
import time
import warnings

import lmp_pyomo as lmp


def timed(name, function, *arguments):
    start = time.perf_counter()
    found = function(*arguments)
    print(f"| {name} | {time.perf_counter() - start:.2f} |", flush=True)
    return found


def main() -> None:
    warnings.simplefilter("ignore", lmp.LmpWarning)
    case = lmp.load_case(sys.argv[1] if len(sys.argv) > 1 else "pglib_opf_case1354_pegase")
    lmp.solve("ieee30")  # the imports
    print("| Call | Seconds |\n|---|--:|")
    result = timed("`solve`", lmp.solve, case)
    timed("`settlement`", result.settlement)
    assert timed("`verify`", result.verify)
    timed("`explain`, one bus", result.explain, result.buses["lmp"].idxmax())
    timed("`attribution`", result.attribution)
    timed("`price_ranges`, with its solve", lmp.price_ranges, case)
    curve = timed("`price_curve`", lmp.price_curve, case)
    print(f"\nThe curve has {len(curve.breakpoints_mw)} breakpoints.")


if __name__ == "__main__":
    main()
