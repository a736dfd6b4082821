"""Plots of results and studies. Each returns a matplotlib Figure, which a notebook shows.

They need the extra `plot`. Pass `figure=` to draw in an empty Figure or SubFigure of your own.
"""

from lmp_pyomo.plot.buses import comparison, distribution, prices
from lmp_pyomo.plot.convergence_history import convergence
from lmp_pyomo.plot.network_map import network
from lmp_pyomo.plot.offer_curves import offers
from lmp_pyomo.plot.price_paths import curve, heat_map, series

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
