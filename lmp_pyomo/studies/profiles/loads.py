"""What the columns of a profile of loads stand for: factors, or MW for a bus, an area or all."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import require
from lmp_pyomo.case import Case
from lmp_pyomo.errors import LmpError, listing
from lmp_pyomo.studies.profiles import headers
from lmp_pyomo.studies.profiles.headers import Names, folded, split_unit, words
from lmp_pyomo.studies.profiles.periods import step_of
from lmp_pyomo.studies.profiles.profile import Profile
from lmp_pyomo.studies.profiles.quantities import BRACKETS, FOREIGN_UNIT, unclear_brackets, units_in
from lmp_pyomo.studies.profiles.tables import is_numeral

_LARGE, _NEVER = 10, 1000  # factors from the first are doubted, and from the second refused
_NO_NAMES = "", "value", "values"
_OTHER_POWER = re.compile(r"reactive|apparent|unserved|curtail|outage|\b(?:shed\w*|loss(?:es)?)\b")
_SAY_WHICH = "pass loads_by='factor' or 'system' (--loads-by) to say which it holds"


@dataclass
class Loads:
    """A factor on all loads for each period, or for each bus a column of MW and its share."""

    scale: np.ndarray | None = None
    shares: dict[int, tuple[np.ndarray, float]] = field(default_factory=dict)


def check_loads_by(by: str | None, buses: pd.DataFrame) -> None:
    takes = "'factor', 'system', 'bus', 'area', 'zone' or another column of the case's buses"
    require("loads_by", by, by in (None, "factor", "system", "bus", *buses.columns), takes)


def read_loads(profile: Profile, case: Case, usual: pd.Series, by: str | None) -> Loads:
    """Interpret a profile. `usual` holds the MW of each bus in use, which set the shares."""
    check_loads_by(by, case.buses)
    _check_unit(profile, profile.quantity)
    buses, names = Names(case.buses), list(profile.table.columns)
    if by in ("factor", "system"):
        return _whole(profile, _only_column(profile), usual, by)
    if by is None and not profile.quantity:
        has_parts = not profile.is_series and any(_names_part(profile, buses, n) for n in names)
        if not has_parts:
            kind = _single_kind(profile, case, names[0]) if len(names) == 1 else "system"
            header = _only_column(profile)
            if kind == "system" and _OTHER_POWER.search(words(header)):
                raise profile.fail(
                    f"column {header!r} does not look like the system's load; if it is, pass "
                    f"columns={{{header!r}: 'Load (MW)'}} (--column)"
                )
            return _whole(profile, header, usual, kind)
    return _by_part(profile, buses, usual, by or _numbered_kind(profile, buses))


def _names_part(profile: Profile, buses: Names, header: Hashable) -> bool:
    """Whether a header is meant for a bus, an area or a zone, be it in the case or not."""
    text = str(split_unit(header)[0])
    if buses.has(header):
        # A bus may be called Load, and a column of factors load.
        plain = text in ("load", "demand", "scale") and text not in buses.table["name"].tolist()
        return not (plain and profile.table.to_numpy().max() <= _LARGE)
    if str(header) == "0":  # pandas writes 0 for a Series without a name
        return False
    return is_numeral(text) or bool(re.fullmatch(r"(?:bus|node|area|zone) \d+", words(text)))


def _only_column(profile: Profile) -> Hashable:
    """Pick the one column that holds the load of the whole system."""
    names = list(profile.table.columns)
    if len(names) == 1:
        return names[0]
    loads = [name for name in names if headers.LOAD.search(words(name))]
    loads = [name for name in loads if not headers.NOT_LOAD.search(words(name))]
    if len(loads) > 1 and len(set(loads)) == len(loads):
        kept = min(loads, key=lambda n: (units_in(n) != {"mw"}, "actual" not in words(n)))
        renames = {kept: "Load (MW)"} | {name: None for name in loads if name != kept}
        raise profile.fail(
            f"no one of {listing(map(repr, loads))} is plainly the system's load; keep the one "
            f"that holds it in MW, and leave out the rest, as with columns={renames} (--column)"
        )
    if len(loads) != 1 or headers.FACTOR.search(words(loads[0])) or names.count(loads[0]) > 1:
        raise profile.fail(
            f"column {names[0]!r} is not the number or name of a bus of the case, and no one of "
            f"{listing(map(repr, names))} is plainly the system's load; rename or leave out "
            f"columns, as with columns={{{names[0]!r}: 'Area 1', {names[1]!r}: None}} (--column)"
        )
    rest = listing((repr(name) for name in names if name != loads[0]), 30)
    profile.say(f"only column {loads[0]!r} is read, and not {rest}", warn=True)
    profile.table = profile.table[[loads[0]]]
    return loads[0]


def _single_kind(profile: Profile, case: Case, header: Hashable) -> str:
    """Decide whether one column that is no bus holds factors or the system's MW."""
    text = "" if str(header) == "0" else words(header)
    peak, is_bus = profile.table.to_numpy().max(), bool(text) and Names(case.buses).has(header)
    is_load, is_factor = headers.LOAD.search(text), headers.FACTOR.search(text)
    is_unit = (
        isinstance(header, str) and not is_numeral(header) and Names(case.generators).has(header)
    )
    other = is_unit or headers.NOT_LOAD.search(text)
    if other and not is_load and not is_bus:
        raise profile.fail(
            f"column {header!r} {'names a generator' if is_unit else 'does not look like loads'}, "
            "but this table sets the loads; give it as availability or offer_prices, or, if it "
            f"is meant for the loads, {_SAY_WHICH}"
        )
    unclear = "" if is_bus else unclear_brackets(header)
    bare = BRACKETS.sub("", str(header)).strip()
    is_part = headers.GROUP.fullmatch(bare) or Names(case.buses).has(bare)
    if not is_bus and not is_factor and FOREIGN_UNIT.search(text):
        raise _not_in_mw(profile, header)
    if unclear and is_part and not profile.is_series:
        raise _unknown_unit(profile, header, unclear, f"{bare} (MW)")
    close = get_close_matches(str(header), case.buses["name"].tolist(), 1, 0.8)
    if close and not profile.is_series and not is_bus:
        raise profile.fail(
            f"column {header!r} is not a bus; write {close[0]!r}, or 'scale' for factors on all "
            "loads"
        )
    if not is_bus and (headers.POWER.search(text) or (is_load and not is_factor and peak > _LARGE)):
        part = re.search(r"\b(?:bus|node|area|zone)\b", text)
        if other or part or not is_load:
            profile.say(
                f"column {header!r} is taken for the whole system's load; {_SAY_WHICH}", True
            )
        return "system"
    is_plain = (is_load and not unclear and not _OTHER_POWER.search(text)) or text in _NO_NAMES
    if peak >= _NEVER:
        raise profile.fail(
            f"its values reach {peak:g}, which is too much for factors on the loads; if they are "
            "the system's MW, pass loads_by='system' (--loads-by) or head them 'Load (MW)'"
        )
    if peak > _LARGE:
        profile.say(
            f"the values are read as factors on all loads, and reach {peak:g}; for MW, pass "
            "loads_by='system' (--loads-by), or give a table whose columns are buses",
            warn=True,
        )
    elif other or is_bus or not (is_factor or is_plain):
        profile.say(
            f"column {header!r} is read as factors on all loads; to confirm that, name it 'scale' "
            "or pass loads_by='factor' (--loads-by)",
            warn=True,
        )
    elif is_load and not is_factor:
        profile.say(f"column {header!r} is read as factors on all loads")
    return "factor"


