"""Whether the answers are right, and how their times compare.

Each comparison is written so that a NaN fails it.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from . import MIP_GAP, Answer

COST_SHARE = 1e-6
PRICE_TOLERANCE = 1e-3  # $/MWh


def with_cost_checked(answer: Answer, expected: float) -> Answer:
    if answer.failure or abs(answer.cost - expected) <= COST_SHARE * expected:
        return answer
    return replace(answer, failure=f"wrong cost: {answer.cost:,.2f}, not {expected:,.2f}")


def price_difference(ours: Answer, theirs: Answer) -> float:
    """The largest in $/MWh, over the periods whose prices lmp-pyomo finds to be unique."""
    return float(abs(np.array(ours.prices) - theirs.prices)[ours.unique].max(initial=0))


def with_prices_checked(ours: Answer, theirs: Answer) -> tuple[Answer, Answer]:
    """If the prices differ then both answers fail, since either could be the wrong one."""
    if ours.failure or theirs.failure:
        return ours, theirs
    if not any(ours.unique):
        failure = "no unique prices to compare"
    elif (difference := price_difference(ours, theirs)) <= PRICE_TOLERANCE:
        return ours, theirs
    else:
        failure = f"prices differ by {difference:.3g} $/MWh"
    return replace(ours, failure=failure), replace(theirs, failure=failure)


def with_bounds_checked(answer: Answer, others: Sequence[Answer] = ()) -> Answer:
    """A cost is within the gap of its own bound, and below neither another bound nor its hull."""
    if answer.failure:
        return answer
    cost, slack = answer.cost, COST_SHARE * answer.cost
    if not cost - answer.bound <= MIP_GAP * cost + slack:
        return replace(answer, failure=f"gap of {1 - answer.bound / cost:.2%}")
    bounds = [answer.bound, answer.hull_value, *(each.bound for each in others if not each.failure)]
    if cost < (highest := np.nanmax(bounds)) - slack:
        return replace(answer, failure=f"cost of {cost:,.2f} is below a bound of {highest:,.2f}")
    return answer


def failures(answers: Sequence[Answer]) -> str:
    """Say what went wrong and in how many of the runs, or return "" if nothing did."""
    found = [each.failure for each in answers if each.failure]
    counts = (f"{why} ({found.count(why)} of {len(answers)})" for why in dict.fromkeys(found))
    return "; ".join(counts)


def spread(values: Sequence[float], form: str = ".2f") -> str:
    """The median, and then the range if there is one."""
    least, middle, most = (format(pick(values), form) for pick in (min, median, max))
    return middle if least == most else f"{middle} ({least} to {most})"


def total_ratio(ours: Sequence[Answer], theirs: Sequence[Answer], time_limit: float) -> str:
    """Their total time over ours. A timeout counts as the limit, which makes the ratio a bound."""
    late = [any(each.failure == "timeout" for each in side) for side in (ours, theirs)]
    if all(late) or any(each.failure not in ("", "timeout") for each in (*ours, *theirs)):
        return "n/a"
    below, above = (
        sum(time_limit if each.failure else each.seconds for each in side)
        for side in (ours, theirs)
    )
    return f"{'at most ' * late[0]}{'at least ' * late[1]}{above / below:.2f}"
