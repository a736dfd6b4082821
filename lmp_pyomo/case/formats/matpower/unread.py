"""Say what the fields of a MATPOWER struct that are not read would have done."""

from collections.abc import Mapping

import numpy as np

from lmp_pyomo.case.tables.error_log import ErrorLog

# Results and bookkeeping of MATPOWER and pandapower, and `areas`, which MATPOWER ignores too.
_NO_DATA = {"areas", "f", "x", "success", "et", "iterations", "order", "om", "raw", "internal"}
_NO_DATA |= {"mu", "var", "lin", "nle", "nli", "nln", "qdc", "nlc", "cost", "g", "dg"}
# The fields of MATPOWER, PowerModels and pandapower that set prices in those tools.
_MEANINGS = {
    "storage": "stores; the table storage takes them",
    "switch": "switches, so buses that a closed switch joins are not joined",
    "ne_branch": "candidate lines",
    "time_series": "time series",
    "reserves": "reserves; the tables reserve_requirements and reserve_offers take them",
    "if": "interface limits; the tables interfaces and interface_branches take them",
    "softlims": "soft limits; the option overload_price takes their place",
    **dict.fromkeys(("A", "l", "u", "user_constraints"), "constraints of the user's"),
    **dict.fromkeys(("N", "Cw", "H", "fparm"), "costs of the user's"),
    **dict.fromkeys(
        (
            *("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch", "dcpol"),
            *("bus_dc", "branch_dc", "source_dc", "vsc"),
        ),
        "a DC grid",
    ),
    **dict.fromkeys(("svc", "tcsc", "ssc"), "FACTS devices"),
    **{f"branch_{part}_asym": "branches whose ends differ" for part in "rxgb"},
}


def holds_data(value: object) -> bool:
    """Whether a field is anything but empty."""
    if isinstance(value, np.ndarray):
        return value.size > 0
    return value is not None and not (isinstance(value, list | dict) and not value)


def _is_text(value: object) -> bool:
    return isinstance(value, str) or (isinstance(value, list) and all(map(_is_text, value)))


def warn_of_unread(fields: Mapping[str, object], log: ErrorLog) -> None:
    """Name every one of these fields in a warning, but for results, with its meaning if known."""
    by_meaning: dict[str, list[str]] = {}
    for field in (field for field in fields if field not in _NO_DATA):
        by_meaning.setdefault(_MEANINGS.get(field, ""), []).append(field)
    texts = [field for field in by_meaning.get("", []) if _is_text(fields[field])]
    unknown = [field for field in by_meaning.pop("", []) if field not in texts]
    if texts:
        log.warn(f"these fields hold only text, and are not read: {', '.join(texts)}")
    if by_meaning:
        parts = (f"{', '.join(names)} ({meaning})" for meaning, names in by_meaning.items())
        log.warn(
            "these fields are not read, so prices may differ from those of the grid that the "
            f"file describes: {', '.join(parts)}"
        )
    if unknown:
        log.warn(
            f"these fields are not read: {', '.join(unknown)}. If they hold loads, limits, costs "
            "or equipment, prices may differ from those of the grid that the file describes"
        )
