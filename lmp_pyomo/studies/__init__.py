"""Studies that build on `solve`."""

from .comparison import Comparison, compare
from .congestion import congestion_cost
from .curve import PriceCurve, price_curve
from .ranges import price_ranges

__all__ = ["Comparison", "PriceCurve", "compare", "congestion_cost", "price_curve", "price_ranges"]
