"""Solves for studies to which it does not matter that prices are not unique."""

from __future__ import annotations

import warnings
from typing import Any

from lmp_pyomo.api import solve
from lmp_pyomo.errors import LmpWarning
from lmp_pyomo.pricing.extraction import DEGENERATE
from lmp_pyomo.results.result import Result


def solve_quietly(*arguments: Any, **options: Any) -> Result:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", DEGENERATE, LmpWarning)
        return solve(*arguments, **options)
