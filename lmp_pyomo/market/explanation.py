"""Why a price is what it is: what moves to serve one more MW, and what each limit adds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo.compiler.matrix_form import COST
from lmp_pyomo.errors import UsageError
from lmp_pyomo.network import bus_id
from lmp_pyomo.pricing.decomposition import PARTS, Sensitivities, label, phrase
from lmp_pyomo.report import Report, Section
from lmp_pyomo.results.result import Result
from lmp_pyomo.sensitivity.parametric import response

SMALL = 1e-6  # MW per MW, or $/MWh
_KINDS = {"p": "generator", "segment": "generator", "q": "generator", "q_cost": "generator"}
_KINDS |= {"served": "bid", "link_flow": "link"}


@dataclass(eq=False, repr=False)
class Explanation(Report):
    """`moves` has what changes per MW of demand; its `cost` sums to `marginal_cost`.

    That is `lmp`, unless the price is not unique or `tlf` has marked it up. `limits` has what each
    binding limit `adds`; with `parts["energy"]` and `parts["loss"]` they sum to `lmp`.
    """

    _kind = "explanation"
    bus: int
    lmp: float
    marginal_cost: float
    parts: pd.Series
    moves: pd.DataFrame
    limits: pd.DataFrame
    notes: list[str]
    _result: Result

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        values = {name: getattr(self, name) for name in ("bus", "lmp", "marginal_cost", "notes")}
        tables = {"parts": self.parts.reset_index(), "moves": self.moves}
        return values | {"run": self._result.run}, tables | {"limits": self.limits.reset_index()}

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
        name = self._result.buses.at[self.bus, "name"]
        place = f"bus {self.bus} ({name})" if name else f"bus {self.bus}"
        moves = self.moves.assign(bus=["" if pd.isna(b) else str(b) for b in self.moves["bus"]])
        sections = [
            Section(f"One more MW there costs {self.marginal_cost:,.4f} $/h", moves),
            Section("What makes up the price, in $/MWh", self._sources()),
        ]
        headline = f"{self._result._title}: the price at {place} is {self.lmp:,.4f} $/MWh"
        return headline, sections, self.notes


def _describe(sensitivities: Sensitivities, name: str, key: Any) -> str:
    first, branches = key[0] if isinstance(key, tuple) else key, sensitivities.grid.branches
    if name not in sensitivities.names:
        return phrase(sensitivities.phrases, name, key)
    if name == "flow":
        name = "line_limit"
    if name in ("line_limit", "angle_limit") and first in branches.index:
        ends = f"{branches.at[first, 'from_bus']}-{branches.at[first, 'to_bus']}"
        return f"{'rating' if name == 'line_limit' else 'angle'} of branch {first} ({ends})"
    return {"vm": f"voltage at bus {key}", "balance_q": f"reactive power at bus {key}"}.get(
        name, phrase(sensitivities.phrases, name, key)
    )


def _effects(sensitivities: Sensitivities) -> tuple[np.ndarray, pd.DataFrame]:
    """A column of effects by live bus for each limit that has any, and a row about that limit."""
    kkt, duals, effect = sensitivities.kkt, sensitivities.duals, sensitivities.effects()
    reaches = (
        abs(kkt.jacobian[:, np.append(sensitivities.state, sensitivities.demand)]).sum(axis=1) > 0
    )
    strong = abs(duals) * kkt.row_magnitude > kkt.noise
    bounded = np.isin(np.arange(len(kkt.z)), sensitivities.state) & kkt.columns.active
    columns: dict[str, np.ndarray] = {}
    about = {}
    for part, (rows, variables) in sensitivities.limits.items():
        for is_row, wanted in ((True, rows & reaches & strong), (False, variables & bounded)):
            for position, (name, key) in sensitivities.named(is_row, wanted).items():
                y, z = 0 * duals, 0 * kkt.z
                (y if is_row else z)[position] = (duals if is_row else kkt.z)[position]
                adds = effect(y, z)
                if abs(adds).max() > kkt.noise:
                    columns[label(name, key)] = columns.get(label(name, key), 0) + adds
                    about[label(name, key)] = _describe(sensitivities, name, key), part
    table = pd.DataFrame(
        list(about.values()), pd.Index(list(about), name="constraint"), ["what", "part"]
    )
    return np.reshape(list(columns.values()), (len(columns), len(sensitivities.demand))).T, table


def attribution(result: Result) -> pd.DataFrame:
    sensitivities = result._sensitivities()
    effects, about = _effects(sensitivities)
    table = pd.DataFrame(effects, sensitivities.grid.buses.index, about.index).reindex(
        result.buses.index
    )
    table.loc[result.buses["lmp"].isna()] = np.nan
    return table


def _moves(result: Result, sensitivities: Sensitivities, change: np.ndarray) -> pd.DataFrame:
    """A row for each unit, bid, link or variable of the user's that moves or adds to cost."""
    kkt = sensitivities.kkt
    costs = kkt.jacobian[[COST]].toarray()[0] * change
    controls = ~np.isin(
        np.arange(len(change)), np.append(sensitivities.state, sensitivities.demand)
    )
    moves = abs(change) * kkt.magnitude[sensitivities.demand[0]] / kkt.magnitude > SMALL
    wanted = (abs(costs) > kkt.noise / 100) | (controls & moves)
    kinds = {name: kind for name, kind in _KINDS.items() if name in sensitivities.names}
    rows: dict[tuple[str, Any], list[float]] = {}
    for column, (name, key) in sensitivities.named(False, wanted).items():
        stock = name if name in sensitivities.names else ""
        if stock in ("vm", "link_q", "flow") and abs(costs[column]) <= kkt.noise / 100:
            continue
        owner = (
            (kinds[name], key[0] if name == "segment" else key)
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


def explain(result: Result, bus: int | str) -> Explanation:
    sensitivities = result._sensitivities()
    number = bus_id(sensitivities.grid, bus, "explain")
    if not pd.api.types.is_scalar(number) or number not in result.buses.index:
        raise UsageError(f"explain: {bus!r} is not among the case's buses")
    row = result.buses.loc[number]
    if np.isnan(row["lmp"]):
        raise UsageError(f"explain: bus {number} has no price")
    position, push = sensitivities.grid.buses.index.get_loc(number), 0 * sensitivities.kkt.x
    push[sensitivities.demand[position]] = 1.0
    change, cleared = (
        response(sensitivities.kkt, push),
        sensitivities.kkt.z[sensitivities.demand[position]],
    )
    moves = _moves(result, sensitivities, 0 * push if change is None else change)
    cost, notes = np.inf if change is None else float(moves["cost"].sum()), []
    if change is None:
        notes.append("One more MW cannot be served there, so any higher price is valid too.")
    elif cost > cleared + 1e-4 * (1 + abs(cleared)):
        notes.append(f"The price is not unique: any up to {cost:,.4f} $/MWh is valid too.")
    if abs(row["lmp"] - cleared) > SMALL:
        notes.append("The loss part is added after the clearing, so no unit moves to cover it.")
    effects, limits = _effects(sensitivities)
    limits["adds"] = effects[position]
    limits = limits[limits["adds"].abs() > sensitivities.kkt.noise].sort_values(
        "adds", key=abs, ascending=False
    )
    parts = row[PARTS].astype(float).rename("adds").rename_axis("part")
    return Explanation(int(number), float(row["lmp"]), cost, parts, moves, limits, notes, result)
