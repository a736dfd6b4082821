"""Cases: their tables, their checks and their file formats."""

from lmp_pyomo.case.case import Case, CaseLike, load_case
from lmp_pyomo.case.formats.registry import bundled_cases
from lmp_pyomo.case.tables.cost_curves import Curve, coefficients, curves, reactive_curves
from lmp_pyomo.case.tables.fingerprint import fingerprint
from lmp_pyomo.case.tables.operating_limits import operating_limits
from lmp_pyomo.case.tables.validation import checked

__all__ = [
    "Case",
    "CaseLike",
    "Curve",
    "bundled_cases",
    "checked",
    "coefficients",
    "curves",
    "fingerprint",
    "load_case",
    "operating_limits",
    "reactive_curves",
]
