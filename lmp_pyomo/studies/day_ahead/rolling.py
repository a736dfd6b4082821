"""Clear a long horizon one window at a time, each from the state in which the last one ended."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from pyomo.common.gc_manager import PauseGC

from lmp_pyomo.clearing.options import Settings
from lmp_pyomo.errors import CaseError, InfeasibleError, LmpError, listing
from lmp_pyomo.modeling.day_data import DayData
from lmp_pyomo.modeling.model_info import ModelInfo
from lmp_pyomo.notes import Note, merged, once_each
from lmp_pyomo.studies.day_ahead.building import build_day
from lmp_pyomo.studies.day_ahead.clearing import Clearing, Schedule
from lmp_pyomo.studies.day_ahead.progress import Progress
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.day_ahead.resuming import Finished, Window
from lmp_pyomo.studies.day_ahead.rules import Rule
from lmp_pyomo.studies.day_ahead.windows import joined, priced_window


@dataclass
class RollingHorizon:
    """Clears `window` and `lookahead` more periods at a time, and keeps the first `window`."""

    info: ModelInfo
    data: DayData
    settings: Settings
    window: int
    lookahead: int

    def __post_init__(self) -> None:
        self.firsts = range(0, len(self.data.periods), self.window)
        self._schedules: list[tuple[DayData, Schedule]] = []
        for store in self.data.stores.index[self.data.stores["cyclic"]][:1]:
            raise CaseError(
                f"storage, row {store}: a cyclic store does not suit a rolling horizon, whose "
                "first window does not see the last. Give it initial_mwh and final_mwh instead"
            )

    def clear(
        self, rule: Rule, mip_gap: float, progress: Progress, finished: Finished | None
    ) -> tuple[DayAhead, list[Note]]:
        """Clear every window but those that an earlier run `finished`."""
        opening, done, resumed = self.data, list[Window](), 0
        for n, first in enumerate(self.firsts):
            data = self._data_from(first, opening)
            found = finished.load(n) if finished and resumed == n else None
            resumed += found is not None
            if found is None:
                found = self._window(data, rule, progress, mip_gap)
                if finished:
                    finished.save(n, found)
            done.append(found)
            self._schedules.append((data, found.schedule))
            opening = _after(data, found.day)
            progress.advance()
        day, notes = self._joined(done)
        if resumed:
            notes.append(Note(f"Resumed: {resumed:,} of {len(done):,} windows were already done."))
        return day, notes

    def reprice(self, rule: Rule, progress: Progress) -> tuple[DayAhead, list[Note]]:
        """Build each window again, and price the schedule that it had."""
        done = []
        for data, schedule in self._schedules:
            done.append(self._window(data, rule, progress, schedule))
            progress.advance()
        return self._joined(done)

    def _window(
        self, data: DayData, rule: Rule, progress: Progress, wanted: float | Schedule
    ) -> Window:
        """Price one window, given its schedule or the gap to which one is to be found."""
        try:
            with once_each(), PauseGC(), np.errstate(invalid="ignore", divide="ignore"):
                clearing = Clearing(build_day(self.info, data), self.settings, progress)
                clearing.check_rule(rule)
                clearing.adopt(wanted) if isinstance(wanted, Schedule) else clearing.commit(wanted)
            day, notes = priced_window(clearing, rule, min(self.window, len(data.periods)))
            day._whole_ledger()  # so that the model can go
        except LmpError as error:
            is_later = (
                isinstance(error, InfeasibleError) and data.periods[0] != self.data.periods[0]
            )
            advice = (
                "; a longer lookahead may avoid the state in which this window begins" * is_later
            )
            error.args = (f"{error} (in the window from period {data.periods[0]}{advice})",)
            raise
        return Window(day, notes, clearing.schedule)

    def _data_from(self, first: int, opening: DayData) -> DayData:
        """Return the data of the window from a position, with the state of `opening`."""
        end, stores = first + self.window + self.lookahead, opening.stores
        final = self.data.stores["final_mwh"]
        if end < len(self.data.periods):
            # Energy left in a store would be worthless, so each window aims for the final level.
            hours, level = (end - first) * self.data.hours, stores["initial_mwh"]
            fall = hours * stores["discharge_mw"] / stores["discharge_efficiency"]
            rise = hours * stores["charge_mw"] * stores["charge_efficiency"]
            final = final.clip(level - fall, level + rise)
        data = self.data.between(first, end)
        return replace(data, limits=opening.limits, stores=stores.assign(final_mwh=final))

    def _joined(self, done: list[Window]) -> tuple[DayAhead, list[Note]]:
        day = joined([window.day for window in done])
        notes = list(merged([window.notes for window in done], "window", range(len(done))))
        if len(free := self.data.stores.index[self.data.stores["final_mwh"].isna()]):
            text = f"Store {listing(free)} has no final_mwh, so each window plans to empty it by "
            notes.append(Note(f"{text}the end of its lookahead."))
        return day, notes


def _after(data: DayData, day: DayAhead) -> DayData:
    """Return the data with the outputs, levels and hours on or off at the end of a result."""
    limits, stores = data.limits, data.stores
    on = day.commitment[limits.index].to_numpy()
    unbroken = np.cumprod(on[::-1] == on[-1], axis=0).sum(axis=0)
    sign, before = np.where(on[-1], 1.0, -1.0), limits["initial_h"].to_numpy()
    goes_on = (unbroken == len(on)) & (np.sign(before) == sign)
    hours = sign * unbroken * data.hours + np.where(goes_on, before, 0.0)
    output = day.dispatch[limits.index].iloc[-1] * on[-1]
    level = day.storage_level[stores.index].iloc[-1]
    return replace(
        data,
        limits=limits.assign(initial_h=hours, initial_mw=output),
        stores=stores.assign(initial_mwh=level),
    )
