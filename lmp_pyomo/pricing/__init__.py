"""A solved model in; prices, their parts and the other tables out. Never asks which method ran."""

from .adjoint import Adjoint
from .parts import PARTS, ROLES, role_names
from .reading import needed, values_of
from .result import Result
from .saving import load_result
from .tables import read_result

__all__ = [
    "PARTS",
    "ROLES",
    "Adjoint",
    "Result",
    "load_result",
    "needed",
    "read_result",
    "role_names",
    "values_of",
]
