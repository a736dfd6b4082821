"""Studies that build on `solve`."""

from .comparison import Comparison, compare
from .congestion import congestion_cost
from .curve import PriceCurve, price_curve
from .ranges import price_ranges
from .series import TimeSeries, time_series
from .uncertainty import PriceDistribution, probabilistic

__all__ = [
    "Comparison",
    "PriceCurve",
    "PriceDistribution",
    "TimeSeries",
    "compare",
    "congestion_cost",
    "price_curve",
    "price_ranges",
    "probabilistic",
    "time_series",
]
