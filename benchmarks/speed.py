"""Time lmp-pyomo and its peers on PGLib cases, check every answer, and print Markdown tables.

pip install ".[peers]"    # MATPOWER also needs Octave
python benchmarks/speed.py [--cases 118_ieee 300_ieee] [--problems dc] [--contenders dcopf egret]
                           [--rounds 5] [--time-limit 60]

The time runs from a case in memory, in the tool's own format, to prices by bus. The exit status
is 1 if one of lmp-pyomo's own answers does not pass.
"""

import argparse
import math
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from peers import pglib, reference_ac, reference_dc, tables
from peers.measure import Contender, Outcome, Runner
from peers.reference import Reference
from peers.rounds import SLOWER, interleaved
from peers.verdict import COST_TOLERANCE, PRICE_SHARE, PRICE_TOLERANCE, judged, passed
from peers.worker import TURN_RUNS, TURN_SECONDS

CASES = [pglib.IEEE30, "1354_pegase", "2000_goc", "2869_pegase", "9241_pegase"]
ON_IEEE30 = {"dc": ("dcopf", "pypower")}  # it stands for one solve of a small grid
WARM_UP = "24_ieee_rts"
REFERENCE_SECONDS = 300.0
BOTH = [
    Contender("egret", "peer", "peers.run_egret"),
    Contender("pandapower", "peer", "peers.run_pandapower"),
    Contender("pypower", "peer", "peers.run_pypower"),
    Contender("matpower-mips", "peer", "peers.run_matpower", "MIPS"),
]
CONTENDERS = {
    "dc": [
        Contender("dcopf", "ours", "peers.run_ours", "dcopf"),
        Contender("dcopf-ptdf", "ours", "peers.run_ours", "dcopf-ptdf"),
        *BOTH,
        Contender("matpower-glpk", "peer", "peers.run_matpower", "GLPK"),
        Contender("pypsa", "peer", "peers.run_pypsa"),
        Contender("raw-highs", "floor", "peers.run_highs"),
    ],
    "ac": [
        Contender("acopf", "ours", "peers.run_ours", "acopf"),
        Contender("iterative-ac", "ours", "peers.run_ours", "iterative-ac"),
        Contender("iterative", "approximation", "peers.run_ours", "iterative"),
        *BOTH,
    ],
}
METHOD = f"""\
Each contender has its own process and one thread, and warms up on {WARM_UP}.
The contenders take turns, in an order that moves on by one in each round. A turn's time is the
median of its runs, which stop at {TURN_RUNS} or once they add up to {TURN_SECONDS:g} s.
Seconds are the median over the rounds. A ratio is taken within each round, and is given as its
median and its range. A contender that fails, times out or is wrong is not repeated, nor is a peer
that takes over {SLOWER:g} times as long as the fastest correct one in the first round.
Peak MB is that of its largest process, imports included.
raw-highs starts from ready matrices: it is a floor, not a peer.

A correct answer has every price within {PRICE_TOLERANCE} $/MWh or {PRICE_SHARE:.1%} of a valid set,
and the cost within {COST_TOLERANCE["dc"]:.3%} (DC) or {COST_TOLERANCE["ac"]:.2%} (AC).
The AC cost is PGLib's. The DC cost and all prices come from the benchmark's own formulations,
which use nothing from lmp-pyomo. "Right cost" passes too: there the prices could not be checked."""


def arguments() -> argparse.Namespace:
    names = list(dict.fromkeys(each.name for field in CONTENDERS.values() for each in field))
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add(
        "--cases",
        nargs="+",
        default=CASES,
        metavar="CASE",
        help=f"or typical, for all of those up to 30,000 buses (default: {' '.join(CASES)})",
    )
    add("--problems", nargs="+", default=list(CONTENDERS), choices=CONTENDERS)
    add("--contenders", nargs="+", default=names, choices=names, metavar="N", help=" ".join(names))
    add("--rounds", "--repeats", type=int, default=5, help="turns of each contender (default: 5)")
    add("--time-limit", type=float, help="seconds a solve (default: 60; AC over 5,000 buses, 120)")
    add("--run-all", action="store_true", help="also run a peer that timed out on a smaller case")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if options.time_limit is not None and not 0 < options.time_limit < math.inf:
        parser.error("--time-limit must be a positive number")
    options.fields = {
        problem: field
        for problem in options.problems
        if (field := [each for each in CONTENDERS[problem] if each.name in options.contenders])
    }
    if not options.fields:
        parser.error(f"none of these contenders solves {options.problems[0]}")
    try:
        names = pglib.typical() if options.cases == ["typical"] else options.cases
        options.cases = sorted({pglib.locate(name) for name in names}, key=by_size)
    except LookupError as error:
        parser.error(str(error))
    if not any(field_on(path, each, options) for path in options.cases for each in options.fields):
        parser.error(f"{pglib.IEEE30} is only for {' and '.join(ON_IEEE30['dc'])}, in dc")
    return options


