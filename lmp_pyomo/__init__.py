"""Locational marginal prices from editable Pyomo models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import (
    CaseError,
    ConvergenceError,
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
    from . import plot
    from .case import Case, load_case
    from .methods import build, model_file, solve
    from .pricing import Result, load_result
    from .studies import (
        Comparison,
        PriceCurve,
        PriceDistribution,
        TimeSeries,
        compare,
        congestion_cost,
        price_curve,
        price_ranges,
        probabilistic,
        time_series,
    )

__version__ = "0.1.0"

__all__ = [
    "Case",
    "CaseError",
    "Comparison",
    "ConvergenceError",
    "InfeasibleError",
    "LmpError",
    "LmpWarning",
    "ModelError",
    "PriceCurve",
    "PriceDistribution",
    "Result",
    "SolverError",
    "SolverMissingError",
    "TimeLimitError",
    "TimeSeries",
    "UnboundedError",
    "UsageError",
    "build",
    "compare",
    "congestion_cost",
    "load_case",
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
    "Case": "case",
    "load_case": "case",
    "build": "methods",
    "model_file": "methods",
    "solve": "methods",
    "Result": "pricing",
    "load_result": "pricing",
    "Comparison": "studies",
    "PriceCurve": "studies",
    "compare": "studies",
    "congestion_cost": "studies",
    "price_curve": "studies",
    "price_ranges": "studies",
    "PriceDistribution": "studies",
    "probabilistic": "studies",
    "TimeSeries": "studies",
    "time_series": "studies",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module(".plot", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
