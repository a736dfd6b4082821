"""Plots of results and studies. Each returns a matplotlib Figure, which a notebook shows.

They need the extra `plot`. Pass `figure=` to draw in an empty Figure or SubFigure of your own.
"""

from .buses import comparison, distribution, prices
from .grid import network
from .loop import convergence
from .supply import offers
from .sweeps import curve, heat_map, series

__all__ = [
    "comparison",
    "convergence",
    "curve",
    "distribution",
    "heat_map",
    "network",
    "offers",
    "prices",
    "series",
]
