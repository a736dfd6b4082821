"""The cases that the command `compare-cases` compares."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from lmp_pyomo.case import Case, load_case
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.errors import UsageError
from lmp_pyomo.studies.case_comparison.elements import described


def read_cases(arguments: Namespace) -> dict[str, Case | str]:
    """Return the files by name; or one case, before and after --outage and --scale-load."""
    changed = arguments.outage is not None or arguments.scale_load is not None
    if changed and arguments.others:
        raise UsageError(
            f"--outage and --scale-load change one case, but {arguments.others[0]} is given as a "
            "second. A list of branches is written with commas, as in --outage 1,4"
        )
    if arguments.others:
        return _named([arguments.case, *arguments.others])
    if not changed:
        raise UsageError("compare-cases needs a second case, or --outage or --scale-load")
    before = load_case(arguments.case)
    after = before.copy()
    for branch in dict.fromkeys(arguments.outage or []):
        _take_out(after, branch, arguments.case)
    if arguments.scale_load is not None:
        after.buses[["load_mw", "load_mvar"]] *= arguments.scale_load
    return {"before": before, "after": after}


def _take_out(case: Case, branch: int, source: str) -> None:
    ids = case.branches.index
    if branch not in ids:
        known = f"Its branches are numbered from {ids.min()} to {ids.max()}" * bool(len(ids))
        raise UsageError(f"--outage: {source} has no branch {branch}. {known}".strip())
    if not Topology(case).active["branches"][ids == branch].any():  # or it ends at an isolated bus
        words = described("branch", case.branches, branch)
        raise UsageError(f"--outage: {words} is already out of service in {source}")
    case.branches.loc[branch, "in_service"] = False


def _named(sources: list[str]) -> dict[str, Case | str]:
    """Name each case by its file, or by its whole path where the files' names would clash."""
    for source in (source for source in sources if sources.count(source) > 1):
        raise UsageError(f"the case {source} is given twice")
    stems = [Path(source).stem or source for source in sources]
    return dict(zip(stems if len(set(stems)) == len(stems) else sources, sources))
