"""lmp-pyomo with HiGHS."""

import math
import time
from functools import partial
from importlib.metadata import version

import lmp_pyomo as lmp

from ..worker import peak_megabytes
from . import (
    MIP_GAP,
    RAMP_SHARE,
    STORE_EFFICIENCY,
    STORE_MW,
    STORE_MWH,
    Answer,
    Job,
    Solve,
    highs_options,
)

SOFTWARE = (
    f"lmp-pyomo {lmp.__version__} with Pyomo {version('pyomo')} and HiGHS {version('highspy')}"
)
EXACT_HULL = 1e-6  # the largest gap of a hull that counts as solved


def prepare(job: Job) -> Solve:
    if job.commits:
        data = (lmp.load_horizon(job.path, periods=job.periods),)
        solver = {"solver": "highs", "solver_options": highs_options(job)}
    else:  # the default is HiGHS's simplex method, which has one thread
        data, solver = (_coupled(job), job.load_factors), {}
    clear = partial(
        lmp.day_ahead,
        *data,
        pricing=job.pricing,
        mip_gap=MIP_GAP,
        time_limit=job.time_limit,
        progress=False,
        **solver,
    )

    def solve() -> Answer:
        start = time.perf_counter()
        try:
            day = clear()
        except lmp.TimeLimitError:
            return Answer(SOFTWARE, "timeout")
        answer = Answer(SOFTWARE, cost=float(day.cost), bound=float(day.bound))
        answer.prices = day.lmp.sort_index(axis=1).to_numpy().tolist()
        answer.unique = (~day.periods["degenerate"]).tolist()
        answer.seconds, answer.megabytes = time.perf_counter() - start, peak_megabytes()
        if job.pricing == "convex_hull":
            answer.hull_value = _hull_value(day)
        elif job.then_hull and answer.seconds <= job.time_limit:
            start = time.perf_counter()
            answer.hull_value = _hull_value(day)
            answer.hull_seconds = time.perf_counter() - start
        return answer

    return solve


def _coupled(job: Job) -> lmp.Case:
    case = lmp.load_case(job.path)
    case.branches["angle_min_deg"], case.branches["angle_max_deg"] = -math.inf, math.inf
    for column in ("ramp_up_mw_per_h", "ramp_down_mw_per_h"):
        case.generators[column] = RAMP_SHARE * case.generators["pmax_mw"]
    for bus in job.stores:
        case.add(
            "storage",
            bus=bus,
            charge_mw=STORE_MW,
            discharge_mw=STORE_MW,
            energy_mwh=STORE_MWH,
            charge_efficiency=STORE_EFFICIENCY,
            discharge_efficiency=STORE_EFFICIENCY,
            cyclic=True,
        )
    return case


def _hull_value(day: lmp.DayAhead) -> float:
    try:
        hull = day.reprice("convex_hull")
    except lmp.TimeLimitError:
        return math.nan
    return float(hull.pricing_value) if hull.pricing_gap <= EXACT_HULL else math.nan
