"""Whether an answer is right, and which peer is the one to beat."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .measure import Outcome
from .reference import Reference

COST_TOLERANCE = {"dc": 1e-5, "ac": 1e-4}  # relative; PGLib prints five digits
PRICE_TOLERANCE = 0.05  # $/MWh at any bus
PRICE_SHARE = 1e-3  # or this share of its price: interior point solvers stop about there


def judged(outcome: Outcome, problem: str, cost: float | None, ref: Reference | None) -> Outcome:
    """The outcome with its verdict. `cost` may be known where the reference prices are not."""
    if outcome.verdict != "unchecked" or cost is None:
        return outcome
    approximate = outcome.contender.role == "approximation"
    for run in {str((run["cost"], run["prices"])): run for run in outcome.runs}.values():
        verdict, detail = _verdict(run, approximate, COST_TOLERANCE[problem], cost, ref)
        if verdict != "correct":
            break
    return replace(outcome, verdict=verdict, detail=detail)


def _verdict(
    run: dict[str, Any], approximate: bool, tolerance: float, cost: float, ref: Reference | None
) -> tuple[str, str]:
    gap = (run["cost"] - cost) / max(abs(cost), 1)
    detail = f"cost {round(gap, 6) + 0.0:+.4%}"
    if not approximate and not abs(gap) <= tolerance:
        return "wrong cost", detail
    if ref is None:
        return "approximate" if approximate else "right cost", f"{detail}, prices unchecked"
    by_bus = dict(run["prices"])
    prices = np.array([by_bus.get(bus, np.nan) for bus in ref.buses])
    if lacking := np.count_nonzero(~np.isfinite(prices)):
        return "wrong prices", f"{detail}, no price at {lacking} of {len(prices)} buses"
    errors = abs(prices - ref.prices)
    if approximate:
        share = errors.sum() / abs(ref.prices).sum()
        return "approximate", f"{detail}, mean price error {errors.mean():.2f} $/MWh ({share:.1%})"
    allowed = np.maximum(PRICE_TOLERANCE, PRICE_SHARE * abs(ref.prices))
    if (errors <= allowed).all():
        return "correct", f"{detail}, prices within {errors.max():.0e} $/MWh"
    detail += f", prices differ by up to {errors.max():.3g} $/MWh"
    try:
        valid = ref.distance(prices, allowed) <= 1
    except RuntimeError as error:
        return "undecided", f"{detail}; {error}"
    return ("correct", f"{detail} but are valid too") if valid else ("wrong prices", detail)


def passed(outcome: Outcome) -> bool:
    return outcome.verdict in ("correct", "right cost", "approximate")


def fastest_correct_peer(outcomes: Iterable[Outcome]) -> Outcome | None:
    peers = [each for each in outcomes if each.contender.role == "peer" and passed(each)]
    return min(peers, key=lambda peer: peer.seconds, default=None)
