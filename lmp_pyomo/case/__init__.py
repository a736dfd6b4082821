"""Cases: their tables, their checks and their file formats."""

from lmp_pyomo.case.case import Case
from lmp_pyomo.case.checks import checked
from lmp_pyomo.case.curves import Curve, coefficients, curves, reactive_curves
from lmp_pyomo.case.fingerprint import fingerprint
from lmp_pyomo.case.formats import bundled_cases, load_case

__all__ = [
    "Case",
    "Curve",
    "bundled_cases",
    "checked",
    "coefficients",
    "curves",
    "fingerprint",
    "load_case",
    "reactive_curves",
]
