"""What the plots of a comparison of cases say in words above each case's panel."""

from __future__ import annotations

from collections.abc import Iterable
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from lmp_pyomo.arguments import is_list, require
from lmp_pyomo.errors import UsageError, listing
from lmp_pyomo.plot.sheet import Sheet
from lmp_pyomo.plot.words import case_words, cut, method_words, plain
from lmp_pyomo.studies.case_comparison.elements import IN
from lmp_pyomo.studies.case_comparison.limits import PARTICIPANTS, REVERSES, STARTS, STOPS
from lmp_pyomo.studies.case_comparison.result import CaseComparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Cases = str | Iterable[str] | None
_VERBS = {STARTS: "Starts binding", STOPS: "Stops binding", REVERSES: "Reverses"}


def later_cases(found: CaseComparison, cases: Cases, ax: Axes | None) -> list[str]:
    """Return those of the chosen cases that have changes; refuse a name that is no later case."""
    later = found.names[1:]
    listed = later if cases is None else list(cases) if is_list(cases) else [cases]
    takes = f"the names of one or more of the later cases ({listing(later)})"
    require(
        "cases", cases, listed and all(isinstance(k, str) and k in later for k in listed), takes
    )
    drawn = [str(name) for name in dict.fromkeys(listed) if name in found._compared]
    if ax is not None and len(drawn) != 1:
        raise UsageError(
            f"ax has room for the changes of one case, not of {len(drawn)}; "
            "use cases= to name one later case that was solved"
        )
    return drawn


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
    return lines


def heading(found: CaseComparison) -> list[str]:
    """Return the lines of the title. They name the cases that failed, as these have no panel."""
    first, *later = (cut(name, 30) for name in found.names)
    methods = dict.fromkeys(method_words(result.method) for result in found.results.values())
    grids = {result.run["case"] for result in found.results.values()}
    grid = f"{case_words(grids.pop())} by" if len(grids) == 1 and "" not in grids else "By"
    failed = [f"Failed: {listing([cut(name, 30) for name in found.errors], 3)}"] * bool(
        found.errors
    )
    return [f"{grid} {' and '.join(methods)}: from {first} to {listing(later, 3)}", *failed]


def caption(
    sheet: Sheet, axes: Axes, found: CaseComparison, name: str, by_part: bool, rows: float
) -> None:
    """Title a later case's panel. What differs is told as far as it fits in so many `rows`."""
    first, *later = found.names
    lines = [f"From {cut(first, 30)} to {cut(name, 30)}"] * (len(later) > 1 or sheet.ax is not None)
    warnings = []
    if vague := [cut(case, 30) for case in (first, name) if found.results[case].degenerate]:
        warnings.append(f"The prices of {' and '.join(vague)} are not unique")
    if by_part and name in found._apart:
        warnings.append("At some buses the references differ, so the parts do not compare")
    letters = 1.7 * min(sheet.width, 31)  # a wide figure may have two panels side by side
    for line in _lines(found, name):
        if lines and sum(ceil(len(one) / letters) for one in (*lines, line, *warnings)) > rows:
            lines[-1] += " …"
            break
        lines.append(line)
    size = "small" if sheet.narrow else "medium"
    sheet.caption(axes, "\n".join(map(plain, lines + warnings)), loc="left", size=size)
