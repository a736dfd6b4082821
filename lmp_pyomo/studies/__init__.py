"""Studies that take several solves."""

from .comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
