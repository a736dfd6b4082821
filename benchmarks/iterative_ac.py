"""Compare the prices of `iterative-ac` with those of `acopf` on PGLib's typical, api and sad cases.

python benchmarks/iterative_ac.py [MOST_BUSES [FEWEST_BUSES]]

Where the two differ by more than 0.01%, each is started again from the other's answer. If both
stay there, they have found different local optima. The exit status is 1 if a case fails.
"""

import sys
import time
import warnings
from statistics import median

import pyomo.environ as pyo
from peers import pglib

import lmp_pyomo as lmp

ZERO = 1e-5  # $/MWh; below this, a price is a solver's noise and has no relative error


def error_percent(found: lmp.Result, exact: lmp.Result) -> float:
    prices = exact.buses["lmp"]
    gap = (found.buses["lmp"] - prices).abs().mean()
    return 0.0 if max(gap, prices.abs().mean()) < ZERO else 100 * gap / prices.abs().mean()


def acopf_from(name: str, start: lmp.Result) -> lmp.Result:
    """Solve `acopf` from a result, with a barrier too weak to drive Ipopt away from it."""
    linear = lmp.build(name, "iterative-ac")
    lmp.solve(linear, start=start)
    model = lmp.build(name, "acopf")
    for variable in model.component_objects(pyo.Var):
        for key, member in variable.items():
            member.set_value(linear.component(variable.name)[key].value, skip_validation=True)
    near = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8, "mu_strategy": "monotone"}
    return lmp.solve(model, solver="casadi", solver_options=near)


def explain(name: str, found: lmp.Result, exact: lmp.Result) -> str:
    ours = error_percent(lmp.solve(name, "iterative-ac", start=exact), exact)
    theirs = error_percent(found, acopf_from(name, found))
    return (
        f"cost {100 * (found.cost / exact.cost - 1):+.4f}%; from acopf's answer the error is "
        f"{ours:.4f}%, and against acopf from this answer {theirs:.4f}%"
    )


def main(most: int = 3000, fewest: int = 0) -> int:
    warnings.simplefilter("ignore", lmp.LmpWarning)
    names = [name for name, (size, _) in pglib.published().items() if fewest <= size <= most]
    errors, clearings = [], []
    for name in names:
        start = time.perf_counter()
        try:
            found = lmp.solve(name, "iterative-ac", time_limit=600)
        except lmp.LmpError as error:
            print(f"{name:40} failed: {error}", flush=True)
            continue
        seconds, exact = time.perf_counter() - start, lmp.solve(name, "acopf")
        errors.append(error_percent(found, exact))
        clearings.append(found.iterations)
        why = explain(name, found, exact) if errors[-1] > 0.01 else ""
        figures = f"{seconds:6.1f} s {clearings[-1]:3} clearings {errors[-1]:8.4f}%"
        print(f"{name:40} {figures}  {why}".rstrip(), flush=True)
    print(f"{len(errors)} of {len(names)} converge", end="")
    if errors:
        print(
            f", in a median of {median(clearings):g} clearings and at most {max(clearings)}", end=""
        )
    print(
        "", *(f"{sum(e < top for e in errors)} are within {top}%" for top in (0.1, 0.01)), sep="; "
    )
    return int(len(errors) < len(names) or not names)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
