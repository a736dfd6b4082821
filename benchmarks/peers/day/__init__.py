"""The parts of `day_ahead.py`.

Each `run_*` module adapts one tool. Its `prepare(job)` reads and converts the data, untimed, and
returns the function that is timed, which returns an `Answer`. Only `run_ours` imports lmp_pyomo,
so a peer can run in another interpreter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

MIP_GAP = 0.01
RAMP_SHARE = 0.1  # of a unit's pmax, each hour
STORE_MW, STORE_MWH, STORE_EFFICIENCY = 50.0, 200.0, 0.95


@dataclass(frozen=True)
class Job:
    """A PGLib grid with ramps and stores, or a day of PGLib-UC if the path is of a JSON file."""

    path: str
    periods: int
    time_limit: float
    stores: tuple[int, ...] = ()  # their buses
    seed: int = 0
    pricing: str = "fixed"
    then_hull: bool = False  # whether convex hull prices follow, with a time of their own

    @property
    def commits(self) -> bool:
        return self.path.endswith(".json")

    @property
    def load_factors(self) -> list[float]:
        return [0.8 - 0.2 * math.cos(2 * math.pi * (t - 3) / 24) for t in range(self.periods)]


@dataclass
class Answer:
    """What one run found. With a `failure`, its figures are not to be reported as a result."""

    software: str = ""  # the tool and its solver, with their versions
    failure: str = ""
    cost: float = math.nan  # $
    bound: float = math.nan
    prices: list[list[float]] = field(default_factory=list)  # $/MWh, periods by ascending buses
    unique: list[bool] = field(default_factory=list)  # whether each period's prices are
    hull_value: float = math.nan  # NaN unless the hull was solved exactly
    hull_seconds: float = math.nan
    seconds: float = math.nan
    megabytes: float = math.nan
    idle_megabytes: float = math.nan  # after the imports and the warm-up


Solve = Callable[[], Answer]


def highs_options(job: Job) -> dict[str, int]:
    return {"threads": 1, "random_seed": job.seed}