def field_on(path: Path, problem: str, options: argparse.Namespace) -> list[Contender]:
    field = options.fields[problem]
    if pglib.short(path) == pglib.IEEE30:
        return [each for each in field if each.name in ON_IEEE30.get(problem, ())]
    return field


def by_size(path: Path) -> tuple[int, Path]:
    return len(pglib.read(path)["bus"]), path


def truth(problem: str, path: Path, case: pglib.Tables) -> tuple[float | None, Reference | None]:
    """The right cost and the reference prices, as far as they can be found."""
    cost = pglib.published()[path.stem][1] if problem == "ac" else None
    try:
        found = (reference_ac if problem == "ac" else reference_dc).solve(case, REFERENCE_SECONDS)
        if cost is not None and abs(found.cost / cost - 1) > COST_TOLERANCE["ac"]:
            raise RuntimeError(f"its cost, {found.cost:.6g}, is not PGLib's")
    except RuntimeError as error:
        print(f"The reference failed. {error}.\n")
        return cost, None
    return found.cost if cost is None else cost, found


def race(
    problem: str, path: Path, options: argparse.Namespace, too_slow: dict[Contender, str]
) -> list[Outcome]:
    case, label = pglib.read(path), f"{problem.upper()} {pglib.short(path)}"
    limit = options.time_limit or (120 if problem == "ac" and len(case["bus"]) > 5000 else 60)
    print(f"### {label}\n")
    print(f"{label}: reference", file=sys.stderr)
    cost, reference = truth(problem, path, case)

    def report(number: int, turn: Outcome) -> None:
        words = f"{label}, round {number}: {turn.contender.name}, {turn.verdict}"
        print(f"{words}, {turn.seconds:.3g} s" if turn.runs else words, file=sys.stderr)

    field, warm_up = field_on(path, problem, options), pglib.locate(WARM_UP)
    with ExitStack() as stack:
        runners = {
            each: stack.enter_context(Runner(each, problem, path, warm_up, limit))
            for each in field
            if each not in too_slow
        }
        judge = partial(judged, problem=problem, cost=cost, ref=reference)
        found = {o.contender: o for o in interleaved(runners, options.rounds, judge, report)}
    outcomes = [
        found.get(each) or Outcome(each, "not run", f"timed out on {too_slow[each]}")
        for each in field
    ]
    print(tables.details(outcomes), end="\n\n", flush=True)
    return outcomes


def series(problem: str, options: argparse.Namespace) -> tables.Races:
    """Every case, smallest first. Waiting for timeouts would otherwise be most of the run."""
    races: tables.Races = {}
    too_slow: dict[Contender, str] = {}
    for path in (path for path in options.cases if field_on(path, problem, options)):
        outcomes = races[pglib.short(path)] = race(problem, path, options, too_slow)
        for each in outcomes:
            if each.verdict == "timeout" and each.contender.role == "peer" and not options.run_all:
                too_slow[each.contender] = pglib.short(path)
    return races


def main() -> int:
    options = arguments()
    print("## By case\n")
    races = {problem: series(problem, options) for problem in options.fields}
    for problem, by_case in races.items():
        if by_case:
            print(f"## {problem.upper()}\n\n{tables.summary(by_case)}\n")
    outcomes = [each for by_case in races.values() for found in by_case.values() for each in found]
    print(f"## Method\n\n{METHOD}\n\n{tables.setting(outcomes)}")
    ours = [each for each in outcomes if each.contender.role in ("ours", "approximation")]
    return int(not all(map(passed, ours)))


if __name__ == "__main__":
    sys.exit(main())
