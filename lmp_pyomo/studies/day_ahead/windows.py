"""The result of one cleared window, and of several that follow one another."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd
from pyomo.common.gc_manager import PauseGC

from lmp_pyomo.clearing.provenance import provenance
from lmp_pyomo.errors import DegeneracyWarning
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.notes import Note, warn
from lmp_pyomo.paths import bundled
from lmp_pyomo.solvers.solution import cleared_suffix
from lmp_pyomo.studies.day_ahead.added_costs import with_added_costs
from lmp_pyomo.studies.day_ahead.clearing import Clearing
from lmp_pyomo.studies.day_ahead.ledger import Ledger, ledger_of
from lmp_pyomo.studies.day_ahead.opportunity import Opportunities, OpportunitySearch
from lmp_pyomo.studies.day_ahead.reading import Reading, as_index, as_labels, stacked
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.day_ahead.rules import Rule
from lmp_pyomo.studies.day_ahead.saving import FIGURES, FRAMES


def priced_window(clearing: Clearing, rule: Rule, count: int) -> tuple[DayAhead, list[Note]]:
    """Price a schedule, and return the result of its first `count` periods with the notes on it."""
    with PauseGC(), np.errstate(invalid="ignore", divide="ignore"):
        prices, schedule, run = clearing.prices(rule), clearing.schedule, clearing.run
        if run.settings.from_built_model and prices.unpriced is None:
            prices.solution.store_duals()
        elif run.settings.from_built_model:  # the hull gives only some of the duals
            cleared_suffix(clearing.model, "dual")
        read = Reading(clearing, prices, count)
        ledger = ledger_of(read)
        if _may_be_edited(clearing):
            ledger = with_added_costs(ledger, read, prices)
        search = (
            OpportunitySearch(prices, clearing.blocks, count) if clearing.has_integers else None
        )

    def whole_ledger() -> Ledger:
        return ledger.with_opportunities(search.find() if search else Opportunities())

    cost, case = clearing.dispatch.solution.cost, read.grid.case
    figures = dict(zip(FIGURES, (cost, schedule.bound, schedule.gap, prices.value, prices.gap)))
    figures = {name: float(figure) for name, figure in figures.items()}
    windows = pd.DataFrame({"first": read.index[:1], "periods": count} | figures)
    figures["cost"] -= float(read.costs[count:].sum())
    if abs(rest := cost - read.costs.sum()) > 0.005 + 1e-6 * abs(read.costs).sum():
        text = f"The cost includes {rest:,.2f} $ that was added to model.cost, and is in no period."
        read.notes.append(Note(text))
    elements = {n: getattr(case, n).filter(["name", "bus"]) for n in ("bids", *FRAMES.values())}
    committable = read.data.limits["committable"].reindex(case.generators.index, fill_value=False)
    elements["generators"] = elements["generators"].assign(committable=committable)
    for name, live in read.grid.connections().items():
        every = getattr(case, name)
        elements[name] = every[live.columns].assign(in_service=every.index.isin(live.index))
    attributes: dict[str, Any] = read.frames | figures
    day = DayAhead(
        **attributes,
        pricing=rule,
        hours=read.hours,
        windows=windows.rename_axis("window"),
        tables=read.tables,
        notes=[],
        run=provenance(read.info, run.settings) | {"solvers": list(run.solvers)},
        _duals=read.duals,
        _elements=elements,
        _ledger=whole_ledger,
    )
    return day, [*schedule.notes, *read.merged_notes()]


def _may_be_edited(clearing: Clearing) -> bool:
    files = model_info(clearing.blocks[0]).files
    is_stock = all(file.path.parent == bundled("models") for file in files)
    given = model_info(clearing.blocks[0]).arguments.get("addons")
    return clearing.run.settings.from_built_model or bool(given) or not is_stock


def joined(days: Sequence[DayAhead]) -> DayAhead:
    """Return the result of several windows, in their order."""
    first, names = days[0], ["periods", *FRAMES]
    if len(days) == 1:
        return first
    frames = {
        n: pd.concat(getattr(d, n) for d in days) for n in names if getattr(first, n) is not None
    }
    reported = dict.fromkeys(name for day in days for name in day.tables)
    return replace(
        first,
        **frames,
        cost=sum(day.cost for day in days),
        bound=np.nan,
        gap=max(day.gap for day in days),
        pricing_value=np.nan,
        pricing_gap=max(day.pricing_gap for day in days),
        windows=stacked(day.windows for day in days).rename_axis("window"),
        tables={n: stacked(day.tables[n] for day in days if n in day.tables) for n in reported},
        _duals=_joined_duals(days),
        _ledger=reduce(add, (day._whole_ledger() for day in days)),
    )


def _joined_duals(days: Sequence[DayAhead]) -> dict[str, pd.DataFrame | pd.Series]:
    """Join the periods' duals in time. Those of a window's own constraints gain its number."""
    found = {}
    for name in dict.fromkeys(name for day in days for name in day._duals):
        parts = {n: day._duals[name] for n, day in enumerate(days) if name in day._duals}
        if isinstance(next(iter(parts.values())), pd.Series):
            keys = [
                n if key is None else (n, key) for n, part in parts.items() for key in part.index
            ]
            found[name] = pd.Series(np.concatenate(list(parts.values())), as_index(keys))
            continue
        where = {key: 0 for part in parts.values() for key in part.columns}
        where = {key: n for n, key in enumerate(where)}
        rows = [np.zeros((len(day.lmp), len(where))) for day in days]
        for n, part in parts.items():
            rows[n][:, [where[key] for key in part.columns]] = part.to_numpy()
        index = days[0].lmp.index.append([day.lmp.index for day in days[1:]])
        found[name] = pd.DataFrame(np.vstack(rows), index, as_index(where))
    return found


def announce(day: DayAhead, notes: Iterable[Note], known: Iterable[Note] = ()) -> DayAhead:
    """Give a result its notes, and raise their warnings but for those `known` to the user."""
    every, said = list(dict.fromkeys(notes)), set(known)
    if len(flagged := day.periods.index[day.periods["degenerate"]]):
        text = (
            f"The solution is degenerate in {len(flagged):,} of {len(day.periods):,} periods, "
            f"first in period {as_labels(flagged)[0]}: their {day.pricing} prices are valid, but "
            'not the only valid ones. The column "degenerate" of periods marks them.'
        )
        every.append(Note(text, DegeneracyWarning))
    day.notes = [note.text for note in every]
    for note in every:
        if note.category and note not in said:
            warn(note.text, note.category)
    return day
