"""Time the day-ahead market against PyPSA and Egret, check the answers, and print Markdown tables.

pip install ".[peers]"
python benchmarks/day_ahead.py [--parts coupled growth commitment ca] [--peer-python PYTHON]

coupled     118 buses with ramps and storage, for 24 and 168 hours, against PyPSA.
growth      The same grid for 24 to 240 hours, without a peer.
commitment  Days of PGLib-UC's rts_gmlc to a 1% gap, against Egret, and their convex hull prices.
ca          Convex hull prices for 610 units, without a peer. It runs only when it is named.

Egret's model goes to HiGHS as an LP file, which costs less time than MPS or Egret's own solve.
The exit status is 1 if any run fails, other than by a peer's timeout.
"""

import argparse
import math
import os
import shutil
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

from peers import pglib, tables
from peers.day import MIP_GAP, Answer, Job, checks
from peers.day.checks import failures, spread
from peers.day.process import measure

GRID, STORES = "118_ieee", (15, 54, 59, 80, 116)
COSTS = {24: 1_722_335.65, 168: 12_057_042.78}  # $ by the number of hours, as PyPSA finds them
GROWTH_HOURS = (24, 48, 120, 240)
DAYS = ["2020-01-27", "2020-04-03", "2020-07-06", "2020-10-27"]
CA_DAY, CA_HULL_VALUE = "2014-09-01_reserves_3", 48_399.53
UC_HOURS = 48
NAMES = {"ours": "lmp-pyomo", "pypsa": "PyPSA", "egret": "Egret"}
METHOD = f"""\
Each run has its own process and one thread, and first warms up on a small problem. The tools take
turns. Seconds run from data in memory, in the tool's own format, to prices by bus and period, so
they include building the model. Egret stops at its commitment, and does not price it.
Figures are medians, with the range in brackets. Peak MB includes the imports.

With ramps and storage, each cost is within {checks.COST_SHARE:g} of the known one, as a share.
The prices agree to {checks.PRICE_TOLERANCE} $/MWh in each period in which they are unique.
With commitment, each cost is within {MIP_GAP:.0%} of its own bound, and no lower than any bound
that the other tool found. A run that fails a check is not timed."""


@dataclass
class Bench:
    """The options, and what the runs so far have used and found."""

    options: argparse.Namespace
    software: set[str] = field(default_factory=set)
    failed: bool = False

    def run(self, tool: str, job: Job) -> Answer:
        label = f"{Path(job.path).stem}, {job.periods} hours, seed {job.seed}: {NAMES[tool]}"
        print(label, end=" ... ", file=sys.stderr, flush=True)
        python = sys.executable if tool == "ours" else self.options.peer_python
        answer = measure(python, tool, job, warm_up_for(job))
        print(answer.failure or f"{answer.seconds:.2f} s", file=sys.stderr)
        self.software |= {answer.software} - {""}
        return answer

    def cells(self, tool: str, answers: list[Answer]) -> list[str]:
        """Return the seconds, peak MB and cost of some runs, or else why they failed."""
        allowed = ("",) if tool == "ours" else ("", "timeout")
        self.failed |= any(each.failure not in allowed for each in answers)
        if why := failures(answers):
            return [why, "", ""]
        return [
            spread([each.seconds for each in answers]),
            f"{median(each.megabytes for each in answers):,.0f}",
            spread([each.cost for each in answers], ",.2f"),
        ]

    def grid(self, hours: int) -> Job:
        return Job(str(pglib.locate(GRID)), hours, self.options.time_limit, STORES)


def uc_path(family: str, day: str) -> Path:
    return pglib.folder().parent / "uc" / family / f"{day}.json"


def warm_up_for(job: Job) -> Job:
    """Return a small job that runs the same code."""
    if job.commits:
        return Job(str(uc_path("rts_gmlc", DAYS[0])), 2, 60.0, then_hull=True)
    return Job(str(pglib.locate("14_ieee")), 3, 60.0, stores=(2,))


def coupled(bench: Bench) -> str:
    rows, ratios = [], []
    for hours, cost in COSTS.items():
        job, pairs = bench.grid(hours), []
        for _ in range(bench.options.repeats):
            pair = [checks.with_cost_checked(bench.run(t, job), cost) for t in ("ours", "pypsa")]
            pairs.append(checks.with_prices_checked(*pair))
        ours, theirs = map(list, zip(*pairs))
        for tool, answers in (("ours", ours), ("pypsa", theirs)):
            rows.append([str(hours), NAMES[tool], *bench.cells(tool, answers)])
        cells = ["n/a"] * 4
        if not failures(ours + theirs):
            cells = [
                spread([peer.seconds / own.seconds for own, peer in pairs]),
                spread([peer.megabytes / own.megabytes for own, peer in pairs]),
                str(min(sum(own.unique) for own in ours)),
                f"{max(checks.price_difference(*pair) for pair in pairs):.0e}",
            ]
        ratios.append([str(hours), *cells])
    header = ["Hours", "PyPSA's time / ours", "Its memory / ours", "Hours with unique prices"]
    return "\n\n".join(
        [
            "## Ramps and storage on 118 buses",
            tables.table(["Hours", "Tool", "Seconds", "Peak MB", "Cost, $"], "rlrrr", rows),
            tables.table([*header, "Largest difference in them, $/MWh"], "rrrrr", ratios),
        ]
    )


