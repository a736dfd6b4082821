"""Locational marginal prices from editable Pyomo models."""

from importlib import import_module
from typing import TYPE_CHECKING

from lmp_pyomo._version import __version__ as __version__
from lmp_pyomo.errors import (
    CaseError,
    ConvergenceError,
    DegeneracyWarning,
    InfeasibleError,
    LmpError,
    LmpWarning,
    ModelError,
    SolverError,
    SolverMissingError,
    TimeLimitError,
    UnboundedError,
    UsageError,
)

if TYPE_CHECKING:
    from lmp_pyomo import plot
    from lmp_pyomo.api import build, solve
    from lmp_pyomo.case import Case, load_case
    from lmp_pyomo.methods.registry import model_file
    from lmp_pyomo.results.result import Result
    from lmp_pyomo.studies.case_comparison.api import compare_cases
    from lmp_pyomo.studies.case_comparison.result import CaseComparison
    from lmp_pyomo.studies.comparison import Comparison, compare
    from lmp_pyomo.studies.congestion_cost import congestion_cost
    from lmp_pyomo.studies.day_ahead.api import build_day_ahead, day_ahead
    from lmp_pyomo.studies.day_ahead.result import DayAhead
    from lmp_pyomo.studies.ftr.adequacy import RevenueAdequacy
    from lmp_pyomo.studies.ftr.api import build_ftr_auction, ftr_auction, ftr_feasibility
    from lmp_pyomo.studies.ftr.results import FtrAuction, FtrFeasibility
    from lmp_pyomo.studies.horizons import Horizon, load_horizon
    from lmp_pyomo.studies.loading import load_result
    from lmp_pyomo.studies.price_curve import PriceCurve, price_curve
    from lmp_pyomo.studies.price_distribution import PriceDistribution
    from lmp_pyomo.studies.price_ranges import price_ranges
    from lmp_pyomo.studies.probabilistic import probabilistic
    from lmp_pyomo.studies.time_series import TimeSeries, time_series

__all__ = [
    "Case",
    "CaseComparison",
    "CaseError",
    "Comparison",
    "ConvergenceError",
    "DayAhead",
    "DegeneracyWarning",
    "FtrAuction",
    "FtrFeasibility",
    "Horizon",
    "InfeasibleError",
    "LmpError",
    "LmpWarning",
    "ModelError",
    "PriceCurve",
    "PriceDistribution",
    "Result",
    "RevenueAdequacy",
    "SolverError",
    "SolverMissingError",
    "TimeLimitError",
    "TimeSeries",
    "UnboundedError",
    "UsageError",
    "build",
    "build_day_ahead",
    "build_ftr_auction",
    "compare",
    "compare_cases",
    "congestion_cost",
    "day_ahead",
    "ftr_auction",
    "ftr_feasibility",
    "load_case",
    "load_horizon",
    "load_result",
    "model_file",
    "plot",
    "price_curve",
    "price_ranges",
    "probabilistic",
    "solve",
    "time_series",
]

# Imported on first use, so that `lmp-pyomo --help` does not load the numerical stack.
_HOMES = {
    "case": ("Case", "load_case"),
    "methods.registry": ("model_file",),
    "api": ("build", "solve"),
    "results.result": ("Result",),
    "studies.day_ahead.api": ("build_day_ahead", "day_ahead"),
    "studies.day_ahead.result": ("DayAhead",),
    "studies.loading": ("load_result",),
    "studies.case_comparison.api": ("compare_cases",),
    "studies.case_comparison.result": ("CaseComparison",),
    "studies.comparison": ("Comparison", "compare"),
    "studies.congestion_cost": ("congestion_cost",),
    "studies.ftr.adequacy": ("RevenueAdequacy",),
    "studies.ftr.api": ("build_ftr_auction", "ftr_auction", "ftr_feasibility"),
    "studies.ftr.results": ("FtrAuction", "FtrFeasibility"),
    "studies.horizons": ("Horizon", "load_horizon"),
    "studies.price_curve": ("PriceCurve", "price_curve"),
    "studies.price_distribution": ("PriceDistribution",),
    "studies.price_ranges": ("price_ranges",),
    "studies.probabilistic": ("probabilistic",),
    "studies.time_series": ("TimeSeries", "time_series"),
}


def __getattr__(name: str) -> object:
    if name == "plot":
        return import_module(".plot", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
