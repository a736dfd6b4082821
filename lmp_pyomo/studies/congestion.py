"""What the limits of the branches cost."""

from __future__ import annotations

from typing import Any

from ..methods.building import SHAPING, File
from ..methods.solving import own_model
from ..pricing import role_names
from .quietly import solve_quietly


def congestion_cost(case: Any, method: File | None = None, **options: Any) -> float:
    """The cost, in $/h, above that of the same grid without thermal and angle limits.

    `case` is a case or a built model, and the other arguments are those of `solve`. Links keep
    their limits, and so do your own rows unless they have the role "congestion".
    """
    model = own_model(case, method, **{key: options.pop(key, None) for key in SHAPING})
    cost = solve_quietly(model, **options).cost
    for name in role_names(model.roles["congestion"]):
        if hasattr(model.component(name), "deactivate"):
            model.component(name).deactivate()
    return cost - solve_quietly(model, **options).cost
