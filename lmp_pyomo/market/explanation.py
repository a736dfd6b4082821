"""Why a price is what it is: what moves to serve one more MW, and what each limit adds."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.compiler.matrix_form import COST
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.column_types import indexed, kinds_of, laid_out, layout_of
from lmp_pyomo.files.export import number
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.modeling.component_names import label, phrase
from lmp_pyomo.network import bus_id
from lmp_pyomo.pricing.decomposition import PARTS, Decomposition
from lmp_pyomo.pricing.result_data import ResultData, title_of
from lmp_pyomo.pricing.sensitivities import PARTICIPANTS, Sensitivities
from lmp_pyomo.report import Exported, Report, Section
from lmp_pyomo.sensitivity.parametric import response

SMALL = 1e-6  # MW per MW, or $/MWh
_KINDS = PARTICIPANTS | dict.fromkeys(["segment", "q", "q_cost"], "generator")
_OLDER = {
    "parts": kinds_of("part", "", "adds"),
    "moves": kinds_of("mover name") | {"bus": "Int64"} | kinds_of(floats="change_mw price cost"),
    "limits": kinds_of("constraint what part", "", "adds"),
}


@dataclass(eq=False, repr=False)
class Explanation(Report):
    """Why the price at one bus is what it is. `Result.explain` returns it.

    Attributes
    ----------
    bus : int
        The bus's number.
    lmp : float
        Its price in $/MWh.
    marginal_cost : float
        What one more MW there costs. It equals `lmp`, unless the price is not unique or the method
        "tlf" has adjusted it for losses.
    moves : DataFrame
        What changes for each MW of demand. Its column `cost` sums to `marginal_cost`.
    parts : Series
        The five parts of the price.
    limits : DataFrame
        What each binding limit `adds`. With the parts "energy" and "loss", these sum to `lmp`.
    notes : list of str
        Why `marginal_cost` differs from `lmp`, if it does.

    Examples
    --------
    >>> lmp.solve("pjm5").explain(2).limits["what"].tolist()
    ['rating of branch 6 (4-5)']
    """

    _kind = "explanation"
    bus: int
    lmp: float
    marginal_cost: float
    parts: pd.Series
    moves: pd.DataFrame
    limits: pd.DataFrame
    notes: list[str]
    _name: str  # of the bus
    _run: dict[str, Any]

    @property
    def _title(self) -> str:
        return title_of(self._run)

    def _exported(self) -> Exported:
        values = {name: getattr(self, name) for name in ("bus", "lmp", "marginal_cost", "notes")}
        tables = {"parts": self.parts.reset_index(), "moves": self.moves}
        tables["limits"] = self.limits.reset_index()
        return values | {"run": self._run, "name": self._name, "layout": layout_of(tables)}, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Explanation:
        tables = laid_out(head, tables, _OLDER)
        return cls(
            *(int(head["bus"]), number(head["lmp"]), number(head["marginal_cost"])),
            *(indexed(tables["parts"])["adds"], tables["moves"], indexed(tables["limits"])),
            notes=head["notes"],
            _name=head.get("name", ""),  # without it, the headline has the bus's number alone
            _run=head["run"],
        )

    def _sources(self) -> pd.DataFrame:
        smooth = self.parts[["energy", "loss"]]
        smooth = smooth[(smooth != 0) | (smooth.index == "energy")]
        rows = [(name, "", value) for name, value in smooth.items()]
        shown = max(1, min(10, int((self.limits["adds"].abs() >= 0.005).sum())))
        shown += len(self.limits) == shown + 1
        rows += [(name, row["what"], row["adds"]) for name, row in self.limits[:shown].iterrows()]
        if rest := self.limits["adds"].tolist()[shown:]:
            rows.append((f"{len(rest)} smaller limits", "", sum(rest)))
        return pd.DataFrame([*rows, ("total", "", self.lmp)], columns=["source", "what", "adds"])

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        place = f"bus {self.bus} ({self._name})" if self._name else f"bus {self.bus}"
        moves = self.moves.assign(bus=["" if pd.isna(b) else str(b) for b in self.moves["bus"]])
        sections = [
            Section(f"One more MW there costs {self.marginal_cost:,.4f} $/h", moves),
            Section("What makes up the price, in $/MWh", self._sources()),
        ]
        headline = f"{self._title}: the price at {place} is {self.lmp:,.4f} $/MWh"
        return headline, sections, self.notes


def _describe(point: Sensitivities, name: str, key: Hashable) -> str:
    first, branches = key[0] if isinstance(key, tuple) else key, point.grid.branches
    if name not in point.names:
        return phrase(point.phrases, name, key)
    if name == "flow":
        name = "line_limit"
    if name in ("line_limit", "angle_limit") and first in branches.index:
        ends = f"{branches.at[first, 'from_bus']}-{branches.at[first, 'to_bus']}"
        return f"{'rating' if name == 'line_limit' else 'angle'} of branch {first} ({ends})"
    return {"vm": f"voltage at bus {key}", "balance_q": f"reactive power at bus {key}"}.get(
        name, phrase(point.phrases, name, key)
    )


def _effects(point: Sensitivities) -> tuple[np.ndarray, pd.DataFrame]:
    """A column of effects by live bus for each limit that has any, and a row about that limit."""
    kkt, duals, effect = point.kkt, point.duals, Decomposition(point).effect
    reaches = abs(kkt.jacobian[:, np.append(point.state, point.demand)]).sum(axis=1) > 0
    strong = abs(duals) * kkt.row_magnitude > kkt.noise
    bounded = mask_of(len(kkt.z), point.state) & kkt.columns.active
    columns: dict[str, np.ndarray] = {}
    about = {}
    for part, (rows, variables) in point.limits.items():
        for is_row, wanted in ((True, rows & reaches & strong), (False, variables & bounded)):
            for position, (name, key) in point.named(is_row, wanted).items():
                y, z = 0 * duals, 0 * kkt.z
                (y if is_row else z)[position] = (duals if is_row else kkt.z)[position]
                adds = effect(y, z)
                if abs(adds).max() > kkt.noise:
                    columns[label(name, key)] = columns.get(label(name, key), 0) + adds
                    about[label(name, key)] = _describe(point, name, key), part
    table = pd.DataFrame(
        list(about.values()), pd.Index(list(about), name="constraint"), ["what", "part"]
    )
    return np.reshape(list(columns.values()), (len(columns), len(point.demand))).T, table


def attribution(result: ResultData) -> pd.DataFrame:
    point = result._sensitivities()
    effects, about = _effects(point)
    table = pd.DataFrame(effects, point.grid.buses.index, about.index).reindex(result.buses.index)
    table.loc[result.buses["lmp"].isna()] = np.nan
    return table


def _moves(result: ResultData, point: Sensitivities, change: np.ndarray) -> pd.DataFrame:
    """A row for each unit, bid, link or variable of the user's that moves or adds to cost."""
    kkt = point.kkt
    costs = kkt.jacobian[[COST]].toarray()[0] * change
    controls = ~mask_of(len(change), point.state, point.demand)
    moves = abs(change) * kkt.magnitude[point.demand[0]] / kkt.magnitude > SMALL
    wanted = (abs(costs) > kkt.noise / 100) | (controls & moves)
    kinds = {name: kind for name, kind in _KINDS.items() if name in point.names}
    rows: dict[tuple[str, Hashable], list[float]] = {}
    for column, (name, key) in point.named(False, wanted).items():
        stock = name if name in point.names else ""
        if stock in ("vm", "link_q", "flow") and abs(costs[column]) <= kkt.noise / 100:
            continue
        owner = (
            (kinds[name], key[0] if isinstance(key, tuple) else key)
            if name in kinds
            else ("", label(name, key))
        )
        row = rows.setdefault(owner, [0.0, 0.0])
        row[0] += change[column] * moves[column] * (stock not in ("segment", "q", "q_cost"))
        row[1] += costs[column]
    tables = {"generator": result.generators, "bid": result.bids}
    listed = [
        (
            f"{kind} {key}".strip(),
            result.generators.at[key, "name"] if kind == "generator" else "",
            tables[kind].at[key, "bus"] if kind in tables else None,
            moved,
            (-cost if kind == "bid" else cost) / moved + 0.0 if moved else np.nan,
            cost,
        )
        for (kind, key), (moved, cost) in rows.items()
        if moved or abs(cost) > kkt.noise
    ]
    table = pd.DataFrame(listed, columns=["mover", "name", "bus", "change_mw", "price", "cost"])
    table = table.astype({"bus": "Int64", "change_mw": float, "price": float, "cost": float})
    return table.sort_values(
        "change_mw", key=lambda c: -c.abs().round(6), kind="stable", ignore_index=True
    )


