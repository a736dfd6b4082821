"""Islands, references and shift factors, in sparse numpy. Knows no Pyomo."""

from .costs import unit_costs
from .grid import Grid
from .outages import Outages
from .reference import Reference, aligned, bus_id, reference_weights
from .shift import ShiftFactors

__all__ = [
    "Grid",
    "Outages",
    "Reference",
    "ShiftFactors",
    "aligned",
    "bus_id",
    "reference_weights",
    "unit_costs",
]
