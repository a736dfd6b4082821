"""The grid as arrays: islands, references, costs, PTDFs and LODFs. Nothing here knows Pyomo."""

from lmp_pyomo.network.costs import unit_costs
from lmp_pyomo.network.grid import Grid, Islands
from lmp_pyomo.network.lodf import Outages
from lmp_pyomo.network.ptdf import ShiftFactors
from lmp_pyomo.network.reference import Reference, aligned, bus_id, reference_weights

__all__ = [
    "Grid",
    "Islands",
    "Outages",
    "Reference",
    "ShiftFactors",
    "aligned",
    "bus_id",
    "reference_weights",
    "unit_costs",
]
