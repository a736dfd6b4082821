"""Building a model, and the loops around its solves. The equations are in models/."""

from .building import METHODS, build
from .files import model_file
from .solving import solve

__all__ = ["METHODS", "build", "model_file", "solve"]