def _check_unit(profile: Profile, header: Hashable) -> None:
    """Refuse a column of loads whose header names a unit that is not MW."""
    found = headers.POWER.search(words(header))
    unit = split_unit(header)[1] or min(units_in(header), default=found[0] if found else "")
    unit = "%" if "%" in str(header) else unit
    if unit == "mwh":
        index = profile.table.index
        step = step_of(index) if isinstance(index, pd.DatetimeIndex) else None
        if step is None:
            profile.say(f"column {header!r} is read as MW, as if each period were an hour", True)
        if step is None or step == pd.Timedelta(hours=1):
            return
    if unit not in ("", "mw"):
        raise _not_in_mw(profile, header)


def _not_in_mw(profile: Profile, header: Hashable) -> LmpError:
    return profile.fail(
        f"column {header!r} is not in MW; convert it, and state the new unit in its header, in "
        "the table or with columns= (--column)"
    )


def _unknown_unit(profile: Profile, header: Hashable, text: str, model: str) -> LmpError:
    return profile.fail(
        f"{text!r} in the header {header!r} is not a known unit; if the values are in MW, pass "
        f"columns={{{header!r}: {model!r}}} (--column)"
    )


def _whole(profile: Profile, header: Hashable, usual: pd.Series, kind: str) -> Loads:
    values = profile.table.to_numpy()
    if kind == "factor":
        if "%" in str(header) and values.max() > _LARGE:
            raise profile.fail(f"column {header!r} is in percent; give factors, with 1 for 100%")
        profile.refuse(values < 0, "is a negative scale factor")
        return Loads(values[:, 0])
    _check_unit(profile, header)
    if FOREIGN_UNIT.search(words(header)):
        raise _not_in_mw(profile, header)
    if not profile.quantity and (unclear := unclear_brackets(header)):
        raise _unknown_unit(profile, header, unclear, "Load (MW)")
    profile.refuse(values < 0, "is a negative load for the whole system")
    total = _total(profile, header, usual)
    peak = values.max()
    profile.say(
        f"column {header!r} is read as the system's load in MW, and shared in proportion to the "
        f"case's loads; it reaches {peak:,.6g} MW, and the case has {total:,.6g} MW",
        warn=_is_far(peak, total),
    )
    return Loads(values[:, 0] / total)


