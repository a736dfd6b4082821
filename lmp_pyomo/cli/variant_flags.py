"""The flags that give `compare-cases` its later cases. Nothing numerical is imported."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError
from math import inf


def _parse_branches(text: str) -> list[int]:
    try:
        return [int(branch) for branch in text.split(",")]
    except ValueError:
        raise ArgumentTypeError("give the numbers of branches, such as 6 or 1,4,7") from None


def _parse_factor(text: str) -> float:
    try:
        if 0 <= float(text) < inf:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError("give a factor of 0 or more, such as 1.1 for 10% more load")


def add_variant_flags(verb: ArgumentParser) -> None:
    verb.add_argument("others", nargs="*", metavar="OTHER", help="the cases to compare with CASE")
    add = verb.add_argument_group("changes to a copy of CASE, in place of OTHER").add_argument
    add(
        "--outage",
        type=_parse_branches,
        action="extend",
        metavar="BRANCHES",
        help="take these branches out of service, such as 6 or 1,4,7; you may repeat this flag",
    )
    add(
        "--scale-load",
        type=_parse_factor,
        metavar="FACTOR",
        help="multiply the MW and MVAr of every load by this factor",
    )