def growth(bench: Bench) -> str:
    found: dict[int, list[Answer]] = {hours: [] for hours in GROWTH_HOURS}
    for _ in range(bench.options.repeats):
        for hours, answers in found.items():
            answer = bench.run("ours", bench.grid(hours))
            known = COSTS.get(hours)
            answers.append(checks.with_cost_checked(answer, known) if known else answer)
    rows = []
    for hours, answers in found.items():
        shares = ["", ""]
        if not failures(answers):
            added = median(each.megabytes - each.idle_megabytes for each in answers)
            seconds = median(each.seconds for each in answers)
            shares = [f"{1000 * seconds / hours:.1f}", f"{added / hours:.2f}"]
        rows.append([str(hours), *bench.cells("ours", answers)[:2], *shares])
    header = ["Periods", "Seconds", "Peak MB", "ms a period", "MB a period"]
    note = "MB a period counts only the memory above that of the imports and the warm-up."
    return f"## Growth with the horizon\n\n{tables.table(header, 'rrrrr', rows)}\n\n{note}"


def commitment(bench: Bench) -> str:
    options, rows, hulls = bench.options, [], []
    every: dict[str, list[Answer]] = {"ours": [], "egret": []}
    for day in options.days:
        job = Job(str(uc_path("rts_gmlc", day)), UC_HOURS, options.time_limit, then_hull=True)
        found: dict[str, list[Answer]] = {tool: [] for tool in every}
        for seed in range(options.seeds):
            for tool, answers in found.items():
                answers.append(bench.run(tool, replace(job, seed=seed)))
        for tool, other in (("ours", "egret"), ("egret", "ours")):
            answers = [checks.with_bounds_checked(each, found[other]) for each in found[tool]]
            rows.append([day, NAMES[tool], *bench.cells(tool, answers)])
            every[tool] += answers
        hulls.append([day, *hull_cells(bench, every["ours"][-options.seeds :])])
    ratio = checks.total_ratio(every["ours"], every["egret"], options.time_limit)
    header = ["Day", "Hull seconds", "Hull / commitment seconds", "Hull value, $"]
    return "\n\n".join(
        [
            f"## Unit commitment of rts_gmlc to a {MIP_GAP:.0%} gap",
            tables.table(["Day", "Tool", "Seconds", "Peak MB", "Cost, $"], "llrrr", rows),
            f"Seeds a day: {options.seeds}. Time limit: {options.time_limit:g} s. "
            f"Egret's total time / ours: {ratio}.",
            tables.table(header, "lrrr", hulls),
        ]
    )


def with_hull_required(answer: Answer) -> Answer:
    if answer.failure or not math.isnan(answer.hull_value):
        return answer
    return replace(answer, failure="the hull's time or rounds ran out")


def hull_cells(bench: Bench, answers: list[Answer]) -> list[str]:
    if why := failures([with_hull_required(each) for each in answers]):
        bench.failed = True
        return [why, "", ""]
    return [
        spread([each.hull_seconds for each in answers]),
        spread([each.hull_seconds / each.seconds for each in answers]),
        spread([each.hull_value for each in answers], ",.2f"),
    ]


def ca(bench: Bench) -> str:
    job = Job(str(uc_path("ca", CA_DAY)), UC_HOURS, bench.options.time_limit, pricing="convex_hull")
    answer = with_hull_required(checks.with_bounds_checked(bench.run("ours", job)))
    if not answer.failure and abs(answer.hull_value / CA_HULL_VALUE - 1) > 2 * checks.COST_SHARE:
        why = f"wrong hull value: {answer.hull_value:,.2f}, not {CA_HULL_VALUE:,.2f}"
        answer = replace(answer, failure=why)
    value = "" if answer.failure else f"{answer.hull_value:,.2f}"
    header = ["Day", "Seconds", "Peak MB", "Cost, $", "Hull value, $"]
    table = tables.table(header, "lrrrr", [[CA_DAY, *bench.cells("ours", [answer]), value]])
    return f"## Commitment of ca to a {MIP_GAP:.0%} gap, with convex hull prices\n\n{table}"


PARTS = {part.__name__: part for part in (coupled, growth, commitment, ca)}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--parts", nargs="+", default=["coupled", "growth", "commitment"], choices=PARTS)
    add("--repeats", type=int, default=3, help="runs of each size on 118 buses (default: 3)")
    add("--days", nargs="+", default=DAYS, metavar="DAY", help=f"default: {' '.join(DAYS)}")
    add("--seeds", type=int, default=3, help="HiGHS's seeds for each day (default: 3)")
    add("--time-limit", type=float, default=300.0, help="seconds a run (default: 300)")
    add("--peer-python", default=sys.executable, metavar="PYTHON", help="for PyPSA and Egret")
    options = parser.parse_args()
    if min(options.repeats, options.seeds) < 1:
        parser.error("--repeats and --seeds must be at least 1")
    if not 0 < options.time_limit < math.inf:
        parser.error("--time-limit must be a positive number")
    if not (python := shutil.which(options.peer_python)):
        parser.error(f"--peer-python: {options.peer_python} is not a program")
    # A run has its own folder. Resolving links, though, would leave a virtual environment.
    options.peer_python = os.path.abspath(python)
    try:
        known = sorted(path.stem for path in uc_path("rts_gmlc", DAYS[0]).parent.glob("*.json"))
    except LookupError as error:
        parser.error(str(error))
    if unknown := [day for day in options.days if day not in known]:
        parser.error(f"{unknown[0]} is not a day of rts_gmlc, which has {' '.join(known)}")
    return options


def main() -> int:
    bench = Bench(arguments())
    for name in dict.fromkeys(bench.options.parts):
        print(PARTS[name](bench), end="\n\n", flush=True)
    software = [f"- {each}" for each in sorted(bench.software, key=str.lower)]
    print(f"## Method\n\n{METHOD}\n", tables.setting([]), *software, sep="\n")
    return int(bench.failed)


if __name__ == "__main__":
    sys.exit(main())