def _is_far(peak: float, total: float) -> bool:
    return not total / 5 <= peak <= total * 5


def _total(profile: Profile, header: Hashable, usual: pd.Series) -> float:
    if (total := float(usual.sum())) <= 1e-9 * usual.abs().sum():
        raise profile.fail(
            f"column {header!r} cannot be shared among its buses, as their loads in the case add "
            f"up to {total:g} MW; give MW by bus"
        )
    return total


def _numbered_kind(profile: Profile, buses: Names) -> str:
    """Decide what headers that are bare numbers stand for, and say so if there is a choice."""
    names = [split_unit(name)[0] for name in profile.table.columns]
    numbers = {folded(name) for name in names if is_numeral(name)}
    if not numbers:
        return "bus"
    groups = {kind: set(map(folded, buses.table[kind].unique())) for kind in ("area", "zone")}
    fitting = [kind for kind in groups if numbers <= groups[kind]]
    whole = [kind for kind in fitting if numbers == groups[kind] and len(numbers) > 1]
    shown = listing(name for name in names if is_numeral(name))
    choices = " or ".join(f"loads_by={kind!r}" for kind in fitting)
    if all(map(buses.has, numbers)):
        index = profile.table.index
        daily = isinstance(index, pd.DatetimeIndex) and (index == index.normalize()).all()
        if fitting:
            profile.say(
                f"the columns {shown} are read as buses; to read them otherwise, pass {choices} "
                "(--loads-by)",
                warn=bool(whole) and len(numbers) < len(buses.table),
            )
        elif daily and numbers == set(map(str, range(1, 25))):
            profile.say("the columns 1 to 24 are read as buses, not as hours of a day", warn=True)
        return "bus"
    if len(fitting) == 1 and whole and not any(map(buses.has, numbers)):
        return whole[0]
    if fitting:
        raise profile.fail(
            f"the columns {shown} are not all buses of the case; to say what they are, pass "
            f"{choices} (--loads-by), or head them as in '{fitting[0].title()} {min(numbers)}'"
        )
    return "bus"


def _by_part(profile: Profile, buses: Names, usual: pd.Series, by: str) -> Loads:
    """Read columns of MW, each for a bus or for a group of buses."""
    members: dict[str, dict[str, pd.Index]] = {}
    owners: dict[int, Hashable] = {}
    loads, shared = Loads(), {}
    for header, values in zip(profile.table.columns, profile.table.to_numpy().T):
        name, unit = split_unit(header)
        bus, unit = buses.find_with_unit(header) if by == "bus" else (None, unit)
        if unit:
            _check_unit(profile, header)
        headed = headers.GROUP.fullmatch(str(name))
        kind, key = (headed[1].lower(), str(int(headed[2]))) if headed else (by, folded(name))
        if bus is None and kind != "bus" and kind not in members:
            members[kind] = buses.table.groupby(buses.table[kind].map(folded)).groups
        if bus is not None:
            shares = {bus: 1.0}
        elif key in members.get(kind, ()):
            own = usual[[i for i in members[kind][key] if i in usual.index]]
            total = _total(profile, header, own)
            shares, shared[header] = (own / total).to_dict(), kind
            if _is_far(values.max(), total):
                profile.say(
                    f"column {header!r} is read as MW, not as factors; it reaches "
                    f"{values.max():,.6g} MW, and its buses have {total:,.6g} MW in the case",
                    warn=True,
                )
        elif headers.TOTAL.fullmatch(words(header)) and profile.table.shape[1] > 1:
            profile.say(f"column {header!r} is taken for a total, and is not read")
            continue
        else:
            what = "the number or name of a bus" if kind == "bus" else f"any bus's {kind}"
            raise profile.fail(
                f"column {header!r} is not {what} of the case; rename it or leave it out with "
                "columns= (--column), or pass loads_by= (--loads-by) for areas or zones"
            )
        for i, share in shares.items():
            if i in owners:
                raise profile.fail(f"two columns are for bus {i}: {owners[i]!r} and {header!r}")
            owners[i], loads.shares[i] = header, (values, share)
    if not owners:
        raise profile.fail("has totals, but no column for a bus, an area or a zone")
    peak, in_case = profile.table.to_numpy().max(), usual.reindex(list(owners)).sum()
    if not shared and 0 < peak <= 2 and peak * len(owners) < in_case / 20:
        profile.say(
            f"the columns are read as MW by bus, not as factors; they reach {peak:g} MW, and "
            f"their buses have {in_case:,.6g} MW in the case",
            warn=True,
        )
    if shared:
        kept = usual.drop(list(owners), errors="ignore").sum()
        profile.say(
            f"the columns {listing(map(repr, shared))} are read as MW by "
            f"{' and '.join(dict.fromkeys(shared.values()))}, and shared in proportion to the "
            "case's loads" + f"; the other buses keep their {kept:,.6g} MW" * bool(kept)
        )
    return loads
