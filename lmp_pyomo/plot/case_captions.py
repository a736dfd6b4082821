"""What the plots of a comparison of cases say in words above each case's panel."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from lmp_pyomo.arguments import is_list, require
from lmp_pyomo.errors import listing
from lmp_pyomo.plot.style import blank, plain
from lmp_pyomo.studies.case_comparison.elements import IN
from lmp_pyomo.studies.case_comparison.limits import PARTICIPANTS, REVERSES, STARTS, STOPS
from lmp_pyomo.studies.case_comparison.result import CaseComparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

Cases = str | Iterable[str] | None
_VERBS = {STARTS: "Starts binding", STOPS: "Stops binding", REVERSES: "Reverses"}


def later_cases(found: CaseComparison, cases: Cases) -> list[str]:
    """Return those of the chosen cases that have changes; refuse a name that is no later case."""
    later = found.names[1:]
    listed = later if cases is None else list(cases) if is_list(cases) else [cases]
    takes = f"the names of one or more of the later cases ({listing(later)})"
    require(
        "cases", cases, listed and all(isinstance(k, str) and k in later for k in listed), takes
    )
    return [str(name) for name in dict.fromkeys(listed) if name in found._compared]


def _lines(found: CaseComparison, name: str) -> list[str]:
    first, by_label = found.names[0], dict[str, list[str]]()
    states = zip(found._element_names(), found.elements[first], found.elements[name])
    for words, was, now in states:
        if was != now:
            by_label.setdefault("Added" if now == IN else now.capitalize(), []).append(words)
    limits = found.limits[found.limits["case"] == name]
    for change, verb in _VERBS.items():
        rows = limits[(limits["change"] == change) & ~limits["kind"].isin(PARTICIPANTS)]
        # The dearest first, within each kind, as the kinds' units differ.
        size = rows[["first_shadow_price", "shadow_price"]].max(axis=1)
        by_label[verb] = (
            rows["limit"].iloc[np.lexsort((-size, rows["kind"].factorize()[0]))].tolist()
        )
    more = found.changes.totals.at["load_mw", name]
    lines = [f"Load: {more:+,.1f} MW"] if abs(more) >= 0.05 else []
    lines += [f"{label}: {listing(names, 2)}" for label, names in by_label.items() if names]
    if vague := [case for case in (first, name) if found.results[case].degenerate]:
        lines.append(f"The prices of {' and '.join(vague)} are not unique")
    return lines


def titled(found: CaseComparison, figure: FigureBase | None, height: float) -> Figure:
    """Return the empty figure. Its title names the cases that failed, as they have no panel."""
    failed = [f"{name} ({type(error).__name__})" for name, error in found.errors.items()]
    lines = [found._title, *[f"Failed: {listing(failed, 3)}"] * bool(failed)]
    figure = blank("", figure, height)
    figure.suptitle(_wrapped(lines, 85))
    return figure


def _wrapped(lines: list[str], width: int) -> str:
    return "\n".join(plain(row) for line in lines for row in textwrap.wrap(line, width))


def caption(axes: Axes, found: CaseComparison, name: str, width: int, by_part: bool) -> None:
    """Title a later case's panel, in lines of `width` letters."""
    lines = [f"From {found.names[0]} to {name}"] * (len(found.names) > 2) + _lines(found, name)
    if by_part and name in found._apart:
        lines.append("At some buses the references differ, so the parts do not compare")
    axes.set_title(_wrapped(lines, width), loc="left", size="medium")
