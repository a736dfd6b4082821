"""What the limits of the branches cost."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from lmp_pyomo.api import own_model
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.modeling.builder import SHAPING, File
from lmp_pyomo.modeling.soft_limits import is_limited, lift_limits
from lmp_pyomo.pricing.decomposition import role_members
from lmp_pyomo.studies.quietly import solve_quietly


def congestion_cost(case: Any, method: File | None = None, **options: Any) -> float:
    """The cost, in $/h, above that of the same grid without thermal and angle limits.

    `case` is a case or a built model, and the other arguments are those of `solve`. Links keep
    their limits, and so do your own constraints and bounds unless they have the role "congestion".
    """
    check_call(congestion_cost, locals())
    model = own_model(case, method, **{key: options.pop(key, None) for key in SHAPING})
    cost = solve_quietly(model, **options).cost
    for component, rows in role_members(model, model.roles["congestion"]):
        if component.ctype is pyo.Constraint:
            # All of it, if all is meant, so that no more rows are made on demand.
            for row in (
                [component] if component.is_indexed() and len(rows) == len(component) else rows
            ):
                row.deactivate()
        elif component.ctype is pyo.Var:
            for variable in filter(is_limited, rows):
                lift_limits(variable)
    saved = cost - solve_quietly(model, **options).cost
    return saved if abs(saved) > 1e-9 * abs(cost) else 0.0
