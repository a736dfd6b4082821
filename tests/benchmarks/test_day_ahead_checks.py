"""The day-ahead benchmark never reports a time for an answer that is wrong."""

import math
import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))

from peers.day import Answer, checks


@pytest.mark.parametrize(("cost", "passes"), [(100.00001, True), (100.1, False), (math.nan, False)])
def test_a_cost_must_be_the_known_one(cost: float, passes: bool) -> None:
    assert (not checks.with_cost_checked(Answer(cost=cost), 100).failure) == passes


@pytest.mark.parametrize(
    ("unique", "price", "failure"),
    [
        ([True, False], 31, ""),
        ([True, True], 31, "prices differ by 1 $/MWh"),
        ([True, True], math.nan, "prices differ by nan $/MWh"),
        ([False, False], 30, "no unique prices to compare"),
    ],
)
def test_only_unique_prices_must_agree(unique: list[bool], price: float, failure: str) -> None:
    ours = Answer(prices=[[10, 20], [10, 30]], unique=unique)
    pair = checks.with_prices_checked(ours, Answer(prices=[[10, 20], [10, price]]))
    assert [each.failure for each in pair] == [failure, failure]


@pytest.mark.parametrize(
    ("own", "other", "failure"),
    [
        (99, 100, ""),
        (98, 99, "gap of 2.00%"),
        (math.nan, 99, "gap of nan%"),
        (99.5, 101, "cost of 100.00 is below a bound of 101.00"),
    ],
)
def test_a_commitment_is_held_to_both_bounds(own: float, other: float, failure: str) -> None:
    others = [Answer(failure="timeout"), Answer(bound=other)]
    assert checks.with_bounds_checked(Answer(cost=100, bound=own), others).failure == failure


def test_a_timeout_makes_the_ratio_a_bound() -> None:
    quick, late, wrong = Answer(seconds=10), Answer(failure="timeout"), Answer(failure="gap of 2%")
    assert checks.total_ratio([quick], [Answer(seconds=25)], 300) == "2.50"
    assert checks.total_ratio([quick], [late], 300) == "at least 30.00"
    assert checks.total_ratio([late], [quick], 300) == "at most 0.03"
    assert checks.total_ratio([late], [late], 300) == "n/a"
    assert checks.total_ratio([quick], [wrong], 300) == "n/a"
    assert checks.failures([quick, late, late]) == "timeout (2 of 3)"
