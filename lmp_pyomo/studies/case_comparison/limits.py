"""The limits that bind in each case, and which of them start or stop binding."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lmp_pyomo.modeling.component_names import label, phrase
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.pricing.binding_limits import CONSTRAINTS, binding_limits
from lmp_pyomo.pricing.result_data import ResultData
from lmp_pyomo.pricing.shadow_prices import BranchLimits
from lmp_pyomo.studies.case_comparison.elements import IN, KINDS, MISSING, described

STARTS, STOPS, REVERSES, STAYS = CHANGES = "starts", "stops", "reverses", "stays"
SLACK = "not binding"
ON_BRANCHES = ("rating", "angle", "security")  # the kinds whose element is a branch
PARTICIPANTS = ("output", "reactive", "bid")  # the kinds that limit one participant
_ORDER = (*ON_BRANCHES, "interface", "link", "voltage", "constraint", *PARTICIPANTS)
_PER_MWH, _PER_UNIT = "$/MWh", "$/h per unit"
_COMPONENTS = {kind: name for name, kind in CONSTRAINTS.items()}
# By stock variable: the kind of limit that its bounds are, whose it is, its words and its unit.
_BOUNDS = {
    "link_flow": ("link", "link", "flow", _PER_MWH),
    "vm": ("voltage", "bus", "voltage", "$/h per p.u."),
    "p": ("output", "generator", "output", _PER_MWH),
    "q": ("reactive", "generator", "MVAr", "$/MVArh"),
    "served": ("bid", "bid", "MW", _PER_MWH),
}
COLUMNS = {
    **{"case": str, "limit": str, "kind": str, "element": float, "change": str},
    **{"first_side": str, "side": str, "first_shadow_price": float, "shadow_price": float},
    "unit": str,
}


class Bound(NamedTuple):
    """A limit that binds. A case has this limit only if it has its elements and its component."""

    words: str
    kind: str
    element: int | None
    side: str
    shadow_price: float
    unit: str
    elements: tuple[tuple[str, int], ...] = ()
    component: str = ""
    key: Hashable = None


class Binding(NamedTuple):
    """The limits that bind in one case, by their words, and the components of its model."""

    bounds: dict[str, Bound]
    members: dict[str, set[Hashable] | None]  # None where any member may be made on demand


def binding(result: ResultData, model: pyo.Block) -> Binding:
    """Find every limit that has a shadow price in the result of this model."""
    found = [*_on_flows(result), *_on_variables(result, model), *_constraints(result, model)]
    members: dict[str, set[Hashable] | None] = {k: set(v[0]) for k, v in result._duals.items()}
    for rows in model.component_objects(pyo.Constraint, active=True):
        if not rows.index_set().isfinite():
            members[rows.name] = None
    return Binding({bound.words: bound for bound in found}, members)


def _on_flows(result: ResultData) -> Iterator[Bound]:
    for limit in binding_limits(result):
        kind, k, lost, side, price = limit
        if kind not in ON_BRANCHES:
            yield Bound(limit.phrase, kind, k, side, price, _PER_MWH, (), _COMPONENTS[kind], k)
            continue
        branch = described("branch", result.branches, k)
        if lost is None:
            unit = _PER_MWH if kind == "rating" else "$/h per degree"
            yield Bound(f"{kind} of {branch}", kind, k, side, price, unit, (("branch", k),))
        else:
            words = f"{branch} after the loss of {described('branch', result.branches, lost)}"
            both = ("branch", k), ("branch", lost)
            yield Bound(words, kind, k, side, price, _PER_MWH, both, _COMPONENTS[kind])


def _on_variables(result: ResultData, model: pyo.Block) -> Iterator[Bound]:
    point, of_addons = result._sensitivities(), model_info(model).addon_names
    kkt = point.kkt
    # A variable without any room is at both bounds in every case, which tells nothing.
    held = kkt.columns.active & (kkt.arrays.lower < kkt.arrays.upper) & (abs(kkt.z) > kkt.noise)
    for column, (name, key) in point.named(False, held).items():
        side, price = "min" if kkt.z[column] > 0 else "max", abs(float(kkt.z[column]))
        if name in point.names and name in _BOUNDS and isinstance(key, int):
            kind, owner, what, unit = _BOUNDS[name]
            words = f"{what} of {described(owner, getattr(result, KINDS[owner].table), key)}"
            yield Bound(words, kind, key, side, price, unit, ((owner, key),), name, key)
        elif name not in point.names and name not in of_addons:
            yield Bound(label(name, key), "constraint", None, side, price, _PER_UNIT, (), name, key)


def _constraints(result: ResultData, model: pyo.Block) -> Iterator[Bound]:
    """Yield the constraints of the add-ons and of the user, but for those that `_on_flows` has."""
    point, info = result._sensitivities(), model_info(model)
    kkt, ratings = point.kkt, result.branches.loc[point.grid.branches.index, "rating_mw"]
    passed = info.names | (info.addon_names & CONSTRAINTS.keys())
    strong = abs(kkt.y) * kkt.row_magnitude > 10 * kkt.noise
    strong &= ~point.network & ~BranchLimits(point).priced(point, ratings.to_numpy()).rows
    for row, (name, key) in point.named(True, strong).items():
        if name in point.components and name not in passed:
            equation = kkt.arrays.row_lower[row] == kkt.arrays.row_upper[row]
            side = "equal" if equation else "min" if kkt.y[row] > 0 else "max"
            words, price = phrase(point.phrases, name, key) or label(name, key), abs(kkt.y[row])
            yield Bound(words, "constraint", None, side, float(price), _PER_UNIT, (), name, key)


def _state(bound: Bound, case: Binding, states: Mapping[Hashable, str]) -> tuple[str, float]:
    """Return the side and the shadow price, in one case, of a limit that binds in some case."""
    if own := case.bounds.get(bound.words):
        return own.side, own.shadow_price
    for element in bound.elements:
        if states[element] != IN:
            return states[element], np.nan
    members = case.members.get(bound.component, set()) if bound.component else None
    return (SLACK, 0.0) if members is None or bound.key in members else (MISSING, np.nan)


def changes(first: str, found: Mapping[str, Binding], states: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each later case and each limit that binds in it or in the first."""
    rows = []
    for name in list(found)[1:] if first in found else []:
        pair = [(found[case], states[case].to_dict()) for case in (first, name)]
        own = []
        for words, bound in (found[first].bounds | found[name].bounds).items():
            (was, before), (side, after) = (_state(bound, *case) for case in pair)
            change = STAYS if was == side else REVERSES
            if not (before > 0 and after > 0):
                change = STARTS if after > 0 else STOPS
            about = name, words, bound.kind, bound.element
            own.append((*about, change, was, side, before, after, bound.unit))
        rows += sorted(own, key=lambda r: (CHANGES.index(r[4]), _ORDER.index(r[2]), r[3] or 0))
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
