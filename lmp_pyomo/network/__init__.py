"""Islands, references and shift factors, in sparse numpy. Knows no Pyomo."""

from .grid import Grid
from .reference import Reference, aligned, reference_weights
from .shift import ShiftFactors

__all__ = ["Grid", "Reference", "ShiftFactors", "aligned", "reference_weights"]