def explain(result: ResultData, bus: int | str) -> Explanation:
    point = result._sensitivities()
    number = bus_id(point.grid, bus, "explain")
    if not pd.api.types.is_scalar(number) or number not in result.buses.index:
        raise UsageError(f"explain: {bus!r} is not among the case's buses")
    row = result.buses.loc[number]
    if np.isnan(row["lmp"]):
        raise UsageError(f"explain: bus {number} has no price")
    position, push = point.grid.buses.index.get_loc(number), 0 * point.kkt.x
    push[point.demand[position]] = 1.0
    change, cleared = response(point.kkt, push), point.kkt.z[point.demand[position]]
    moves = _moves(result, point, 0 * push if change is None else change)
    cost, notes = np.inf if change is None else float(moves["cost"].sum()), []
    if change is None:
        notes.append("One more MW cannot be served there, so any higher price is valid too.")
    elif cost > cleared + 1e-4 * (1 + abs(cleared)):
        notes.append(f"The price is not unique: any up to {cost:,.4f} $/MWh is valid too.")
    if abs(row["lmp"] - cleared) > SMALL:
        notes.append(
            "The loss part is added after the clearing, so no generator moves to cover it."
        )
    effects, limits = _effects(point)
    limits["adds"] = effects[position]
    limits = limits[limits["adds"].abs() > point.kkt.noise].sort_values(
        "adds", key=abs, ascending=False
    )
    parts = row[PARTS].astype(float).rename("adds").rename_axis("part")
    return Explanation(
        int(number), float(row["lmp"]), cost, parts, moves, limits, notes, row["name"], result.run
    )
