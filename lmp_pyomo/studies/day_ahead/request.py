"""The arguments of `day_ahead` and `build_day_ahead`, checked and turned into the data of a day."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import pyomo.environ as pyo

from lmp_pyomo.call_checks import check_call
from lmp_pyomo.errors import UsageError
from lmp_pyomo.methods.registry import METHODS
from lmp_pyomo.modeling.day_data import DayData
from lmp_pyomo.modeling.model_info import ModelInfo, model_info
from lmp_pyomo.notes import Note
from lmp_pyomo.solving import SHAPING, SOLVING, record_for
from lmp_pyomo.studies.day_ahead.building import DayInfo
from lmp_pyomo.studies.day_ahead.inputs import TABLES, read_day
from lmp_pyomo.studies.horizons import Horizon
from lmp_pyomo.studies.horizons.horizon import profiles_of
from lmp_pyomo.studies.profiles import ProfileOptions

_READING = [one.name for one in fields(ProfileOptions)]


class Request:
    """A call of `function`, whose `locals()` are `given`. One that only `builds` takes no model.

    `model` is the built model, if the call has one, and `arguments` are those of `solve`.
    """

    def __init__(
        self, function: Callable[..., object], given: Mapping[str, Any], builds: bool = False
    ) -> None:
        given, case = dict(given), given["case"]
        is_whole = isinstance(case, Horizon | pyo.Block)
        if is_whole and given["method"] is None and _is_method(given["loads"]):
            given |= {"method": given["loads"], "loads": None}  # those have loads of their own
        self.model = case if isinstance(case, pyo.Block) and not builds else None
        if self.model is not None and not isinstance(getattr(case, "horizon", None), DayInfo):
            raise UsageError(
                "day_ahead takes a whole model that came from build_day_ahead. To change every "
                "period alike, give an edited model file as the method, or an add-on"
            )
        also = (Horizon,) if builds else (Horizon, pyo.Block)
        self.arguments = check_call(function, given, also, takes_days=True)
        self._given, self._builds = given, builds
        if self.model is not None:
            self._refuse_rebuilding(self.model)

    def _refuse_rebuilding(self, model: pyo.Block) -> None:
        name = model_info(model.period[0]).formulation.name
        if model.hours != model.horizon.data.hours:
            raise UsageError(
                "model.hours is built into the constraints; give hours= to build_day_ahead"
            )
        if self._given["method"] not in (None, name):
            raise UsageError(
                f"the model was built for {name}; build it again for {self._given['method']}"
            )
        shaping = [key for key in (*TABLES, *_READING, "hours") if self._given[key] is not None]
        for key in [*shaping, *(key for key in SHAPING if key in self.arguments)][:1]:
            raise UsageError(
                f"{key} cannot change a model that is already built, so give it to build_day_ahead"
            )

    def read(self) -> tuple[ModelInfo, DayData, list[Note]]:
        """Return the record of a period, the data of the day, and the notes on them."""
        given, case = self._given, self._given["case"]
        tables = {name: given[name] for name in TABLES if given[name] is not None}
        reading, hours, notes = {name: given[name] for name in _READING}, given["hours"], []
        if isinstance(horizon := case, Horizon):
            own = {name: t for name, t in profiles_of(horizon).items() if name not in tables}
            for keyword, name, unit in (
                ("loads_by", "loads", "bus"),
                ("availability_in", "availability", "mw"),
            ):
                reading[keyword] = unit if name in own else reading[keyword]
            case, tables, hours = horizon.case, own | tables, hours or horizon.hours
            notes = [Note(text) for text in horizon.notes]
        if not tables:
            raise UsageError(
                "a day needs loads, or another table by period. For data that bring their own "
                "periods, pass load_horizon(...) in place of the case"
            )
        kept = {k: v for k, v in self.arguments.items() if self._builds or k not in SOLVING}
        info = record_for(case, given["method"], kept)
        if METHODS[name := info.formulation.name].marks_up:
            raise UsageError(
                f"{name} adjusts its prices after the clearing, so it cannot price a day. For "
                "prices with losses, use iterative or fnd"
            )
        tables = {name: tables[name] for name in TABLES if name in tables}
        data, found = read_day(info.grid, tables, hours, ProfileOptions(**reading))
        return info, data, notes + found


def _is_method(value: object) -> bool:
    return (isinstance(value, str) and value in METHODS) or str(value)[-3:] == ".py"
