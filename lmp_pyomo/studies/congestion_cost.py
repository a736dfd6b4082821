"""What the limits of the branches cost."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyomo.environ as pyo

from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.keywords import SolveKeywords, showing
from lmp_pyomo.modeling.roles import role_members
from lmp_pyomo.modeling.soft_limits import is_limited, lift_limits
from lmp_pyomo.notes import ignoring_degeneracy
from lmp_pyomo.solving import prepare, solve_periods

if TYPE_CHECKING:
    from typing_extensions import Unpack


@showing(SolveKeywords)
def congestion_cost(
    case: CaseLike | pyo.Block, method: StrPath | None = None, **options: Unpack[SolveKeywords]
) -> float:
    """Compute what thermal and angle limits add to the cost of dispatch.

    Links keep their limits, and so do your own constraints and bounds unless they have the role
    "congestion".

    Parameters
    ----------
    case : Case, str, path, dict or pyomo Block
        Anything that `load_case` reads, or a model from `build`, which is left unchanged.
    method : str or path, optional
        A method's name or a model file. The default is the model's own, or "dcopf".
    **options
        Those of `solve`.

    Returns
    -------
    float
        The cost with the limits less the cost without them, in $/h.

    Raises
    ------
    InfeasibleError
        If no dispatch keeps the limits.

    Examples
    --------
    >>> round(lmp.congestion_cost("pjm5"), 2)
    1101.89
    """
    model, settings = prepare(case, method, check_call(congestion_cost, locals()), copy=True)
    with ignoring_degeneracy():
        cost = solve_periods([model], settings)[0].cost
        _lift_congestion(model)
        saved = cost - solve_periods([model], settings)[0].cost
    return saved if abs(saved) > 1e-9 * abs(cost) else 0.0


def _lift_congestion(block: pyo.Block) -> None:
    for component, members in role_members(block, block.roles["congestion"]):
        if component.ctype is pyo.Constraint:
            # All of it, if all is meant, so that no more rows are made on demand.
            for rows in [component] if len(members) == len(component) else members:
                rows.deactivate()
        elif component.ctype is pyo.Var:
            for variable in filter(is_limited, members):
                lift_limits(variable)
