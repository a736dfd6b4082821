"""Solves for studies to which it does not matter that prices are not unique."""

from __future__ import annotations

import warnings
from typing import Any

from ..errors import LmpWarning
from ..methods import solve
from ..pricing import Result
from ..pricing.tables import DEGENERATE


def solve_quietly(*arguments: Any, **options: Any) -> Result:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", DEGENERATE, LmpWarning)
        return solve(*arguments, **options)
