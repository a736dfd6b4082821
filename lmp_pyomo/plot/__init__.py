"""Plots of results and studies. Each returns a matplotlib Figure, which a notebook shows.

They need matplotlib, which the extra `plot` installs. Each follows your rcParams, and fits its text
to the size of its figure. Pass `figure=` to draw in an empty Figure or SubFigure of your own, or
`ax=` to draw the plot's main panel in one of your Axes.
"""

from lmp_pyomo.plot.buses import comparison, distribution, prices
from lmp_pyomo.plot.case_network import network_changes
from lmp_pyomo.plot.case_prices import price_changes
from lmp_pyomo.plot.commitment_map import commitment
from lmp_pyomo.plot.convergence_history import convergence
from lmp_pyomo.plot.dispatch_stack import dispatch
from lmp_pyomo.plot.network_map import network
from lmp_pyomo.plot.offer_curves import offers
from lmp_pyomo.plot.price_paths import curve, heat_map, series
from lmp_pyomo.plot.rule_prices import prices_by_rule

__all__ = [
    "commitment",
    "comparison",
    "convergence",
    "curve",
    "dispatch",
    "distribution",
    "heat_map",
    "network",
    "network_changes",
    "offers",
    "price_changes",
    "prices",
    "prices_by_rule",
    "series",
]
