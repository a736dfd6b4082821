"""What the plots call methods, buses and values, and how they show a user's own text."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmp_pyomo.plot.style import setting

PER_MWH = r"(\$/MWh)"
METHOD_WORDS: dict[Hashable, str] = {
    "dcopf": "lossless DC OPF",
    "dcopf-ptdf": "DC OPF with shift factors",
    "dcopf-l": "DC OPF with linear losses",
    "fnd": "DC OPF with fictitious demand",
    "iterative": "DC OPF with AC losses",
    "iterative-ac": "linearised AC OPF",
    "tlf": "DC OPF with loss factors",
    "acopf": "AC OPF",
}
RULE_WORDS = {
    "fixed": "fixed commitment",
    "relaxed": "relaxed commitment",
    "relaxed_online": "relaxed, online generators",
    "convex_hull": "convex hull",
}


def plain(name: object) -> str:
    """Escape a user's text: to matplotlib `$` opens a formula, and a leading `_` hides a label."""
    text = "".join(c if c.isprintable() else " " for c in str(name)).replace("$", r"\$")
    if setting("text.usetex"):
        text = re.sub("[%&#]", r"\\\g<0>", text)
    return " " + text if text.startswith("_") else text


def cut(name: object, length: int) -> str:
    text = str(name)
    return text if len(text) <= length else text[: length - 1] + "…"


def short(name: object, length: int = 18) -> str:
    """Escape a user's text, and cut it to `length` characters."""
    return plain(cut(name, length))


def tag(number: int, name: str, length: int = 18) -> str:
    """Label a bus or a generator by its number and any name, as in "2 (B)"."""
    return f"{number} ({short(name, length)})" if name else str(number)


def method_words(label: Hashable) -> str:
    """Spell out the name of a method. A label of the user's own stays as it is."""
    return METHOD_WORDS.get(label) or cut(label, 40)


def case_words(name: object) -> str:
    return cut(name or "The case", 40)


def subject(run: Mapping[str, object]) -> str:
    """Name the case and the method of a run, for a title."""
    return f"{case_words(run['case'])} by {method_words(str(run['method']))}"


def reworded(headline: str) -> str:
    """Spell out the method in a headline such as "pjm5 by dcopf"."""
    case, _, method = headline.rpartition(" by ")
    return subject({"case": case, "method": method})


def amount(value: float, sign: str = "", decimals: int | None = None) -> str:
    """Write a price to the cent, or a large one to the dollar, with the minus of the axes."""
    decimals = (0 if abs(value) >= 100 else 2) if decimals is None else decimals
    text = f"{round(value, decimals) + 0.0:{sign},.{decimals}f}"
    return text.replace("-", "−") if setting("axes.unicode_minus") else text


class Extreme(NamedTuple):
    """A bus with one of the highest or the lowest values."""

    bus: int
    words: str
    ties: int  # other buses with the same value, to the cent


def extremes(values: pd.Series, count: int, changes: bool) -> list[list[Extreme]]:
    """List the `count` highest values from the top down, and the lowest from the bottom up.

    If all agree, none stands out. Of `changes`, only rises are highest and only falls are lowest.
    """
    known = values[np.isfinite(values)].sort_values(kind="stable")
    cents, ends = known.round(2), list[list[Extreme]]()
    levels = cents.unique()
    half = len(levels) // 2
    highest = levels[levels > 0] if changes else levels[len(levels) - half :]
    lowest = levels[levels < 0] if changes else levels[:half]
    for furthest, end in ((highest[::-1], -1), (lowest, 0)):
        ends.append([])
        for level in furthest[:count]:
            buses = known.index[cents == level]
            more = f" and {len(buses) - 1:,} more" * (len(buses) > 1)
            words = f"bus {buses[end]}{more}: {amount(level, '+' * changes)}"
            ends[-1].append(Extreme(buses[end], words, len(buses) - 1))
    return ends
