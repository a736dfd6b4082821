"""Results as terminal tables."""

from __future__ import annotations

import textwrap
from typing import Any

import pandas as pd

from ..pricing import PARTS, Result
from ..studies import Comparison

ROWS = 40  # of a table, unless all are asked for


def _cell(value: Any, decimals: int) -> str:
    if isinstance(value, float):
        return "-" if pd.isna(value) else f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return "".join(c if c.isprintable() else " " for c in str(value))


def table(frame: pd.DataFrame, whole: bool = True, decimals: Any = 4) -> str:
    """Numbers to the right, texts to the left. `decimals` is one number, or one for each column."""
    shown = frame if whole or len(frame) <= ROWS else frame.iloc[: ROWS // 2]
    places = [decimals] * frame.shape[1] if isinstance(decimals, int) else decimals
    columns = []
    for (name, values), place in zip(shown.items(), places):
        cells = [str(name), *(_cell(value, place) for value in values.tolist())]
        if any(cells[1:]):
            align = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
            width = max(map(len, cells))
            columns.append([align(cell, width) for cell in cells])
    lines = ["  ".join(row).rstrip() for row in zip(*columns)]
    if len(shown) < len(frame):
        lines.append(f"... and {len(frame) - len(shown):,} more rows; --all prints them")
    return "\n".join(lines)


def _notes(notes: list[str]) -> list[str]:
    return ["\n".join(textwrap.fill(note, 100, subsequent_indent="  ") for note in notes)] * bool(
        notes
    )


def result(found: Result, whole: bool) -> str:
    buses, lmp = found.buses, found.buses["lmp"]
    clearings = f", {found.iterations} clearings" if found.iterations > 1 else ""
    parts = [part for part in PARTS if part in PARTS[:3] or buses[part].abs().max() >= 5e-5]
    extras = [name for name in ("lmp_q", "loss_factor", "vm_pu") if name in buses]
    units = found.generators.filter(["name", "bus", "p_mw", "q_mvar"])
    blocks = [
        f"{found.run['case'] or 'case'} by {found.method}: cost {found.cost:,.2f} $/h, "
        f"losses {found.losses_mw:,.2f} MW{clearings}",
        f"Prices in $/MWh, from {lmp.min():,.4f} to {lmp.max():,.4f}\n"
        + table(buses[["name", "lmp", *parts, *extras]].reset_index(), whole),
        "Dispatch\n" + table(units.reset_index(), whole, 2),
    ]
    binding = found.branches[found.branches["shadow_price"] > 0]
    binding = binding.sort_values("shadow_price", ascending=False)
    for title, rows, decimals in (
        ("Bids", found.bids[["bus", "mw", "price", "served_mw"]].reset_index(), 2),
        ("Links", found.links[["from_bus", "to_bus", "flow_mw", "loss_mw"]].reset_index(), 2),
        (
            "Branches at their limits, with shadow prices in $/MWh",
            binding[["from_bus", "to_bus", "flow_mw", "shadow_price"]].reset_index(),
            [0, 0, 0, 2, 4],
        ),
        ("Violations, by bus or branch", found.violations, 3),
    ):
        if len(rows):
            blocks.append(f"{title}\n{table(rows, whole, decimals)}")
    return "\n\n".join(blocks + _notes(found.notes))


def comparison(found: Comparison, whole: bool) -> str:
    first = next(iter(found.results.values()))
    prices = pd.concat([first.buses["name"], found.prices], axis=1).reset_index()
    headings = {
        "method": ("method", 0),
        "cost": ("cost $/h", 2),
        "losses_mw": ("losses MW", 2),
        "iterations": ("clearings", 0),
        "seconds": ("time s", 2),
        "mean_error": ("mean error", 4),
        "max_error": ("max error", 4),
        "error_percent": ("error %", 2),
    }
    measured = found.summary["mean_error"].notna().any()
    names = list(headings)[: None if measured else 5]
    summary = found.summary.reset_index()[names].set_axis([headings[k][0] for k in names], axis=1)
    summary["failed"] = found.summary["status"].replace("ok", "").to_numpy()
    title = "Methods, with price errors against acopf in $/MWh" if measured else "Methods"
    notes = [f"{label}: {note}" for label, r in found.results.items() for note in r.notes]
    blocks = [
        f"Prices on {first.run['case'] or 'the case'} in $/MWh\n{table(prices, whole)}",
        f"{title}\n{table(summary, True, [*(headings[k][1] for k in names), 0])}",
    ]
    return "\n\n".join(blocks + _notes(notes))
